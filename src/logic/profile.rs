//! A distance that changes in steps over a run, and the temporal operators on such distances.

use std::collections::VecDeque;

use itertools::Itertools;

use crate::clock::{Point, to_float};

/// Beyond this many steps a profile is coarsened, so that a long run takes no more memory.
const MAX_STEPS: usize = 1 << 14;

/// Each step's first point and value. The first step begins at 0, and the last never ends.
#[derive(Clone, Debug, Default)]
pub(super) struct Profile(Vec<(Point, f64)>);

impl Profile {
    pub fn clear(&mut self) {
        self.0.clear();
    }

    pub fn starts(&self) -> impl Iterator<Item = Point> {
        self.0.iter().map(|(start, _)| *start)
    }

    /// Adds a step that begins after all the others.
    #[inline]
    pub fn push(&mut self, start: Point, value: f64) {
        if self.0.last().is_none_or(|(_, last)| *last != value) {
            self.0.push((start, value));
            if self.0.len() > MAX_STEPS {
                self.coarsen(start);
            }
        }
    }

    /// Merges neighbouring short steps into their least, which leaves about a quarter or fewer.
    fn coarsen(&mut self, length: Point) {
        let grain = 8 * (length / MAX_STEPS as Point + 1);
        let mut kept = 0;
        for index in 1..self.0.len() {
            let step = self.0[index];
            if self.0.get(index + 1).is_some_and(|(end, _)| end - self.0[kept].0 <= grain) {
                self.0[kept].1 = self.0[kept].1.min(step.1);
            } else {
                kept += 1;
                self.0[kept] = step;
            }
        }
        self.0.truncate(kept + 1);
    }

    fn index(&self, point: Point) -> usize {
        self.0.partition_point(|(start, _)| *start <= point) - 1
    }

    pub fn at(&self, point: Point) -> f64 {
        self.0[self.index(point)].1
    }

    /// The profile with a step at 0 and at each later one of `points`, which must not fall.
    pub fn sampled(
        points: impl Iterator<Item = Point>,
        mut value: impl FnMut(Point) -> f64,
    ) -> Self {
        let (mut profile, mut latest) = (Self(vec![(0, value(0))]), 0);
        for point in points {
            if point > latest {
                profile.push(point, value(point));
                latest = point;
            }
        }
        profile
    }

    /// Finds the step at each of a rising sequence of points.
    fn cursor(&self) -> impl FnMut(Point) -> usize {
        let mut index = 0;
        move |point| {
            while self.0.get(index + 1).is_some_and(|(start, _)| *start <= point) {
                index += 1;
            }
            index
        }
    }

    pub fn combine(&self, other: &Self, join: impl Fn(f64, f64) -> f64) -> Self {
        let (mut mine, mut theirs) = (self.cursor(), other.cursor());
        Self::sampled(self.starts().merge(other.starts()), |point| {
            join(self.0[mine(point)].1, other.0[theirs(point)].1)
        })
    }

    /// The points at which a step meets an end of the window.
    fn window_edges(&self, first: Point, last: Point) -> impl Iterator<Item = Point> {
        let shifted = |by| self.starts().map(move |start| start - by);
        shifted(first).merge(shifted(last))
    }

    /// The least value in the window ahead of each point.
    pub fn least(&self, first: Point, last: Point) -> Self {
        let (mut oldest, mut newest) = (self.cursor(), self.cursor());
        let mut rising: VecDeque<usize> = VecDeque::new();
        let mut entered = 0;
        Self::sampled(self.window_edges(first, last), |point| {
            let (oldest, newest) = (oldest(point + first), newest(point + last));
            while entered <= newest {
                while rising.back().is_some_and(|step| self.0[*step].1 >= self.0[entered].1) {
                    rising.pop_back();
                }
                rising.push_back(entered);
                entered += 1;
            }
            while rising[0] < oldest {
                rising.pop_front();
            }
            self.0[rising[0]].1
        })
    }

    /// How far the window ahead of a point is from being 0 throughout: its mean, times the share
    /// that is left once the distance first rises above 0. Exact at the edges and at `grid`.
    pub fn shortfall(&self, first: Point, last: Point, grid: impl Iterator<Item = Point>) -> Self {
        let mut areas = vec![0.0];
        for pair in self.0.windows(2) {
            areas.push(areas[areas.len() - 1] + pair[0].1 * to_float(pair[1].0 - pair[0].0));
        }
        let area = |step: usize, point: Point| {
            areas[step] + self.0[step].1 * to_float(point - self.0[step].0)
        };
        let (mut at_start, mut at_end) = (self.cursor(), self.cursor());
        let length = to_float(last - first + 1);
        Self::sampled(self.window_edges(first, last).merge(grid), |point| {
            let (start, end) = (point + first, point + last + 1);
            let step = at_start(start);
            let rise = self.0[step..].iter().find(|(_, value)| *value > 0.0);
            let left = end - rise.map_or(end, |(rise, _)| (*rise).clamp(start, end));
            let mean = (area(at_end(end), end) - area(step, start)) / length;
            mean.max(f64::EPSILON) * to_float(left) / length
        })
    }

    /// The distance from reaching `goal` at any time, with `self` at 0 all the way there.
    pub fn leading_to(&self, goal: &Self) -> Self {
        let points: Vec<Point> = self.starts().merge(goal.starts()).dedup().collect();
        let mut ahead = f64::INFINITY;
        let backwards = points.into_iter().rev().map(|point| {
            ahead = goal.at(point).min(self.at(point).max(ahead));
            (point, ahead)
        });
        let mut steps: Vec<_> = backwards.collect();
        steps.reverse();
        Self(steps)
    }
}
