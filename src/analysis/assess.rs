//! The properties of one design: Monte Carlo runs where they will do, importance sampling where not.

use std::time::Instant;

use super::case::Case;
use super::explain::Explanation;
use super::finding::Finding;
use super::monte_carlo::{SequentialTest, share_runs};
use super::{robust, weighted};
use crate::experiment::RunSource;
use crate::rare::Estimator;
use crate::study::Method;

/// A finding, and the runs behind it as far as a comparison can use them.
pub struct Assessment<'d> {
    pub case: Case<'d>,
    pub finding: Finding,
    pub basis: Basis,
}

pub enum Basis {
    /// The first `runs` of the seed's Monte Carlo runs, and those of them that violate.
    MonteCarlo {
        runs: u64,
        violating: Vec<u64>,
    },
    Weighted(Box<Estimator>),
    Other,
}

pub fn assess<'d>(source: &mut RunSource, tests: Vec<SequentialTest<'d>>) -> Vec<Assessment<'d>> {
    let has_box = |test: &SequentialTest| test.case.has_ranges() && !test.is_named();
    let (ranged, mut shared): (Vec<_>, Vec<_>) = tests.into_iter().partition(has_box);
    share_runs(source, &mut shared);
    let mut tests: Vec<SequentialTest> = shared.into_iter().chain(ranged).collect();
    tests.sort_by_key(|test| test.case.subject.formula);
    let paused = Instant::now();
    let conclude = |mut test: SequentialTest<'d>| {
        test.case.budget.refund(paused.elapsed());
        let mut assessment = if has_box(&test) {
            let finding = robust::assess(source, &mut test.case, None);
            Assessment { case: test.case, finding, basis: Basis::Other }
        } else {
            conclude(source, test)
        };
        assessment.finding.account(&assessment.case, &assessment.case.budget);
        assessment
    };
    tests.into_iter().map(conclude).collect()
}

fn conclude<'d>(source: &mut RunSource, mut test: SequentialTest<'d>) -> Assessment<'d> {
    let mut fruitless = None;
    if test.wants_ce() && !test.case.budget.is_closed(Instant::now()) {
        let (estimator, finding) = weighted::assess(source, &mut test.case);
        match finding
            .filter(|finding| finding.settled || !monte_carlo_would_do(&test.case, finding))
        {
            Some(mut finding) => {
                let (case, violations) = (test.case, &estimator.violations);
                let learning = case.budget.runs - estimator.weights.runs;
                finding.details.learning_runs = Some(learning);
                if !case.budget.has_failed() {
                    let explanation =
                        Explanation::new(source, &case, &case.subject, violations, None);
                    explanation.add_to(&mut finding, violations, None);
                }
                return Assessment { case, finding, basis: Basis::Weighted(Box::new(estimator)) };
            }
            None => fruitless = Some(estimator),
        }
        test.may_turn = false;
        share_runs(source, std::slice::from_mut(&mut test));
    }

    let mut finding = test.finding();
    let SequentialTest { mut case, tally, violations, violating, .. } = test;
    let witness = fruitless.as_ref().and_then(Estimator::witness);
    if fruitless.is_some() || case.has_ranges() {
        finding.details.plain_runs = Some(tally.runs);
    }
    if let Some(estimator) = fruitless.as_ref().filter(|_| tally.violations == 0) {
        finding.lack_estimate(&case, estimator);
    }
    if !case.budget.has_failed() {
        let explanation = Explanation::new(source, &case, &case.subject, &violations, witness);
        explanation.add_to(&mut finding, &violations, None);
    }
    if case.has_ranges() {
        finding = robust::assess(source, &mut case, Some(finding));
    }
    Assessment { case, finding, basis: Basis::MonteCarlo { runs: tally.runs, violating } }
}

/// Whether `auto` should go back to Monte Carlo runs, after `ce` has come to nothing better.
fn monte_carlo_would_do(case: &Case, finding: &Finding) -> bool {
    let violations = finding.failure.estimate.unwrap_or(0.0) * case.budget.runs_left() as f64;
    let is_doubtful = finding.measured().is_none();
    case.method == Method::Auto && is_doubtful && violations >= case.precision().powi(-2)
}
