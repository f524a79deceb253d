//! The hot loop: what happens at each point, as a list that holds until the faults change.
//!
//! What a study does not use, and a fault that is not active, is not on the list, and costs nothing.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering};

use super::model::{Model, Pace, Unit};
use super::stepping::Progress;
use super::units::Trouble;
use super::wiring::{Route, Station, Wire, Wiring};
use crate::faults::Status;
use crate::fmi::{FmiError, Instance, Kind, Stepped};
use crate::quantity::Seconds;

#[derive(Default)]
pub struct Routine(Vec<Action>);

#[repr(u8)]
enum Action {
    Time {
        slot: usize,
        step: f64,
    },
    /// Passes on a slow unit's output, at the points to which its steps lead.
    Latch {
        wire: Wire,
        every: i64,
    },
    Copy(Wire),
    Curves {
        unit: usize,
    },
    /// Copies a unit's inputs.
    Feed {
        unit: usize,
    },
    Distort {
        slot: usize,
        stages: Range<usize>,
    },
    Narrow {
        slot: usize,
        kind: Kind,
    },
    Watch,
    /// Sets a unit's inputs, steps it once and reads it.
    Step {
        unit: usize,
        step: f64,
    },
    /// The same for a unit with a pace of its own, or with parameters that faults change.
    PacedStep {
        unit: usize,
    },
}

/// How many units step, and how many get their inputs, before the monitors look.
#[derive(Clone, Copy)]
pub struct Turns {
    pub stepped_first: usize,
    pub fed_first: usize,
}

/// Where a run stands in its routine, and how far it may go unattended.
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

/// All that a routine acts on.
pub struct Rig<'a> {
    pub model: &'a Model,
    pub wiring: &'a mut Wiring,
    pub instances: &'a mut [Instance],
    pub run: &'a mut Progress,
    /// For each fault; none while it is not active.
    pub statuses: &'a mut [Option<Status>],
}

impl Routine {
    /// Lists the actions for the present faults, and for the units that have not stopped.
    pub fn plan(&mut self, rig: &Rig, step: Seconds, turns: Turns) {
        let count = rig.instances.len();
        self.0.clear();
        self.0.extend(rig.wiring.time.map(|slot| Action::Time { slot, step: step.0 }));
        for (station, unit) in rig.wiring.stations.iter().zip(&rig.model.units) {
            if let Pace::Every(points) = unit.pace {
                let latch = |&wire| Action::Latch { wire, every: points.into() };
                self.0.extend(station.latches.iter().map(latch));
            }
        }
        self.follow(rig, &rig.wiring.outputs);
        for unit in 0..turns.fed_first {
            self.feed(rig, unit);
            if unit < turns.stepped_first {
                self.step(rig, unit);
            }
        }
        self.0.push(Action::Watch);
        for unit in turns.stepped_first..count {
            if unit >= turns.fed_first {
                self.feed(rig, unit);
            }
            self.step(rig, unit);
        }
    }

    fn feed(&mut self, rig: &Rig, unit: usize) {
        let station = &rig.wiring.stations[unit];
        self.follow(rig, &station.fresh);
        self.0.extend((!station.curves.is_empty()).then_some(Action::Curves { unit }));
        self.0.extend((!station.feeds.wires.is_empty()).then_some(Action::Feed { unit }));
        self.distort(rig, &station.feeds);
    }

    fn follow(&mut self, rig: &Rig, route: &Route) {
        self.0.extend(route.wires.iter().copied().map(Action::Copy));
        self.distort(rig, route);
    }

    fn distort(&mut self, rig: &Rig, route: &Route) {
        for tap in &route.taps {
            let mut stages = rig.run.stages[tap.stages.clone()].iter();
            if stages.any(|stage| rig.statuses[stage.fault].is_some() || stage.remembers()) {
                self.0.push(Action::Distort { slot: tap.slot, stages: tap.stages.clone() });
            }
        }
        self.0.extend(route.narrowings.iter().map(|&(slot, kind)| Action::Narrow { slot, kind }));
    }

    fn step(&mut self, rig: &Rig, unit: usize) {
        if rig.run.stops.iter().all(|stop| stop.0 != unit) {
            let Unit { pace, step: Seconds(step), .. } = rig.model.units[unit];
            let is_plain =
                pace == Pace::Substeps(1) && rig.wiring.stations[unit].tunables.is_empty();
            self.0.push(if is_plain {
                Action::Step { unit, step }
            } else {
                Action::PacedStep { unit }
            });
        }
    }

    /// Goes on from `cursor` to the next pause or error, and leaves it there. A unit that ends the
    /// simulation brings on both kinds of pause.
    #[inline(never)]
    pub fn perform(
        &self,
        rig: &mut Rig,
        cursor: &mut Cursor,
        beacon: &AtomicU64,
    ) -> Result<Pause, Trouble> {
        let Progress { values, stages, watch, stops, .. } = &mut *rig.run;
        let (model, values, instances) = (rig.model, &mut values[..], &mut *rig.instances);
        let (stations, slots) = (&mut rig.wiring.stations[..], &rig.wiring.slots);
        let mut stop = |cursor: &mut Cursor, unit, stepped| {
            if let Stepped::Stopped { at } = stepped {
                stops.push((unit, at));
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
                    Action::Curves { unit } => read_curves(model, &stations[unit], values, point),
                    Action::Feed { unit } => {
                        for wire in &stations[unit].feeds.wires {
                            let value = values[wire.from];
                            values[wire.to] = value;
                            if value.is_nan() {
                                refuse_nan(model, slots, &stations[unit], values)?;
                            }
                        }
                    }
                    Action::Distort { slot, stages: ref own } => {
                        let mut value = values[slot];
                        for stage in &mut stages[own.clone()] {
                            let status = rig.statuses[stage.fault];
                            value = stage.apply(value, status, point.into(), values);
                        }
                        values[slot] = value;
                    }
                    Action::Narrow { slot, kind } => {
                        let value = values[slot];
                        let misfit = || misfit(name_at(model, slots, slot), kind, value);
                        values[slot] = kind.narrow(value).ok_or_else(misfit)?;
                    }
                    Action::Watch => {
                        let is_over = watch.observe(values, point.into());
                        if (is_over && cursor.ends_when_decided) || point >= cursor.alert {
                            cursor.action = self.0.len() - actions.len();
                            return Ok(Pause::Watched);
                        }
                    }
                    Action::Step { unit, step } => {
                        let (instance, station) = (&mut instances[unit], &mut stations[unit]);
                        instance.set(&mut station.writes, &values[station.inputs.start..])?;
                        stop(cursor, unit, instance.step(point as f64 * step, step)?);
                        instance.get(&mut station.reads, &mut values[station.newest.start..])?;
                    }
                    Action::PacedStep { unit } => {
                        let (instance, station) = (&mut instances[unit], &mut stations[unit]);
                        let own = &model.units[unit];
                        stop(cursor, unit, paced_step(own, instance, station, values, point)?);
                    }
                }
            }
            cursor.point = point + 1;
            if cursor.point >= cursor.due {
                return Ok(Pause::Due);
            }
            beacon.store(cursor.point as u64 + 1, Ordering::Relaxed);
            actions = self.0.iter();
        }
    }
}

#[inline(never)]
fn read_curves(model: &Model, station: &Station, values: &mut [f64], point: i64) {
    for (slot, curve) in &station.curves {
        values[*slot] = curve.at(model.clock.tick_of(point.into()));
    }
}

#[inline(never)]
fn paced_step(
    unit: &Unit,
    instance: &mut Instance,
    station: &mut Station,
    values: &mut [f64],
    point: i64,
) -> Result<Stepped, FmiError> {
    let steps = match unit.pace {
        Pace::Substeps(count) => point * i64::from(count)..(point + 1) * i64::from(count),
        Pace::Every(points) if point % i64::from(points) != 0 => return Ok(Stepped::Done),
        Pace::Every(points) => point / i64::from(points)..point / i64::from(points) + 1,
    };
    instance.set(&mut station.writes, &values[station.inputs.clone()])?;
    for tunable in &mut station.tunables {
        if values[tunable.slot].to_bits() != values[tunable.written].to_bits() {
            values[tunable.written] = values[tunable.slot];
            instance.set(&mut tunable.ports, &[values[tunable.slot]])?;
        }
    }
    let mut stepped = Stepped::Done;
    for own in steps {
        stepped = instance.step(own as f64 * unit.step.0, unit.step.0)?;
        if stepped != Stepped::Done {
            break;
        }
    }
    instance.get(&mut station.reads, &mut values[station.newest.clone()])?;
    Ok(stepped)
}

/// A NaN that one unit passes to another may vanish there, and leave a verdict that means nothing.
#[cold]
fn refuse_nan(
    model: &Model,
    slots: &[usize],
    station: &Station,
    values: &[f64],
) -> Result<(), Trouble> {
    match station.links.iter().find(|link| values[link.from].is_nan()) {
        Some(link) => {
            Err(format!("the output that feeds `{}` is NaN", name_at(model, slots, link.to)).into())
        }
        None => Ok(()),
    }
}

#[cold]
fn misfit(name: &str, kind: Kind, value: f64) -> Trouble {
    format!("`{name}` ({kind}) cannot hold {value}").into()
}

#[cold]
fn name_at<'a>(model: &'a Model, slots: &[usize], slot: usize) -> &'a str {
    let signal = slots.iter().position(|&own| own == slot);
    signal.map_or("a faulted output", |signal| &model.signals[signal].name)
}
