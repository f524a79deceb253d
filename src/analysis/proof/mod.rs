//! Exact bounds from the number of faults in a run. `docs/proof.md` is its guide.

mod bounds;
mod plan;
mod proven;
mod prover;

pub use plan::Aim;
pub use proven::{FaultOrder, Proven};
pub use prover::Proof;
