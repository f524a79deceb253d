//! Digests that tell models apart, and stay the same from one sitting of a job to the next.

use sha2::{Digest, Sha256};

use super::link::frame;
use crate::clock::Point;
use crate::sim::{Fmu, Model};

/// The start of a SHA-256.
pub type Key = [u8; 16];

pub fn key_of(parts: &[&[u8]]) -> Key {
    let digest = parts.iter().fold(Sha256::new(), Digest::chain_update).finalize();
    std::array::from_fn(|i| digest[i])
}

/// Of all that outcomes depend on.
pub fn of_model(model: &Model) -> Key {
    key_of(&[&of_fmus(model), &frame(&(&model.faults, &model.formulas))])
}

/// Of all that the FMUs can be made to see: designs that differ only in rates share it.
pub fn of_fmus(model: &Model) -> Key {
    let Model { clock, fmus, in_turn, signals, faults, formulas: _, on_stop } = model;
    let effects = Vec::from_iter(faults.iter().map(|fault| (&fault.effect, &fault.targets)));
    let fmus = fmus.iter().map(|Fmu { name, binary, step, pace, saves_state, parameters }| {
        // The folder of a binary has another name each time.
        (name, binary.sha256(), step, pace, saves_state, parameters)
    });
    let fmus = Vec::from_iter(fmus);
    key_of(&[&frame(&(clock, fmus, in_turn, signals, effects, horizon(model), on_stop))])
}

/// The last point that a probe should reach.
pub fn horizon(model: &Model) -> Point {
    /// For FMUs that are inspected without a study.
    const WITHOUT_FORMULAS: Point = 100;
    model
        .formulas
        .iter()
        .map(|formula| formula.horizon(model.clock))
        .max()
        .unwrap_or(WITHOUT_FORMULAS)
}
