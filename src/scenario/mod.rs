//! Fault scenarios: runs whose faults are chosen, not drawn. They are built, injected, searched,
//! shrunk and stored here, and count towards no estimate by sampling.

mod exclusion;
mod falsifier;
mod generate;
mod inject;
mod occurrences;
mod scales;
mod shrink;
mod stored;
mod walk;

pub use falsifier::{Falsifier, prioritise};
pub use inject::inject;
pub use occurrences::{MEDIAN, holds};
pub use shrink::{Grain, Shrunk, shrink};
pub use stored::{Moment, StoredScript, tell};
