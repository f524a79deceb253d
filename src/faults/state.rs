//! Which faults are active, and how events change that.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use super::hazard::Hazard;
use super::laws::Laws;
use super::process::{Dependence, Intensity, Role};
use super::sightings::Sightings;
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
    /// A variate (see [`super::Distribution::at_variate`]). It comes just before the arrival that uses it.
    Drawn(f64),
    /// A sampled condition has become true or false.
    Gate(bool),
    /// From now on, candidates come at this many times the process's hazard. It is a ceiling over
    /// a sampled `rate_factor`, so that a factor which changes at every point makes few events.
    Ceiling(f64),
    /// A candidate came, and was dropped to bring the ceiling down to the factor itself.
    Discarded,
    /// From now on, a source of noise is tilted by this much (see [`super::NoiseLaw`]).
    Shift(f64),
}

/// The history of one fault, or of all together.
#[derive(Clone, Copy, Debug)]
pub struct FaultHistory {
    /// Arrivals that have not ended. Where they extend or queue, more than are down.
    pub load: u32,
    pub arrivals: u32,
    pub last_arrival: Option<Tick>,
    pub last_recovery: Option<Tick>,
}

const FRESH: FaultHistory =
    FaultHistory { load: 0, arrivals: 0, last_arrival: None, last_recovery: None };

#[derive(Clone)]
pub struct State {
    pub now: Tick,
    /// For each fault, its channels that are down.
    pub down: Vec<u32>,
    /// For each fault, when it last went from healthy to active.
    pub onsets: Vec<Tick>,
    pub histories: Vec<FaultHistory>,
    pub overall: FaultHistory,
    /// For each process, what it last drew, or the shift of its noise.
    pub variates: Vec<f64>,
    /// The earliest known end.
    pub(super) next_end: Tick,
    /// For each fault, the known ends in ascending order.
    pub(super) ends: Vec<VecDeque<Tick>>,
    pub(super) open: Vec<bool>,
    /// For each process, its `rate_factor` or the ceiling over it.
    pub(super) factors: Vec<f64>,
    /// A process whose factor is now negative or not finite, and that value.
    pub(super) invalid_factor: Option<(usize, f64)>,
    /// For each channel that wears, when it was last new; none while it is down.
    new_since: Vec<Option<Tick>>,
    /// For each brief fault, as of its last change.
    pub(super) sightings: Vec<Sightings>,
    /// `down` and then the run's draws, as conditions and factors read them.
    operands: Vec<f64>,
}

impl State {
    pub fn new(laws: &Laws) -> Self {
        let (faults, processes) = (laws.faults.len(), laws.processes.len());
        let mut state = Self {
            now: 0,
            down: vec![0; faults],
            onsets: vec![0; faults],
            histories: vec![FRESH; faults],
            overall: FRESH,
            variates: vec![0.0; processes],
            next_end: NEVER,
            ends: vec![VecDeque::new(); faults],
            open: vec![true; processes],
            new_since: vec![None; processes],
            factors: vec![1.0; processes],
            invalid_factor: None,
            sightings: vec![Sightings::default(); faults],
            operands: vec![0.0; faults + laws.processes.partition_point(|own| own.fault.is_none())],
        };
        state.reset(laws);
        state
    }

    pub(super) fn reset(&mut self, laws: &Laws) {
        (self.now, self.next_end, self.overall) = (0, NEVER, FRESH);
        self.down.fill(0);
        self.operands.fill(0.0);
        self.factors.fill(1.0);
        self.histories.fill(FRESH);
        self.variates.fill(0.0);
        self.ends.iter_mut().for_each(VecDeque::clear);
        self.open.fill(true);
        self.sightings.fill(Sightings::default());
        self.new_since.fill(Some(laws.warmup));
        self.update_dependent(laws);
    }

    /// None while the process cannot fire by chance.
    #[inline]
    pub(super) fn hazard(&self, laws: &Laws, index: usize) -> Option<Hazard> {
        let process = &laws.processes[index];
        let fault = process.fault.filter(|_| self.open[index])?;
        let rate = match process.intensity {
            Intensity::Failing(_) | Intensity::Wearing { .. } if self.now < laws.warmup => 0.0,
            Intensity::Failing(rate) => {
                rate * f64::from(self.room(laws, fault)) * self.factors[index]
            }
            Intensity::Mending { rate, crews, .. } => {
                rate * f64::from(crews.min(self.histories[fault].load))
            }
            Intensity::Wearing { mut scale, shape, .. } => {
                let age = laws.span(self.now - self.new_since[index]?);
                if process.factor.is_some() {
                    scale *= libm::pow(self.factors[index], -1.0 / shape);
                }
                let can_fail = scale.is_finite() && self.room(laws, fault) > 0;
                return can_fail.then_some(Hazard::Wear { age, scale, shape });
            }
            _ => 0.0,
        };
        (rate > 0.0).then_some(Hazard::Constant(rate))
    }

    /// The cumulative hazard of one more channel being down from the start, if one is left.
    pub(super) fn initial_hazard(&self, laws: &Laws, index: usize) -> Option<f64> {
        let process = &laws.processes[index];
        let Intensity::Initial(hazards) = &process.intensity else { return None };
        hazards.get(self.histories[process.fault?].load as usize).copied()
    }

    /// An arrival's present hazard over the ceiling at which its candidates come.
    pub(super) fn share_of_ceiling(&self, laws: &Laws, index: usize) -> f64 {
        let process = &laws.processes[index];
        match (self.hazard(laws, index), process.hazard_ceiling(), process.fault) {
            (Some(Hazard::Constant(rate)), Some(Hazard::Constant(ceiling)), _) => rate / ceiling,
            (Some(Hazard::Wear { age, shape, .. }), ..) => {
                libm::pow(age / laws.span(self.now - laws.warmup), shape - 1.0)
            }
            (.., Some(fault)) if process.is_initial() => {
                1.0 - f64::from(self.histories[fault].load) / f64::from(process.channels)
            }
            _ => 0.0,
        }
    }

    /// Whether its condition, its factor and the warm-up let a process fire now.
    pub(super) fn allows(&self, laws: &Laws, index: usize) -> bool {
        let is_early = self.now < laws.warmup && laws.processes[index].has_rate();
        self.open[index] && self.factors[index] > 0.0 && !is_early
    }

    /// Whether faults have come and gone, and only those are left that every run has from its start.
    pub fn has_recovered(&self, laws: &Laws) -> bool {
        let is_constant = |fault: usize| {
            self.onsets[fault] == 0 && !laws.processes[laws.faults[fault].arrival].is_random()
        };
        self.overall.last_recovery.is_some()
            && (0..self.down.len()).all(|fault| self.down[fault] == 0 || is_constant(fault))
    }

    /// The next change that needs no event: a known end, or the end of the warm-up.
    #[inline]
    pub(super) fn next_implied(&self, laws: &Laws) -> Tick {
        if self.now < laws.warmup { self.next_end.min(laws.warmup) } else { self.next_end }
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
            Role::Draw | Role::Noise => false,
        })
    }

    /// Takes an event that can happen, with no known end before it.
    pub(super) fn apply(&mut self, laws: &Laws, event: Event) {
        self.now = event.at;
        let process = &laws.processes[event.process];
        match (event.change, process.fault) {
            (Change::Drawn(variate), fault) => {
                self.variates[event.process] = variate;
                if fault.is_none() && !laws.dependent.is_empty() {
                    self.operands[laws.faults.len() + event.process] = process.value(variate);
                    self.update_dependent(laws);
                }
            }
            (Change::Shift(shift), _) => self.variates[event.process] = shift,
            (Change::Ceiling(factor), _) => self.factors[event.process] = factor,
            (Change::Gate(open), _) => self.open[event.process] = open,
            (Change::Discarded, _) | (Change::Fires, None) => {}
            (Change::Fires, Some(fault)) => match process.intensity {
                Intensity::Mending { all, .. } => {
                    self.recover(laws, fault, if all { self.histories[fault].load } else { 1 });
                }
                _ => self.arrive(laws, fault, event.process),
            },
        }
    }

    /// Moves on to [`Self::next_implied`].
    pub(super) fn pass_implied(&mut self, laws: &Laws) {
        self.now = self.next_implied(laws);
        let Some(fault) = self.ends.iter().position(|ends| ends.front() == Some(&self.now)) else {
            return;
        };
        self.ends[fault].pop_front();
        self.next_end =
            self.ends.iter().filter_map(|ends| ends.front().copied()).fold(NEVER, Tick::min);
        self.recover(laws, fault, 1);
    }

    fn arrive(&mut self, laws: &Laws, fault: usize, process: usize) {
        let law = &laws.faults[fault];
        if matches!(laws.processes[law.arrival].intensity, Intensity::Wearing { .. }) {
            // An arrival that is no channel's own takes the first that is up.
            let mut own = law.arrival..law.arrival + law.count as usize;
            let channel = if own.contains(&process) {
                Some(process)
            } else {
                own.find(|&channel| self.new_since[channel].is_some())
            };
            channel.into_iter().for_each(|channel| self.new_since[channel] = None);
        }
        for history in [&mut self.histories[fault], &mut self.overall] {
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
                *since = Some(self.now.max(laws.warmup));
            }
        }
        self.recount(laws, fault);
    }

    fn recount(&mut self, laws: &Laws, changed: usize) {
        for &fault in [changed].iter().chain(&laws.faults[changed].members) {
            let law = &laws.faults[fault];
            let is_forced = law.causes.iter().any(|&cause| self.down[cause] > 0);
            let down =
                if is_forced { law.count } else { self.histories[fault].load.min(law.count) };
            if self.down[fault] == 0 {
                self.onsets[fault] = self.now;
            }
            if law.is_brief {
                let (point, was_active) = (laws.clock.point_from(self.now), self.down[fault] > 0);
                self.sightings[fault] = self.sightings[fault].before(point, was_active);
            }
            (self.down[fault], self.operands[fault]) = (down, f64::from(down));
        }
        self.update_dependent(laws);
    }

    fn update_dependent(&mut self, laws: &Laws) {
        self.invalid_factor = None;
        for &index in &laws.dependent {
            let process = &laws.processes[index];
            if let Some(Dependence::Immediate(condition)) = &process.condition {
                self.open[index] = condition.eval(&self.operands).abs() > 0.0;
            }
            if let Some(Dependence::Immediate(factor)) = &process.factor {
                self.factors[index] = factor.eval(&self.operands);
                if !is_factor(self.factors[index]) {
                    self.invalid_factor = Some((index, std::mem::take(&mut self.factors[index])));
                }
            }
        }
    }
}

/// Whether a hazard can be multiplied by `value`.
pub(super) fn is_factor(value: f64) -> bool {
    (0.0..f64::MAX / 2.0).contains(&value)
}
