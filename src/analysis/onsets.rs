//! The times at which a fault is injected: a grid over the stretch in which faults can arrive.

use crate::clock::{Clock, Point, Tick};
use crate::faults::{Duration, Fault, Recovery};
use crate::quantity::Seconds;

/// Continuous time gets a decimal grid with at least this many intervals.
const CONTINUOUS_INTERVALS: Tick = 1_000_000_000;

/// An index into an [`OnsetGrid`]. An arrival after place p − 1, up to place p, is first seen at p.
pub type Onset = i64;

#[derive(Clone, Copy, Debug)]
pub struct OnsetGrid {
    pub clock: Clock,
    start: Tick,
    spacing: Tick,
    pub last: Onset,
}

impl OnsetGrid {
    /// Over `length` points from the point `start`.
    pub fn new(clock: Clock, start: Point, length: Point) -> Self {
        let ticks = clock.tick_of(length);
        let spacing = match clock {
            Clock::Stepped(_) => clock.tick_of(1 + (length >> 60)),
            Clock::Continuous => 10i128.pow((ticks / CONTINUOUS_INTERVALS).max(1).ilog10()),
        };
        Self { clock, start: clock.tick_of(start), spacing, last: (ticks / spacing) as Onset }
    }

    pub fn tick(&self, onset: Onset) -> Tick {
        self.start + Tick::from(onset) * self.spacing
    }

    /// Counted from the grid's start.
    pub fn time(&self, onset: Onset) -> Seconds {
        self.clock.seconds(Tick::from(onset) * self.spacing)
    }

    /// Where an arrival at `time` is first seen. It may lie beyond the grid.
    pub fn onset_from(&self, time: Seconds) -> Onset {
        let onset = (self.clock.ticks(time) + self.spacing - 1) / self.spacing;
        Onset::try_from(onset).unwrap_or(Onset::MAX)
    }

    /// Whether its places are the points of a run.
    pub fn is_stepped(&self) -> bool {
        self.clock.step().is_some() && self.spacing == self.clock.tick_of(1)
    }

    /// The part of a step by which a fixed duration exceeds a whole number of steps, if it does.
    /// An arrival that comes more than this before its point is seen for one point less.
    pub fn excess(&self, fault: &Fault) -> Option<f64> {
        let Recovery::After { duration: Duration::Fixed(length), .. } = fault.recovery else {
            return None;
        };
        let excess = self.clock.ticks(length) % self.spacing;
        (self.is_stepped() && excess > 0).then(|| excess as f64 / self.spacing as f64)
    }

    /// The tick that lies `share` of an interval before `onset`.
    pub fn before(&self, onset: Onset, share: f64) -> Tick {
        (self.tick(onset) - (share * self.spacing as f64) as Tick).max(self.start)
    }
}

/// The `index`-th of a sequence that fills 0 to 1 evenly. Each `dimension` has its own.
pub fn evenly(index: usize, dimension: usize) -> f64 {
    (0.5 + index as f64 * stride(dimension)).fract()
}

/// The golden ratio, and then the roots of other square-free numbers: none is a rational sum of the
/// rest, so that the sequences are independent.
pub fn stride(dimension: usize) -> f64 {
    let is_square_free =
        |number: &u64| (2..=number.isqrt()).all(|root| !number.is_multiple_of(root * root));
    let mut numbers = (2..).filter(|&number| number != 5).filter(is_square_free);
    match dimension.checked_sub(1).and_then(|place| numbers.nth(place)) {
        Some(number) => (number as f64).sqrt().fract(),
        None => (5f64.sqrt() - 1.0) / 2.0,
    }
}
