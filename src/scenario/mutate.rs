//! Small random changes to a scenario, for climbing towards a violation and for walking among them.

use super::generate::{ScenarioGenerator, Style};
use super::occurrences::{MEDIAN, Scenario};
use crate::clock::Tick;
use crate::tuning::MAX_OCCURRENCES;

impl ScenarioGenerator<'_> {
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

    /// A variation of `parent`, or the same with its draws on the line through those of `mate`. Such
    /// steps shrink as near misses close in on a narrow target.
    pub fn offspring(&mut self, parent: &Scenario, mate: &Scenario) -> Scenario {
        if parent.parameters == mate.parameters || self.chance.odds(0.4) {
            return self.variation(parent);
        }
        let (mut scenario, share) = (parent.clone(), 2.0 * self.chance.uniform() - 1.0);
        for (own, other) in scenario.parameters.iter_mut().zip(&mate.parameters) {
            *own = self.within_reach(*own * libm::pow(other / *own, share));
        }
        scenario
    }

    fn change(&mut self, scenario: &mut Scenario, style: &Style) {
        let laws = &self.scales.laws;
        if laws.noises().next().is_some() && self.chance.odds(0.3) {
            return self.add_bursts(scenario);
        }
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
                for _ in 0..(scenario.occurrences.len().min(MAX_OCCURRENCES) / 4).max(1) {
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
        for burst in scenario.bursts.iter_mut().filter(|burst| burst.until >= from) {
            (burst.at, burst.until) = (burst.at + by, burst.until + by);
        }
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
