//! Uncertain rates: bounds on the failure probability over the whole box of `rate_range`s.
//!
//! It follows Jegourel, Wang and Sun, *Importance Sampling of Interval Markov Chains* (2018).

use super::case::Case;
use super::finding::{FaultRate, Finding, Robust};
use super::proof::Proof;
use super::proven_rates;
use super::response::{RateEstimate, RateResponse, Rates};
use super::weighted::{SHARPENING, confidence_at};
use crate::experiment::{Experiment, RunSource, Stopped};
use crate::quantity::{Probability, Rate};
use crate::sim::Model;
use crate::stats::Verdict;
use crate::study::Method;
use crate::warning::{Warning, WarningCode};

/// The relative error to which the corners are known, so that no worse place hides near one.
const COVERED: f64 = 0.1;
/// With more uncertain rates, only some corners are visited.
const MAX_CROSSED: usize = 4;
const MAX_ANCHORS: usize = 24;
const MAX_PASSES: usize = 40;

struct RateBox {
    nominal: Rates,
    /// Each fault whose rate is uncertain, with its bounds.
    ranges: Vec<(usize, [f64; 2])>,
}

struct Extremes {
    best: Rates,
    worst: Rates,
    /// Whether runs have covered the box, and reached the precision at both.
    is_complete: bool,
    look: u32,
}

/// Adds the robust interval to the result at the nominal rates, which it finds if there is none yet.
pub fn assess(
    source: &mut RunSource,
    case: &mut Case,
    nominal: Option<Finding>,
    mut proof: Option<Proof>,
) -> Finding {
    let space = RateBox::new(&case.subject.model);
    let (best, worst) = (space.corner(|_| false), space.corner(|_| true));
    let proven = proof.as_ref().and_then(|_| proven_rates::over_box(source, case, &best, &worst));
    let verdict =
        proven.as_ref().zip(case.verdict_aim().limit).map(|(own, limit)| own.verdict(limit));
    let verdict = verdict.filter(|verdict| *verdict != Verdict::Inconclusive);
    let is_enough =
        verdict.is_some() && case.method == Method::Auto && case.aim().precision.is_none();
    if let Some(proof) = &mut proof {
        let (aim, reach) = (case.verdict_aim(), if is_enough { case.proof_reach() } else { 0 });
        let _stopped = proof.pursue(&mut case.experiment(source, "proof"), aim, reach);
    }
    let mut finding = match (&proof, &proven) {
        (Some(proof), Some(proven)) if is_enough => {
            let mut finding = Finding::of_proof(source, case, proof);
            let [best_rates, worst_rates] =
                [&best, &worst].map(|own| space.named(&case.subject.model, own));
            let high = proven.high.max(finding.failure.high);
            finding.robust = Some(Robust { low: 0.0, high, worst_rates, best_rates, proven: None });
            finding
        }
        _ => estimate(source, case, nominal, &space, proof.as_ref()),
    };
    if verdict.is_some() && !case.budget.has_failed() {
        (finding.verdict, finding.settled) = (verdict, finding.settled || case.limit().is_some());
        finding.warnings.retain(|own| !finding.settled || own.code != WarningCode::Budget);
    }
    if let (Some(robust), Some(proven)) = (&mut finding.robust, proven) {
        robust.high = robust.high.min(proven.high.max(finding.failure.high));
        robust.proven = Some(proven);
    }
    finding
}

fn estimate(
    source: &mut RunSource,
    case: &mut Case,
    nominal: Option<Finding>,
    space: &RateBox,
    proof: Option<&Proof>,
) -> Finding {
    let mut response = RateResponse::new(case);
    let (limit, precision, stated) = (case.limit(), case.precision(), case.analysis().confidence);
    let (best, worst) = (space.corner(|_| false), space.corner(|_| true));
    let mut extremes = Extremes { best, worst, is_complete: false, look: 1 };
    let experiment = &mut case.experiment(source, "robust");
    let _stopped =
        extremes.find(experiment, space, &mut response, precision, limit.map(|l| (l, stated)));

    let confidence = confidence_at(extremes.look, stated);
    let centre = response.estimate_at(&space.nominal);
    let is_named = nominal.is_some();
    let mut finding =
        nominal.unwrap_or_else(|| response.finding(source, case, centre.as_ref(), stated));
    if let Some(proven) = proof.map(Proof::proven).or(finding.proven.clone()).filter(|_| !is_named)
    {
        finding.support(case, proven);
    }
    let is_untilted = finding.warnings.iter().any(|own| own.code == WarningCode::UntiltedNoise);
    let [best, worst] = [&extremes.best, &extremes.worst].map(|rates| response.estimate_at(rates));
    let trusted = |found: &Option<RateEstimate>| {
        let sample = &found.as_ref()?.sample;
        sample.doubt().is_none().then(|| sample.interval(confidence))
    };
    let (at_best, at_worst) = (trusted(&best), trusted(&worst));
    let is_complete = extremes.is_complete && at_best.is_some() && at_worst.is_some();
    finding.robust = Some(Robust {
        low: at_best.map_or(0.0, |interval| interval.low),
        high: at_worst.map_or(1.0, |interval| interval.high),
        worst_rates: space.named(&case.subject.model, &extremes.worst),
        best_rates: space.named(&case.subject.model, &extremes.best),
        proven: None,
    });
    finding.details.anchors = Some(response.anchors.len());
    finding.verdict = finding.verdict.zip(finding.max_failure).map(|(own, limit)| {
        match at_worst.map(|interval| interval.verdict(limit)) {
            _ if own == Verdict::Fail => Verdict::Fail,
            Some(Verdict::Fail) => Verdict::Fail,
            Some(Verdict::Pass)
                if is_complete && !is_untilted && (own == Verdict::Pass || !is_named) =>
            {
                Verdict::Pass
            }
            _ => Verdict::Inconclusive,
        }
    });
    finding.settled = match limit {
        Some(_) => finding.verdict != Some(Verdict::Inconclusive),
        None => finding.settled && is_complete,
    };
    let is_blind = response.anchors.iter().any(|anchor| anchor.estimator.weights.violations == 0);
    if !case.budget.has_failed() && (!is_complete || is_blind) {
        let message = match is_complete {
            true => {
                "with no violation to reweight, only the corners of the box of rates were \
                tried, so the robust interval rests on the failure probability having no peak inside"
            }
            false => {
                "the runs do not cover the whole box of rates well enough, so the robust \
                interval may be too narrow; allow more runs, or narrow each `rate_range`"
            }
        };
        finding.warnings.push(Warning::new(WarningCode::UncoveredRange, message));
    } else if let (false, Some(worst)) = (finding.settled, worst) {
        finding.fall_short(case, worst.sample.runs_to_settle(case));
    }
    finding
}

impl Extremes {
    /// Goes on until more runs move neither extreme, and the worst has a verdict if one is wanted.
    fn find(
        &mut self,
        experiment: &mut Experiment,
        space: &RateBox,
        response: &mut RateResponse,
        precision: f64,
        test: Option<(Probability, Probability)>,
    ) -> Result<(), Stopped> {
        response.measure(experiment, &space.nominal, precision)?;
        for corner in space.corners() {
            if response.anchors.len() >= MAX_ANCHORS {
                return Ok(());
            }
            response.measure(experiment, &corner, COVERED.max(precision))?;
        }
        // The errors of both extremes widen the interval, so each gets less than the whole.
        let precision = precision / std::f64::consts::SQRT_2;
        let mut at_worst = precision;
        for _ in 0..MAX_PASSES {
            let before = experiment.budget.runs;
            (self.best, self.worst) = (space.optimum(response, -1.0), space.optimum(response, 1.0));
            response.measure(experiment, &self.best, precision)?;
            let worst = response.measure(experiment, &self.worst, at_worst)?.sample;
            if response.anchors.len() >= MAX_ANCHORS {
                break;
            } else if experiment.budget.runs > before {
                continue;
            }
            self.is_complete = true;
            let is_open = test.is_some_and(|(limit, confidence)| {
                let interval = worst.interval(confidence_at(self.look, confidence));
                interval.verdict(limit) == Verdict::Inconclusive
            });
            if !is_open || !worst.is_precise(at_worst) {
                break;
            }
            (self.look, at_worst) = (self.look + 1, worst.weights.relative_error() / SHARPENING);
        }
        Ok(())
    }
}

impl RateBox {
    fn new(model: &Model) -> Self {
        let ranges = model.faults.iter().enumerate();
        let ranges =
            ranges.filter_map(|(at, fault)| Some((at, fault.rate_range?.map(|rate| rate.0))));
        Self { nominal: Rates::of(model), ranges: ranges.collect() }
    }

    /// `is_high` tells, by the number of a range, which of its ends to take.
    fn corner(&self, is_high: impl Fn(usize) -> bool) -> Rates {
        let mut rates = self.nominal.clone();
        for (number, &(fault, bounds)) in self.ranges.iter().enumerate() {
            rates.0[fault] = bounds[usize::from(is_high(number))];
        }
        rates
    }

    /// The corners; or, if they are many, the two main ones and those beside them.
    fn corners(&self) -> Vec<Rates> {
        let count = self.ranges.len();
        if count <= MAX_CROSSED {
            return (0..1 << count)
                .rev()
                .map(|bits: usize| self.corner(|n| bits >> n & 1 == 1))
                .collect();
        }
        let beside = |odd_one| [true, false].map(|high| self.corner(|n| (n == odd_one) != high));
        (0..=count).rev().flat_map(beside).collect()
    }

    /// Where the estimate times `sign` is highest, by searching along one rate at a time. Places that
    /// no anchor reaches come first, so that they get one.
    fn optimum(&self, response: &RateResponse, sign: f64) -> Rates {
        const GRID: usize = 8;
        let height = |rates: &Rates| match response.estimate_at(rates) {
            Some(seen) if seen.sample.weights.violations == 0 && sign > 0.0 => 0.0,
            Some(seen) => sign * seen.sample.weights.estimate(),
            None if response.anchors.iter().all(|own| own.estimator.weights.violations > 0) => {
                f64::MAX
            }
            None => f64::MIN,
        };
        let climb = |mut point: Rates| {
            let mut top = height(&point);
            for pass in 0..3 {
                for &(fault, [low, high]) in &self.ranges {
                    // The last pass looks closely around the best so far.
                    let step =
                        libm::pow(high / low, if pass < 2 { 1.0 } else { 1.0 / GRID as f64 });
                    let (from, to) =
                        ((point.0[fault] / step).max(low), (point.0[fault] * step).min(high));
                    for index in 0..=GRID {
                        let mut trial = point.clone();
                        let rate = from * libm::pow(to / from, index as f64 / GRID as f64);
                        trial.0[fault] = if index == GRID { to } else { rate };
                        if let Some(own) = Some(height(&trial)).filter(|&own| own > top) {
                            (point, top) = (trial, own);
                        }
                    }
                }
            }
            (top, point)
        };
        let starts = [self.corner(|_| sign > 0.0), self.corner(|_| sign < 0.0)];
        let [first, second] = starts.map(climb);
        if second.0 > first.0 { second.1 } else { first.1 }
    }

    fn named(&self, model: &Model, rates: &Rates) -> Vec<FaultRate> {
        let name = |&(fault, _): &(usize, [f64; 2])| FaultRate {
            fault: model.faults[fault].name.clone(),
            rate: Rate(rates.0[fault]),
        };
        self.ranges.iter().map(name).collect()
    }
}
