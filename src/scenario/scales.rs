//! The scales of a study. The search takes every time from here, so that it favours no unit of time.

use std::rc::Rc;

use super::occurrences::{MEDIAN, Occurrence, Scenario};
use crate::clock::{NEVER, Tick};
use crate::experiment::Subject;
use crate::faults::{Laws, Role};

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
        Self { laws, horizon, finest, lengths, landmarks, arrivals, parameters, fixtures }
    }

    pub fn fault_of(&self, process: usize) -> usize {
        self.laws.processes[process].fault.unwrap_or_default()
    }

    /// How often an arrival process would fire in a run, if it never had to wait for a repair.
    pub fn expected(&self, process: usize) -> f64 {
        let hazard = self.laws.processes[process].typical_hazard(self.horizon);
        self.channels(process) as f64 * self.horizon * hazard
    }

    /// The channels that fail by an arrival process.
    pub fn channels(&self, process: usize) -> usize {
        self.laws.processes[process].channels as usize
    }

    /// About how long a run goes before any fault comes.
    pub fn calm(&self) -> f64 {
        self.horizon
            / self.arrivals.iter().map(|&process| self.expected(process)).sum::<f64>().max(1.0)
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

    /// [`Self::log_chance`] for all the occurrences of a scenario together.
    pub fn log_chance_of(&self, scenario: &Scenario) -> f64 {
        scenario.occurrences.iter().map(|occurrence| self.log_chance(occurrence)).sum()
    }

    /// For each occurrence, the logarithm of a bound on the chance of one like it.
    pub fn log_chance(&self, occurrence: &Occurrence) -> f64 {
        let is_random = occurrence.is_random(&self.laws);
        let comes =
            if is_random { libm::log(self.expected(occurrence.process)).min(0.0) } else { 0.0 };
        let stays = occurrence.length.zip(self.mean_length(occurrence.fault));
        let stays = stays.map_or(0.0, |(length, mean)| -self.laws.span(length) / mean);
        comes + stays + occurrence.draws.iter().map(|draw| log_tail(draw.1)).sum::<f64>()
    }
}

/// The logarithm of the chance of a draw as far out as `variate`, on either side.
pub fn log_tail(variate: f64) -> f64 {
    MEDIAN + if variate > MEDIAN { -variate } else { libm::log(-libm::expm1(-variate)) }
}
