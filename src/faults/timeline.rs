//! The events of one run, made as the run needs them.

use std::rc::Rc;

use smallvec::SmallVec;

use super::hazard::Hazard;
use super::laws::{Governed, Laws};
use super::mixture::{Mixture, RunningWeight};
use super::orders::Candidate;
use super::process::{Intensity, Role};
use super::proposal::{Proposal, Readings};
use super::pulse::Pulse;
use super::sampling::{Background, GivenFaults, Sampling, Script};
use super::state::{Change, Event, State, is_factor};
use super::streams::{RunId, Stream};
use crate::clock::{NEVER, Point, Tick};
use crate::quantity::Seconds;

/// Ceilings over a sampled factor lie on a grid with this many to each doubling.
const CEILINGS_PER_OCTAVE: f64 = 4.0;
/// A ceiling stands until fewer than this share of its candidates would be kept.
const MIN_KEPT: f64 = 2.0 / 3.0;

/// A process's plan to fire.
#[derive(Clone, Copy)]
struct PlannedFiring {
    at: Tick,
    /// The hazard under which it was made; a constant one has no memory, so the plan stands with it.
    under: Option<Hazard>,
}

const NO_FIRING: PlannedFiring = PlannedFiring { at: NEVER, under: None };

pub struct Timeline {
    laws: Rc<Laws>,
    state: State,
    readings: Readings,
    events: Vec<Event>,
    streams: Vec<Stream>,
    mixture: Stream,
    firings: Vec<PlannedFiring>,
    /// For each scheduled process, how many of its times have passed.
    passed: Vec<usize>,
    /// For each process, the share of its candidates that is kept: its factor over its ceiling.
    kept: Vec<f64>,
    /// For each fault, the arrivals in a scripted run that the script will not end.
    unscripted: Vec<u32>,
    /// The part of a proposal, or the script, that this run follows.
    choice: usize,
    /// The next event of the script.
    cursor: usize,
    /// Those yet to come, the latest first.
    candidates: Vec<Candidate>,
    shifts: Vec<Event>,
    /// The place of the proposal's pulse, until its anchor comes.
    pulse_place: Option<Point>,
    /// The source of the run's noise.
    run: RunId,
    next: Tick,
    weight: RunningWeight,
    /// From when the run need not go on, as far as is known.
    early_end: Tick,
    /// Whether it goes on all the same, having won the roulette.
    survives: bool,
}

impl Timeline {
    /// More events than this in one run fail it.
    const MAX_EVENTS: usize = 1_000_000;

    pub fn new(laws: Rc<Laws>) -> Self {
        let processes = laws.processes.len();
        Self {
            state: State::new(&laws),
            readings: Readings::new(&laws),
            events: Vec::new(),
            streams: laws.processes.iter().map(|process| Stream::new(&process.name)).collect(),
            mixture: Stream::new(" mixture"),
            firings: vec![NO_FIRING; processes],
            passed: vec![0; processes],
            kept: vec![1.0; processes],
            unscripted: vec![0; laws.faults.len()],
            choice: 0,
            cursor: 0,
            candidates: Vec::new(),
            shifts: Vec::new(),
            pulse_place: None,
            run: RunId::default(),
            next: NEVER,
            weight: RunningWeight::default(),
            early_end: NEVER,
            survives: false,
            laws,
        }
    }

    pub fn state(&self) -> &State {
        &self.state
    }

    pub fn events(&self) -> &[Event] {
        &self.events
    }

    /// Of the run so far, as [`Mixture::log_weight`], and for the runs that it has outlived.
    pub fn log_weight(&self, mixture: &Mixture, end: Tick) -> f64 {
        let played = mixture.roulette.as_ref().filter(|_| end >= self.early_end);
        mixture.log_weight(&self.laws, self.run, &self.events, end)
            - played.map_or(0.0, |roulette| libm::log(roulette.survival))
    }

    /// When the run is to end undecided, going by its events so far. A caller that asks must end it.
    pub fn plan_early_end(&mut self, sampling: &Sampling) -> Tick {
        if let Sampling::Tilted(mixture @ Mixture { roulette: Some(roulette), .. }) = sampling {
            self.weight.follow((&self.laws, mixture), self.run, &self.events, |decades, at| {
                self.early_end = self.early_end.min(roulette.due(decades, at));
            });
        } else if let Some(Script { background: Background::UntilQuiet(time), .. }) =
            self.script(sampling)
            && self.next == NEVER
            && self.state.has_recovered(&self.laws)
        {
            self.early_end = self.early_end.min(self.state.now + time);
        }
        if self.survives { NEVER } else { self.early_end }
    }

    /// Whether a run that has got to `end` was ended early.
    pub fn has_ended_early(&self, end: Tick) -> bool {
        !self.survives && end >= self.early_end
    }

    /// When something will next happen, unless a sampled condition changes first.
    pub fn next(&self) -> Tick {
        self.next
    }

    /// Begins a run with all that is drawn before its first point. Returns the run from which its noise comes.
    pub fn start(&mut self, sampling: &Sampling, mut run: RunId) -> RunId {
        self.state.reset(&self.laws);
        self.events.clear();
        self.firings.fill(NO_FIRING);
        self.passed.fill(0);
        self.kept.fill(1.0);
        self.unscripted.fill(0);
        self.cursor = 0;
        self.candidates.clear();
        self.shifts.clear();
        self.pulse_place = None;
        (self.weight, self.early_end, self.survives) = (RunningWeight::default(), NEVER, false);
        let mut chance = run;
        match sampling {
            Sampling::Given(_, GivenFaults::None) => {}
            Sampling::Given(counted, GivenFaults::AtLeast(order)) => {
                self.mixture.start(run);
                self.candidates = counted.draw(&self.laws, *order, &mut self.mixture);
                self.candidates.sort_by_key(|own| std::cmp::Reverse((own.at, own.process)));
            }
            Sampling::Given(_, GivenFaults::Single(singles)) => {
                self.candidates.push(singles.candidate(&self.laws, run.index));
            }
            Sampling::MonteCarlo => {}
            Sampling::Tilted(mixture) => {
                self.mixture.start(run);
                self.choice = self.mixture.pick(mixture.parts.iter().map(|part| part.0));
                self.pulse_place = mixture.parts[self.choice]
                    .1
                    .pulse()
                    .map(|own| own.draw_place(&mut self.mixture));
                self.place_pulse(sampling, None);
                self.survives =
                    mixture.roulette.as_ref().is_some_and(|own| self.mixture.odds(own.survival));
            }
            Sampling::Scripts(scripts) => {
                self.choice = run.index as usize;
                run = scripts[self.choice].run;
                let shifts = scripts[self.choice]
                    .events
                    .iter()
                    .filter(|own| matches!(own.change, Change::Shift(_)));
                self.shifts.extend(shifts.rev());
                chance = match scripts[self.choice].background {
                    Background::Natural(index) => RunId { seed: !run.seed, index },
                    _ => run,
                };
            }
        }
        self.run = run;
        self.streams.iter_mut().for_each(|stream| stream.start(chance));
        let parameters = self.laws.processes.iter().take_while(|process| process.fault.is_none());
        for process in 0..parameters.count() {
            self.draw(sampling, process, 0);
        }
        for place in 0..self.laws.initial.len() {
            self.fail_initially(sampling, self.laws.initial[place]);
        }
        self.plan(sampling);
        run
    }

    /// When the faults of a run that has just been started first change, sampled expressions aside.
    pub fn first_change(&mut self, sampling: &Sampling) -> Tick {
        if self.state.overall.arrivals > 0 {
            return 0;
        }
        if self.state.now < self.next && self.next == self.laws.warmup {
            self.take_next(sampling);
            self.plan(sampling);
        }
        self.next
    }

    /// Lets all happen that is due by `until`, or tells why the run cannot go on.
    pub fn advance(&mut self, sampling: &Sampling, until: Tick) -> Result<(), String> {
        while self.next <= until && self.next < NEVER {
            if let Some((process, factor)) = self.state.invalid_factor {
                return Err(self.refusal(process, factor));
            }
            if self.events.len() >= Self::MAX_EVENTS {
                return Err(format!(
                    "more than {} fault events in one run; lower the rates or shorten the formula",
                    Self::MAX_EVENTS
                ));
            }
            self.take_next(sampling);
            self.plan(sampling);
        }
        Ok(())
    }

    /// Takes the `value` that a sampled expression has from `at` on.
    #[inline]
    pub fn sample(
        &mut self,
        sampling: &Sampling,
        governed: Governed,
        value: f64,
        at: Tick,
    ) -> Result<(), String> {
        let (process, change) = match governed {
            Governed::Gate(process) if self.state.open[process] == (value.abs() > 0.0) => {
                return Ok(());
            }
            Governed::Gate(process) => (process, Change::Gate(value.abs() > 0.0)),
            Governed::Factor(process) if !is_factor(value) => {
                return Err(self.refusal(process, value));
            }
            Governed::Factor(process) => {
                let ceiling = self.state.factors[process];
                if (MIN_KEPT * ceiling..=ceiling).contains(&value) {
                    self.kept[process] = value / ceiling;
                    return Ok(());
                }
                let rung = (libm::log2(value) * CEILINGS_PER_OCTAVE).ceil();
                let ceiling = libm::exp2(rung / CEILINGS_PER_OCTAVE).max(value);
                self.kept[process] = value / ceiling;
                (process, Change::Ceiling(ceiling))
            }
        };
        self.record(Event { at, process, change });
        self.plan(sampling);
        Ok(())
    }

    #[cold]
    fn refusal(&self, process: usize, factor: f64) -> String {
        let fault = &self.laws.faults[self.laws.processes[process].fault.unwrap_or_default()].name;
        format!("the `rate_factor` of `{fault}` is {factor}; it must be finite and at least 0")
    }

    fn script<'a>(&self, sampling: &'a Sampling) -> Option<&'a Script> {
        match sampling {
            Sampling::Scripts(scripts) => Some(&scripts[self.choice]),
            _ => None,
        }
    }

    fn proposal<'a>(&self, sampling: &'a Sampling) -> &'a Proposal {
        match sampling {
            Sampling::Tilted(mixture) => &mixture.parts[self.choice].1,
            _ => &Proposal::Nominal,
        }
    }

    fn record(&mut self, event: Event) {
        self.state.apply(&self.laws, event);
        self.events.push(event);
    }

    /// At one tick, known ends come first, so that a fault can follow itself with no gap.
    fn take_next(&mut self, sampling: &Sampling) {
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
    fn listed<'a>(
        &self,
        script: &'a Script,
        process: usize,
    ) -> impl Iterator<Item = Tick> + use<'a> {
        let events = if self.keeps_its_time(script, process) { &script.events[..] } else { &[] };
        let own = move |event: &&Event| event.process == process && event.change == Change::Fires;
        events.iter().filter(own).map(|event| event.at)
    }

    fn keeps_its_time(&self, script: &Script, process: usize) -> bool {
        script.background != Background::Forced && self.laws.processes[process].keeps_its_time()
    }

    /// Decides how many channels of a fault are down from the start.
    fn fail_initially(&mut self, sampling: &Sampling, process: usize) {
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
        let proposal = self.proposal(sampling);
        while let Some(hazard) = self.state.initial_hazard(&self.laws, process) {
            let pace = self.read_state(proposal);
            let view = &mut self.readings.of(&self.laws, &self.state);
            let (multiplier, _) = proposal.piece(view, pace, process, 0.0);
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
    fn place_pulse(&mut self, sampling: &Sampling, anchor: Option<usize>) {
        if let Some((place, pulse)) = self.pulse_place.zip(self.proposal(sampling).pulse())
            && pulse.anchor == anchor
            && let Some(point) = Pulse::anchor_point(&self.laws, anchor, &self.events)
        {
            (self.shifts, self.pulse_place) = (pulse.events(&self.laws, point, place), None);
        }
    }

    fn draw(&mut self, sampling: &Sampling, process: usize, listed_at: Tick) {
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
            let proposal = self.proposal(sampling);
            let paced = (proposal, self.read_state(proposal));
            Change::Drawn(self.wait(paced, process, Hazard::Constant(1.0), f64::INFINITY))
        });
        self.record(Event { at, process, change });
    }

    /// Has `proposal` look at the state anew, and returns its pace there.
    fn read_state(&mut self, proposal: &Proposal) -> f64 {
        if matches!(proposal, Proposal::Trees { .. }) {
            self.readings.forget();
        }
        proposal.pace(&mut self.readings.of(&self.laws, &self.state))
    }

    /// The offset at which `process` fires; any offset past `limit` if it does not by then.
    fn wait(
        &mut self,
        (proposal, pace): (&Proposal, f64),
        process: usize,
        hazard: Hazard,
        limit: f64,
    ) -> f64 {
        let (mut budget, mut offset) = (self.streams[process].exponential(), 0.0);
        let view = &mut self.readings.of(&self.laws, &self.state);
        loop {
            let (multiplier, until) = proposal.piece(view, pace, process, offset);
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
    fn plan(&mut self, sampling: &Sampling) {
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
        let (is_tilted, pace) = (!matches!(proposal, Proposal::Nominal), self.read_state(proposal));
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
                    let wait = self.wait((proposal, pace), index, hazard, limit);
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
