//! Which proposals are fitted to a sample of violating runs, and how its weights are tamed for that.

use rayon::prelude::*;

use super::fit::{Manner, fit, milder};
use super::history::keep_chances;
use super::kinds::{Kinds, WeightedRuns};
use super::table::WaitTable;
use crate::experiment::SamplePath;
use crate::faults::{Laws, Mixture, Proposal, Stream};

/// No run gets more than one part in so many of the weight of all, or of the weight of its kind.
const MIN_LEADERS: f64 = 30.0;
const MIN_OF_A_KIND: f64 = 12.0;
/// The effective sample size from which the weight of a kind of run is taken as known.
pub const KNOWN_KIND: f64 = 15.0;
/// The power of a run's weight under a proposal by which the patch favours it.
const EMPHASIS: f64 = 1.5;
/// Limits on the size of a fit, which takes time and memory in proportion.
const MAX_RUNS: usize = 3000;
const ROUGH_RUNS: usize = 350;
const MAX_WAITS: usize = 100_000;

/// Fits proposals for one model.
pub struct Fitter<'a> {
    pub laws: &'a Laws,
    pub kinds: Kinds<'a>,
    pub chance: &'a mut Stream,
}

impl Fitter<'_> {
    /// Two rough proposals for runs that have no weights.
    pub fn guides(&mut self, cloud: &[SamplePath]) -> [Proposal; 2] {
        let runs = cloud.iter().map(|path| (path, 1.0)).collect();
        let runs = evened(self.kinds.sort(&runs), 0.3);
        let runs = self.thinned(runs, MAX_RUNS);
        let (table, size) = (WaitTable::new(self.laws, &runs), runs.len() as f64);
        [
            Manner { trust: (150.0 / size).min(1.0), floor: 0.02, margin: 0.15, strays: 0.1 },
            Manner { trust: (60.0 / size).min(1.0), floor: 0.1, margin: 0.3, strays: 0.5 },
        ]
        .map(|manner| fit(self.laws, &table, manner))
    }

    /// Policies that cover for each other: the sharp one, a milder form of it, a broad one that
    /// favours the minor routes, a patch for the runs that those three serve worst, and a climber
    /// for the kinds whose weight is not yet known, if there are any.
    pub fn fitted(&mut self, mut runs: WeightedRuns) -> Vec<Proposal> {
        let laws = self.laws;
        let mut apart = self.kinds.sort(&runs);
        let climber = self.climber(&apart);
        apart.iter_mut().for_each(|kind| temper(kind, MIN_OF_A_KIND));
        let sample = self.thinned(evened(apart, 0.25), ROUGH_RUNS);
        let manner = Manner { trust: 0.7, floor: 0.05, margin: 0.15, strays: 0.7 };
        let broad = fit(laws, &WaitTable::new(laws, &sample), manner);

        temper(&mut runs, MIN_LEADERS);
        let room = (4.0 * effective_size(&runs)) as usize + 200;
        let sample = self.thinned(runs.clone(), room.min(MAX_RUNS));
        let table = WaitTable::new(laws, &sample);
        let sharp =
            fit(laws, &table, Manner { trust: 1.0, floor: 0.005, margin: 0.0, strays: 0.03 });
        let mild = milder(&sharp, &table);

        // A run's weight times its weight under a proposal is its part in that proposal's variance.
        let mixture = Mixture { parts: vec![(0.65, sharp), (0.25, mild), (0.1, broad)] };
        let mut sample = self.thinned(runs, MAX_RUNS / 2);
        let weigh = |run: &(&SamplePath, f64)| mixture.log_weight(laws, &run.0.events, run.0.end);
        let logs: Vec<f64> = sample.par_iter().map(weigh).collect();
        let largest = logs.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        for (run, log) in sample.iter_mut().zip(logs) {
            run.1 *= libm::exp((EMPHASIS * (log - largest)).max(-300.0));
        }
        temper(&mut sample, MIN_LEADERS);
        let sample = self.thinned(sample, ROUGH_RUNS);
        let manner = Manner { trust: 1.0, floor: 0.02, margin: 0.1, strays: 0.1 };
        let patch = fit(laws, &WaitTable::new(laws, &sample), manner);
        mixture.parts.into_iter().map(|part| part.1).chain([patch]).chain(climber).collect()
    }

    /// Fitted to the kinds that are not yet known alone, by how much they promise.
    fn climber(&mut self, kinds: &[WeightedRuns]) -> Option<Proposal> {
        let open = kinds.iter().filter(|kind| effective_size(kind) < KNOWN_KIND);
        let best = open.clone().map(promise).reduce(f64::max)?;
        let scaled = open.flat_map(|kind| {
            let (share, mut kind) = ((promise(kind) / best).sqrt(), kind.clone());
            temper(&mut kind, MIN_OF_A_KIND);
            scaled_to(kind, share)
        });
        let sample = self.thinned(scaled.collect(), ROUGH_RUNS);
        let manner = Manner { trust: 0.7, floor: 0.05, margin: 0.3, strays: 0.1 };
        Some(fit(self.laws, &WaitTable::new(self.laws, &sample), manner))
    }

    /// At most about `room` of the runs, reweighted to stand for all.
    fn thinned<'r>(&mut self, runs: WeightedRuns<'r>, room: usize) -> WeightedRuns<'r> {
        let waits = if room <= ROUGH_RUNS { MAX_WAITS / 3 } else { MAX_WAITS };
        let chances = keep_chances(&runs, room, waits / (self.laws.processes.len() + 2));
        // Evenly spaced picks add less noise than independent ones.
        let mut due = self.chance.uniform();
        let kept = runs.into_iter().zip(chances).filter(|(_, share)| {
            due += share;
            let is_kept = due >= 1.0;
            due -= f64::from(u8::from(is_kept));
            is_kept
        });
        let mut kept: WeightedRuns =
            kept.map(|((path, weight), share)| (path, weight / share)).collect();
        let largest = kept.iter().map(|run| run.1).fold(0.0, f64::max);
        kept.iter_mut().for_each(|run| run.1 /= largest);
        kept
    }
}

/// Caps the weights so that at least `leaders` runs share the lead, if there are enough.
fn temper(runs: &mut WeightedRuns, leaders: f64) {
    let leaders = (runs.len() as f64 / 4.0).clamp(1.0, leaders);
    runs.sort_by(|a, b| a.1.total_cmp(&b.1));
    let (mut lighter, mut cap) = (0.0, runs[0].1);
    for (index, run) in runs.iter().enumerate() {
        if lighter / run.1 + (runs.len() - index) as f64 >= leaders {
            cap = run.1;
        }
        lighter += run.1;
    }
    runs.iter_mut().for_each(|run| run.1 = run.1.min(cap));
}

/// Joins the kinds, with the share of each raised to `power`. None counts as less than a thousandth.
fn evened(kinds: Vec<WeightedRuns>, power: f64) -> WeightedRuns {
    let all: f64 = kinds.iter().map(total).sum();
    let scaled = kinds.into_iter().flat_map(|kind| {
        let share = libm::pow((total(&kind) / all).max(1e-3), power);
        scaled_to(kind, share)
    });
    scaled.collect()
}

fn scaled_to<'a>(
    runs: WeightedRuns<'a>,
    share: f64,
) -> impl Iterator<Item = (&'a SamplePath, f64)> {
    let own = total(&runs);
    runs.into_iter().map(move |(path, weight)| (path, weight / own * share))
}

fn total(runs: &WeightedRuns) -> f64 {
    runs.iter().map(|run| run.1).sum()
}

/// What a kind may turn out to weigh. While one run leads it, that can be thousands of times more.
pub fn promise(kind: &WeightedRuns) -> f64 {
    total(kind) * libm::exp(9.0 / effective_size(kind).max(1.0))
}

pub fn effective_size(runs: &WeightedRuns) -> f64 {
    let total = total(runs);
    let squares: f64 = runs.iter().map(|run| (run.1 / total).powi(2)).sum();
    if squares > 0.0 { 1.0 / squares } else { 0.0 }
}
