//! Counts of outcomes, and what they say about the failure probability.

use std::fmt;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::special::Beta;
use crate::quantity::Probability;

/// How many runs there were, and how many of them violated the property.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Tally {
    pub runs: u64,
    pub violations: u64,
}

impl Tally {
    /// Counts one more run.
    pub fn record(&mut self, violated: bool) {
        self.runs += 1;
        self.violations += u64::from(violated);
    }

    pub(super) fn counts(self) -> RealTally {
        RealTally {
            violations: self.violations as f64,
            holds: (self.runs - self.violations) as f64,
        }
    }
}

/// A tally for use in formulas. It may be fractional, as in a forecast or a prior.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct RealTally {
    pub violations: f64,
    pub holds: f64,
}

impl RealTally {
    /// The share of violations; zero before the first run.
    pub fn share(self) -> f64 {
        if self.violations > 0.0 { self.violations / (self.violations + self.holds) } else { 0.0 }
    }

    /// The counts expected after `runs` more runs, if `share` of them violate.
    pub fn after(self, runs: f64, share: f64) -> Self {
        Self {
            violations: self.violations + runs * share,
            holds: self.holds + runs * (1.0 - share),
        }
    }

    /// What a Beta prior on the failure probability becomes after these outcomes.
    pub fn update(self, prior: Beta) -> Beta {
        Beta { a: prior.a + self.violations, b: prior.b + self.holds }
    }
}

/// Whether a property holds with the probability that is asked of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Verdict {
    Pass,
    Fail,
    Inconclusive,
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Pass => "pass",
            Self::Fail => "fail",
            Self::Inconclusive => "inconclusive",
        })
    }
}

/// What a verdict rests on, or must.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Evidence {
    /// Bounds that rest on no search and no approximation.
    Exact,
    Estimate,
}

/// What an interval's confidence rests on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Guarantee {
    /// Coverage is proven for the stopping rule used.
    Exact,
    /// Coverage rests on a normal approximation.
    Asymptotic,
}

impl fmt::Display for Guarantee {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Exact => "exact",
            Self::Asymptotic => "asymptotic",
        })
    }
}

/// The probability that a property is violated.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Interval {
    /// Null where there is no usable estimate.
    pub estimate: Option<f64>,
    pub low: f64,
    pub high: f64,
    /// The least chance that `low` and `high` enclose the true value.
    pub confidence: f64,
    /// The standard error over the estimate; null where no run violated.
    pub relative_error: Option<f64>,
    pub guarantee: Guarantee,
}

impl Interval {
    /// Inconclusive while the interval holds values on both sides of the limit.
    pub fn verdict(&self, max_failure: Probability) -> Verdict {
        if self.high <= max_failure.0 {
            Verdict::Pass
        } else if self.low > max_failure.0 {
            Verdict::Fail
        } else {
            Verdict::Inconclusive
        }
    }

    /// The two-sided interval of Clopper and Pearson.
    ///
    /// It is exact under every *monotone* stopping rule: one that, where it stops, would also stop
    /// with more runs of either outcome. A number of runs, a number of violations and a time limit
    /// are monotone, alone or combined; stopping at a verdict is not. `docs/methods.md` says why.
    pub fn clopper_pearson(tally: Tally, confidence: Probability) -> Self {
        let tail = confidence.complement().0 / 2.0;
        let (violations, runs) = (tally.violations as f64, tally.runs as f64);
        let low = Beta::binomial(violations, runs).lower_quantile(tail);
        let high = Beta::binomial(violations + 1.0, runs).upper_quantile(tail);
        Self::exact(tally, low, high, confidence)
    }

    pub(super) fn exact(tally: Tally, low: f64, high: f64, confidence: Probability) -> Self {
        let counts @ RealTally { violations, holds } = tally.counts();
        // Runs that all violated still leave an error, of about one run.
        let relative_variance = holds.max(1.0) / (violations * (violations + holds));
        Self {
            estimate: (tally.runs > 0).then(|| counts.share()),
            low,
            high,
            confidence: confidence.0,
            relative_error: (tally.violations > 0).then(|| relative_variance.sqrt()),
            guarantee: Guarantee::Exact,
        }
    }
}
