//! Weighted runs, laid out for fitting: each wait of each process, with the features it began with.

use crate::experiment::SamplePath;
use crate::faults::{Feature, Groups, Hazard, Laws, Overlap, Role, WaitMerger};

/// The faults whose own times are features. The others show only in the totals and by their load.
const MAX_TIMED_FAULTS: usize = 6;

pub struct WaitTable {
    pub features: Vec<Feature>,
    /// A row of feature values for each state that a run was in.
    values: Vec<f64>,
    /// The runs' weights together.
    pub weight: f64,
    pub groups: Groups,
    /// For each group.
    pub pieces: Vec<Vec<Piece>>,
    /// Each stay in a state, as the wait of one process with a hazard of 1.
    pub stays: Vec<Piece>,
    /// The most arrivals in any run.
    pub most_arrivals: u32,
}

/// A stretch of one wait, between two offsets from the state's latest event.
#[derive(Clone, Copy)]
pub struct Piece {
    row: u32,
    pub fired: bool,
    pub from: f64,
    pub to: f64,
    pub weight: f64,
    /// The events to expect at the true rate, times the weight.
    pub cumulative_hazard: f64,
    hazard: Hazard,
}

impl Piece {
    pub fn count(&self) -> f64 {
        if self.fired { self.weight } else { 0.0 }
    }

    /// The stretches before and after `offset`.
    pub fn cut(self, offset: f64) -> [Self; 2] {
        [(self.from, offset, false), (offset, self.to, self.fired)].map(|(from, to, fired)| Self {
            from,
            to,
            fired,
            cumulative_hazard: self.weight * self.hazard.cumulative_hazard(from, to),
            ..self
        })
    }
}

impl WaitTable {
    pub fn new(laws: &Laws, groups: &Groups, runs: &[(&SamplePath, f64)]) -> Self {
        let features = features(laws, groups, runs);
        let mut merger = WaitMerger::default();
        let (mut values, mut pieces) = (Vec::new(), vec![Vec::new(); groups.first.len()]);
        let (mut row, mut most_arrivals, mut stays) = (0, 0, Vec::new());
        for &(path, weight) in runs {
            let last = laws.replay(&path.events, path.end, |state, waits| {
                values.extend(
                    features.iter().map(|feature| feature.value(laws, state, &groups.classes)),
                );
                let piece = |fired, to, hazard: Hazard| {
                    let cumulative_hazard = weight * hazard.cumulative_hazard(0.0, to);
                    Piece { row, fired, from: 0.0, to, weight, cumulative_hazard, hazard }
                };
                for wait in merger.merge(groups, waits) {
                    pieces[groups.of[wait.process]].push(piece(
                        wait.fired,
                        wait.length,
                        wait.hazard,
                    ));
                }
                let timed =
                    waits.first().filter(|own| laws.processes[own.process].role != Role::Draw);
                stays.extend(timed.map(|wait| piece(true, wait.length, Hazard::Constant(1.0))));
                row += 1;
            });
            most_arrivals = most_arrivals.max(last.overall.arrivals);
        }
        let weight = runs.iter().map(|run| run.1).sum();
        Self { features, values, weight, groups: groups.clone(), pieces, stays, most_arrivals }
    }

    /// The features at the start of the wait that `piece` is part of.
    pub fn row(&self, piece: &Piece) -> &[f64] {
        &self.values[piece.row as usize * self.features.len()..][..self.features.len()]
    }
}

/// Those that can vary, the more general first, since the first wins a tie.
fn features(laws: &Laws, groups: &Groups, runs: &[(&SamplePath, f64)]) -> Vec<Feature> {
    let mut presence = vec![0.0; laws.faults.len()];
    for (path, weight) in runs {
        let mut faults: Vec<usize> =
            path.events.iter().filter_map(|event| laws.processes[event.process].fault).collect();
        faults.sort_unstable();
        faults.dedup();
        faults.into_iter().for_each(|fault| presence[fault] += weight);
    }
    let mut present: Vec<usize> = (0..presence.len()).filter(|&f| presence[f] > 0.0).collect();
    present.sort_by(|&a, &b| presence[b].total_cmp(&presence[a]));

    let mut features = vec![Feature::Variate, Feature::Elapsed];
    let mut sizes = vec![0; groups.first.len()];
    groups.of.iter().for_each(|&group| sizes[group] += 1);
    let is_pooled = |fault: usize| sizes[groups.of[laws.faults[fault].arrival]] > 1;
    let subjects = present.iter().copied().filter(|&fault| !is_pooled(fault)).map(Some);
    for (rank, of) in (present.len() > 1 || groups.has_pools())
        .then_some(None)
        .into_iter()
        .chain(subjects)
        .enumerate()
    {
        let members = || present.iter().filter(|&&fault| of.is_none_or(|own| own == fault));
        let has_term = members().any(|&fault| laws.faults[fault].length(|_| 1.0).is_some());
        let ends = has_term || members().any(|&fault| laws.faults[fault].recovery.is_some());
        features.push(Feature::Load(of));
        features.extend(ends.then_some(Feature::Arrivals(of)));
        if rank <= MAX_TIMED_FAULTS {
            features.push(Feature::SinceArrival(of));
            features.extend(ends.then_some(Feature::SinceRecovery(of)));
            features.extend(has_term.then_some(Feature::BeforeEnd(of)));
            let piles_up =
                |&fault: &usize| has_term && laws.faults[fault].overlap != Overlap::Ignore;
            features.extend(of.filter(piles_up).map(Feature::BeforeClear));
        }
    }
    let classes = (0..groups.classes.len())
        .flat_map(|class| [Feature::ClassLoad(class), Feature::ClassArrivals(class)]);
    features.extend(classes);
    let draws = groups
        .first
        .iter()
        .copied()
        .filter(|&own| laws.processes[own].role == Role::Draw && sizes[groups.of[own]] == 1);
    features.extend(draws.map(Feature::Drawn));
    features
}
