//! When each process will next fire, under the true laws, a proposal or a script.

use super::{PlannedFiring, Timeline};
use crate::clock::{NEVER, Tick};
use crate::faults::process::Intensity;
use crate::faults::proposal::Multipliers;
use crate::faults::{Background, Change, Event, Hazard, Proposal, Role, Sampling, Script};
use crate::quantity::Seconds;

impl Timeline {
    /// Has `proposal` look at the state anew.
    pub(super) fn read_state<'a>(&mut self, proposal: &'a Proposal) -> Multipliers<'a> {
        if matches!(proposal, Proposal::Trees { .. }) {
            self.readings.forget();
        }
        proposal.multipliers(&mut self.readings.of(&self.laws, &self.state))
    }

    /// The offset at which `process` fires; any offset past `limit` if it does not by then.
    pub(super) fn wait(
        &mut self,
        multipliers: Multipliers,
        process: usize,
        hazard: Hazard,
        limit: f64,
    ) -> f64 {
        let (mut budget, mut offset) = (self.streams[process].exponential(), 0.0);
        let view = &mut self.readings.of(&self.laws, &self.state);
        loop {
            let (multiplier, until) = multipliers.piece(view, process, offset);
            let reached = hazard.reach(offset, budget / multiplier);
            if reached <= until {
                return reached;
            }
            if until > limit || until == f64::INFINITY {
                return f64::INFINITY;
            }
            budget = (budget - multiplier * hazard.cumulative_hazard(offset, until)).max(0.0);
            offset = until;
        }
    }

    /// Plans each process's next firing, and finds what comes first.
    pub(super) fn plan(&mut self, sampling: &Sampling) {
        let (script, proposal) = (self.script(sampling), self.proposal(sampling));
        let now = self.state.now;
        self.next = self.state.next_implied(&self.laws);
        if self.state.invalid_factor.is_some() {
            self.next = now;
            return;
        }
        if let Some(script) = script {
            let pending = &script.events[self.cursor..];
            let is_passed = |event: &&Event| {
                event.change != Change::Fires || self.keeps_its_time(script, event.process)
            };
            self.cursor += pending.iter().take_while(is_passed).count();
            let scripted = script.events.get(self.cursor).map_or(NEVER, |event| event.at.max(now));
            self.next = self.next.min(scripted);
        }
        self.next = self.next.min(self.candidates.last().map_or(NEVER, |own| own.at));
        self.next = self.next.min(self.shifts.last().map_or(NEVER, |own| own.at));
        let is_tilted = !matches!(proposal, Proposal::Nominal);
        let multipliers = self.read_state(proposal);
        for index in 0..self.firings.len() {
            let free_from = match script {
                Some(script) => self.free_from(script, index),
                None if sampling.counts(index) => continue,
                None => 0,
            };
            let hazard = self.state.hazard(&self.laws, index).filter(|_| free_from < NEVER);
            let plan = self.firings[index];
            let stands = matches!(
                (plan.under, hazard),
                (Some(Hazard::Wear { scale: old, .. }), Some(Hazard::Wear { scale, .. })) if old == scale
            ) || plan.under == hazard;
            let at = match (&self.laws.processes[index].intensity, hazard) {
                (Intensity::Scheduled(times), _) if free_from < NEVER => {
                    times.get(self.passed[index]).copied().unwrap_or(NEVER)
                }
                (&Intensity::Onset(draw), _)
                    if self.passed[index] == 0
                        && script
                            .is_none_or(|script| self.listed(script, index).next().is_some()) =>
                {
                    let time = self.laws.processes[draw].value(self.state.variates[draw]);
                    self.laws.clock.ticks(Seconds(time))
                }
                (_, None) => NEVER,
                _ if stands && !is_tilted && script.is_none() => plan.at,
                (_, Some(hazard)) => {
                    // Any event makes a tilted process plan anew, so it need not look past the next.
                    let limit = self.laws.span(self.next - now);
                    let wait = self.wait(multipliers, index, hazard, limit);
                    self.laws.after(now.max(free_from), wait)
                }
            };
            self.firings[index] = PlannedFiring { at, under: hazard };
            self.next = self.next.min(at);
        }
    }

    /// From when a process of a scripted run fires by itself.
    fn free_from(&self, script: &Script, process: usize) -> Tick {
        let process = &self.laws.processes[process];
        let is_natural = matches!(script.background, Background::Natural(_));
        match (process.role, process.fault) {
            (Role::Recovery, Some(fault)) if self.unscripted[fault] == 0 => script.end,
            (Role::Arrival, _) if !is_natural || !process.is_random() => NEVER,
            _ => 0,
        }
    }
}
