//! The one thing that estimators know of simulation.

use std::ops::{ControlFlow, Range};
use std::sync::Arc;
use std::time::Instant;

use super::model::Model;
use super::task::{Outcome, RunSeries};

/// A source of outcomes.
pub trait Runner {
    /// Gives `sink` the outcomes of `runs`, strictly in order, until it breaks.
    fn run(
        &mut self,
        series: &RunSeries,
        runs: Range<u64>,
        sink: &mut dyn FnMut(u64, Outcome) -> ControlFlow<()>,
    ) -> Result<(), Halt>;

    /// From now on, a call that still waits for FMUs well after `deadline` ends with [`Halt::OutOfTime`].
    fn set_deadline(&mut self, _deadline: Option<Instant>) {}

    /// For work that goes on for long between two runs.
    fn is_cancelled(&self) -> bool {
        false
    }

    /// Whether the same run of `model` is known to give the same outcome each time.
    fn is_deterministic(&mut self, model: &Arc<Model>) -> Result<bool, Halt> {
        Ok(model.fmus.is_empty())
    }
}

/// Why no more outcomes can be had.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum Halt {
    #[error("interrupted")]
    Interrupted,
    /// With what the FMUs were at. It ends one result, and no job.
    #[error("`max_time` has passed while {0}; an FMU is slow, or hangs")]
    OutOfTime(&'static str),
    /// A library does not load; with the loader's message.
    #[error("error: {0}")]
    Unloadable(String),
    /// Workers cannot be had, or an audit has put earlier outcomes in doubt.
    #[error("error: {0}")]
    Broken(String),
}
