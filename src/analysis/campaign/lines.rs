//! The runs of one set of faults, kept as lines: along each, the set's last fault moves through the
//! window while the others keep their onsets. A single fault has a line with no others.

use itertools::Itertools;
use smallvec::SmallVec;

use super::results::FaultClass;
use crate::analysis::onsets::Onset;
use crate::quantity::Seconds;

/// Indices of faults in rising order, each as often as it occurs.
pub type Occurrences = SmallVec<[usize; 4]>;

/// The onsets after the first of these, up to and including the second.
pub type OnsetCell = (Onset, Onset);

#[derive(Clone)]
pub struct FaultSet {
    pub faults: Occurrences,
    pub lines: Vec<Line>,
    /// Whether chance has a part in its runs, so that each takes a seed of its own.
    pub is_random: bool,
    /// Whether its lines hold every distinct run.
    pub is_exhaustive: bool,
    /// Whether it has violated in a run of which no part violates alone.
    pub needs_all: bool,
}

#[derive(Clone, Default)]
pub struct Line {
    /// For each fault but the last: its onset, and those that this one stands for.
    pub anchors: SmallVec<[(Onset, OnsetCell); 1]>,
    /// Bit i: the i-th fault comes so early in its step that it is seen for one point less.
    pub early: u32,
    /// Beside the other lines of its set, and beyond the size of its anchors' cells.
    pub weight: f64,
    /// In order of onset.
    pub runs: Vec<LineRun>,
}

#[derive(Clone, Copy, Debug)]
pub struct LineRun {
    pub onset: Onset,
    /// Added to the study's seed.
    pub seed: u32,
    /// None where a fault could not arrive. Detection is that of the last fault.
    pub class: Option<FaultClass>,
    /// From the last fault's onset.
    pub to_detection: Option<Seconds>,
    pub to_violation: Option<Seconds>,
}

/// All that decides a run.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Injection {
    /// Each fault, its onset, and whether it comes early in its step.
    pub arrivals: SmallVec<[(usize, Onset, bool); 2]>,
    pub seed: u32,
}

impl LineRun {
    pub fn violates(&self) -> bool {
        self.class.is_some_and(FaultClass::is_dangerous)
    }
}

impl Line {
    pub fn insert(&mut self, run: LineRun) {
        self.runs.insert(self.runs.partition_point(|own| own.onset < run.onset), run);
    }

    pub fn has(&self, onset: Onset) -> bool {
        self.runs.binary_search_by_key(&onset, |run| run.onset).is_ok()
    }

    pub fn nearest(&self, onset: Onset) -> Option<&LineRun> {
        let next = self.runs.partition_point(|run| run.onset < onset);
        let around = &self.runs[next.saturating_sub(1)..self.runs.len().min(next + 1)];
        around.iter().min_by_key(|run| (run.onset - onset).abs())
    }
}

/// For each of some rising onsets, those up to `last` that lie nearest to it.
pub fn cells(onsets: impl Iterator<Item = Onset>, last: Onset) -> Vec<OnsetCell> {
    let borders = onsets.tuple_windows().map(|(one, next)| one.midpoint(next));
    [-1].into_iter().chain(borders).chain([last]).tuple_windows().collect()
}

impl FaultSet {
    pub fn runs(&self) -> impl Iterator<Item = (&Line, &LineRun)> {
        self.lines.iter().flat_map(|line| line.runs.iter().map(move |run| (line, run)))
    }

    pub fn violates(&self) -> bool {
        self.runs().any(|(_, run)| run.violates())
    }

    /// A run that is not counted speaks against it: with other faults, that one might come.
    pub fn always_violates(&self) -> bool {
        self.violates() && self.runs().all(|(_, run)| run.violates())
    }

    pub fn injection(&self, line: &Line, onset: Onset, seed: u32) -> Injection {
        let onsets = line.anchors.iter().map(|anchor| anchor.0).chain([onset]);
        let arrivals = self.faults.iter().zip(onsets).enumerate();
        let arrivals =
            arrivals.map(|(place, (&fault, onset))| (fault, onset, line.early >> place & 1 == 1));
        Injection { arrivals: arrivals.collect(), seed }
    }

    /// The middle of the runs that pass `test`, which is least likely to hang on a single point.
    pub fn typical(&self, test: impl Fn(&LineRun) -> bool) -> Option<Injection> {
        let passing = || self.runs().filter(|(_, run)| test(run));
        let (line, run) = passing().nth(passing().count() / 2)?;
        Some(self.injection(line, run.onset, run.seed))
    }

    /// The weight of the runs that pass `test`. `mass` gives that of a fault's onsets in a cell.
    pub fn weigh(
        &self,
        last: Onset,
        mass: &dyn Fn(usize, OnsetCell) -> f64,
        test: impl Fn(&LineRun) -> bool,
    ) -> f64 {
        let moving = self.faults[self.faults.len() - 1];
        let of_line = |line: &Line| {
            let anchors = self.faults.iter().zip(&line.anchors);
            let across: f64 = anchors.map(|(&fault, anchor)| mass(fault, anchor.1)).product();
            let own = line.runs.iter().zip(cells(line.runs.iter().map(|run| run.onset), last));
            let along = own.filter(|(run, _)| test(run)).map(|(_, cell)| mass(moving, cell));
            line.weight * across * along.fold(0.0, |sum, mass| sum + mass)
        };
        self.lines.iter().map(of_line).fold(0.0, |sum, weight| sum + weight)
    }

    /// The longest stretch up to `last` in which the fault at `place` was never tried.
    pub fn widest_gap(&self, place: usize, last: Onset) -> Onset {
        let onset = |(line, run): (&Line, &LineRun)| {
            line.anchors.get(place).map_or(run.onset, |anchor| anchor.0)
        };
        let tried = self.runs().map(onset).dedup().chain([0, last]).sorted_unstable();
        tried.tuple_windows().map(|(one, next)| next - one).max().unwrap_or(0)
    }
}

impl Injection {
    pub fn faults(&self) -> Occurrences {
        self.arrivals.iter().map(|arrival| arrival.0).collect()
    }

    pub fn without(&self, place: usize) -> Self {
        let mut part = self.clone();
        part.arrivals.remove(place);
        part
    }
}

/// Every smaller set within `faults`, but for the empty one.
pub fn parts(faults: &[usize]) -> impl Iterator<Item = Occurrences> {
    (1..(1u32 << faults.len()) - 1).map(move |chosen| {
        let own = faults.iter().enumerate().filter(|(place, _)| chosen >> place & 1 == 1);
        own.map(|(_, &fault)| fault).collect()
    })
}
