//! The cross-entropy step: the policy under which weighted violating runs are likeliest.
//!
//! In any one context the best multiplier is the weighted count of events over their weighted
//! exposure. The contexts themselves are found by a Poisson regression tree for each process.

use super::table::{Piece, Table};
use crate::faults::{Feature, Laws, Policy, Role, Tree};

/// The gain in log-likelihood that a split must bring, which chance alone seldom does.
const PENALTY: f64 = 6.0;
/// The weight of a broader context's multiplier, in events, where a narrower one has few.
const PRIOR: f64 = 0.5;
const MOST_DEPTH: usize = 12;
/// The thresholds that are tried on each feature.
const CUTS: usize = 12;
/// Tells a finite feature from that of something that has never happened.
const FAR: f64 = 1e300;

/// How closely a policy follows its runs.
#[derive(Clone, Copy)]
pub struct Manner {
    /// The weights are scaled by this; the smaller they are, the fewer splits pay.
    pub trust: f64,
    /// The share of a broader context's rate that a narrower one keeps, whatever its runs say.
    pub floor: f64,
    /// The share of its events whose spread sets the margin around a context.
    pub margin: f64,
}

pub fn fit(laws: &Laws, table: &Table, manner: Manner) -> Policy {
    let tree = |(process, pieces): (usize, &Vec<Piece>)| {
        let (role, is_stepped) = (laws.processes[process].role, laws.clock.step().is_some());
        Grower { table, manner, role, is_stepped }.grow(pieces.clone(), 1.0, 0)
    };
    let trees = table.pieces.iter().enumerate().map(tree).collect();
    Policy::Trees { trees, patience: table.most_arrivals.saturating_mul(3).saturating_add(30) }
}

struct Grower<'a> {
    table: &'a Table,
    manner: Manner,
    role: Role,
    is_stepped: bool,
}

#[derive(Clone, Copy, Default)]
struct Sums {
    count: f64,
    exposure: f64,
}

impl Sums {
    /// The log-likelihood at the best multiplier, but for terms that no split changes.
    fn merit(self) -> f64 {
        if self.count > 1e-9 { self.count * libm::log(self.count / self.exposure) } else { 0.0 }
    }
}

/// The thresholds tried on one feature, with the sums on either side of each. Both sides are added
/// up, since one may be too small to get as a difference.
struct Trials {
    column: usize,
    grows: bool,
    cuts: [f64; CUTS],
    counts_below: [f64; CUTS],
    below: [f64; CUTS],
    above: [f64; CUTS],
}

impl Grower<'_> {
    fn grow(&self, pieces: Vec<Piece>, broader: f64, depth: usize) -> Tree {
        let trust = self.manner.trust;
        let all = Sums {
            count: pieces.iter().map(Piece::count).sum(),
            exposure: pieces.iter().map(|piece| piece.exposure).sum(),
        };
        let (count, exposure) = (trust * all.count, trust * all.exposure);
        let multiplier = if count > broader * exposure && exposure > 0.0 {
            count / exposure
        } else {
            let own = (count + PRIOR) / (exposure + PRIOR / broader);
            own + if depth > 0 { self.manner.floor * (broader - own) } else { 0.0 }
        };
        let multiplier = multiplier.clamp(1.0 / FAR, FAR);
        let split = (depth < MOST_DEPTH && count >= 1.0).then(|| self.best_split(&pieces, all));
        let Some((column, threshold)) = split.flatten() else { return Tree::flat(multiplier) };

        let feature = self.table.features[column];
        let mut sides = [Vec::new(), Vec::new()];
        for piece in pieces {
            let room = threshold - self.table.row(&piece)[column];
            if !feature.grows(self.role) {
                sides[usize::from(room <= 0.0)].push(piece);
            } else if room >= piece.to || room <= piece.from {
                sides[usize::from(room < piece.to)].push(piece);
            } else {
                sides.iter_mut().zip(piece.cut(room)).for_each(|(side, part)| side.push(part));
            }
        }
        let [below, above] = sides.map(|side| self.grow(side, multiplier, depth + 1));
        Tree::split(feature, threshold, below, above)
    }

    fn best_split(&self, pieces: &[Piece], all: Sums) -> Option<(usize, f64)> {
        let fired: Vec<&Piece> = pieces.iter().filter(|piece| piece.fired).collect();
        let columns = 0..self.table.features.len();
        let mut trials: Vec<Trials> = columns.filter_map(|c| self.trials(c, &fired)).collect();
        for piece in pieces {
            let row = self.table.row(piece);
            trials.iter_mut().for_each(|trials| trials.add(piece, row[trials.column]));
        }
        let (mut best, mut most) = (None, PENALTY);
        for trials in &trials {
            // Counts of arrivals fit well, but fail on any run that has a stray fault.
            let is_brittle = matches!(self.table.features[trials.column], Feature::Arrivals(_));
            for cut in 0..CUTS {
                let below = Sums { count: trials.counts_below[cut], exposure: trials.below[cut] };
                let above = Sums { count: all.count - below.count, exposure: trials.above[cut] };
                let gain = self.manner.trust * (below.merit() + above.merit() - all.merit());
                let gain = if is_brittle { 0.8 * gain } else { gain };
                if gain.is_finite() && gain > most * (1.0 + 1e-9) {
                    (best, most) = (Some((trials.column, trials.cuts[cut])), gain);
                }
            }
        }
        best
    }

    /// Thresholds around and among the values that a feature had when the process fired.
    fn trials(&self, column: usize, fired: &[&Piece]) -> Option<Trials> {
        let feature = self.table.features[column];
        let grows = feature.grows(self.role);
        if feature == Feature::Depth && !grows {
            return None;
        }
        let value =
            |piece: &&Piece| self.table.row(piece)[column] + if grows { piece.to } else { 0.0 };
        let mut values: Vec<f64> = fired.iter().map(value).filter(|v| v.is_finite()).collect();
        values.sort_unstable_by(f64::total_cmp);
        let is_count = matches!(feature, Feature::Load(_) | Feature::Arrivals(_));
        if !is_count {
            values.dedup();
        }
        let mut cuts = [FAR; CUTS];
        cuts[0] = -FAR;
        if let (Some(&low), Some(&high)) = (values.first(), values.last()) {
            let last = values.len() - 1;
            let inner = ((self.manner.margin * last as f64) as usize).max(5).min(last);
            let margins = [values[inner] - low, high - values[last - inner]];
            let lone = if last == 0 { 0.25 * low.abs() } else { 0.0 };
            let widest = values.windows(2).max_by(|a, b| (a[1] - a[0]).total_cmp(&(b[1] - b[0])));
            cuts[2] = if is_count { low - 0.5 } else { low - margins[0] - lone };
            cuts[3] = if is_count { high + 0.5 } else { high + margins[1] + lone };
            cuts[4] = widest.map_or(FAR, |pair| pair[0].midpoint(pair[1]));
            let quantiles = [0.03, 0.15, 0.33, 0.5, 0.67, 0.85, 0.97];
            for (cut, share) in cuts[5..].iter_mut().zip(quantiles) {
                *cut = values[(share * last as f64) as usize];
                *cut += if is_count { 0.5 } else { 0.0 };
            }
            let is_time = !is_count && !matches!(feature, Feature::Depth | Feature::Drawn(_));
            if is_time && self.is_stepped {
                // What matters is the point at which an event is seen. An edge just past one is on it.
                cuts[2] = cuts[2].max(low.floor() - margins[0].floor()).floor();
                cuts[3] = cuts[3].min(high.ceil() + margins[1].floor()).ceil();
                cuts[4..].iter_mut().for_each(|cut| *cut = cut.ceil());
            }
        }
        let zeros = [0.0; CUTS];
        Some(Trials { column, grows, cuts, counts_below: zeros, below: zeros, above: zeros })
    }
}

impl Trials {
    #[inline]
    fn add(&mut self, piece: &Piece, value: f64) {
        let (count, exposure) = (piece.count(), piece.exposure);
        let per_span = 1.0 / (piece.to - piece.from);
        for cut in 0..CUTS {
            let room = self.cuts[cut] - value;
            let share = if self.grows {
                let share = (room - piece.from) * per_span;
                if room >= piece.to {
                    1.0
                } else if share > 0.0 {
                    share
                } else {
                    0.0
                }
            } else if room > 0.0 {
                1.0
            } else {
                0.0
            };
            self.below[cut] += share * exposure;
            self.above[cut] += (1.0 - share) * exposure;
            self.counts_below[cut] += if share >= 1.0 { count } else { 0.0 };
        }
    }
}
