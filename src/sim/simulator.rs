//! A model in a worker process: runs begun, branched from the fault-free one, and finished.

use std::path::Path;
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use super::job::{Failure, Outcome, Record, Task};
use super::model::{Model, Origin, Setting};
use super::routine::{Rig, Routine};
use super::stepping::{Progress, Reach, Stepper};
use super::trace::{Recorder, Trace};
use super::units::{Renewal, Trouble, Units};
use super::watch::Watch;
use super::wiring::Wiring;
use crate::clock::{NEVER, Point};
use crate::faults::{Laws, RunId, Sampling, Status, Timeline};
use crate::fmi;

/// Where a run first differs from the fault-free one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Departure {
    /// It must be run whole.
    AtStart,
    At(Point),
}

/// A paused run, valid in the instances from which it was taken, under any task that watches,
/// records and ends as its own did.
pub struct Snapshot {
    states: Vec<fmi::State>,
    run: Progress,
}

pub struct Simulator {
    model: Arc<Model>,
    laws: Rc<Laws>,
    task: Arc<Task>,
    units: Units,
    wiring: Wiring,
    routine: Routine,
    timeline: Timeline,
    run: Progress,
    statuses: Vec<Option<Status>>,
    /// Whether runs differ in their parameters.
    starts_apart: bool,
    last_watched: usize,
    steps: u64,
}

const TO_THE_END: Reach = Reach { before: NEVER, halt: NEVER };

impl Simulator {
    /// Loads the libraries, whose paths are relative to `scratch`, and instantiates nothing.
    pub fn load(model: Arc<Model>, scratch: &Path) -> Result<Self, String> {
        let laws = Rc::new(model.laws());
        let idle = Task {
            seed: 0,
            sampling: Sampling::Plain,
            watch: Vec::new(),
            until: None,
            record: Record::Judgements,
        };
        let starts_apart =
            model.parameters().any(|parameter| !matches!(parameter.setting, Setting::Fixed(_)));
        Ok(Self {
            units: Units::load(&model, scratch)?,
            wiring: Wiring::new(&model, &laws, false),
            routine: Routine::default(),
            timeline: Timeline::new(Rc::clone(&laws)),
            run: Progress::default(),
            statuses: vec![None; model.faults.len()],
            starts_apart,
            last_watched: 0,
            steps: 0,
            task: Arc::new(idle),
            laws,
            model,
        })
    }

    pub fn assign(&mut self, task: Arc<Task>) {
        let reads_all = |task: &Task| matches!(task.record, Record::Digest | Record::Trace(_));
        if reads_all(&task) != reads_all(&self.task) {
            self.wiring = Wiring::new(&self.model, &self.laws, reads_all(&task));
        }
        self.run.watch = Watch::new(&self.model, &task, &self.wiring.slots);
        self.run.stages.clone_from(&self.wiring.stages);
        let formulas = task.watch.iter().map(|&formula| &self.model.formulas[formula]);
        let seen = formulas
            .chain(self.laws.sampled_gates().map(|gate| gate.1))
            .flat_map(|expression| expression.slots());
        let fed = seen.filter_map(|signal| match self.model.signals[signal].origin {
            Origin::Input { unit, .. } | Origin::Tunable { unit, .. } => Some(unit),
            _ => None,
        });
        self.last_watched = match task.record {
            Record::Trace(_) => self.model.units.len().saturating_sub(1),
            _ => fed.max().unwrap_or(0),
        };
        self.task = task;
    }

    /// The communication steps that this process has simulated.
    pub fn steps(&self) -> u64 {
        self.steps
    }

    pub fn departure(&mut self, index: u64) -> Departure {
        let is_traced = matches!(self.task.record, Record::Trace(_));
        if self.starts_apart
            || is_traced
            || self.model.units.is_empty()
            || !self.wiring.gates.is_empty()
        {
            return Departure::AtStart;
        }
        self.start_timeline(index);
        let first = self.timeline.next();
        Departure::At(if first < NEVER { self.model.clock.point_from(first) } else { NEVER })
    }

    /// Stands before point 0 of run `index`, or of the fault-free run. `finish` reports a failure.
    pub fn begin(&mut self, index: Option<u64>, renewal: Renewal) {
        self.clear();
        let run = index.filter(|_| self.starts_apart).map(|index| self.start_timeline(index));
        if let Err(trouble) = self.initialise(run.unwrap_or_default(), renewal) {
            self.run.fail(trouble, None);
        }
    }

    /// Takes the fault-free run to just before `point`. False if it ended first: `finish` then
    /// serves any run that departs later, again and again, with no simulation.
    pub fn advance(&mut self, point: Point, beacon: &AtomicU64) -> bool {
        self.go(false, None, Reach { before: point, halt: NEVER }, beacon);
        !self.run.has_ended
    }

    /// Goes on to the end of run `index`. `beacon` shows the present point plus one.
    pub fn finish(&mut self, index: u64, beacon: &AtomicU64) -> Outcome {
        self.play(index, TO_THE_END, beacon);
        self.outcome()
    }

    /// The outcome of a run that crashes or hangs where `beacon` last stood.
    pub fn cut_short(
        &mut self,
        index: u64,
        beacon: u64,
        cause: String,
        renewal: Renewal,
    ) -> Outcome {
        let halt = beacon.checked_sub(1).map(Point::from);
        match halt {
            Some(_) => self.begin(Some(index), renewal),
            None => {
                self.clear();
                self.run.has_ended = true;
            }
        }
        self.play(index, Reach { before: NEVER, halt: halt.unwrap_or(0) }, &AtomicU64::new(0));
        self.run.fail(cause.into(), halt.map(|_| self.run.point));
        self.outcome()
    }

    pub fn save(&mut self) -> Result<Snapshot, String> {
        let states: Result<_, _> =
            self.units.instances.iter_mut().map(fmi::Instance::save).collect();
        Ok(Snapshot { states: states.map_err(|error| error.to_string())?, run: self.run.clone() })
    }

    pub fn restore(&mut self, snapshot: &Snapshot) -> Result<(), String> {
        self.run.copy(&snapshot.run);
        let mut pairs = self.units.instances.iter_mut().zip(&snapshot.states);
        pairs
            .try_for_each(|(instance, state)| instance.restore(state))
            .map_err(|error| error.to_string())
    }

    fn start_timeline(&mut self, index: u64) -> RunId {
        self.timeline.start(&self.task.sampling, RunId { seed: self.task.seed, index })
    }

    fn clear(&mut self) {
        let run = &mut self.run;
        (run.point, run.digest, run.has_ended, run.unsettled, run.failure) =
            (0, 0, false, false, None);
        run.values.clone_from(&self.wiring.start_values);
        run.stages.iter_mut().for_each(|stage| stage.forget());
        run.watch.reset();
        run.stops.clear();
    }

    fn initialise(&mut self, run: RunId, renewal: Renewal) -> Result<(), Trouble> {
        let (model, values) = (&*self.model, &mut self.run.values);
        self.units.renew(model, renewal)?;
        self.units.set_parameters(
            model,
            &self.wiring.stations,
            (run, &self.timeline.state().depths),
            values,
        )?;
        self.run.unsettled = !self.units.initialise(model, &mut self.wiring, values)?;
        Ok(())
    }

    fn play(&mut self, index: u64, reach: Reach, beacon: &AtomicU64) {
        let run = self.start_timeline(index);
        self.run.stages.iter_mut().for_each(|stage| stage.take_noise_from(run));
        let Record::Trace(path) = &self.task.record else {
            return self.go(true, None, reach, beacon);
        };
        let slots =
            Trace::columns(&self.model).map(|(signal, _)| self.wiring.slots[signal]).collect();
        let written = Recorder::create(path, slots).and_then(|mut recorder| {
            self.go(true, Some(&mut recorder), reach, beacon);
            recorder.finish()
        });
        if let Err(error) = written {
            self.run.fail(format!("cannot write the trace: {error}").into(), None);
        }
    }

    fn go(
        &mut self,
        has_faults: bool,
        recorder: Option<&mut Recorder>,
        reach: Reach,
        beacon: &AtomicU64,
    ) {
        if self.run.has_ended {
            return;
        }
        let from = self.run.point;
        let mut stepper = Stepper {
            rig: Rig {
                model: &self.model,
                wiring: &mut self.wiring,
                instances: &mut self.units.instances,
                run: &mut self.run,
                statuses: &mut self.statuses,
            },
            routine: &mut self.routine,
            laws: &self.laws,
            task: &self.task,
            timeline: has_faults.then_some(&mut self.timeline),
            recorder,
            last_watched: self.last_watched,
        };
        stepper.go(reach, beacon);
        if !self.model.units.is_empty() {
            self.steps += (self.run.point - from) as u64;
        }
    }

    fn outcome(&self) -> Outcome {
        let (run, events) = (&self.run, self.timeline.events());
        let judgements = run.watch.judgements(run.point);
        let is_clean = judgements.iter().all(|judgement| judgement.holds == Some(true));
        let end = self.model.clock.tick_of(run.point);
        let (is_kept, log_weight) = match &self.task.sampling {
            Sampling::Tilted(proposal) if !is_clean => {
                (true, proposal.log_weight(&self.laws, events, end))
            }
            _ => (!is_clean || self.task.record != Record::Judgements, 0.0),
        };
        Outcome {
            judgements,
            events: if is_kept { events.to_vec() } else { Vec::new() },
            log_weight,
            distance: run.watch.distance(),
            digest: run.digested(&self.wiring.readings),
            last: run.point,
            stopped_early: !run.stops.is_empty(),
            unsettled: run.unsettled,
            failure: self.failure(),
        }
    }

    fn failure(&self) -> Option<Box<Failure>> {
        let not_finite = self.run.watch.not_finite().map(|bad| {
            let signal =
                bad.slot.and_then(|slot| self.wiring.slots.iter().position(|&own| own == slot));
            let cause = match signal {
                Some(signal) => format!("`{}` is NaN or infinite", self.model.signals[signal].name),
                None => "the formula's arithmetic gives NaN".into(),
            };
            Box::new(Failure {
                cause,
                at: Some(bad.at),
                active_faults: Vec::new(),
                log: String::new(),
                is_fatal: false,
            })
        });
        let mut failure = self.run.failure.clone().or(not_finite)?;
        let end = self.model.clock.tick_of(failure.at.unwrap_or(-1));
        let down = self.laws.replay(self.timeline.events(), end, |_, _| {}).down;
        let active = self.model.faults.iter().zip(down).filter(|(_, down)| *down > 0);
        failure.active_faults = active.map(|(fault, _)| fault.name.clone()).collect();
        Some(failure)
    }
}
