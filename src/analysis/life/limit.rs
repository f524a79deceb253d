//! The highest rate of a fault, or factor on all rates, at which a life still meets its limit.
//!
//! The secant method closes in on it, on logarithmic scales. All its steps share their missions.

use libm::{log, pow};

use super::parts::Parts;
use super::pursuit::Pursuit;
use super::regime::LifeFigure;
use crate::analysis::finding::LimitOutcome;
use crate::quantity::Probability;
use crate::stats::{Interval, Verdict};

/// The largest factor between one step and the next.
const STRIDE: f64 = 100.0;
const MAX_STEPS: usize = 30;

/// The figure is at the limit once it lies within this of it, or within its own error.
const NEAR: f64 = 0.003;

/// An end of the limit's interval that gets no verdict moves this much further out, on the
/// logarithmic scale, and so many ends are tried.
const WIDENING: f64 = 1.6;
const MAX_WIDENINGS: usize = 6;

/// The outcome, and the factor on the rates with its bounds, as far as they are known.
pub struct LifeLimitAnswer {
    pub outcome: LimitOutcome,
    pub factors: [Option<f64>; 3],
    /// At the last rates that were tried.
    pub parts: Parts,
}

/// `fault` has its rate in `own` multiplied, or else all have.
pub fn search(
    pursuit: &mut Pursuit,
    own: &Parts,
    fault: Option<usize>,
    (figure, limit): (LifeFigure, Probability),
) -> LifeLimitAnswer {
    let scaled = |factor: f64| {
        let mut parts = own.clone();
        let varied = parts
            .all
            .iter_mut()
            .enumerate()
            .filter(|(index, _)| fault.is_none_or(|own| own == *index));
        varied.for_each(|(_, part)| part.rate *= factor);
        parts
    };
    let mut look = |factor: f64| -> Option<Interval> {
        let runs = pursuit.usual_runs();
        let (reckoning, _) = pursuit.figure(&scaled(factor), figure, None, runs);
        (!pursuit.is_over()).then_some(reckoning.interval)
    };
    let answer = |outcome, factors, last| LifeLimitAnswer { outcome, factors, parts: scaled(last) };
    // The factors whose estimates lie below and above the limit, and the step before this one.
    let (mut below, mut above, mut before) = (0.0, f64::INFINITY, None);
    let (mut factor, mut slope) = (1.0, 1.5);
    for step in 0..MAX_STEPS {
        let Some(seen) = look(factor) else { break };
        let estimate = seen.estimate.unwrap_or(0.0);
        if let Some((earlier, then)) = before.filter(|_| estimate > 0.0)
            && log(factor / earlier).abs() > 0.05
        {
            slope = (log(estimate / then) / log(factor / earlier)).clamp(0.01, 10.0);
        }
        let is_near =
            log(estimate / limit.0).abs() <= seen.relative_error.unwrap_or(0.0).clamp(NEAR, 0.02);
        if (is_near && step > 0) || above < below * (1.0 + NEAR) {
            let at = |value: f64| factor * pow(limit.0 / value, 1.0 / slope);
            let found = at(estimate);
            // The slope flattens where other faults make most of the figure, so each end is put to the test.
            let mut end = |guess: f64, verdict| {
                let further =
                    std::iter::successors(Some(guess / found), |ratio| Some(pow(*ratio, WIDENING)));
                let mut factors = further.take(MAX_WIDENINGS).map(|ratio| found * ratio);
                factors.find(|&factor| {
                    factor.is_finite()
                        && scaled(factor).overload().is_none()
                        && look(factor).is_some_and(|seen| seen.verdict(limit) == verdict)
                })
            };
            let low = end(at(seen.high).min(found) / (1.0 + NEAR), Verdict::Pass).unwrap_or(0.0);
            let high = end(at(seen.low).max(found) * (1.0 + NEAR), Verdict::Fail);
            return answer(LimitOutcome::Found, [Some(found), Some(low), high], found);
        }
        *(if estimate > limit.0 { &mut above } else { &mut below }) = factor;
        if step == 0
            && estimate > limit.0
            && look(0.0).is_some_and(|least| least.verdict(limit) == Verdict::Fail)
        {
            return answer(LimitOutcome::NoRate, [None; 3], 0.0);
        }
        before = (estimate > 0.0).then_some((factor, estimate));
        let mut next = factor
            * if is_near {
                1.1
            } else {
                pow(limit.0 / estimate, 1.0 / slope).clamp(1.0 / STRIDE, STRIDE)
            };
        if is_near {
            (below, above) = (0.0, f64::INFINITY);
        } else if next <= below || next >= above {
            next = (below * above).sqrt();
        }
        let is_beyond = |factor| scaled(factor).overload().is_some();
        while is_beyond(next) && next > 1.5 * factor {
            next = (next * factor).sqrt();
        }
        if is_beyond(next) {
            let is_met = seen.verdict(limit) == Verdict::Pass;
            let outcome = if is_met { LimitOutcome::EveryRate } else { LimitOutcome::Inconclusive };
            return answer(outcome, [None, is_met.then_some(factor), None], factor);
        }
        factor = next;
    }
    answer(LimitOutcome::Inconclusive, [None; 3], factor)
}
