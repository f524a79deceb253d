//! Runs made up to provoke a violation, with no regard for how likely they are.
//!
//! Violations hide at coincidences, in bursts, in long outages and far out in tails, so each scenario
//! picks a style and keeps to it. The shares below only decide how soon something is found.

use super::occurrences::{MEDIAN, Occurrence, Scenario};
use super::scales::{TimeScales, log_tail};
use crate::clock::Tick;
use crate::faults::{RunId, Stream};

/// The most occurrences in a scenario, beyond the number that its faults bring by themselves.
const DENSEST: f64 = 2000.0;

pub struct ScenarioGenerator<'a> {
    pub scales: &'a TimeScales,
    pub chance: &'a mut Stream,
    /// Draws go out to tails of probability e^(−reach).
    pub reach: f64,
}

/// What the occurrences of one scenario have in common.
struct Style {
    processes: Vec<usize>,
    /// The time between related occurrences.
    scale: f64,
    /// The share of occurrences that come at the very point of another event.
    coincident: f64,
    /// The share of occurrences that last unusually long, and of draws that lie far out.
    unusual: f64,
}

impl ScenarioGenerator<'_> {
    pub fn scenario(&mut self) -> Scenario {
        let (scales, style) = (self.scales, self.style());
        let run = RunId { seed: self.chance.bits(), index: 0 };
        let far_out = [style.unusual, 1.0][self.chance.below(2)];
        let parameters = (0..scales.parameters).map(|_| self.variate(far_out)).collect();
        let mut scenario = Scenario { run, parameters, occurrences: Vec::new(), end: -1 };
        scales.open_up(&mut scenario);
        for occurrence in &mut scenario.occurrences {
            self.flesh_out(occurrence, far_out);
        }
        match self.chance.below(10) {
            _ if style.processes.is_empty() => {}
            0 | 1 => self.add_shower(&mut scenario, &style),
            kind => {
                let most = if kind < 4 { 64.0 } else { 7.0 };
                for _ in 0..self.chance.log_uniform(1.5, most) as usize {
                    self.add(&mut scenario, &style);
                }
            }
        }
        scales.tidy(&mut scenario);
        scenario
    }

    /// A few changes away from `parent`.
    pub fn variation(&mut self, parent: &Scenario) -> Scenario {
        let (mut scenario, mut style) = (parent.clone(), self.style());
        let laws = &self.scales.laws;
        if self.chance.odds(0.6)
            && parent.occurrences.iter().any(|occurrence| occurrence.is_random(laws))
        {
            let own = parent.occurrences.iter().filter(|occurrence| occurrence.is_random(laws));
            style.processes = own.map(|occurrence| occurrence.process).collect();
        }
        for _ in 0..self.chance.log_uniform(1.0, 5.0) as usize {
            self.change(&mut scenario, &style);
            self.scales.tidy(&mut scenario);
        }
        scenario
    }

    /// Makes a scenario less unlikely, until the bound on its chance is at least e^`floor`.
    pub fn afford(&mut self, scenario: &mut Scenario, floor: f64) {
        let scales = self.scales;
        let horizon = scales.laws.ticks(scales.horizon);
        let mut total: f64 = scenario.parameters.iter().map(|&variate| log_tail(variate)).sum();
        for occurrence in &mut scenario.occurrences {
            if scales.mean_length(occurrence.fault).is_some() {
                occurrence.length.get_or_insert(horizon);
            }
            total += scales.log_chance(occurrence);
        }
        let parameters = scenario.parameters.len();
        for _ in 0..20 * (parameters + scenario.occurrences.len()) {
            let pick = self.chance.below(parameters + scenario.occurrences.len());
            if total >= floor {
                break;
            } else if let Some(variate) = scenario.parameters.get_mut(pick) {
                total -= log_tail(*variate);
                *variate = libm::sqrt(*variate * MEDIAN);
                total += log_tail(*variate);
            } else if let Some(occurrence) = scenario.occurrences.get_mut(pick - parameters) {
                let cost = scales.log_chance(occurrence);
                let plain = scales.log_chance(&scales.occurrence(occurrence.process, 0));
                total -= cost;
                if occurrence.is_random(&scales.laws) && plain < 0.0 && cost > plain - 3.0 {
                    scenario.occurrences.remove(pick - parameters);
                } else {
                    occurrence.length = occurrence.length.map(|length| length / 3);
                    occurrence
                        .draws
                        .iter_mut()
                        .for_each(|draw| draw.1 = libm::sqrt(draw.1 * MEDIAN));
                    total += scales.log_chance(occurrence);
                }
            }
        }
    }

    fn style(&mut self) -> Style {
        let mut processes = self.scales.arrivals.clone();
        if self.chance.odds(0.6) && !processes.is_empty() {
            let kept = self.chance.log_uniform(1.0, processes.len() as f64 + 1.0) as usize;
            while processes.len() > kept {
                processes.swap_remove(self.chance.below(processes.len()));
            }
        }
        Style {
            processes,
            scale: self.scale(),
            coincident: [0.0, 0.3, 0.7][self.chance.below(3)],
            unusual: [0.0, 0.0, 0.3, 1.0][self.chance.below(4)],
        }
    }

    fn scale(&mut self) -> f64 {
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
    fn moment_near(&mut self, occurrences: &[Occurrence], style: &Style) -> Tick {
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
        let room = match laws.clock.step() {
            Some(_) => laws.span(laws.clock.first_seen(anchor) - anchor),
            None => finest,
        };
        let steps = [0.0, 0.0, 0.0, 0.0, 1.0, -1.0, 2.0, -2.0, 3.0][self.chance.below(9)];
        anchor + laws.ticks(share * room + steps * finest)
    }

    fn variate(&mut self, far_out: f64) -> f64 {
        let surprise = self.reach * self.chance.uniform();
        match self.chance.below(5) {
            _ if !self.chance.odds(far_out) => self.chance.exponential(),
            0..3 => MEDIAN + surprise,
            _ => MEDIAN * libm::exp(-surprise),
        }
    }

    /// Gives an occurrence its draws and its length.
    fn flesh_out(&mut self, occurrence: &mut Occurrence, unusual: f64) {
        for draw in &mut occurrence.draws {
            draw.1 = self.variate(unusual);
        }
        let Some(mean) = self.scales.mean_length(occurrence.fault) else { return };
        let length = if !self.chance.odds(unusual) {
            Some(mean * self.chance.exponential())
        } else {
            let longest = self.scales.horizon.max(mean);
            self.chance.odds(0.5).then(|| self.chance.log_uniform(mean, 2.0 * longest))
        };
        occurrence.length = length.map(|length| self.scales.laws.ticks(length));
    }

    fn add_at(&mut self, scenario: &mut Scenario, style: &Style, at: Tick) {
        let process = style.processes[self.chance.below(style.processes.len())];
        let mut occurrence = self.scales.occurrence(process, at);
        self.flesh_out(&mut occurrence, style.unusual);
        scenario.occurrences.push(occurrence);
    }

    fn add(&mut self, scenario: &mut Scenario, style: &Style) {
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
        let most = (channels * length / finest).clamp(4.0, DENSEST) + usual.min(DENSEST);
        for _ in 0..self.chance.log_uniform(2.0, most) as usize {
            let at = from + laws.ticks(length * self.chance.uniform());
            self.add_at(scenario, style, at);
        }
    }

    fn change(&mut self, scenario: &mut Scenario, style: &Style) {
        let laws = &self.scales.laws;
        if !scenario.parameters.is_empty() && (style.processes.is_empty() || self.chance.odds(0.4))
        {
            let is_all = self.chance.odds(0.3);
            let pick = self.chance.below(scenario.parameters.len());
            let power = self.chance.log_uniform(0.7, 1.6);
            for (index, variate) in scenario.parameters.iter_mut().enumerate() {
                if is_all {
                    *variate = self.within_reach(MEDIAN * libm::pow(*variate / MEDIAN, power));
                } else if index == pick {
                    *variate = if self.chance.odds(0.3) {
                        self.variate(0.5)
                    } else {
                        self.nudged(*variate)
                    };
                }
            }
            if self.chance.odds(0.8) {
                return;
            }
        }
        let pick = self.chance.below(scenario.occurrences.len());
        let Some(picked) = scenario.occurrences.get_mut(pick) else {
            if !style.processes.is_empty() {
                self.add(scenario, style);
            }
            return;
        };
        let (at, is_random) = (picked.at, picked.is_random(laws));
        let has_shape = !picked.draws.is_empty() || laws.faults[picked.fault].recovery.is_some();
        if has_shape && self.chance.odds(if is_random { 0.25 } else { 0.7 }) {
            if self.chance.odds(0.6) {
                return self.flesh_out(picked, 0.6);
            }
            picked.draws.iter_mut().for_each(|draw| draw.1 = self.nudged(draw.1));
            picked.length =
                picked.length.map(|length| laws.ticks(laws.span(length) * self.factor()));
            return;
        }
        match self.chance.below(10) {
            _ if style.processes.is_empty() => {}
            8 | 9 if is_random => scenario.occurrences[pick].at += self.jitter(),
            0 | 1 if is_random => drop(scenario.occurrences.remove(pick)),
            2 if is_random => {
                scenario.occurrences.remove(pick);
                self.add_at(scenario, style, at);
            }
            3 | 4 if is_random => {
                let mut moved = scenario.occurrences.remove(pick);
                moved.at = self.moment_near(&scenario.occurrences, style);
                scenario.occurrences.push(moved);
            }
            5 if is_random => {
                let first =
                    scenario.occurrences.iter().find(|occurrence| occurrence.is_random(laws));
                let from = first.map_or(at, |first| first.at);
                let to = self.moment();
                self.shift(scenario, from, to - from);
            }
            6 => {
                for _ in 0..(scenario.occurrences.len().min(DENSEST as usize) / 4).max(1) {
                    self.add(scenario, style);
                }
            }
            _ => {
                let at = self.moment_near(&scenario.occurrences[..=pick], style);
                self.add_at(scenario, style, at);
            }
        }
    }

    /// A variate near `variate`.
    pub fn nudged(&mut self, variate: f64) -> f64 {
        let factor = self.factor();
        self.within_reach(variate * factor)
    }

    fn within_reach(&self, variate: f64) -> f64 {
        variate.clamp(MEDIAN * libm::exp(-self.reach), MEDIAN + self.reach)
    }

    /// A factor as likely as its inverse, up to about 20. Some are very near 1, for narrow targets.
    pub fn factor(&mut self) -> f64 {
        let (least, most) = if self.chance.odds(0.25) { (1e-5, 0.1) } else { (0.1, 3.0) };
        let sign = if self.chance.odds(0.5) { 1.0 } else { -1.0 };
        libm::exp(sign * self.chance.log_uniform(least, most))
    }

    /// A short time, forward or back.
    pub fn jitter(&mut self) -> Tick {
        let (finest, scale) = (self.scales.finest, self.scale());
        let length = self.chance.log_uniform(finest, scale.max(4.0 * finest));
        self.scales.laws.ticks(length * (2.0 * self.chance.uniform() - 1.0))
    }

    /// Moves all random events from `from` on. Whole steps keep what coincides together.
    pub fn shift(&self, scenario: &mut Scenario, from: Tick, by: Tick) {
        let laws = &self.scales.laws;
        let by = match laws.span(by) {
            steps if laws.clock.step().is_some() && steps.abs() > 1.0 => laws.ticks(steps.trunc()),
            _ => by,
        };
        for occurrence in &mut scenario.occurrences {
            if occurrence.at >= from && occurrence.is_random(laws) {
                occurrence.at += by;
            } else if let Some(length) =
                occurrence.length.filter(|length| occurrence.at + length >= from)
            {
                occurrence.length = Some((length + by).max(1));
            }
        }
    }
}
