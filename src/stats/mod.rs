//! Statistics of Monte Carlo runs: stopping rules, intervals and comparisons.
//!
//! This module sees only outcomes. It speaks of the probability that a run *violates* its
//! property, so that a limit such as 1e-12 keeps all its digits. `docs/methods.md` is its guide.

mod interval;
mod methods;
mod mixture;
mod paired;
mod parameters;
mod rise;
mod rule;
pub mod sample;
mod search;
mod special;
#[cfg(test)]
pub mod testing;
#[cfg(test)]
mod tests;

pub use interval::{Evidence, Guarantee, Interval, Tally, Verdict};
pub use methods::procedure::Goal;
pub use methods::runs_to_pass;
pub use mixture::ConfidenceSequence;
pub use paired::{Pairs, ratio_paired};
pub use parameters::Parameters;
pub use rise::{Measured, Ratio, Rise, is_sized, ratio_independent, rise};
pub use rule::{Rule, RuleKind, rule};
pub use special::{normal_cdf, normal_quantile};
