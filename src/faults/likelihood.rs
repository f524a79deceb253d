//! How likely a run's events are, found by replaying them.

use super::feature::{Readings, View};
use super::groups::Groups;
use super::hazard::Hazard;
use super::laws::Laws;
use super::process::Role;
use super::proposal::{Multipliers, Proposal};
use super::pulse::{NoiseSums, Pulse};
use super::state::{Change, Event, State};
use super::streams::RunId;
use crate::clock::{NEVER, Tick};

/// One process's wait between two events of a run.
#[derive(Clone, Copy, Debug)]
pub struct Wait {
    pub process: usize,
    pub hazard: Hazard,
    pub length: f64,
    /// Whether this process ended the wait.
    pub fired: bool,
}

/// All that a run says about one process's rate.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct SufficientStatistics {
    pub count: f64,
    /// The count to expect at the true rate.
    pub cumulative_hazard: f64,
}

impl SufficientStatistics {
    /// The logarithm of how much likelier the run becomes if the rate is multiplied by `factor`.
    pub fn log_ratio(self, factor: f64) -> f64 {
        let fired = if self.count > 0.0 { self.count * libm::log(factor) } else { 0.0 };
        fired - (factor - 1.0) * self.cumulative_hazard
    }
}

/// Joins the waits of a group's processes in one state, where their hazards are constant.
#[derive(Default)]
pub struct WaitMerger {
    merged: Vec<Wait>,
    /// For each group, the sum of those hazards, and whether one of its processes fired.
    sums: Vec<(f64, bool)>,
}

impl WaitMerger {
    #[inline]
    pub fn merge<'a>(&'a mut self, groups: &Groups, waits: &'a [Wait]) -> &'a [Wait] {
        if waits.len() < 2 || !groups.has_pools() {
            return waits;
        }
        self.merged.clear();
        self.sums.clear();
        self.sums.resize(groups.first.len(), (0.0, false));
        for wait in waits {
            match (wait.hazard, &mut self.sums[groups.of[wait.process]]) {
                (Hazard::Constant(rate), sum) => *sum = (sum.0 + rate, sum.1 | wait.fired),
                _ => self.merged.push(*wait),
            }
        }
        let present = self.sums.iter().zip(&groups.first).filter(|(sum, _)| sum.0 > 0.0);
        let joined = |(&(rate, fired), &process)| Wait {
            process,
            hazard: Hazard::Constant(rate),
            fired,
            ..waits[0]
        };
        self.merged.extend(present.map(joined));
        &self.merged
    }
}

impl Laws {
    /// Shows `visit` each state up to `end`, with the waits under way in it, and returns the last.
    pub fn replay(
        &self,
        events: &[Event],
        end: Tick,
        mut visit: impl FnMut(&State, &[Wait]),
    ) -> State {
        let mut state = State::new(self);
        let mut waits = Vec::with_capacity(self.processes.len());
        let mut events = events.iter().take_while(|event| event.at <= end).peekable();
        while let Some(&event) =
            events.next_if(|event| self.processes[event.process].fault.is_none())
        {
            self.take(&mut state, event, &mut visit);
        }
        for &process in &self.initial {
            while let Some(hazard) = state.initial_hazard(self, process).map(Hazard::Instant) {
                let draws =
                    events.clone().take_while(|it| matches!(it.change, Change::Drawn(_))).count();
                let fired =
                    events.clone().nth(draws).is_some_and(|it| it.process == process && it.at == 0);
                visit(&state, &[Wait { process, hazard, length: 1.0, fired }]);
                if !fired {
                    break;
                }
                events
                    .by_ref()
                    .take(draws + 1)
                    .for_each(|&it| self.take(&mut state, it, &mut visit));
            }
        }
        loop {
            let implied = state.next_implied(self);
            let is_implied =
                implied < NEVER && implied <= events.peek().map_or(end, |event| event.at);
            let event = if is_implied { None } else { events.next() };
            let until = if is_implied { implied } else { event.map_or(end, |event| event.at) };
            let fires = event
                .filter(|event| matches!(event.change, Change::Fires | Change::Discarded))
                .map(|event| event.process);
            // An arrival's draws are listed before it, at its own time.
            let drawn_for = event.and_then(|event| self.arrival_after(event, events.clone()));
            if until > state.now {
                let (length, fires) = (self.span(until - state.now), fires.or(drawn_for));
                waits.clear();
                waits.extend((0..self.processes.len()).filter_map(|process| {
                    let hazard = state.hazard(self, process)?;
                    Some(Wait { process, hazard, length, fired: fires == Some(process) })
                }));
                visit(&state, &waits);
            }
            match event {
                Some(&event) => self.take(&mut state, event, &mut visit),
                None if is_implied => state.pass_implied(self),
                None => {
                    state.now = state.now.max(end);
                    return state;
                }
            }
        }
    }

    #[inline]
    fn take(&self, state: &mut State, event: Event, visit: &mut impl FnMut(&State, &[Wait])) {
        if let Change::Drawn(length) = event.change {
            let (process, hazard) = (event.process, Hazard::Constant(1.0));
            state.now = event.at;
            visit(state, &[Wait { process, hazard, length, fired: true }]);
        }
        state.apply(self, event);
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

    /// For each process, its count and cumulative hazard up to `end`. A `probability` is no rate,
    /// and has none.
    pub fn statistics(&self, events: &[Event], end: Tick) -> Vec<SufficientStatistics> {
        let mut statistics = vec![SufficientStatistics::default(); self.processes.len()];
        self.replay(events, end, |_, waits| {
            for wait in waits.iter().filter(|wait| !matches!(wait.hazard, Hazard::Instant(_))) {
                statistics[wait.process].count += f64::from(u8::from(wait.fired));
                statistics[wait.process].cumulative_hazard +=
                    wait.hazard.cumulative_hazard(0.0, wait.length);
            }
        });
        statistics
    }

    /// For each proposal, the logarithm of the run's likelihood under it over the nominal one.
    pub fn log_ratios(
        &self,
        proposals: &[&Proposal],
        run: RunId,
        events: &[Event],
        end: Tick,
    ) -> Vec<f64> {
        let mut sums = NoiseSums::new();
        let mut of_noise = |pulse: &Pulse| pulse.log_ratio(self, (run, events, end), &mut sums);
        let mut ratios =
            Vec::from_iter(proposals.iter().map(|own| own.pulse().map_or(0.0, &mut of_noise)));
        let (mut readings, mut merger) = (Readings::new(self), WaitMerger::default());
        // Each ratio is a sum over the lead-ins that are over. One that ends adds a term of 1.
        let end_lead_ins = |ratio: &mut f64, proposal: &Proposal, from: u32, to: u32| {
            let most = proposal.max_lead_in();
            if to.min(most) > from {
                *ratio = log_sum(*ratio, libm::log(f64::from(to.min(most) - from)));
            }
        };
        let mut arrivals = 0;
        self.replay(events, end, |state, all| {
            readings.forget();
            let before = std::mem::replace(&mut arrivals, state.overall.arrivals);
            for (ratio, proposal) in ratios.iter_mut().zip(proposals) {
                end_lead_ins(ratio, proposal, before, arrivals);
                let waits = match proposal {
                    Proposal::Nominal => continue,
                    Proposal::Trees { groups, .. } => {
                        if !groups.classes.is_empty() {
                            readings.forget();
                        }
                        merger.merge(groups, all)
                    }
                    Proposal::ByState { .. } => all,
                };
                let view = &mut readings.of(self, state);
                let multipliers = proposal.multipliers(view);
                *ratio +=
                    waits.iter().map(|wait| Self::log_ratio(multipliers, view, wait)).sum::<f64>();
            }
        });
        for (ratio, proposal) in ratios.iter_mut().zip(proposals) {
            end_lead_ins(ratio, proposal, arrivals, u32::MAX);
            *ratio -= libm::log1p(proposal.max_lead_in().into());
        }
        ratios
    }

    #[inline(always)]
    fn log_ratio(multipliers: Multipliers, view: &mut View, wait: &Wait) -> f64 {
        if let (Hazard::Instant(mass), true) = (wait.hazard, wait.fired) {
            let (multiplier, _) = multipliers.piece(view, wait.process, 0.0);
            return libm::log(libm::expm1(-multiplier * mass) / libm::expm1(-mass));
        }
        let (mut offset, mut ratio) = (0.0, 0.0);
        loop {
            let (multiplier, until) = multipliers.piece(view, wait.process, offset);
            let until = if let Hazard::Instant(_) = wait.hazard { wait.length } else { until };
            let is_last = until >= wait.length;
            let count = f64::from(u8::from(is_last && wait.fired));
            let cumulative_hazard = wait.hazard.cumulative_hazard(offset, until.min(wait.length));
            ratio += SufficientStatistics { count, cumulative_hazard }.log_ratio(multiplier);
            if is_last {
                return ratio;
            }
            offset = until;
        }
    }
}

/// The logarithm of e^`a` + e^`b`.
fn log_sum(a: f64, b: f64) -> f64 {
    a.max(b) + libm::log1p(libm::exp(-(a - b).abs()))
}
