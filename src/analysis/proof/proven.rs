//! Exact bounds as the report has them. Fields are only added.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::quantity::Probability;
use crate::stats::{ConfidenceSequence, Guarantee, Interval, Tally, Verdict};

/// Bounds on the failure probability that rest on no search and no approximation.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Proven {
    pub low: f64,
    pub high: f64,
    /// The least chance that `low` and `high` enclose the true value, however the runs stopped.
    pub confidence: f64,
    /// The runs behind the bounds, by their number of rare faults. Empty where they are Monte Carlo
    /// runs.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub orders: Vec<FaultOrder>,
    /// Whether one run stands for all with the same faults, which takes the FMUs to be deterministic.
    #[serde(default)]
    pub assumes_determinism: bool,
}

/// The runs with some number of rare faults.
#[derive(Clone, Copy, Debug, Serialize, Deserialize, JsonSchema)]
pub struct FaultOrder {
    pub faults: u32,
    /// Whether runs with more faults belong to it too.
    pub or_more: bool,
    /// That a run is of this order.
    pub probability: f64,
    pub runs: u64,
    pub violations: u64,
    /// Whether every distinct run was made. Otherwise they are a sample, or a part.
    pub exhaustive: bool,
}

impl Proven {
    /// From Monte Carlo runs, whatever stopped them.
    pub fn counted(tally: Tally, confidence: Probability) -> Self {
        Self::from(ConfidenceSequence::new(None, confidence).interval(tally))
    }

    pub fn verdict(&self, max_failure: Probability) -> Verdict {
        self.interval().verdict(max_failure)
    }

    /// With no estimate.
    pub fn interval(&self) -> Interval {
        let Self { low, high, confidence, .. } = *self;
        Interval {
            estimate: None,
            low,
            high,
            confidence,
            relative_error: None,
            guarantee: Guarantee::Exact,
        }
    }
}

impl From<Interval> for Proven {
    /// The interval must be exact.
    fn from(Interval { low, high, confidence, .. }: Interval) -> Self {
        Self { low, high, confidence, orders: Vec::new(), assumes_determinism: false }
    }
}
