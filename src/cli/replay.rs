//! `rarefault replay`

use std::path::PathBuf;

use super::exit::{Ending, Exit};
use super::flags::Flags;
use super::streams::{self, Voice};
use super::workers::WorkerArgs;
use crate::job;
use crate::report::replay::ReplayOutcome;
use crate::report::{json, story};
use crate::study::OnError;

const AFTER_HELP: &str = "\
Exits with 1 if it still violates its property, 0 if not, and 4 if it cannot be completed.

Examples:
  rarefault replay results/counterexamples/study-base-safe.json
  rarefault replay results/counterexamples/study-base-safe.json --set fmus.control.file=new.fmu";

/// Run a saved counterexample, or a saved failed run, again
#[derive(clap::Args)]
#[command(after_help = AFTER_HELP)]
pub struct ReplayArgs {
    /// A .json file from the counterexamples/ that --out wrote
    file: PathBuf,
    #[command(flatten)]
    flags: Flags<false>,
    /// Print the outcome as JSON
    #[arg(long, help_heading = "Output")]
    json: bool,
    /// Write the run's signals here, as trace.csv
    #[arg(short, long, value_name = "DIR", help_heading = "Output")]
    out: Option<PathBuf>,
    #[command(flatten)]
    voice: Voice,
    #[command(flatten)]
    workers: WorkerArgs,
}

impl ReplayArgs {
    pub fn run(self) -> Ending {
        let (overrides, execution) = (self.flags.overrides()?, self.workers.execution()?);
        let listener = &mut |message: job::Message| self.voice.tell(message);
        let replayed =
            job::replay(&self.file, &overrides, self.out.as_deref(), &execution, listener)?;
        let text =
            if self.json { json::render(&replayed) } else { replayed.render(self.voice.quiet) };
        streams::print(&text)?;
        if let Some(run) = &replayed.error {
            streams::say(&format!("error: {}", story::failed_run(run).join("\n")));
        }
        Ok(match (replayed.outcome, replayed.on_error) {
            (ReplayOutcome::Holds, _) => Exit::Done,
            (ReplayOutcome::RunFailed, OnError::Abort) => Exit::RunFailed,
            _ => Exit::Unexpected,
        })
    }
}
