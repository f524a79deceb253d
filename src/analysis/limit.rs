//! The highest rate of a fault, or factor on all rates, that still meets the threshold.
//!
//! Newton's method closes in on it from coarse estimates and their slopes. One precise sample is
//! then reweighted for the limit and its interval, and fresh runs at the limit must confirm it.

use super::case::Case;
use super::finding::{Finding, Limit, LimitOutcome};
use super::proof::{Aim, Proof};
use super::proven_rates;
use super::response::{REACH, RateEstimate, RateResponse, Rates};
use crate::diagnostic::Diagnostic;
use crate::experiment::{Experiment, RunSource, Stopped};
use crate::faults::Arrival;
use crate::quantity::{Probability, Rate};
use crate::stats::{Evidence, Interval, Verdict};
use crate::warning::{Warning, WarningCode};

/// The relative error of the estimates on the way.
const COARSE: f64 = 0.1;
/// Within this factor of an anchor, reweighting costs little precision.
const NEAR: f64 = 1.3;
/// The largest factor between one anchor and the next.
const STRIDE: f64 = 300.0;
/// No rate is tried at which a fault would arrive more often in a run.
const MAX_ARRIVALS: f64 = 5000.0;
const MAX_STEPS: usize = 30;

/// The rates that are varied, along one number: the fault's rate, or the factor on all.
struct Axis {
    own: Rates,
    /// For each fault that varies, its rate where that number is 1.
    base_rates: Vec<(usize, f64)>,
    /// The study's own value, and the highest that is tried.
    start: f64,
    ceiling: f64,
}

struct LimitSearch<'a> {
    axis: &'a Axis,
    response: RateResponse,
    max_failure: Probability,
    confidence: Probability,
    precision: f64,
    /// The latest estimate, which the result shows.
    last: Option<RateEstimate>,
}

/// The outcome, and the limit with its bounds as far as they are known.
type LimitAnswer = (LimitOutcome, [Option<f64>; 3]);

pub fn validate(case: &Case, fault: Option<&str>) -> Result<(), Diagnostic> {
    let property = case.property();
    if property.max_failure.is_none() {
        let message = format!("`{}` has no threshold, so no rate is its limit", property.name);
        let help = "give it a `threshold` or `max_failure`, or pick another with `--property`";
        return Err(property.place.error(message).help(help));
    }
    Axis::new(case, fault).map(drop)
}

pub fn find(source: &mut RunSource, case: &mut Case, fault: Option<&str>) -> Option<Finding> {
    let (axis, confidence) = (Axis::new(case, fault).ok()?, case.analysis().confidence);
    let (max_failure, precision) = (case.property().max_failure?, case.analysis().relative_error);
    let response = RateResponse::new(case);
    let mut search =
        LimitSearch { axis: &axis, response, max_failure, confidence, precision, last: None };
    let answer = search.run(&mut case.experiment(source, "limit"));
    let (mut outcome, [rate, mut low, high]) =
        answer.unwrap_or((LimitOutcome::Inconclusive, [None; 3]));
    let start = low.filter(|low| *low > 0.0 && rate.is_some()).or(high).unwrap_or(axis.ceiling);
    let proven = (outcome != LimitOutcome::NoRate)
        .then(|| proven_rates::highest(source, case, start, |value| axis.rates(value)))
        .flatten();
    if outcome == LimitOutcome::Inconclusive && proven > low {
        low = proven;
    }
    let is_exact = search.last.as_ref().is_some_and(|last| last.sample.is_counted);
    let is_unproven =
        !is_exact && (case.analysis().evidence == Evidence::Exact || case.subject.has_own_noise());
    if is_unproven && outcome != LimitOutcome::NoRate {
        low = proven;
        outcome = if proven.is_some() && outcome == LimitOutcome::Found {
            outcome
        } else {
            LimitOutcome::Inconclusive
        };
    }

    let mut finding = search.response.finding(source, case, search.last.as_ref(), confidence);
    let at_last =
        search.last.as_ref().map(|last| &search.response.anchors[last.anchor].estimator.subject);
    let mut proof =
        at_last.filter(|_| !is_exact).and_then(|subject| case.proof_of(subject, confidence));
    if let Some(proof) = &mut proof {
        let aim = Aim { limit: None, precision: Some(precision) };
        let _stopped = proof.pursue(&mut case.experiment(source, "proof"), aim, 0);
    }
    if let Some(proven) = proof.as_ref().map(Proof::proven).or(finding.proven.clone()) {
        finding.support(case, proven);
    }
    finding.settled = outcome != LimitOutcome::Inconclusive;
    finding.details.anchors = Some(search.response.anchors.len());
    let own = fault.map_or(1.0, |_| axis.own.0[axis.base_rates[0].0]);
    finding.limit = Some(Limit {
        fault: fault.map(str::to_owned),
        outcome,
        proven,
        rate,
        low,
        high,
        mean_interval: rate.filter(|_| fault.is_some()).map(|rate| Rate(rate).mean_interval()),
        factor: rate.filter(|_| own > 0.0).map(|rate| rate / own),
    });
    if answer.is_err() && !case.budget.has_failed() {
        let message = "the budget ended before the limit was found and confirmed; allow more runs, \
            or a larger `relative_error`";
        finding.warnings.push(Warning::new(WarningCode::Budget, message));
    }
    if case.has_ranges() {
        let message = "the limit is for the nominal rates: it takes no `rate_range` into account";
        finding.warnings.push(Warning::new(WarningCode::UncoveredRange, message));
    }
    finding.account(case, &case.budget);
    Some(finding)
}

impl Axis {
    fn new(case: &Case, name: Option<&str>) -> Result<Self, Diagnostic> {
        let (model, laws) = (&case.subject.model, &case.subject.laws);
        let (own, design) = (Rates::of(model), &case.design.name);
        let horizon =
            laws.clock.time_of(model.formulas[case.subject.formula].horizon(laws.clock).max(1));
        let Some(name) = name else {
            let processes = laws.faults.iter().map(|law| &laws.processes[law.arrival]).enumerate();
            let random: Vec<_> = processes.filter(|(_, process)| process.is_random()).collect();
            if random.is_empty() {
                return Err(Diagnostic::new(format!(
                    "no fault of design `{design}` has a rate to scale"
                ))
                .help("give a fault a `rate` or `mean_interval` above zero"));
            }
            let spans = laws.span(laws.clock.ticks(horizon));
            let busiest =
                random.iter().map(|(_, own)| own.typical_hazard(spans) * spans).fold(0.0, f64::max);
            let base_rates = random.iter().map(|&(fault, _)| (fault, own.0[fault])).collect();
            return Ok(Self {
                own,
                base_rates,
                start: 1.0,
                ceiling: (MAX_ARRIVALS / busiest).max(1.0),
            });
        };
        let names = || model.faults.iter().map(|fault| fault.name.as_str());
        let fault = names().position(|own| own == name).ok_or_else(|| {
            Diagnostic::new(format!("design `{design}` has no fault `{name}`"))
                .suggest(name, names())
        })?;
        if !matches!(model.faults[fault].arrival, Arrival::Poisson(_)) {
            return Err(Diagnostic::new(format!("fault `{name}` has no rate to vary")).help(
                "give it a `rate` or `mean_interval`; `--all` also scales the hazard of wear",
            ));
        }
        if let Some(cause) = model.faults.iter().find(|cause| cause.members.contains(&fault)) {
            let why =
                format!("the common cause `{}` has a share of the rate of `{name}`", cause.name);
            return Err(Diagnostic::new(why)
                .help("leave out `--fault` to scale all rates, or try its rates with `--sweep`"));
        }
        let start = if own.0[fault] > 0.0 { own.0[fault] } else { 0.1 / horizon.0 };
        let ceiling = start.max(MAX_ARRIVALS / horizon.0);
        Ok(Self { own, base_rates: vec![(fault, 1.0)], start, ceiling })
    }

    fn rates(&self, value: f64) -> Rates {
        let mut rates = self.own.clone();
        self.base_rates.iter().for_each(|&(fault, base_rate)| rates.0[fault] = value * base_rate);
        rates
    }
}

impl LimitSearch<'_> {
    fn run(&mut self, experiment: &mut Experiment) -> Result<LimitAnswer, Stopped> {
        let (axis, limit) = (self.axis, self.max_failure.0);
        // The values known to meet the threshold and to miss it.
        let (mut meets, mut misses) = (0.0, f64::INFINITY);
        let (mut value, mut has_tried_zero) = (axis.start, false);
        let mut seen = self.look(experiment, value, COARSE.max(self.precision))?;
        for _ in 0..MAX_STEPS {
            let interval = seen.sample.interval(self.confidence);
            if seen.sample.doubt().is_some() {
                break;
            }
            let estimate = interval.estimate.unwrap_or(0.0);
            match interval.verdict(self.max_failure) {
                Verdict::Pass if value == axis.ceiling => {
                    return Ok((LimitOutcome::EveryRate, [None, Some(value), None]));
                }
                Verdict::Pass => meets = value,
                Verdict::Fail => misses = value,
                Verdict::Inconclusive => {}
            }
            let slope = self.slope(&seen);
            if estimate > limit
                && (slope < 0.3 || value < axis.start / STRIDE)
                && meets == 0.0
                && !has_tried_zero
            {
                has_tried_zero = true;
                let at_zero = self.look(experiment, 0.0, self.precision)?.sample;
                let verdict = at_zero.interval(self.confidence).verdict(self.max_failure);
                if at_zero.doubt().is_none() && verdict == Verdict::Fail {
                    return Ok((LimitOutcome::NoRate, [None; 3]));
                }
            }
            // A probability that saturates is a straight line in −ln(1 − q), as is a small one.
            let hazard = |share: f64| -libm::log1p(-share.min(0.999));
            let steepness = slope * estimate / ((1.0 - estimate.min(0.999)) * hazard(estimate));
            let step = libm::pow(hazard(limit) / hazard(estimate), 1.0 / steepness.max(0.05));
            let step =
                if estimate > 0.0 { step.clamp(1.0 / STRIDE, STRIDE) } else { f64::INFINITY };
            let next = if (1.0 / NEAR..NEAR).contains(&step)
                || (estimate > 0.0 && misses < NEAR * meets)
            {
                match self.pin_down(experiment, value, seen.anchor)? {
                    Ok(answer) => return Ok(answer),
                    Err(next) => next,
                }
            } else if meets < value * step && value * step <= misses {
                value * step
            } else {
                (meets * misses).sqrt()
            };
            if next.min(axis.ceiling) == value || next.is_nan() {
                break;
            }
            value = next.min(axis.ceiling);
            seen = self.look(experiment, value, COARSE.max(self.precision))?;
        }
        let bounds = [None, (meets > 0.0).then_some(meets), misses.is_finite().then_some(misses)];
        Ok((LimitOutcome::Inconclusive, bounds))
    }

    /// An estimate from fresh runs at `value`.
    fn look(
        &mut self,
        experiment: &mut Experiment,
        value: f64,
        error: f64,
    ) -> Result<RateEstimate, Stopped> {
        let rates = self.axis.rates(value);
        let ending = self.response.anchor(experiment, &rates, error);
        self.last = Some(self.response.estimate_from(self.response.anchors.len() - 1, &rates));
        ending
    }

    fn slope(&self, seen: &RateEstimate) -> f64 {
        let slopes = self.response.anchors[seen.anchor].estimator.violations.slopes(None);
        self.axis.base_rates.iter().map(|&(fault, _)| slopes.of(fault).0).sum()
    }

    /// The confirmed limit near an anchor at `value`, or else the value to go on from.
    fn pin_down(
        &mut self,
        experiment: &mut Experiment,
        value: f64,
        anchor: usize,
    ) -> Result<Result<LimitAnswer, f64>, Stopped> {
        let estimate = |interval: Interval| interval.estimate.unwrap_or(0.0);
        let Some(rough) = self.crossing(anchor, value, estimate) else { return Ok(Err(f64::NAN)) };
        let rates = self.axis.rates(rough);
        let Some(seen) = self.response.extend(experiment, &rates, self.precision)? else {
            return Ok(Err(rough));
        };
        let anchor = seen.anchor;
        let Some(rate) = self.crossing(anchor, rough, estimate) else { return Ok(Err(rough)) };
        let low = self.crossing(anchor, rate, |interval| interval.high);
        let high = self.crossing(anchor, rate, |interval| interval.low);
        let first = self.response.estimate_from(anchor, &self.axis.rates(rate)).sample;
        let fresh = self.look(experiment, rate, self.precision)?.sample;
        let [own, other] = [&first, &fresh].map(|sample| sample.interval(self.confidence));
        let reach = |interval: Interval| libm::log(estimate(interval) / interval.low);
        let gap = libm::log(estimate(other) / self.max_failure.0).abs();
        let is_confirmed = gap <= libm::hypot(reach(own), reach(other)) && fresh.doubt().is_none();
        Ok(match is_confirmed {
            true => Ok((LimitOutcome::Found, [Some(rate), low.or(Some(0.0)), high])),
            false => Err(rate),
        })
    }

    /// The value, near `around`, at which some part of the interval reaches the limit. It is none
    /// if that lies beyond what the anchor's runs can tell.
    fn crossing(&self, anchor: usize, around: f64, part: impl Fn(Interval) -> f64) -> Option<f64> {
        let is_over = |value: f64| {
            let sample = self.response.estimate_from(anchor, &self.axis.rates(value)).sample;
            (sample.weights.effective_size() >= 10.0)
                .then(|| part(sample.interval(self.confidence)) > self.max_failure.0)
        };
        let is_above = is_over(around)?;
        let (mut near, mut far, mut factor) = (around, around, 1.01f64);
        while is_over(far)? == is_above {
            if factor > REACH * REACH {
                return None;
            }
            let reach = factor.min(REACH);
            (near, far) = (far, if is_above { around / reach } else { around * reach });
            factor = libm::pow(factor, 1.5);
        }
        for _ in 0..20 {
            let middle = (near * far).sqrt();
            *(if is_over(middle)? == is_above { &mut near } else { &mut far }) = middle;
        }
        Some(near)
    }
}
