//! `rarefault monitor`

use std::path::{Path, PathBuf};

use serde::Serialize;

use super::exit::{Ending, Exit};
use super::streams::{self, Voice};
use crate::recording::{self, TraceCheck, TraceVerdict};
use crate::report::{FORMAT, json};
use crate::{os, text};

const AFTER_HELP: &str = "\
Exits with 0 if it holds, 1 if it is violated, 3 if the trace is too short to tell, and 4 if a
value that it reads is not finite.

Examples:
  rarefault monitor 'G[0,10] (speed < 120)' drive.csv
  rarefault monitor 'G[0,60] (brake -> F[0,500ms] decel > 2)' drive.csv --json
  rarefault simulate study.toml --run 3 | rarefault monitor 'F[0,5] fault.glitch' -";

/// Check a formula on a recorded trace
#[derive(clap::Args)]
#[command(after_help = AFTER_HELP)]
pub struct MonitorArgs {
    /// A formula over the trace's columns
    #[arg(allow_hyphen_values = true)]
    formula: String,
    /// A CSV file with a column of times, or - for standard input
    trace: PathBuf,
    /// Print the outcome as JSON
    #[arg(long, help_heading = "Output")]
    json: bool,
    #[command(flatten)]
    voice: Voice,
}

#[derive(Serialize)]
struct Versioned<'a> {
    format: u32,
    #[serde(flatten)]
    finding: &'a TraceCheck,
}

impl MonitorArgs {
    pub fn run(self) -> Ending {
        let check = |trace: &Path| recording::check(&self.formula, trace);
        let finding = match self.trace == Path::new("-") {
            true => os::with_standard_input(check)
                .map_err(|error| text::unreadable(&self.trace, &error))?,
            false => check(&self.trace),
        }?;
        let text = finding.to_string();
        if self.json {
            streams::print(&json::render(&Versioned { format: FORMAT, finding: &finding }))?;
        } else {
            streams::print_lines(
                text.lines().next().filter(|_| self.voice.quiet).unwrap_or(&text),
            )?;
        }
        Ok(match finding.verdict {
            TraceVerdict::Holds => Exit::Done,
            TraceVerdict::Violated => Exit::Unexpected,
            TraceVerdict::TooShort => Exit::Unsettled,
            TraceVerdict::NotFinite => Exit::RunFailed,
        })
    }
}
