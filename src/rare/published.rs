//! The published cross-entropy methods, as they are, for comparison and for those who must cite them.
//!
//! - `ceil`: Fang, Huang and Xie, *Statistical Model Checking for Verification of Rare Properties of
//!   Stochastic Hybrid System* (2022). One rate for each process in each discrete state.
//! - `cesva`: Xie, Tan, Fang and Huang, *Towards a Statistical Model Checking Method for
//!   Safety-Critical Cyber-Physical System Verification* (2021). The same, on the jump chain.
//! - `his`: the baseline of both. One rate for each fault.

use std::collections::BTreeMap;
use std::ops::ControlFlow;

use super::round::{LearnedRate, Round, observed_rates};
use crate::experiment::{Experiment, SamplePath, Stopped, Subject};
use crate::faults::{Feature, Laws, Mixture, Proposal, Role, Sampling, SufficientStatistics};
use crate::sim::Record;
use crate::study::LearningSchedule;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Paper {
    Ceil,
    Cesva,
    His,
}

pub struct Published {
    paper: Paper,
    schedule: LearningSchedule,
    /// The multipliers in each state that a violating run has been in, and in all others.
    table: BTreeMap<Vec<u32>, Vec<f64>>,
    elsewhere: Vec<f64>,
    pub rounds: Vec<Round>,
    /// For `cesva`: the true rates, as estimated from Monte Carlo runs.
    pub transition_rates: Vec<LearnedRate>,
}

/// What violating runs did in one state.
#[derive(Clone)]
struct Visits {
    statistics: Vec<SufficientStatistics>,
    /// Whether a known end was pending, so that the state has no holding time of its own.
    is_timed: bool,
}

impl Published {
    pub fn new(subject: &Subject, paper: Paper, schedule: LearningSchedule) -> Self {
        let laws = &subject.laws;
        let last = subject.model.formulas[subject.formula].horizon(laws.clock).max(1);
        let (horizon, span) = (laws.span(laws.clock.tick_of(last)), laws.clock.step());
        let initial = schedule.initial_rate.0 * span.map_or(1.0, |step| step.0);
        let multipliers = laws.processes.iter().map(|process| {
            let is_tilted = process.role == Role::Arrival && process.is_random();
            if is_tilted { initial / process.typical_hazard(horizon) } else { 1.0 }
        });
        let (table, elsewhere) = (BTreeMap::new(), multipliers.collect());
        Self { paper, schedule, table, elsewhere, rounds: Vec::new(), transition_rates: Vec::new() }
    }

    pub fn sampling(&self) -> Sampling {
        let (table, elsewhere) = (self.table.clone(), self.elsewhere.clone());
        let proposal =
            Proposal::ByState { table, elsewhere, jumps_only: self.paper == Paper::Cesva };
        Sampling::Tilted(Mixture::new(vec![(1.0, proposal)]))
    }

    pub fn learn(&mut self, experiment: &mut Experiment) -> Result<(), Stopped> {
        let (laws, LearningSchedule { rounds, round_runs, .. }) =
            (experiment.subject.laws.clone(), self.schedule);
        experiment.announce("learning", Some(u64::from(rounds).saturating_mul(round_runs)));
        if self.paper == Paper::Cesva {
            let plain = collect(experiment, Sampling::MonteCarlo, Record::Distance, round_runs)?;
            self.transition_rates = observed_rates(&laws, plain.iter().map(|run| (&run.0, 1.0)));
        }
        for _ in 0..rounds {
            let mut found = collect(experiment, self.sampling(), Record::Judgements, round_runs)?;
            let largest = found.iter().map(|run| run.1).fold(f64::NEG_INFINITY, f64::max);
            found.iter_mut().for_each(|run| run.1 = libm::exp(run.1 - largest));
            self.update(&laws, &found);
            let weighted = found.iter().map(|(path, weight)| (path, *weight));
            self.rounds.push(Round::new(&laws, round_runs, found.len() as u64, weighted));
        }
        Ok(())
    }

    fn update(&mut self, laws: &Laws, found: &[(SamplePath, f64)]) {
        let none = vec![SufficientStatistics::default(); laws.processes.len()];
        let mut states = BTreeMap::new();
        for (path, weight) in found {
            laws.replay(&path.events, path.end, |state, waits| {
                let key = if self.paper == Paper::His { Vec::new() } else { state.down.clone() };
                let visits: &mut Visits = states
                    .entry(key)
                    .or_insert_with(|| Visits { statistics: none.clone(), is_timed: false });
                visits.is_timed |= Feature::BeforeEnd(None).value(laws, state, &[]).is_finite();
                for wait in waits {
                    let own = &mut visits.statistics[wait.process];
                    own.count += if wait.fired { *weight } else { 0.0 };
                    own.cumulative_hazard +=
                        weight * wait.hazard.cumulative_hazard(0.0, wait.length);
                }
            });
        }
        for (state, Visits { statistics, is_timed }) in states {
            let is_tuned = |index: &usize| match laws.processes[*index].role {
                _ if statistics[*index].cumulative_hazard == 0.0 => false,
                Role::Arrival => true,
                Role::Recovery => self.paper != Paper::His,
                Role::Draw | Role::Noise => false,
            };
            let tuned: Vec<usize> = (0..statistics.len()).filter(is_tuned).collect();
            let row = match self.paper {
                Paper::His => &mut self.elsewhere,
                _ => self.table.entry(state).or_insert_with(|| self.elsewhere.clone()),
            };
            // On the jump chain, old and new both become probabilities of the next event.
            let sum = |term: &dyn Fn(usize) -> f64| tuned.iter().map(|&i| term(i)).sum::<f64>();
            let (mut old_scale, mut new_scale) = (1.0, 1.0);
            if self.paper == Paper::Cesva && !is_timed {
                let cumulative_hazard = sum(&|index| statistics[index].cumulative_hazard);
                old_scale = cumulative_hazard
                    / sum(&|index| row[index] * statistics[index].cumulative_hazard);
                new_scale = cumulative_hazard / sum(&|index| statistics[index].count);
            }
            let smoothing = self.schedule.smoothing;
            for &index in tuned.iter().filter(|_| new_scale.is_finite()) {
                let new = new_scale * statistics[index].count / statistics[index].cumulative_hazard;
                let blend = smoothing * old_scale * row[index] + (1.0 - smoothing) * new;
                // A rate of zero would leave possible runs out, so the true one takes its place.
                row[index] = if blend.is_normal() { blend } else { 1.0 };
            }
        }
    }
}

/// The violating runs with their log-weights, or all runs if their events are recorded.
fn collect(
    experiment: &mut Experiment,
    sampling: Sampling,
    record: Record,
    runs: u64,
) -> Result<Vec<(SamplePath, f64)>, Stopped> {
    let (keeps_all, mut found) = (record == Record::Distance, Vec::new());
    let series = experiment.series(sampling, record);
    experiment.run(&series, 0..runs, |run| {
        if run.violates || keeps_all {
            found.push((run.path, run.log_weight));
        }
        ControlFlow::Continue(())
    })?;
    Ok(found)
}
