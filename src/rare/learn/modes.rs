//! A failure mode: one way to violate the formula, with mixture components of its own.
//!
//! A mode that is poorly sampled has far too little weight, so a fit to all runs would lose it. Each
//! is therefore learned by itself, until its weight is known.

use std::ops::Range;

use super::history::{History, WeightedRuns};
use super::proposals::{effective_size, total};
use crate::experiment::SamplePath;
use crate::faults::{Change, Laws, SufficientStatistics};
use crate::rare::violations::arrival_statistics;
use crate::scenario::{Find, TimeScales};
use crate::tuning::{
    KNOWN_MODE, KNOWN_TOTAL, MISSING_ARRIVALS, PROMISING, ROUNDS_FOR_MODE, ROUNDS_FOR_PROMISE,
};

/// A run belongs to each mode under which it is within e^this of being likeliest.
const OVERLAP: f64 = 2.0;
/// While it is learned, a mode with so many runs for each effective one counts as led by one.
const WILD: f64 = 20.0;
/// A mode that one run leads has been seen to weigh thousands of times more, but not after many rounds.
const REACH: f64 = 9.0;

#[derive(Clone)]
pub struct FailureMode {
    pub find: Find,
    /// Likely violations around it, and the walkers that found them.
    pub cloud: Vec<SamplePath>,
    pub walkers: usize,
    /// The logarithm of about how likely the likeliest of those is.
    pub log_chance: f64,
    /// The logarithm of a bound on its weight.
    pub log_bound: f64,
    pub has_noise: bool,
    /// The rough components that were fitted to the cloud. They stay in every mixture.
    pub guides: Range<usize>,
    /// Its latest fit to weighted runs, and their effective size.
    pub fitted: Option<(usize, f64)>,
    pub rounds: usize,
    pub standing: ModeStanding,
}

/// What the runs so far say about a mode.
#[derive(Clone, Copy, Default)]
pub struct ModeStanding {
    pub runs: usize,
    pub weight: f64,
    pub effective_size: f64,
}

impl ModeStanding {
    pub fn of(runs: &WeightedRuns) -> Self {
        Self { runs: runs.len(), weight: total(runs), effective_size: effective_size(runs) }
    }
}

impl FailureMode {
    pub fn components(&self) -> impl Iterator<Item = usize> {
        self.guides.clone().chain(self.fitted.map(|own| own.0))
    }

    /// What it may turn out to weigh: up to e^[`REACH`] times more while one run leads it.
    fn promise(&self, ModeStanding { runs, weight, effective_size }: ModeStanding) -> f64 {
        let leaders = match self.rounds {
            ROUNDS_FOR_PROMISE.. => effective_size.max(2.0),
            _ if runs as f64 > WILD * effective_size => 1.0,
            _ => effective_size.max(1.0),
        };
        let promise = if runs == 0 {
            libm::exp(self.log_chance)
        } else {
            weight * libm::exp(REACH / leaders)
        };
        promise.min(libm::exp(self.log_bound))
    }

    /// Whether its weight is still unknown after its rounds, and could be much of `estimate`.
    pub fn is_lost(&self, estimate: f64, effort: f64) -> bool {
        self.standing.effective_size < KNOWN_MODE * effort
            && self.promise(self.standing) > estimate / 2.0
    }

    /// Whether it deserves a further round beside `estimate`. `effort` scales what counts as known.
    pub fn is_open(&self, standing: ModeStanding, estimate: f64, effort: f64) -> bool {
        let ModeStanding { weight, effective_size, .. } = standing;
        let is_promising = self.promise(standing) > PROMISING * estimate;
        // The more it weighs, the better it must be known.
        let needed = KNOWN_MODE.max(KNOWN_TOTAL / 2.0 * weight / estimate);
        effective_size < needed * effort
            && self.rounds < if is_promising { ROUNDS_FOR_PROMISE } else { ROUNDS_FOR_MODE }
    }
}

/// Whether clearly fewer faults arrive in these runs than would by chance: of one kind, or of all.
pub fn needs_absence(scales: &TimeScales, runs: &WeightedRuns) -> bool {
    let (laws, weight, size) = (&*scales.laws, total(runs), effective_size(runs));
    if scales.usual_arrivals() <= MISSING_ARRIVALS || size < KNOWN_MODE {
        return false;
    }
    // The last is for all faults together.
    let mut means = vec![SufficientStatistics::default(); laws.faults.len() + 1];
    for (path, own) in runs {
        for (fault, statistics) in arrival_statistics(laws, path).into_iter().enumerate() {
            for place in [fault, laws.faults.len()] {
                means[place].count += own / weight * statistics.count;
                means[place].cumulative_hazard += own / weight * statistics.cumulative_hazard;
            }
        }
    }
    means.into_iter().any(|SufficientStatistics { count, cumulative_hazard: usual }| {
        usual - count > MISSING_ARRIVALS + 4.0 * (usual / size).sqrt()
    })
}

/// The runs of each mode. `faults` has, for each mode, the sets of which a run must have one fault each.
pub fn attribute<'h>(
    laws: &Laws,
    history: &'h History,
    modes: &[FailureMode],
    faults: &[Vec<Vec<usize>>],
) -> Vec<WeightedRuns<'h>> {
    let mut all = vec![Vec::new(); modes.len()];
    let mut has_arrived = vec![false; laws.faults.len()];
    for (run, ratios) in history.weighted().into_iter().zip(history.log_ratios()) {
        has_arrived.fill(false);
        let fired = run.0.events.iter().filter(|event| event.change == Change::Fires);
        fired
            .filter_map(|event| laws.processes[event.process].fault)
            .for_each(|fault| has_arrived[fault] = true);
        let fit = |(mode, needed): (&FailureMode, &Vec<Vec<usize>>)| {
            let is_possible =
                needed.iter().all(|class| class.iter().any(|&fault| has_arrived[fault]));
            mode.components()
                .filter(|_| is_possible)
                .map(|own| ratios[own])
                .fold(f64::NEG_INFINITY, f64::max)
        };
        let fits = Vec::from_iter(modes.iter().zip(faults).map(fit));
        let best = fits.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        all.iter_mut()
            .zip(fits)
            .filter(|(_, own)| *own > best - OVERLAP)
            .for_each(|(runs, _)| runs.push(run));
    }
    all
}
