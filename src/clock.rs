//! Time inside a run, counted in integers so that rounding cannot move a fault or a window.
//!
//! Monitors and FMUs see *points*. Faults arrive between them, at *ticks*. A study in continuous
//! time is a very fine grid on which every tick is a point, and runs jump from event to event.

use serde::{Deserialize, Serialize};

use crate::quantity::Seconds;

/// The index of a communication point; the run starts at 0.
pub type Point = i128;

/// A time on the fine scale on which faults arrive.
pub type Tick = i128;

/// Later than anything, with room left to add to it.
pub const NEVER: i128 = i128::MAX / 16;

/// A step has 2³² ticks.
const TICK_BITS: u32 = 32;

/// Continuous time has 10¹⁸ points a second: a power of ten, so that decimal times add up exactly.
const CONTINUOUS_DIGITS: i32 = 18;

/// The relative error that a few operations on decimal inputs can leave.
const ROUNDING: f64 = 1e-12;

/// The time base of a study.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Clock {
    Stepped(Seconds),
    Continuous,
}

impl Clock {
    /// The communication step, if there is one.
    pub fn step(self) -> Option<Seconds> {
        match self {
            Self::Stepped(step) => Some(step),
            Self::Continuous => None,
        }
    }

    fn tick_bits(self) -> u32 {
        match self {
            Self::Stepped(_) => TICK_BITS,
            Self::Continuous => 0,
        }
    }

    /// The length of one tick.
    pub fn tick(self) -> Seconds {
        match self {
            Self::Stepped(step) => Seconds(step.0 / (1u64 << TICK_BITS) as f64),
            Self::Continuous => Seconds(1e-18),
        }
    }

    /// A time that a user wrote. One within rounding error of a point is that point.
    pub fn ticks(self, time: Seconds) -> Tick {
        let ticks = match self {
            Self::Stepped(step) => match whole(time.0 / step.0) {
                Some(steps) => (steps * (1u64 << TICK_BITS) as f64) as Tick,
                None => (time.0 / self.tick().0).round() as Tick,
            },
            Self::Continuous => decimal_ticks(time.0),
        };
        ticks.clamp(-NEVER, NEVER)
    }

    /// The first point at or after `tick`: where an event at that tick is first seen.
    pub fn point_from(self, tick: Tick) -> Point {
        -(-tick >> self.tick_bits())
    }

    /// The tick of that point.
    #[inline]
    pub fn first_seen(self, tick: Tick) -> Tick {
        -(-tick & (-1 << self.tick_bits()))
    }

    /// The last point at or before `tick`.
    pub fn point_until(self, tick: Tick) -> Point {
        tick >> self.tick_bits()
    }

    /// The tick on which `point` lies.
    pub fn tick_of(self, point: Point) -> Tick {
        let limit = NEVER >> self.tick_bits();
        if point >= limit { NEVER } else { point.max(-limit) << self.tick_bits() }
    }

    /// `ticks` as a time.
    pub fn seconds(self, ticks: Tick) -> Seconds {
        Seconds(match self {
            Self::Stepped(_) => to_float(ticks) * self.tick().0,
            // 1e18 is exact in binary and 1e-18 is not, so only this gives a decimal time back.
            Self::Continuous => to_float(ticks) / 1e18,
        })
    }

    /// The time of `point`: its index times the step, never a running sum.
    pub fn time_of(self, point: Point) -> Seconds {
        self.seconds(self.tick_of(point))
    }
}

/// The whole number that `ratio` is, give or take rounding error.
pub fn whole(ratio: f64) -> Option<f64> {
    let nearest = ratio.round();
    ((ratio - nearest).abs() <= ROUNDING * nearest.abs()).then_some(nearest)
}

/// `count as f64`, by the processor's own conversion where the count fits it.
#[inline]
pub fn to_float(count: i128) -> f64 {
    // Inlined, it would be called for every count, and the result then picked.
    #[cold]
    #[inline(never)]
    fn wide(count: i128) -> f64 {
        count as f64
    }
    i64::try_from(count).map_or_else(|_| wide(count), |narrow| narrow as f64)
}

/// `seconds` in continuous ticks, through its first fifteen decimal digits.
fn decimal_ticks(seconds: f64) -> Tick {
    let text = format!("{seconds:.14e}");
    let digits = text.split_once('e').and_then(|(mantissa, exponent)| {
        let mantissa: i128 = mantissa.replace('.', "").parse().ok()?;
        let shift = exponent.parse::<i32>().ok()? - 14 + CONTINUOUS_DIGITS;
        let scale = 10i128.checked_pow(shift.unsigned_abs())?;
        if shift >= 0 { mantissa.checked_mul(scale) } else { Some(mantissa / scale) }
    });
    digits.unwrap_or((seconds * 1e18) as Tick)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_time_within_rounding_error_of_a_point_is_that_point() {
        let clock = Clock::Stepped(Seconds(0.1));
        let ticks = clock.ticks(Seconds(0.3));
        assert_eq!((clock.point_until(ticks), clock.point_from(ticks)), (3, 3));
        let between = clock.ticks(Seconds(0.35));
        assert_eq!((clock.point_until(between), clock.point_from(between)), (3, 4));
        assert_eq!(clock.time_of(3), Seconds(3.0 * 0.1));
    }

    #[test]
    fn decimal_times_add_up_in_continuous_time() {
        let ticks = |seconds| Clock::Continuous.ticks(Seconds(seconds));
        assert_eq!(ticks(0.1) + ticks(0.2), ticks(0.3));
        assert_eq!(ticks(1e9) + ticks(0.001), ticks(1_000_000_000.001));
        assert_eq!(ticks(1e300), NEVER);
        assert_eq!(Clock::Continuous.seconds(ticks(100.0)), Seconds(100.0));
    }
}
