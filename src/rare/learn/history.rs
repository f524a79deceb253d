//! The violating runs of all learning rounds, weighted as one sample from the mixture of all.
//!
//! This is the balance heuristic of Veach and Guibas. A run that was a surprise in its own round
//! loses that weight as later rounds come to cover its kind.

use std::ops::Range;

use rayon::prelude::*;

use crate::experiment::Path;
use crate::faults::{Laws, Policy, Proposal, Stream};

/// Past either limit, light runs are thinned out.
const MOST_RUNS: usize = 5000;
pub const MOST_EVENTS: usize = 80_000;

#[derive(Default)]
pub struct History {
    /// Each policy, and the runs that it has had.
    policies: Vec<(Policy, f64)>,
    examples: Vec<Example>,
}

struct Example {
    path: Path,
    /// Its likelihood under each policy, over the true one.
    log_ratios: Vec<f64>,
    /// The same under all policies together, times the number of runs.
    density: f64,
    /// How many runs it stands for.
    multiplicity: f64,
}

/// Shares of the history's policies.
pub type Mixture = Vec<(f64, usize)>;

impl History {
    /// Returns the policies' numbers.
    pub fn enlist(&mut self, laws: &Laws, policies: Vec<Policy>) -> Range<usize> {
        let (first, listed): (_, Vec<&Policy>) = (self.policies.len(), policies.iter().collect());
        self.examples.par_iter_mut().for_each(|Example { path, log_ratios, .. }| {
            log_ratios.extend(laws.log_ratios(&listed, &path.events, path.end));
        });
        self.policies.extend(policies.into_iter().map(|policy| (policy, 0.0)));
        first..self.policies.len()
    }

    pub fn proposal(&self, mixture: &Mixture) -> Proposal {
        let part = |&(share, policy): &(f64, usize)| (share, self.policies[policy].0.clone());
        Proposal { parts: mixture.iter().map(part).collect() }
    }

    /// Takes the violations among `runs` runs from `mixture`, each with how many it stands for.
    pub fn record(
        &mut self,
        laws: &Laws,
        mixture: &Mixture,
        runs: u64,
        violations: Vec<(Path, f64)>,
    ) {
        for &(share, policy) in mixture {
            self.policies[policy].1 += share * runs as f64;
        }
        let policies: Vec<&Policy> = self.policies.iter().map(|(policy, _)| policy).collect();
        self.examples.par_extend(violations.into_par_iter().map(|(path, multiplicity)| {
            let log_ratios = laws.log_ratios(&policies, &path.events, path.end);
            Example { path, log_ratios, density: 0.0, multiplicity }
        }));
        for example in &mut self.examples {
            let terms = self.policies.iter().zip(&example.log_ratios);
            let terms = terms.filter(|((_, runs), _)| *runs > 0.0);
            example.density = terms.map(|((_, runs), &ratio)| runs * libm::exp(ratio)).sum();
        }
    }

    /// Each run with its weight. The weights add up to an estimate of the failure probability.
    pub fn weighted(&self) -> Vec<(&Path, f64)> {
        let weight = |one: &Example| (one.multiplicity / one.density).clamp(f64::MIN_POSITIVE, 1.0);
        self.examples.iter().map(|example| (&example.path, weight(example))).collect()
    }

    /// The variance of one run from `mixture` over the squared estimate, as far as these runs tell.
    pub fn relative_variance(&self, mixture: &Mixture) -> f64 {
        let weights: Vec<f64> = self.weighted().into_iter().map(|run| run.1).collect();
        let estimate: f64 = weights.iter().sum();
        let term = |(weight, density): (&f64, f64)| weight / estimate / (density * estimate);
        weights.iter().zip(self.densities(mixture)).map(term).sum::<f64>() - 1.0
    }

    /// Each run's likelihood under `mixture`, over the true one.
    fn densities<'a>(&'a self, mixture: &'a Mixture) -> impl Iterator<Item = f64> + 'a {
        self.examples.iter().map(move |example| {
            mixture
                .iter()
                .map(|&(share, policy)| share * libm::exp(example.log_ratios[policy]))
                .sum()
        })
    }

    /// Keeps memory bounded, without bias.
    pub fn thin(&mut self, chance: &mut Stream) {
        let chances = keep_chances(&self.weighted(), MOST_RUNS, MOST_EVENTS);
        let mut chances = chances.into_iter();
        self.examples.retain_mut(|example| {
            let share = chances.next().unwrap_or(1.0);
            example.multiplicity /= share;
            share == 1.0 || chance.odds(share)
        });
    }
}

/// The chance with which to keep each run, the heavier first, to stay within both limits.
pub fn keep_chances(runs: &[(&Path, f64)], most_runs: usize, most_events: usize) -> Vec<f64> {
    const FEWEST: f64 = 30.0;
    let events: usize = runs.iter().map(|run| run.0.events.len() + 1).sum();
    let by_events = runs.len() as f64 * most_events as f64 / events as f64;
    let room = by_events.min(most_runs as f64).max(FEWEST);
    if runs.len() as f64 <= room {
        return vec![1.0; runs.len()];
    }
    // Runs above the bar are all kept, and the others in proportion to their weight.
    let mut ascending: Vec<f64> = runs.iter().map(|run| run.1).collect();
    ascending.sort_unstable_by(f64::total_cmp);
    let (mut bar, mut lighter) = (0.0, 0.0);
    for (index, &weight) in ascending.iter().enumerate() {
        lighter += weight;
        let places = room - (ascending.len() - 1 - index) as f64;
        if places > 0.0 && lighter / places >= weight {
            bar = lighter / places;
        }
    }
    runs.iter().map(|run| (run.1 / bar).min(1.0)).collect()
}
