//! A saved run, made again.

use std::path::Path;

use super::recorded_run::{RecordedRun, TRACE};
use super::saved_run::SavedRun;
use super::session::{Execution, JobError, Listener, Message};
use super::{output, selection};
use crate::report::replay::{ReplayOutcome, Replayed};
use crate::report::units::TimeUnit;
use crate::report::{FORMAT, json};
use crate::scenario::tell;
use crate::study::{Loader, Override};

/// With `out`, the run's trace is written there.
pub fn replay(
    file: &Path,
    overrides: &[Override],
    out: Option<&Path>,
    execution: &Execution,
    listener: Listener,
) -> Result<Replayed, JobError> {
    let saved: SavedRun = json::read(file)?;
    let mut session = execution.start()?;
    let mut loader = Loader::new(session.scratch.path(), saved.plan.seed);
    let design = saved.design(file, overrides, &mut loader)?;
    let property = selection::property(&design, &saved.property)?;
    let script = saved.plan.script(&design.model.laws())?;
    out.map_or(Ok(()), output::create)?;
    design.warnings.iter().for_each(|warning| listener(Message::Warning(&warning.message)));

    let run = RecordedRun::scripted(&design, script, property, out.is_none(), &mut session)?;
    out.map_or(Ok(()), |out| run.save(&out.join(TRACE)))?;
    let (clock, judgement) = (design.model.clock, run.outcome.judgements.first());
    let outcome = match judgement.and_then(|judgement| judgement.holds) {
        Some(true) => ReplayOutcome::Holds,
        Some(false) => ReplayOutcome::Violated,
        None => ReplayOutcome::RunFailed,
    };
    let (end, sha256) = (
        judgement.map_or(run.outcome.last, |it| it.at),
        run.whole.clone().map(|whole| whole.sha256),
    );
    Ok(Replayed {
        on_error: design.analysis.on_error,
        unit: TimeUnit::of(&design.resolved),
        format: FORMAT,
        formula: design.properties[property].formula.clone(),
        outcome,
        time: clock.time_of(end),
        identical: saved.trace_sha256.as_ref().map(|recorded| Some(recorded) == sha256.as_ref()),
        changes: saved.changes(&design),
        timeline: tell(&design.model, &run.outcome.events, clock.tick_of(end)),
        error: run.failed_run(None).filter(|_| outcome == ReplayOutcome::RunFailed),
        subject: saved.subject(),
        recorded: saved.ending,
    })
}
