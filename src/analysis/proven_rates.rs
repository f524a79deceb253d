//! Proof at other rates than the study's: over a box of them, and up to a limit.
//!
//! Lowering some rates makes a run with faults less likely, but for the chance that no further
//! candidate comes. So P(fail) at lower rates is at most e^Δ times that at the higher ones, where Δ
//! is the number of candidates that is lost.

use std::sync::Arc;

use super::case::Case;
use super::proof::{Aim, Proof, Proven};
use super::response::Rates;
use crate::experiment::{RunSource, Subject};
use crate::quantity::Probability;
use crate::stats::{Evidence, Verdict};

/// A limit's proof is tried at so many rates, each half of the one before, that takes runs.
const MAX_ATTEMPTS: u32 = 4;

/// A proof at the rates `high`, with the factor that extends its bound to all rates from `low` up.
fn covering(
    case: &Case,
    low: &Rates,
    high: &Rates,
    confidence: Probability,
) -> Option<(Proof, f64)> {
    let subject =
        Subject::new(Arc::new(high.applied_to(&case.subject.model)), case.subject.formula);
    let proof = case.proof_of(&subject, confidence)?;
    let mut lost = 0.0;
    for (index, process) in
        subject.laws.processes.iter().enumerate().filter(|(_, own)| own.has_rate())
    {
        let fault = process.fault?;
        if low.0[fault] < high.0[fault] {
            let (_, expected) = proof.counted().processes.iter().find(|own| own.0 == index)?;
            lost += expected * (1.0 - low.0[fault] / high.0[fault]);
        }
    }
    Some((proof, libm::exp(lost)))
}

/// `low` bounds the failure probability at the rates `high`, and `high` at all rates in the box.
pub fn over_box(
    source: &mut RunSource,
    case: &mut Case,
    low: &Rates,
    high: &Rates,
) -> Option<Proven> {
    let (mut proof, factor) = covering(case, low, high, case.analysis().confidence)?;
    let (limit, reach) = (case.verdict_aim().limit, case.proof_reach());
    let aim = Aim { limit: limit.map(|limit| Probability(limit.0 / factor)), precision: None };
    let _stopped =
        proof.pursue(&mut case.experiment(source, "proof at the highest rates"), aim, reach);
    let proven = proof.proven();
    Some(Proven { high: (proven.high * factor).min(1.0), ..proven })
}

/// The highest value, at most `start`, up to which the threshold is proven to be met. `rates` gives
/// the rates at a value.
pub fn highest(
    source: &mut RunSource,
    case: &mut Case,
    start: f64,
    rates: impl Fn(f64) -> Rates,
) -> Option<f64> {
    let limit = case.property().max_failure?;
    let is_needed = case.analysis().evidence == Evidence::Exact;
    let reach =
        if is_needed { case.practical_runs() } else { case.proof_reach().min(case.exact_worth()) };
    let risk = case.analysis().confidence.complement().0 / f64::from(MAX_ATTEMPTS);
    let (mut earlier, mut attempts): (Option<Proof>, u32) = (None, 0);
    for value in std::iter::successors(Some(start), |value| Some(value / 2.0))
        .take(f64::MANTISSA_DIGITS as usize)
    {
        let Some((mut proof, factor)) =
            covering(case, &rates(0.0), &rates(value), Probability(risk).complement())
        else {
            continue;
        };
        let aim = Aim { limit: Some(Probability(limit.0 / factor)), precision: None };
        let experiment = &mut case.experiment(source, &format!("proof of a limit {attempts}"));
        proof.begin(experiment).ok().filter(|()| proof.is_golden_certain())?;
        earlier.iter().for_each(|earlier| proof.inherit(earlier));
        if proof.runs_to_meet(aim).is_none_or(|runs| runs > reach) {
            continue;
        }
        proof.pursue(experiment, aim, reach).ok()?;
        attempts += 1;
        if aim.limit.is_some_and(|limit| proof.proven().verdict(limit) == Verdict::Pass) {
            return Some(value);
        } else if attempts == MAX_ATTEMPTS {
            break;
        }
        earlier = Some(proof);
    }
    None
}
