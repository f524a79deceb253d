//! A model in a worker process: runs begun, branched from the golden one, and finished.

use std::path::Path;
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use super::actions::ActionList;
use super::detection::Detectors;
use super::fmus::{Fmus, Renewal, RunError};
use super::golden_samples::GoldenSamples;
use super::initialisation::Initialisation;
use super::measure::Meters;
use super::model::{Feed, Model, Origin, Setting};
use super::run_state::RunState;
use super::step_context::StepContext;
use super::stepping::{Reach, Stepper};
use super::task::{Failure, Outcome, Outputs, Record, Task};
use super::trace::{Recorder, Trace};
use super::watch::Monitors;
use super::wiring::Wiring;
use crate::clock::{NEVER, Point};
use crate::faults::{ActiveFault, Governed, Laws, RunId, Sampling, Timeline};
use crate::fmi;
use crate::quantity::Seconds;

/// Where a run first differs from the golden one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum FirstFault {
    /// It must be run whole.
    AtStart,
    At(Point),
}

/// A paused run, valid in the instances from which it was taken, under any task that shares
/// its golden run, or its warm-up if it is no later.
pub struct Snapshot {
    states: Vec<fmi::FmuState>,
    run: RunState,
}

pub struct Simulator {
    model: Arc<Model>,
    laws: Rc<Laws>,
    task: Arc<Task>,
    fmus: Fmus,
    wiring: Wiring,
    initialisation: Initialisation,
    /// No run of the task lasts longer.
    length: Seconds,
    actions: ActionList,
    detectors: Detectors,
    timeline: Timeline,
    golden: GoldenSamples,
    run: RunState,
    statuses: Vec<Option<ActiveFault>>,
    /// Whether runs differ in their parameters or their inputs.
    starts_apart: bool,
    /// The point from which runs differ in what their formulas read, with no fault.
    apart_from: Point,
    /// The process of the first random value.
    first_random: usize,
    last_watched: usize,
    steps: u64,
}

const TO_THE_END: Reach = Reach { before: NEVER, halt: NEVER };

impl Simulator {
    /// Loads the libraries, whose paths are relative to `scratch`, and instantiates nothing.
    pub fn load(model: Arc<Model>, scratch: &Path) -> Result<Self, String> {
        let opened = model.samples().try_for_each(|samples| samples.open(scratch));
        opened.map_err(|error| {
            format!("cannot read an input's table in the temporary folder: {error}")
        })?;
        let laws = Rc::new(model.laws());
        let idle = Task {
            seed: 0,
            sampling: Sampling::MonteCarlo,
            watch: Vec::new(),
            until: None,
            record: Record::Judgements,
        };
        let starts_apart =
            model.parameters().any(|parameter| !matches!(parameter.setting, Setting::Fixed(_)))
                || model.random.iter().any(|own| !own.labels.is_empty())
                || model.reads_random(model.input_expressions());
        let wiring = Wiring::new(&model, &laws, Outputs::Needed);
        let watch = Monitors::new(&model, &idle, &wiring.slots);
        let run = RunState { stages: wiring.stages.clone(), watch, ..RunState::default() };
        Ok(Self {
            fmus: Fmus::load(&model, scratch)?,
            initialisation: Initialisation::new(&model, &wiring),
            length: Seconds(0.0),
            wiring,
            actions: ActionList::default(),
            detectors: Detectors::default(),
            timeline: Timeline::new(Rc::clone(&laws)),
            golden: GoldenSamples::new(Rc::clone(&laws)),
            run,
            statuses: vec![None; model.faults.len()],
            starts_apart,
            apart_from: NEVER,
            first_random: model.drawn_parameters().count(),
            last_watched: 0,
            steps: 0,
            task: Arc::new(idle),
            laws,
            model,
        })
    }

    pub fn task(&self) -> &Arc<Task> {
        &self.task
    }

    pub fn model(&self) -> &Model {
        &self.model
    }

    /// A paused golden run can go on under `task` if that shares it, or shares its warm-up and it
    /// has got no further.
    pub fn assign(&mut self, task: Arc<Task>) {
        if task.record.outputs() != self.task.record.outputs() {
            self.wiring = Wiring::new(&self.model, &self.laws, task.record.outputs());
            self.run.stages.clone_from(&self.wiring.stages);
            self.initialisation = Initialisation::new(&self.model, &self.wiring);
        }
        self.length =
            self.model.clock.time_of(self.model.last_point().max(task.until).unwrap_or(0));
        self.detectors = Detectors::new(&self.model, &task.record, &self.wiring.slots);
        if !std::mem::replace(&mut self.task, Arc::clone(&task)).shares_golden_run(&task) {
            self.run.watch = Monitors::new(&self.model, &task, &self.wiring.slots);
            self.start_watching();
        }
        let formulas = task.watch.iter().map(|&formula| &self.model.formulas[formula]);
        let measures = self.model.measures.iter().filter(|_| task.record == Record::Measures);
        let formulas = formulas.chain(measures.map(|measure| &measure.expression));
        let laws = &*self.laws;
        let sampled = |has_rate| {
            let is_such =
                move |own: &(Governed, _)| laws.processes[own.0.process()].has_rate() == has_rate;
            laws.sampled().filter(is_such).map(|own| own.1)
        };
        self.apart_from = match () {
            () if self.model.reads_random(sampled(false)) => 0,
            () if self.model.reads_random(formulas.clone().chain(sampled(true))) => {
                self.model.warmup
            }
            () => NEVER,
        };
        let detected = self.model.faults.iter().filter_map(|fault| fault.detected.as_ref());
        let seen = formulas
            .chain(detected.filter(|_| task.record.is_detecting()))
            .chain(self.laws.sampled().map(|own| own.1))
            .flat_map(|expression| expression.slots());
        let fed = seen.filter_map(|signal| match self.model.signals[signal].origin {
            Origin::Input { fmu, .. } | Origin::Tunable { fmu, .. } => Some(fmu),
            _ => None,
        });
        self.last_watched = match task.record {
            Record::Trace(_) => self.model.fmus.len().saturating_sub(1),
            _ => fed.max().unwrap_or(0),
        };
    }

    fn start_watching(&mut self) {
        self.run.watch.reset();
        self.run.detections.reset(&self.detectors, &self.task.record);
    }

    /// The communication steps that this process has simulated.
    pub fn steps(&self) -> u64 {
        self.steps
    }

    pub fn first_fault(&mut self, index: u64) -> FirstFault {
        let is_seen_whole = matches!(self.task.record, Record::Trace(_) | Record::Alarms);
        if self.starts_apart || is_seen_whole || self.model.fmus.is_empty() {
            return FirstFault::AtStart;
        }
        self.start_timeline(index);
        let (timeline, sampling) = (&mut self.timeline, &self.task.sampling);
        let first = if self.wiring.sampled.is_empty() {
            let first = timeline.first_change(sampling);
            if first < NEVER { self.model.clock.point_from(first) } else { NEVER }
        } else {
            self.golden.first_fault(timeline, sampling)
        };
        FirstFault::At(first.min(self.apart_from))
    }

    /// Stands before point 0 of run `index`, or of the golden run. `finish` reports a failure.
    pub fn begin(&mut self, index: Option<u64>, renewal: Renewal) {
        self.clear();
        let run = index.filter(|_| self.starts_apart).map(|index| self.start_timeline(index));
        if run.is_some() {
            self.take_random_values();
        }
        self.wiring.start_inputs(&mut self.run.values);
        if let Err(error) = self.initialise(run.unwrap_or_default(), renewal) {
            self.run.fail(error, None);
        }
        self.note_warning();
    }

    /// Takes the golden run to just before `point`. False if it ended first: `finish` then
    /// serves any run whose first fault is later, again and again, with no simulation.
    pub fn advance(&mut self, point: Point, heartbeat: &AtomicU64) -> bool {
        self.go(false, None, Reach { before: point, halt: NEVER }, heartbeat);
        !self.run.has_ended
    }

    /// Goes on to the end of run `index`. `heartbeat` shows the present point plus one.
    pub fn finish(&mut self, index: u64, heartbeat: &AtomicU64) -> Outcome {
        self.play(index, TO_THE_END, heartbeat);
        self.outcome()
    }

    /// The point before which two scripted runs of the task are the same, if that can be told.
    pub fn parting(&self, one: u64, other: u64) -> Option<Point> {
        let Sampling::Scripts(scripts) = &self.task.sampling else { return None };
        let tick = scripts.get(one as usize)?.parting(scripts.get(other as usize)?, &self.laws)?;
        // A snapshot lacks the timeline, and so what it was told of sampled conditions.
        self.wiring.sampled.is_empty().then(|| self.model.clock.point_from(tick))
    }

    /// Takes run `index` to just before `point`. If it ends first, this is its outcome.
    pub fn pause(&mut self, index: u64, point: Point, heartbeat: &AtomicU64) -> Option<Outcome> {
        self.play(index, Reach { before: point, halt: NEVER }, heartbeat);
        self.run.has_ended.then(|| self.outcome())
    }

    /// The point that comes next.
    pub fn point(&self) -> Point {
        self.run.point
    }

    /// The outcome of a run that crashes or hangs where `heartbeat` last stood.
    pub fn cut_short(
        &mut self,
        index: u64,
        heartbeat: u64,
        cause: String,
        renewal: Renewal,
    ) -> Outcome {
        let halt = heartbeat.checked_sub(1).map(Point::from);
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
            self.fmus.instances.iter_mut().map(fmi::Instance::save).collect();
        Ok(Snapshot { states: states.map_err(|error| error.to_string())?, run: self.run.clone() })
    }

    /// Of a run that has ended, and so needs its FMUs no more.
    pub fn save_ended(&self) -> Snapshot {
        Snapshot { states: Vec::new(), run: self.run.clone() }
    }

    pub fn free_instances(&mut self) {
        self.fmus.instances.clear();
    }

    pub fn reload(&mut self, scratch: &Path) -> Result<(), String> {
        self.fmus.reload(&self.model, scratch)
    }

    pub fn restore(&mut self, snapshot: &Snapshot) -> Result<(), String> {
        // The monitors have seen nothing before the end of the warm-up, so they can be any task's.
        let is_unwatched = snapshot.run.point <= self.model.warmup && !snapshot.run.has_ended;
        self.run.copy(&snapshot.run);
        if is_unwatched {
            self.start_watching();
        } else {
            self.run.watch.copy(&snapshot.run.watch);
        }
        let mut pairs = self.fmus.instances.iter_mut().zip(&snapshot.states);
        pairs
            .try_for_each(|(instance, state)| instance.restore(state))
            .map_err(|error| error.to_string())
    }

    fn start_timeline(&mut self, index: u64) -> RunId {
        self.timeline.start(&self.task.sampling, RunId { seed: self.task.seed, index })
    }

    fn take_random_values(&mut self) {
        let variates = &self.timeline.state().variates[self.first_random..];
        let values = &mut self.run.values[self.wiring.random..];
        for ((value, own), &variate) in values.iter_mut().zip(&self.model.random).zip(variates) {
            *value = own.law.at_variate(variate);
        }
    }

    fn clear(&mut self) {
        let run = &mut self.run;
        (run.point, run.digest, run.has_ended, run.notes, run.failure) = (0, 0, false, None, None);
        run.values.clone_from(&self.wiring.start_values);
        run.stages.iter_mut().for_each(|stage| stage.forget());
        run.stops.clear();
        self.start_watching();
    }

    fn initialise(&mut self, run: RunId, renewal: Renewal) -> Result<(), RunError> {
        let (model, values) = (&*self.model, &mut self.run.values);
        if model.fmus.is_empty() {
            return Ok(());
        }
        self.fmus.renew(model, renewal, self.length)?;
        self.fmus.set_parameters(
            model,
            &self.wiring.fmu_ports,
            (run, &self.timeline.state().variates),
            values,
        )?;
        for input in
            self.initialisation.perform(&mut self.fmus.instances, &mut self.wiring, values)?
        {
            let Some(&Feed::Wire { from, .. }) = model.signals[input].origin.feed() else {
                continue;
            };
            let connection =
                format!("`{}` from `{}`", model.signals[input].name, model.signals[from].name);
            self.run.notes.get_or_insert_default().unsettled_inputs.push(connection);
        }
        Ok(())
    }

    fn note_warning(&mut self) {
        if let Some(warning) = fmi::take_warning() {
            self.run.notes.get_or_insert_default().warning.get_or_insert(warning);
        }
    }

    fn play(&mut self, index: u64, reach: Reach, heartbeat: &AtomicU64) {
        let run = self.start_timeline(index);
        self.take_random_values();
        let next = self.run.point + Point::from(self.run.has_ended && self.run.failure.is_none());
        if let Err(cause) = self.golden.catch_up(&mut self.timeline, &self.task.sampling, next) {
            self.run.fail(cause.into(), None);
        }
        self.run.stages.iter_mut().for_each(|stage| stage.take_noise_from(run));
        let Record::Trace(path) = &self.task.record else {
            return self.go(true, None, reach, heartbeat);
        };
        let slots =
            Trace::columns(&self.model).map(|(signal, _)| self.wiring.slots[signal]).collect();
        let written = Recorder::create(path, slots).and_then(|mut recorder| {
            self.go(true, Some(&mut recorder), reach, heartbeat);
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
        heartbeat: &AtomicU64,
    ) {
        if self.run.has_ended {
            return;
        }
        let from = self.run.point;
        let mut stepper = Stepper {
            context: StepContext {
                model: &self.model,
                wiring: &mut self.wiring,
                instances: &mut self.fmus.instances,
                run: &mut self.run,
                statuses: &mut self.statuses,
            },
            actions: &mut self.actions,
            detectors: &self.detectors,
            laws: &self.laws,
            task: &self.task,
            timeline: has_faults.then_some(&mut self.timeline),
            golden: &mut self.golden,
            recorder,
            last_watched: self.last_watched,
        };
        stepper.go(reach, heartbeat);
        if !self.model.fmus.is_empty() {
            self.steps += (self.run.point - from) as u64;
            self.note_warning();
        }
    }

    fn outcome(&self) -> Outcome {
        let (run, events) = (&self.run, self.timeline.events());
        let mut judgements = run.watch.judgements(run.point);
        let end = self.model.clock.tick_of(run.point);
        if run.failure.is_none() && self.timeline.has_ended_early(end) {
            judgements.iter_mut().for_each(|own| own.holds = own.holds.or(Some(true)));
        }
        let is_clean = judgements.iter().all(|judgement| judgement.holds == Some(true));
        let (is_kept, log_weight) = match &self.task.sampling {
            Sampling::Tilted(mixture) if !is_clean => {
                (true, self.timeline.log_weight(mixture, end))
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
            unsettled: run.notes.as_ref().is_some_and(|notes| !notes.unsettled_inputs.is_empty()),
            notes: run.notes.clone(),
            failure: self.failure(),
            measures: run.watch.meters().map(Meters::values).unwrap_or_default(),
            detections: run.detections.found.clone(),
        }
    }

    fn failure(&self) -> Option<Box<Failure>> {
        let watch = &self.run.watch;
        let of_formula = watch.not_finite().map(|bad| {
            let signal =
                bad.slot.and_then(|slot| self.wiring.slots.iter().position(|&own| own == slot));
            let cause = match signal {
                Some(signal) => format!("`{}` is NaN or infinite", self.model.signals[signal].name),
                None => "the formula's arithmetic gives NaN".into(),
            };
            (cause, bad.at)
        });
        let of_measure =
            watch.meters().and_then(|meters| meters.not_finite).map(|(measure, at)| {
                let name = &self.model.measures[measure].name;
                (format!("the measure `{name}` is NaN or infinite"), self.model.warmup + at)
            });
        let not_finite = of_formula.or(of_measure).map(|(cause, at)| {
            Box::new(Failure {
                cause,
                at: Some(at),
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
