//! What every job has: workers, a temporary folder, a listener, and the ways in which it can stop.

use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

use crate::cancel::Cancel;
use crate::diagnostic::Diagnostic;
use crate::experiment::Progress;
use crate::os::Scratch;
use crate::pool::{self, Cluster, Launch, Pool};
use crate::sim::Halt;

/// Where and how runs are made. No result depends on it.
#[derive(Clone, Default)]
pub struct Execution {
    /// The `rarefault` program.
    pub worker: PathBuf,
    /// None for one on each core.
    pub jobs: Option<NonZeroUsize>,
    pub cluster: Option<Cluster>,
    pub no_shortcuts: bool,
    pub fresh_processes: bool,
    pub cancel: Cancel,
}

/// What a job says on its way.
pub enum Message<'a> {
    /// Part `index`, from 0, of `count` begins.
    Part {
        index: usize,
        count: usize,
    },
    Progress(&'a Progress),
    Note(&'a str),
    Warning(&'a str),
    /// A warning that is shown even to those who asked for quiet.
    Alert(&'a str),
}

pub type Listener<'a> = &'a mut dyn FnMut(Message);

/// What keeps a job from its end.
#[derive(Debug, thiserror::Error)]
pub enum JobError {
    #[error(transparent)]
    Refused(#[from] Diagnostic),
    #[error(transparent)]
    Halted(#[from] Halt),
}

/// The pool comes first, so that its workers have ended before their folder goes.
pub struct Session {
    pub pool: Pool,
    pub scratch: Scratch,
    pub cancel: Cancel,
}

impl Execution {
    pub fn job_count(&self) -> usize {
        self.jobs.or_else(|| std::thread::available_parallelism().ok()).map_or(1, NonZeroUsize::get)
    }

    pub(super) fn start(&self) -> Result<Session, Diagnostic> {
        let (scratch, worker, cancel) =
            (scratch(&self.worker)?, self.worker.clone(), self.cancel.clone());
        let pool = Pool::new(pool::Options {
            jobs: self.job_count(),
            shortcuts: !self.no_shortcuts,
            fresh_processes: self.fresh_processes,
            cluster: self.cluster,
            launch: Launch { worker, scratch: scratch.path().into(), cancel },
        })?;
        Ok(Session { pool, scratch, cancel: self.cancel.clone() })
    }
}

/// `worker` is the program that removes it if this process is killed.
pub fn scratch(worker: &Path) -> Result<Scratch, Diagnostic> {
    Scratch::new(worker).map_err(|error| {
        Diagnostic::new(format!("cannot make a temporary folder: {error}"))
            .help("set TMPDIR to a folder that you may write to")
    })
}
