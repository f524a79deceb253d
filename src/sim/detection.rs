//! When the `detected` condition of each fault first holds after the fault's onset.

use super::model::Model;
use super::task::{Detection, Record};
use crate::clock::Point;
use crate::faults::State;
use crate::logic::Program;

/// The condition of each fault that has one, over the slots of a run. Empty unless a task asks.
#[derive(Default)]
pub struct Detectors(Vec<(usize, Program)>);

/// What a run has detected so far.
#[derive(Clone, Default)]
pub struct Detections {
    /// Indices into the detectors: those whose fault has come, and those of them that wait.
    armed: Vec<usize>,
    waiting: Vec<usize>,
    pub found: Vec<Detection>,
}

impl Detectors {
    pub fn new(model: &Model, record: &Record, slots: &[usize]) -> Self {
        let faults = model.faults.iter().enumerate().filter(|_| record.is_detecting());
        let compiled = faults.filter_map(|(index, fault)| {
            let placed = fault.detected.as_ref()?.map_slots(&|signal| slots[signal]);
            Some((index, Program::compile(&placed)))
        });
        Self(compiled.collect())
    }
}

impl Detections {
    pub fn reset(&mut self, detectors: &Detectors, record: &Record) {
        self.armed.clear();
        self.armed.extend((0..detectors.0.len()).filter(|_| *record == Record::Alarms));
        self.waiting.clone_from(&self.armed);
        self.found.clear();
    }

    pub fn is_waiting(&self) -> bool {
        !self.waiting.is_empty()
    }

    /// Starts to watch for the faults that have come since the last call.
    pub fn arm(&mut self, detectors: &Detectors, state: &State) {
        for (index, &(fault, _)) in detectors.0.iter().enumerate() {
            let has_come = state.down[fault] > 0 || state.histories[fault].arrivals > 0;
            if has_come && !self.armed.contains(&index) {
                self.armed.push(index);
                self.waiting.push(index);
            }
        }
    }

    pub fn observe(&mut self, detectors: &Detectors, values: &[f64], at: Point) {
        self.waiting.retain(|&index| {
            let (fault, condition) = &detectors.0[index];
            let holds = condition.eval(values).abs() > 0.0;
            self.found.extend(holds.then_some(Detection { fault: *fault, at }));
            !holds
        });
    }
}
