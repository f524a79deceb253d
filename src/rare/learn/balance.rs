//! Checks a mixture against the runs next to those that it has made.
//!
//! Under the true laws, as much probability flows out of a set of violating runs by small random
//! changes as flows back. So what flows from the runs so far into violations that the mixture
//! neglects is a lower bound on what its estimate lacks, though it would never draw one of them.

use rayon::prelude::*;

use super::Learner;
use crate::experiment::{Experiment, SamplePath, Stopped};
use crate::tuning::*;

impl Learner {
    /// Learns from neglected neighbours for as long as that raises the estimate. False if it still does.
    pub(super) fn balance(&mut self, experiment: &mut Experiment) -> Result<bool, Stopped> {
        for _ in 0..MAX_SEARCHES {
            let (old, before) = (self.modes.len(), self.estimate);
            if !self.find_neglected(experiment)? || !self.take_up_finds(experiment)? {
                return Ok(true);
            }
            self.settle(experiment)?;
            if !self.has_grown(old, before) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Hands the search the neglected neighbours that stand for the most, if they are enough to matter.
    fn find_neglected(&mut self, experiment: &mut Experiment) -> Result<bool, Stopped> {
        experiment.announce("searching", None);
        let (runs, count) = (self.history.weighted(), (NEIGHBOURS as f64 * self.effort).ceil());
        // Half go by weight. The others are spread evenly, since a light mode may lie next to a heavy one.
        let (mut parents, mut due) = (Vec::new(), experiment.chance.uniform());
        for &(path, weight) in &runs {
            let copies = count * (weight / self.estimate + 1.0 / runs.len() as f64) / 2.0;
            due += copies;
            parents.extend(std::iter::repeat_n((path, weight / copies), due as usize));
            due %= 1.0;
        }
        let flows = self.falsifier.neighbours(experiment, &parents)?;
        let (laws, mixture) = (&*self.subject.laws, self.history.mixture(&self.shares(false)));
        let least = libm::log(UNSEEN * self.estimate);
        let is_neglected = |(path, _): &(SamplePath, f64)| {
            mixture.log_weight(laws, path.run, &path.events, path.end) > least
        };
        let mut neglected: Vec<_> = flows.into_par_iter().filter(is_neglected).collect();
        neglected.sort_by(|a, b| b.1.total_cmp(&a.1));
        let flow: f64 = neglected.iter().map(|own| own.1).sum();
        if flow <= NEGLECTED_FLOW * self.estimate {
            return Ok(false);
        }
        let paths = neglected.into_iter().map(|own| own.0).take(2 * SHRINK_BATCH).collect();
        self.falsifier.take_in(experiment, paths).map(|_| true)
    }
}
