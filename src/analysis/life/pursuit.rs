//! Passes through a life, each with more effort, until a figure is as sure as is wanted.

use std::time::Instant;

use super::chain::Chain;
use super::effort::{Effort, Reckoning, Stakes};
use super::missions::Missions;
use super::parts::Parts;
use super::regime::LifeFigure;
use crate::experiment::{Budget, RunSource};
use crate::faults::Stream;
use crate::quantity::Probability;
use crate::stats::Verdict;
use crate::study::Analysis;

/// Runs are made for precision alone up to about this many steps, within these counts. Only a
/// verdict that is still open takes more.
const USUAL_STEPS: f64 = 1.2e8;
const USUAL_RUNS: [f64; 2] = [20_000.0, 400_000.0];

/// The figures are cheap beside their weight in a safety case, so they get this part of the
/// relative error that is asked for.
const SHARPER: f64 = 0.25;

/// A verdict is not pursued beyond this relative error.
const FINEST: f64 = 1e-3;

/// Where nothing violates, a bound is not pressed below this, or below this part of its limit.
const SMALLEST_BOUND: f64 = 1e-15;
const SMALLEST_SHARE: f64 = 1e-4;

const MAX_PASSES: usize = 40;

pub struct Pursuit<'a, 'source> {
    pub missions: &'a mut Missions,
    pub source: &'a mut RunSource<'source>,
    pub budget: &'a mut Budget,
    pub analysis: &'a Analysis,
    pub relative_error: f64,
}

impl Pursuit<'_, '_> {
    pub fn is_over(&self) -> bool {
        self.source.halt.is_some() || self.budget.is_closed(Instant::now())
    }

    /// The runs that a figure is worth, less those that the missions have already.
    pub fn usual_runs(&self) -> u64 {
        let model = &self.missions.injector.model;
        let steps = if model.fmus.is_empty() { 1.0 } else { self.missions.injector.last as f64 };
        let usual = (USUAL_STEPS / steps).clamp(USUAL_RUNS[0], USUAL_RUNS[1]) as u64;
        usual.saturating_sub(self.missions.runs()).max(usual / 8)
    }

    /// Spends at most `runs`, unless the verdict on `limit` needs more.
    pub fn figure(
        &mut self,
        parts: &Parts,
        figure: LifeFigure,
        limit: Option<Probability>,
        runs: u64,
    ) -> (Reckoning, Stakes) {
        let (confidence, most) = (self.analysis.confidence, self.budget.allowance.runs);
        let mut effort =
            Effort::first(SHARPER * self.relative_error, (self.budget.runs + runs).min(most));
        let (mut tolerance, mut passes) = (self.relative_error, 1..MAX_PASSES);
        loop {
            let before = self.budget.runs;
            let stakes = self.follow(parts, figure, effort);
            let reckoning = stakes.reckon(parts, self.missions, figure, confidence);
            let (estimate, high) = (stakes.estimate(), reckoning.interval.high);
            let is_open = limit
                .is_some_and(|limit| reckoning.interval.verdict(limit) == Verdict::Inconclusive);
            let is_precise = reckoning.is_precise(&effort, tolerance)
                || high <= limit.map_or(SMALLEST_BOUND, |limit| SMALLEST_SHARE * limit.0)
                    && estimate == 0.0;
            if is_open && is_precise {
                (effort.precision, tolerance) = (effort.precision / 2.0, tolerance / 2.0);
            } else if is_open && stakes.is_starved {
                effort.max_runs = effort.max_runs.saturating_mul(3).min(most);
            }
            let scale = if estimate > 0.0 {
                estimate
            } else {
                (high / 10.0).min(limit.map_or(1.0, |own| own.0))
            };
            let next = effort.raised(&reckoning, scale, tolerance);
            let is_stalled = self.budget.runs == before
                && !stakes.is_starved
                && next.is_like(&effort, self.missions);
            let is_done = if is_open {
                effort.precision < FINEST
            } else {
                is_precise || stakes.is_starved && next.particles == effort.particles
            };
            if is_done || (is_stalled && !is_precise) || self.is_over() || passes.next().is_none() {
                return (reckoning.widened(parts), stakes);
            }
            effort = next;
        }
    }

    fn follow(&mut self, parts: &Parts, figure: LifeFigure, effort: Effort) -> Stakes {
        let (chance, stakes) = (Stream::seeded("life", self.analysis.seed), Stakes::new(&effort));
        let Self { missions, source, budget, .. } = self;
        Chain { parts, missions, source, budget, figure, effort, chance, stakes }.follow()
    }
}
