//! The properties of one design: proof or Monte Carlo runs where they will do, and importance
//! sampling where not.

use std::time::Instant;

use super::case::Case;
use super::explain::Explanation;
use super::finding::Finding;
use super::monte_carlo::{SequentialTest, share_runs};
use super::proof::{Proof, Proven};
use super::{robust, weighted};
use crate::experiment::RunSource;
use crate::faults::Counted;
use crate::rare::Estimator;
use crate::study::Method;

/// A finding, and the runs behind it as far as a comparison can use them.
pub struct Assessment<'d> {
    pub case: Case<'d>,
    pub finding: Finding,
    pub basis: Basis,
}

pub enum Basis {
    /// The first `runs` of the seed's Monte Carlo runs, given one of these candidates if there are
    /// any, and those of them that violate.
    MonteCarlo {
        given: Counted,
        runs: u64,
        violating: Vec<u64>,
    },
    Weighted(Box<Estimator>),
    Other,
}

pub fn assess<'d>(source: &mut RunSource, tests: Vec<SequentialTest<'d>>) -> Vec<Assessment<'d>> {
    let has_box = |test: &SequentialTest| test.case.has_ranges() && !test.is_named();
    let (mut apart, mut shared) = (Vec::new(), Vec::new());
    for mut test in tests {
        match begin_proof(source, &mut test.case) {
            None if !has_box(&test) => shared.push(test),
            proof => apart.push((test, proof)),
        }
    }
    share_runs(source, &mut shared);
    let mut tests = Vec::from_iter(shared.into_iter().map(|test| (test, None)).chain(apart));
    tests.sort_by_key(|(test, _)| test.case.subject.formula);
    let paused = Instant::now();
    let conclude = |(mut test, proof): (SequentialTest<'d>, Option<Proof>)| {
        test.case.budget.refund(paused.elapsed());
        let mut assessment = match proof {
            proof if has_box(&test) => {
                let finding = robust::assess(source, &mut test.case, None, proof);
                Assessment { case: test.case, finding, basis: Basis::Other }
            }
            Some(proof) => by_proof(source, test.case, proof),
            None => by_monte_carlo(source, test),
        };
        assessment.finding.account(&assessment.case, &assessment.case.budget);
        assessment
    };
    tests.into_iter().map(conclude).collect()
}

/// A proof with its golden run made, unless that shows Monte Carlo runs to be as good.
pub fn begin_proof(source: &mut RunSource, case: &mut Case) -> Option<Proof> {
    let mut proof = case.proof()?;
    let is_stopped = proof.begin(&mut case.experiment(source, "golden run")).is_err();
    let is_dear = case.runs_to_pass().is_some_and(|runs| runs > case.practical_runs());
    let can_gain = proof.is_golden_certain() || (is_dear && !proof.counted().processes.is_empty());
    (can_gain || is_stopped).then_some(proof)
}

fn by_proof<'d>(source: &mut RunSource, mut case: Case<'d>, mut proof: Proof) -> Assessment<'d> {
    let is_proven = case.prove(source, &mut proof);
    let is_enough = is_proven && (case.method == Method::Auto || !case.can_tilt());
    let mut fruitless = None;
    if !is_enough
        && case.can_tilt()
        && source.halt.is_none()
        && !case.budget.is_closed(Instant::now())
    {
        let (estimator, finding) = weighted::assess(source, &mut case, Some(&proof.violations()));
        if let Some(mut finding) = finding {
            finding.support(&case, proof.proven());
            return explained(source, case, finding, estimator);
        }
        let (aim, reach) = (case.verdict_aim(), case.practical_runs());
        let _stopped = proof.pursue(&mut case.experiment(source, "bound"), aim, reach);
        fruitless = Some(estimator);
    }
    let mut finding = Finding::of_proof(source, &case, &proof);
    if !case.budget.has_failed() {
        finding.by_time = proof.violations().times.weighted(&finding.failure);
    }
    if let Some(estimator) = fruitless.filter(|_| finding.violations == 0) {
        finding.lack_estimate(&case, &estimator);
    }
    let basis =
        proof.given_a_fault().filter(|own| own.0 > 0).map_or(Basis::Other, |(runs, violating)| {
            Basis::MonteCarlo {
                given: proof.counted().clone(),
                runs,
                violating: violating.to_vec(),
            }
        });
    Assessment { case, finding, basis }
}

fn explained<'d>(
    source: &mut RunSource,
    case: Case<'d>,
    mut finding: Finding,
    estimator: Estimator,
) -> Assessment<'d> {
    finding.details.learning_runs = Some(case.budget.runs - estimator.weights.runs);
    if !case.budget.has_failed() {
        let violations = &estimator.violations;
        finding.by_time = violations.times.weighted(&finding.failure);
        Explanation::new(source, &case, &case.subject, violations, None).add_to(
            &mut finding,
            violations,
            None,
        );
    }
    Assessment { case, finding, basis: Basis::Weighted(Box::new(estimator)) }
}

fn by_monte_carlo<'d>(source: &mut RunSource, mut test: SequentialTest<'d>) -> Assessment<'d> {
    let mut fruitless = None;
    if test.wants_ce() && !test.case.budget.is_closed(Instant::now()) {
        let (estimator, finding) = weighted::assess(source, &mut test.case, Some(&test.violations));
        match finding.filter(|own| own.settled || !monte_carlo_would_do(&test.case, own)) {
            Some(mut finding) => {
                let tally = if test.tally.runs > 0 { test.tally } else { estimator.pilot() };
                finding
                    .support(&test.case, Proven::counted(tally, test.case.analysis().confidence));
                return explained(source, test.case, finding, estimator);
            }
            None => fruitless = Some(estimator),
        }
        test.may_turn = false;
        share_runs(source, std::slice::from_mut(&mut test));
    }

    let mut finding = test.finding();
    let SequentialTest { mut case, tally, violations, violating, .. } = test;
    let witness = fruitless.as_ref().and_then(Estimator::witness);
    if case.budget.runs != tally.runs || case.has_ranges() {
        finding.details.plain_runs = Some(tally.runs);
    }
    if let Some(estimator) = fruitless.as_ref().filter(|_| tally.violations == 0) {
        finding.lack_estimate(&case, estimator);
    }
    if !case.budget.has_failed() {
        let is_fixed = matches!(case.method, Method::Mc | Method::Apmc) && case.sized_at == 0;
        finding.by_time =
            violations.times.counted(tally.runs, is_fixed, case.analysis().confidence);
        let explanation = Explanation::new(source, &case, &case.subject, &violations, witness);
        explanation.add_to(&mut finding, &violations, None);
    }
    if case.has_ranges() {
        finding = robust::assess(source, &mut case, Some(finding), None);
    }
    Assessment {
        case,
        finding,
        basis: Basis::MonteCarlo { given: Counted::default(), runs: tally.runs, violating },
    }
}

/// Whether `auto` should go back to Monte Carlo runs, after `ce` has come to nothing better.
fn monte_carlo_would_do(case: &Case, finding: &Finding) -> bool {
    let violations = finding.failure.estimate.unwrap_or(0.0) * case.budget.runs_left() as f64;
    let is_doubtful = finding.measured().is_none();
    case.method == Method::Auto && is_doubtful && violations >= case.precision().powi(-2)
}
