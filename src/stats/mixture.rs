//! A confidence sequence: intervals that hold the truth after every run at once.
//!
//! Robbins's method of mixtures. The *evidence* against a failure probability q is the likelihood
//! of the outcomes averaged over a fixed prior, divided by their likelihood at q. At the true q it
//! is a martingale that starts at 1, so by Ville's inequality the chance that it ever reaches 1/α
//! is at most α. The prior decides where the intervals are tight, never whether they are valid.

use libm::{exp, log, log1p};

use super::interval::{Interval, RealTally, Tally};
use super::search::bisect_float;
use super::special::{Beta, ln_beta};
use crate::quantity::Probability;

/// Jeffreys's prior, which favours no scale.
const BROAD: Beta = Beta { a: 0.5, b: 0.5 };

/// The weight of the prior near the limit. The rest keeps intervals tight far from the limit, at
/// the price of 5% more runs for a property that always holds.
const FOCUSED_WEIGHT: f64 = 0.75;

#[derive(Clone, Copy, Debug)]
pub struct ConfidenceSequence {
    /// Each prior with its weight.
    pub priors: [(Beta, f64); 2],
    confidence: Probability,
    /// The evidence that excludes a value: 1/α.
    pub decisive: f64,
}

impl ConfidenceSequence {
    /// A sequence that is tightest around and below `max_failure`, if there is one.
    pub fn new(max_failure: Option<Probability>, confidence: Probability) -> Self {
        let focused = max_failure.map_or(BROAD, |limit| Beta { a: 0.5, b: 1.0 / limit.0 });
        Self {
            priors: [(focused, FOCUSED_WEIGHT), (BROAD, 1.0 - FOCUSED_WEIGHT)],
            confidence,
            decisive: 1.0 / confidence.complement().0,
        }
    }

    /// The test of whether these outcomes exclude a failure probability.
    pub(super) fn excludes(&self, counts: RealTally) -> impl Fn(f64) -> bool {
        let [first, second] = self.priors.map(|(prior, weight)| {
            let posterior = counts.update(prior);
            log(weight) + ln_beta(posterior.a, posterior.b) - ln_beta(prior.a, prior.b)
        });
        let ln_average = first.max(second) + log1p(exp(-(first - second).abs()));
        let ln_bar = ln_average - log(self.decisive);
        let power = |count: f64, ln_chance: f64| if count > 0.0 { count * ln_chance } else { 0.0 };
        move |q| power(counts.violations, log(q)) + power(counts.holds, log1p(-q)) <= ln_bar
    }

    /// The values not excluded: an interval around the estimate, as the likelihood has one peak.
    pub fn interval(&self, tally: Tally) -> Interval {
        let (share, excludes) = (tally.counts().share(), self.excludes(tally.counts()));
        let low = bisect_float(0.0, share, |q| !excludes(q));
        let high = bisect_float(share, 1.0, &excludes);
        Interval::exact(tally, low, high, self.confidence)
    }
}
