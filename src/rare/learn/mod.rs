//! `ce`: finds the ways in which a formula fails, and learns a mixture that covers them all.
//!
//! Each find of the [`Falsifier`] that the mixture does not cover becomes a failure mode. Rounds of
//! importance sampling weigh the modes and fit their components, and the search then goes on beside
//! that estimate, until it finds nothing that matters. `docs/rare-events.md` has the reasons.

mod arrivals;
mod balance;
mod blur;
mod costs;
mod exploration;
mod features;
mod finds;
mod fit;
mod history;
mod modes;
mod proposals;
mod pulses;
mod roulette;
mod shares;
mod table;

use std::ops::ControlFlow;

use self::costs::Costs;
use self::history::{History, Shares, WeightedRuns};
use self::modes::{FailureMode, ModeStanding, attribute, needs_absence};
use self::proposals::{effective_size, temper, total};
use super::round::Round;
use super::violations::{Violations, log_rate_ratio};
use crate::experiment::{Experiment, SamplePath, Stopped, Subject};
use crate::faults::{Mixture, Proposal, Sampling, Stream};
use crate::quantity::Probability;
use crate::scenario::Falsifier;
use crate::sim::Record;
use crate::stats::Tally;
use crate::tuning::*;

/// The number of the nominal law among the history's proposals.
const NOMINAL: usize = 0;

pub struct Learner {
    subject: Subject,
    falsifier: Falsifier,
    history: History,
    costs: Costs,
    modes: Vec<FailureMode>,
    /// The latest of [`proposals::Fitter::overall`], if any.
    overall: Vec<usize>,
    estimate: f64,
    effort: f64,
    /// Whether the last search still found modes that raised the estimate.
    is_search_open: bool,
    pub rounds: Vec<Round>,
    pub pilot: Tally,
    /// Violations that other runs have met, and the limit that a verdict is about.
    pub known: Vec<SamplePath>,
    pub limit: Option<Probability>,
    /// The probability of the sets of faults that the search has not tried.
    pub unexplored: Option<f64>,
}

impl Learner {
    pub fn new(subject: &Subject, max_runs: u64) -> Self {
        let effort = (max_runs as f64 / AMPLE_RUNS).clamp(0.1, 1.0);
        Self::with(subject, Falsifier::new(subject, effort), effort)
    }

    fn with(subject: &Subject, falsifier: Falsifier, effort: f64) -> Self {
        let mut history = History::default();
        history.enlist(&subject.laws, vec![Proposal::Nominal]);
        Self {
            subject: subject.clone(),
            falsifier,
            history,
            costs: Costs::default(),
            modes: Vec::new(),
            overall: Vec::new(),
            estimate: 0.0,
            effort,
            is_search_open: false,
            rounds: Vec::new(),
            pilot: Tally::default(),
            known: Vec::new(),
            limit: None,
            unexplored: None,
        }
    }

    /// A head start for a subject whose faults' rates are `ratios` times these.
    pub fn adapted(&self, subject: &Subject, ratios: &[f64], chance: &mut Stream) -> Self {
        let mut learner = Self::with(subject, self.falsifier.adapted(subject), self.effort);
        let log_factor = |path: &SamplePath| log_rate_ratio(&self.subject.laws, path, ratios);
        for mode in self.modes.iter().filter(|mode| log_factor(&mode.find.path).is_finite()) {
            let cloud = mode.cloud.iter().filter(|path| log_factor(path).is_finite()).cloned();
            learner.add_mode(mode.find.clone(), cloud.collect(), mode.walkers, chance);
        }
        let mut runs = self.history.weighted();
        runs.iter_mut().for_each(|(path, weight)| *weight *= libm::exp(log_factor(path)));
        runs.retain(|run| run.1.is_normal());
        let overall = learner.fit_overall(runs, chance);
        learner.overall = learner.history.enlist(&subject.laws, overall).collect();
        learner
    }

    /// Learns as much as a result with this relative error repays.
    pub fn learn(
        &mut self,
        experiment: &mut Experiment,
        relative_error: f64,
    ) -> Result<(), Stopped> {
        experiment.announce("learning", None);
        let (pilot, before) = ((PILOT_RUNS * self.effort).ceil(), experiment.budget.runs);
        let seen = self.sample(experiment, &vec![(1.0, NOMINAL)], pilot * COMMON, pilot)?;
        self.pilot = Tally { runs: experiment.budget.runs - before, violations: seen as u64 };
        if self.estimate >= COMMON {
            self.overall.clear();
            self.modes.clear();
            return Ok(());
        } else if seen >= IN_PLAIN_SIGHT {
            self.refit(&mut experiment.chance);
            self.settle(experiment)?;
        } else {
            self.explore(experiment)?;
        }
        // The more final runs there will be, the more a better mixture saves.
        for (round, size) in
            [2.0, 4.0, 8.0].map(|own| own * ROUND * self.effort).into_iter().enumerate()
        {
            let variance = self.history.relative_variance(&self.shares(false)) + 1.0;
            let least_runs = MANY_FINAL_RUNS.min(REPAID * size);
            if self.estimate == 0.0 || variance < least_runs * relative_error.powi(2) {
                break;
            }
            // So many final runs would meet a small flaw, and then start anew.
            if round == 1 && !self.modes.is_empty() {
                self.is_search_open |= !self.balance(experiment)?;
            }
            self.round(experiment, size)?;
        }
        Ok(())
    }

    /// Learns from `runs` final runs, some of whose `violations` turned out to be far too heavy.
    pub fn relearn(
        &mut self,
        experiment: &mut Experiment,
        runs: u64,
        violations: &Violations,
    ) -> Result<(), Stopped> {
        self.history.record(&self.subject.laws, &self.shares(false), runs, violations.stand_ins());
        self.falsifier.examine(experiment, violations.heaviest())?;
        self.take_up_finds(experiment)?;
        self.refit(&mut experiment.chance);
        self.settle(experiment)?;
        self.round(experiment, 2.0 * ROUND * self.effort)
    }

    /// What final runs should be drawn from. None if no violation is known.
    pub fn sampling(&self) -> Option<Sampling> {
        let shares = self.shares(false);
        if shares.len() == 1 || self.history.relative_variance(&shares) > 1.0 / self.estimate {
            return (self.estimate > 0.0).then_some(Sampling::MonteCarlo);
        }
        Some(Sampling::Tilted(self.mixture(&shares)))
    }

    /// With a roulette, where steps of FMUs are what runs cost.
    fn mixture(&self, shares: &Shares) -> Mixture {
        let (mixture, laws) = (self.history.mixture(shares), &*self.subject.laws);
        if self.subject.model.fmus.is_empty() {
            return mixture;
        }
        let clouds = self.modes.iter().flat_map(|mode| &mode.cloud).collect();
        let horizon = laws.ticks(self.falsifier.scales.horizon);
        let roulette = roulette::fit(laws, &mixture, (self.history.weighted(), clouds), horizon);
        Mixture { roulette, ..mixture }
    }

    /// A violating run from the search, for when sampling meets none.
    pub fn witness(&self) -> Option<&SamplePath> {
        self.modes.first().map(|mode| &mode.find.path)
    }

    /// What an estimate may lack, if the search or the learning has left something undone.
    pub fn doubt(&self) -> Option<String> {
        let lost =
            self.modes.iter().find(|mode| mode.is_lost(self.estimate, self.effort)).map(|mode| {
                let mut causes = Vec::from_iter(
                    self.faults_of(&mode.find)
                        .iter()
                        .map(|class| self.subject.laws.faults[class[0]].name.clone()),
                );
                causes.extend(mode.has_noise.then(|| "noise".into()));
                format!(
                    "a way to fail ({}) was found, but too few runs sampled it to tell its weight",
                    causes.join(" + ")
                )
            });
        lost.or_else(|| {
            self.is_search_open
                .then(|| "the search ended while it still found ways to fail that matter".into())
        })
    }

    /// Goes on with rounds until the weights are no longer in the hands of a few runs.
    fn settle(&mut self, experiment: &mut Experiment) -> Result<(), Stopped> {
        if !self.subject.model.fmus.is_empty() {
            let runs = COSTING_RUNS * self.effort;
            self.sample(experiment, &self.shares(true), runs, runs.ceil())?;
        }
        for round in 1..=MAX_ROUNDS {
            let open = self
                .modes
                .iter()
                .filter(|mode| mode.is_open(mode.standing, self.estimate, self.effort));
            self.round(
                experiment,
                ROUND.max(4.0 * KNOWN_MODE * open.count() as f64) * self.effort,
            )?;
            let runs = self.history.weighted();
            let are_known = !self
                .modes
                .iter()
                .any(|mode| mode.is_open(mode.standing, self.estimate, self.effort));
            if (are_known && effective_size(&runs) >= KNOWN_TOTAL * self.effort)
                || (runs.is_empty() && round >= ROUNDS_FOR_MODE)
            {
                break;
            }
        }
        Ok(())
    }

    fn round(&mut self, experiment: &mut Experiment, violations: f64) -> Result<(), Stopped> {
        experiment.announce("learning", None);
        let before = experiment.budget.runs;
        let seen = self.sample(experiment, &self.shares(true), violations, 6.0 * violations)?;
        self.modes.iter_mut().for_each(|mode| mode.rounds += 1);
        self.refit(&mut experiment.chance);
        let (runs, weighted) = (experiment.budget.runs - before, self.history.weighted());
        self.rounds.push(Round::new(&self.subject.laws, runs, seen as u64, weighted));
        Ok(())
    }

    /// Draws until there are enough violations or runs, and tells how many violated.
    fn sample(
        &mut self,
        experiment: &mut Experiment,
        shares: &Shares,
        violations: f64,
        runs: f64,
    ) -> Result<usize, Stopped> {
        let series = experiment.series(Sampling::Tilted(self.mixture(shares)), Record::Judgements);
        let (mut made, mut events, mut found) = (0, 0, Vec::new());
        let mut meter = self.costs.meter(&self.subject, (&series.task.sampling, shares));
        let ending = experiment.run(&series, 0..runs as u64, |run| {
            made += 1;
            meter(&run);
            if run.violates {
                events += run.path.events.len();
                found.push((run.path, run.log_weight));
            }
            let is_full = found.len() as f64 >= violations || events > MAX_KEPT_EVENTS / 2;
            if is_full { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        });
        drop(meter);
        let seen = found.len();
        self.history.record(&self.subject.laws, shares, made, found);
        self.history.thin(&mut experiment.chance);
        self.estimate = total(&self.history.weighted());
        ending.map(|()| seen)
    }

    /// The cross-entropy step, for each mode that has learned something, and for all runs together.
    fn refit(&mut self, chance: &mut Stream) {
        let laws = self.subject.laws.clone();
        let needed = Vec::from_iter(self.modes.iter().map(|mode| self.faults_of(&mode.find)));
        let own_runs = attribute(&laws, &self.history, &self.modes, &needed);
        let standings = Vec::from_iter(own_runs.iter().map(ModeStanding::of));
        for (mode, runs) in self.modes.iter().zip(&own_runs) {
            let Falsifier { scales, cut_sets, .. } = &mut self.falsifier;
            cut_sets.known[mode.find.cut_set].needs_absence |= needs_absence(scales, runs);
        }
        let mut quiet = self.history.weighted();
        let (mut refitted, mut components) = (Vec::new(), Vec::new());
        for (place, (mode, mut runs)) in self.modes.iter().zip(own_runs).enumerate() {
            if mode.has_noise {
                let noisy = std::collections::HashSet::<*const SamplePath>::from_iter(
                    runs.iter().map(|run| run.0 as _),
                );
                quiet.retain(|run| !noisy.contains(&(run.0 as _)));
            }
            let size = standings[place].effective_size;
            let has_learned = mode.fitted.is_none_or(|(_, then)| size > 2.0 * then)
                && (mode.has_noise || (2..=FREE_MODES).contains(&self.modes.len()));
            let is_open = mode.is_open(standings[place], self.estimate, self.effort);
            if runs.len() > 1 && (is_open || (has_learned && size >= KNOWN_MODE)) {
                temper(&mut runs, MIN_MODE_LEADERS.max(3.0 * needed[place].len() as f64));
                let segments =
                    if mode.has_noise { pulses::fit_segments(&laws, &runs) } else { Vec::new() };
                let pulse = self.pulse(&mode.find, segments, &runs);
                components.push(self.fitter(&[&mode.find], chance).of_mode(runs, pulse));
                refitted.push(place);
            }
        }
        components.extend(self.fit_overall(quiet, chance));
        let mut numbers = self.history.enlist(&laws, components);
        for (place, number) in refitted.into_iter().zip(&mut numbers) {
            self.modes[place].fitted = Some((number, standings[place].effective_size));
        }
        self.overall = numbers.collect();

        let Falsifier { scales, cut_sets, .. } = &mut self.falsifier;
        let mut weights = vec![0.0; cut_sets.known.len()];
        for (mode, standing) in self.modes.iter_mut().zip(standings) {
            (mode.standing, weights[mode.find.cut_set]) =
                (standing, standing.weight.max(weights[mode.find.cut_set]));
        }
        for (place, weight) in weights.into_iter().enumerate() {
            let bound = libm::exp(cut_sets.log_bound(scales, &cut_sets.known[place].events));
            cut_sets.known[place].is_accounted =
                weight >= ACCOUNTED * bound || bound < NEGLIGIBLE * self.estimate;
        }
    }

    fn fit_overall(&self, runs: WeightedRuns, chance: &mut Stream) -> Vec<Proposal> {
        let finds = Vec::from_iter(self.modes.iter().map(|mode| &mode.find));
        let usual = self.falsifier.scales.usual_arrivals();
        if runs.is_empty() { Vec::new() } else { self.fitter(&finds, chance).overall(runs, usual) }
    }

    /// A fixed part that defends against what has not been seen, and the best split of the rest. While
    /// learning, modes of unknown weight get much of it.
    fn shares(&self, is_learning: bool) -> Shares {
        // The nominal law bounds every weight, which is worth something only if violations are common.
        let mut fixed = vec![(if self.estimate > 0.005 { 0.15 } else { 0.01 }, NOMINAL)];
        let mut spread = |share: f64, parts: Vec<usize>| {
            let each = share / parts.len() as f64;
            fixed.extend(parts.iter().map(|&own| (each / self.costs.of(own), own)))
        };
        let is_open = |mode: &&FailureMode| {
            is_learning && mode.is_open(mode.standing, self.estimate, self.effort)
        };
        let of_modes = Vec::from_iter(self.modes.iter().flat_map(FailureMode::components));
        let open = self.modes.iter().filter(is_open).flat_map(FailureMode::components);
        spread(OPEN_SHARE, open.collect());
        spread(DEFENSIVE_SHARE / 4.0, of_modes.clone());
        spread(
            DEFENSIVE_SHARE * if is_learning { 1.25 } else { 0.75 },
            self.overall.iter().skip(1).copied().collect(),
        );
        let free = [of_modes, self.overall.clone()].concat();
        let best = if self.estimate > 0.0 {
            shares::optimal(&self.history, &fixed, &free)
        } else {
            Vec::new()
        };
        let mut shares = Shares::new();
        for (share, number) in fixed.into_iter().chain(best) {
            match shares.iter_mut().find(|part| part.1 == number) {
                Some(part) => part.0 += share,
                None => shares.push((share, number)),
            }
        }
        let sum: f64 = shares.iter().map(|part| part.0).sum();
        shares.into_iter().map(|(share, number)| (share / sum, number)).collect()
    }
}
