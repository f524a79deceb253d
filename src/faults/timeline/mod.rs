//! The events of one run, made as the run needs them.

mod firing;
mod planning;

use std::rc::Rc;

use super::feature::Readings;
use super::hazard::Hazard;
use super::laws::{Governed, Laws};
use super::mixture::{Mixture, RunningWeight};
use super::orders::Candidate;
use super::proposal::Proposal;
use super::sampling::{Background, GivenFaults, Sampling, Script};
use super::state::{Change, Event, State, is_factor};
use super::streams::{RunId, Stream};
use crate::clock::{NEVER, Point, Tick};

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
    /// The arrivals that come before that part takes over.
    lead_in: u32,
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
            lead_in: 0,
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

    /// The part of its mixture that the run follows.
    pub fn part(&self) -> usize {
        self.choice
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
                let proposal = &mixture.parts[self.choice].1;
                self.pulse_place = proposal.pulse().map(|own| own.draw_place(&mut self.mixture));
                self.lead_in = match proposal.max_lead_in() {
                    0 => 0,
                    most => self.mixture.below(most as usize + 1) as u32,
                };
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
            Sampling::Tilted(mixture) if self.state.overall.arrivals >= self.lead_in => {
                &mixture.parts[self.choice].1
            }
            _ => &Proposal::Nominal,
        }
    }

    fn record(&mut self, event: Event) {
        self.state.apply(&self.laws, event);
        self.events.push(event);
    }
}
