//! Runs next to a given one: as many faults, at other times or in other roles.
//!
//! Each change is about as likely as the one that undoes it, so a neighbour is as much likelier than
//! its parent as their densities say.

use super::generate::ScenarioGenerator;
use super::occurrences::{MEDIAN, Occurrence, Scenario};
use crate::clock::Tick;
use crate::experiment::SamplePath;

impl ScenarioGenerator<'_> {
    /// One or two changes away from `parent`. None if that has nothing to change.
    pub(super) fn neighbour(&mut self, parent: &SamplePath) -> Option<Scenario> {
        let mut scenario = self.completed(parent);
        for _ in 0..1 + usize::from(self.chance.odds(0.3)) {
            let has_rate = |&own: &usize| {
                self.scales.laws.processes[scenario.occurrences[own].process].has_rate()
            };
            let timed = Vec::from_iter((0..scenario.occurrences.len()).filter(has_rate));
            let drawn = scenario.occurrences.iter_mut().flat_map(|own| &mut own.draws);
            let variates =
                Vec::from_iter(scenario.parameters.iter_mut().chain(drawn.map(|own| &mut own.1)));
            let choices = timed.len() + variates.len();
            if choices == 0 {
                return None;
            }
            match timed.get(self.chance.below(choices)) {
                Some(&one) => {
                    let other = timed[self.chance.below(timed.len())];
                    self.change_occurrence(&mut scenario, one, other);
                }
                None => self.change_draw(variates),
            }
            self.scales.tidy(&mut scenario);
        }
        Some(scenario)
    }

    /// With the repairs that the true laws would have brought after its violation, since a change
    /// may put that off.
    fn completed(&mut self, path: &SamplePath) -> Scenario {
        let mut scenario = self.scales.editable(path);
        for occurrence in scenario.occurrences.iter_mut().filter(|own| own.length.is_none()) {
            let rest = |mean| self.scales.laws.ticks(mean * self.chance.exponential());
            let end = self.scales.mean_length(occurrence.fault).map(rest);
            occurrence.length = end.map(|rest| path.end + rest - occurrence.at);
        }
        scenario
    }

    fn change_occurrence(&mut self, scenario: &mut Scenario, one: usize, other: usize) {
        let [first, second] = [one, other].map(|own| scenario.occurrences[own].clone());
        let (by, anywhere) = (self.offset(), self.allowed[self.chance.below(self.allowed.len())]);
        match self.chance.below(8) {
            0..3 if first.fault != second.fault => self.exchange(scenario, [one, other]),
            3 => {
                let is_present = first.fault != second.fault && self.chance.odds(0.5);
                let process = if is_present { second.process } else { anywhere };
                scenario.occurrences[one] = self.recast(&first, process);
            }
            4 | 5 => self.shift(scenario, first.at, by),
            _ => {
                let moved = &mut scenario.occurrences[one];
                moved.at += by;
                if self.chance.odds(0.5) {
                    moved.length = moved.length.map(|length| (length - by).max(1));
                }
            }
        }
    }

    /// Lets the faults of two occurrences change places: there, or wherever they occur.
    pub(super) fn exchange(&mut self, scenario: &mut Scenario, pair: [usize; 2]) {
        let [first, second] = pair.map(|own| scenario.occurrences[own].process);
        let is_everywhere = self.chance.odds(2.0 / 3.0);
        for (place, own) in scenario.occurrences.iter_mut().enumerate() {
            if [first, second].contains(&own.process) && (is_everywhere || pair.contains(&place)) {
                *own = self.recast(own, if own.process == first { second } else { first });
            }
        }
    }

    /// Another fault in the place of an occurrence. It begins with it, or ends with it.
    fn recast(&mut self, occurrence: &Occurrence, process: usize) -> Occurrence {
        let laws = &self.scales.laws;
        let mut recast = self.scales.occurrence(process, occurrence.at);
        self.flesh_out(&mut recast, 0.0);
        let end = occurrence.end(laws);
        if recast.length.is_some() && self.chance.odds(0.7) {
            recast.length = end.map(|end| end - occurrence.at);
        }
        if let Some((end, own)) = end.zip(recast.end(laws)).filter(|_| self.chance.odds(0.5)) {
            recast.at += end - own;
        }
        recast
    }

    /// A time of any of the study's scales, forward or back, or that between two of its windows.
    fn offset(&mut self) -> Tick {
        let landmarks = &self.scales.landmarks;
        let [from, to] = [(); 2].map(|()| landmarks.get(self.chance.below(landmarks.len())));
        if let Some((from, to)) = from.zip(to).filter(|_| from != to && self.chance.odds(0.3)) {
            return self.scales.laws.ticks(to - from);
        }
        let reach = 2.0 * self.scale();
        self.scales.laws.ticks(reach * (2.0 * self.chance.uniform() - 1.0))
    }

    fn change_draw(&mut self, mut variates: Vec<&mut f64>) {
        let [one, other] = [(); 2].map(|()| self.chance.below(variates.len()));
        let (first, second) = (*variates[one], *variates[other]);
        [*variates[other], *variates[one]] = match self.chance.below(4) {
            0 if one != other => [first, second],
            // The same chance, in the other tail.
            1 if first > MEDIAN => [second, -libm::log1p(-libm::exp(-first))],
            1 => [second, -libm::log(-libm::expm1(-first))],
            _ => [self.nudged(second), self.nudged(first)],
        };
    }
}
