//! Finds the fastest way of running a model that gives the same bits as fresh processes.

use std::sync::Arc;
use std::time::Duration;

use super::connection::Interruption;
use super::context::Refusal;
use super::executor::{Answer, Assignment, BatchEnd, ExecutorOrder};
use super::supervisor::{Supervisor, TimeLimits, TimedOutcome};
use crate::clock::Point;
use crate::pool::packed::is_same;
use crate::pool::reuse::{Branch, Reuse, Start, Trial, Way};
use crate::sim::{Outcome, Task};

/// The runs of [`Task::probe`] with many faults, and the one with none.
const FAULTY: [u64; 3] = [0, 1, 2];
const FAULT_FREE: u64 = 3;

/// The order of a trial: each kind of run follows each other kind, and itself.
const SEQUENCE: [u64; 8] = [0, 3, 1, 3, 3, 2, 0, 3];

/// A probing run grows until it takes about this long, or covers the horizon.
const RUN_TIME: Duration = Duration::from_millis(25);

pub fn probe(
    supervisor: &mut Supervisor,
    horizon: Point,
    thorough: bool,
    timeout: Option<Duration>,
) -> Result<Reuse, Interruption> {
    let Some((task, fault_free)) = fit_length(supervisor, horizon, timeout)? else {
        return Ok(Reuse::unproven(true));
    };
    let limit = Duration::from_secs(1) + 20 * fault_free.time;
    let mut probe = Probe {
        supervisor,
        limits: TimeLimits { step: limit, run: Some(limit) },
        references: vec![(FAULT_FREE, fault_free.outcome)],
        trials: Vec::new(),
        thorough,
        task,
    };
    probe.make_references()?;
    if !probe.is_deterministic()? {
        return Ok(Reuse::unproven(false));
    }
    // Reuse within a process is trusted only as far as it was tried: after faults, and to the end.
    let met_faults = probe.references.len() > 1;
    let starts: &[Start] = match (met_faults, probe.task.until == Some(horizon)) {
        (false, _) => &[Start::Fork],
        (true, false) => &[Start::Fork, Start::Reset, Start::Instantiate],
        (true, true) => &[Start::Reset, Start::Instantiate, Start::Fork],
    };
    let Some(whole) = probe.first_sound(starts.iter().copied().map(Way::whole))? else {
        return Ok(Reuse { deterministic: true, trials: probe.trials, chosen: Way::FRESH });
    };
    let saves_state = met_faults && probe.supervisor.model.fmus.iter().all(|fmu| fmu.saves_state);
    let branches = saves_state.then_some(Branch::State).into_iter().chain([Branch::Fork]);
    let branching = probe.first_sound(branches.map(|by| Way { branch: Some(by), ..whole }))?;
    Ok(Reuse { deterministic: true, trials: probe.trials, chosen: branching.unwrap_or(whole) })
}

/// The longest probing task that is quick enough, with its golden run. None if even the
/// shortest fails.
fn fit_length(
    supervisor: &mut Supervisor,
    horizon: Point,
    timeout: Option<Duration>,
) -> Result<Option<(Arc<Task>, TimedOutcome)>, Interruption> {
    let (mut last, mut fit, mut budget) = (horizon.min(4), None, None);
    loop {
        let task = Arc::new(Task::probe(supervisor.model, last));
        let run = supervisor.fresh(&task, FAULT_FREE, TimeLimits::new(timeout))?;
        let Some(run) = run.ok().filter(|run| run.outcome.failure.is_none()) else {
            return Ok(fit);
        };
        // A slow initialisation is no reason to try only a few steps.
        let budget = *budget.get_or_insert(RUN_TIME + 2 * run.time);
        let room = budget.as_secs_f64() / run.time.as_secs_f64();
        fit = Some((task, run));
        if last == horizon || room < 1.5 {
            return Ok(fit);
        }
        last = horizon.min((last as f64 * room.min(1000.0)) as Point);
    }
}

struct Probe<'a, 'b> {
    supervisor: &'a mut Supervisor<'b>,
    task: Arc<Task>,
    limits: TimeLimits,
    /// The runs that a fresh process completes, and their outcomes.
    references: Vec<(u64, Outcome)>,
    trials: Vec<Trial>,
    thorough: bool,
}

impl Probe<'_, '_> {
    fn make_references(&mut self) -> Result<(), Interruption> {
        for index in FAULTY {
            match self.supervisor.fresh(&self.task, index, self.limits)? {
                Ok(run) if run.outcome.failure.is_none() => {
                    self.references.push((index, run.outcome));
                }
                // The next would probably hang as well.
                Err(loss) if loss.death.is_none() => break,
                _ => {}
            }
        }
        Ok(())
    }

    fn is_deterministic(&mut self) -> Result<bool, Interruption> {
        for (index, reference) in &self.references {
            let again = self.supervisor.fresh(&self.task, *index, self.limits)?;
            if again.is_ok_and(|run| !is_same(&run.outcome, reference)) {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn first_sound(
        &mut self,
        ways: impl Iterator<Item = Way>,
    ) -> Result<Option<Way>, Interruption> {
        let mut sound = None;
        for way in ways {
            if sound.is_none() || self.thorough {
                let flaw = self.find_flaw(way)?;
                sound = sound.or(flaw.is_none().then_some(way));
                self.trials.push(Trial { way, flaw });
            }
        }
        Ok(sound)
    }

    fn find_flaw(&mut self, way: Way) -> Result<Option<String>, Interruption> {
        let assignment = Assignment { task: self.task.clone(), way, is_trial: true };
        let mut executor = self.supervisor.start(assignment)?;
        for (turn, index) in SEQUENCE.into_iter().enumerate() {
            // A new task starts the golden run again, in FMUs that have been used.
            if turn == 1 && way.start != Start::Fork {
                executor.ask(&ExecutorOrder::Assign(self.task.clone()));
            }
            let Some((_, reference)) = self.references.iter().find(|(run, _)| *run == index) else {
                continue;
            };
            executor.ask(&ExecutorOrder::Runs(index..index + 1));
            let done = match self.supervisor.listen(&mut executor, self.limits)? {
                Err(loss) if loss.death.is_none() => return Ok(Some("a run hung".into())),
                Err(loss) => return Ok(Some(loss.cause)),
                Ok(Answer { ending: Some(BatchEnd::Refusal(refusal)), .. }) => {
                    let (Refusal::Failed(reason) | Refusal::Unfit(reason)) = refusal;
                    return Ok(Some(reason));
                }
                Ok(Answer { done, .. }) => {
                    TimedOutcome::first_of(done).ok_or(Interruption::Abandoned)?
                }
            };
            if !is_same(&done.outcome, reference) {
                return Ok(Some("a run differs from the same run in a fresh process".into()));
            }
        }
        Ok(None)
    }
}
