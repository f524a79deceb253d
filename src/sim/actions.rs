//! The hot loop: what happens at each point, as a list that holds until the faults change.
//!
//! What a study does not use, and a fault that is not active, is not on the list, and costs nothing.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering};

use super::fmus::RunError;
use super::input::InputSource;
use super::model::{Fmu, Model, Pace};
use super::run_state::RunState;
use super::wiring::{FmuPorts, SignalPath, Transfer, Wiring};
use crate::faults::ActiveFault;
use crate::fmi::{FmiError, Instance, Kind, Stepped};
use crate::quantity::Seconds;

/// Written over a run's heartbeat, this ends it.
pub const CALLED_OFF: u64 = u64::MAX;

#[derive(Default)]
pub struct ActionList(Vec<Action>);

#[repr(u8)]
enum Action {
    Time {
        slot: usize,
        step: f64,
    },
    /// Passes on a slow FMU's output, at the points to which its steps lead.
    Latch {
        wire: Transfer,
        every: i64,
    },
    Copy(Transfer),
    Compute {
        fmu: usize,
    },
    /// Copies an FMU's inputs.
    Feed {
        fmu: usize,
    },
    Distort {
        slot: usize,
        stages: Range<usize>,
    },
    Narrow {
        slot: usize,
        kind: Kind,
    },
    Monitor,
    /// Stands in for the monitors during the warm-up.
    WarmUp,
    /// Sets an FMU's inputs, steps it once and reads it. With `feeds`, it copies them first.
    Step {
        feeds: bool,
        fmu: usize,
        step: f64,
    },
    /// The same for an FMU with a pace of its own, or with parameters that faults change.
    PacedStep {
        fmu: usize,
    },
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

/// All that the actions work on.
pub struct StepContext<'a> {
    pub model: &'a Model,
    pub wiring: &'a mut Wiring,
    pub instances: &'a mut [Instance],
    pub run: &'a mut RunState,
    /// For each fault; none while it is not active.
    pub statuses: &'a mut [Option<ActiveFault>],
}

impl ActionList {
    /// Lists the actions for the present faults, and for the FMUs that have not stopped.
    pub fn plan(&mut self, context: &StepContext, step: Seconds, turns: Turns) {
        let count = context.instances.len();
        self.0.clear();
        self.0.extend(context.wiring.time.map(|slot| Action::Time { slot, step: step.0 }));
        for (ports, fmu) in context.wiring.fmu_ports.iter().zip(&context.model.fmus) {
            if let Pace::Every(points) = fmu.pace {
                let latch = |&wire| Action::Latch { wire, every: points.into() };
                self.0.extend(ports.latches.iter().map(latch));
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

    fn feed(&mut self, context: &StepContext, fmu: usize) {
        let ports = &context.wiring.fmu_ports[fmu];
        self.follow(context, &ports.fresh);
        self.0.extend((!ports.computed.is_empty()).then_some(Action::Compute { fmu }));
        self.0.extend((!ports.feeds.wires.is_empty()).then_some(Action::Feed { fmu }));
        self.distort(context, &ports.feeds);
    }

    fn follow(&mut self, context: &StepContext, path: &SignalPath) {
        self.0.extend(path.wires.iter().copied().map(Action::Copy));
        self.distort(context, path);
    }

    fn distort(&mut self, context: &StepContext, path: &SignalPath) {
        for tap in &path.taps {
            let mut stages = context.run.stages[tap.stages.clone()].iter();
            if stages.any(|stage| context.statuses[stage.fault].is_some() || stage.remembers()) {
                self.0.push(Action::Distort { slot: tap.slot, stages: tap.stages.clone() });
            }
        }
        self.0.extend(path.narrowings.iter().map(|&(slot, kind)| Action::Narrow { slot, kind }));
    }

    fn step(&mut self, context: &StepContext, fmu: usize) {
        if context.run.stops.iter().all(|stop| stop.0 != fmu) {
            let Fmu { pace, step: Seconds(step), .. } = context.model.fmus[fmu];
            let is_simple =
                pace == Pace::Substeps(1) && context.wiring.fmu_ports[fmu].tunables.is_empty();
            if is_simple {
                let is_own_feed =
                    |last: &mut _| matches!(*last, Action::Feed { fmu: own } if own == fmu);
                let feeds = self.0.pop_if(is_own_feed).is_some();
                self.0.push(Action::Step { fmu, step, feeds });
            } else {
                self.0.push(Action::PacedStep { fmu });
            }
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
        let RunState { values, stages, watch, stops, .. } = &mut *context.run;
        let (model, values, instances) = (context.model, &mut values[..], &mut *context.instances);
        let (fmu_ports, slots) = (&mut context.wiring.fmu_ports[..], &context.wiring.slots);
        let mut stop = |cursor: &mut Cursor, fmu, stepped| {
            if let Stepped::Stopped { at } = stepped {
                stops.push((fmu, at));
                (cursor.due, cursor.alert) = (0, 0);
            }
        };
        let mut actions = self.0[cursor.action..].iter();
        loop {
            let point = cursor.point;
            while let Some(action) = actions.next() {
                match *action {
                    Action::Time { slot, step } => values[slot] = point as f64 * step,
                    Action::Latch { every, .. } if point % every != 0 => {}
                    Action::Copy(wire) | Action::Latch { wire, .. } => {
                        values[wire.to] = values[wire.from];
                    }
                    Action::Compute { fmu } => compute(model, &fmu_ports[fmu], values, point)?,
                    Action::Feed { fmu } => feed(model, slots, &fmu_ports[fmu], values)?,
                    Action::Distort { slot, stages: ref own } => {
                        let mut value = values[slot];
                        for stage in &mut stages[own.clone()] {
                            let status = context.statuses[stage.fault];
                            value = stage.apply(value, status, point.into(), values);
                        }
                        values[slot] = value;
                    }
                    Action::Narrow { slot, kind } => {
                        let value = values[slot];
                        let misfit = || misfit(name_at(model, slots, slot), kind, value);
                        values[slot] = kind.narrow(value).ok_or_else(misfit)?;
                    }
                    Action::Monitor => {
                        let is_over = watch.observe(values, point.into());
                        if (is_over && cursor.ends_when_decided) || point >= cursor.alert {
                            cursor.action = self.0.len() - actions.len();
                            return Ok(Pause::Watched);
                        }
                    }
                    Action::WarmUp if point < cursor.alert => {}
                    Action::WarmUp => {
                        cursor.action = self.0.len() - actions.len();
                        return Ok(Pause::Watched);
                    }
                    Action::Step { fmu, step, feeds } => {
                        let ports = &mut fmu_ports[fmu];
                        if feeds {
                            feed(model, slots, ports, values)?;
                        }
                        let lists = [
                            (&mut ports.writes, ports.inputs.start),
                            (&mut ports.reads, ports.newest.start),
                        ];
                        let interval = (point as f64 * step, step);
                        stop(cursor, fmu, instances[fmu].exchange(lists, values, interval)?);
                    }
                    Action::PacedStep { fmu } => {
                        let (instance, ports) = (&mut instances[fmu], &mut fmu_ports[fmu]);
                        let own = &model.fmus[fmu];
                        stop(cursor, fmu, paced_step(own, instance, ports, values, point)?);
                    }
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

#[inline(always)]
fn feed(
    model: &Model,
    slots: &[usize],
    ports: &FmuPorts,
    values: &mut [f64],
) -> Result<(), RunError> {
    for wire in &ports.feeds.wires {
        let value = values[wire.from];
        values[wire.to] = value;
        if value.is_nan() {
            refuse_nan(model, slots, ports, values)?;
        }
    }
    Ok(())
}

#[inline(never)]
fn compute(
    model: &Model,
    ports: &FmuPorts,
    values: &mut [f64],
    point: i64,
) -> Result<(), RunError> {
    for input in &ports.computed {
        values[input.slot] = input.source.at(model.clock.tick_of(point.into()), values);
        if values[input.slot].is_nan() && matches!(input.source, InputSource::Program(_)) {
            let name = &model.signals[input.signal].name;
            return Err(format!("the expression that feeds `{name}` gives NaN").into());
        }
    }
    Ok(())
}

#[inline(never)]
fn paced_step(
    fmu: &Fmu,
    instance: &mut Instance,
    ports: &mut FmuPorts,
    values: &mut [f64],
    point: i64,
) -> Result<Stepped, FmiError> {
    let steps = match fmu.pace {
        Pace::Substeps(count) => point * i64::from(count)..(point + 1) * i64::from(count),
        Pace::Every(points) if point % i64::from(points) != 0 => return Ok(Stepped::Done),
        Pace::Every(points) => point / i64::from(points)..point / i64::from(points) + 1,
    };
    instance.set(&mut ports.writes, &values[ports.inputs.clone()])?;
    for tunable in &mut ports.tunables {
        if values[tunable.slot].to_bits() != values[tunable.written].to_bits() {
            values[tunable.written] = values[tunable.slot];
            instance.set(&mut tunable.ports, &[values[tunable.slot]])?;
        }
    }
    let mut stepped = Stepped::Done;
    for own in steps {
        stepped = instance.step(own as f64 * fmu.step.0, fmu.step.0)?;
        if stepped != Stepped::Done {
            break;
        }
    }
    instance.get(&mut ports.reads, &mut values[ports.newest.clone()])?;
    Ok(stepped)
}

/// A NaN that one FMU passes to another may vanish there, and leave a verdict that means nothing.
#[cold]
fn refuse_nan(
    model: &Model,
    slots: &[usize],
    ports: &FmuPorts,
    values: &[f64],
) -> Result<(), RunError> {
    match ports.links.iter().find(|link| values[link.from].is_nan()) {
        Some(link) => {
            Err(format!("the output that feeds `{}` is NaN", name_at(model, slots, link.to)).into())
        }
        None => Ok(()),
    }
}

#[cold]
fn called_off() -> RunError {
    String::from("the run was called off").into()
}

#[cold]
fn misfit(name: &str, kind: Kind, value: f64) -> RunError {
    format!("`{name}` ({kind}) cannot hold {value}").into()
}

#[cold]
fn name_at<'a>(model: &'a Model, slots: &[usize], slot: usize) -> &'a str {
    let signal = slots.iter().position(|&own| own == slot);
    signal.map_or("a faulted output", |signal| &model.signals[signal].name)
}
