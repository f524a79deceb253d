//! Every signal at every point of a run, passed through a file so that memory stays bounded.

use std::fs::File;
use std::io::{self, BufReader, BufWriter, Read, Write};
use std::path::Path;

use super::model::{Model, Origin, Signal};

/// Reads the rows of a recorded run, one value for each of [`Trace::columns`].
pub struct Trace {
    file: BufReader<File>,
    width: usize,
}

impl Trace {
    /// The signals that a trace holds, each with its index in the model. The first is the time.
    pub fn columns(model: &Model) -> impl Iterator<Item = (usize, &Signal)> {
        model
            .signals
            .iter()
            .enumerate()
            .filter(|(_, signal)| !matches!(signal.origin, Origin::Operand))
    }

    pub fn open(path: &Path, model: &Model) -> io::Result<Self> {
        Ok(Self { file: BufReader::new(File::open(path)?), width: Self::columns(model).count() })
    }
}

impl Iterator for Trace {
    type Item = Vec<f64>;

    fn next(&mut self) -> Option<Vec<f64>> {
        let mut bytes = [0; 8];
        (0..self.width)
            .map(|_| self.file.read_exact(&mut bytes).ok().map(|()| f64::from_le_bytes(bytes)))
            .collect()
    }
}

pub(super) struct Recorder {
    file: BufWriter<File>,
    slots: Vec<usize>,
}

impl Recorder {
    pub fn create(path: &Path, slots: Vec<usize>) -> io::Result<Self> {
        Ok(Self { file: BufWriter::new(File::create(path)?), slots })
    }

    pub fn row(&mut self, values: &[f64]) -> io::Result<()> {
        self.slots.iter().try_for_each(|&slot| self.file.write_all(&values[slot].to_le_bytes()))
    }

    pub fn finish(mut self) -> io::Result<()> {
        self.file.flush()
    }
}
