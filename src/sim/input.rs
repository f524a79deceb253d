//! The value of an input that changes over time.

use std::cell::Cell;

use super::samples::Series;
use crate::clock::{Clock, Tick, to_float};
use crate::fmi::{Conversion, Kind};
use crate::logic::Program;
use crate::quantity::Seconds;

/// An input or a tunable parameter that the master computes at each point.
pub struct ComputedInput {
    pub signal: usize,
    pub slot: usize,
    pub kind: Kind,
    pub source: InputSource,
    /// Whether it can be computed before the FMUs have given any output.
    pub is_known_at_start: bool,
}

pub enum InputSource {
    Curve(InputCurve),
    /// The curve whose place is at this slot.
    Choice(usize, Vec<InputCurve>),
    Program(Program),
    /// A connection that converts the value at this slot.
    Converted(usize, Conversion),
}

impl InputSource {
    pub fn at(&self, tick: Tick, values: &[f64]) -> f64 {
        match self {
            Self::Curve(curve) => curve.at(tick),
            Self::Choice(slot, curves) => curves[values[*slot] as usize].at(tick),
            Self::Converted(slot, conversion) => conversion.apply(values[*slot]),
            Self::Program(program) => program.eval(values),
        }
    }
}

/// A [`Series`] on the clock's ticks, so that a jump at a point's time lies on that point.
pub struct InputCurve {
    series: Series,
    clock: Clock,
    /// The ticks of the first and the last point.
    span: [Tick; 2],
    /// The stretch that was last asked for. A run mostly asks for the same again, or the next.
    stretch: Cell<CurveStretch>,
}

/// From one point up to, not including, the next.
#[derive(Clone, Copy, Default)]
struct CurveStretch {
    /// The index of the next.
    next: usize,
    ticks: [Tick; 2],
    values: [f64; 2],
}

impl InputCurve {
    pub fn new(series: &Series, clock: Clock) -> Self {
        let times = series.times.numbers();
        let span = [times[0], times[times.len() - 1]].map(|time| clock.ticks(Seconds(time)));
        Self { series: series.clone(), clock, span, stretch: Cell::default() }
    }

    pub fn at(&self, mut tick: Tick) -> f64 {
        let [first, last] = self.span;
        if self.series.repeat && tick >= last && last > first {
            tick = first + (tick - first) % (last - first);
        }
        if !(first..last).contains(&tick) {
            let values = self.series.values.numbers();
            return values[if tick < first { 0 } else { values.len() - 1 }];
        }
        let [from, to] = self.stretch.get().ticks;
        if !(from..to).contains(&tick) {
            self.stretch.set(self.stretch_at(tick));
        }
        let CurveStretch { ticks: [from, to], values: [value, target], .. } = self.stretch.get();
        if self.series.hold {
            value
        } else {
            value + (target - value) * (to_float(tick - from) / to_float(to - from))
        }
    }

    /// For a tick between the first point and the last.
    fn stretch_at(&self, tick: Tick) -> CurveStretch {
        let (times, values) = (self.series.times.numbers(), self.series.values.numbers());
        let tick_of = |index: usize| self.clock.ticks(Seconds(times[index]));
        let CurveStretch { next, ticks: [_, end], .. } = self.stretch.get();
        let mut next = if next > 0 && end <= tick && tick < tick_of(next + 1) {
            next + 1
        } else {
            let time = self.clock.seconds(tick).0;
            times.partition_point(|own| *own <= time).clamp(1, times.len() - 1)
        };
        // Times that are a rounding error apart may be one tick.
        while tick_of(next) <= tick {
            next += 1;
        }
        while tick_of(next - 1) > tick {
            next -= 1;
        }
        CurveStretch {
            next,
            ticks: [tick_of(next - 1), tick_of(next)],
            values: [values[next - 1], values[next]],
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sim::Samples::Listed;

    fn sampled(points: &[(f64, f64)], hold: bool, repeat: bool) -> Vec<f64> {
        let clock = Clock::Stepped(Seconds(0.1));
        let (times, values): (Vec<f64>, Vec<f64>) = points.iter().copied().unzip();
        let (times, values) = (Listed(times.into()), Listed(values.into()));
        let curve = InputCurve::new(&Series { times, values, hold, repeat }, clock);
        (0..7).map(|point| curve.at(clock.tick_of(point))).collect()
    }

    #[test]
    fn lines_join_the_points_and_the_ends_hold() {
        assert_eq!(
            sampled(&[(0.1, 2.0), (0.5, 6.0)], false, false),
            [2.0, 2.0, 3.0, 4.0, 5.0, 6.0, 6.0]
        );
    }

    #[test]
    fn a_jump_lies_on_its_point_despite_rounding() {
        assert_eq!(
            sampled(&[(0.0, 1.0), (0.3, 2.0)], true, false),
            [1.0, 1.0, 1.0, 2.0, 2.0, 2.0, 2.0]
        );
    }

    #[test]
    fn a_repeated_series_starts_again() {
        let triangle = [(0.0, 0.0), (0.2, 2.0), (0.4, 0.0)];
        assert_eq!(sampled(&triangle, false, true), [0.0, 1.0, 2.0, 1.0, 0.0, 1.0, 2.0]);
    }
}
