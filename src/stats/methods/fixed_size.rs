//! A number of runs fixed in advance: by the user for `mc`, and for `apmc`, the approximate
//! probabilistic model checking of Hérault and others, by the Chernoff-Hoeffding bound.
//!
//! The verdict is that of the Clopper-Pearson interval, so it may be inconclusive.

use libm::log;

use super::procedure::{Details, Goal, Procedure, Refusal, verdict_by_interval};
use crate::stats::interval::{Tally, Verdict};
use crate::stats::parameters::ApmcParameters;

pub struct FixedSize {
    goal: Goal,
    runs: u64,
}

impl FixedSize {
    pub fn mc(goal: &Goal) -> Result<Self, Refusal> {
        match goal.runs {
            Some(runs @ 1..) => Ok(Self { goal: *goal, runs }),
            _ => Err(Refusal::new(
                "`mc` needs a number of runs",
                "give one with `--runs 10000`, or with `runs` in `[analysis]`",
            )),
        }
    }

    /// Enough runs to put the estimate within `epsilon` of the truth, whatever that is.
    pub fn apmc(goal: &Goal, ApmcParameters { epsilon }: ApmcParameters) -> Self {
        let runs = log(2.0 / goal.confidence.complement().0) / (2.0 * epsilon * epsilon);
        Self { goal: *goal, runs: runs.ceil() as u64 }
    }
}

impl Procedure for FixedSize {
    const IS_MONOTONE: bool = true;

    fn step(&mut self, _: bool, tally: Tally) -> Option<Verdict> {
        (tally.runs == self.runs).then(|| verdict_by_interval(tally, &self.goal))
    }

    fn details(&self) -> Details {
        vec![("planned_runs", self.runs.into())]
    }

    fn runs_to_settle(&self, tally: Tally) -> Option<u64> {
        Some(self.runs - tally.runs)
    }
}
