//! Learns how long violations take to show once a run has become unlikely.

use rayon::prelude::*;

use super::history::{WeightedRuns, keep_chances};
use crate::clock::Tick;
use crate::experiment::SamplePath;
use crate::faults::{Laws, Mixture, Roulette, RunningWeight};
use crate::tuning::{DELAY_MARGIN, LATE_SHARE, MAX_KEPT_EVENTS, ROULETTE_RUNS, SURVIVAL};

/// No weight that matters is further below 1.
const MAX_DECADES: usize = 40;

/// One that spares all but a negligible share of the `weighted` violations, and all the `unweighted`
/// ones, whose modes could weigh anything. None if it would end no run well before the `horizon`.
pub fn fit(
    laws: &Laws,
    mixture: &Mixture,
    (weighted, unweighted): (WeightedRuns, Vec<&SamplePath>),
    horizon: Tick,
) -> Option<Roulette> {
    let negligible = LATE_SHARE * weighted.iter().map(|run| run.1).sum::<f64>();
    let (chances, mut due) = (keep_chances(&weighted, ROULETTE_RUNS, MAX_KEPT_EVENTS / 4), 0.5);
    let sample = weighted.into_iter().zip(chances).filter_map(|((path, weight), share)| {
        due = due % 1.0 + share;
        (due >= 1.0).then_some((path, weight / share))
    });
    let runs = Vec::from_iter(sample.chain(unweighted.into_iter().map(|own| (own, f64::INFINITY))));
    // For each run and each decade that it reached, the time from then to its violation.
    let of_run = |&(path, weight): &(&SamplePath, f64)| {
        let mut delays = Vec::new();
        RunningWeight::default().follow((laws, mixture), path.run, &path.events, |decades, at| {
            delays.resize(decades.min(MAX_DECADES), path.end - at);
        });
        (delays, weight)
    };
    let runs: Vec<(Vec<Tick>, f64)> = runs.par_iter().map(of_run).collect();
    let delay = |decade: usize| {
        let mut own =
            Vec::from_iter(runs.iter().filter_map(|run| Some((*run.0.get(decade)?, run.1))));
        own.sort_by_key(|run| std::cmp::Reverse(run.0));
        let mut later = 0.0;
        let longest = own.into_iter().find(|run| {
            later += run.1;
            later > negligible
        });
        Some(laws.ticks(DELAY_MARGIN * laws.span(longest?.0)) + laws.clock.tick_of(2))
    };
    let delays = Vec::from_iter((0..MAX_DECADES).map_while(delay));
    (*delays.last()? < horizon / 2).then_some(Roulette { delays, survival: SURVIVAL })
}
