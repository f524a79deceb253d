//! The integrator and the lookup tables that the models share.

use std::array;

/// One classical Runge-Kutta step. `slope` takes the share of the step gone by, and the state.
#[inline(always)]
pub fn runge_kutta<const N: usize>(
    state: [f64; N],
    step: f64,
    slope: impl Fn(f64, [f64; N]) -> [f64; N],
) -> [f64; N] {
    let along = |k: [f64; N], length: f64| array::from_fn(|i| state[i] + length * k[i]);
    let k1 = slope(0.0, state);
    let k2 = slope(0.5, along(k1, 0.5 * step));
    let k3 = slope(0.5, along(k2, 0.5 * step));
    let k4 = slope(1.0, along(k3, step));
    along(array::from_fn(|i| k1[i] + 2.0 * (k2[i] + k3[i]) + k4[i]), step / 6.0)
}

/// -1, 0 or 1. `f64::signum` has no 0.
#[inline(always)]
pub fn sign(x: f64) -> f64 {
    if x == 0.0 { 0.0 } else { x.signum() }
}

/// A place on an axis of rising breakpoints: a segment, and how far along it.
#[derive(Clone, Copy)]
pub struct Position {
    segment: usize,
    share: f64,
}

impl Position {
    /// Beyond the axis, the end segments go on in a straight line.
    #[inline(always)]
    pub fn extrapolated<const N: usize>(axis: &[f64; N], x: f64) -> Self {
        let segment = axis[1..N - 1].iter().take_while(|&&breakpoint| breakpoint <= x).count();
        Self { segment, share: (x - axis[segment]) / (axis[segment + 1] - axis[segment]) }
    }

    /// Beyond the axis, its ends hold.
    #[inline(always)]
    pub fn clamped<const N: usize>(axis: &[f64; N], x: f64) -> Self {
        Self::extrapolated(axis, x.clamp(axis[0], axis[N - 1]))
    }

    /// Interpolates `values`, which has one for each breakpoint.
    #[inline(always)]
    pub fn read<const N: usize>(self, values: &[f64; N]) -> f64 {
        self.between(values[self.segment], values[self.segment + 1])
    }

    /// Interpolates a table that has one row for each breakpoint.
    #[inline(always)]
    pub fn read_table<const R: usize, const C: usize>(
        self,
        column: Self,
        rows: &[[f64; C]; R],
    ) -> f64 {
        self.between(column.read(&rows[self.segment]), column.read(&rows[self.segment + 1]))
    }

    #[inline(always)]
    fn between(self, low: f64, high: f64) -> f64 {
        low + self.share * (high - low)
    }
}
