//! What the stopping rules have in common.

use serde_json::Value;

use crate::quantity::Probability;
use crate::stats::interval::{Interval, RealTally, Tally, Verdict};
use crate::stats::search::least_count;

/// What the user asks of one result.
#[derive(Clone, Copy, Debug)]
pub struct Goal {
    /// The limit that a verdict is about; none where only an estimate is wanted.
    pub max_failure: Option<Probability>,
    pub confidence: Probability,
    /// Where `precision` stops.
    pub relative_error: f64,
    /// Where `mc` stops.
    pub runs: Option<u64>,
}

/// Why a method would be meaningless with this goal and these parameters, and what to change.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Refusal {
    pub message: String,
    pub help: String,
}

impl Refusal {
    pub fn new(message: impl Into<String>, help: impl Into<String>) -> Self {
        Self { message: message.into(), help: help.into() }
    }
}

pub type Details = Vec<(&'static str, Value)>;

/// What differs between the methods.
pub trait Procedure {
    /// Whether it stops by a rule under which [`Interval::clopper_pearson`] is exact. The others
    /// get the wider interval that is exact under any rule.
    const IS_MONOTONE: bool = false;

    /// Takes an outcome, which `tally` already counts. A verdict means stop, and is the last call.
    fn step(&mut self, violated: bool, tally: Tally) -> Option<Verdict>;

    fn details(&self) -> Details;

    fn runs_to_settle(&self, tally: Tally) -> Option<u64>;

    /// Adds what the method knows beyond the tally to its interval.
    fn refine(&self, interval: Interval) -> Interval {
        interval
    }
}

/// How many runs after `counts` a rule `stops`, if `share` of them violate.
pub fn forecast(counts: RealTally, share: f64, stops: impl Fn(RealTally) -> bool) -> Option<u64> {
    least_count(|runs| stops(counts.after(runs, share)))
}

pub fn pass_if(is_good: bool) -> Verdict {
    if is_good { Verdict::Pass } else { Verdict::Fail }
}

/// The verdict of a monotone method that has no test of its own.
pub fn verdict_by_interval(tally: Tally, goal: &Goal) -> Verdict {
    let interval = Interval::clopper_pearson(tally, goal.confidence);
    goal.max_failure.map_or(Verdict::Inconclusive, |limit| interval.verdict(limit))
}
