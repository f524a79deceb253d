//! Where and how runs are made.

use std::num::NonZeroUsize;

use crate::diagnostic::Diagnostic;
use crate::job::Execution;
use crate::os;
use crate::pool::Cluster;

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
    /// From here on an interrupt cancels the job, in place of ending the process.
    pub fn execution(&self) -> Result<Execution, Diagnostic> {
        let worker = std::env::current_exe().map_err(|error| {
            Diagnostic::new(format!("cannot find the program that workers run: {error}"))
        })?;
        let Self { jobs, cluster, no_shortcuts, fresh_processes } = *self;
        let cancel = os::catch_interrupts();
        let execution = Execution { worker, jobs, cluster, no_shortcuts, fresh_processes, cancel };
        // While the coordinator fits proposals the workers wait, and its threads have their cores.
        let threads = execution.job_count().min(Execution::default().job_count()).min(MAX_THREADS);
        let _already_built = rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .use_current_thread()
            .build_global();
        Ok(execution)
    }
}
