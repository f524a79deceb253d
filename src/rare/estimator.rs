//! The final runs of importance sampling: fresh ones, drawn after learning has ended.

use std::ops::ControlFlow;

use super::learn::Learner;
use super::published::{Paper, Published};
use super::round::{LearnedRate, Round};
use super::violations::Violations;
use super::weights::Weights;
use crate::experiment::{Experiment, SamplePath, Stopped, Subject};
use crate::faults::{Sampling, Stream};
use crate::quantity::Probability;
use crate::sim::{Record, RunSeries};
use crate::stats::Tally;
use crate::study::LearningSchedule;
use crate::tuning::{
    ENOUGH_TO_FORECAST, FIRST_RUNS, MAX_DOUBLINGS, MAX_RESTARTS, RESERVED, RESTART_RUNS,
};

enum Tuner {
    Own(Box<Learner>),
    Published(Published),
}

pub struct Estimator {
    pub subject: Subject,
    tuner: Tuner,
    /// None until a violation is known.
    series: Option<RunSeries>,
    keeps_all: bool,
    /// Whether the final runs are Monte Carlo ones, for want of a known violation.
    is_bounding: bool,
    restarts: u32,
    /// Whether the budget ended its learning.
    pub is_cut_short: bool,
    pub weights: Weights,
    pub violations: Violations,
    /// Each time that they were looked at, with all the runs made by then.
    pub history: Vec<(u64, Weights)>,
}

impl Estimator {
    /// With `keeps_all`, it can also estimate at other rates.
    pub fn new(subject: &Subject, max_runs: u64, keeps_all: bool) -> Self {
        Self::with(subject, Tuner::Own(Box::new(Learner::new(subject, max_runs))), keeps_all)
    }

    pub fn published(subject: &Subject, paper: Paper, schedule: LearningSchedule) -> Self {
        Self::with(subject, Tuner::Published(Published::new(subject, paper, schedule)), false)
    }

    /// One that starts from what this one has learned, for rates `ratios` times as high.
    pub fn adapted(&self, subject: &Subject, ratios: &[f64], chance: &mut Stream) -> Option<Self> {
        let Tuner::Own(learner) = &self.tuner else { return None };
        let tuner = Tuner::Own(Box::new(learner.adapted(subject, ratios, chance)));
        Some(Self::with(subject, tuner, self.keeps_all))
    }

    fn with(subject: &Subject, tuner: Tuner, keeps_all: bool) -> Self {
        Self {
            subject: subject.clone(),
            tuner,
            series: None,
            keeps_all,
            is_bounding: false,
            restarts: 0,
            is_cut_short: false,
            weights: Weights::default(),
            violations: Violations::new(subject, 0, keeps_all),
            history: Vec::new(),
        }
    }

    /// Hands it violations that other runs have met, and the limit that a verdict is about.
    pub fn start_from(&mut self, known: Option<&Violations>, limit: Option<Probability>) {
        if let Tuner::Own(learner) = &mut self.tuner {
            let known = known.into_iter().flat_map(|known| known.specimens(usize::MAX));
            (learner.known, learner.limit) = (known.map(|run| run.0.clone()).collect(), limit);
        }
    }

    /// What the estimate may lack, whatever its weights say.
    pub fn doubt(&self) -> Option<String> {
        match &self.tuner {
            Tuner::Own(learner) => learner.doubt().filter(|_| self.is_weighted()),
            Tuner::Published(_) => None,
        }
    }

    /// The probability of the sets of faults that its search has not tried, if it has searched.
    pub fn unexplored(&self) -> Option<f64> {
        if let Tuner::Own(learner) = &self.tuner { learner.unexplored } else { None }
    }

    /// The Monte Carlo runs with which its learning began.
    pub fn pilot(&self) -> Tally {
        match &self.tuner {
            Tuner::Own(learner) => learner.pilot,
            Tuner::Published(_) => Tally::default(),
        }
    }

    pub fn learn(
        &mut self,
        experiment: &mut Experiment,
        relative_error: f64,
    ) -> Result<(), Stopped> {
        self.tune(experiment, |tuner, experiment| match tuner {
            Tuner::Own(learner) => learner.learn(experiment, relative_error),
            Tuner::Published(published) => published.learn(experiment),
        })
    }

    /// Learns within a part of the budget, and starts the final runs anew.
    fn tune(
        &mut self,
        experiment: &mut Experiment,
        learn: impl FnOnce(&mut Tuner, &mut Experiment) -> Result<(), Stopped>,
    ) -> Result<(), Stopped> {
        experiment.subject = self.subject.clone();
        let whole = experiment.budget.hold_back(RESERVED);
        let ending = learn(&mut self.tuner, experiment);
        experiment.budget.allowance = whole;
        if experiment.source.halt.is_some() || experiment.budget.has_failed() {
            return ending;
        }
        self.is_cut_short = ending.is_err();
        let sampling = match &self.tuner {
            Tuner::Own(learner) => learner.sampling(),
            Tuner::Published(published) => Some(published.sampling()),
        };
        self.start(experiment, sampling);
        Ok(())
    }

    /// Where no violation is known: Monte Carlo runs, which alone can give an upper bound.
    pub fn bound(&mut self, experiment: &mut Experiment, runs: u64) -> Result<(), Stopped> {
        experiment.subject = self.subject.clone();
        self.start(experiment, Some(Sampling::MonteCarlo));
        self.is_bounding = true;
        experiment.announce("bounding", Some(runs));
        self.draw(experiment, runs)
    }

    fn start(&mut self, experiment: &mut Experiment, sampling: Option<Sampling>) {
        self.series = sampling.map(|sampling| experiment.series(sampling, Record::Judgements));
        let seed = experiment.chance.bits();
        self.violations = Violations::new(&self.subject, seed, self.keeps_all);
        (self.weights, self.history) = (Weights::default(), Vec::new());
    }

    /// The weights of the final runs, at the subject's rates or at `ratios` times them.
    pub fn weights_at(&self, ratios: Option<&[f64]>) -> Weights {
        match ratios {
            Some(ratios) => self.violations.weights_at(ratios, self.weights.runs),
            None => self.weights.clone(),
        }
    }

    /// Goes on until the estimate has this relative error and its diagnostics are good, or until it
    /// is clear that it will not get there.
    pub fn refine(
        &mut self,
        experiment: &mut Experiment,
        ratios: Option<&[f64]>,
        relative_error: f64,
    ) -> Result<(), Stopped> {
        let mut doublings = 0;
        while self.series.is_some() {
            let weights = self.weights_at(ratios);
            let (runs, needed) = (weights.runs, weights.runs_for(relative_error));
            let is_precise = needed <= runs as f64;
            let left = experiment.budget.runs_left() as f64;
            let can_tell = runs >= ENOUGH_TO_FORECAST || (runs > 0 && self.is_bounding);
            // More final runs cannot lift a doubt of the learning.
            let is_in_doubt = runs > 0 && self.doubt().is_some();
            let is_hopeless = is_in_doubt || (can_tell && needed > 4.0 * (runs as f64 + left));
            // A few huge weights show a flaw of the mixture, which may hide more. It is mended where
            // they make up most of the variance, unless they are cheap to dilute.
            let is_upset = weights.violations >= 200
                && weights.runs_for_neglected(relative_error)
                    > (needed / 2.0).max(RESTART_RUNS as f64);
            let is_done = is_precise && !is_in_doubt && weights.doubt().is_none();
            let is_stuck = !is_done && (is_hopeless || (is_precise && doublings == MAX_DOUBLINGS));
            let is_poor =
                is_precise || is_in_doubt || weights.effective_size() < runs as f64 / 100.0;
            if (is_upset || (is_stuck && is_poor)) && self.restart(experiment)? {
                doublings = 0;
                continue;
            } else if is_done || is_stuck {
                break;
            }
            doublings += u32::from(is_precise);
            let more = match runs {
                0 if self.is_weighted() => FIRST_RUNS,
                0 => FIRST_RUNS / 10,
                _ if is_precise => runs,
                _ => (needed as u64).saturating_sub(runs).min(2 * runs).max(runs / 32 + 50),
            };
            let forecast = (runs > 0 && needed.is_finite())
                .then(|| more.max((needed as u64).saturating_sub(runs)));
            experiment.announce("estimating", forecast);
            self.draw(experiment, more)?;
        }
        Ok(())
    }

    /// Learns from the heaviest runs, if that is still allowed.
    fn restart(&mut self, experiment: &mut Experiment) -> Result<bool, Stopped> {
        let can_afford = experiment.budget.runs_left() > self.weights.runs + RESTART_RUNS;
        let can_learn = matches!(self.tuner, Tuner::Own(_)) && self.weights.violations > 0;
        if self.restarts == MAX_RESTARTS || !can_afford || !can_learn || !self.is_weighted() {
            return Ok(false);
        }
        self.restarts += 1;
        let none = Violations::new(&self.subject, 0, false);
        let (runs, violations) = (self.weights.runs, std::mem::replace(&mut self.violations, none));
        self.weights = Weights::default();
        self.tune(experiment, |tuner, experiment| match tuner {
            Tuner::Own(learner) => learner.relearn(experiment, runs, &violations),
            Tuner::Published(_) => Ok(()),
        })?;
        Ok(true)
    }

    fn draw(&mut self, experiment: &mut Experiment, count: u64) -> Result<(), Stopped> {
        let Some(series) = &self.series else { return Ok(()) };
        experiment.subject = self.subject.clone();
        let (first, before) = (self.weights.runs, experiment.budget.runs);
        let mut due = first + first / 4 + 100;
        let ending = experiment.run(series, first..first + count, |run| {
            self.weights.runs += 1;
            if run.violates {
                let weight = libm::exp(run.log_weight);
                self.weights.add(run.path.run.index, weight);
                self.violations.add(&self.subject.laws, weight, run.path);
            }
            if self.weights.runs == due {
                self.history.push((before + due - first, self.weights.clone()));
                due += due / 4 + 100;
            }
            ControlFlow::Continue(())
        });
        self.history.push((experiment.budget.runs, self.weights.clone()));
        ending
    }

    /// What the final runs are drawn from, if any violation is known.
    pub fn sampling(&self) -> Option<&Sampling> {
        self.series.as_ref().map(|series| &series.task.sampling)
    }

    pub fn is_weighted(&self) -> bool {
        matches!(self.sampling(), Some(Sampling::Tilted(_)))
    }

    /// A violating run that was made up, and has no weight.
    pub fn witness(&self) -> Option<&SamplePath> {
        match &self.tuner {
            Tuner::Own(learner) => learner.witness(),
            Tuner::Published(_) => None,
        }
    }

    pub fn rounds(&self) -> &[Round] {
        match &self.tuner {
            Tuner::Own(learner) => &learner.rounds,
            Tuner::Published(published) => &published.rounds,
        }
    }

    /// None for a method that never starts anew.
    pub fn restarts(&self) -> Option<u32> {
        matches!(self.tuner, Tuner::Own(_)).then_some(self.restarts)
    }

    pub fn transition_rates(&self) -> &[LearnedRate] {
        match &self.tuner {
            Tuner::Own(_) => &[],
            Tuner::Published(published) => &published.transition_rates,
        }
    }
}
