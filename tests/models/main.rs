//! The bundled models, driven directly, against the behaviours of the demos that they follow.

// The bundled FMUs are called through their C interface.
#![allow(unsafe_code)]

#[path = "../../fmus/entry.rs"]
mod entry;
#[path = "../../fmus/lib.rs"]
pub mod fmus;

mod abs;
mod atcs;
mod elevator;
mod ffcs;
mod following;
mod protocol;
mod water_tank;

use fmus::export::{self, Model};
// The model that `entry` exports.
use fmus::ffcs_controller::Controller as Fmu;

/// A model that takes its own steps, with its variables in the open.
#[derive(Clone, Copy)]
struct Driven<M: Model> {
    model: M,
    v: M::Variables,
    steps: u32,
}

impl<M: Model> Driven<M> {
    fn new(set_parameters: impl FnOnce(&mut M::Variables)) -> Self {
        let mut v = M::Variables::default();
        set_parameters(&mut v);
        Self { model: M::start(&mut v, 0.0).unwrap(), v, steps: 0 }
    }

    fn step(&mut self) {
        let step = M::TIMING.own_step();
        self.model.step(&mut self.v, f64::from(self.steps) * step, step);
        self.steps += 1;
    }
}

/// Each sample at which the value differs from the one before, with its new value.
fn changes<T: PartialEq>(values: impl IntoIterator<Item = T>) -> Vec<(usize, T)> {
    let mut changes: Vec<_> = values.into_iter().enumerate().collect();
    changes.dedup_by(|later, earlier| later.1 == earlier.1);
    changes
}

#[track_caller]
fn assert_near(found: f64, expected: f64, tolerance: f64) {
    assert!((found - expected).abs() <= tolerance, "{found} is not {expected} ± {tolerance}");
}
