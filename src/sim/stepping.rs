//! The two loops that take a run forward: point by point with units, event by event without.

use std::sync::atomic::{AtomicU64, Ordering};

use super::job::{Failure, Record, Task};
use super::model::{Model, OnStop, Pace, Unit};
use super::trace::Recorder;
use super::units::Trouble;
use super::watch::Watch;
use super::wiring::{Route, Station, Wire, Wiring};
use crate::clock::{NEVER, Point};
use crate::faults::{Laws, Stage, Status, Timeline};
use crate::fmi::{Instance, Kind, Stepped};
use crate::quantity::Seconds;

/// All of a run that lies outside its units and its timeline.
#[derive(Clone, Default)]
pub struct Progress {
    /// The point that comes next or, once the run has ended, its last.
    pub point: Point,
    pub has_ended: bool,
    pub values: Vec<f64>,
    pub stages: Vec<Stage>,
    pub watch: Watch,
    pub digest: u64,
    /// The units that have ended the simulation, each with the time at which it did.
    pub stops: Vec<(usize, Seconds)>,
    pub unsettled: bool,
    pub failure: Option<Box<Failure>>,
}

impl Progress {
    /// `clone_from`, reusing every buffer.
    pub fn copy(&mut self, other: &Self) {
        (self.point, self.has_ended) = (other.point, other.has_ended);
        (self.digest, self.unsettled) = (other.digest, other.unsettled);
        self.values.clone_from(&other.values);
        self.stages.clone_from(&other.stages);
        self.watch.copy(&other.watch);
        self.stops.clone_from(&other.stops);
        self.failure.clone_from(&other.failure);
    }

    pub fn fail(&mut self, trouble: Trouble, at: Option<Point>) {
        let (cause, is_fatal) = match trouble {
            Trouble::Unit(error) => (error.to_string(), error.is_fatal()),
            Trouble::Other(cause) => (cause.into(), false),
        };
        let failure =
            Failure { cause, at, active_faults: Vec::new(), log: String::new(), is_fatal };
        self.failure.get_or_insert(Box::new(failure));
        self.has_ended = true;
    }

    /// `digest` with the values at `slots` mixed in.
    pub fn digested(&self, slots: &[usize]) -> u64 {
        let mix = |digest: u64, &slot: &usize| {
            (digest.rotate_left(23) ^ self.values[slot].to_bits())
                .wrapping_mul(0x9e37_79b9_7f4a_7c15)
        };
        slots.iter().fold(self.digest, mix)
    }
}

/// How far to take a run.
#[derive(Clone, Copy)]
pub struct Reach {
    /// Pause on coming to this point.
    pub before: Point,
    /// End on having seen this point, or on coming to it if units must step before it can be seen.
    pub halt: Point,
}

pub struct Stepper<'a> {
    pub model: &'a Model,
    pub laws: &'a Laws,
    pub task: &'a Task,
    pub wiring: &'a mut Wiring,
    pub instances: &'a mut [Instance],
    /// None for the fault-free run.
    pub timeline: Option<&'a mut Timeline>,
    pub recorder: Option<&'a mut Recorder>,
    pub run: &'a mut Progress,
    /// For each fault; none while it is not active.
    pub statuses: &'a mut [Option<Status>],
    /// The last unit whose inputs must be known before the monitors look.
    pub last_watched: usize,
}

impl Stepper<'_> {
    /// Goes on until the run ends or `reach` says so.
    pub fn go(&mut self, reach: Reach, beacon: &AtomicU64) {
        self.statuses.fill(None);
        let needs_every_point = !self.instances.is_empty() || self.wiring.time.is_some();
        let result = match self.model.clock.step() {
            Some(step) if needs_every_point => self.point_by_point(step, reach, beacon),
            _ => self.event_by_event(beacon),
        };
        if let Err(trouble) = result {
            self.run.fail(trouble, Some(self.run.point));
        }
    }

    fn point_by_point(
        &mut self,
        step: Seconds,
        reach: Reach,
        beacon: &AtomicU64,
    ) -> Result<(), Trouble> {
        let narrow = |point: Point| i64::try_from(point).unwrap_or(i64::MAX);
        let (count, in_turn) = (self.instances.len(), self.model.in_turn);
        let (stepped_first, fed_first) = if in_turn {
            (self.last_watched, count.min(self.last_watched + 1))
        } else {
            (0, count)
        };
        let last = narrow(self.task.until.unwrap_or(NEVER).min(reach.halt));
        let is_recorded = matches!(self.task.record, Record::Digest | Record::Trace(_));
        let has_extras = is_recorded || !self.wiring.gates.is_empty();
        let has_latches = self.wiring.stations.iter().any(|station| !station.latches.is_empty());
        let ends_when_decided = self.task.until.is_none();
        // Nothing but the units and the monitors needs attention before this point.
        let (mut due, mut is_faulty) = (0, false);
        let mut point = narrow(self.run.point);
        loop {
            self.run.point = point.into();
            beacon.store(point as u64 + 1, Ordering::Relaxed);
            if point >= due {
                if self.run.point >= reach.before {
                    return Ok(());
                }
                let next_event = self.follow_faults()?;
                is_faulty = self.statuses.iter().any(Option::is_some);
                due = narrow(next_event.min(reach.before).min(reach.halt));
                if self.is_stopped_before(self.run.point)?
                    || (self.run.point >= reach.halt && stepped_first > 0)
                {
                    break;
                }
            }
            if let Some(slot) = self.wiring.time {
                self.run.values[slot] = point as f64 * step.0;
            }
            if has_latches {
                self.latch(point);
            }
            let faults = Faults { statuses: self.statuses, any: is_faulty, point };
            follow(&self.wiring.outputs, self.run, faults).map_err(|misfit| self.misfit(misfit))?;
            for unit in 0..fed_first {
                self.feed(unit, point, is_faulty)?;
                if unit < stepped_first && self.step(unit, point)? {
                    due = 0;
                }
            }
            let is_decided = self.run.watch.observe(&self.run.values, point.into());
            if has_extras {
                self.record(is_recorded)?;
                due = due.min(narrow(self.sample_gates()));
            }
            if (is_decided && ends_when_decided) || point >= last {
                break;
            }
            if !self.run.stops.is_empty() && self.is_stopped_before(self.run.point + 1)? {
                break;
            }
            for unit in stepped_first..count {
                if unit >= fed_first {
                    self.feed(unit, point, is_faulty)?;
                }
                if self.step(unit, point)? {
                    due = 0;
                }
            }
            point += 1;
        }
        self.run.has_ended = true;
        Ok(())
    }

    fn event_by_event(&mut self, beacon: &AtomicU64) -> Result<(), Trouble> {
        let (clock, until) = (self.model.clock, self.task.until.unwrap_or(NEVER));
        let record = |stepper: &mut Self| {
            if let Some(slot) = stepper.wiring.time {
                stepper.run.values[slot] = clock.time_of(stepper.run.point).0;
            }
            stepper.record(stepper.recorder.is_some())
        };
        loop {
            beacon.store(beacon.load(Ordering::Relaxed) + 1, Ordering::Relaxed);
            let next_event = self.follow_faults()?;
            let last = if next_event == NEVER { until } else { until.min(next_event - 1) };
            let is_decided = self.run.watch.observe(&self.run.values, last);
            record(self)?;
            if last == until || (is_decided && until == NEVER) {
                if !is_decided && until == NEVER {
                    return Err("the formula waits for an event that never comes"
                        .to_string()
                        .into());
                }
                let end = if until == NEVER { self.run.watch.last_ending() } else { until };
                if end > self.run.point {
                    self.run.point = end;
                    record(self)?;
                }
                self.run.has_ended = true;
                return Ok(());
            }
            self.run.point = next_event;
        }
    }

    /// Brings the faults up to the present point, and tells at which they may next change.
    fn follow_faults(&mut self) -> Result<Point, Trouble> {
        let Some(timeline) = self.timeline.as_deref_mut() else { return Ok(NEVER) };
        let clock = self.model.clock;
        if !timeline.advance(&self.task.sampling, clock.tick_of(self.run.point)) {
            let most = Timeline::MOST_EVENTS;
            return Err(format!(
                "more than {most} fault events in one run; lower the rates or shorten the formula"
            )
            .into());
        }
        let state = timeline.state();
        for (fault, (law, &down)) in self.laws.faults.iter().zip(&state.down).enumerate() {
            self.run.values[self.wiring.counts + fault] = f64::from(down);
            self.statuses[fault] = (down > 0).then(|| Status {
                onset: state.courses[fault].onset,
                delay_depth: law.delay.map_or(0.0, |process| state.depths[process]),
            });
        }
        Ok(self.next_event())
    }

    fn next_event(&self) -> Point {
        let next = self.timeline.as_deref().map(Timeline::next).filter(|&next| next < NEVER);
        next.map_or(NEVER, |next| self.model.clock.point_from(next))
    }

    /// Tells the timeline what its conditions say now, and returns when faults may next change.
    fn sample_gates(&mut self) -> Point {
        if let Some(timeline) = self.timeline.as_deref_mut() {
            let now = self.model.clock.tick_of(self.run.point);
            for (process, condition) in &self.wiring.gates {
                let open = condition.eval(&self.run.values).abs() > 0.0;
                timeline.set_gate(&self.task.sampling, *process, open, now);
            }
        }
        self.next_event()
    }

    fn record(&mut self, is_wanted: bool) -> Result<(), Trouble> {
        if is_wanted {
            self.run.digest = self.run.digested(&self.wiring.readings);
        }
        let written =
            self.recorder.as_mut().map_or(Ok(()), |recorder| recorder.row(&self.run.values));
        written.map_err(|error| format!("cannot write the trace: {error}").into())
    }

    /// Whether a unit's own stop ends the run short of `point`. That fails an undecided formula.
    fn is_stopped_before(&self, point: Point) -> Result<bool, Trouble> {
        let clock = self.model.clock;
        // A unit's own clock may lag the master's by rounding.
        let is_short = |at: Seconds| at.0 < clock.time_of(point).0 - 1e-6 * clock.time_of(1).0;
        let stop = self
            .run
            .stops
            .iter()
            .find(|stop| self.model.on_stop == OnStop::Error && is_short(stop.1));
        match stop {
            Some(&(unit, at)) if !self.run.watch.is_over() => Err(format!(
                "`{}` ended the simulation at {at}, before the formula was decided; \
                 shorten the formula, or hold its last values with `on_stop = \"hold\"`",
                self.model.units[unit].name
            )
            .into()),
            stop => Ok(stop.is_some()),
        }
    }

    fn latch(&mut self, point: i64) {
        for (station, unit) in self.wiring.stations.iter().zip(&self.model.units) {
            if matches!(unit.pace, Pace::Every(points) if point % i64::from(points) == 0) {
                carry(&station.latches, &mut self.run.values);
            }
        }
    }

    /// Computes a unit's inputs.
    #[inline(always)]
    fn feed(&mut self, unit: usize, point: i64, is_faulty: bool) -> Result<(), Trouble> {
        let station = &self.wiring.stations[unit];
        let faults = Faults { statuses: self.statuses, any: is_faulty, point };
        if !station.fresh.wires.is_empty() {
            follow(&station.fresh, self.run, faults).map_err(|misfit| self.misfit(misfit))?;
        }
        for (slot, curve) in &station.curves {
            self.run.values[*slot] = curve.at(self.model.clock.tick_of(point.into()));
        }
        if carry(&station.feeds.wires, &mut self.run.values) {
            self.refuse_nan(station)?;
        }
        distort(&station.feeds, self.run, faults).map_err(|misfit| self.misfit(misfit))
    }

    /// A NaN that one unit passes to another may vanish there, and leave a verdict that means nothing.
    #[cold]
    fn refuse_nan(&self, station: &Station) -> Result<(), Trouble> {
        match station.links.iter().find(|link| self.run.values[link.from].is_nan()) {
            Some(link) => {
                Err(format!("the output that feeds `{}` is NaN", self.name_at(link.to)).into())
            }
            None => Ok(()),
        }
    }

    #[cold]
    fn misfit(&self, (slot, kind): (usize, Kind)) -> Trouble {
        format!("`{}` ({kind}) cannot hold {}", self.name_at(slot), self.run.values[slot]).into()
    }

    fn name_at(&self, slot: usize) -> &str {
        let signal = self.wiring.slots.iter().position(|&own| own == slot);
        signal.map_or("a faulted output", |signal| &self.model.signals[signal].name)
    }

    /// Sets a unit's inputs, steps it and reads it. True if it has just ended the simulation.
    #[inline(always)]
    fn step(&mut self, index: usize, point: i64) -> Result<bool, Trouble> {
        let Unit { pace, step: Seconds(step), .. } = self.model.units[index];
        let steps = match pace {
            Pace::Substeps(count) => point * i64::from(count)..(point + 1) * i64::from(count),
            Pace::Every(points) if point % i64::from(points) != 0 => return Ok(false),
            Pace::Every(points) => point / i64::from(points)..point / i64::from(points) + 1,
        };
        if self.run.stops.iter().any(|stop| stop.0 == index) {
            return Ok(false);
        }
        let (instance, station) = (&mut self.instances[index], &mut self.wiring.stations[index]);
        let values = &mut self.run.values[..];
        instance.set(&mut station.writes, &values[station.inputs.clone()])?;
        for tunable in &mut station.tunables {
            if values[tunable.slot].to_bits() != values[tunable.written].to_bits() {
                values[tunable.written] = values[tunable.slot];
                instance.set(&mut tunable.ports, &[values[tunable.slot]])?;
            }
        }
        let mut has_stopped = false;
        for own in steps {
            if let Stepped::Stopped { at } = instance.step(own as f64 * step, step)? {
                self.run.stops.push((index, at));
                has_stopped = true;
                break;
            }
        }
        instance.get(&mut station.reads, &mut values[station.newest.clone()])?;
        Ok(has_stopped)
    }
}

/// The faults at one point.
#[derive(Clone, Copy)]
struct Faults<'a> {
    statuses: &'a [Option<Status>],
    any: bool,
    point: i64,
}

/// Copies values, and tells whether one was NaN.
#[inline(always)]
fn carry(wires: &[Wire], values: &mut [f64]) -> bool {
    wires.iter().fold(false, |has_nan, wire| {
        let value = values[wire.from];
        values[wire.to] = value;
        has_nan | value.is_nan()
    })
}

#[inline(always)]
fn follow(route: &Route, run: &mut Progress, faults: Faults) -> Result<(), (usize, Kind)> {
    carry(&route.wires, &mut run.values);
    distort(route, run, faults)
}

/// Applies a route's effects. The error is a slot whose value its type cannot hold.
#[inline(always)]
fn distort(route: &Route, run: &mut Progress, faults: Faults) -> Result<(), (usize, Kind)> {
    if faults.any || route.remembers {
        for tap in &route.taps {
            let mut value = run.values[tap.slot];
            for stage in &mut run.stages[tap.stages.clone()] {
                value = stage.apply(
                    value,
                    faults.statuses[stage.fault],
                    faults.point.into(),
                    &mut run.values,
                );
            }
            run.values[tap.slot] = value;
        }
    }
    for &(slot, kind) in &route.narrowings {
        run.values[slot] = kind.narrow(run.values[slot]).ok_or((slot, kind))?;
    }
    Ok(())
}
