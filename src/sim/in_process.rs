//! Runs in the caller's own process, for tests of what lies above. A crash would end the test, so
//! it suits models without FMUs.

use std::ops::{ControlFlow, Range};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use super::fmus::Renewal;
use super::runner::{Halt, Runner};
use super::simulator::Simulator;
use super::task::{Outcome, RunSeries};

#[derive(Default)]
pub struct InProcess {
    /// The runs that it has made.
    pub runs: u64,
}

impl Runner for InProcess {
    fn run(
        &mut self,
        series: &RunSeries,
        mut runs: Range<u64>,
        sink: &mut dyn FnMut(u64, Outcome) -> ControlFlow<()>,
    ) -> Result<(), Halt> {
        let mut simulator =
            Simulator::load(Arc::clone(&series.model), Path::new(".")).map_err(Halt::Unloadable)?;
        simulator.assign(Arc::new(series.task.clone()));
        let _ = runs.try_for_each(|index| {
            self.runs += 1;
            simulator.begin(Some(index), Renewal::Instantiate);
            sink(index, simulator.finish(index, &AtomicU64::new(0)))
        });
        Ok(())
    }
}
