//! Runs that disturb a model as much as its faults can, to show what it keeps from run to run.

use super::{Model, Record, Task};
use crate::clock::{Point, to_float};
use crate::faults::{Background, Change, Event, RunId, Sampling, Script};

/// Multiples of the golden ratio spread evenly, however many are taken.
const SPREAD: f64 = 0.618_033_988_749_895;

impl Task {
    /// Four runs up to `last`. Every fault arrives in each of the first three, and none in the fourth.
    pub fn probe(model: &Model, last: Point) -> Self {
        let laws = model.laws();
        let script = |index: u64| {
            let faults = laws.faults.iter().filter(|_| index < 3).zip(1..);
            let mut events: Vec<Event> = faults
                .map(|(law, place)| {
                    let share = 0.05 + 0.7 * (SPREAD * (place + index * 7) as f64).fract();
                    let at = model.clock.tick_of((share * to_float(last)).ceil() as Point);
                    Event { at, process: law.arrival, change: Change::Fires }
                })
                .collect();
            events.sort_by_key(|event| event.at);
            Script { run: RunId { seed: 0, index }, events, end: 0, background: Background::Forced }
        };
        let sampling = Sampling::Scripts((0..4).map(script).collect());
        Self { seed: 0, sampling, watch: Vec::new(), until: Some(last), record: Record::Digest }
    }
}
