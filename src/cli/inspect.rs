//! `rarefault inspect`

use super::exit::{Ending, Exit};
use super::streams::{self, Voice};
use super::workers::WorkerArgs;
use crate::job;
use crate::report::json;

const AFTER_HELP: &str = "\
To find that out, it runs the FMU's code a few times.

Examples:
  rarefault inspect controller.fmu
  rarefault inspect builtin:ffcs-engine --json
  rarefault inspect modelDescription.xml";

/// Show an FMU's variables, capabilities and platforms, and how it can be run repeatedly
#[derive(clap::Args)]
#[command(after_help = AFTER_HELP)]
pub struct InspectArgs {
    /// A .fmu file, an unpacked folder, builtin:NAME, or a modelDescription.xml
    fmu: String,
    /// Run none of the FMU's code
    #[arg(long)]
    no_run: bool,
    /// Print it as JSON
    #[arg(long, help_heading = "Output")]
    json: bool,
    #[command(flatten)]
    voice: Voice,
}

impl InspectArgs {
    pub fn run(self) -> Ending {
        let trial = (!self.no_run).then(|| WorkerArgs::default().execution()).transpose()?;
        let text = job::inspect(&self.fmu, trial.as_ref(), |inspection| match self.json {
            true => json::render(inspection),
            false => inspection.render(self.voice.quiet),
        })?;
        streams::print(&text)?;
        Ok(Exit::Done)
    }
}
