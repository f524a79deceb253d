//! Where and how runs are made.

use std::num::NonZeroUsize;

use crate::diagnostic::Diagnostic;
use crate::os::{self, Scratch};
use crate::pool::{Cluster, Options, Pool};

/// A fit has too few parts to keep more busy.
const MAX_THREADS: usize = 8;

#[derive(clap::Args, Default)]
pub struct WorkerArgs {
    /// The number of worker processes [default: all cores]
    #[arg(short, long, value_name = "N", help_heading = "Workers")]
    jobs: Option<NonZeroUsize>,
    /// `slurm`: use the tasks of the Slurm allocation that this command runs in
    #[arg(long, value_name = "KIND", hide_possible_values = true, help_heading = "Workers")]
    cluster: Option<Cluster>,
    /// Simulate every run whole, never from a saved state of the golden run
    #[arg(long, help_heading = "Workers")]
    no_shortcuts: bool,
    /// Reuse nothing: give every run a process of its own
    #[arg(long, help_heading = "Workers")]
    fresh_processes: bool,
}

impl WorkerArgs {
    /// From here on an interrupt halts the pool, in place of ending the process.
    pub fn pool(&self, scratch: &Scratch) -> Result<Pool, Diagnostic> {
        let cancel = os::catch_interrupts();
        let cores = || std::thread::available_parallelism().ok();
        let jobs = self.jobs.or_else(cores).map_or(1, NonZeroUsize::get);
        // While the coordinator fits policies the workers wait, and its threads have their cores.
        let threads = jobs.min(cores().map_or(1, NonZeroUsize::get)).min(MAX_THREADS);
        let _already_built = rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .use_current_thread()
            .build_global();
        Pool::new(Options {
            jobs,
            shortcuts: !self.no_shortcuts,
            fresh_processes: self.fresh_processes,
            cluster: self.cluster,
            launch: crate::pool::Launch {
                worker: std::env::current_exe().unwrap_or_default(),
                scratch: scratch.path().into(),
                cancel,
            },
        })
    }
}

pub fn scratch() -> Result<Scratch, Diagnostic> {
    Scratch::new().map_err(|error| {
        Diagnostic::new(format!("cannot make a temporary folder: {error}"))
            .help("set TMPDIR to a folder that you may write to")
    })
}
