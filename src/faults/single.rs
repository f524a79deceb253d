//! Every distinct run with exactly one candidate arrival, where they are finitely many.
//!
//! FMUs and monitors see only points. So all arrivals between two points give the same run, unless
//! they end between different points: a fixed duration cuts each step into at most two stretches.

use serde::{Deserialize, Serialize};

use super::laws::Laws;
use super::orders::{Candidate, Counted};
use super::process::Role;
use crate::clock::Tick;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct SingleFaults {
    /// The faults that are down from the start come first, each with its expected candidates.
    initial: Vec<(usize, f64)>,
    /// Then, step by step: a process, and a stretch of the step in ticks.
    stretches: Vec<(usize, [Tick; 2])>,
    steps: u64,
}

impl SingleFaults {
    /// None unless such a run is certain, given the stretch in which its fault arrives. `is_exact`
    /// tells whether a fault's effect is free of chance and of the very time of its onset.
    pub fn new(laws: &Laws, counted: &Counted, is_exact: impl Fn(usize) -> bool) -> Option<Self> {
        let step = laws.clock.step().map(|_| laws.clock.tick_of(1))?;
        let has_conditions = laws.processes.iter().any(|process| process.is_conditional());
        let mut singles = Self {
            initial: Vec::new(),
            stretches: Vec::new(),
            steps: u64::try_from(laws.clock.point_from(counted.length)).ok()?,
        };
        for (index, process) in laws.processes.iter().enumerate() {
            let (fault, times) = (process.fault?, process.schedule());
            let law = &laws.faults[fault];
            if process.role != Role::Arrival || (!process.is_random() && times.is_empty()) {
                continue;
            }
            let is_certain = law.draws().next().is_none()
                && law.recovery.is_none_or(|repair| !laws.processes[repair].is_random())
                && law.members.iter().chain([&fault]).all(|&own| is_exact(own));
            let overhang = law.length(|_| 0.0).map_or(0, |length| length % step);
            if !is_certain || (process.is_random() && !counted.contains(index)) {
                return None;
            } else if !times.is_empty() {
                // A scheduled change between two points could let only part of a stretch in.
                let is_between = overhang != 0 || times.iter().any(|time| time % step != 0);
                if (is_between && has_conditions) || laws.processes[law.arrival].is_random() {
                    return None;
                }
            } else if process.is_initial() {
                singles.initial.extend(counted.processes.iter().find(|own| own.0 == index));
            } else {
                singles.stretches.push((index, [0, step - overhang]));
                singles
                    .stretches
                    .extend((overhang > 0).then_some((index, [step - overhang, step])));
            }
        }
        (laws.warmup % step == 0).then_some(singles)
    }

    pub fn count(&self) -> u64 {
        self.steps
            .saturating_mul(self.stretches.len() as u64)
            .saturating_add(self.initial.len() as u64)
    }

    /// The process of run `index`, and its stretch from the end of the warm-up; or its initial entry.
    fn stretch(&self, laws: &Laws, index: u64) -> Result<(usize, [Tick; 2]), (usize, f64)> {
        let Some(index) = index.checked_sub(self.initial.len() as u64) else {
            return Err(self.initial[index as usize]);
        };
        let each = self.stretches.len() as u64;
        let (process, within) = self.stretches[(index % each) as usize];
        Ok((process, within.map(|tick| laws.clock.tick_of((index / each).into()) + tick)))
    }

    /// The candidates to expect in the stretch of run `index`. They add up to [`Counted::expected`].
    pub fn expected(&self, laws: &Laws, index: u64) -> f64 {
        match self.stretch(laws, index) {
            Err((_, expected)) => expected,
            Ok((process, [from, to])) => laws.processes[process]
                .hazard_ceiling()
                .map_or(0.0, |ceiling| ceiling.cumulative_hazard(laws.span(from), laws.span(to))),
        }
    }

    pub(super) fn candidate(&self, laws: &Laws, index: u64) -> Candidate {
        let (process, at) = match self.stretch(laws, index) {
            Err((process, _)) => (process, 0),
            Ok((process, [from, to])) => (process, laws.warmup + (from + to + 1) / 2),
        };
        Candidate { at, process, mark: 0.0 }
    }
}
