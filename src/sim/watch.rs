//! The monitors of one run, and what they have found.

use smallvec::SmallVec;

use super::measure::Meters;
use super::model::Model;
use super::task::{Judgement, Record, Task};
use crate::clock::Point;
use crate::logic::{Band, Decision, Monitor, NotFinite, ViolationDistance};

#[derive(Clone, Default)]
pub struct Monitors {
    monitors: Vec<Monitor>,
    /// The monitors that go on.
    open: Vec<usize>,
    endings: Vec<Option<Result<Decision, NotFinite>>>,
    grader: Option<Grader>,
    /// The point of the run that is their first: the end of the warm-up.
    origin: Point,
    /// Before this point of the run, none has anything to do while all these bands hold.
    idle_until: i64,
    bands: Vec<Band>,
}

/// What gives a run numbers beside its verdicts.
#[derive(Clone)]
enum Grader {
    Distance(ViolationDistance),
    Measures(Meters),
}

impl Monitors {
    /// `slots` tells where each of the model's signals is among the values.
    pub fn new(model: &Model, task: &Task, slots: &[usize]) -> Self {
        let placed = |&formula: &usize| model.formulas[formula].map_slots(&|signal| slots[signal]);
        let grader = match (&task.record, task.watch.first()) {
            (Record::Distance, Some(formula)) => {
                Some(Grader::Distance(ViolationDistance::new(&placed(formula), model.clock)))
            }
            (Record::Measures, _) => {
                Some(Grader::Measures(Meters::new(&model.measures, model.clock, slots)))
            }
            _ => None,
        };
        Self {
            monitors: task
                .watch
                .iter()
                .map(|formula| Monitor::new(&placed(formula), model.clock))
                .collect(),
            origin: model.warmup,
            open: Vec::new(),
            endings: vec![None; task.watch.len()],
            grader,
            idle_until: 0,
            bands: Vec::new(),
        }
    }

    pub fn reset(&mut self) {
        self.monitors.iter_mut().for_each(Monitor::reset);
        match &mut self.grader {
            Some(Grader::Distance(distance)) => distance.reset(),
            Some(Grader::Measures(meters)) => meters.reset(),
            None => {}
        }
        self.endings.fill(None);
        self.idle_until = 0;
        self.open.clear();
        self.open.extend(0..self.monitors.len());
    }

    /// `clone_from`, reusing every buffer.
    pub fn copy(&mut self, other: &Self) {
        self.monitors.clone_from(&other.monitors);
        (self.origin, self.idle_until) = (other.origin, 0);
        self.open.clone_from(&other.open);
        self.endings.clone_from(&other.endings);
        self.grader.clone_from(&other.grader);
    }

    /// Whether `point` can go by with no call of [`Self::observe_point`].
    #[inline(always)]
    pub fn is_idle(&self, values: &[f64], point: i64) -> bool {
        point < self.idle_until && self.bands.iter().all(|band| band.holds(values))
    }

    /// As [`Self::observe`], for a run that shows them every point that is not idle.
    #[inline(never)]
    pub fn observe_point(&mut self, values: &[f64], point: i64) -> bool {
        let point = Point::from(point);
        self.open.iter().for_each(|&own| self.monitors[own].skip_to(point - self.origin));
        let is_over = self.observe(values, point);
        self.idle_until = 0;
        if self.grader.is_none() && !is_over {
            self.bands.clear();
            let dues = self.open.iter().map(|&own| {
                let (due, bands) = self.monitors[own].idle_until();
                self.bands.extend_from_slice(bands);
                i64::try_from(self.origin + due).unwrap_or(i64::MAX)
            });
            self.idle_until = dues.min().unwrap_or(0);
        }
        is_over
    }

    /// Takes `values` to hold up to `last`, which is past the warm-up, and tells whether every monitor has ended.
    #[inline]
    pub fn observe(&mut self, values: &[f64], last: Point) -> bool {
        let last = last - self.origin;
        match &mut self.grader {
            None => {}
            Some(Grader::Distance(distance)) => distance.observe(values, last),
            Some(Grader::Measures(meters)) => meters.observe(values, last),
        }
        let mut place = 0;
        while let Some(&index) = self.open.get(place) {
            match self.monitors[index].observe(values, last).transpose() {
                None => place += 1,
                ending => {
                    self.endings[index] = ending.map(|ending| match ending {
                        Ok(good) => Ok(Decision { at: good.at + self.origin, ..good }),
                        Err(bad) => Err(NotFinite { at: bad.at + self.origin, ..bad }),
                    });
                    self.open.remove(place);
                }
            }
        }
        self.is_over()
    }

    pub fn is_over(&self) -> bool {
        self.open.is_empty() && self.meters().is_none_or(|meters| meters.ending().is_some())
    }

    pub fn meters(&self) -> Option<&Meters> {
        if let Some(Grader::Measures(meters)) = &self.grader { Some(meters) } else { None }
    }

    /// Whether every formula has been found violated.
    pub fn is_violated(&self) -> bool {
        self.endings.iter().all(|ending| matches!(ending, Some(Ok(Decision { holds: false, .. }))))
    }

    /// The latest point at which a monitor ended.
    pub fn last_ending(&self) -> Point {
        let points = self
            .endings
            .iter()
            .flatten()
            .map(|ending| ending.map_or_else(|bad| bad.at, |good| good.at));
        points
            .chain(self.meters().and_then(Meters::ending).map(|end| self.origin + end))
            .max()
            .unwrap_or(0)
    }

    /// The first value on which a monitor could not go on.
    pub fn not_finite(&self) -> Option<NotFinite> {
        self.endings.iter().flatten().filter_map(|ending| ending.err()).min_by_key(|bad| bad.at)
    }

    pub fn distance(&self) -> f64 {
        if let Some(Grader::Distance(distance)) = &self.grader { distance.distance() } else { 0.0 }
    }

    /// For a run that ended at `last`.
    pub fn judgements(&self, last: Point) -> SmallVec<[Judgement; 1]> {
        let judge = |(monitor, ending): (&Monitor, &Option<Result<Decision, NotFinite>>)| {
            let (holds, at) = match *ending {
                Some(Ok(decision)) => (Some(decision.holds), decision.at),
                Some(Err(bad)) => (None, bad.at),
                None => (None, last),
            };
            Judgement { holds, at, triggered: monitor.triggered() }
        };
        self.monitors.iter().zip(&self.endings).map(judge).collect()
    }
}
