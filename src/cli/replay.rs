//! `rarefault replay`

use std::path::PathBuf;

use super::exit::{Ending, Exit};
use super::flags::Flags;
use super::streams::{self, Voice};
use super::take::{RecordedRun, TRACE};
use super::workers::{self, WorkerArgs};
use super::{folder, selection};
use crate::experiment::OnError;
use crate::report::replay::{Outcome, Replayed};
use crate::report::saved_run::SavedRun;
use crate::report::{FORMAT, json, story};
use crate::scenario::tell;
use crate::study::Loader;

const AFTER_HELP: &str = "\
Exits with 1 if it still violates its property, 0 if not, and 4 if it cannot be completed.

Examples:
  rarefault replay results/counterexamples/study-base-safe.json
  rarefault replay results/counterexamples/study-base-safe.json --set fmus.control.file=new.fmu";

/// Run a saved counterexample, or a saved failed run, again
#[derive(clap::Args)]
#[command(after_help = AFTER_HELP)]
pub struct Replay {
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

impl Replay {
    pub fn run(self) -> Ending {
        let saved: SavedRun = json::read(&self.file)?;
        let scratch = workers::scratch()?;
        let mut pool = self.workers.pool(&scratch)?;
        let mut loader = Loader::new(scratch.path(), saved.plan.seed);
        let design = saved.design(&self.file, &self.flags.overrides()?, &mut loader)?;
        let property = selection::property(&design, &saved.property)?;
        let script = saved.plan.script(&design.model.laws())?;
        self.out.as_deref().map_or(Ok(()), folder::create)?;
        design.warnings.iter().for_each(|warning| self.voice.warn(&warning.message));

        let take = RecordedRun::scripted(&design, script, property, &mut pool, &scratch)?;
        if let Some(out) = &self.out {
            take.save(&out.join(TRACE))?;
        }
        let (clock, judgement) = (design.model.clock, take.outcome.judgements.first());
        let outcome = match judgement.and_then(|judgement| judgement.holds) {
            Some(true) => Outcome::Holds,
            Some(false) => Outcome::Violated,
            None => Outcome::RunFailed,
        };
        let (end, sha256) = (judgement.map_or(take.outcome.last, |it| it.at), take.sha256()?);
        let replayed = Replayed {
            format: FORMAT,
            formula: design.properties[property].formula.clone(),
            outcome,
            time: clock.time_of(end),
            identical: saved.trace_sha256.as_ref().map(|recorded| *recorded == sha256),
            changes: saved.changes(&design),
            timeline: tell(&design.model, &take.outcome.events, clock.tick_of(end)),
            error: take.failed_run(None).filter(|_| outcome == Outcome::RunFailed),
            subject: saved.subject(),
            recorded: saved.ending,
        };
        let text =
            if self.json { json::render(&replayed) } else { replayed.render(self.voice.quiet) };
        streams::print(&text)?;
        if let Some(run) = &replayed.error {
            streams::say(&format!("error: {}", story::failed_run(run).join("\n")));
        }
        Ok(match (outcome, design.analysis.on_error) {
            (Outcome::Holds, _) => Exit::Done,
            (Outcome::RunFailed, OnError::Abort) => Exit::RunFailed,
            _ => Exit::Unexpected,
        })
    }
}
