//! What a report says of one round of learning.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::experiment::SamplePath;
use crate::faults::{Laws, Role};
use crate::quantity::Rate;

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Round {
    pub runs: u64,
    pub violations: u64,
    /// What was learned from it.
    pub rates: Vec<LearnedRate>,
}

/// The rate at which a process fires in violating runs, averaged over its contexts.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct LearnedRate {
    pub process: String,
    pub rate: Rate,
}

impl Round {
    pub(super) fn new<'a>(
        laws: &Laws,
        runs: u64,
        violations: u64,
        weighted: impl IntoIterator<Item = (&'a SamplePath, f64)>,
    ) -> Self {
        Self { runs, violations, rates: observed_rates(laws, weighted) }
    }
}

/// For each arrival and recovery, its weighted count over the weighted time in which it could fire.
pub(super) fn observed_rates<'a>(
    laws: &Laws,
    weighted: impl IntoIterator<Item = (&'a SamplePath, f64)>,
) -> Vec<LearnedRate> {
    let mut sums = vec![(0.0, 0.0); laws.processes.len()];
    for (path, weight) in weighted {
        laws.replay(&path.events, path.end, |_, waits| {
            for wait in waits {
                sums[wait.process].0 += if wait.fired { weight } else { 0.0 };
                sums[wait.process].1 += weight * wait.length;
            }
        });
    }
    let span = laws.clock.step().map_or(1.0, |step| step.0);
    let timed = laws
        .processes
        .iter()
        .zip(sums)
        .filter(|(own, sums)| own.role != Role::Draw && !own.is_initial() && sums.1 > 0.0);
    timed
        .map(|(own, (count, time))| LearnedRate {
            process: own.name.clone(),
            rate: Rate(count / (time * span)),
        })
        .collect()
}
