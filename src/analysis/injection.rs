//! Runs of one property in which chosen faults arrive at chosen times, and no other by chance.
//!
//! They are made on a copy of the model that has no rates, so they hold whatever the rates are.

use std::ops::ControlFlow;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Instant;

use itertools::Itertools;
use smallvec::SmallVec;

use super::onsets::OnsetGrid;
use crate::clock::{Point, Tick};
use crate::diagnostic::Diagnostic;
use crate::experiment::{Budget, RunSource, Stopped};
use crate::faults::{
    Arrival, Background, Change, Distribution, Duration, Effect, Event, Fault, Laws, Recovery,
    Role, RunId, Sampling, Script,
};
use crate::quantity::{Probability, Rate, Seconds};
use crate::scenario::inject;
use crate::sim::{Detection, Model, Outcome, Record, RunSeries, Task};
use crate::study::Design;

/// The scripts that are sent to the workers at a time.
const BATCH: usize = 8192;

pub struct Injector {
    pub model: Arc<Model>,
    pub laws: Rc<Laws>,
    pub grid: OnsetGrid,
    formula: usize,
    /// The point up to which a run looks for detections.
    pub last: Point,
}

/// What came of one run.
#[derive(Clone, Debug)]
pub struct Observation {
    /// When the violation was certain.
    pub violated_at: Option<Point>,
    pub detections: Vec<Detection>,
    /// The faults of the script that did not come: a `when` forbade it, or no channel was up.
    pub refused: SmallVec<[usize; 1]>,
}

/// Whether every channel of `fault` is down in every run.
pub fn is_always_on(fault: &Fault) -> bool {
    fault.arrival == Arrival::Always || fault.probability.0 >= 1.0
}

/// Whether a `when` or a `rate_factor` can keep `fault` from arriving.
pub fn is_conditional(fault: &Fault) -> bool {
    fault.when.is_some() || fault.rate_factor.is_some()
}

/// Whether `fault` can only be down from the start.
pub fn is_initial_only(fault: &Fault) -> bool {
    fault.probability.0 > 0.0 && fault.arrival == Arrival::Poisson(Rate(0.0))
}

/// Whether chance has a part in a run of `fault` beyond its onset and the sizes of its effect.
pub fn is_noisy(fault: &Fault) -> bool {
    matches!(fault.effect, Some(Effect::Noise(_) | Effect::Drop(_)))
        || !matches!(
            fault.recovery,
            Recovery::Never | Recovery::After { duration: Duration::Fixed(_), .. }
        )
}

/// None for a fault that stays.
pub fn mean_duration(recovery: &Recovery) -> Option<Seconds> {
    // The midpoint rule over the variate, whose far tail carries a heavy law's mean.
    let mean = |law: &Distribution| {
        let cells = (0..4000).map(|cell| f64::from(cell) / 100.0);
        cells
            .map(|from| (libm::exp(-from) - libm::exp(-from - 0.01)) * law.at_variate(from + 0.005))
            .sum()
    };
    match recovery {
        Recovery::Never => None,
        Recovery::Repair { rate, .. } => Some(rate.mean_interval()),
        Recovery::After {
            duration: Duration::Fixed(time) | Duration::Exponential(time), ..
        } => Some(*time),
        Recovery::After { duration: Duration::Uniform(low, high), .. } => {
            Some(Seconds(low.0.midpoint(high.0)))
        }
        Recovery::After { duration: Duration::Drawn(law), .. } => Some(Seconds(mean(law))),
    }
}

impl Injector {
    pub fn new(design: &Design, formula: usize) -> Self {
        let mut model = Model::clone(&design.model);
        for fault in &mut model.faults {
            (fault.arrival, fault.rate_range) = (Arrival::At(Vec::new()), None);
            // Any probability gives it a way to be down from the start that no condition bars.
            fault.probability = Probability(if is_conditional(fault) { 0.5 } else { 0.0 });
        }
        let (clock, horizon) = (model.clock, model.formulas[formula].horizon(model.clock));
        let mission = design.life.as_ref().and_then(|life| life.mission);
        let length = mission.map_or(horizon, |time| clock.point_until(clock.ticks(time)));
        Self {
            grid: OnsetGrid::new(clock, model.warmup, length),
            last: model.warmup + horizon.max(length),
            laws: Rc::new(model.laws()),
            model: Arc::new(model),
            formula,
        }
    }

    /// The point by which the formula is decided at the latest.
    pub fn horizon(&self) -> Point {
        self.model.warmup + self.model.formulas[self.formula].horizon(self.model.clock)
    }

    /// Equal for two injectors whose runs are the same.
    pub fn key(&self) -> Vec<u8> {
        postcard::to_stdvec(&(&self.model, self.formula, self.grid.last, self.last))
            .expect("a model can be sent to a worker")
    }

    /// `fault`, and the members that it takes down if it is a common cause.
    pub fn with_members(&self, fault: usize) -> impl Iterator<Item = usize> {
        [fault].into_iter().chain(self.model.faults[fault].members.iter().copied())
    }

    /// The run in which the channels `down` are so from the start, and the `arrivals` follow.
    pub fn script(&self, run: RunId, down: &[usize], arrivals: &[(usize, Tick)]) -> Script {
        let initial = |&fault: &usize| {
            let first = self.laws.faults[fault].arrival;
            let process = first + usize::from(is_conditional(&self.model.faults[fault]));
            Event { at: 0, process, change: Change::Fires }
        };
        let later = inject(&self.laws, run, arrivals.iter().copied(), None).events;
        let events = down.iter().map(initial).chain(later).collect();
        Script { run, events, end: 0, background: Background::Alone }
    }

    /// Gives `sink` what comes of each script in turn, for as long as the budget lasts.
    pub fn run(
        &self,
        source: &mut RunSource,
        budget: &mut Budget,
        record: Record,
        scripts: impl Iterator<Item = Script>,
        mut sink: impl FnMut(Observation),
    ) -> Result<(), Stopped> {
        for batch in &scripts.chunks(BATCH) {
            let scripts: Vec<Script> = batch.collect();
            let (wanted, before) = (scripts.len() as u64, budget.runs);
            let task = Task {
                seed: 0,
                sampling: Sampling::Scripts(scripts),
                watch: vec![self.formula],
                until: Some(self.last),
                record: record.clone(),
            };
            let series = RunSeries { model: Arc::clone(&self.model), task };
            let Sampling::Scripts(scripts) = &series.task.sampling else { unreachable!() };
            let count = if budget.is_closed(Instant::now()) { 0 } else { budget.runs_left() };
            source.run(&series, 0..count.min(wanted), |index, outcome, progress| {
                let script = &scripts[index as usize];
                if let Ok(violates) = budget.enter(&outcome, 0, || (script.clone(), None)) {
                    sink(self.observe(script, outcome, violates));
                }
                let now = Instant::now();
                progress.status.more = progress.status.more.map(|more| more.saturating_sub(1));
                progress.tell(now, |status| status.runs = budget.runs);
                if budget.is_closed(now) {
                    ControlFlow::Break(())
                } else {
                    ControlFlow::Continue(())
                }
            })?;
            if budget.has_failed() || budget.runs - before < wanted {
                return Err(Stopped);
            }
        }
        Ok(())
    }

    fn observe(&self, script: &Script, outcome: Outcome, violates: bool) -> Observation {
        let arriving = |event: &Event| {
            let process = &self.laws.processes[event.process];
            process.fault.filter(|_| event.change == Change::Fires && process.role == Role::Arrival)
        };
        // A run that has failed, or that an FMU has ended, did not come to its later arrivals.
        let end = self.model.clock.tick_of(outcome.last);
        let due = script.events.iter().filter(|event| event.at <= end);
        let mut refused: SmallVec<_> = due.filter_map(arriving).collect();
        for fault in outcome.events.iter().filter_map(arriving) {
            if let Some(place) = refused.iter().position(|&own| own == fault) {
                refused.swap_remove(place);
            }
        }
        if outcome.failure.as_ref().is_some_and(|failure| failure.at.is_none()) {
            refused.clear();
        }
        let violated_at = violates.then_some(outcome.judgements[0].at);
        Observation { violated_at, detections: outcome.detections, refused }
    }

    /// Refuses a study whose golden run violates the property, or raises an alarm.
    pub fn check_golden(&self, design: &Design, run: &Observation) -> Result<(), Diagnostic> {
        let (property, time) =
            (&design.properties[self.formula], |at| self.model.clock.time_of(at));
        if let Some(at) = run.violated_at {
            let message = format!(
                "in design `{}`, `{}` is violated at {} with no fault injected",
                design.name,
                property.name,
                time(at)
            );
            let help = "see why with `rarefault simulate`; a fault with no `rate` is always on";
            return Err(property.place.error(message).help(help));
        }
        self.check_alarms(design, run)
    }

    /// Refuses a `detected` that holds with no fault, since it would count for any.
    pub fn check_alarms(&self, design: &Design, run: &Observation) -> Result<(), Diagnostic> {
        let is_false = |found: &&Detection| !is_always_on(&design.model.faults[found.fault]);
        let Some(alarm) = run.detections.iter().find(is_false) else { return Ok(()) };
        let message = format!(
            "in design `{}`, `detected` of fault `{}` holds at {} with no fault injected",
            design.name,
            self.model.faults[alarm.fault].name,
            self.model.clock.time_of(alarm.at)
        );
        let help = "write a condition that is false in the golden run, or pass over its start with `warmup`";
        Err(design.upkeep[alarm.fault].place.error(message).help(help))
    }

    /// When `fault` was first detected. A common cause is detected with any of its members.
    pub fn detected_at(&self, observation: &Observation, fault: usize) -> Option<Point> {
        let is_own = |found: &&Detection| self.with_members(fault).contains(&found.fault);
        observation.detections.iter().filter(is_own).map(|found| found.at).min()
    }
}
