//! The properties of one design: plain runs where they will do, importance sampling where not.

use std::time::Instant;

use super::case::Case;
use super::explain::Explanation;
use super::finding::Finding;
use super::plain::{Contest, share_runs};
use super::{robust, weighted};
use crate::experiment::Lab;
use crate::rare::Estimator;
use crate::study::Method;

/// A finding, and the runs behind it as far as a comparison can use them.
pub struct Assessment<'d> {
    pub case: Case<'d>,
    pub finding: Finding,
    pub basis: Basis,
}

pub enum Basis {
    /// The first `runs` of the seed's plain runs, and those of them that violate.
    Plain {
        runs: u64,
        violating: Vec<u64>,
    },
    Weighted(Box<Estimator>),
    Other,
}

pub fn assess<'d>(lab: &mut Lab, contests: Vec<Contest<'d>>) -> Vec<Assessment<'d>> {
    let is_surveyed = |contest: &Contest| contest.case.has_ranges() && !contest.is_named();
    let (surveyed, mut shared): (Vec<_>, Vec<_>) = contests.into_iter().partition(is_surveyed);
    share_runs(lab, &mut shared);
    let mut contests: Vec<Contest> = shared.into_iter().chain(surveyed).collect();
    contests.sort_by_key(|contest| contest.case.subject.formula);
    let paused = Instant::now();
    let conclude = |mut contest: Contest<'d>| {
        contest.case.ledger.refund(paused.elapsed());
        let mut assessment = if is_surveyed(&contest) {
            let finding = robust::assess(lab, &mut contest.case, None);
            Assessment { case: contest.case, finding, basis: Basis::Other }
        } else {
            conclude(lab, contest)
        };
        assessment.finding.account(&assessment.case, &assessment.case.ledger);
        assessment
    };
    contests.into_iter().map(conclude).collect()
}

fn conclude<'d>(lab: &mut Lab, mut contest: Contest<'d>) -> Assessment<'d> {
    let mut fruitless = None;
    if contest.wants_ce() && !contest.case.ledger.is_closed(Instant::now()) {
        let (estimator, finding) = weighted::assess(lab, &mut contest.case);
        match finding.filter(|finding| finding.settled || !plain_would_do(&contest.case, finding)) {
            Some(mut finding) => {
                let (case, violations) = (contest.case, &estimator.violations);
                let learning = case.ledger.runs - estimator.weights.runs;
                finding.details.insert("learning_runs".into(), learning.into());
                if !case.ledger.has_failed() {
                    let explanation = Explanation::new(lab, &case, &case.subject, violations, None);
                    explanation.add_to(&mut finding, violations, None);
                }
                return Assessment { case, finding, basis: Basis::Weighted(Box::new(estimator)) };
            }
            None => fruitless = Some(estimator),
        }
        contest.may_turn = false;
        share_runs(lab, std::slice::from_mut(&mut contest));
    }

    let mut finding = contest.finding();
    let Contest { mut case, tally, violations, violating, .. } = contest;
    let witness = fruitless.as_ref().and_then(Estimator::witness);
    if fruitless.is_some() || case.has_ranges() {
        finding.details.insert("plain_runs".into(), tally.runs.into());
    }
    if let Some(estimator) = fruitless.as_ref().filter(|_| tally.violations == 0) {
        finding.lack_estimate(&case, estimator);
    }
    if !case.ledger.has_failed() {
        let explanation = Explanation::new(lab, &case, &case.subject, &violations, witness);
        explanation.add_to(&mut finding, &violations, None);
    }
    if case.has_ranges() {
        finding = robust::assess(lab, &mut case, Some(finding));
    }
    Assessment { case, finding, basis: Basis::Plain { runs: tally.runs, violating } }
}

/// Whether `auto` should go back to plain runs, after `ce` has come to nothing better.
fn plain_would_do(case: &Case, finding: &Finding) -> bool {
    let violations = finding.failure.estimate.unwrap_or(0.0) * case.ledger.runs_left() as f64;
    let is_doubtful = finding.measured().is_none();
    case.method == Method::Auto && is_doubtful && violations >= case.precision().powi(-2)
}
