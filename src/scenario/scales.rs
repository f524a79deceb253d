//! The scales of a study. The search takes every time from here, so that it favours no unit of time.

use std::rc::Rc;

use itertools::Itertools;

use super::occurrences::{Burst, MEDIAN, Occurrence, Scenario};
use crate::clock::{NEVER, Tick};
use crate::experiment::{SamplePath, Subject};
use crate::faults::{Change, Laws, Recovery, Role};
use crate::logic::Expr;
use crate::sim::Origin;
use crate::tuning::DELAY_MARGIN;

/// Lengths are in spans (see [`Laws::span`]).
pub struct TimeScales {
    pub laws: Rc<Laws>,
    /// How far the formula looks ahead.
    pub horizon: f64,
    /// The shortest time that is likely to matter.
    pub finest: f64,
    /// The durations of faults, and the windows of the formula.
    pub lengths: Vec<f64>,
    /// The bounds of the formula's windows.
    pub landmarks: Vec<f64>,
    /// The random arrival processes.
    pub arrivals: Vec<usize>,
    /// How many parameters are drawn.
    pub parameters: usize,
    /// For each fault, the random arrivals of the faults that its `when`, `repair.when` and
    /// `rate_factor` read.
    pub enablers: Vec<Vec<usize>>,
    /// For each fault, at most how often it is expected to arrive by chance.
    expected: Vec<f64>,
    /// The scheduled arrivals, which every run has.
    fixtures: Vec<(usize, Tick)>,
}

impl TimeScales {
    pub fn new(subject: &Subject) -> Self {
        let (laws, formula) = (Rc::clone(&subject.laws), &subject.model.formulas[subject.formula]);
        let (clock, processes) = (laws.clock, &laws.processes);
        let is_arrival =
            |&index: &usize| processes[index].role == Role::Arrival && processes[index].is_random();
        let arrivals: Vec<usize> = (0..processes.len()).filter(is_arrival).collect();
        let mut horizon = laws.span(clock.tick_of(formula.horizon(clock)));
        if horizon == 0.0 {
            // Such a formula looks no further than the next few events.
            let rate: f64 =
                arrivals.iter().map(|&index| processes[index].typical_hazard(1.0)).sum();
            horizon = if clock.step().is_none() && rate.is_normal() { 1.0 / rate } else { 1.0 };
        }
        let (mut lengths, mut landmarks) = (Vec::new(), Vec::new());
        for window in formula.windows(clock) {
            let [from, to] = [window.from, window.to].map(|time| laws.span(clock.ticks(time)));
            lengths.push(to - from);
            landmarks.extend([from, to]);
        }
        for law in &laws.faults {
            lengths.extend(law.length(|_| MEDIAN).map(|length| laws.span(length)));
            lengths.extend(law.recovery.map(|index| 1.0 / processes[index].typical_hazard(1.0)));
        }
        lengths.retain(|&scale| scale > 0.0 && scale < horizon);
        let shortest = lengths.iter().copied().fold(horizon, f64::min);
        let finest = if clock.step().is_some() { shortest.min(1.0) } else { shortest / 100.0 };
        if lengths.is_empty() {
            lengths.push(horizon);
        }
        let scheduled = processes.iter().enumerate();
        let fixtures = scheduled
            .flat_map(|(index, process)| process.schedule().iter().map(move |&at| (index, at)))
            .collect();
        let parameters = processes.iter().filter(|process| process.fault.is_none()).count();
        let model = &subject.model;
        let enablers = model.faults.iter().enumerate().map(|(index, fault)| {
            let of_repair = if let Recovery::Repair { when, .. } = &fault.recovery {
                when.as_ref()
            } else {
                None
            };
            let read =
                fault.when.iter().chain(&fault.rate_factor).chain(of_repair).flat_map(Expr::slots);
            let read =
                Vec::from_iter(read.filter_map(|signal| match model.signals[signal].origin {
                    Origin::Fault(other) if other != index => Some(other),
                    _ => None,
                }));
            let is_read =
                |own: &usize| processes[*own].fault.is_some_and(|fault| read.contains(&fault));
            if read.is_empty() {
                Vec::new()
            } else {
                arrivals.iter().copied().filter(is_read).collect()
            }
        });
        let (enablers, expected) = (enablers.collect(), vec![0.0; laws.faults.len()]);
        let mut scales = Self {
            laws,
            horizon,
            finest,
            lengths,
            landmarks,
            arrivals,
            parameters,
            enablers,
            expected,
            fixtures,
        };
        for process in scales.arrivals.clone() {
            let (fault, own) = (scales.fault_of(process), scales.expected(process));
            // Nothing bounds a `rate_factor`.
            scales.expected[fault] +=
                if model.faults[fault].rate_factor.is_some() { own.max(1.0) } else { own };
        }
        scales
    }

    pub fn fault_of(&self, process: usize) -> usize {
        self.laws.processes[process].fault.unwrap_or_default()
    }

    /// How often an arrival process would fire in a run, if it never had to wait for a repair.
    pub fn expected(&self, process: usize) -> f64 {
        let hazard = self.laws.processes[process].typical_hazard(self.horizon);
        self.channels(process) as f64 * self.horizon * hazard
    }

    pub fn expected_of(&self, fault: usize) -> f64 {
        self.expected[fault]
    }

    /// The channels that fail by an arrival process.
    pub fn channels(&self, process: usize) -> usize {
        self.laws.processes[process].channels as usize
    }

    /// About how long a run goes before any fault comes.
    pub fn calm(&self) -> f64 {
        self.horizon / self.usual_arrivals().max(1.0)
    }

    /// At most about how many faults arrive in a run.
    pub fn usual_arrivals(&self) -> f64 {
        self.arrivals.iter().map(|&process| self.expected(process)).sum()
    }

    /// The mean of a fault's random duration.
    pub fn mean_length(&self, fault: usize) -> Option<f64> {
        let rate = self.laws.processes[self.laws.faults[fault].recovery?].typical_hazard(1.0);
        (rate > 0.0).then(|| 1.0 / rate)
    }

    /// An occurrence with median draws and no end.
    pub fn occurrence(&self, process: usize, at: Tick) -> Occurrence {
        let fault = self.fault_of(process);
        let draws = self.laws.faults[fault].draws().map(|draw| (draw, MEDIAN)).collect();
        Occurrence { fault, process, at, draws, length: None }
    }

    pub fn editable(&self, path: &SamplePath) -> Scenario {
        let mut scenario = Scenario::new(&self.laws, path);
        self.open_up(&mut scenario);
        scenario
    }

    /// Readies a scenario for editing: it gets the scheduled occurrences that its run did not reach, and
    /// occurrences with no length never end.
    pub fn open_up(&self, scenario: &mut Scenario) {
        let later = self.fixtures.iter().filter(|fixture| fixture.1 > scenario.end);
        scenario.occurrences.extend(later.map(|&(process, at)| {
            let mut occurrence = self.occurrence(process, at);
            occurrence.length =
                self.mean_length(occurrence.fault).map(|mean| self.laws.ticks(mean));
            occurrence
        }));
        scenario.end = NEVER;
        self.tidy(scenario);
    }

    /// Puts occurrences in order. No two random ones share a tick, or the start: chance never does that.
    pub fn tidy(&self, scenario: &mut Scenario) {
        scenario.occurrences.sort_by_key(|occurrence| occurrence.at);
        let mut last = self.laws.warmup;
        for occurrence in
            scenario.occurrences.iter_mut().filter(|occurrence| occurrence.is_random(&self.laws))
        {
            occurrence.at = occurrence.at.max(last + 1);
            last = occurrence.at;
        }
    }

    /// Takes out the arrivals that come after the chance of so many has fallen below e^`floor`.
    pub fn keep_within(&self, scenario: &mut Scenario, floor: f64) {
        let (mut counts, mut log_chance) = (vec![0.0; self.expected.len()], 0.0);
        scenario.occurrences.retain(|own| {
            let is_kept = log_chance > floor || !own.is_random(&self.laws);
            if own.is_random(&self.laws) {
                counts[own.fault] += 1.0;
                log_chance += libm::log(self.expected[own.fault] / counts[own.fault]).min(0.0);
            }
            is_kept
        });
    }

    /// How long a run should go on after its faults, if it could violate like any of these.
    pub fn quiet_time<'a>(&self, violations: impl IntoIterator<Item = &'a SamplePath>) -> Tick {
        let delay = |path: &SamplePath| {
            let state = self.laws.replay(&path.events, path.end, |_, _| {});
            let since = state.overall.last_recovery.filter(|_| state.has_recovered(&self.laws));
            since.map_or(0.0, |since| self.laws.span(path.end - since))
        };
        let short = self.lengths.iter().copied().filter(|&length| length < self.horizon / 2.0);
        let known = violations.into_iter().map(delay).chain(short);
        self.laws.ticks(DELAY_MARGIN * known.fold(self.horizon / 100.0, f64::max))
    }

    /// The logarithm of about how likely a run like this is, whatever the times of its arrivals.
    pub fn log_chance(&self, path: &SamplePath) -> f64 {
        let mut total = -self.cost_of(&Scenario::new(&self.laws, path).bursts);
        for event in &path.events {
            let process = &self.laws.processes[event.process];
            total += match event.change {
                Change::Drawn(variate) => log_tail(variate),
                Change::Fires if process.role == Role::Arrival && process.is_random() => {
                    libm::log(self.expected_of(self.fault_of(event.process))).min(0.0)
                }
                _ => 0.0,
            };
        }
        // A repair costs for as long as it could come and does not, less the one wait that is usual.
        self.laws.replay(&path.events, path.end, |_, waits| {
            for wait in
                waits.iter().filter(|wait| self.laws.processes[wait.process].role == Role::Recovery)
            {
                total += f64::from(u8::from(wait.fired))
                    - wait.hazard.cumulative_hazard(0.0, wait.length);
            }
        });
        total
    }

    /// As [`Self::log_chance`], but with the arrivals as close together as they are in this run: those
    /// of the faults that are expected at least so often.
    pub fn log_chance_as_timed(&self, path: &SamplePath, least_expected: f64) -> f64 {
        let scenario = Scenario::new(&self.laws, path);
        let random = scenario.occurrences.iter().filter(|own| {
            own.is_random(&self.laws) && self.expected_of(own.fault) >= least_expected
        });
        let closeness = |(before, own): (&Occurrence, &Occurrence)| {
            let share = self.laws.span((own.at - before.at).max(1)) / self.horizon;
            libm::log((share * self.expected_of(own.fault).max(1.0)).min(1.0))
        };
        self.log_chance(path) + random.tuple_windows().map(closeness).sum::<f64>()
    }

    /// The logarithm of how much less likely these bursts make a run.
    pub fn cost_of(&self, bursts: &[Burst]) -> f64 {
        let cost = |own: &Burst| {
            Some(
                self.laws.processes[own.process].noise()?.cost(own.shift)
                    * self.laws.span(own.until - own.at),
            )
        };
        bursts.iter().filter_map(cost).sum()
    }

    /// The same bursts, at the strength that has this cost.
    pub fn at_cost(&self, mut bursts: Vec<Burst>, cost: f64) -> Vec<Burst> {
        let points: f64 = bursts.iter().map(|own| self.laws.span(own.until - own.at)).sum();
        for own in &mut bursts {
            let law = self.laws.processes[own.process].noise();
            own.shift = law.map_or(0.0, |law| law.shift_at_cost(cost / points, own.shift.signum()));
        }
        bursts
    }
}

/// The logarithm of the chance of a draw as far out as `variate`, on either side.
pub fn log_tail(variate: f64) -> f64 {
    MEDIAN + if variate > MEDIAN { -variate } else { libm::log(-libm::expm1(-variate)) }
}
