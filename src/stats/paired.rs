//! The ratio of two failure probabilities that were measured on common random numbers.

use super::rise::Ratio;
use super::search::bisect_float;
use super::special::Beta;
use crate::quantity::Probability;

/// Runs made in two designs, counted by which of them violated.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Pairs {
    pub runs: u64,
    pub both: u64,
    pub only_base: u64,
    pub only_other: u64,
}

/// The ratio other / base.
///
/// The interval leaves out 1 just when McNemar's exact test tells the designs apart. That test
/// stays exact when the runs end at a number of violations in either design, or in both. Coverage
/// of other ratios is approximate, and on the safe side.
pub fn ratio_paired(pairs: Pairs, confidence: Probability) -> Ratio {
    assert!(pairs.both + pairs.only_base + pairs.only_other <= pairs.runs);
    let [both, base, other] = [pairs.both, pairs.only_base, pairs.only_other].map(|n| n as f64);
    let tail = confidence.complement().0 / 2.0;
    let estimate = (both + other) / (both + base);
    Ratio::new(estimate, least_ratio(both, other, base, tail), least_ratio(both, base, other, tail))
}

/// The `tail` quantile of (B + N) / (B + D), for Gamma variables whose shapes are the counts, with
/// one more event in D. This is how Clopper and Pearson's bound arises from two counts.
fn least_ratio(both: f64, numerator: f64, denominator: f64, tail: f64) -> f64 {
    if both + numerator == 0.0 {
        return 0.0;
    }
    // The chance that N + (1 − ratio) B ≤ ratio D, with B moved to the side where it is positive.
    let is_plausible = |ratio: f64| {
        let left = Gamma::sum([(numerator, 1.0), (both, (1.0 - ratio).max(0.0))]);
        let right = Gamma::sum([(denominator + 1.0, ratio), (both, (ratio - 1.0).max(0.0))]);
        let share = right.scale / (left.scale + right.scale);
        Beta { a: left.shape, b: right.shape }.tails(share).below > tail
    };
    let (low, high) = if is_plausible(1.0) { (1e-100, 1.0) } else { (1.0, 1e100) };
    bisect_float(low, high, is_plausible)
}

struct Gamma {
    shape: f64,
    scale: f64,
}

impl Gamma {
    /// The Gamma variable with the mean and variance of a sum of two, each given as (shape, scale).
    fn sum(terms: [(f64, f64); 2]) -> Self {
        let mean: f64 = terms.iter().map(|(shape, scale)| shape * scale).sum();
        let variance: f64 = terms.iter().map(|(shape, scale)| shape * scale * scale).sum();
        let scale = if mean > 0.0 { variance / mean } else { 1.0 };
        Self { shape: mean / scale, scale }
    }
}
