//! Finds the fastest way of running a model that gives the same bits as fresh processes.

use std::sync::Arc;
use std::time::Duration;

use super::connection::Interruption;
use super::context::NoOutcome;
use super::executor::{Answer, Assignment, BatchEnd, ExecutorOrder};
use super::handle::TimeLimits;
use super::repeatability::{Repeater, wall_second};
use super::supervisor::{Supervisor, TimedOutcome};
use crate::clock::{Point, to_float};
use crate::faults::{RunId, Sampling};
use crate::os;
use crate::pool::packed::is_same;
use crate::pool::reuse::{Branch, Repeatability, Reuse, Start, Trial, Way};
use crate::scenario::inject;
use crate::sim::{Model, Outcome, Record, Task};

/// The runs of [`probing_task`] with many faults, and the one with none.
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
        return Ok(Reuse::unproven(Repeatability::Repeats));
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
    let second = wall_second();
    let chosen = probe.choose(horizon)?;
    // Last, since it may have to wait for the clock.
    Ok(match probe.repeatability(second)? {
        Repeatability::Repeats => {
            Reuse { trials: probe.trials, chosen, ..Reuse::unproven(Repeatability::Repeats) }
        }
        other => Reuse::unproven(other),
    })
}

/// Runs up to `last` that disturb a model as much as its faults can, to show what it keeps from run to run.
fn probing_task(model: &Model, last: Point) -> Task {
    /// Multiples of the golden ratio spread evenly, however many are taken.
    const SPREAD: f64 = 0.618_033_988_749_895;
    let laws = model.laws();
    let script = |index: u64| {
        let arrivals = (0..laws.faults.len()).filter(|_| index != FAULT_FREE).map(|fault| {
            let share = 0.05 + 0.7 * (SPREAD * (fault as u64 + 1 + index * 7) as f64).fract();
            (fault, model.clock.tick_of((share * to_float(last)).ceil() as Point))
        });
        inject(&laws, RunId { seed: 0, index }, arrivals, None)
    };
    let sampling = Sampling::Scripts((0..=FAULT_FREE).map(script).collect());
    Task { seed: 0, sampling, watch: Vec::new(), until: Some(last), record: Record::Digest }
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
        let task = Arc::new(probing_task(supervisor.model, last));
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

    /// The references were made by `second`.
    fn repeatability(&mut self, second: u64) -> Result<Repeatability, Interruption> {
        for &(index, ref reference) in &self.references {
            let mut repeater = Repeater {
                supervisor: self.supervisor,
                task: &self.task,
                index,
                limits: self.limits,
            };
            if repeater.not_at(second)?.is_some_and(|again| !is_same(&again, reference)) {
                return Ok(repeater.classify()?.max(Repeatability::Varies));
            }
        }
        Ok(Repeatability::Repeats)
    }

    fn choose(&mut self, horizon: Point) -> Result<Way, Interruption> {
        // Nothing shows what a reset leaves in an instance, so it is tried only to be told of.
        if self.thorough {
            self.first_sound([Way::whole(Start::Reset)].into_iter())?;
        }
        let fmus = &self.supervisor.model.fmus;
        let can_fork = os::CAN_FORK_FMUS
            && fmus.iter().all(|fmu| !fmu.is_isolated && fmu.binary.platform.is_loadable());
        // A fork costs little beside a run that was too slow to be tried to its end.
        let met_faults = self.references.len() > 1;
        let saves_state = met_faults && fmus.iter().all(|fmu| !fmu.is_isolated && fmu.saves_state);
        let starts = match met_faults && self.task.until == Some(horizon) {
            true => [Start::Instantiate, Start::Fork],
            false => [Start::Fork, Start::Instantiate],
        };
        let starts = starts.into_iter().filter(|&start| can_fork || start != Start::Fork);
        let Some(whole) = self.first_sound(starts.map(Way::whole))? else { return Ok(Way::FRESH) };
        let branches =
            [(Branch::State, saves_state), (Branch::Fork, can_fork), (Branch::End, true)];
        let ways = branches
            .into_iter()
            .filter(|own| own.1)
            .map(|own| Way { branch: Some(own.0), ..whole });
        Ok(self.first_sound(ways)?.unwrap_or(whole))
    }

    fn first_sound(
        &mut self,
        ways: impl Iterator<Item = Way>,
    ) -> Result<Option<Way>, Interruption> {
        let mut sound = None;
        for way in ways {
            if sound.is_none() || self.thorough {
                let flaw = self.find_flaw(way, true)?;
                sound = sound.or(flaw.is_none().then_some(way));
                self.trials.push(Trial { way, flaw });
            }
        }
        Ok(sound)
    }

    fn find_flaw(&mut self, way: Way, may_retry: bool) -> Result<Option<String>, Interruption> {
        let assignment = Assignment { is_trial: true, ..Assignment::new(&self.task, way) };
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
                Err(loss) if may_retry && loss.is_blameless() => return self.find_flaw(way, false),
                Err(loss) if loss.death.is_none() => return Ok(Some("a run hung".into())),
                Err(loss) => return Ok(Some(loss.cause)),
                Ok(Answer { ending: Some(BatchEnd::NoOutcome(no_outcome)), .. }) => {
                    let (NoOutcome::Failed(reason)
                    | NoOutcome::UnfitStart(reason)
                    | NoOutcome::UnfitBranch(reason)) = no_outcome;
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
