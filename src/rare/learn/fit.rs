//! The cross-entropy step: the proposal under which weighted violating runs are likeliest.
//!
//! In any one context the best multiplier is the weighted count of events over their weighted
//! cumulative hazard. The contexts themselves are found by a Poisson regression tree for each group of processes.

use rayon::prelude::*;

use super::table::{Piece, WaitTable};
use crate::faults::{Feature, Laws, Process, Proposal, Pulse, Role, Tree};
use crate::tuning::{PENALTY_OF_COUNTS, PENALTY_OF_TIMES};

/// No context gets a higher rate on the word of fewer events.
const MIN_EVENTS: f64 = 2.5;
/// An event in light runs is worth at most so many of those in the context around it.
const MAX_WORTH: f64 = 10.0;
/// The weight of a broader context's multiplier, in events, where a narrower one has few.
const PRIOR: f64 = 0.5;
const MAX_DEPTH: usize = 12;
/// The thresholds that are tried on each feature.
const CUTS: usize = 13;
/// Tells a finite feature from that of something that has never happened.
const FAR: f64 = 1e300;

/// How closely a proposal follows its runs.
#[derive(Clone, Copy)]
pub struct Manner {
    /// What an event counts for; the less, the fewer splits pay.
    pub trust: f64,
    /// The share of a broader context's rate that a narrower one keeps, whatever its runs say.
    pub floor: f64,
    /// The share of its events whose spread sets the margin around a context.
    pub margin: f64,
    /// The arrivals in a run that come at any time and from any fault, however rare. They find the
    /// faults that help a violation along without being needed for it.
    pub strays: f64,
    /// Whether it splits by time only where no count pays. A time can stand in for "this fault has
    /// come", and a fault that is later than any seen so far is then never hurried.
    pub counts_first: bool,
}

pub fn fit(laws: &Laws, table: &WaitTable, manner: Manner, pulse: Option<Pulse>) -> Proposal {
    let is_stepped = laws.clock.step().is_some();
    let grow = |role, pieces: &[Piece], broader, sees: &dyn Fn(Feature) -> bool| {
        let columns = (0..table.features.len()).filter(|&column| sees(table.features[column]));
        Grower { table, manner, role, is_stepped }.grow(
            pieces.to_vec(),
            columns.collect(),
            broader,
            0,
        )
    };
    let stays = Sums::of(&table.stays);
    let can_stray = |process: &Process| process.role == Role::Arrival && process.is_random();
    let firsts = Vec::from_iter(table.groups.first.iter().map(|&first| &laws.processes[first]));
    let strayers = firsts.iter().filter(|process| can_stray(process)).count() as f64;
    let tree = |(process, pieces): (&Process, &Vec<Piece>)| {
        // A process that could never fire in these runs is taken to be able to all the time.
        let cumulative_hazard = Some(Sums::of(pieces).cumulative_hazard)
            .filter(|cumulative_hazard| cumulative_hazard.is_normal());
        let time: f64 = pieces.iter().map(|piece| piece.weight * (piece.to - piece.from)).sum();
        let hazard = cumulative_hazard.map_or_else(
            || process.typical_hazard(1.0),
            |cumulative_hazard| cumulative_hazard / time,
        );
        let share = manner.strays * table.weight / (stays.count * strayers * hazard);
        let share = if can_stray(process) && share.is_finite() { share } else { 0.0 };
        let sees = |own| own != Feature::Phase || laws.is_of_brief_fault(process);
        (grow(process.role, pieces, 1.0, &sees), share)
    };
    let usual = if stays.count > 0.0 { stays.count / stays.cumulative_hazard } else { 1.0 };
    Proposal::Trees {
        groups: table.groups.clone(),
        pulse,
        trees: firsts.into_par_iter().zip(&table.pieces).map(tree).collect(),
        pace: grow(Role::Arrival, &table.stays, usual, &|own| matches!(own, Feature::Load(_))),
        patience: table.most_arrivals.saturating_mul(3).saturating_add(30),
        max_lead_in: 0,
    }
}

/// The same contexts with less tilt, by about one standard deviation of a run's count of events. A
/// fit sees too few of the runs that take a detour, and this proposal makes more of them.
pub fn milder(proposal: &Proposal, table: &WaitTable) -> Proposal {
    let events = (Sums::of(&table.stays).count / table.weight).max(4.0);
    let factor = libm::exp(1.3 / events.sqrt());
    let mut proposal = proposal.clone();
    if let Proposal::Trees { trees, .. } = &mut proposal {
        for (tree, strays) in trees {
            tree.map_leaves(|own| match own > 1.0 {
                true => (own / factor).max(1.0),
                false => (own * factor + 0.05).min(1.0),
            });
            *strays *= 5.0;
        }
    }
    proposal
}

/// The same proposal, but for runs that first go on as usual for a while. Where faults are frequent, a fit
/// takes each early chance of a violation, and sees too few of the runs that pass them by.
pub fn later(proposal: &Proposal, usual_arrivals: f64) -> Option<Proposal> {
    let mut proposal = proposal.clone();
    let Proposal::Trees { max_lead_in, .. } = &mut proposal else { return None };
    *max_lead_in = usual_arrivals as u32;
    (*max_lead_in > 1).then_some(proposal)
}

struct Grower<'a> {
    table: &'a WaitTable,
    manner: Manner,
    role: Role,
    is_stepped: bool,
}

/// Each event counts by its run's weight.
#[derive(Clone, Copy, Default)]
struct Sums {
    count: f64,
    squares: f64,
    cumulative_hazard: f64,
}

impl Sums {
    fn of(pieces: &[Piece]) -> Self {
        Self::total(pieces.iter().map(|piece| Self {
            count: piece.count(),
            squares: piece.count() * piece.weight,
            cumulative_hazard: piece.cumulative_hazard,
        }))
    }

    fn total(parts: impl Iterator<Item = Self>) -> Self {
        parts.fold(Self::default(), |sums, part| Self {
            count: sums.count + part.count,
            squares: sums.squares + part.squares,
            cumulative_hazard: sums.cumulative_hazard + part.cumulative_hazard,
        })
    }

    /// The number of equal events that a unit of weight is worth, going by these events.
    fn worth(self) -> f64 {
        if self.squares > 0.0 { self.count / self.squares } else { 0.0 }
    }

    /// The log-likelihood that a part of `all` gains by a multiplier of its own. A higher one rests
    /// on the part's events, so a few heavy runs count as a few. A lower one rests on all the waits,
    /// of which a unit of weight has the given `worth`.
    fn gain(self, all: Self, worth: f64) -> f64 {
        let expected = self.cumulative_hazard * all.count / all.cumulative_hazard;
        let fired =
            if self.count > 0.0 { self.count * libm::log(self.count / expected) } else { 0.0 };
        let deviance = fired + expected - self.count;
        match self.count > expected {
            true if self.count * self.worth() < MIN_EVENTS => f64::NEG_INFINITY,
            true => self.worth().min(MAX_WORTH * all.worth()) * deviance,
            false => worth * deviance,
        }
    }
}

/// The thresholds tried on one feature, in ascending order, with the sums before, between and after.
struct Candidates {
    column: usize,
    grows: bool,
    /// Those that are not used are infinite.
    cuts: [f64; CUTS],
    bins: [Sums; CUTS + 1],
}

impl Grower<'_> {
    fn grow(
        &self,
        pieces: Vec<Piece>,
        mut columns: Vec<usize>,
        broader: f64,
        depth: usize,
    ) -> Tree {
        let all = Sums::of(&pieces);
        // Events in light runs say little about a context in which heavy runs wait.
        let (waits, squares) = pieces.iter().fold((0.0, 0.0), |(sum, squares), piece| {
            (sum + piece.cumulative_hazard, squares + piece.cumulative_hazard * piece.weight)
        });
        let worth = if squares > 0.0 { waits / squares } else { 0.0 };
        let worth = if all.count > 0.0 { worth.min(all.worth()) } else { worth };
        let (count, cumulative_hazard) = (
            self.manner.trust * worth * all.count,
            self.manner.trust * worth * all.cumulative_hazard,
        );
        let multiplier = if count > broader * cumulative_hazard && cumulative_hazard > 0.0 {
            count / cumulative_hazard
        } else {
            let own = (count + PRIOR) / (cumulative_hazard + PRIOR / broader);
            own + if depth > 0 { self.manner.floor * (broader - own) } else { 0.0 }
        };
        let multiplier = multiplier.clamp(1.0 / FAR, FAR);
        let can_split = depth < MAX_DEPTH && all.count * all.worth() >= MIN_EVENTS;
        let split = can_split.then(|| self.best_split(&pieces, &mut columns, all, worth));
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
        let grow = |side| self.grow(side, columns.clone(), multiplier, depth + 1);
        let [below, above] = sides;
        let (below, above) = rayon::join(|| grow(below), || grow(above));
        Tree::split(feature, threshold, below, above)
    }

    /// It also drops the `columns` that are of no use in this context, or in any within it.
    fn best_split(
        &self,
        pieces: &[Piece],
        columns: &mut Vec<usize>,
        all: Sums,
        worth: f64,
    ) -> Option<(usize, f64)> {
        let fired: Vec<&Piece> = pieces.iter().filter(|piece| piece.fired).collect();
        let mut candidates: Vec<Candidates> =
            columns.iter().map(|&c| self.candidates(c, &fired)).collect();
        for piece in pieces {
            let row = self.table.row(piece);
            candidates
                .iter_mut()
                .for_each(|candidates| candidates.add(piece, row[candidates.column]));
        }
        candidates.retain(Candidates::varies);
        *columns = candidates.iter().map(|candidates| candidates.column).collect();
        let (mut best, mut most) = (None, (false, 0.0));
        for candidates in &candidates {
            let feature = self.table.features[candidates.column];
            let goes_first = self.manner.counts_first && feature.is_count();
            let (discount, penalty) = match feature {
                Feature::Load(_) | Feature::ClassLoad(_) | Feature::Sightings { .. } => {
                    (1.0, PENALTY_OF_COUNTS)
                }
                // Counts of arrivals fit well, but fail on any run that has a stray fault.
                Feature::Arrivals(_) | Feature::ClassArrivals(_) => (0.8, PENALTY_OF_COUNTS),
                _ => (1.0, PENALTY_OF_TIMES),
            };
            for cut in (0..CUTS).take_while(|&cut| candidates.cuts[cut].is_finite()) {
                // Both sides are added up, since one may be too small to get as a difference.
                let (below, above) = candidates.bins.split_at(cut + 1);
                let [below, above] = [below, above].map(|bins| Sums::total(bins.iter().copied()));
                let gain = below.gain(all, worth) + above.gain(all, worth);
                let gain = self.manner.trust * discount * gain - penalty;
                let to_beat = (most.0, most.1 * (1.0 + 1e-9));
                if gain.is_finite() && gain > 0.0 && (goes_first, gain) > to_beat {
                    best = Some((candidates.column, candidates.cuts[cut]));
                    most = (goes_first, gain);
                }
            }
        }
        best
    }

    /// Thresholds around and among the values that a feature had when the process fired.
    fn candidates(&self, column: usize, fired: &[&Piece]) -> Candidates {
        let feature = self.table.features[column];
        let grows = feature.grows(self.role);
        let value =
            |piece: &&Piece| self.table.row(piece)[column] + if grows { piece.to } else { 0.0 };
        let mut values: Vec<f64> = fired.iter().map(value).filter(|v| v.is_finite()).collect();
        values.sort_unstable_by(f64::total_cmp);
        let is_count = feature.is_count();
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
            cuts[2] = if is_count { low - 0.5 } else { low - margins[0] - lone };
            cuts[3] = if is_count { high + 0.5 } else { high + margins[1] + lone };
            cuts[4..6].copy_from_slice(&widest_gap(&values, if is_count { 0 } else { inner }));
            let quantiles = [0.03, 0.15, 0.33, 0.5, 0.67, 0.85, 0.97];
            for (cut, share) in cuts[6..].iter_mut().zip(quantiles) {
                *cut = values[(share * last as f64) as usize];
                *cut += if is_count { 0.5 } else { 0.0 };
            }
            let is_time = !is_count
                && !matches!(feature, Feature::Variate | Feature::Drawn(_) | Feature::Phase);
            if is_time && self.is_stepped {
                // What matters is the point at which an event is seen. An edge just past one is on it.
                cuts[2] = cuts[2].max(low.floor() - margins[0].floor()).floor();
                cuts[3] = cuts[3].min(high.ceil() + margins[1].floor()).ceil();
                cuts[4..].iter_mut().for_each(|cut| *cut = cut.ceil());
            }
        }
        cuts.sort_unstable_by(f64::total_cmp);
        for index in (1..CUTS).rev() {
            if cuts[index] == cuts[index - 1] {
                cuts[index] = f64::INFINITY;
            }
        }
        cuts.sort_unstable_by(f64::total_cmp);
        Candidates { column, grows, cuts, bins: Default::default() }
    }
}

/// Thresholds inside the widest gap of ascending `values`, one near each edge. Each leaves the margin
/// that the `inner` values next to it span; with none, both are in the middle.
fn widest_gap(values: &[f64], inner: usize) -> [f64; 2] {
    let width = |at: &usize| values[*at] - values[at - 1];
    let Some(at) = (1..values.len()).max_by(|a, b| width(a).total_cmp(&width(b))) else {
        return [FAR; 2];
    };
    let (low, high) = (values[at - 1], values[at]);
    let margins = [
        low - values[(at - 1).saturating_sub(inner)],
        values[(at + inner).min(values.len() - 1)] - high,
    ];
    let [below, above] = margins
        .map(|margin| if margin > 0.0 { margin } else { f64::INFINITY }.min(width(&at) / 2.0));
    [low + below, high - above]
}

impl Candidates {
    fn varies(&self) -> bool {
        self.bins.iter().filter(|bin| bin.cumulative_hazard > 0.0).count() > 1
    }

    #[inline]
    fn add(&mut self, piece: &Piece, value: f64) {
        let mut from = if self.grows { piece.from } else { 0.0 };
        let mut bin: usize = self.cuts.iter().map(|&cut| usize::from(cut - value <= from)).sum();
        let mut rest = piece.cumulative_hazard;
        let inside = |cut: &f64| Some(cut - value).filter(|&room| self.grows && room < piece.to);
        while let Some(room) = self.cuts.get(bin).and_then(inside) {
            let per_span = piece.cumulative_hazard / (piece.to - piece.from);
            self.bins[bin].cumulative_hazard += per_span * (room - from);
            (from, rest, bin) = (room, per_span * (piece.to - room), bin + 1);
        }
        let last = &mut self.bins[bin];
        last.cumulative_hazard += rest;
        if piece.fired {
            last.count += piece.weight;
            last.squares += piece.weight * piece.weight;
        }
    }
}
