//! Which faults are active, and how events change that.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use super::hazard::Hazard;
use super::laws::{Condition, Intensity, Laws, Role};
use super::spec::Overlap;
use crate::clock::{NEVER, Tick};

/// Something that happened to a process. The end of a known duration is implied, and not an event.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Event {
    pub at: Tick,
    pub process: usize,
    pub change: Change,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Change {
    Fires,
    /// A variate (see [`Distribution::at_variate`]). It comes just before the arrival that uses it.
    Drawn(f64),
    /// A sampled condition has become true or false.
    Gate(bool),
}

/// The history of one fault, or of all together.
#[derive(Clone, Copy, Debug)]
pub struct FaultHistory {
    /// Arrivals that have not ended. Where they extend or queue, more than are down.
    pub load: u32,
    pub arrivals: u32,
    /// When it last went from healthy to active.
    pub onset: Tick,
    pub last_arrival: Option<Tick>,
    pub last_recovery: Option<Tick>,
}

const FRESH: FaultHistory =
    FaultHistory { load: 0, arrivals: 0, onset: 0, last_arrival: None, last_recovery: None };

#[derive(Clone)]
pub struct State {
    pub now: Tick,
    /// For each fault, its channels that are down.
    pub down: Vec<u32>,
    pub histories: Vec<FaultHistory>,
    pub overall: FaultHistory,
    /// For each process, what it last drew.
    pub variates: Vec<f64>,
    /// The earliest known end.
    pub(super) next_end: Tick,
    /// For each fault, the known ends in ascending order.
    pub(super) ends: Vec<VecDeque<Tick>>,
    pub(super) open: Vec<bool>,
    /// For each channel that wears, when it was last new; none while it is down.
    new_since: Vec<Option<Tick>>,
    /// `down` as conditions read it.
    counts: Vec<f64>,
}

impl State {
    pub fn new(laws: &Laws) -> Self {
        let (faults, processes) = (laws.faults.len(), laws.processes.len());
        let mut state = Self {
            now: 0,
            down: vec![0; faults],
            histories: vec![FRESH; faults],
            overall: FRESH,
            variates: vec![0.0; processes],
            next_end: NEVER,
            ends: vec![VecDeque::new(); faults],
            open: vec![true; processes],
            new_since: vec![None; processes],
            counts: vec![0.0; faults],
        };
        state.reset(laws);
        state
    }

    pub(super) fn reset(&mut self, laws: &Laws) {
        (self.now, self.next_end, self.overall) = (0, NEVER, FRESH);
        self.down.fill(0);
        self.counts.fill(0.0);
        self.histories.fill(FRESH);
        self.variates.fill(0.0);
        self.ends.iter_mut().for_each(VecDeque::clear);
        self.open.fill(true);
        self.new_since.fill(Some(0));
        self.update_gates(laws);
    }

    /// None while the process cannot fire by chance.
    #[inline]
    pub(super) fn hazard(&self, laws: &Laws, index: usize) -> Option<Hazard> {
        let process = &laws.processes[index];
        let fault = process.fault.filter(|_| self.open[index])?;
        let rate = match process.intensity {
            Intensity::Failing(rate) => rate * f64::from(self.room(laws, fault)),
            Intensity::Mending { rate, crews, .. } => {
                rate * f64::from(crews.min(self.histories[fault].load))
            }
            Intensity::Wearing { scale, shape } => {
                let age = laws.span(self.now - self.new_since[index]?);
                return Some(Hazard::Wear { age, scale, shape });
            }
            Intensity::Scheduled(_) | Intensity::Drawn => 0.0,
        };
        (rate > 0.0).then_some(Hazard::Constant(rate))
    }

    /// The channels of `fault` whose failure would have an effect now.
    fn room(&self, laws: &Laws, fault: usize) -> u32 {
        let law = &laws.faults[fault];
        if law.overlap == Overlap::Ignore { law.count - self.down[fault] } else { 1 }
    }

    /// Whether firing would change anything, whatever the process's condition says.
    pub(super) fn can_fire(&self, laws: &Laws, index: usize) -> bool {
        let process = &laws.processes[index];
        process.fault.is_some_and(|fault| match process.role {
            Role::Arrival => self.room(laws, fault) > 0 && self.new_since[index].is_some(),
            Role::Recovery => self.histories[fault].load > 0,
            Role::Draw => false,
        })
    }

    /// Takes an event that can happen, with no known end before it.
    pub(super) fn apply(&mut self, laws: &Laws, event: Event) {
        self.now = event.at;
        let process = &laws.processes[event.process];
        match (event.change, process.fault) {
            (Change::Drawn(variate), _) => self.variates[event.process] = variate,
            (Change::Gate(open), _) => self.open[event.process] = open,
            (Change::Fires, None) => {}
            (Change::Fires, Some(fault)) => match process.intensity {
                Intensity::Mending { all, .. } => {
                    self.recover(laws, fault, if all { self.histories[fault].load } else { 1 });
                }
                _ => self.arrive(laws, fault, event.process),
            },
        }
    }

    /// Moves on to the earliest known end, and tells whose it was.
    pub(super) fn end_next(&mut self, laws: &Laws) -> Option<usize> {
        let fault = self.ends.iter().position(|ends| ends.front() == Some(&self.next_end))?;
        self.now = self.next_end;
        self.ends[fault].pop_front();
        self.next_end =
            self.ends.iter().filter_map(|ends| ends.front().copied()).fold(NEVER, Tick::min);
        self.recover(laws, fault, 1);
        Some(fault)
    }

    fn arrive(&mut self, laws: &Laws, fault: usize, process: usize) {
        let law = &laws.faults[fault];
        if matches!(laws.processes[process].intensity, Intensity::Wearing { .. }) {
            self.new_since[process] = None;
        }
        for history in [&mut self.histories[fault], &mut self.overall] {
            if history.load == 0 {
                history.onset = self.now;
            }
            history.load += 1;
            history.arrivals += 1;
            history.last_arrival = Some(self.now);
        }
        if let Some(length) = law.length(|draw| self.variates[draw]) {
            let ends = &mut self.ends[fault];
            let waits_for = ends.back().filter(|_| law.overlap == Overlap::Queue);
            let end = (waits_for.unwrap_or(&self.now) + length).min(NEVER);
            ends.insert(ends.partition_point(|&other| other <= end), end);
            self.next_end = self.next_end.min(end);
        }
        self.recount(laws, fault);
    }

    fn recover(&mut self, laws: &Laws, fault: usize, channels: u32) {
        for history in [&mut self.histories[fault], &mut self.overall] {
            history.load -= channels;
            history.last_recovery = Some(self.now);
        }
        // Mended channels are as new, so it does not matter which of those that are down come back.
        let law = &laws.faults[fault];
        if matches!(laws.processes[law.arrival].intensity, Intensity::Wearing { .. }) {
            let own = &mut self.new_since[law.arrival..][..law.count as usize];
            for since in own.iter_mut().filter(|since| since.is_none()).take(channels as usize) {
                *since = Some(self.now);
            }
        }
        self.recount(laws, fault);
    }

    fn recount(&mut self, laws: &Laws, fault: usize) {
        self.down[fault] = self.histories[fault].load.min(laws.faults[fault].count);
        self.counts[fault] = f64::from(self.down[fault]);
        self.update_gates(laws);
    }

    fn update_gates(&mut self, laws: &Laws) {
        for (open, process) in self.open.iter_mut().zip(&laws.processes) {
            if let Condition::Counts(condition) = &process.condition {
                *open = condition.eval(&self.counts).abs() > 0.0;
            }
        }
    }
}
