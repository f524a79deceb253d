//! All of a run that lies outside its FMUs and its timeline.

use super::detection::Detections;
use super::fmus::RunError;
use super::task::{Failure, RunNotes};
use super::watch::Monitors;
use crate::clock::Point;
use crate::faults::EffectStage;
use crate::quantity::Seconds;

#[derive(Clone, Default)]
pub struct RunState {
    /// The point that comes next or, once the run has ended, its last.
    pub point: Point,
    pub has_ended: bool,
    pub values: Vec<f64>,
    pub stages: Vec<EffectStage>,
    pub watch: Monitors,
    pub detections: Detections,
    pub digest: u64,
    /// The FMUs that have ended the simulation, each with the time at which it did.
    pub stops: Vec<(usize, Seconds)>,
    pub notes: Option<Box<RunNotes>>,
    pub failure: Option<Box<Failure>>,
}

impl RunState {
    /// `clone_from` of all but the monitors, reusing every buffer.
    pub fn copy(&mut self, other: &Self) {
        (self.point, self.has_ended) = (other.point, other.has_ended);
        self.digest = other.digest;
        self.notes.clone_from(&other.notes);
        self.values.clone_from(&other.values);
        self.stages.clone_from(&other.stages);
        self.detections.clone_from(&other.detections);
        self.stops.clone_from(&other.stops);
        self.failure.clone_from(&other.failure);
    }

    pub fn fail(&mut self, error: RunError, at: Option<Point>) {
        let (cause, is_fatal) = match error {
            RunError::Fmu(error) => (error.to_string(), error.is_fatal()),
            RunError::Other(cause) => (cause.into(), false),
        };
        let failure =
            Failure { cause, at, active_faults: Vec::new(), log: String::new(), is_fatal };
        self.failure.get_or_insert(Box::new(failure));
        self.has_ended = true;
    }

    /// `digest` with the values at `slots` mixed in.
    pub fn digested(&self, slots: &[usize]) -> u64 {
        let mix = |digest: u64, &slot: &usize| {
            (digest.rotate_left(23) ^ self.values[slot].to_bits())
                .wrapping_mul(0x9e37_79b9_7f4a_7c15)
        };
        slots.iter().fold(self.digest, mix)
    }
}
