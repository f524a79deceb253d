//! Probabilities too small for Monte Carlo runs, by importance sampling; and what violating runs can tell.
//!
//! This module knows a model only by its [`Laws`](crate::faults::Laws) and by the outcomes of an
//! [`Experiment`](crate::experiment::Experiment). `docs/rare-events.md` is its guide.

mod by_time;
mod estimator;
mod learn;
mod published;
mod round;
#[cfg(test)]
mod tests;
mod violations;
mod weights;

pub use by_time::FailureByTime;
pub use estimator::Estimator;
pub use published::Paper;
pub use round::Round;
pub use violations::{Violations, log_rate_ratio};
pub use weights::{WeightDiagnostics, Weights};
