//! `ce`: finds the ways in which a formula fails, and learns a proposal that covers them all.
//!
//! Each find of the [`Scout`] becomes a *guide*, a rough policy that stays in every later mixture,
//! so that no route is lost. Rounds of importance sampling then weigh the routes against each other,
//! and fit the sharp policy that serves most runs. `docs/rare-events.md` has the reasons.

mod fit;
mod history;
mod table;

use std::ops::ControlFlow;

use self::fit::{Manner, fit};
use self::history::{History, MOST_EVENTS, Mixture, keep_chances};
use self::table::Table;
use super::round::Round;
use super::scout::Scout;
use super::violations::log_rate_ratio;
use crate::experiment::{Experiment, Path, Stop, Subject};
use crate::faults::{Laws, Policy, Sampling, Stream};
use crate::sim::Record;

const PILOT_RUNS: f64 = 400.0;
/// Where this share of plain runs violates, no tilt can gain much.
const COMMON: f64 = 0.2;
/// With so many violations among the pilot's plain runs, no route of any weight can stay hidden.
const IN_PLAIN_SIGHT: usize = 10;
/// The violations of a round.
const ROUND: f64 = 400.0;
/// The effective sample size from which the weights of the routes are taken as known.
const SETTLED: f64 = 150.0;
const MOST_ROUNDS: usize = 25;
const MOST_SEARCHES: usize = 4;
/// A run whose weight is this many times the estimate is of a kind that the proposal neglects.
const NEGLECTED: f64 = 200.0;
/// A budget below this scales all the learning down.
const AMPLE_RUNS: f64 = 40_000.0;
const MOST_FITTED_RUNS: usize = 3000;
const MOST_FITTED_WAITS: usize = 150_000;
/// The number of the true laws among the history's policies.
const TRUTH: usize = 0;

pub struct Learner {
    subject: Subject,
    scout: Scout,
    history: History,
    /// What each guide was fitted to.
    clouds: Vec<Vec<Path>>,
    guides: Vec<usize>,
    /// The sharp policy and the broad one.
    fitted: Option<[usize; 2]>,
    estimate: f64,
    effective_size: f64,
    effort: f64,
    pub rounds: Vec<Round>,
}

impl Learner {
    pub fn new(subject: &Subject, max_runs: u64) -> Self {
        let effort = (max_runs as f64 / AMPLE_RUNS).clamp(0.1, 1.0);
        Self::with(subject, Scout::new(subject, effort), effort)
    }

    fn with(subject: &Subject, scout: Scout, effort: f64) -> Self {
        let mut history = History::default();
        history.enlist(&subject.laws, Policy::Truth);
        Self {
            subject: subject.clone(),
            scout,
            history,
            clouds: Vec::new(),
            guides: Vec::new(),
            fitted: None,
            estimate: 0.0,
            effective_size: 0.0,
            effort,
            rounds: Vec::new(),
        }
    }

    /// A head start for a subject whose faults' rates are `ratios` times these.
    pub fn adapted(&self, subject: &Subject, ratios: &[f64], chance: &mut Stream) -> Self {
        let mut learner = Self::with(subject, self.scout.adapted(subject), self.effort);
        let factor = |path: &Path| libm::exp(log_rate_ratio(&self.subject.laws, path, ratios));
        let is_possible =
            |path: &&Path| log_rate_ratio(&self.subject.laws, path, ratios).is_finite();
        for cloud in &self.clouds {
            learner.add_guide(cloud.iter().filter(is_possible).cloned().collect(), chance);
        }
        let mut runs = self.history.weighted();
        runs.iter_mut().for_each(|(path, weight)| *weight *= factor(path));
        runs.retain(|run| run.1.is_normal());
        if !runs.is_empty() {
            learner.enlist_fitted(fit_pair(&subject.laws, runs, chance));
        }
        learner
    }

    /// Learns as much as a result with this relative error repays.
    pub fn learn(&mut self, experiment: &mut Experiment, relative_error: f64) -> Result<(), Stop> {
        experiment.announce("learning", None);
        let pilot = (PILOT_RUNS * self.effort).ceil();
        let seen = self.sample(experiment, &vec![(1.0, TRUTH)], pilot * COMMON, pilot)?;
        if self.estimate >= COMMON {
            self.fitted = None;
            self.guides.clear();
            return Ok(());
        }
        if seen >= IN_PLAIN_SIGHT {
            self.refit(&mut experiment.chance);
            self.settle(experiment)?;
        } else {
            self.search(experiment)?;
        }
        let mut size = ROUND * self.effort;
        while self.fitted.is_some() && size < 8.0 * ROUND {
            size *= 2.0;
            let variance = self.history.relative_variance(&self.mixture(true));
            if variance < 8.0 * size * relative_error * relative_error {
                break;
            }
            self.round(experiment, size)?;
        }
        Ok(())
    }

    /// Makes room for runs that turned out to be far too heavy.
    pub fn relearn(&mut self, experiment: &mut Experiment, heavy: Vec<Path>) -> Result<(), Stop> {
        self.follow_up(experiment, heavy)?;
        self.round(experiment, 2.0 * ROUND * self.effort)
    }

    /// What final runs should be drawn from. None if no violation is known.
    pub fn sampling(&self) -> Option<Sampling> {
        let mixture = self.mixture(true);
        if mixture.len() == 1 || self.history.relative_variance(&mixture) > 1.0 / self.estimate {
            return (self.estimate > 0.0).then_some(Sampling::Plain);
        }
        Some(Sampling::Tilted(self.history.proposal(&mixture)))
    }

    /// A violating run from the search, for when sampling meets none.
    pub fn witness(&self) -> Option<&Path> {
        self.clouds.first()?.first()
    }

    fn search(&mut self, experiment: &mut Experiment) -> Result<(), Stop> {
        if self.guides.is_empty() {
            experiment.announce("searching", None);
            let mut found: Vec<Path> =
                self.history.weighted().into_iter().map(|run| run.0.clone()).collect();
            let made_up = self.scout.find_any(experiment)?;
            found.append(&mut self.scout.rank(made_up));
            if found.is_empty() {
                return Ok(());
            }
            self.follow_up(experiment, found)?;
        } else {
            self.settle(experiment)?;
        }
        for _ in 0..MOST_SEARCHES {
            let before = self.estimate;
            if before == 0.0 {
                break;
            }
            experiment.announce("searching", None);
            let found = self.scout.find_rivals(experiment, libm::log(before))?;
            let proposal = self.history.proposal(&self.mixture(true));
            let weigh = |path: Path| {
                (proposal.log_weight(&self.subject.laws, &path.events, path.end), path)
            };
            let mut neglected: Vec<(f64, Path)> = found.into_iter().map(weigh).collect();
            neglected.retain(|run| run.0 > libm::log(NEGLECTED * before));
            neglected.sort_by(|a, b| b.0.total_cmp(&a.0));
            if neglected.is_empty() {
                break;
            }
            self.follow_up(experiment, neglected.into_iter().map(|run| run.1).collect())?;
            if self.estimate < 1.2 * before {
                break;
            }
        }
        Ok(())
    }

    fn follow_up(&mut self, experiment: &mut Experiment, found: Vec<Path>) -> Result<(), Stop> {
        experiment.announce("searching", None);
        let cloud = self.scout.develop(experiment, found)?;
        self.add_guide(cloud, &mut experiment.chance);
        self.settle(experiment)
    }

    fn add_guide(&mut self, cloud: Vec<Path>, chance: &mut Stream) {
        if cloud.is_empty() {
            return;
        }
        let laws = &self.subject.laws;
        let runs = affordable(laws, cloud.iter().map(|path| (path, 1.0)).collect(), chance);
        let (table, total) = (Table::new(laws, &runs), cloud.len() as f64);
        for (worth, floor, margin) in [(120.0, 0.02, 0.15), (30.0, 0.1, 0.3)] {
            let policy = fit(laws, &table, Manner { trust: worth / total, floor, margin });
            self.guides.push(self.history.enlist(laws, policy));
        }
        self.clouds.push(cloud);
    }

    /// Goes on with rounds until the weights are no longer in the hands of a few runs.
    fn settle(&mut self, experiment: &mut Experiment) -> Result<(), Stop> {
        experiment.announce("learning", None);
        for round in 1..=MOST_ROUNDS {
            self.round(experiment, ROUND * self.effort)?;
            let is_hopeless = self.estimate == 0.0 && round >= 3;
            if is_hopeless || self.effective_size >= SETTLED * self.effort {
                break;
            }
        }
        Ok(())
    }

    fn round(&mut self, experiment: &mut Experiment, violations: f64) -> Result<(), Stop> {
        let before = experiment.ledger.runs;
        let seen = self.sample(experiment, &self.mixture(false), violations, 6.0 * violations)?;
        self.refit(&mut experiment.chance);
        let (runs, weighted) = (experiment.ledger.runs - before, self.history.weighted());
        self.rounds.push(Round::new(&self.subject.laws, runs, seen as u64, weighted));
        Ok(())
    }

    /// Draws until there are enough violations or runs, and tells how many violated.
    fn sample(
        &mut self,
        experiment: &mut Experiment,
        mixture: &Mixture,
        violations: f64,
        runs: f64,
    ) -> Result<usize, Stop> {
        let job =
            experiment.series(Sampling::Tilted(self.history.proposal(mixture)), Record::Judgements);
        let (mut made, mut events, mut found) = (0, 0, Vec::new());
        let ending = experiment.run(&job, 0..runs as u64, |run| {
            made += 1;
            if run.violates {
                events += run.path.events.len();
                found.push(run.path);
            }
            let is_full = found.len() as f64 >= violations || events > MOST_EVENTS;
            if is_full { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        });
        let seen = found.len();
        self.history.record(&self.subject.laws, mixture, made, found);
        self.history.thin(&mut experiment.chance);
        let weights: Vec<f64> = self.history.weighted().into_iter().map(|run| run.1).collect();
        (self.estimate, self.effective_size) = (weights.iter().sum(), effective_size(&weights));
        ending.map(|()| seen)
    }

    fn refit(&mut self, chance: &mut Stream) {
        let runs = self.history.weighted();
        if !runs.is_empty() {
            self.enlist_fitted(fit_pair(&self.subject.laws, runs, chance));
        }
    }

    fn enlist_fitted(&mut self, pair: [Policy; 2]) {
        self.fitted = Some(pair.map(|policy| self.history.enlist(&self.subject.laws, policy)));
    }

    /// While learning, the guides get more runs, and the newest of them most.
    fn mixture(&self, is_final: bool) -> Mixture {
        // The true laws bound every weight, which is worth something only if violations are common.
        let mut mixture = vec![(if self.estimate > 0.005 { 0.15 } else { 0.01 }, TRUTH)];
        if let Some([sharp, broad]) = self.fitted {
            mixture.extend([(if is_final { 0.8 } else { 0.5 }, sharp), (0.1, broad)]);
        }
        let newest = self.guides.len().saturating_sub(2);
        for (rank, &guide) in self.guides.iter().enumerate() {
            let bonus = if !is_final && rank >= newest { 0.15 } else { 0.0 };
            mixture.push((0.09 / self.guides.len() as f64 + bonus, guide));
        }
        let total: f64 = mixture.iter().map(|part| part.0).sum();
        mixture.iter_mut().for_each(|part| part.0 /= total);
        mixture
    }
}

/// The sharp policy and the broad one for some weighted runs.
fn fit_pair(laws: &Laws, mut runs: Vec<(&Path, f64)>, chance: &mut Stream) -> [Policy; 2] {
    // Tempering: the few heaviest runs must not have the policy to themselves.
    let mut weights: Vec<f64> = runs.iter().map(|run| run.1).collect();
    let heavy = (1.5 * (runs.len() as f64).sqrt()) as usize;
    let bar = *weights.select_nth_unstable_by(heavy.min(runs.len() - 1), |a, b| b.total_cmp(a)).1;
    for (_, weight) in &mut runs {
        *weight /= bar;
        *weight = weight.min(weight.sqrt()).min(3.0);
    }
    runs.retain(|run| run.1 > 1e-4);
    let runs = affordable(laws, runs, chance);
    let weights: Vec<f64> = runs.iter().map(|run| run.1).collect();
    let (total, size) = (weights.iter().sum::<f64>(), effective_size(&weights));
    let table = Table::new(laws, &runs);
    [
        Manner { trust: size / total, floor: 0.005, margin: 0.0 },
        Manner { trust: size.min(60.0) / total, floor: 0.08, margin: 0.15 },
    ]
    .map(|manner| fit(laws, &table, manner))
}

/// As many of the runs as a fit can take, reweighted to stand for all.
fn affordable<'a>(
    laws: &Laws,
    runs: Vec<(&'a Path, f64)>,
    chance: &mut Stream,
) -> Vec<(&'a Path, f64)> {
    let most_events = MOST_FITTED_WAITS / (laws.processes.len() + 4);
    let chances = keep_chances(&runs, MOST_FITTED_RUNS, most_events);
    let kept = runs.into_iter().zip(chances).filter(|(_, share)| chance.odds(*share));
    kept.map(|((path, weight), share)| (path, weight / share)).collect()
}

fn effective_size(weights: &[f64]) -> f64 {
    let total: f64 = weights.iter().sum();
    let squares: f64 = weights.iter().map(|weight| (weight / total).powi(2)).sum();
    if squares > 0.0 { 1.0 / squares } else { 0.0 }
}
