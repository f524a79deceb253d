//! Tells violating runs apart by their route, so that a route which is still poorly sampled, and
//! has far too little weight, can be learned by itself.

use std::collections::BTreeMap;

use crate::experiment::SamplePath;
use crate::faults::{Change, Laws, Role};
use crate::scenario::holds;

/// With more, each would get too few runs to learn from.
const MAX_ROUTES: usize = 6;

pub type WeightedRuns<'a> = Vec<(&'a SamplePath, f64)>;

pub struct Kinds<'a> {
    laws: &'a Laws,
    /// For each fault, whether some violation is known to need it.
    needed: Vec<bool>,
    /// The fewest arrivals of each fault that a route takes. A run that could be of several is put
    /// down to the one that is least likely to be there by chance, which comes first.
    routes: Vec<Vec<u32>>,
}

impl<'a> Kinds<'a> {
    /// `known` has the arrivals of each fault in violations with nothing to spare, likeliest first.
    pub fn new(laws: &'a Laws, known: &[Vec<u32>]) -> Self {
        let is_needed = |fault: usize| known.is_empty() || known.iter().any(|own| own[fault] > 0);
        let is_least =
            |own: &&Vec<u32>| known.iter().all(|other| other == *own || !holds(own, other));
        let mut routes = Vec::from_iter(known.iter().filter(is_least).take(MAX_ROUTES).cloned());
        routes.reverse();
        Self { laws, needed: (0..laws.faults.len()).map(is_needed).collect(), routes }
    }

    pub fn sort<'r>(&self, runs: &WeightedRuns<'r>) -> Vec<WeightedRuns<'r>> {
        let mut kinds = BTreeMap::<_, WeightedRuns>::new();
        runs.iter().for_each(|run| kinds.entry(self.of(run.0)).or_default().push(*run));
        kinds.into_values().collect()
    }

    /// A run's route, and which of the needed faults comes last in it.
    fn of(&self, path: &SamplePath) -> (Option<usize>, Option<usize>) {
        let fired = path.events.iter().filter(|event| event.change == Change::Fires);
        let processes = fired.map(|event| &self.laws.processes[event.process]);
        let (mut counts, mut last) = (vec![0; self.needed.len()], None);
        for fault in processes.filter(|own| own.role == Role::Arrival).filter_map(|own| own.fault) {
            counts[fault] += 1;
            last = if self.needed[fault] { Some(fault) } else { last };
        }
        (self.routes.iter().position(|route| holds(&counts, route)), last)
    }
}
