//! The two loops that take a run forward: point by point with FMUs, event by event without.

use std::sync::atomic::{AtomicU64, Ordering};

use super::actions::{ActionList, Cursor, Pause, Turns};
use super::detection::Detectors;
use super::fmus::RunError;
use super::golden_samples::GoldenSamples;
use super::model::OnStop;
use super::step_context::StepContext;
use super::task::{Record, Task};
use super::trace::Recorder;
use crate::clock::{NEVER, Point};
use crate::faults::{ActiveFault, Laws, Timeline};
use crate::quantity::Seconds;

/// How far to take a run.
#[derive(Clone, Copy)]
pub struct Reach {
    /// Pause on coming to this point.
    pub before: Point,
    /// End on having seen this point, or on coming to it if FMUs must step before it can be seen.
    pub halt: Point,
}

pub struct Stepper<'a> {
    pub context: StepContext<'a>,
    pub actions: &'a mut ActionList,
    pub detectors: &'a Detectors,
    pub laws: &'a Laws,
    pub task: &'a Task,
    /// None for the golden run.
    pub timeline: Option<&'a mut Timeline>,
    pub golden: &'a mut GoldenSamples,
    pub recorder: Option<&'a mut Recorder>,
    /// The last FMU whose inputs must be known before the monitors look.
    pub last_watched: usize,
}

impl Stepper<'_> {
    /// Goes on until the run ends or `reach` says so.
    pub fn go(&mut self, reach: Reach, heartbeat: &AtomicU64) {
        self.context.statuses.fill(None);
        let needs_every_point =
            !self.context.instances.is_empty() || self.context.wiring.time.is_some();
        let result = match self.context.model.clock.step() {
            Some(step) if needs_every_point => self.point_by_point(step, reach, heartbeat),
            _ => self.event_by_event(heartbeat),
        };
        self.actions.clear();
        if let Err(error) = result {
            self.context.run.fail(error, Some(self.context.run.point));
        }
    }

    fn point_by_point(
        &mut self,
        step: Seconds,
        reach: Reach,
        heartbeat: &AtomicU64,
    ) -> Result<(), RunError> {
        let narrow = |point: Point| i64::try_from(point).unwrap_or(i64::MAX);
        let (count, watched) = (self.context.instances.len(), self.last_watched);
        let turns = if self.context.model.in_turn {
            Turns { stepped_first: watched, fed_first: count.min(watched + 1) }
        } else {
            Turns { stepped_first: 0, fed_first: count }
        };
        let last = narrow(self.task.until.unwrap_or(NEVER).min(reach.halt));
        let is_recorded = matches!(self.task.record, Record::Digest | Record::Trace(_));
        let has_extras = is_recorded || !self.context.wiring.sampled.is_empty();
        let ends_when_decided = self.task.until.is_none();
        let mut is_first = true;
        'run: loop {
            let point = narrow(self.context.run.point);
            heartbeat.store(point as u64 + 1, Ordering::Relaxed);
            if self.context.run.point >= reach.before {
                return Ok(());
            }
            let warmup = Some(self.context.model.warmup).filter(|&end| end > point.into());
            let pause = reach.before.min(reach.halt).min(warmup.unwrap_or(NEVER));
            let (next_event, early_end) = (self.follow_faults()?, self.early_end());
            let mut due = narrow(next_event.min(pause).min(early_end));
            if self.context.run.point >= early_end
                || self.is_stopped_before(self.context.run.point)?
                || (self.context.run.point >= reach.halt && turns.stepped_first > 0)
            {
                break;
            }
            self.actions.plan(&self.context, step, turns);
            if std::mem::take(&mut is_first) && self.actions.has_general_step() {
                due = due.min(point + 1);
            }
            let alert = if has_extras || !self.context.run.stops.is_empty() { 0 } else { last };
            let mut cursor = Cursor { point, watched: None, due, alert, ends_when_decided };
            let detects = self.task.record.is_detecting() && warmup.is_none();
            if detects {
                cursor.alert = 0;
            }
            loop {
                let pause = self.actions.perform(&mut self.context, &mut cursor, heartbeat);
                self.context.run.point = cursor.point.into();
                if pause? == Pause::Due {
                    break;
                }
                if has_extras {
                    self.record(is_recorded)?;
                    cursor.due = cursor.due.min(narrow(self.sample()?));
                }
                if detects && !self.detect() {
                    let is_violated = self.context.run.watch.is_violated();
                    if is_violated && self.next_event() == NEVER {
                        break 'run;
                    }
                    cursor.ends_when_decided = !self.context.run.watch.is_over();
                    if self.context.run.stops.is_empty() {
                        cursor.alert = alert;
                    }
                }
                if (ends_when_decided && self.context.run.watch.is_over())
                    || cursor.point >= last
                    || (!self.context.run.stops.is_empty()
                        && self.is_stopped_before(self.context.run.point + 1)?)
                {
                    break 'run;
                }
            }
        }
        self.context.run.has_ended = true;
        Ok(())
    }

    fn event_by_event(&mut self, heartbeat: &AtomicU64) -> Result<(), RunError> {
        let (clock, until) = (self.context.model.clock, self.task.until.unwrap_or(NEVER));
        let record = |stepper: &mut Self| {
            if let Some(slot) = stepper.context.wiring.time {
                stepper.context.run.values[slot] = clock.time_of(stepper.context.run.point).0;
            }
            stepper.record(stepper.recorder.is_some())
        };
        loop {
            heartbeat.store(heartbeat.load(Ordering::Relaxed) + 1, Ordering::Relaxed);
            let next_event = self.follow_faults()?;
            let last = if next_event == NEVER { until } else { until.min(next_event - 1) };
            let is_decided = last >= self.context.model.warmup
                && self.context.run.watch.observe(&self.context.run.values, last);
            if last >= self.context.model.warmup {
                self.detect();
            }
            record(self)?;
            if last == until || (is_decided && until == NEVER) {
                if !is_decided && until == NEVER {
                    return Err("the formula waits for an event that never comes"
                        .to_string()
                        .into());
                }
                let end = if until == NEVER { self.context.run.watch.last_ending() } else { until };
                if end > self.context.run.point {
                    self.context.run.point = end;
                    record(self)?;
                }
                self.context.run.has_ended = true;
                return Ok(());
            }
            self.context.run.point = next_event;
        }
    }

    /// Brings the faults up to the present point, and tells at which they may next change.
    fn follow_faults(&mut self) -> Result<Point, RunError> {
        let Some(timeline) = self.timeline.as_deref_mut() else { return Ok(NEVER) };
        let clock = self.context.model.clock;
        timeline.advance(&self.task.sampling, clock.tick_of(self.context.run.point))?;
        let state = timeline.state();
        for (fault, &down) in state.down.iter().enumerate() {
            self.context.run.values[self.context.wiring.counts + fault] = f64::from(down);
            self.context.statuses[fault] =
                (down > 0).then(|| ActiveFault { onset: state.onsets[fault] });
        }
        for stage in self.context.run.stages.iter_mut().filter(|it| state.down[it.fault] > 0) {
            stage.follow(self.laws, state);
        }
        self.context.run.detections.arm(self.detectors, state);
        Ok(self.next_event())
    }

    /// Looks for detections at the present point, and tells whether any is still awaited.
    fn detect(&mut self) -> bool {
        let run = &mut *self.context.run;
        run.detections.observe(
            self.detectors,
            &run.values,
            run.point.max(self.context.model.warmup),
        );
        run.detections.is_waiting()
    }

    fn next_event(&self) -> Point {
        let next = self.timeline.as_deref().map(Timeline::next).filter(|&next| next < NEVER);
        next.map_or(NEVER, |next| self.context.model.clock.point_from(next))
    }

    fn early_end(&mut self) -> Point {
        let end = self.timeline.as_deref_mut().map(|own| own.plan_early_end(&self.task.sampling));
        end.filter(|&end| end < NEVER).map_or(NEVER, |end| self.context.model.clock.point_from(end))
    }

    /// Tells the timeline what its conditions and factors are now, and returns when faults may next
    /// change.
    fn sample(&mut self) -> Result<Point, RunError> {
        let (point, model) = (self.context.run.point, self.context.model);
        for &(governed, ref program) in &self.context.wiring.sampled {
            if point < model.warmup && self.laws.processes[governed.process()].has_rate() {
                continue;
            }
            let value = program.eval(&self.context.run.values);
            match self.timeline.as_deref_mut() {
                Some(timeline) => timeline.sample(
                    &self.task.sampling,
                    governed,
                    value,
                    model.clock.tick_of(point),
                )?,
                None => self.golden.add(point, governed, value),
            }
        }
        if self.timeline.is_none() {
            self.golden.complete_until = self.golden.complete_until.max(point);
        }
        Ok(self.next_event())
    }

    fn record(&mut self, is_wanted: bool) -> Result<(), RunError> {
        if is_wanted {
            self.context.run.digest = self.context.run.digested(&self.context.wiring.readings);
        }
        let written = self
            .recorder
            .as_mut()
            .map_or(Ok(()), |recorder| recorder.row(&self.context.run.values));
        written.map_err(|error| format!("cannot write the trace: {error}").into())
    }

    /// Whether an FMU's own stop ends the run short of `point`. That fails an undecided formula.
    fn is_stopped_before(&self, point: Point) -> Result<bool, RunError> {
        let clock = self.context.model.clock;
        // An FMU's own clock may lag the master's by rounding.
        let is_short = |at: Seconds| at.0 < clock.time_of(point).0 - 1e-6 * clock.time_of(1).0;
        let stop = self
            .context
            .run
            .stops
            .iter()
            .find(|stop| self.context.model.on_stop == OnStop::Error && is_short(stop.1));
        match stop {
            Some(&(fmu, at)) if !self.context.run.watch.is_over() => Err(format!(
                "`{}` ended the simulation at {at}, before the formula was decided; \
                 shorten the formula, or hold its last values with `on_stop = \"hold\"`",
                self.context.model.fmus[fmu].name
            )
            .into()),
            stop => Ok(stop.is_some()),
        }
    }
}
