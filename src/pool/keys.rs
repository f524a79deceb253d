//! Digests that tell models apart.

use sha2::{Digest, Sha256};

use crate::clock::Point;
use crate::os::link::frame;
use crate::sim::Model;

/// The start of a SHA-256.
pub type ContentKey = [u8; 16];

pub fn key_of(parts: &[&[u8]]) -> ContentKey {
    let digest = parts.iter().fold(Sha256::new(), Digest::chain_update).finalize();
    std::array::from_fn(|i| digest[i])
}

/// Of all that the FMUs can be made to see: designs that differ only in rates share it.
pub fn of_fmus(model: &Model) -> ContentKey {
    let effects = Vec::from_iter(
        model.faults.iter().map(|fault| (&fault.effect, &fault.sizes, &fault.targets)),
    );
    let rest = Model { faults: Vec::new(), formulas: Vec::new(), ..model.clone() };
    key_of(&[&frame(&(rest, effects, horizon(model)))])
}

/// The last point that a probe should reach.
pub fn horizon(model: &Model) -> Point {
    /// For FMUs that are inspected without a study.
    const WITHOUT_FORMULAS: Point = 100;
    model.last_point().unwrap_or(WITHOUT_FORMULAS)
}
