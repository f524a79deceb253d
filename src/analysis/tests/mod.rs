//! The analyses over runs in this process, against closed forms.

mod chain;
mod proof;

use super::{Analyst, Finding, Purpose, Request, Standing};
use crate::experiment::test_design;
use crate::sim::InProcess;
use crate::stats::Verdict;

fn request(text: &str) -> Request {
    Request { design: test_design(text), properties: vec![0], sweep: Vec::new() }
}

fn with_analyst<T>(work: impl FnOnce(&mut Analyst) -> T) -> T {
    work(&mut Analyst::new(&mut InProcess::default(), 1, &mut |_| {}))
}

fn assess(text: &str, purpose: Purpose) -> Finding {
    with_analyst(|analyst| analyst.assess(&request(text), purpose)).remove(0)
}

/// It fails with probability 1 − e^(−10 × `rate`).
fn one_fault(rate: f64, max_failure: f64) -> String {
    format!(
        "faults.a.rate = {rate:e}\nanalysis.confidence = 0.9999\n\
         properties.p = {{ formula = 'G[0,10] fault.a == 0', max_failure = {max_failure:e} }}"
    )
}

#[test]
fn a_verdict_follows_the_true_probability() {
    assert_eq!(assess(&one_fault(0.1, 0.7), Purpose::Verdict).verdict, Some(Verdict::Pass));
    assert_eq!(assess(&one_fault(0.1, 0.55), Purpose::Verdict).verdict, Some(Verdict::Fail));
}

#[test]
fn a_design_with_twice_the_rate_is_worse_by_that_factor() {
    let requests = [1e-6, 2e-6].map(|rate| request(&one_fault(rate, 0.5)));
    let comparison =
        with_analyst(|analyst| analyst.compare(&requests)).remove(1).comparison.unwrap();
    let ratio = comparison.ratio.unwrap();
    assert_eq!(comparison.standing, Standing::Worse);
    assert!(ratio.low <= 1.99999 && 1.99999 <= ratio.high.unwrap(), "{ratio:?}");
}

#[test]
fn the_limit_of_a_rate_is_where_the_probability_meets_the_threshold() {
    let request = request(&one_fault(1e-3, 1e-6));
    let limit = with_analyst(|analyst| analyst.limit(&request, Some("a"))).remove(0).limit.unwrap();
    let truth = -(-1e-6f64).ln_1p() / 10.0;
    assert!((limit.low.unwrap()..=limit.high.unwrap()).contains(&truth), "{limit:?}");
}
