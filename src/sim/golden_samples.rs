//! What the golden run has told of the conditions and factors that read FMUs.
//!
//! Until its first fault a run sees the same values, so its timeline can be brought to any point of
//! the golden run with no simulation.

use std::rc::Rc;

use crate::clock::{NEVER, Point};
use crate::faults::{Governed, Laws, RunId, Sampling, Script, Timeline};

/// Past this many, runs are simulated.
const MAX_SAMPLES: usize = 100_000;

pub struct GoldenSamples {
    laws: Rc<Laws>,
    /// A timeline in which no fault comes, and which shows what a sample changes.
    timeline: Timeline,
    quiet: Sampling,
    /// Those that opened or closed a condition, or moved the ceiling over a factor.
    changes: Vec<(Point, Governed, f64)>,
    /// The last point whose samples are all here.
    pub complete_until: Point,
    /// From this point on, nothing is known.
    closed_at: Point,
}

impl GoldenSamples {
    pub fn new(laws: Rc<Laws>) -> Self {
        let (mut timeline, quiet) =
            (Timeline::new(Rc::clone(&laws)), Sampling::Scripts(vec![Script::default()]));
        timeline.start(&quiet, RunId::default());
        Self { laws, timeline, quiet, changes: Vec::new(), complete_until: -1, closed_at: NEVER }
    }

    pub fn add(&mut self, point: Point, governed: Governed, value: f64) {
        if point <= self.complete_until || point >= self.closed_at {
            return;
        }
        let (events, tick) = (self.timeline.events().len(), self.laws.clock.tick_of(point));
        let taken = self.timeline.sample(&self.quiet, governed, value, tick);
        if taken.is_err() || self.changes.len() == MAX_SAMPLES {
            self.closed_at = point;
        } else if self.timeline.events().len() > events {
            self.changes.push((point, governed, value));
        }
    }

    /// The point up to which a run that has just been started needs no simulation. It may prove to
    /// be earlier once the golden run has got that far.
    pub fn first_fault(&self, timeline: &mut Timeline, sampling: &Sampling) -> Point {
        let clock = self.laws.clock;
        for &(point, governed, value) in &self.changes {
            let tick = clock.tick_of(point);
            let next = if tick < self.laws.warmup {
                timeline.next()
            } else {
                timeline.first_change(sampling)
            };
            if next <= tick || timeline.sample(sampling, governed, value, tick).is_err() {
                break;
            }
        }
        let first = timeline.first_change(sampling);
        // Whether a candidate is kept depends on the factor at the point before it.
        let first = if first < NEVER { (clock.point_from(first) - 1).max(0) } else { NEVER };
        first.min(self.closed_at)
    }

    /// Gives a run that has just been started the samples of the points before `point`.
    pub fn catch_up(
        &self,
        timeline: &mut Timeline,
        sampling: &Sampling,
        point: Point,
    ) -> Result<(), String> {
        self.changes.iter().take_while(|change| change.0 < point).try_for_each(
            |&(point, governed, value)| {
                let tick = self.laws.clock.tick_of(point);
                timeline.advance(sampling, tick)?;
                timeline.sample(sampling, governed, value, tick)
            },
        )
    }
}
