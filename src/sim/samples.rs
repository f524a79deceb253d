//! The numbers of an input over time. Many lie in a file, which all designs and processes share.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use serde::{Deserialize, Serialize};

use crate::os::MappedFloats;

/// An input over time. The first and last values hold beyond its ends.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Series {
    /// In seconds. At least one; they do not descend, and two that are equal make a jump.
    pub times: Samples,
    pub values: Samples,
    /// Steps in place of straight lines.
    pub hold: bool,
    /// Starts again after the last point, which then lies after the first.
    pub repeat: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Samples {
    Listed(Arc<[f64]>),
    Stored {
        /// In the scratch folder of the process that read the study.
        file: PathBuf,
        sha256: String,
        #[serde(skip)]
        mapped: Arc<OnceLock<MappedFloats>>,
    },
}

impl Samples {
    /// The little-endian doubles in `file`.
    pub fn stored(file: PathBuf, sha256: String) -> Self {
        Self::Stored { file, sha256, mapped: Arc::default() }
    }

    /// Its file, from the scratch folder.
    pub fn file(&self) -> Option<&Path> {
        if let Self::Stored { file, .. } = self { file.file_name().map(Path::new) } else { None }
    }

    pub fn open(&self, scratch: &Path) -> io::Result<()> {
        if let (Self::Stored { mapped, .. }, Some(file)) = (self, self.file())
            && mapped.get().is_none()
        {
            _ = mapped.set(MappedFloats::open(&scratch.join(file))?);
        }
        Ok(())
    }

    /// Once it is [open](Self::open).
    pub fn numbers(&self) -> &[f64] {
        match self {
            Self::Listed(numbers) => numbers,
            Self::Stored { mapped, .. } => {
                mapped.get().expect("a simulator opens its model's samples")
            }
        }
    }
}
