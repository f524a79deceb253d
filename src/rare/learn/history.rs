//! The violating runs of all learning rounds, weighted as one sample from the mixture of all.
//!
//! This is the balance heuristic of Veach and Guibas. A run that was a surprise in its own round
//! loses that weight as later rounds come to cover its kind.

use std::ops::Range;

use rayon::prelude::*;

use crate::experiment::SamplePath;
use crate::faults::{Laws, Mixture, Proposal, Stream};
use crate::tuning::{MAX_KEPT_EVENTS, MAX_KEPT_RUNS};

#[derive(Default)]
pub struct History {
    /// Each proposal, and the runs that it has had.
    proposals: Vec<(Proposal, f64)>,
    violations: Vec<Violation>,
}

struct Violation {
    path: SamplePath,
    /// Its likelihood under each proposal, over the true one.
    log_ratios: Vec<f64>,
    /// The same under all proposals together, times the number of runs.
    density: f64,
    /// How many runs it stands for.
    multiplicity: f64,
}

/// Shares of the history's proposals.
pub type Shares = Vec<(f64, usize)>;

pub type WeightedRuns<'a> = Vec<(&'a SamplePath, f64)>;

impl History {
    /// Returns the proposals' numbers.
    pub fn enlist(&mut self, laws: &Laws, proposals: Vec<Proposal>) -> Range<usize> {
        let (first, listed): (_, Vec<&Proposal>) =
            (self.proposals.len(), proposals.iter().collect());
        self.violations.par_iter_mut().for_each(|Violation { path, log_ratios, .. }| {
            log_ratios.extend(laws.log_ratios(&listed, path.run, &path.events, path.end));
        });
        self.proposals.extend(proposals.into_iter().map(|proposal| (proposal, 0.0)));
        first..self.proposals.len()
    }

    pub fn mixture(&self, mixture: &Shares) -> Mixture {
        let part = |&(share, proposal): &(f64, usize)| (share, self.proposals[proposal].0.clone());
        Mixture::new(mixture.iter().map(part).collect())
    }

    /// Takes the violations among `runs` runs from `mixture`, each with the logarithm of its weight
    /// there. That tells how many runs it stands for.
    pub fn record(
        &mut self,
        laws: &Laws,
        mixture: &Shares,
        runs: u64,
        violations: Vec<(SamplePath, f64)>,
    ) {
        for &(share, proposal) in mixture {
            self.proposals[proposal].1 += share * runs as f64;
        }
        let proposals: Vec<&Proposal> =
            self.proposals.iter().map(|(proposal, _)| proposal).collect();
        self.violations.par_extend(violations.into_par_iter().map(|(path, log_weight)| {
            let log_ratios = laws.log_ratios(&proposals, path.run, &path.events, path.end);
            let term =
                |&(share, own): &(f64, usize)| share * libm::exp(log_ratios[own] + log_weight);
            let multiplicity = mixture.iter().map(term).sum();
            Violation { path, log_ratios, density: 0.0, multiplicity }
        }));
        for violation in &mut self.violations {
            let terms = self.proposals.iter().zip(&violation.log_ratios);
            let terms = terms.filter(|((_, runs), _)| *runs > 0.0);
            violation.density = terms.map(|((_, runs), &ratio)| runs * libm::exp(ratio)).sum();
        }
    }

    /// Each run with its weight. The weights add up to an estimate of the failure probability.
    pub fn weighted(&self) -> Vec<(&SamplePath, f64)> {
        let weight =
            |one: &Violation| (one.multiplicity / one.density).clamp(f64::MIN_POSITIVE, 1.0);
        self.violations.iter().map(|violation| (&violation.path, weight(violation))).collect()
    }

    /// In the order of [`Self::weighted`]: each run's likelihood under each proposal over the nominal
    /// one, as logarithms.
    pub fn log_ratios(&self) -> impl Iterator<Item = &[f64]> {
        self.violations.iter().map(|one| &one.log_ratios[..])
    }

    /// The variance of one run from `mixture` over the squared estimate, as far as these runs tell.
    pub fn relative_variance(&self, mixture: &Shares) -> f64 {
        let weights: Vec<f64> = self.weighted().into_iter().map(|run| run.1).collect();
        let estimate: f64 = weights.iter().sum();
        let term = |(weight, density): (&f64, f64)| weight / estimate / (density * estimate);
        weights.iter().zip(self.densities(mixture)).map(term).sum::<f64>() - 1.0
    }

    /// Each run's likelihood under `mixture`, over the true one.
    fn densities<'a>(&'a self, mixture: &'a Shares) -> impl Iterator<Item = f64> + 'a {
        self.violations.iter().map(move |violation| {
            mixture
                .iter()
                .map(|&(share, proposal)| share * libm::exp(violation.log_ratios[proposal]))
                .sum()
        })
    }

    /// Keeps memory bounded, without bias.
    pub fn thin(&mut self, chance: &mut Stream) {
        // By a root of the weights, so that a mode which is still far too light keeps its runs.
        let mut runs = self.weighted();
        runs.iter_mut().for_each(|run| run.1 = libm::pow(run.1, 0.25));
        let chances = keep_chances(&runs, MAX_KEPT_RUNS, MAX_KEPT_EVENTS);
        let mut chances = chances.into_iter();
        self.violations.retain_mut(|violation| {
            let share = chances.next().unwrap_or(1.0);
            violation.multiplicity /= share;
            share == 1.0 || chance.odds(share)
        });
    }
}

/// The chance with which to keep each run, the heavier first, to stay within both limits.
pub fn keep_chances(runs: &[(&SamplePath, f64)], most_runs: usize, most_events: usize) -> Vec<f64> {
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
