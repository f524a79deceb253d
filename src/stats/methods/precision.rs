//! Haldane's inverse sampling: run until there are enough violations for a relative error.
//!
//! With k violations the relative error is √((1 − q) / k), so 1/ε² of them always suffice.
//! Leaving out the 1 − q makes the rule monotone, and so keeps the tight interval exact.

use super::procedure::{Details, Goal, Procedure, Refusal, verdict_by_interval};
use crate::stats::interval::{Tally, Verdict};

pub struct Precision {
    goal: Goal,
    violations: u64,
}

impl Precision {
    pub fn new(goal: &Goal) -> Result<Self, Refusal> {
        let error = goal.relative_error;
        if error.is_nan() || error <= 0.0 {
            return Err(Refusal::new(
                format!("no number of runs gives a relative error of {error}"),
                "use a `relative_error` above 0, such as 0.05",
            ));
        }
        Ok(Self { goal: *goal, violations: (1.0 / (error * error)).ceil().max(1.0) as u64 })
    }
}

impl Procedure for Precision {
    const IS_MONOTONE: bool = true;

    fn step(&mut self, _: bool, tally: Tally) -> Option<Verdict> {
        (tally.violations == self.violations).then(|| verdict_by_interval(tally, &self.goal))
    }

    fn details(&self) -> Details {
        vec![("planned_violations", self.violations.into())]
    }

    fn runs_to_settle(&self, tally: Tally) -> Option<u64> {
        let missing = (self.violations - tally.violations) as f64;
        (tally.violations > 0).then(|| (missing / tally.counts().share()).ceil() as u64)
    }
}
