//! `rarefault simulate`

use std::path::PathBuf;

use super::exit::{Ending, Exit};
use super::flags::Flags;
use super::streams::{self, Voice};
use super::workers::WorkerArgs;
use crate::job::{BASE, Message, Simulation};
use crate::report::{story, trace};
use crate::study::{Override, Study};

const AFTER_HELP: &str = "\
The run has no fault, unless --run or --inject is given. Exits with 4 if it cannot be completed.

Examples:
  rarefault simulate study.toml > healthy.csv
  rarefault simulate study.toml --inject glitch@2 --inject glitch@2500ms --stop 10
  rarefault simulate study.toml --run 17 --seed 1";

/// Write one run as CSV
#[derive(clap::Args)]
#[command(after_help = AFTER_HELP)]
pub struct SimulateArgs {
    /// The study file
    study: PathBuf,
    /// Run K of the seed, counted from 0, with the faults that `check` draws for it
    #[arg(long, value_name = "K", conflicts_with = "inject", value_parser = clap::value_parser!(u64).range(..u64::MAX))]
    run: Option<u64>,
    /// Make this fault arrive at this time; repeatable
    #[arg(long, value_name = "NAME@TIME")]
    inject: Vec<String>,
    /// The length of the run [default: the study's `stop`, or what its FMUs or formulas suggest]
    #[arg(long, value_name = "TIME", allow_negative_numbers = true)]
    stop: Option<String>,
    /// The design to run
    #[arg(long, value_name = "NAME", default_value = BASE, help_heading = "Study")]
    design: String,
    /// Check this property too; without --stop, the run ends once it is decided
    #[arg(long = "property", value_name = "NAME", help_heading = "Study")]
    properties: Vec<String>,
    #[command(flatten)]
    flags: Flags<false>,
    /// Add a column for each of the study's [signals]
    #[arg(long, help_heading = "Output")]
    signals: bool,
    /// Print the columns, the rows and the verdict of --property as JSON
    #[arg(long, help_heading = "Output")]
    json: bool,
    /// Write trace.csv here, in place of printing it
    #[arg(short, long, value_name = "DIR", help_heading = "Output")]
    out: Option<PathBuf>,
    #[command(flatten)]
    voice: Voice,
    #[command(flatten)]
    workers: WorkerArgs,
}

impl SimulateArgs {
    pub fn run(self) -> Ending {
        let mut overrides = self.flags.overrides()?;
        if let Some(stop) = &self.stop {
            overrides.push(Override::flag("--stop", "stop", stop)?);
        }
        let simulation = Simulation {
            study: Study::read(&self.study)?,
            design: self.design,
            overrides,
            properties: self.properties,
            run: self.run,
            inject: self.inject,
            has_stop: self.stop.is_some(),
            has_signals: self.signals,
            out: self.out,
        };
        let format = if self.json { trace::Format::Json } else { trace::Format::Csv };
        let listener = &mut |message: Message| self.voice.tell(message);
        let failed = simulation.run(&self.workers.execution()?, listener, |run| {
            let is_printed = self.json || simulation.out.is_none();
            if is_printed {
                streams::print_with(|stdout| run.write(format, stdout))
            } else {
                Ok(())
            }
        })?;
        Ok(failed.map_or(Exit::Done, |run| {
            streams::say(&format!("error: {}", story::failed_run(&run).join("\n")));
            Exit::RunFailed
        }))
    }
}
