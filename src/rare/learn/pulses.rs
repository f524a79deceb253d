//! The cross-entropy step for noise: its weighted mean at each lag before the violation.
//!
//! A mean is kept only where chance would not explain it, since each needless shift adds variance.

use super::history::WeightedRuns;
use super::proposals::effective_size;
use crate::clock::Point;
use crate::experiment::SamplePath;
use crate::faults::{Laws, NoiseLaw, Pulse, PulseSegment};
use crate::scenario::Scenario;
use crate::tuning::{MAX_PULSE, PENALTY_OF_TIMES};

/// The ranges into which the places of violations are cut.
const BINS: usize = 6;
/// The share of pulses that lie anywhere up to the horizon.
const ANYWHERE: f64 = 0.1;

/// The bursts of a run that was made up, which count from its violation.
pub fn of_bursts(laws: &Laws, path: &SamplePath) -> Vec<PulseSegment> {
    let point = |tick| laws.clock.point_from(tick) - laws.clock.point_until(path.end);
    let bursts = Scenario::new(laws, path).bursts.into_iter();
    bursts
        .map(|own| PulseSegment {
            process: own.process,
            points: [own.at, own.until].map(point),
            shift: own.shift,
        })
        .collect()
}

/// The shifts under which the noise of `runs` is likeliest.
pub fn fit_segments(laws: &Laws, runs: &WeightedRuns) -> Vec<PulseSegment> {
    let (size, start) = (effective_size(runs), laws.clock.point_from(laws.warmup));
    let total: f64 = runs.iter().map(|run| run.1).sum();
    let mut segments = Vec::new();
    for (process, law) in laws.noises() {
        // For each lag: the weight of the runs that reach so far back, and that times the statistic.
        let mut lags: Vec<[f64; 2]> = Vec::new();
        for &(path, weight) in runs {
            let after = laws.clock.point_until(path.end) + 1;
            let points = start.max(after - MAX_PULSE as Point)..after;
            let statistics = laws.noise_statistics(process, path.run, &path.events, points);
            lags.resize(lags.len().max(statistics.len()), [0.0; 2]);
            for (sums, statistic) in lags.iter_mut().zip(statistics.into_iter().rev()) {
                *sums =
                    [sums[0] + size * weight / total, sums[1] + size * weight / total * statistic];
            }
        }
        let mut push = |from: usize, to: usize, shift| {
            segments.push(PulseSegment {
                process,
                points: [1 - to as Point, 1 - from as Point],
                shift,
            });
        };
        segment(law, &lags, 0, &mut push);
    }
    segments
}

/// Binary segmentation of `lags`, the first of which is lag `first`.
fn segment(
    law: NoiseLaw,
    lags: &[[f64; 2]],
    first: usize,
    push: &mut impl FnMut(usize, usize, f64),
) {
    let add = |a: [f64; 2], b: &[f64; 2]| [a[0] + b[0], a[1] + b[1]];
    let shift = |[count, sum]: [f64; 2]| law.shift_for(sum / count);
    let gain = |sums: [f64; 2]| if sums[0] > 1e-9 { sums[0] * law.cost(shift(sums)) } else { 0.0 };
    let all = lags.iter().fold([0.0; 2], add);
    let before =
        lags.iter().scan([0.0; 2], |sums, own| Some(std::mem::replace(sums, add(*sums, own))));
    let splits = before
        .map(|sums| gain(sums) + gain([all[0] - sums[0], all[1] - sums[1]]))
        .enumerate()
        .skip(1);
    match splits.max_by(|a, b| a.1.total_cmp(&b.1)) {
        Some((at, best)) if best - gain(all) > PENALTY_OF_TIMES => {
            segment(law, &lags[..at], first, push);
            segment(law, &lags[at..], first + at, push);
        }
        _ if gain(all) > PENALTY_OF_TIMES => push(first, first + lags.len(), shift(all)),
        _ => {}
    }
}

/// `segments`, placed where `runs` violate. Its anchor is whichever of `faults` tells that place best,
/// if any does, and if little of the pulse would lie before it.
pub fn placed(
    laws: &Laws,
    segments: Vec<PulseSegment>,
    runs: &WeightedRuns,
    faults: &[usize],
    horizon: Point,
) -> Option<Pulse> {
    let cost_from = |point: Point| -> f64 {
        let cost = |own: &PulseSegment| {
            Some(
                laws.processes[own.process].noise()?.cost(own.shift)
                    * (own.points[1] - own.points[0].max(point)).max(0) as f64,
            )
        };
        segments.iter().filter_map(cost).sum()
    };
    let law = |anchor: Option<usize>| {
        let place = |&(path, weight): &(&SamplePath, f64)| {
            Some((
                laws.clock.point_until(path.end) - Pulse::anchor_point(laws, anchor, &path.events)?,
                weight,
            ))
        };
        let bins = histogram(runs.iter().filter_map(place).filter(|own| own.0 >= 0).collect());
        let lost = cost_from(-horizon) - cost_from(-bins.get(bins.len() / 2)?.1[0]);
        let entropy: f64 = bins
            .iter()
            .map(|&(share, [from, to])| share * libm::log((to - from) as f64 / share))
            .sum();
        Some((entropy + if anchor.is_some() { lost } else { 0.0 }, anchor, bins))
    };
    let laws_of_place = faults.iter().map(|&fault| Some(fault)).chain([None]).filter_map(law);
    let (_, anchor, bins) =
        laws_of_place.min_by(|a, b| a.0.total_cmp(&b.0)).filter(|_| !segments.is_empty())?;
    let usual = bins.into_iter().map(|(share, range)| (share * (1.0 - ANYWHERE), range));
    Some(Pulse { segments, anchor, places: usual.chain([(ANYWHERE, [0, horizon + 1])]).collect() })
}

/// Ranges that have about equal shares of the weight.
fn histogram(mut places: Vec<(Point, f64)>) -> Vec<(f64, [Point; 2])> {
    places.sort_by_key(|own| own.0);
    let total: f64 = places.iter().map(|own| own.1).sum();
    let mut bins: Vec<(f64, [Point; 2])> = Vec::new();
    for (place, weight) in places {
        match bins.last_mut() {
            Some((share, range)) if place < range[1] || *share < 1.0 / BINS as f64 => {
                (*share, range[1]) = (*share + weight / total, place + 1);
            }
            last => {
                let from = last.map_or(place, |last| last.1[1]);
                bins.push((weight / total, [from, place + 1]));
            }
        }
    }
    bins
}
