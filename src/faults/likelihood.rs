//! How likely a run's events are, found by replaying them.

use super::hazard::Hazard;
use super::laws::{Laws, Role};
use super::policy::{Policy, Proposal, Readings, View};
use super::state::{Change, Event, State};
use crate::clock::{NEVER, Tick};

/// One process's wait between two events of a run.
#[derive(Clone, Copy, Debug)]
pub struct Trial {
    pub process: usize,
    pub hazard: Hazard,
    pub length: f64,
    /// Whether this process ended the wait.
    pub fired: bool,
}

/// All that a run says about one process's rate.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Evidence {
    pub count: f64,
    /// The count to expect at the true rate.
    pub exposure: f64,
}

impl Evidence {
    /// The logarithm of how much likelier the run becomes if the rate is multiplied by `factor`.
    pub fn log_ratio(self, factor: f64) -> f64 {
        let fired = if self.count > 0.0 { self.count * libm::log(factor) } else { 0.0 };
        fired - (factor - 1.0) * self.exposure
    }
}

impl Laws {
    /// Shows `visit` each state up to `end`, with the trials under way in it, and returns the last.
    pub fn replay(
        &self,
        events: &[Event],
        end: Tick,
        mut visit: impl FnMut(&State, &[Trial]),
    ) -> State {
        let mut state = State::new(self);
        let mut trials = Vec::with_capacity(self.processes.len());
        let mut events = events.iter().take_while(|event| event.at <= end).peekable();
        loop {
            let is_end = state.next_end < NEVER
                && state.next_end <= events.peek().map_or(end, |event| event.at);
            let event = if is_end { None } else { events.next() };
            let until = if is_end { state.next_end } else { event.map_or(end, |event| event.at) };
            let fires =
                event.filter(|event| event.change == Change::Fires).map(|event| event.process);
            // An arrival's draws are listed before it, at its own time.
            let drawn_for = event.and_then(|event| self.arrival_after(event, events.clone()));
            if until > state.now {
                let (length, fires) = (self.span(until - state.now), fires.or(drawn_for));
                trials.clear();
                trials.extend((0..self.processes.len()).filter_map(|process| {
                    let hazard = state.hazard(self, process)?;
                    Some(Trial { process, hazard, length, fired: fires == Some(process) })
                }));
                visit(&state, &trials);
                state.now = until;
            }
            match event {
                Some(&event) => {
                    if let Change::Drawn(length) = event.change {
                        let (process, hazard) = (event.process, Hazard::Constant(1.0));
                        visit(&state, &[Trial { process, hazard, length, fired: true }]);
                    }
                    state.apply(self, event);
                }
                None if is_end => drop(state.end_next(self)),
                None => return state,
            }
        }
    }

    /// The arrival for which `event` draws, if it does.
    fn arrival_after<'a>(
        &self,
        event: &Event,
        mut rest: impl Iterator<Item = &'a Event>,
    ) -> Option<usize> {
        let process = &self.processes[event.process];
        if process.role != Role::Draw || process.fault.is_none() {
            return None;
        }
        rest.find(|next| next.change == Change::Fires).map(|next| next.process)
    }

    /// For each process, its count and exposure up to `end`.
    pub fn evidence(&self, events: &[Event], end: Tick) -> Vec<Evidence> {
        let mut evidence = vec![Evidence::default(); self.processes.len()];
        self.replay(events, end, |_, trials| {
            for trial in trials {
                evidence[trial.process].count += f64::from(u8::from(trial.fired));
                evidence[trial.process].exposure += trial.hazard.exposure(0.0, trial.length);
            }
        });
        evidence
    }

    /// For each policy, the logarithm of the run's likelihood under it over the true one.
    pub fn log_ratios(&self, policies: &[&Policy], events: &[Event], end: Tick) -> Vec<f64> {
        let (mut ratios, mut readings) = (vec![0.0; policies.len()], Readings::new(self));
        self.replay(events, end, |state, trials| {
            readings.forget();
            let view = &mut readings.of(self, state);
            for (ratio, policy) in ratios.iter_mut().zip(policies) {
                if !matches!(policy, Policy::Truth) {
                    let pace = policy.pace(view);
                    let own = |trial| Self::log_ratio(policy, pace, view, trial);
                    *ratio += trials.iter().map(own).sum::<f64>();
                }
            }
        });
        ratios
    }

    fn log_ratio(policy: &Policy, pace: f64, view: &mut View, trial: &Trial) -> f64 {
        let (mut offset, mut ratio) = (0.0, 0.0);
        loop {
            let (multiplier, until) = policy.piece(view, pace, trial.process, offset);
            let is_last = until >= trial.length;
            let count = f64::from(u8::from(is_last && trial.fired));
            let exposure = trial.hazard.exposure(offset, until.min(trial.length));
            ratio += Evidence { count, exposure }.log_ratio(multiplier);
            if is_last {
                return ratio;
            }
            offset = until;
        }
    }
}

impl Proposal {
    /// The logarithm of a run's true likelihood over its likelihood under the whole mixture.
    pub fn log_weight(&self, laws: &Laws, events: &[Event], end: Tick) -> f64 {
        let policies: Vec<&Policy> = self.parts.iter().map(|(_, policy)| policy).collect();
        let ratios = laws.log_ratios(&policies, events, end);
        let largest = ratios.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        let scaled = self
            .parts
            .iter()
            .zip(&ratios)
            .map(|((share, _), ratio)| share * libm::exp(ratio - largest));
        -(largest + libm::log(scaled.sum()))
    }
}
