//! Results by importance sampling.

use serde_json::Map;

use super::case::{Case, Purpose};
use super::finding::{Finding, Milestone};
use super::proof::Proven;
use crate::experiment::RunSource;
use crate::quantity::Probability;
use crate::rare::{Estimator, Paper, Violations, Weights};
use crate::stats::{Guarantee, Interval, Tally, Verdict};
use crate::study::Method;
use crate::warning::{Warning, WarningCode};

/// Each look at an undecided verdict comes after the error has shrunk by this factor.
pub const SHARPENING: f64 = 1.5;

/// What an estimator's final runs say at some rates.
#[derive(Clone)]
pub struct FinalRuns {
    pub weights: Weights,
    /// Whether they are Monte Carlo runs at those very rates, so that they can simply be counted.
    pub is_counted: bool,
    /// What the search and the learning have left undone.
    omission: Option<String>,
}

impl FinalRuns {
    pub fn new(estimator: &Estimator, ratios: Option<&[f64]>) -> Self {
        let is_counted = ratios.is_none() && !estimator.is_weighted();
        Self { weights: estimator.weights_at(ratios), is_counted, omission: estimator.doubt() }
    }

    pub fn interval(&self, confidence: Probability) -> Interval {
        let Weights { runs, violations, .. } = self.weights;
        let tally = if self.is_counted { Tally { runs, violations } } else { Tally::default() };
        let weighted = self.weights.interval(confidence).filter(|_| !self.is_counted);
        weighted.unwrap_or_else(|| {
            let counted = Interval::clopper_pearson(tally, confidence);
            match tally.violations {
                0 => Interval { estimate: None, ..counted },
                _ => Interval { guarantee: Guarantee::Asymptotic, ..counted },
            }
        })
    }

    /// Why it is not to be trusted, if it is not.
    pub fn doubt(&self) -> Option<String> {
        self.weights.doubt().filter(|_| !self.is_counted).or_else(|| self.omission.clone())
    }

    pub fn is_precise(&self, relative_error: f64) -> bool {
        self.weights.violations > 0 && self.weights.relative_error() <= relative_error
    }

    /// The result, with a verdict from an interval at the given confidence.
    pub fn finding(&self, case: &Case, estimator: &Estimator, confidence: Probability) -> Finding {
        let stated = case.analysis().confidence;
        let failure = Interval { confidence: stated.0, ..self.interval(confidence) };
        let mut finding = Finding::new(case, failure);
        if !case.is_published() {
            finding.method = Method::Ce;
        }
        (finding.weighted, finding.violations) = (!self.is_counted, self.weights.violations);
        finding.details.final_runs = Some(self.weights.runs);
        finding.details.diagnostics = Some(self.weights.diagnostics());
        finding.details.unexplored = estimator.unexplored();
        finding.details.restarts = estimator.restarts();
        let rates =
            estimator.transition_rates().iter().map(|own| (own.process.clone(), own.rate.0.into()));
        finding.details.transition_rates =
            Some(rates.collect()).filter(|rates: &Map<_, _>| !rates.is_empty());
        finding.rounds = estimator.rounds().to_vec();
        let tally = if self.is_counted {
            Tally { runs: self.weights.runs, violations: self.weights.violations }
        } else {
            Tally::default()
        };
        finding.proven = Some(Proven::counted(tally, stated));
        let doubt = self.doubt();
        let verdict =
            |limit| if doubt.is_some() { Verdict::Inconclusive } else { failure.verdict(limit) };
        finding.verdict =
            finding.max_failure.filter(|_| case.purpose != Purpose::Estimate).map(verdict);
        finding.settled = match case.limit() {
            Some(_) => finding.verdict != Some(Verdict::Inconclusive),
            None => doubt.is_none() && self.is_precise(case.analysis().relative_error),
        };
        if self.weights.violations == 0 {
            finding.lack_estimate(case, estimator);
        } else if let Some(doubt) = doubt {
            let noise = if case.has_untilted_noise() { "its noise is not tilted; " } else { "" };
            let message = format!(
                "{doubt}, so the estimate may be far off and gives no verdict; {noise}\
                 allow more runs, or confirm it with Monte Carlo runs at higher rates"
            );
            finding.warnings.push(Warning::new(WarningCode::Unreliable, message));
        }
        finding
    }

    /// About how many more runs would give the precision, or put the interval on one side of a limit.
    pub fn runs_to_settle(&self, case: &Case) -> Option<u64> {
        let interval = self.weights.interval(case.analysis().confidence)?;
        let estimate = self.weights.estimate();
        let error = case.limit().map_or(case.analysis().relative_error, |limit| {
            let (gap, reach) = (libm::log(limit.0 / estimate), libm::log(estimate / interval.low));
            self.weights.relative_error() * gap.abs() / reach
        });
        let more = self.weights.runs_for(error) - self.weights.runs as f64;
        (more > 0.0 && more < 1e18).then_some(more as u64)
    }
}

/// The confidence of the `look`-th look at a verdict. The one-sided risks add up to under 1 − `whole`.
pub fn confidence_at(look: u32, whole: Probability) -> Probability {
    Probability(whole.complement().0 / f64::from(look * look)).complement()
}

/// `known` are violations that other runs have met. The finding is none if no violation was sampled.
pub fn assess(
    source: &mut RunSource,
    case: &mut Case,
    known: Option<&Violations>,
) -> (Estimator, Option<Finding>) {
    let (analysis, limit, mut precision) = (case.analysis(), case.limit(), case.precision());
    let paper = match case.method {
        Method::Ceil => Some(Paper::Ceil),
        Method::Cesva => Some(Paper::Cesva),
        Method::His => Some(Paper::His),
        _ => None,
    };
    let mut estimator = match paper {
        Some(paper) => Estimator::published(&case.subject, paper, analysis.schedule),
        None => Estimator::new(&case.subject, analysis.max_runs, false),
    };
    estimator.start_from(known, limit);
    let experiment = &mut case.experiment(source, "estimate");
    let mut look = 1;
    let mut ending = estimator.learn(experiment, precision);
    while ending.is_ok() {
        ending = estimator.refine(experiment, None, precision);
        let sample = FinalRuns::new(&estimator, None);
        let interval = sample.interval(confidence_at(look, analysis.confidence));
        let is_open = limit.is_some_and(|limit| interval.verdict(limit) == Verdict::Inconclusive);
        if !is_open || !sample.is_precise(precision) || sample.doubt().is_some() {
            break;
        }
        (look, precision) = (look + 1, sample.weights.relative_error() / SHARPENING);
    }
    let sample = FinalRuns::new(&estimator, None);
    if sample.weights.violations == 0 {
        return (estimator, None);
    }

    let mut finding = sample.finding(case, &estimator, confidence_at(look, analysis.confidence));
    let milestone = |(runs, weights): &(u64, Weights)| {
        Milestone::new(*runs, &weights.interval(analysis.confidence)?)
    };
    finding.convergence = estimator.history.iter().filter_map(milestone).collect();
    finding.convergence.dedup_by_key(|milestone| milestone.runs);
    if !finding.settled && sample.doubt().is_none() {
        finding.fall_short(case, sample.runs_to_settle(case));
    }
    if paper.is_some() {
        let message = format!(
            "`{}` can lose a failure route and then report a small error around too low a value, \
             which no diagnostic shows; confirm the result with `ce`",
            case.method
        );
        finding.warnings.push(Warning::new(WarningCode::PublishedMethod, message));
    }
    (estimator, Some(finding))
}
