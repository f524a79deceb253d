//! Every signal at every point of a run, passed through a file so that memory stays bounded.

use std::collections::VecDeque;
use std::fs::{self, File};
use std::io::{self, BufReader, BufWriter, Read, Write};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::model::{Model, Origin, Signal};
use crate::text;

/// The values in an excerpt, which as CSV are about 20 MB; and its rows, however wide they are.
const MAX_EXCERPT_VALUES: usize = 1 << 20;
const MIN_EXCERPT_ROWS: usize = 1000;

/// Where a run is recorded.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct TraceFile {
    pub path: PathBuf,
    /// For an excerpt of bounded size: the columns whose every change is worth a row.
    pub excerpt: Option<Vec<usize>>,
}

/// What is known of all the rows, however many were kept.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct WholeTrace {
    /// Of every value, row by row, as little-endian doubles.
    pub sha256: String,
    pub rows: u64,
    pub kept_rows: u64,
}

impl WholeTrace {
    /// It is left beside the trace at `path` once the run has ended. This takes it away.
    pub fn take(path: &Path) -> Option<Self> {
        let bytes = fs::read(Self::beside(path)).ok()?;
        _ = fs::remove_file(Self::beside(path));
        postcard::from_bytes(&bytes).ok()
    }

    fn beside(path: &Path) -> PathBuf {
        path.with_extension("whole")
    }
}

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
    path: PathBuf,
    file: BufWriter<File>,
    slots: Vec<usize>,
    hash: Sha256,
    rows: u64,
    row: Vec<u8>,
    excerpt: Option<Excerpt>,
}

impl Recorder {
    pub fn create(TraceFile { path, excerpt }: &TraceFile, slots: Vec<usize>) -> io::Result<Self> {
        let room = (MAX_EXCERPT_VALUES / slots.len().max(1)).max(MIN_EXCERPT_ROWS);
        Ok(Self {
            path: path.clone(),
            file: BufWriter::new(File::create(path)?),
            slots,
            hash: Sha256::new(),
            rows: 0,
            row: Vec::new(),
            excerpt: excerpt.clone().map(|columns| Excerpt::new(columns, room)),
        })
    }

    pub fn row(&mut self, values: &[f64]) -> io::Result<()> {
        self.row.resize(8 * self.slots.len(), 0);
        for (bytes, &slot) in self.row.chunks_exact_mut(8).zip(&self.slots) {
            bytes.copy_from_slice(&values[slot].to_le_bytes());
        }
        self.hash.update(&self.row);
        self.rows += 1;
        match &mut self.excerpt {
            Some(excerpt) => excerpt.add(self.rows - 1, &self.row),
            None => self.file.write_all(&self.row)?,
        }
        Ok(())
    }

    pub fn finish(mut self) -> io::Result<()> {
        let mut kept_rows = self.rows;
        if let Some(Excerpt { early, late, .. }) = &self.excerpt {
            early.iter().chain(late).try_for_each(|row| self.file.write_all(&row.bytes))?;
            kept_rows = (early.len() + late.len()) as u64;
        }
        self.file.flush()?;
        let sha256 = text::hexadecimal(&self.hash.finalize());
        let whole = postcard::to_stdvec(&WholeTrace { sha256, rows: self.rows, kept_rows });
        fs::write(WholeTrace::beside(&self.path), whole.map_err(io::Error::other)?)
    }
}

/// The last rows of a run, and before them evenly spaced ones and those at which a column changes.
struct Excerpt {
    columns: Vec<usize>,
    /// For each of `early` and `late`.
    room: usize,
    early: Vec<KeptRow>,
    late: VecDeque<KeptRow>,
    stride: u64,
    changes: usize,
}

#[derive(Default)]
struct KeptRow {
    index: u64,
    is_change: bool,
    bytes: Vec<u8>,
}

impl Excerpt {
    fn new(columns: Vec<usize>, room: usize) -> Self {
        Self {
            columns,
            room: room / 2,
            early: Vec::new(),
            late: VecDeque::new(),
            stride: 1,
            changes: 0,
        }
    }

    fn add(&mut self, index: u64, bytes: &[u8]) {
        let differs = |last: &KeptRow| {
            self.columns.iter().any(|at| last.bytes[8 * at..][..8] != bytes[8 * at..][..8])
        };
        let is_change = self.changes < self.room / 2 && self.late.back().is_some_and(differs);
        self.changes += usize::from(is_change);
        let mut row = KeptRow::default();
        if self.late.len() == self.room {
            row = self.late.pop_front().unwrap_or_default();
            if self.early.len() >= self.room {
                self.stride *= 2;
                self.early.retain(|row| row.is_change || row.index % self.stride == 0);
            }
            if row.is_change || row.index % self.stride == 0 {
                self.early.push(std::mem::take(&mut row));
            }
        }
        bytes.clone_into(&mut row.bytes);
        self.late.push_back(KeptRow { index, is_change, ..row });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_excerpt_is_bounded_and_keeps_both_ends_and_each_change() {
        let kept = |rows: u64| {
            let mut excerpt = Excerpt::new(vec![0], 100);
            (0..rows).for_each(|index| excerpt.add(index, &f64::from(index == 777).to_le_bytes()));
            Vec::from_iter(excerpt.early.iter().chain(&excerpt.late).map(|row| row.index))
        };
        assert_eq!(kept(100), Vec::from_iter(0..100));
        let long = kept(100_000);
        assert!(
            long.len() <= 100
                && long.is_sorted()
                && long.ends_with(&Vec::from_iter(99_950..100_000))
        );
        assert!(
            long.starts_with(&[0, 777, 778])
                && long.windows(2).all(|pair| pair[1] - pair[0] <= 4096)
        );
    }
}
