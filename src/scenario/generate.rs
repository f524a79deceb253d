//! Runs made up to provoke a violation, with no regard for how likely they are.
//!
//! Violations hide at coincidences, in bursts, in long outages and far out in tails, so each scenario
//! picks a style and keeps to it. The shares below only decide how soon something is found.

use super::occurrences::{Burst, MEDIAN, Occurrence, Scenario};
use super::scales::TimeScales;
use crate::clock::Tick;
use crate::faults::{RunId, Stream};
use crate::tuning::MAX_OCCURRENCES;

pub struct ScenarioGenerator<'a> {
    pub scales: &'a TimeScales,
    pub chance: &'a mut Stream,
    /// Draws go out to tails of probability e^(−reach).
    pub reach: f64,
    /// The arrival processes that it may use.
    pub allowed: Vec<usize>,
}

/// What the occurrences of one scenario have in common.
pub(super) struct Style {
    pub processes: Vec<usize>,
    /// The time between related occurrences.
    scale: f64,
    /// The share of occurrences that come at the very point of another event, or a window after it.
    coincident: f64,
    /// The share of occurrences that are unusually long or short, and of draws that lie far out.
    unusual: f64,
}

impl ScenarioGenerator<'_> {
    pub fn scenario(&mut self) -> Scenario {
        let style = self.style();
        let far_out = [style.unusual, 1.0][self.chance.below(2)];
        let mut scenario = self.blank(far_out);
        match self.chance.below(10) {
            _ if style.processes.is_empty() => {}
            0 | 1 => self.add_shower(&mut scenario, &style),
            2 | 3 => self.add_sustained(&mut scenario, &style),
            4 | 5 => self.add_in_turn(&mut scenario, &style),
            kind => {
                let most = if kind < 7 { 64.0 } else { 7.0 };
                for _ in 0..self.chance.log_uniform(1.5, most) as usize {
                    self.add(&mut scenario, &style);
                }
            }
        }
        self.scales.tidy(&mut scenario);
        if style.processes.is_empty() || self.chance.odds(0.6) {
            self.add_bursts(&mut scenario);
        }
        scenario
    }

    /// These arrivals, and no others.
    pub fn of_set(&mut self, processes: Vec<usize>) -> Scenario {
        let (style, mut scenario) = (Style { processes, ..self.style() }, self.blank(0.0));
        self.add_in_turn(&mut scenario, &style);
        self.scales.tidy(&mut scenario);
        scenario
    }

    /// Each fault once, evenly spaced. Consecutive numbers go through all orders before any repeats,
    /// in strides that mix them well.
    pub fn in_order(&mut self, number: usize) -> Scenario {
        const PRIME: u128 = (1 << 89) - 1;
        let (mut scenario, mut rest, scale) = (self.blank(0.0), self.allowed.clone(), self.scale());
        let TimeScales { laws, horizon, finest, .. } = self.scales;
        let widest = horizon / (rest.len() + 1) as f64;
        let gap = if self.chance.odds(0.7) {
            widest
        } else {
            (scale / rest.len() as f64).max(*finest).min(widest)
        };
        let (mut code, mut at) = (number as u128 * PRIME, laws.warmup);
        while !rest.is_empty() {
            let count = rest.len() as u128;
            let pick = if code > u128::from(u32::MAX) {
                (code % count) as usize
            } else {
                self.chance.below(rest.len())
            };
            (code, at) = (code / count, at + laws.ticks(gap));
            scenario.occurrences.push(self.scales.occurrence(rest.remove(pick), at));
        }
        self.scales.tidy(&mut scenario);
        scenario
    }

    /// With the draws and the scheduled faults of a run, and nothing else.
    fn blank(&mut self, far_out: f64) -> Scenario {
        let run = RunId { seed: self.chance.bits(), index: 0 };
        let parameters = (0..self.scales.parameters).map(|_| self.variate(far_out)).collect();
        let mut scenario =
            Scenario { run, parameters, occurrences: Vec::new(), bursts: Vec::new(), end: -1 };
        self.scales.open_up(&mut scenario);
        for occurrence in &mut scenario.occurrences {
            self.flesh_out(occurrence, far_out);
        }
        scenario
    }

    /// `processes` in random order, but each after the faults that its conditions read.
    fn with_enablers(&mut self, mut processes: Vec<usize>) -> Vec<usize> {
        self.chance.shuffle(&mut processes);
        let (mut is_seen, mut ordered) =
            (vec![false; self.scales.laws.processes.len()], Vec::new());
        let mut stack = Vec::from_iter(processes.into_iter().map(|own| (own, false)));
        while let Some((process, is_ready)) = stack.pop() {
            if is_ready || std::mem::replace(&mut is_seen[process], true) {
                ordered.extend(is_ready.then_some(process));
                continue;
            }
            stack.push((process, true));
            // A condition may as well ask for a fault to be absent.
            let enablers = &self.scales.enablers[self.scales.fault_of(process)];
            let is_wanted =
                |own: &&usize| self.allowed.binary_search(own).is_ok() && self.chance.odds(0.95);
            stack.extend(enablers.iter().filter(is_wanted).map(|&own| (own, false)));
        }
        ordered
    }

    /// The channels of each fault one after another. Those that wait for a signal of an FMU try again.
    fn add_in_turn(&mut self, scenario: &mut Scenario, style: &Style) {
        let TimeScales { laws, horizon, finest, .. } = self.scales;
        let ordered = if self.chance.odds(0.7) {
            self.with_enablers(style.processes.clone())
        } else {
            style.processes.clone()
        };
        let channels = |&own: &usize| std::iter::repeat_n(own, self.scales.channels(own));
        let turns = Vec::from_iter(ordered.iter().flat_map(channels).take(MAX_OCCURRENCES));
        let widest = 2.0 * horizon / (turns.len() + 1) as f64;
        let gap = if self.chance.odds(0.4) {
            widest
        } else {
            self.chance.log_uniform(finest / 10.0, widest.max(*finest))
        };
        let room = (horizon - gap * turns.len() as f64).max(0.0);
        let mut at = self.moment().min(laws.warmup + laws.ticks(room));
        for &process in &turns {
            at += laws.ticks(gap * self.chance.uniform());
            let mut occurrence = self.scales.occurrence(process, at);
            if style.unusual < 0.5 && self.chance.odds(style.coincident) {
                self.flesh_out(&mut occurrence, style.unusual);
            }
            scenario.occurrences.push(occurrence);
        }
    }

    /// Each fault is active from its turn on, by arriving again whenever it ends.
    fn add_sustained(&mut self, scenario: &mut Scenario, style: &Style) {
        let TimeScales { laws, horizon, finest, .. } = self.scales;
        let ordered = self.with_enablers(style.processes.clone());
        let start = if self.chance.odds(0.6) { laws.warmup } else { self.moment() };
        let gap = finest
            * self.chance.log_uniform(0.01, (horizon / finest / ordered.len() as f64).max(0.02));
        let (end, room) = (laws.warmup + laws.ticks(*horizon), MAX_OCCURRENCES / ordered.len());
        for (turn, &process) in ordered.iter().enumerate() {
            let mut first =
                self.scales.occurrence(process, start + laws.ticks(gap * (turn as f64 + 0.5)));
            first.draws.iter_mut().for_each(|draw| draw.1 = self.variate(style.unusual));
            let channels = self.scales.channels(process);
            // One that waits for a condition tries often enough for a chain of them to form.
            let retry = laws.processes[process]
                .is_conditional()
                .then(|| (end - start) / (2 * ordered.len() + 2) as Tick);
            let period = first
                .end(laws)
                .map(|end| end - first.at + (channels * ordered.len()) as Tick)
                .or(retry);
            let times = std::iter::successors(Some(first.at), |at| {
                Some(at + period?.max(1)).filter(|&at| at <= end)
            });
            let times = times.flat_map(|at| std::iter::repeat_n(at, channels)).take(room.max(1));
            scenario.occurrences.extend(times.map(|at| Occurrence { at, ..first.clone() }));
        }
    }

    /// Replaces the noise of a scenario by a burst, or a square wave, on some sources at once. Most are
    /// about as unlikely as can still matter. Some go far beyond, since their shape may be a poor one.
    pub(super) fn add_bursts(&mut self, scenario: &mut Scenario) {
        let TimeScales { laws, horizon, .. } = self.scales;
        let mut sources = Vec::from_iter(laws.noises().map(|own| own.0));
        let is_present = |own: &usize| {
            let fault = self.scales.fault_of(*own);
            scenario
                .occurrences
                .iter()
                .any(|it| it.fault == fault || laws.faults[it.fault].members.contains(&fault))
        };
        sources.retain(is_present);
        if sources.is_empty() {
            return;
        }
        self.chance.shuffle(&mut sources);
        sources.truncate(self.chance.log_uniform(1.0, 2.0 * sources.len() as f64) as usize);
        let points = self.chance.log_uniform(1.0, horizon + 2.0).floor();
        let random = Vec::from_iter(
            scenario.occurrences.iter().filter(|own| own.is_random(laws)).map(|own| own.at),
        );
        let near = if random.is_empty() || self.chance.odds(0.2) {
            self.moment()
        } else {
            random[self.chance.below(random.len())]
        };
        let at = laws
            .clock
            .first_seen(near - laws.ticks(points * self.chance.uniform()))
            .max(laws.warmup);
        let halves = if self.chance.odds(0.2) {
            self.chance.log_uniform(2.0, 33.0).min(points) as Tick
        } else {
            1
        };
        let half = laws.clock.tick_of(points as Tick / halves);
        let mut bursts = Vec::new();
        for process in sources {
            let sign = if self.chance.odds(0.5) { 1.0 } else { -1.0 };
            bursts.extend((0..halves).map(|index| {
                let (at, shift) = (at + index * half, if index % 2 == 0 { sign } else { -sign });
                Burst { process, at, until: at + half, shift }
            }));
        }
        let faults: f64 = scenario
            .random_faults(laws)
            .into_iter()
            .map(|own| libm::log(self.scales.expected_of(own)).min(0.0))
            .sum();
        let most = if self.chance.odds(0.2) { 30.0 } else { 2.0 };
        let cost = (self.reach + faults).max(self.reach / 4.0) * self.chance.log_uniform(0.7, most);
        scenario.bursts = self.scales.at_cost(bursts, cost);
    }

    pub(super) fn style(&mut self) -> Style {
        let mut processes = self.allowed.clone();
        if self.chance.odds(0.6) && !processes.is_empty() {
            // Gumbel's trick draws them without replacement, the likelier ones somewhat sooner.
            let key = |own| {
                libm::log(self.chance.exponential())
                    - 0.2 * libm::log(self.scales.expected(own)).min(0.0)
            };
            let mut keyed = Vec::from_iter(
                processes.iter().copied().map(key).zip(self.allowed.iter().copied()),
            );
            keyed.sort_by(|a, b| a.0.total_cmp(&b.0));
            keyed.truncate(self.chance.log_uniform(1.0, processes.len() as f64 + 1.0) as usize);
            processes = keyed.into_iter().map(|own| own.1).collect();
        }
        Style {
            processes,
            scale: self.scale(),
            coincident: [0.0, 0.3, 0.7, 1.0][self.chance.below(4)],
            unusual: [0.0, 0.0, 0.3, 1.0][self.chance.below(4)],
        }
    }

    pub(super) fn scale(&mut self) -> f64 {
        let TimeScales { lengths, finest, horizon, .. } = self.scales;
        match self.chance.below(5) {
            0..3 => lengths[self.chance.below(lengths.len())],
            _ => self.chance.log_uniform(*finest, *horizon),
        }
    }

    /// A time with no relation to any occurrence.
    pub fn moment(&mut self) -> Tick {
        let TimeScales { landmarks, finest, horizon, laws, .. } = self.scales;
        laws.warmup
            + laws.ticks(match self.chance.below(4) {
                0 => self.chance.log_uniform(finest / 2.0, *horizon),
                1 if !landmarks.is_empty() => {
                    let landmark = landmarks[self.chance.below(landmarks.len())];
                    let offset = self.scale() * (2.0 * self.chance.uniform() - 1.0);
                    (landmark + offset).abs()
                }
                _ => horizon * self.chance.uniform(),
            })
    }

    /// A time in relation to the start or the end of an occurrence.
    pub(super) fn moment_near(&mut self, occurrences: &[Occurrence], style: &Style) -> Tick {
        let (laws, finest) = (&self.scales.laws, self.scales.finest);
        if occurrences.is_empty() || self.chance.odds(0.05) {
            return self.moment();
        }
        let back = self.chance.log_uniform(1.0, occurrences.len() as f64 + 1.0) as usize;
        let other = &occurrences[occurrences.len() - back.min(occurrences.len())];
        let end = other.end(laws).filter(|_| self.chance.odds(0.4));
        let anchor = end.unwrap_or(other.at);
        let share = self.chance.uniform();
        if !self.chance.odds(style.coincident) {
            let scale = if self.chance.odds(0.8) { style.scale } else { self.scale() };
            let sign = if end.is_some() && self.chance.odds(0.5) { -1.0 } else { 1.0 };
            return anchor + laws.ticks(sign * share * scale);
        }
        // The bounds of an inner window count from an event.
        let bound = self.scales.landmarks.get(self.chance.below(2 * self.scales.landmarks.len()));
        let later = bound.map(|&bound| anchor + laws.ticks(bound));
        let last = laws.warmup + laws.ticks(self.scales.horizon);
        let anchor = later.filter(|&later| later < last).unwrap_or(anchor);
        let room = match laws.clock.step() {
            Some(_) => laws.span(laws.clock.first_seen(anchor) - anchor),
            None => finest,
        };
        let steps = [0.0, 0.0, 0.0, 0.0, 1.0, -1.0, 2.0, -2.0, 3.0][self.chance.below(9)];
        anchor + laws.ticks(share * room + steps * finest)
    }

    pub(super) fn variate(&mut self, far_out: f64) -> f64 {
        let surprise = self.reach * self.chance.uniform();
        match self.chance.below(5) {
            _ if !self.chance.odds(far_out) => self.chance.exponential(),
            0..3 => MEDIAN + surprise,
            _ => MEDIAN * libm::exp(-surprise),
        }
    }

    /// Gives an occurrence its draws and its length.
    pub(super) fn flesh_out(&mut self, occurrence: &mut Occurrence, unusual: f64) {
        for draw in &mut occurrence.draws {
            draw.1 = self.variate(unusual);
        }
        let Some(mean) = self.scales.mean_length(occurrence.fault) else { return };
        let length = if !self.chance.odds(unusual) {
            Some(mean * self.chance.exponential())
        } else if self.chance.odds(0.25) {
            Some(mean.min(self.scales.horizon) * self.chance.log_uniform(0.01, 1.0))
        } else {
            let longest = self.scales.horizon.max(mean);
            self.chance.odds(0.5).then(|| self.chance.log_uniform(mean, 2.0 * longest))
        };
        occurrence.length = length.map(|length| self.scales.laws.ticks(length));
    }

    pub(super) fn add_at(&mut self, scenario: &mut Scenario, style: &Style, at: Tick) {
        let process = style.processes[self.chance.below(style.processes.len())];
        let mut occurrence = self.scales.occurrence(process, at);
        self.flesh_out(&mut occurrence, style.unusual);
        scenario.occurrences.push(occurrence);
    }

    pub(super) fn add(&mut self, scenario: &mut Scenario, style: &Style) {
        let at = self.moment_near(&scenario.occurrences, style);
        self.add_at(scenario, style, at);
    }

    /// Many occurrences at random, over the whole run or a part of it.
    fn add_shower(&mut self, scenario: &mut Scenario, style: &Style) {
        let TimeScales { horizon, finest, laws, .. } = self.scales;
        let usual: f64 = style.processes.iter().map(|&process| self.scales.expected(process)).sum();
        let (from, length) = if self.chance.odds(0.6) {
            (laws.warmup, *horizon)
        } else {
            (self.moment(), 4.0 * style.scale)
        };
        let channels = style.processes.len() as f64;
        let most = (channels * length / finest).clamp(4.0, MAX_OCCURRENCES as f64)
            + usual.min(MAX_OCCURRENCES as f64);
        for _ in 0..self.chance.log_uniform(2.0, most) as usize {
            let at = from + laws.ticks(length * self.chance.uniform());
            self.add_at(scenario, style, at);
        }
    }
}
