//! Where an executor stands, in memory that its supervisor can read after a crash or in a hang.

use std::io;
use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::os::SharedWords;
use crate::sim::CALLED_OFF;

const RUN: usize = 0;
const PROGRESS: usize = 1;
const RECALLED: usize = 2;

pub struct ProgressCounters(SharedWords<3>);

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Position {
    /// The run that it started last. None while it loads the libraries.
    pub run: Option<u64>,
    /// One more than the last point that it reached.
    pub progress: u64,
}

impl ProgressCounters {
    /// Those of the executor that works in `folder`.
    pub fn in_folder(folder: &Path) -> io::Result<Self> {
        SharedWords::open(&folder.join(".counters")).map(Self)
    }

    pub fn enter(&self, index: u64) {
        self.progress().store(0, Relaxed);
        self.0[RUN].store(index.saturating_add(1), Relaxed);
    }

    pub fn progress(&self) -> &AtomicU64 {
        &self.0[PROGRESS]
    }

    pub fn position(&self) -> Position {
        let run = self.0[RUN].load(Relaxed).checked_sub(1);
        Position { run, progress: self.progress().load(Relaxed) }
    }

    /// A recalled executor starts no further run of its batch.
    pub fn set_recalled(&self, recalled: bool) {
        self.0[RECALLED].store(recalled.into(), Relaxed);
    }

    /// Ends the run in hand at its next point, unless it overwrites this just then.
    pub fn call_off_run(&self) {
        self.progress().store(CALLED_OFF, Relaxed);
    }

    pub fn is_recalled(&self) -> bool {
        self.0[RECALLED].load(Relaxed) != 0
    }
}
