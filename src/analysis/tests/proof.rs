//! Exact bounds against closed forms and solved Markov chains.

use super::chain::random_study;
use super::{assess, request, with_analyst};
use crate::analysis::proof::{Aim, Proof};
use crate::analysis::{Finding, Purpose};
use crate::experiment::Subject;
use crate::quantity::Probability;
use crate::stats::{Evidence, Verdict};

/// The share of `count` studies whose 90% bounds miss the truth, and that of those whose bounds lie
/// within a factor of 2 of each other.
fn calibrate(count: u64) -> (f64, f64) {
    let (mut tried, mut missed, mut tight) = (0, 0, 0);
    for seed in 0.. {
        let (text, truth) = random_study(seed);
        let request = request(&text);
        let subject = Subject::new(request.design.model.clone(), 0);
        let limit = Probability((truth * [0.7, 1.0, 1.4][seed as usize % 3]).clamp(1e-30, 0.5));
        let Some(mut proof) = Proof::new(&subject, 0.5, Some(limit), Probability(0.9)) else {
            continue;
        };
        let mut case = request.cases(Purpose::Verdict, 1).next().unwrap();
        with_analyst(|analyst| {
            let experiment = &mut case.experiment(&mut analyst.source, &seed.to_string());
            proof.pursue(experiment, Aim { limit: Some(limit), precision: None }, 2000).unwrap();
        });
        let proven = proof.proven();
        // The allowance is for the error of the solved chain.
        missed +=
            u32::from(proven.low > truth * (1.0 + 1e-4) || proven.high < truth * (1.0 - 1e-4));
        tight += u32::from(proven.high < 2.0 * proven.low);
        tried += 1;
        if tried == count {
            break;
        }
    }
    (f64::from(missed) / count as f64, f64::from(tight) / count as f64)
}

#[test]
fn the_bounds_hold_the_truth_of_generated_studies() {
    let (missed, tight) = calibrate(100);
    assert!(missed <= 0.1 && tight > 0.2, "{missed} missed, and {tight} are tight");
}

#[test]
#[ignore = "the calibration of docs/proof.md"]
fn the_bounds_hold_the_truth_of_2000_generated_studies() {
    let (missed, tight) = calibrate(2000);
    println!("{missed} missed, and {tight} are tight");
    assert!(missed <= 0.1);
}

fn check(text: &str, formula: &str, max_failure: f64) -> Finding {
    assess(
        &format!(
            "{text}\nproperties.p = {{ formula = '{formula}', max_failure = {max_failure:e} }}"
        ),
        Purpose::Verdict,
    )
}

#[test]
fn a_study_with_nothing_random_is_one_run() {
    let study = "faults.a = { at = [1], duration = 1 }\nfaults.b.rate = 0";
    for (formula, verdict, truth) in
        [("G[0,9] fault.a < 2", Verdict::Pass, 0.0), ("G[0,9] !fault.a", Verdict::Fail, 1.0)]
    {
        let found = check(study, formula, 1e-12);
        let proven = found.proven.unwrap();
        assert_eq!(
            (found.runs, found.verdict, proven.low, proven.high),
            (1, Some(verdict), truth, truth)
        );
    }
}

#[test]
fn a_fault_that_is_dangerous_at_one_point_fails_a_limit_just_under_its_probability() {
    let formula = "(G[73.21,73.21] !fault.a) && (G[0,100] fault.a < 2)";
    let truth = -(-1e-9f64 * 0.01).exp_m1();
    for (seed, factor, verdict) in
        [(1, 0.999, Verdict::Fail), (2, 0.999, Verdict::Fail), (3, 1.001, Verdict::Pass)]
    {
        let study = format!(
            "step = 0.01\nanalysis.seed = {seed}\nfaults.a = {{ rate = 1e-9, duration = 0.01 }}"
        );
        let found = check(&study, formula, factor * truth);
        assert_eq!((found.verdict, found.evidence), (Some(verdict), Some(Evidence::Exact)));
        assert!(found.runs <= 11_000, "{}", found.runs);
    }
}

#[test]
fn a_duration_that_ends_between_points_cuts_each_step_in_two() {
    // It covers three points only if it comes in the last 0.3 of a step.
    let study = "step = 1\nfaults.a = { rate = 1e-9, duration = 2.3 }";
    let proven = check(study, "!F[0,10] G[0,2] fault.a", 2.9e-9).proven.unwrap();
    let truth = 10.0 * 0.3 * 1e-9;
    assert!(proven.low > 0.96 * truth && proven.low <= truth && proven.high >= truth, "{proven:?}");
}

#[test]
fn a_fault_from_the_start_counts_as_one_more() {
    let study = "step = 1\nfaults.a = { probability = 1e-5, count = 2 }\nfaults.b.rate = 1e-6";
    let truth = 1e-10 + 2e-5 * 1e-5;
    let found = check(study, "G[0,10] fault.a + fault.b < 2", 0.9 * truth);
    let proven = found.proven.unwrap();
    assert_eq!((found.verdict, found.evidence), (Some(Verdict::Fail), Some(Evidence::Exact)));
    assert!((proven.low..=proven.high).contains(&truth), "{proven:?}");
}

#[test]
fn a_formula_that_waits_for_the_next_event_is_not_settled_by_the_golden_run() {
    let found = check("faults.a.rate = 1e-9", "X !fault.a", 0.5);
    assert_eq!(found.verdict, Some(Verdict::Fail));
}

#[test]
fn only_proof_gives_a_verdict_where_exact_evidence_is_asked_for() {
    let study = "analysis.max_runs = 50000\nfaults.a = { rate = 1e-3, count = 3, duration = 0.01 }";
    let formula = "G[0,10] fault.a < 3";
    let found = check(study, formula, 1e-9);
    assert_eq!((found.verdict, found.evidence), (Some(Verdict::Pass), Some(Evidence::Estimate)));
    let found = check(&format!("analysis.evidence = 'exact'\n{study}"), formula, 1e-9);
    assert_eq!((found.verdict, found.evidence), (Some(Verdict::Inconclusive), None));
}

#[test]
fn a_box_of_rates_and_a_limit_are_proven_too() {
    let study = "faults.a = { rate = 1e-9, rate_range = [1e-10, 1e-8] }";
    let found = check(study, "G[0,10] fault.a < 2", 1e-9);
    assert_eq!((found.verdict, found.evidence), (Some(Verdict::Pass), Some(Evidence::Exact)));
    let found = check(study, "G[0,10] !fault.a", 5e-8);
    assert_eq!((found.verdict, found.evidence), (Some(Verdict::Fail), Some(Evidence::Exact)));

    let request = request(&super::one_fault(1e-9, 1e-6));
    let limit = with_analyst(|analyst| analyst.limit(&request, Some("a"))).remove(0).limit.unwrap();
    assert!((0.4e-7..=1.000001e-7).contains(&limit.proven.unwrap()), "{limit:?}");
}
