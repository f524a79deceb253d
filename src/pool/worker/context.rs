//! What every way of making a run works with.

use std::path::Path;

use serde::{Deserialize, Serialize};

use super::counters::ProgressCounters;
use crate::os::{Footprint, StaticMemory};
use crate::sim::{Outcome, Renewal, Simulator, Snapshot};

/// Why the next run has no outcome. The executor is of no more use.
#[derive(Serialize, Deserialize)]
pub enum NoOutcome {
    /// The run failed, which may be the fault of the way in which it was made.
    Failed(String),
    /// With these FMUs, runs cannot be started in this way.
    UnfitStart(String),
    /// Nor can they branch off from the golden run in this way.
    UnfitBranch(String),
}

/// The simulator, with what every way of running it needs.
pub struct RunContext<'a> {
    pub simulator: Simulator,
    pub counters: &'a ProgressCounters,
    /// The process's own, before any library was loaded.
    pub footprint: Option<Footprint>,
    /// None where no second run follows, or there is no FMU.
    pub statics: Option<StaticMemory>,
    pub scratch: &'a Path,
    /// Whether a run has been begun in this process.
    pub is_used: bool,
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

    /// As [`Simulator::begin`]. New instances find the static memory of their libraries as it was when loaded.
    pub fn begin(&mut self, index: Option<u64>, renewal: Renewal) -> Result<(), NoOutcome> {
        if std::mem::replace(&mut self.is_used, true)
            && renewal == Renewal::Instantiate
            && let Some(statics) = &mut self.statics
        {
            self.simulator.free_instances();
            statics.renew(|| self.simulator.reload(self.scratch)).map_err(NoOutcome::UnfitStart)?;
        }
        self.simulator.begin(index, renewal);
        Ok(())
    }

    /// Saved states are relied on only while static memory stays as it was at the first of them.
    pub fn save(&mut self) -> Result<Box<Snapshot>, NoOutcome> {
        let snapshot = self.simulator.save().map_err(NoOutcome::UnfitBranch)?;
        self.ensure_as_marked().map(|()| Box::new(snapshot))
    }

    pub fn restore(&mut self, snapshot: &Snapshot) -> Result<(), NoOutcome> {
        self.ensure_as_marked()?;
        self.simulator.restore(snapshot).map_err(NoOutcome::UnfitBranch)
    }

    fn ensure_as_marked(&self) -> Result<(), NoOutcome> {
        self.statics
            .iter()
            .try_for_each(StaticMemory::ensure_as_marked)
            .map_err(NoOutcome::UnfitBranch)
    }
}
