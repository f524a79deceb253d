//! An FMU's library for one platform, as workers are told of it.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::structure::Dependencies;
use super::variable::{Port, Value};
use super::version::Version;
use crate::os::linkage::Linkage;
use crate::os::loader::{self, Platform};

/// All that a worker needs to load an FMU. Its paths start from the scratch folder.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Binary {
    pub platform: Platform,
    /// Whether it has no library for this system, and no sources that compile.
    pub is_windows_only: bool,
    /// Whether its library was compiled here.
    pub is_compiled: bool,
    pub(super) version: Version,
    /// The FMU as the user named it.
    pub name: String,
    pub(super) identifier: String,
    pub(super) token: String,
    /// Its structural parameters, which are set before anything else.
    pub(super) structure: Vec<(Port, Value)>,
    /// Of the FMU that it comes from, and of that structure: a checkpoint knows it by this alone.
    pub(crate) sha256: String,
    /// The folder that holds all its files.
    pub folder: PathBuf,
    pub(super) library: PathBuf,
    pub(super) saves_state: bool,
    /// The seconds in a unit of its own time.
    pub(super) time_unit: f64,
    /// The tool that must be installed for the FMU to run.
    pub(super) needed_tool: Option<String>,
    pub(super) log_categories: Vec<String>,
    /// The start values of each array that can be set, by value reference.
    pub(super) array_starts: BTreeMap<u32, Vec<f64>>,
    pub(super) dependencies: Dependencies,
    /// The libraries and variables that it would share with another FMU of its process that has them too.
    #[serde(skip)]
    pub(super) shareable: BTreeSet<String>,
}

impl Binary {
    /// Whether `output` may depend on `input` in initialisation mode.
    pub fn may_depend(&self, output: Port, input: Port) -> bool {
        let declared = self.dependencies.get(&Port { element: 0, ..output });
        declared.is_none_or(|inputs| inputs.contains(&Port { element: 0, ..input }))
    }

    /// Whether the two would have a library or a variable in common in one process.
    pub fn would_share_with(&self, other: &Self) -> bool {
        self.platform == other.platform && !self.shareable.is_disjoint(&other.shareable)
    }

    /// A library that the system keeps loaded cannot be loaded afresh.
    pub fn ensure_unloaded(&self, scratch: &Path) -> Result<(), String> {
        match std::path::absolute(scratch.join(&self.library)) {
            Ok(library) if !loader::is_loaded(&library) => Ok(()),
            _ => Err(format!("the library of `{}` cannot be unloaded", self.name)),
        }
    }
}

/// What `library` would share, itself or through the libraries beside it that it needs.
///
/// A loader knows the libraries that another needs by their names alone, so of two helpers with one
/// name only the first is loaded.
pub fn shareable(library: &Path) -> BTreeSet<String> {
    /// Of the namespaces `std` and `__gnu_cxx`, whose variables hold no state of a model.
    fn is_standard(symbol: &str) -> bool {
        let name = symbol.trim_start_matches("_Z").trim_start_matches("GV");
        let name = name.trim_start_matches(['Z', 'N', 'K']);
        name.starts_with('S') || name.starts_with("9__gnu_cxx") || name.starts_with("T")
    }
    let (mut names, mut pending) = (BTreeSet::new(), vec![library.to_path_buf()]);
    while let Some(file) = pending.pop() {
        let linkage = Linkage::read(&fs::read(&file).unwrap_or_default());
        names.extend(linkage.unique_symbols.into_iter().filter(|symbol| !is_standard(symbol)));
        for name in linkage.needs.into_iter().filter(|name| !loader::is_runtime(name)) {
            let beside = file.with_file_name(&name);
            // Most libraries that Windows is asked for are its own.
            let is_of_windows = name.to_lowercase().ends_with(".dll") && !is_beside(&beside);
            if !is_of_windows && names.insert(name.to_lowercase()) {
                pending.push(beside);
            }
        }
    }
    names
}

/// Windows does not mind the case of a name.
fn is_beside(file: &Path) -> bool {
    let mut others = file.with_file_name("").read_dir().into_iter().flatten().flatten();
    others.any(|other| {
        file.file_name().is_some_and(|own| own.eq_ignore_ascii_case(other.file_name()))
    })
}
