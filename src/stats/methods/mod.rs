//! The stopping rules, one small state machine to a file.

mod auto;
mod bht;
mod biet;
mod fixed_size;
mod hybrid;
mod precision;
mod sprt;
mod ssp;

pub use auto::runs_to_pass;
pub(super) use {
    auto::Auto, bht::Bht, biet::Biet, fixed_size::FixedSize, hybrid::Hybrid, precision::Precision,
    sprt::Sprt, ssp::Ssp,
};

use serde_json::Value;

use super::interval::{Counts, Interval, Tally, Verdict};
use super::rule::Goal;
use super::search::least_count;

pub(super) type Details = Vec<(&'static str, Value)>;

/// What differs between the methods.
pub(super) trait Method {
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
fn forecast(counts: Counts, share: f64, stops: impl Fn(Counts) -> bool) -> Option<u64> {
    least_count(|runs| stops(counts.after(runs, share)))
}

fn pass_if(is_good: bool) -> Verdict {
    if is_good { Verdict::Pass } else { Verdict::Fail }
}

/// The verdict of a monotone method that has no test of its own.
fn verdict_by_interval(tally: Tally, goal: &Goal) -> Verdict {
    let interval = Interval::clopper_pearson(tally, goal.confidence);
    goal.max_failure.map_or(Verdict::Inconclusive, |limit| interval.verdict(limit))
}
