//! The events of one run, made as the run needs them.

use std::rc::Rc;

use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use super::hazard::Hazard;
use super::laws::{Intensity, Laws, Role};
use super::proposal::{Mixture, Proposal, Readings};
use super::state::{Change, Event, State};
use super::streams::{RunId, Stream};
use crate::clock::{NEVER, Tick};

/// Where the events of a series of runs come from.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Sampling {
    MonteCarlo,
    Tilted(Mixture),
    /// Run i follows script i.
    Scripts(Vec<Script>),
}

/// Events to play again. One that cannot happen when its time comes is passed over.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Script {
    /// The source of noise, and of whatever the script leaves open.
    pub run: RunId,
    /// In order of time.
    pub events: Vec<Event>,
    /// From here on, faults end by themselves.
    pub end: Tick,
    pub background: Background,
}

/// What happens beside a script's events.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub enum Background {
    /// No other fault arrives.
    #[default]
    Alone,
    /// No other fault arrives, and those of the script come whatever their conditions say.
    Forced,
    /// Random faults also come and go, by the numbers of this Monte Carlo run.
    Natural(u64),
}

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
    /// For each fault, the arrivals in a scripted run that the script will not end.
    unscripted: Vec<u32>,
    /// The part of a proposal, or the script, that this run follows.
    choice: usize,
    /// The next event of the script.
    cursor: usize,
    next: Tick,
}

impl Timeline {
    /// More events than this in one run fail it.
    pub const MAX_EVENTS: usize = 1_000_000;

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
            unscripted: vec![0; laws.faults.len()],
            choice: 0,
            cursor: 0,
            next: NEVER,
            laws,
        }
    }

    pub fn state(&self) -> &State {
        &self.state
    }

    pub fn events(&self) -> &[Event] {
        &self.events
    }

    /// When something will next happen, unless a sampled condition changes first.
    pub fn next(&self) -> Tick {
        self.next
    }

    /// Begins a run and draws its parameters. Returns the run from which its noise comes.
    pub fn start(&mut self, sampling: &Sampling, mut run: RunId) -> RunId {
        self.state.reset(&self.laws);
        self.events.clear();
        self.firings.fill(NO_FIRING);
        self.passed.fill(0);
        self.unscripted.fill(0);
        self.cursor = 0;
        let mut chance = run;
        match sampling {
            Sampling::MonteCarlo => {}
            Sampling::Tilted(mixture) => {
                self.mixture.start(run);
                let mut rest = self.mixture.uniform();
                let reached = mixture.parts.iter().position(|(share, _)| {
                    rest -= share;
                    rest < 0.0
                });
                self.choice = reached.unwrap_or(mixture.parts.len() - 1);
            }
            Sampling::Scripts(scripts) => {
                self.choice = run.index as usize;
                run = scripts[self.choice].run;
                chance = match scripts[self.choice].background {
                    Background::Natural(index) => RunId { seed: !run.seed, index },
                    Background::Alone | Background::Forced => run,
                };
            }
        }
        self.streams.iter_mut().for_each(|stream| stream.start(chance));
        let parameters = self.laws.processes.iter().take_while(|process| process.fault.is_none());
        for process in 0..parameters.count() {
            self.draw(sampling, process);
        }
        self.plan(sampling);
        run
    }

    /// Lets all happen that is due by `until`. False if the run has too many events.
    pub fn advance(&mut self, sampling: &Sampling, until: Tick) -> bool {
        while self.next <= until && self.next < NEVER {
            if self.events.len() >= Self::MAX_EVENTS {
                return false;
            }
            self.take_next(sampling);
            self.plan(sampling);
        }
        true
    }

    /// Tells what a sampled condition says from `at` on.
    pub fn set_gate(&mut self, sampling: &Sampling, process: usize, open: bool, at: Tick) {
        if self.state.open[process] != open {
            self.record(Event { at, process, change: Change::Gate(open) });
            self.plan(sampling);
        }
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
        if self.state.next_end == self.next {
            self.state.end_next(&self.laws);
            return;
        }
        self.state.now = self.next;
        if let Some(event) = scripted.filter(|event| event.at <= self.next) {
            let is_forced = script.is_some_and(|script| script.background == Background::Forced);
            self.cursor += 1;
            if is_forced || self.state.open[event.process] {
                self.fire(sampling, event.process);
            }
        } else if let Some(process) = self.firings.iter().position(|plan| plan.at == self.next) {
            self.firings[process] = NO_FIRING;
            self.passed[process] += 1;
            if self.state.open[process] && self.fire(sampling, process) {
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
    }

    fn fire(&mut self, sampling: &Sampling, process: usize) -> bool {
        if !self.state.can_fire(&self.laws, process) {
            return false;
        }
        let own = &self.laws.processes[process];
        if let Some(fault) = own.fault.filter(|_| own.role == Role::Arrival) {
            let law = &self.laws.faults[fault];
            let kept = law.delay.filter(|_| self.state.down[fault] > 0);
            let draws: SmallVec<[usize; 2]> =
                law.draws().filter(|&draw| Some(draw) != kept).collect();
            for draw in draws {
                self.draw(sampling, draw);
            }
        }
        self.record(Event { at: self.state.now, process, change: Change::Fires });
        true
    }

    fn draw(&mut self, sampling: &Sampling, process: usize) {
        let at = self.state.now;
        let scripted = self.script(sampling).and_then(|script| {
            let from_now = &script.events[script.events.partition_point(|event| event.at < at)..];
            let mut now = from_now.iter().take_while(|event| event.at == at);
            now.find(|event| event.process == process).map(|event| event.change)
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
        self.next = self.state.next_end;
        if let Some(script) = script {
            let pending = &script.events[self.cursor..];
            self.cursor += pending.iter().take_while(|event| event.change != Change::Fires).count();
            let scripted = script.events.get(self.cursor).map_or(NEVER, |event| event.at.max(now));
            self.next = self.next.min(scripted);
        }
        let (is_tilted, pace) = (!matches!(proposal, Proposal::Nominal), self.read_state(proposal));
        for index in 0..self.firings.len() {
            let free_from = script.map_or(0, |script| self.free_from(script, index));
            let hazard = self.state.hazard(&self.laws, index).filter(|_| free_from < NEVER);
            let plan = self.firings[index];
            let stands = matches!(
                (plan.under, hazard),
                (Some(Hazard::Wear { .. }), Some(Hazard::Wear { .. }))
            ) || plan.under == hazard;
            let at = match (&self.laws.processes[index].intensity, hazard) {
                (Intensity::Scheduled(times), _) if free_from < NEVER => {
                    times.get(self.passed[index]).copied().unwrap_or(NEVER)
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
