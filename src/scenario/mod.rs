//! Fault scenarios: runs whose faults are chosen, not drawn. They are built, injected, searched,
//! shrunk and stored here, and count towards no estimate by sampling.

mod bursts;
mod cut_sets;
mod falsifier;
mod generate;
mod inject;
mod mutate;
mod neighbours;
mod occurrences;
mod scales;
mod shrink;
mod stored;
mod substitutes;
mod walk;

pub use falsifier::{Falsifier, Find};
pub use inject::inject;
pub use occurrences::{MEDIAN, Scenario};
pub use scales::TimeScales;
pub use shrink::{Grain, Shrunk, shrink};
pub use stored::{Moment, StoredScript, tell};
