//! The value of an input that changes over time.

use super::model::Series;
use crate::clock::{Clock, Tick, to_float};
use crate::fmi::Kind;
use crate::logic::Program;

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
}

impl InputSource {
    pub fn at(&self, tick: Tick, values: &[f64]) -> f64 {
        match self {
            Self::Curve(curve) => curve.at(tick),
            Self::Choice(slot, curves) => curves[values[*slot] as usize].at(tick),
            Self::Program(program) => program.eval(values),
        }
    }
}

/// A [`Series`] on the clock's ticks, so that a jump at a point's time lies on that point.
pub struct InputCurve {
    points: Vec<(Tick, f64)>,
    hold: bool,
    repeat: bool,
}

impl InputCurve {
    pub fn new(series: &Series, clock: Clock) -> Self {
        let points =
            series.points.iter().map(|&(time, value)| (clock.ticks(time), value)).collect();
        Self { points, hold: series.hold, repeat: series.repeat }
    }

    pub fn at(&self, mut tick: Tick) -> f64 {
        let (first, last) = (self.points[0].0, self.points[self.points.len() - 1].0);
        if self.repeat && tick >= last && last > first {
            tick = first + (tick - first) % (last - first);
        }
        let next = self.points.partition_point(|&(at, _)| at <= tick);
        let (from, value) = self.points[next.saturating_sub(1)];
        match self.points.get(next) {
            Some(&(to, target)) if next > 0 && !self.hold => {
                value + (target - value) * (to_float(tick - from) / to_float(to - from))
            }
            _ => value,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::quantity::Seconds;

    fn sampled(points: &[(f64, f64)], hold: bool, repeat: bool) -> Vec<f64> {
        let clock = Clock::Stepped(Seconds(0.1));
        let points = points.iter().map(|&(time, value)| (Seconds(time), value)).collect();
        let curve = InputCurve::new(&Series { points, hold, repeat }, clock);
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
