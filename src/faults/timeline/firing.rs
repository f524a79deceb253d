//! What happens when an event is due: an arrival or a repair, with its draws.

use smallvec::SmallVec;

use super::{NO_FIRING, Timeline};
use crate::clock::Tick;
use crate::faults::orders::Candidate;
use crate::faults::{Background, Change, Event, Hazard, Pulse, Role, Sampling, Script};

impl Timeline {
    /// At one tick, known ends come first, so that a fault can follow itself with no gap.
    pub(super) fn take_next(&mut self, sampling: &Sampling) {
        let script = self.script(sampling);
        let scripted = script.and_then(|script| script.events.get(self.cursor));
        if self.state.next_implied(&self.laws) == self.next {
            return self.state.pass_implied(&self.laws);
        }
        self.state.now = self.next;
        if let Some(event) = scripted.filter(|event| event.at <= self.next) {
            let is_forced = script.is_some_and(|script| script.background == Background::Forced);
            self.cursor += 1;
            if is_forced || self.state.allows(&self.laws, event.process) {
                self.fire(sampling, event.process, self.next);
            }
        } else if let Some(shift) = self.shifts.pop_if(|own| own.at <= self.next) {
            self.record(shift);
        } else if let Some(candidate) = self.candidates.pop_if(|own| own.at <= self.next) {
            self.thin(sampling, candidate);
        } else if let Some(process) = self.firings.iter().position(|plan| plan.at == self.next) {
            self.firings[process] = NO_FIRING;
            self.passed[process] += 1;
            if self.kept[process] < 1.0 && !self.streams[process].odds(self.kept[process]) {
                self.record(Event { at: self.next, process, change: Change::Discarded });
            } else if self.state.open[process] {
                let listed_at = script.and_then(|script| self.listed(script, process).next());
                self.fire_unscripted(sampling, process, listed_at);
            }
        }
    }

    fn thin(&mut self, sampling: &Sampling, Candidate { at, process, mark }: Candidate) {
        if mark < self.state.share_of_ceiling(&self.laws, process) {
            self.fire(sampling, process, at);
        }
    }

    /// The times at which a script lists a process that keeps a time of its own.
    pub(super) fn listed<'a>(
        &self,
        script: &'a Script,
        process: usize,
    ) -> impl Iterator<Item = Tick> + use<'a> {
        let events = if self.keeps_its_time(script, process) { &script.events[..] } else { &[] };
        let own = move |event: &&Event| event.process == process && event.change == Change::Fires;
        events.iter().filter(own).map(|event| event.at)
    }

    pub(super) fn keeps_its_time(&self, script: &Script, process: usize) -> bool {
        script.background != Background::Forced && self.laws.processes[process].keeps_its_time()
    }

    /// Decides how many channels of a fault are down from the start.
    pub(super) fn fail_initially(&mut self, sampling: &Sampling, process: usize) {
        if let Some(script) = self.script(sampling) {
            for listed_at in self.listed(script, process) {
                self.fire(sampling, process, listed_at);
            }
            if !matches!(script.background, Background::Natural(_)) {
                return;
            }
        }
        if sampling.counts(process) {
            while let Some(candidate) = self.candidates.pop_if(|own| own.process == process) {
                self.thin(sampling, candidate);
            }
            return;
        }
        while let Some(hazard) = self.state.initial_hazard(&self.laws, process) {
            let multipliers = self.read_state(self.proposal(sampling));
            let view = &mut self.readings.of(&self.laws, &self.state);
            let (multiplier, _) = multipliers.piece(view, process, 0.0);
            if self.streams[process].exponential() >= multiplier * hazard {
                return;
            }
            self.fire_unscripted(sampling, process, None);
        }
    }

    /// Fires by the process's own plan. Unless a script lists that, the script will not end it.
    fn fire_unscripted(&mut self, sampling: &Sampling, process: usize, listed_at: Option<Tick>) {
        if self.fire(sampling, process, listed_at.unwrap_or(self.state.now)) && listed_at.is_none()
        {
            let process = &self.laws.processes[process];
            if let Some(count) = process.fault.map(|fault| &mut self.unscripted[fault]) {
                *count = if process.role == Role::Arrival {
                    *count + 1
                } else {
                    count.saturating_sub(1)
                };
            }
        }
    }

    /// A script has the draws of this firing at `listed_at`.
    fn fire(&mut self, sampling: &Sampling, process: usize, listed_at: Tick) -> bool {
        if !self.state.can_fire(&self.laws, process) {
            return false;
        }
        let own = &self.laws.processes[process];
        if let Some(fault) = own.fault.filter(|_| own.role == Role::Arrival) {
            let stands = |draw: usize| {
                let owner = self.laws.processes[draw].fault.unwrap_or(fault);
                self.laws.faults[owner].delay == Some(draw) && self.state.down[owner] > 0
            };
            let draws: SmallVec<[usize; 2]> =
                self.laws.faults[fault].draws().filter(|&draw| !stands(draw)).collect();
            for draw in draws {
                self.draw(sampling, draw, listed_at);
            }
        }
        self.record(Event { at: self.state.now, process, change: Change::Fires });
        self.place_pulse(sampling, self.laws.processes[process].fault);
        true
    }

    /// Plans the shifts of the proposal's pulse, if this is the anchor that it waits for.
    pub(super) fn place_pulse(&mut self, sampling: &Sampling, anchor: Option<usize>) {
        if let Some((place, pulse)) = self.pulse_place.zip(self.proposal(sampling).pulse())
            && pulse.anchor == anchor
            && let Some(point) = Pulse::anchor_point(&self.laws, anchor, &self.events)
        {
            (self.shifts, self.pulse_place) = (pulse.events(&self.laws, point, place), None);
        }
    }

    pub(super) fn draw(&mut self, sampling: &Sampling, process: usize, listed_at: Tick) {
        let at = self.state.now;
        let scripted = self.script(sampling).and_then(|script| {
            let first = script.events.partition_point(|event| event.at < listed_at);
            let then = script.events[first..].iter().take_while(|event| event.at == listed_at);
            // Several arrivals at one time each have their own draws.
            let now = self.events.iter().rev().take_while(|event| event.at == listed_at);
            let made = now.filter(|event| event.process == process).count();
            then.filter(|event| event.process == process).take(made + 1).last().map(|it| it.change)
        });
        let change = scripted.unwrap_or_else(|| {
            let multipliers = self.read_state(self.proposal(sampling));
            Change::Drawn(self.wait(multipliers, process, Hazard::Constant(1.0), f64::INFINITY))
        });
        self.record(Event { at, process, change });
    }
}
