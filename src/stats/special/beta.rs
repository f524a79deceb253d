//! The Beta distribution, and through it the tails of the binomial.
//!
//! Differences of log-gamma values lose nine digits at a billion runs, so the large terms of
//! Stirling's formula are cancelled on paper and only its remainder is computed.

use std::f64::consts::TAU;

use libm::{exp, lgamma, log, log1p};

use crate::stats::search::bisect_float;

/// Far more than the continued fraction needs: its worst case grows as the cube root of the shapes.
const MAX_TERMS: u32 = 2_000_000;

/// The distribution with density proportional to x^(a−1) (1−x)^(b−1).
///
/// A shape of zero puts all the mass at that end, which is what a count of zero calls for.
#[derive(Clone, Copy, Debug)]
pub struct Beta {
    pub a: f64,
    pub b: f64,
}

/// The mass on each side of a point, each with its own relative accuracy.
#[derive(Clone, Copy, Debug)]
pub struct Tails {
    pub below: f64,
    pub above: f64,
}

impl Beta {
    /// At `q`, its tails are the chances of at least `count` events (`below`) and of fewer
    /// (`above`) in `trials` trials of probability `q`.
    pub fn binomial(count: f64, trials: f64) -> Self {
        Self { a: count, b: (trials - count + 1.0).max(0.0) }
    }

    pub fn mean(self) -> f64 {
        self.a / (self.a + self.b)
    }

    pub fn variance(self) -> f64 {
        let total = self.a + self.b;
        self.a * self.b / (total * total * (total + 1.0))
    }

    /// The regularised incomplete beta function at `x`, and its complement.
    pub fn tails(self, x: f64) -> Tails {
        let Self { a, b } = self;
        let y = 1.0 - x;
        if a == 0.0 || (y <= 0.0 && b > 0.0) {
            Tails { below: 1.0, above: 0.0 }
        } else if b == 0.0 || x <= 0.0 {
            Tails { below: 0.0, above: 1.0 }
        } else if (a + 1.0) * y > (b + 1.0) * x {
            let below = near_tail(a, b, x, y);
            Tails { below, above: 1.0 - below }
        } else {
            let above = near_tail(b, a, y, x);
            Tails { below: 1.0 - above, above }
        }
    }

    /// The point with `mass` below it.
    pub fn lower_quantile(self, mass: f64) -> f64 {
        bisect_float(0.0, 1.0, |x| self.tails(x).below >= mass)
    }

    /// The point with `mass` above it.
    pub fn upper_quantile(self, mass: f64) -> f64 {
        bisect_float(0.0, 1.0, |x| self.tails(x).above <= mass)
    }
}

/// ln B(a, b).
pub fn ln_beta(a: f64, b: f64) -> f64 {
    -a * log1p(b / a) - b * log1p(a / b) - ln_peak(a, b)
}

/// ln (x^a (1−x)^b / B(a, b)) at its highest, x = a / (a + b).
fn ln_peak(a: f64, b: f64) -> f64 {
    0.5 * log(a / (a + b) * b / TAU) + stirling_remainder(a + b)
        - stirling_remainder(a)
        - stirling_remainder(b)
}

/// What ln Γ(z) exceeds Stirling's formula by.
fn stirling_remainder(z: f64) -> f64 {
    if z < 16.0 {
        return lgamma(z) - (z - 0.5) * log(z) + z - 0.5 * log(TAU);
    }
    let series = [1.0 / 1188.0, -1.0 / 1680.0, 1.0 / 1260.0, -1.0 / 360.0, 1.0 / 12.0];
    let step = 1.0 / (z * z);
    series.iter().fold(0.0, |sum, term| sum * step + term) / z
}

/// count · ln(count / expected) + excess, where excess = expected − count is known more exactly.
fn deviance(count: f64, expected: f64, excess: f64) -> f64 {
    let is_near = excess.abs() < 0.5 * count;
    excess - count * if is_near { log1p(excess / count) } else { log(expected / count) }
}

/// The mass below an `x` that is not far above the mean, with y = 1 − x.
///
/// The continued fraction is that of DiDonato and Morris (ACM TOMS algorithm 708), evaluated by
/// Lentz's method. Unlike the textbook one, it does not cancel when x is within 1e-9 of 1.
fn near_tail(a: f64, b: f64, x: f64, y: f64) -> f64 {
    let gap = a * y - b * x;
    let front = exp(ln_peak(a, b) - deviance(a, (a + b) * x, -gap) - deviance(b, (a + b) * y, gap));
    if front == 0.0 {
        return 0.0;
    }
    let mut fraction = a * (gap + 1.0) / (a + 1.0);
    let (mut c, mut d) = (fraction, 0.0);
    for m in (1..MAX_TERMS).map(f64::from) {
        let span = a + (2.0 * m - 1.0);
        let shared = m * (b - m) * x / span;
        let numerator = (a + (m - 1.0)) * (a + b + (m - 1.0)) * x / span * shared;
        let denominator = m + shared + (a + m) * (gap + 1.0 + m * (1.0 + y)) / (span + 2.0);
        d = 1.0 / (denominator + numerator * d);
        c = denominator + numerator / c;
        fraction *= c * d;
        if (c * d - 1.0).abs() < 1e-15 || fraction.is_nan() {
            break;
        }
    }
    (front / fraction).min(1.0)
}
