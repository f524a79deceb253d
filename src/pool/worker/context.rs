//! What every way of making a run works with.

use serde::{Deserialize, Serialize};

use super::counters::ProgressCounters;
use crate::os::Footprint;
use crate::sim::{Outcome, Renewal, Simulator};

/// Why the next run has no outcome. The executor is of no more use.
#[derive(Serialize, Deserialize)]
pub enum Refusal {
    /// The run failed, which may be the fault of the way in which it was made.
    Failed(String),
    /// The way cannot be taken with these FMUs.
    Unfit(String),
}

/// The simulator, with what every way of running it needs.
pub struct RunContext<'a> {
    pub simulator: Simulator,
    pub counters: &'a ProgressCounters,
    /// The process's own, before any library was loaded.
    pub footprint: Footprint,
    /// Steps that copies of this process have simulated.
    pub forked_steps: u64,
}

impl RunContext<'_> {
    pub fn steps(&self) -> u64 {
        self.simulator.steps() + self.forked_steps
    }

    /// Run `index`, from where the simulator stands.
    pub fn finish(&mut self, index: u64) -> Outcome {
        self.simulator.finish(index, self.counters.progress())
    }

    pub fn run_whole(&mut self, index: u64, renewal: Renewal) -> Outcome {
        self.simulator.begin(Some(index), renewal);
        self.finish(index)
    }
}
