//! The components that are fitted to violating runs, and how their weights are tamed for that.

use super::blur::blur;
use super::fit::{Manner, fit, later, milder};
use super::history::{WeightedRuns, keep_chances};
use super::table::WaitTable;
use crate::experiment::SamplePath;
use crate::faults::{Groups, Laws, Proposal, Pulse, Stream, WaitMerger};
use crate::tuning::{FINE_FIT_RUNS, MAX_FIT_WAITS, MIN_LEADERS, ROUGH_FIT_RUNS, WALKERS_PER_MODE};

/// Fits components for one model.
pub struct Fitter<'a> {
    pub laws: &'a Laws,
    pub groups: Groups,
    pub chance: &'a mut Stream,
}

impl Fitter<'_> {
    /// Rough components for runs that have no weights, from so many independent walkers. No other fault
    /// strays into those of a mode, so that it is not credited with the runs of others.
    pub fn guides(
        &mut self,
        cloud: &[SamplePath],
        walkers: usize,
        pulse: Option<Pulse>,
    ) -> Vec<Proposal> {
        let (table, size) =
            self.table(cloud.iter().map(|path| (path, 1.0)).collect(), FINE_FIT_RUNS);
        let trust = |each: f64| (each * walkers as f64 / size).min(1.0);
        let manners = [
            Manner {
                trust: trust(5.0),
                floor: 0.02,
                margin: 0.15,
                strays: 0.0,
                counts_first: false,
            },
            Manner { trust: trust(2.0), floor: 0.1, margin: 0.3, strays: 0.0, counts_first: false },
        ];
        let wanted = manners.into_iter().take(if walkers > WALKERS_PER_MODE[0] { 2 } else { 1 });
        wanted.map(|manner| fit(self.laws, &table, manner, pulse.clone())).collect()
    }

    /// For the runs of one mode, whose weights are tempered.
    pub fn of_mode(&mut self, runs: WeightedRuns, pulse: Option<Pulse>) -> Proposal {
        let manner =
            Manner { trust: 0.8, floor: 0.03, margin: 0.2, strays: 0.0, counts_first: false };
        let room = (4.0 * effective_size(&runs)) as usize + 200;
        fit(self.laws, &self.table(runs, room.min(FINE_FIT_RUNS / 3)).0, manner, pulse)
    }

    /// For all runs together: a sharp component, and then those that defend it. Each has another
    /// way of making the runs that the sharp one neglects.
    pub fn overall(&mut self, mut runs: WeightedRuns, usual_arrivals: f64) -> Vec<Proposal> {
        temper(&mut runs, MIN_LEADERS);
        let (mut table, _) = self.table(runs.clone(), ROUGH_FIT_RUNS);
        let rough =
            Manner { trust: 0.7, floor: 0.05, margin: 0.15, strays: 0.7, counts_first: false };
        let straying = fit(self.laws, &table, rough, None);
        blur(self.laws, &mut table, self.chance);
        let blurred =
            fit(self.laws, &table, Manner { strays: 0.1, counts_first: true, ..rough }, None);
        let room = (4.0 * effective_size(&runs)) as usize + 200;
        let (table, _) = self.table(runs, room.min(FINE_FIT_RUNS));
        let sharp = fit(
            self.laws,
            &table,
            Manner { trust: 1.0, floor: 0.005, margin: 0.0, strays: 0.03, counts_first: false },
            None,
        );
        let mild = milder(&sharp, &table);
        let late = later(&sharp, usual_arrivals);
        [sharp, mild, straying, blurred].into_iter().chain(late).collect()
    }

    /// Of at most about `room` of the runs, reweighted to stand for all; and their number.
    fn table(&mut self, runs: WeightedRuns, room: usize) -> (WaitTable, f64) {
        let waits = if room <= ROUGH_FIT_RUNS { MAX_FIT_WAITS / 3 } else { MAX_FIT_WAITS };
        // Each group brings features, and each feature is tried on every wait.
        let waits = waits * 30 / self.groups.first.len().clamp(30, 90);
        let (mut merger, mut seen, mut events) = (WaitMerger::default(), 0, 0);
        for (path, _) in runs.iter().step_by(runs.len() / 8 + 1) {
            events += path.events.len() + 1;
            self.laws.replay(&path.events, path.end, |_, own| {
                seen += merger.merge(&self.groups, own).len() + 1
            });
        }
        let chances = keep_chances(&runs, room, waits * events / seen.max(1));
        // Evenly spaced picks add less noise than independent ones.
        let mut due = self.chance.uniform();
        let kept = runs.into_iter().zip(chances).filter(|(_, share)| {
            due += share;
            let is_kept = due >= 1.0;
            due -= f64::from(u8::from(is_kept));
            is_kept
        });
        let mut kept: WeightedRuns =
            kept.map(|((path, weight), share)| (path, weight / share)).collect();
        let largest = kept.iter().map(|run| run.1).fold(0.0, f64::max);
        kept.iter_mut().for_each(|run| run.1 /= largest);
        (WaitTable::new(self.laws, &self.groups, &kept), kept.len() as f64)
    }
}

/// Caps the weights so that at least `leaders` runs share the lead, if there are enough.
pub fn temper(runs: &mut WeightedRuns, leaders: f64) {
    let leaders = (runs.len() as f64 / 4.0).clamp(1.0, leaders);
    runs.sort_by(|a, b| a.1.total_cmp(&b.1));
    let (mut lighter, mut cap) = (0.0, 0.0);
    for (index, run) in runs.iter().enumerate() {
        if lighter / run.1 + (runs.len() - index) as f64 >= leaders {
            cap = run.1;
        }
        lighter += run.1;
    }
    runs.iter_mut().for_each(|run| run.1 = run.1.min(cap));
}

pub fn total(runs: &WeightedRuns) -> f64 {
    runs.iter().fold(0.0, |sum, run| sum + run.1)
}

pub fn effective_size(runs: &WeightedRuns) -> f64 {
    let total = total(runs);
    let squares: f64 = runs.iter().map(|run| (run.1 / total).powi(2)).sum();
    if squares > 0.0 { 1.0 / squares } else { 0.0 }
}
