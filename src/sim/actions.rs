//! The hot loop: what happens at each point, as a list that holds until the faults change.
//!
//! What a study does not use, and a fault that is not active, is not on the list, and costs nothing.

use std::sync::atomic::{AtomicU64, Ordering};

use super::fmus::RunError;
use super::model::{Fmu, Pace};
use super::step_context::{SignalAction, StepContext};
use super::wiring::{SignalPath, Transfer};
use crate::fmi::{DirectStep, Stepped};
use crate::quantity::Seconds;

/// Written over a run's heartbeat, this ends it.
pub const CALLED_OFF: u64 = u64::MAX;

#[derive(Default)]
pub struct ActionList(Vec<ActionGroup>);

/// Actions in the order in which they mostly come. Skipping those that it lacks is quicker than a
/// jump to each by its kind.
#[derive(Default)]
struct ActionGroup {
    /// Copies to the inputs of the FMU `fed`.
    wires: Box<[Transfer]>,
    fed: usize,
    signals: Vec<SignalAction>,
    watch: Watch,
    step: Step,
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Watch {
    #[default]
    None,
    /// Stands in for the monitors during the warm-up.
    WarmUp,
    Monitors,
}

#[derive(Default)]
enum Step {
    #[default]
    None,
    /// Sets an FMU's inputs, steps it once and reads it. Its inputs and outputs begin at `slots`.
    Direct { fmu: usize, calls: DirectStep, slots: [usize; 2], step: f64 },
    /// The step of any other FMU.
    General { fmu: usize },
}

/// How many FMUs step, and how many get their inputs, before the monitors look.
#[derive(Clone, Copy)]
pub struct Turns {
    pub stepped_first: usize,
    pub fed_first: usize,
}

/// Where a run stands in its actions, and how far it may go unattended.
pub struct Cursor {
    pub point: i64,
    /// The group whose monitors have just looked, if it has paused there.
    pub watched: Option<usize>,
    /// Pause on coming to this point.
    pub due: i64,
    /// From this point on, pause whenever the monitors have looked.
    pub alert: i64,
    /// Pause, too, once every monitor has ended.
    pub ends_when_decided: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Pause {
    Due,
    Watched,
}

impl ActionList {
    /// Lists the actions for the present faults, and for the FMUs that have not stopped.
    pub fn plan(&mut self, context: &StepContext, step: Seconds, turns: Turns) {
        let count = context.instances.len();
        self.0.clear();
        self.add(context.wiring.time.map(|slot| SignalAction::Time { slot, step: step.0 }));
        for (ports, fmu) in context.wiring.fmu_ports.iter().zip(&context.model.fmus) {
            if let Pace::Every(points) = fmu.pace {
                let latch = |&wire| SignalAction::Latch { wire, every: points.into() };
                self.add(ports.latches.iter().map(latch));
            }
        }
        self.follow(context, &context.wiring.outputs);
        for fmu in 0..turns.fed_first {
            self.feed(context, fmu);
            if fmu < turns.stepped_first {
                self.step(context, fmu);
            }
        }
        let is_warm = context.run.point >= context.model.warmup;
        self.group(|_| true).watch = if is_warm { Watch::Monitors } else { Watch::WarmUp };
        for fmu in turns.stepped_first..count {
            if fmu >= turns.fed_first {
                self.feed(context, fmu);
            }
            self.step(context, fmu);
        }
    }

    /// Lets go of the FMUs' instances.
    pub fn clear(&mut self) {
        self.0.clear();
    }

    /// Whether an FMU steps in the general way, as each does the first time.
    pub fn has_general_step(&self) -> bool {
        self.0.iter().any(|group| matches!(group.step, Step::General { .. }))
    }

    /// The last group if it `has_room`, or else a new one.
    fn group(&mut self, has_room: impl Fn(&ActionGroup) -> bool) -> &mut ActionGroup {
        if !self.0.last().is_some_and(|last| matches!(last.step, Step::None) && has_room(last)) {
            self.0.push(ActionGroup::default());
        }
        self.0.last_mut().expect("one was pushed if there was none")
    }

    fn add(&mut self, actions: impl IntoIterator<Item = SignalAction>) {
        for action in actions {
            self.group(|last| last.watch == Watch::None).signals.push(action);
        }
    }

    fn feed(&mut self, context: &StepContext, fmu: usize) {
        let ports = &context.wiring.fmu_ports[fmu];
        self.follow(context, &ports.fresh);
        self.add((!ports.computed.is_empty()).then_some(SignalAction::Compute { fmu }));
        if !ports.feeds.wires.is_empty() {
            let wires = ports.feeds.wires[..].into();
            self.0.push(ActionGroup { wires, fed: fmu, ..ActionGroup::default() });
        }
        self.distort(context, &ports.feeds);
    }

    fn follow(&mut self, context: &StepContext, path: &SignalPath) {
        self.add(path.wires.iter().copied().map(SignalAction::Copy));
        self.distort(context, path);
    }

    fn distort(&mut self, context: &StepContext, path: &SignalPath) {
        for tap in &path.taps {
            let mut stages = context.run.stages[tap.stages.clone()].iter();
            if stages.any(|stage| context.statuses[stage.fault].is_some() || stage.remembers()) {
                self.add([SignalAction::Distort { slot: tap.slot, stages: tap.stages.clone() }]);
            }
        }
        self.add(path.narrowings.iter().map(|&(slot, kind)| SignalAction::Narrow { slot, kind }));
    }

    fn step(&mut self, context: &StepContext, fmu: usize) {
        if context.run.stops.iter().all(|stop| stop.0 != fmu) {
            let Fmu { pace, step: Seconds(step), .. } = context.model.fmus[fmu];
            let ports = &context.wiring.fmu_ports[fmu];
            let calls = (pace == Pace::Substeps(1) && ports.tunables.is_empty())
                .then(|| context.instances[fmu].direct_step(&ports.writes, &ports.reads));
            let slots = [ports.inputs.start, ports.newest.start];
            let direct = |calls| Step::Direct { fmu, calls, slots, step };
            self.group(|_| true).step = calls.flatten().map_or(Step::General { fmu }, direct);
        }
    }

    /// Goes on from `cursor` to the next pause or error, and leaves it there. An FMU that ends the
    /// simulation brings on both kinds of pause.
    #[inline(never)]
    pub fn perform(
        &self,
        context: &mut StepContext,
        cursor: &mut Cursor,
        heartbeat: &AtomicU64,
    ) -> Result<Pause, RunError> {
        // Held apart from the rest of the run, their place can stay in a register.
        let mut values = std::mem::take(&mut context.run.values);
        let pause = self.perform_on(&mut values, context, cursor, heartbeat);
        context.run.values = values;
        pause
    }

    #[inline(always)]
    fn perform_on(
        &self,
        values: &mut [f64],
        context: &mut StepContext,
        cursor: &mut Cursor,
        heartbeat: &AtomicU64,
    ) -> Result<Pause, RunError> {
        let mut groups = self.0.iter();
        if let Some(paused) = cursor.watched.take().and_then(|place| groups.nth(place)) {
            paused.step.perform(values, context, cursor)?;
        }
        loop {
            let point = cursor.point;
            while let Some(group) = groups.next() {
                for wire in &group.wires {
                    let value = values[wire.from];
                    values[wire.to] = value;
                    if value.is_nan() {
                        context.refuse_nan(group.fed, values)?;
                    }
                }
                if !group.signals.is_empty() {
                    context.act(&group.signals, values, point)?;
                }
                if group.watch != Watch::None {
                    let watch = &mut context.run.watch;
                    let is_over = group.watch == Watch::Monitors
                        && !watch.is_idle(values, point)
                        && watch.observe_point(values, point);
                    if (is_over && cursor.ends_when_decided) || point >= cursor.alert {
                        cursor.watched = Some(self.0.len() - groups.len() - 1);
                        return Ok(Pause::Watched);
                    }
                }
                group.step.perform(values, context, cursor)?;
            }
            cursor.point = point + 1;
            if cursor.point >= cursor.due {
                return Ok(Pause::Due);
            }
            if heartbeat.load(Ordering::Relaxed) == CALLED_OFF {
                return Err(called_off());
            }
            heartbeat.store(cursor.point as u64 + 1, Ordering::Relaxed);
            groups = self.0.iter();
        }
    }
}

impl Step {
    #[inline(always)]
    fn perform(
        &self,
        values: &mut [f64],
        context: &mut StepContext,
        cursor: &mut Cursor,
    ) -> Result<(), RunError> {
        let (fmu, stepped) = match *self {
            Self::Direct { fmu, ref calls, slots, step } => {
                (fmu, calls.perform(values, slots, (cursor.point as f64 * step, step))?)
            }
            Self::General { fmu } => (fmu, context.step(fmu, values, cursor.point)?),
            Self::None => return Ok(()),
        };
        if let Stepped::Stopped { at } = stepped {
            context.run.stops.push((fmu, at));
            (cursor.due, cursor.alert) = (0, 0);
        }
        Ok(())
    }
}

#[cold]
fn called_off() -> RunError {
    String::from("the run was called off").into()
}
