//! The failure probability as a function of the faults' rates.
//!
//! Runs are made at a few *anchors*, and reweighted to the rates around them. Where that would leave
//! too few effective runs, a new anchor is made, which starts from what the nearest has learned.

use std::sync::Arc;

use super::case::Case;
use super::explain::Explanation;
use super::finding::Finding;
use super::monte_carlo::BOUNDING_RUNS;
use super::weighted::FinalRuns;
use crate::experiment::{Experiment, RunSource, Stopped, Subject};
use crate::faults::Arrival;
use crate::quantity::{Probability, Rate, Seconds};
use crate::rare::Estimator;
use crate::sim::Model;

/// No rate is reweighted by more than this factor. Further out, a route that the anchor's runs have
/// missed may take over, and no diagnostic would show it.
pub const REACH: f64 = 5.0;
/// About what it costs to learn for a new anchor.
const ANCHOR_RUNS: f64 = 3000.0;

/// For each fault: its Poisson rate per second, or else a factor on its hazard.
#[derive(Clone, Debug, PartialEq)]
pub struct Rates(pub Vec<f64>);

impl Rates {
    pub fn of(model: &Model) -> Self {
        let rate =
            |arrival: &Arrival| if let Arrival::Poisson(rate) = arrival { rate.0 } else { 1.0 };
        Self(model.faults.iter().map(|fault| rate(&fault.arrival)).collect())
    }

    pub fn applied_to(&self, model: &Model) -> Model {
        let mut model = model.clone();
        for (fault, &rate) in model.faults.iter_mut().zip(&self.0) {
            match &mut fault.arrival {
                Arrival::Weibull { scale, shape } if rate > 0.0 => {
                    *scale = Seconds(scale.0 * libm::pow(rate, -1.0 / *shape));
                }
                arrival @ (Arrival::Poisson(_) | Arrival::Weibull { .. }) => {
                    *arrival = Arrival::Poisson(Rate(rate));
                }
                Arrival::At(_) | Arrival::Always | Arrival::Drawn(_) => {}
            }
        }
        model
    }

    fn over(&self, other: &Self) -> Vec<f64> {
        self.0.iter().zip(&other.0).map(|(a, b)| if a == b { 1.0 } else { a / b }).collect()
    }

    /// The logarithm of the largest factor by which a rate differs.
    pub fn distance(&self, other: &Self) -> f64 {
        self.over(other).into_iter().map(|ratio| libm::log(ratio).abs()).fold(0.0, f64::max)
    }
}

pub struct Anchor {
    pub rates: Rates,
    pub estimator: Estimator,
    /// Its own runs, learning included.
    pub runs: u64,
    explanation: Option<Explanation>,
}

/// Some rates, as seen from an anchor.
#[derive(Clone)]
pub struct RateEstimate {
    pub anchor: usize,
    /// None at the anchor itself.
    pub ratios: Option<Vec<f64>>,
    pub sample: FinalRuns,
}

pub struct RateResponse {
    base: Subject,
    pub anchors: Vec<Anchor>,
    max_runs: u64,
    /// Whether each anchor has a budget of its own, in place of a share in the experiment's.
    pub budgets_apart: bool,
    /// The Monte Carlo runs at an anchor where no violation is found.
    bounding_runs: u64,
}

impl RateResponse {
    pub fn new(case: &Case) -> Self {
        let to_pass = case.runs_to_pass().filter(|&runs| runs <= case.practical_runs());
        Self {
            base: case.subject.clone(),
            anchors: Vec::new(),
            max_runs: case.analysis().max_runs,
            budgets_apart: false,
            bounding_runs: to_pass.map_or(BOUNDING_RUNS, |runs| BOUNDING_RUNS.max(2 * runs)),
        }
    }

    /// Makes an anchor at `rates`, whose estimate has this relative error.
    pub fn anchor(
        &mut self,
        experiment: &mut Experiment,
        rates: &Rates,
        relative_error: f64,
    ) -> Result<RateEstimate, Stopped> {
        let subject = Subject::new(Arc::new(rates.applied_to(&self.base.model)), self.base.formula);
        let taught = self.anchors.iter().filter(|anchor| anchor.estimator.is_weighted());
        let nearest =
            taught.min_by(|a, b| rates.distance(&a.rates).total_cmp(&rates.distance(&b.rates)));
        let estimator = nearest
            .filter(|anchor| rates.distance(&anchor.rates).is_finite())
            .and_then(|from| {
                from.estimator.adapted(&subject, &rates.over(&from.rates), &mut experiment.chance)
            })
            .unwrap_or_else(|| Estimator::new(&subject, self.max_runs, true));
        self.anchors.push(Anchor { rates: rates.clone(), estimator, runs: 0, explanation: None });
        let (anchor, bounding_runs) = (self.anchors.len() - 1, self.bounding_runs);
        self.work(experiment, anchor, |estimator, experiment| {
            estimator.learn(experiment, relative_error)?;
            if estimator.sampling().is_none() {
                estimator.bound(experiment, bounding_runs)?;
            }
            estimator.refine(experiment, None, relative_error)
        })?;
        Ok(self.estimate_from(anchor, rates))
    }

    fn work(
        &mut self,
        experiment: &mut Experiment,
        anchor: usize,
        task: impl FnOnce(&mut Estimator, &mut Experiment) -> Result<(), Stopped>,
    ) -> Result<(), Stopped> {
        let (anchor, before) = (&mut self.anchors[anchor], experiment.budget.runs);
        if self.budgets_apart {
            experiment.budget.allowance.runs = before.saturating_add(self.max_runs - anchor.runs);
        }
        let ending = task(&mut anchor.estimator, experiment);
        anchor.runs += experiment.budget.runs - before;
        ending
    }

    pub fn estimate_from(&self, anchor: usize, rates: &Rates) -> RateEstimate {
        let own = &self.anchors[anchor];
        let ratios = (own.rates != *rates).then(|| rates.over(&own.rates));
        RateEstimate { anchor, sample: FinalRuns::new(&own.estimator, ratios.as_deref()), ratios }
    }

    /// From the anchor that sees `rates` best, if any is within reach.
    pub fn estimate_at(&self, rates: &Rates) -> Option<RateEstimate> {
        let in_reach = |&anchor: &usize| {
            let Anchor { rates: own, estimator, .. } = &self.anchors[anchor];
            let reach = if estimator.weights.violations > 0 { libm::log(REACH) } else { 0.0 };
            rates.distance(own) <= reach
        };
        let estimates =
            (0..self.anchors.len()).filter(in_reach).map(|at| self.estimate_from(at, rates));
        let size = |found: &RateEstimate| found.sample.weights.effective_size();
        estimates.max_by(|a, b| size(a).total_cmp(&size(b)))
    }

    /// Reaches this relative error at `rates` from an anchor, if that is cheaper than making one.
    pub fn extend(
        &mut self,
        experiment: &mut Experiment,
        rates: &Rates,
        relative_error: f64,
    ) -> Result<Option<RateEstimate>, Stopped> {
        let Some(RateEstimate { anchor, ratios, sample }) = self.estimate_at(rates) else {
            return Ok(None);
        };
        let afresh = ANCHOR_RUNS + self.anchors[anchor].estimator.weights.runs_for(relative_error);
        let more = sample.weights.runs_for(relative_error) - sample.weights.runs as f64;
        if ratios.is_some() && (more > afresh || more.is_nan()) {
            return Ok(None);
        }
        self.work(experiment, anchor, |estimator, experiment| {
            estimator.refine(experiment, ratios.as_deref(), relative_error)
        })?;
        let found = self.estimate_from(anchor, rates);
        let is_good = found.sample.doubt().is_none() && found.sample.is_precise(relative_error);
        Ok((is_good || ratios.is_none()).then_some(found))
    }

    /// Reaches this relative error at `rates`, by whichever way is cheaper.
    pub fn measure(
        &mut self,
        experiment: &mut Experiment,
        rates: &Rates,
        relative_error: f64,
    ) -> Result<RateEstimate, Stopped> {
        match self.extend(experiment, rates, relative_error)? {
            Some(found) => Ok(found),
            None => self.anchor(experiment, rates, relative_error),
        }
    }

    /// The result at `rates`, from what there is. It has no figures if no anchor is within reach.
    pub fn finding(
        &mut self,
        source: &mut RunSource,
        case: &Case,
        found: Option<&RateEstimate>,
        confidence: Probability,
    ) -> Finding {
        let Some(RateEstimate { anchor, ratios, sample }) = found else {
            let unused = Estimator::new(&self.base, 0, false);
            let mut finding = FinalRuns::new(&unused, None).finding(case, &unused, confidence);
            finding.warnings.pop();
            return finding;
        };
        let Anchor { estimator, explanation, .. } = &mut self.anchors[*anchor];
        let mut finding = sample.finding(case, estimator, confidence);
        if !case.budget.has_failed() {
            let (subject, violations) = (&estimator.subject, &estimator.violations);
            let explain =
                || Explanation::new(source, case, subject, violations, estimator.witness());
            explanation.get_or_insert_with(explain).add_to(
                &mut finding,
                violations,
                ratios.as_deref(),
            );
        }
        finding
    }
}
