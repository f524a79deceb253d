//! The two loops that take a run forward: point by point with units, event by event without.

use std::sync::atomic::{AtomicU64, Ordering};

use super::job::{Failure, Record, Task};
use super::model::OnStop;
use super::routine::{Cursor, Pause, Rig, Routine, Turns};
use super::trace::Recorder;
use super::units::Trouble;
use super::watch::Watch;
use crate::clock::{NEVER, Point};
use crate::faults::{Laws, Stage, Status, Timeline};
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
    pub rig: Rig<'a>,
    pub routine: &'a mut Routine,
    pub laws: &'a Laws,
    pub task: &'a Task,
    /// None for the fault-free run.
    pub timeline: Option<&'a mut Timeline>,
    pub recorder: Option<&'a mut Recorder>,
    /// The last unit whose inputs must be known before the monitors look.
    pub last_watched: usize,
}

impl Stepper<'_> {
    /// Goes on until the run ends or `reach` says so.
    pub fn go(&mut self, reach: Reach, beacon: &AtomicU64) {
        self.rig.statuses.fill(None);
        let needs_every_point = !self.rig.instances.is_empty() || self.rig.wiring.time.is_some();
        let result = match self.rig.model.clock.step() {
            Some(step) if needs_every_point => self.point_by_point(step, reach, beacon),
            _ => self.event_by_event(beacon),
        };
        if let Err(trouble) = result {
            self.rig.run.fail(trouble, Some(self.rig.run.point));
        }
    }

    fn point_by_point(
        &mut self,
        step: Seconds,
        reach: Reach,
        beacon: &AtomicU64,
    ) -> Result<(), Trouble> {
        let narrow = |point: Point| i64::try_from(point).unwrap_or(i64::MAX);
        let (count, watched) = (self.rig.instances.len(), self.last_watched);
        let turns = if self.rig.model.in_turn {
            Turns { stepped_first: watched, fed_first: count.min(watched + 1) }
        } else {
            Turns { stepped_first: 0, fed_first: count }
        };
        let last = narrow(self.task.until.unwrap_or(NEVER).min(reach.halt));
        let is_recorded = matches!(self.task.record, Record::Digest | Record::Trace(_));
        let has_extras = is_recorded || !self.rig.wiring.gates.is_empty();
        let ends_when_decided = self.task.until.is_none();
        'run: loop {
            let point = narrow(self.rig.run.point);
            beacon.store(point as u64 + 1, Ordering::Relaxed);
            if self.rig.run.point >= reach.before {
                return Ok(());
            }
            let due = narrow(self.follow_faults()?.min(reach.before).min(reach.halt));
            if self.is_stopped_before(self.rig.run.point)?
                || (self.rig.run.point >= reach.halt && turns.stepped_first > 0)
            {
                break;
            }
            self.routine.plan(&self.rig, step, turns);
            let alert = if has_extras || !self.rig.run.stops.is_empty() { 0 } else { last };
            let mut cursor = Cursor { point, action: 0, due, alert, ends_when_decided };
            loop {
                let pause = self.routine.perform(&mut self.rig, &mut cursor, beacon);
                self.rig.run.point = cursor.point.into();
                if pause? == Pause::Due {
                    break;
                }
                if has_extras {
                    self.record(is_recorded)?;
                    cursor.due = cursor.due.min(narrow(self.sample_gates()));
                }
                if (ends_when_decided && self.rig.run.watch.is_over())
                    || cursor.point >= last
                    || (!self.rig.run.stops.is_empty()
                        && self.is_stopped_before(self.rig.run.point + 1)?)
                {
                    break 'run;
                }
            }
        }
        self.rig.run.has_ended = true;
        Ok(())
    }

    fn event_by_event(&mut self, beacon: &AtomicU64) -> Result<(), Trouble> {
        let (clock, until) = (self.rig.model.clock, self.task.until.unwrap_or(NEVER));
        let record = |stepper: &mut Self| {
            if let Some(slot) = stepper.rig.wiring.time {
                stepper.rig.run.values[slot] = clock.time_of(stepper.rig.run.point).0;
            }
            stepper.record(stepper.recorder.is_some())
        };
        loop {
            beacon.store(beacon.load(Ordering::Relaxed) + 1, Ordering::Relaxed);
            let next_event = self.follow_faults()?;
            let last = if next_event == NEVER { until } else { until.min(next_event - 1) };
            let is_decided = self.rig.run.watch.observe(&self.rig.run.values, last);
            record(self)?;
            if last == until || (is_decided && until == NEVER) {
                if !is_decided && until == NEVER {
                    return Err("the formula waits for an event that never comes"
                        .to_string()
                        .into());
                }
                let end = if until == NEVER { self.rig.run.watch.last_ending() } else { until };
                if end > self.rig.run.point {
                    self.rig.run.point = end;
                    record(self)?;
                }
                self.rig.run.has_ended = true;
                return Ok(());
            }
            self.rig.run.point = next_event;
        }
    }

    /// Brings the faults up to the present point, and tells at which they may next change.
    fn follow_faults(&mut self) -> Result<Point, Trouble> {
        let Some(timeline) = self.timeline.as_deref_mut() else { return Ok(NEVER) };
        let clock = self.rig.model.clock;
        if !timeline.advance(&self.task.sampling, clock.tick_of(self.rig.run.point)) {
            let most = Timeline::MOST_EVENTS;
            return Err(format!(
                "more than {most} fault events in one run; lower the rates or shorten the formula"
            )
            .into());
        }
        let state = timeline.state();
        for (fault, (law, &down)) in self.laws.faults.iter().zip(&state.down).enumerate() {
            self.rig.run.values[self.rig.wiring.counts + fault] = f64::from(down);
            self.rig.statuses[fault] = (down > 0).then(|| Status {
                onset: state.courses[fault].onset,
                delay_depth: law.delay.map_or(0.0, |process| state.depths[process]),
            });
        }
        Ok(self.next_event())
    }

    fn next_event(&self) -> Point {
        let next = self.timeline.as_deref().map(Timeline::next).filter(|&next| next < NEVER);
        next.map_or(NEVER, |next| self.rig.model.clock.point_from(next))
    }

    /// Tells the timeline what its conditions say now, and returns when faults may next change.
    fn sample_gates(&mut self) -> Point {
        if let Some(timeline) = self.timeline.as_deref_mut() {
            let now = self.rig.model.clock.tick_of(self.rig.run.point);
            for (process, condition) in &self.rig.wiring.gates {
                let open = condition.eval(&self.rig.run.values).abs() > 0.0;
                timeline.set_gate(&self.task.sampling, *process, open, now);
            }
        }
        self.next_event()
    }

    fn record(&mut self, is_wanted: bool) -> Result<(), Trouble> {
        if is_wanted {
            self.rig.run.digest = self.rig.run.digested(&self.rig.wiring.readings);
        }
        let written =
            self.recorder.as_mut().map_or(Ok(()), |recorder| recorder.row(&self.rig.run.values));
        written.map_err(|error| format!("cannot write the trace: {error}").into())
    }

    /// Whether a unit's own stop ends the run short of `point`. That fails an undecided formula.
    fn is_stopped_before(&self, point: Point) -> Result<bool, Trouble> {
        let clock = self.rig.model.clock;
        // A unit's own clock may lag the master's by rounding.
        let is_short = |at: Seconds| at.0 < clock.time_of(point).0 - 1e-6 * clock.time_of(1).0;
        let stop = self
            .rig
            .run
            .stops
            .iter()
            .find(|stop| self.rig.model.on_stop == OnStop::Error && is_short(stop.1));
        match stop {
            Some(&(unit, at)) if !self.rig.run.watch.is_over() => Err(format!(
                "`{}` ended the simulation at {at}, before the formula was decided; \
                 shorten the formula, or hold its last values with `on_stop = \"hold\"`",
                self.rig.model.units[unit].name
            )
            .into()),
            stop => Ok(stop.is_some()),
        }
    }
}
