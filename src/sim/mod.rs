//! The co-simulation master: one run, from a job and an index to an outcome.

mod job;
mod model;
mod probe;
mod routine;
mod series;
mod simulator;
mod stepping;
mod trace;
mod units;
mod watch;
mod wiring;

pub use job::{Failure, Job, Outcome, Record, Task};
pub use model::{Feed, Model, OnStop, Origin, Pace, Parameter, Series, Setting, Signal, Unit};
pub use simulator::{Departure, Simulator, Snapshot};
pub use trace::Trace;
pub use units::Renewal;
