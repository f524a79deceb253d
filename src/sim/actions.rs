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
pub struct ActionList(Vec<Action>);

/// The first three are all that most points of most studies have.
#[repr(u8)]
enum Action {
    /// Copies an FMU's inputs.
    Feed {
        fmu: usize,
        wires: Box<[Transfer]>,
    },
    /// Sets an FMU's inputs, steps it once and reads it. Its inputs and outputs begin at `slots`.
    DirectStep {
        fmu: usize,
        calls: DirectStep,
        slots: [usize; 2],
        step: f64,
    },
    Monitor,
    /// Stands in for the monitors during the warm-up.
    WarmUp,
    /// The step of any other FMU.
    Step {
        fmu: usize,
    },
    Signal(SignalAction),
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
    pub action: usize,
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
        self.0.push(if is_warm { Action::Monitor } else { Action::WarmUp });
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
        self.0.iter().any(|action| matches!(action, Action::Step { .. }))
    }

    fn add(&mut self, actions: impl IntoIterator<Item = SignalAction>) {
        self.0.extend(actions.into_iter().map(Action::Signal));
    }

    fn feed(&mut self, context: &StepContext, fmu: usize) {
        let ports = &context.wiring.fmu_ports[fmu];
        self.follow(context, &ports.fresh);
        self.add((!ports.computed.is_empty()).then_some(SignalAction::Compute { fmu }));
        let wires = &ports.feeds.wires[..];
        self.0.extend((!wires.is_empty()).then(|| Action::Feed { fmu, wires: wires.into() }));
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
            let direct = |calls| Action::DirectStep { fmu, calls, slots, step };
            self.0.push(calls.flatten().map_or(Action::Step { fmu }, direct));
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
        let mut actions = self.0[cursor.action..].iter();
        loop {
            let point = cursor.point;
            while let Some(action) = actions.next() {
                let is_watched = match *action {
                    Action::Feed { fmu, ref wires } => {
                        for wire in wires {
                            let value = values[wire.from];
                            values[wire.to] = value;
                            if value.is_nan() {
                                context.refuse_nan(fmu, values)?;
                            }
                        }
                        continue;
                    }
                    Action::DirectStep { fmu, ref calls, slots, step } => {
                        let stepped = calls.perform(values, slots, (point as f64 * step, step))?;
                        cursor.note_stop(context, fmu, stepped);
                        continue;
                    }
                    Action::Monitor => {
                        let watch = &mut context.run.watch;
                        !watch.is_idle(values, point)
                            && watch.observe_point(values, point)
                            && cursor.ends_when_decided
                    }
                    Action::WarmUp => false,
                    Action::Step { fmu } => {
                        let stepped = context.step(fmu, values, point)?;
                        cursor.note_stop(context, fmu, stepped);
                        continue;
                    }
                    Action::Signal(ref action) => {
                        context.act(action, values, point)?;
                        continue;
                    }
                };
                if is_watched || point >= cursor.alert {
                    cursor.action = self.0.len() - actions.len();
                    return Ok(Pause::Watched);
                }
            }
            cursor.point = point + 1;
            if cursor.point >= cursor.due {
                return Ok(Pause::Due);
            }
            if heartbeat.load(Ordering::Relaxed) == CALLED_OFF {
                return Err(called_off());
            }
            heartbeat.store(cursor.point as u64 + 1, Ordering::Relaxed);
            actions = self.0.iter();
        }
    }
}

impl Cursor {
    #[inline(always)]
    fn note_stop(&mut self, context: &mut StepContext, fmu: usize, stepped: Stepped) {
        if let Stepped::Stopped { at } = stepped {
            context.run.stops.push((fmu, at));
            (self.due, self.alert) = (0, 0);
        }
    }
}

#[cold]
fn called_off() -> RunError {
    String::from("the run was called off").into()
}
