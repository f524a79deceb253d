//! Weighted runs, laid out for fitting: each wait of each process, with the features it began with.

use super::features::features;
use crate::experiment::SamplePath;
use crate::faults::{Feature, Groups, Hazard, Laws, Role, WaitMerger, phase_after};

pub struct WaitTable {
    pub features: Vec<Feature>,
    /// A row of feature values for each state that a run was in.
    values: Vec<f64>,
    pub runs: Vec<TabledRun>,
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

pub struct TabledRun {
    pub first_row: usize,
    pub events: usize,
}

/// A stretch of one wait, between two offsets from the state's latest event.
#[derive(Clone, Copy)]
pub struct Piece {
    /// Where its features begin among the table's values.
    pub row: usize,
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

    /// The same stretch, as if it had come `by` spans later.
    pub fn delayed(self, by: f64) -> Self {
        let mut hazard = self.hazard;
        if let Hazard::Wear { age, .. } = &mut hazard {
            *age -= by;
        }
        Self { from: self.from + by, to: self.to + by, hazard, ..self }
    }
}

impl WaitTable {
    pub fn new(laws: &Laws, groups: &Groups, runs: &[(&SamplePath, f64)]) -> Self {
        let mut table = Self {
            features: features(laws, groups, runs),
            values: Vec::new(),
            runs: Vec::new(),
            weight: runs.iter().map(|run| run.1).sum(),
            groups: groups.clone(),
            pieces: vec![Vec::new(); groups.first.len()],
            stays: Vec::new(),
            most_arrivals: 0,
        };
        let mut merger = WaitMerger::default();
        for &(path, weight) in runs {
            table.runs.push(TabledRun { first_row: table.values.len(), events: path.events.len() });
            let last = laws.replay(&path.events, path.end, |state, waits| {
                let row = table.values.len();
                let value = |feature: &Feature| feature.value(laws, state, &groups.classes);
                table.values.extend(table.features.iter().map(value));
                let piece = |fired, to, hazard: Hazard| {
                    let cumulative_hazard = weight * hazard.cumulative_hazard(0.0, to);
                    Piece { row, fired, from: 0.0, to, weight, cumulative_hazard, hazard }
                };
                for wait in merger.merge(groups, waits) {
                    let (group, piece) =
                        (groups.of[wait.process], piece(wait.fired, wait.length, wait.hazard));
                    let process = &laws.processes[groups.first[group]];
                    if laws.is_of_brief_fault(process) {
                        table.add_step_by_step(group, piece, process.takes_time());
                    } else {
                        table.pieces[group].push(piece);
                    }
                }
                let timed =
                    waits.first().filter(|own| laws.processes[own.process].role != Role::Draw);
                table.stays.extend(timed.map(|it| piece(true, it.length, Hazard::Constant(1.0))));
            });
            table.most_arrivals = table.most_arrivals.max(last.overall.arrivals);
        }
        table
    }

    /// Cuts a wait at the points. Each part gets a row with the phase of its own step.
    fn add_step_by_step(&mut self, group: usize, mut rest: Piece, takes_time: bool) {
        let (first, width) = (rest.row, self.features.len());
        while let Some(column) = self.features.iter().position(|own| *own == Feature::Phase) {
            let (phase, next_point) = phase_after(self.values[first + column], rest.from);
            if phase != self.values[first + column] {
                rest.row = self.values.len();
                self.values.extend_from_within(first..first + width);
                self.values[rest.row + column] = phase;
            }
            if next_point >= rest.to || !takes_time {
                break;
            }
            let [before, after] = rest.cut(next_point);
            self.pieces[group].push(before);
            rest = after;
        }
        self.pieces[group].push(rest);
    }

    /// The features at the start of the wait that `piece` is part of.
    pub fn row(&self, piece: &Piece) -> &[f64] {
        &self.values[piece.row..][..self.features.len()]
    }
}
