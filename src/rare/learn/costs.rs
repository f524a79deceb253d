//! What the runs of each proposal cost, where that lies in the steps of FMUs.
//!
//! A run counts from its first fault to its end, so the costs are the same with or without shortcuts.

use super::history::Shares;
use crate::experiment::{JudgedRun, Subject};
use crate::faults::{Sampling, Timeline};
use crate::tuning::{FRUITLESS, LONG_RUN, MIN_COSTED_RUNS};

#[derive(Default)]
pub struct Costs {
    of_proposals: Vec<Lengths>,
    of_violations: Lengths,
}

/// Of some runs, in spans.
#[derive(Clone, Copy, Default)]
struct Lengths {
    runs: f64,
    violations: f64,
    total: f64,
}

impl Lengths {
    fn add(&mut self, length: f64, violates: bool) {
        self.runs += 1.0;
        self.violations += f64::from(u8::from(violates));
        self.total += length;
    }

    /// With the point at which a run begins. None while the runs are too few to tell.
    fn mean(self) -> Option<f64> {
        (self.runs >= MIN_COSTED_RUNS).then(|| self.total / self.runs + 1.0)
    }
}

impl Costs {
    /// A function that enters a run of `sampling`, which is a mixture with these `shares`.
    pub fn meter<'a>(
        &'a mut self,
        subject: &'a Subject,
        (sampling, shares): (&'a Sampling, &'a Shares),
    ) -> impl FnMut(&JudgedRun) + 'a {
        let (laws, has_steps) = (&subject.laws, !subject.model.fmus.is_empty());
        let mut timeline = has_steps.then(|| Timeline::new(laws.clone()));
        move |JudgedRun { path, violates, .. }| {
            if let Some(timeline) = &mut timeline {
                timeline.start(sampling, path.run);
                let first = timeline.first_change(sampling).max(laws.warmup);
                let length = laws.span((path.end - first).max(0));
                self.add(shares[timeline.part()].1, length, *violates);
            }
        }
    }

    fn add(&mut self, proposal: usize, length: f64, violates: bool) {
        self.of_proposals.resize(self.of_proposals.len().max(proposal + 1), Lengths::default());
        self.of_proposals[proposal].add(length, violates);
        if violates {
            self.of_violations.add(length, true);
        }
    }

    /// How many runs of the usual length one run of a proposal counts for. It is at least 1, and no
    /// more where the runs often violate: a way to fail may simply be slow.
    pub fn of(&self, proposal: usize) -> f64 {
        let is_fruitless = |own: &&Lengths| own.violations < FRUITLESS * own.runs;
        let own = self.of_proposals.get(proposal).filter(is_fruitless).and_then(|own| own.mean());
        let means = own.zip(self.of_violations.mean());
        means.map_or(1.0, |(own, usual)| (own / usual / LONG_RUN).max(1.0))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_runs_that_are_known_to_be_long_and_fruitless_count_for_more() {
        let mut costs = Costs::default();
        for _ in 0..10 {
            (0..39).for_each(|_| costs.add(0, 49.0, true));
            costs.add(2, 2049.0, true);
            costs.add(1, 9.0, false);
            costs.add(3, 1999.0, false);
        }
        costs.add(4, 1999.0, false);
        let expected = [1.0, 1.0, 1.0, 20.0 / LONG_RUN, 1.0, 1.0];
        assert_eq!(std::array::from_fn(|proposal| costs.of(proposal)), expected);
    }
}
