//! The co-simulation master: one run, from a task and an index to an outcome.

mod actions;
mod detection;
mod fmus;
mod golden_samples;
#[cfg(test)]
mod in_process;
mod initialisation;
mod input;
mod measure;
mod model;
mod run_state;
mod runner;
mod samples;
mod simulator;
mod step_context;
mod stepping;
mod task;
mod trace;
mod watch;
mod wiring;

pub use actions::CALLED_OFF;
pub use fmus::Renewal;
#[cfg(test)]
pub use in_process::InProcess;
pub use measure::{Measure, Statistic};
pub use model::{Feed, Fmu, Model, OnStop, Origin, Pace, Parameter, RandomValue, Setting, Signal};
pub use runner::{Halt, Runner};
pub use samples::{Samples, Series};
pub use simulator::{FirstFault, Simulator, Snapshot};
pub use task::{Detection, Failure, Outcome, Record, RunNotes, RunSeries, Task};
pub use trace::{Trace, TraceFile, WholeTrace};
