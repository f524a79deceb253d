//! The monitors of one run, and what they have found.

use smallvec::SmallVec;

use super::model::Model;
use super::task::{Judgement, Record, Task};
use crate::clock::Point;
use crate::logic::{Decision, Monitor, NotFinite, ViolationDistance};

#[derive(Clone, Default)]
pub struct Monitors {
    monitors: Vec<Monitor>,
    /// The monitors that go on.
    open: Vec<usize>,
    endings: Vec<Option<Result<Decision, NotFinite>>>,
    distance: Option<ViolationDistance>,
    /// The point of the run that is their first: the end of the warm-up.
    origin: Point,
}

impl Monitors {
    /// `slots` tells where each of the model's signals is among the values.
    pub fn new(model: &Model, task: &Task, slots: &[usize]) -> Self {
        let placed = |&formula: &usize| model.formulas[formula].map_slots(&|signal| slots[signal]);
        let graded = task.watch.first().filter(|_| task.record == Record::Distance);
        Self {
            monitors: task
                .watch
                .iter()
                .map(|formula| Monitor::new(&placed(formula), model.clock))
                .collect(),
            origin: model.warmup,
            open: Vec::new(),
            endings: vec![None; task.watch.len()],
            distance: graded.map(|formula| ViolationDistance::new(&placed(formula), model.clock)),
        }
    }

    pub fn reset(&mut self) {
        self.monitors.iter_mut().for_each(Monitor::reset);
        self.distance.iter_mut().for_each(ViolationDistance::reset);
        self.endings.fill(None);
        self.open.clear();
        self.open.extend(0..self.monitors.len());
    }

    /// `clone_from`, reusing every buffer.
    pub fn copy(&mut self, other: &Self) {
        self.monitors.clone_from(&other.monitors);
        self.origin = other.origin;
        self.open.clone_from(&other.open);
        self.endings.clone_from(&other.endings);
        self.distance.clone_from(&other.distance);
    }

    /// Takes `values` to hold up to `last`, which is past the warm-up, and tells whether every monitor has ended.
    #[inline(always)]
    pub fn observe(&mut self, values: &[f64], last: Point) -> bool {
        let last = last - self.origin;
        if let Some(distance) = &mut self.distance {
            distance.observe(values, last);
        }
        match self.open[..] {
            [only] if self.monitors[only].passes_over(values, last) => false,
            _ => self.observe_each(values, last),
        }
    }

    #[inline(never)]
    fn observe_each(&mut self, values: &[f64], last: Point) -> bool {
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
        self.open.is_empty()
    }

    pub fn is_over(&self) -> bool {
        self.open.is_empty()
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
        points.max().unwrap_or(0)
    }

    /// The first value on which a monitor could not go on.
    pub fn not_finite(&self) -> Option<NotFinite> {
        self.endings.iter().flatten().filter_map(|ending| ending.err()).min_by_key(|bad| bad.at)
    }

    pub fn distance(&self) -> f64 {
        self.distance.as_ref().map_or(0.0, ViolationDistance::distance)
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
