//! What violating runs say beyond their number: about other rates, and about why they happen.
//!
//! A fault's count of arrivals and its cumulative hazard give a run's likelihood at any other rate of it.

use super::by_time::ViolationTimes;
use super::weights::Weights;
use crate::experiment::{SamplePath, Subject};
use crate::faults::{Laws, Role, Stream, SufficientStatistics};

const MAX_SPECIMENS: usize = 400;
const MAX_SPECIMEN_EVENTS: usize = 100_000;

/// Memory does not grow with the runs, unless they are kept for reweighting.
pub struct Violations {
    slopes: Slopes,
    pub times: ViolationTimes,
    /// A priority sample (Duffield, Lund and Thorup), the highest priority first.
    specimens: Vec<Specimen>,
    specimen_events: usize,
    /// The highest priority that was left out.
    bar: f64,
    chance: Stream,
    kept: Option<Kept>,
}

struct Specimen {
    priority: f64,
    weight: f64,
    path: SamplePath,
}

#[derive(Default)]
struct Kept {
    /// The index and the weight of each.
    runs: Vec<(u64, f64)>,
    /// For each run, for each fault.
    statistics: Vec<SufficientStatistics>,
}

/// The derivative of the logarithm of the failure probability by that of each fault's rate. It is
/// the mean, over violating runs, of the fault's count less its cumulative hazard.
#[derive(Clone)]
pub struct Slopes {
    total: f64,
    squares: f64,
    /// For each fault, with w the weight and s the score: Σws, Σw²s, Σw²s² and Σw × cumulative hazard.
    sums: Vec<[f64; 4]>,
}

impl Slopes {
    fn new(faults: usize) -> Self {
        Self { total: 0.0, squares: 0.0, sums: vec![[0.0; 4]; faults] }
    }

    fn add(&mut self, weight: f64, statistics: impl Iterator<Item = SufficientStatistics>) {
        self.total += weight;
        self.squares += weight * weight;
        for (sums, SufficientStatistics { count, cumulative_hazard }) in
            self.sums.iter_mut().zip(statistics)
        {
            let term = weight * (count - cumulative_hazard);
            let terms = [term, weight * term, term * term, weight * cumulative_hazard];
            sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
        }
    }

    /// The slope of a fault, with its standard error unless too few runs violated to tell.
    pub fn of(&self, fault: usize) -> (f64, Option<f64>) {
        let [first, cross, second, cumulative_hazard] = self.sums[fault];
        let (slope, size) = (first / self.total, self.total / self.squares * self.total);
        let spread = (second - 2.0 * slope * cross + slope * slope * self.squares) / self.squares;
        // A fault that never came along has not shown how much its count varies.
        let variance =
            (spread * size / (size - 1.0)).max((cumulative_hazard / self.total).min(1.0 / size));
        (slope, (size >= 5.0).then(|| (variance / size).sqrt()))
    }
}

impl Violations {
    pub fn new(subject: &Subject, seed: u64, keeps_all: bool) -> Self {
        Self {
            slopes: Slopes::new(subject.laws.faults.len()),
            times: ViolationTimes::new(subject),
            specimens: Vec::new(),
            specimen_events: 0,
            bar: 0.0,
            chance: Stream::seeded("specimens", seed),
            kept: keeps_all.then(Kept::default),
        }
    }

    pub fn add(&mut self, laws: &Laws, weight: f64, path: SamplePath) {
        self.times.add(path.end, weight);
        let statistics = arrival_statistics(laws, &path);
        self.slopes.add(weight, statistics.iter().copied());
        if let Some(kept) = &mut self.kept {
            kept.runs.push((path.run.index, weight));
            kept.statistics.extend(statistics);
        }
        let priority = weight / self.chance.uniform();
        if priority <= self.bar {
            return;
        }
        self.specimen_events += path.events.len();
        let place = self.specimens.partition_point(|other| other.priority >= priority);
        self.specimens.insert(place, Specimen { priority, weight, path });
        while self.specimens.len() > MAX_SPECIMENS
            || (self.specimen_events > MAX_SPECIMEN_EVENTS && self.specimens.len() > 4)
        {
            let Some(last) = self.specimens.pop() else { break };
            self.specimen_events -= last.path.events.len();
            self.bar = last.priority;
        }
    }

    /// At most `count` runs, weighted to stand for all.
    pub fn specimens(&self, count: usize) -> Vec<(&SamplePath, f64)> {
        let bar = self.specimens.get(count).map_or(self.bar, |first_out| first_out.priority);
        self.specimens.iter().take(count).map(|one| (&one.path, one.weight.max(bar))).collect()
    }

    /// Some of the runs, with the logarithms of weights by which they stand for all.
    pub fn stand_ins(&self) -> Vec<(SamplePath, f64)> {
        let stand_in = |one: &Specimen| (one.path.clone(), libm::log(one.weight.max(self.bar)));
        self.specimens.iter().map(stand_in).collect()
    }

    /// The runs whose weights are more than half of the largest.
    pub fn heaviest(&self) -> Vec<SamplePath> {
        let largest = self.specimens.iter().map(|one| one.weight).fold(0.0, f64::max);
        let heavy = self.specimens.iter().filter(|one| one.weight > largest / 2.0);
        heavy.map(|one| one.path.clone()).collect()
    }

    /// The index of each kept run, its weight if the faults' rates were `ratios` times as high, and
    /// its statistics.
    pub fn reweighted(
        &self,
        ratios: &[f64],
    ) -> impl Iterator<Item = (u64, f64, &[SufficientStatistics])> {
        let logs: Vec<f64> = ratios.iter().map(|&ratio| libm::log(ratio)).collect();
        let (ratios, faults) = (ratios.to_vec(), ratios.len());
        let runs = self.kept.iter().flat_map(|kept| kept.runs.iter().map(move |run| (kept, run)));
        runs.enumerate().map(move |(place, (kept, &(index, weight)))| {
            let statistics = &kept.statistics[place * faults..][..faults];
            let terms = statistics.iter().zip(&ratios).zip(&logs).map(|((own, ratio), log)| {
                (if own.count > 0.0 { own.count * log } else { 0.0 })
                    - (ratio - 1.0) * own.cumulative_hazard
            });
            (index, weight * libm::exp(terms.sum()), statistics)
        })
    }

    /// The weights of the kept runs, out of `runs`, at other rates.
    pub fn weights_at(&self, ratios: &[f64], runs: u64) -> Weights {
        let mut weights = Weights::default();
        weights.runs = runs;
        let possible = self.reweighted(ratios).filter(|run| run.1 > 0.0);
        possible.for_each(|(index, weight, _)| weights.add(index, weight));
        weights
    }

    /// At other rates, the runs must have been kept.
    pub fn slopes(&self, ratios: Option<&[f64]>) -> Slopes {
        let Some(ratios) = ratios else { return self.slopes.clone() };
        let mut slopes = Slopes::new(ratios.len());
        for (_, weight, statistics) in self.reweighted(ratios) {
            let scale = |(own, ratio): (&SufficientStatistics, &f64)| SufficientStatistics {
                cumulative_hazard: own.cumulative_hazard * ratio,
                ..*own
            };
            slopes.add(weight, statistics.iter().zip(ratios).map(scale));
        }
        slopes
    }
}

/// For each fault, the count and the cumulative hazard of its random arrivals.
pub(super) fn arrival_statistics(laws: &Laws, path: &SamplePath) -> Vec<SufficientStatistics> {
    let mut sums = vec![SufficientStatistics::default(); laws.faults.len()];
    for (process, own) in laws.processes.iter().zip(laws.statistics(&path.events, path.end)) {
        if let (Role::Arrival, Some(fault)) = (process.role, process.fault) {
            sums[fault].count += own.count;
            sums[fault].cumulative_hazard += own.cumulative_hazard;
        }
    }
    sums
}

/// The logarithm of how much likelier a run is if the faults' rates are `ratios` times as high.
pub fn log_rate_ratio(laws: &Laws, path: &SamplePath, ratios: &[f64]) -> f64 {
    arrival_statistics(laws, path).into_iter().zip(ratios).map(|(own, &r)| own.log_ratio(r)).sum()
}
