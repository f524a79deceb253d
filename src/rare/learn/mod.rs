//! `ce`: finds the ways in which a formula fails, and learns a proposal that covers them all.
//!
//! Each find of the [`Falsifier`] becomes a *guide*, a rough proposal that stays in every later mixture,
//! so that no route is lost. Rounds of importance sampling then weigh the routes against each other,
//! and fit the sharp proposal that serves most runs. `docs/rare-events.md` has the reasons.

mod fit;
mod history;
mod kinds;
mod proposals;
mod table;

use std::ops::ControlFlow;

use self::history::{History, MAX_EVENTS, Shares};
use self::kinds::{Kinds, WeightedRuns};
use self::proposals::{Fitter, KNOWN_KIND, effective_size, promise};
use super::round::Round;
use super::violations::{Violations, log_rate_ratio};
use crate::experiment::{Experiment, SamplePath, Stopped, Subject};
use crate::faults::{Proposal, Sampling, Stream};
use crate::scenario::{Falsifier, prioritise};
use crate::sim::Record;
use crate::stats::Tally;

const PILOT_RUNS: f64 = 400.0;
/// Where this share of Monte Carlo runs violates, no tilt can gain much.
const COMMON: f64 = 0.2;
/// With so many violations among the pilot's Monte Carlo runs, no route of any weight can stay hidden.
const IN_PLAIN_SIGHT: usize = 10;
/// The violations of a round.
const ROUND: f64 = 500.0;
/// The effective sample size from which the weights of the routes are taken as known.
const SETTLED: f64 = 400.0;
/// The rounds that are spent on any kind of run whose weight is not known, and on one that promises
/// this share of the estimate.
const ROUNDS_FOR_KINDS: usize = 4;
const ROUNDS_FOR_PROMISE: usize = 12;
const PROMISING: f64 = 0.03;
/// A kind with so many runs for each effective one is served so badly that it could weigh anything.
const WILD: f64 = 20.0;
const MAX_ROUNDS: usize = 25;
const MAX_SEARCHES: usize = 4;
/// A run whose weight is this many times the estimate is of a kind that the proposal neglects.
const NEGLECTED: f64 = 40.0;
/// A further round is made if the final runs would be so many times its violations.
const REPAID: f64 = 12.0;
/// A budget below this scales all the learning down.
const AMPLE_RUNS: f64 = 40_000.0;
/// Of each proposal that [`Fitter::fitted`] gives.
const FINAL_SHARES: [f64; 5] = [0.55, 0.2, 0.1, 0.15, 0.03];
const LEARNING_SHARES: [f64; 5] = [0.15, 0.3, 0.2, 0.2, 0.3];
const GUIDES_SHARE: f64 = 0.07;
const NEW_GUIDE_SHARE: f64 = 0.15;
/// The number of the true laws among the history's proposals.
const NOMINAL: usize = 0;

pub struct Learner {
    subject: Subject,
    falsifier: Falsifier,
    history: History,
    /// What each guide was fitted to.
    clouds: Vec<Vec<SamplePath>>,
    guides: Vec<usize>,
    /// The rounds that there had been when the last guide was made.
    newest_guide: usize,
    /// The latest of [`Fitter::fitted`], if any.
    fitted: Vec<usize>,
    estimate: f64,
    effort: f64,
    pub rounds: Vec<Round>,
    pub pilot: Tally,
    pub known: Vec<SamplePath>,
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
            clouds: Vec::new(),
            guides: Vec::new(),
            newest_guide: 0,
            fitted: Vec::new(),
            estimate: 0.0,
            effort,
            rounds: Vec::new(),
            pilot: Tally::default(),
            known: Vec::new(),
        }
    }

    /// A head start for a subject whose faults' rates are `ratios` times these.
    pub fn adapted(&self, subject: &Subject, ratios: &[f64], chance: &mut Stream) -> Self {
        let mut learner = Self::with(subject, self.falsifier.adapted(subject), self.effort);
        let factor =
            |path: &SamplePath| libm::exp(log_rate_ratio(&self.subject.laws, path, ratios));
        let is_possible =
            |path: &&SamplePath| log_rate_ratio(&self.subject.laws, path, ratios).is_finite();
        for cloud in &self.clouds {
            learner.add_guide(cloud.iter().filter(is_possible).cloned().collect(), chance);
        }
        let mut runs = self.history.weighted();
        runs.iter_mut().for_each(|(path, weight)| *weight *= factor(path));
        runs.retain(|run| run.1.is_normal());
        learner.enlist(learner.fit(runs, chance));
        learner
    }

    /// Learns as much as a result with this relative error repays.
    pub fn learn(
        &mut self,
        experiment: &mut Experiment,
        relative_error: f64,
    ) -> Result<(), Stopped> {
        experiment.announce("learning", None);
        let pilot = (PILOT_RUNS * self.effort).ceil();
        let before = experiment.budget.runs;
        let seen = self.sample(experiment, &vec![(1.0, NOMINAL)], pilot * COMMON, pilot)?;
        self.pilot = Tally { runs: experiment.budget.runs - before, violations: seen as u64 };
        if self.estimate >= COMMON {
            self.fitted.clear();
            self.guides.clear();
            return Ok(());
        }
        let is_hidden = seen < IN_PLAIN_SIGHT;
        if is_hidden {
            self.search(experiment)?;
        } else {
            self.refit(&mut experiment.chance);
            self.settle(experiment)?;
        }
        // The more final runs there will be, the more a better proposal saves, and the smaller the
        // routes that they will come upon.
        for size in [2.0, 4.0, 8.0].map(|times| times * ROUND * self.effort) {
            let variance = self.history.relative_variance(&self.mixture(true)) + 1.0;
            if self.fitted.is_empty() || variance < REPAID * size * relative_error.powi(2) {
                break;
            }
            if is_hidden {
                self.chase_rivals(experiment)?;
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
        self.history.record(&self.subject.laws, &self.mixture(true), runs, violations.stand_ins());
        self.refit(&mut experiment.chance);
        self.follow_up(experiment, violations.heaviest())?;
        self.round(experiment, 2.0 * ROUND * self.effort)
    }

    /// What final runs should be drawn from. None if no violation is known.
    pub fn sampling(&self) -> Option<Sampling> {
        let mixture = self.mixture(true);
        if mixture.len() == 1 || self.history.relative_variance(&mixture) > 1.0 / self.estimate {
            return (self.estimate > 0.0).then_some(Sampling::MonteCarlo);
        }
        Some(Sampling::Tilted(self.history.proposal_mixture(&mixture)))
    }

    /// A violating run from the search, for when sampling meets none.
    pub fn witness(&self) -> Option<&SamplePath> {
        self.clouds.first()?.first()
    }

    fn search(&mut self, experiment: &mut Experiment) -> Result<(), Stopped> {
        if self.guides.is_empty() {
            experiment.announce("searching", None);
            let mut found: Vec<SamplePath> =
                self.history.weighted().into_iter().map(|run| run.0.clone()).collect();
            found.extend(self.known.drain(..).take(8));
            let made_up = self.falsifier.find_any(experiment)?;
            found.append(&mut self.falsifier.rank(made_up));
            if found.is_empty() {
                return Ok(());
            }
            self.follow_up(experiment, found)?;
        } else {
            self.settle(experiment)?;
        }
        self.chase_rivals(experiment)
    }

    /// Looks for routes that the proposal neglects, for as long as they raise the estimate.
    fn chase_rivals(&mut self, experiment: &mut Experiment) -> Result<(), Stopped> {
        for _ in 0..MAX_SEARCHES {
            let before = self.estimate;
            if before == 0.0 {
                break;
            }
            experiment.announce("searching", None);
            let found = self.falsifier.find_rivals(experiment, libm::log(before))?;
            let proposal_mixture = self.history.proposal_mixture(&self.mixture(true));
            let weigh = |path: SamplePath| {
                (proposal_mixture.log_weight(&self.subject.laws, &path.events, path.end), path)
            };
            let mut neglected: Vec<(f64, SamplePath)> = found.into_iter().map(weigh).collect();
            neglected.retain(|run| run.0 > libm::log(NEGLECTED * before));
            if neglected.is_empty() {
                break;
            }
            self.follow_up(experiment, prioritise(neglected))?;
            if self.estimate < 1.1 * before {
                break;
            }
        }
        Ok(())
    }

    fn follow_up(
        &mut self,
        experiment: &mut Experiment,
        found: Vec<SamplePath>,
    ) -> Result<(), Stopped> {
        experiment.announce("searching", None);
        let cloud = self.falsifier.develop(experiment, found)?;
        self.add_guide(cloud, &mut experiment.chance);
        self.settle(experiment)
    }

    fn add_guide(&mut self, cloud: Vec<SamplePath>, chance: &mut Stream) {
        if cloud.is_empty() {
            return;
        }
        let laws = &self.subject.laws;
        let guides = Fitter { laws, kinds: self.kinds(), chance }.guides(&cloud);
        self.guides.extend(self.history.enlist(laws, guides.into()));
        self.clouds.push(cloud);
        self.newest_guide = self.rounds.len();
    }

    /// Goes on with rounds until the weights are no longer in the hands of a few runs.
    fn settle(&mut self, experiment: &mut Experiment) -> Result<(), Stopped> {
        for round in 1..=MAX_ROUNDS {
            self.round(experiment, ROUND * self.effort)?;
            let runs = self.history.weighted();
            let is_known = |kind: &WeightedRuns| {
                let is_promising = promise(kind) > PROMISING * self.estimate
                    || kind.len() as f64 > WILD * effective_size(kind);
                effective_size(kind) >= KNOWN_KIND * self.effort
                    || round >= if is_promising { ROUNDS_FOR_PROMISE } else { ROUNDS_FOR_KINDS }
            };
            let are_known = self.kinds().sort(&runs).iter().all(is_known);
            let is_settled = are_known && effective_size(&runs) >= SETTLED * self.effort;
            if is_settled || (runs.is_empty() && round >= 3) {
                break;
            }
        }
        Ok(())
    }

    fn round(&mut self, experiment: &mut Experiment, violations: f64) -> Result<(), Stopped> {
        experiment.announce("learning", None);
        let before = experiment.budget.runs;
        let seen = self.sample(experiment, &self.mixture(false), violations, 6.0 * violations)?;
        self.refit(&mut experiment.chance);
        let (runs, weighted) = (experiment.budget.runs - before, self.history.weighted());
        self.rounds.push(Round::new(&self.subject.laws, runs, seen as u64, weighted));
        Ok(())
    }

    /// Draws until there are enough violations or runs, and tells how many violated.
    fn sample(
        &mut self,
        experiment: &mut Experiment,
        mixture: &Shares,
        violations: f64,
        runs: f64,
    ) -> Result<usize, Stopped> {
        let series = experiment
            .series(Sampling::Tilted(self.history.proposal_mixture(mixture)), Record::Judgements);
        let (mut made, mut events, mut found) = (0, 0, Vec::new());
        let ending = experiment.run(&series, 0..runs as u64, |run| {
            made += 1;
            if run.violates {
                events += run.path.events.len();
                found.push((run.path, 1.0));
            }
            let is_full = found.len() as f64 >= violations || events > MAX_EVENTS / 2;
            if is_full { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        });
        let seen = found.len();
        self.history.record(&self.subject.laws, mixture, made, found);
        self.history.thin(&mut experiment.chance);
        self.estimate = self.history.weighted().iter().map(|run| run.1).sum();
        ending.map(|()| seen)
    }

    fn refit(&mut self, chance: &mut Stream) {
        self.enlist(self.fit(self.history.weighted(), chance));
    }

    fn fit(&self, runs: WeightedRuns, chance: &mut Stream) -> Vec<Proposal> {
        let (laws, kinds) = (&self.subject.laws, self.kinds());
        if runs.is_empty() { Vec::new() } else { Fitter { laws, kinds, chance }.fitted(runs) }
    }

    fn kinds(&self) -> Kinds<'_> {
        Kinds::new(&self.subject.laws, &self.falsifier.routes())
    }

    fn enlist(&mut self, fitted: Vec<Proposal>) {
        if !fitted.is_empty() {
            self.fitted = self.history.enlist(&self.subject.laws, fitted).collect();
        }
    }

    /// While learning, the proposals that explore get more runs, and so do new guides.
    fn mixture(&self, is_final: bool) -> Shares {
        // The true laws bound every weight, which is worth something only if violations are common.
        let mut mixture = vec![(if self.estimate > 0.005 { 0.15 } else { 0.01 }, NOMINAL)];
        let shares = if is_final { FINAL_SHARES } else { LEARNING_SHARES };
        mixture.extend(shares.into_iter().zip(self.fitted.iter().copied()));
        let is_fresh = !is_final && self.rounds.len() < self.newest_guide + 2;
        for (age, &guide) in self.guides.iter().rev().enumerate() {
            let bonus = if is_fresh && age < 2 { NEW_GUIDE_SHARE } else { 0.0 };
            mixture.push((GUIDES_SHARE / self.guides.len() as f64 + bonus, guide));
        }
        let total: f64 = mixture.iter().map(|part| part.0).sum();
        mixture.iter_mut().for_each(|part| part.0 /= total);
        mixture
    }
}
