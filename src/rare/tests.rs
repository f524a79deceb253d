//! Importance sampling over runs in this process, against closed forms.

use super::Estimator;
use crate::experiment::{Budget, Experiment, RunSource, Subject, test_design};
use crate::faults::Stream;
use crate::quantity::Probability;
use crate::sim::InProcess;
use crate::study::OnError;

fn estimate(text: &str, seed: u64) -> Estimator {
    let subject = Subject::new(test_design(text).model, 0);
    let (mut runner, mut listener) = (InProcess::default(), |_: &_| {});
    let mut source = RunSource::new(&mut runner, &mut listener);
    let mut budget = Budget::new(1_000_000, None, OnError::Abort);
    let mut estimator = Estimator::new(&subject, 1_000_000, true);
    let experiment =
        &mut Experiment::new(&mut source, &mut budget, subject, Stream::seeded("test", seed));
    estimator.learn(experiment, 0.05).unwrap();
    estimator.refine(experiment, None, 0.05).unwrap();
    assert_eq!(budget.runs, runner.runs);
    estimator
}

#[track_caller]
fn assert_holds(estimator: &Estimator, ratios: Option<&[f64]>, truth: f64) {
    let weights = estimator.weights_at(ratios);
    let interval = weights.interval(Probability(0.9999)).unwrap();
    assert!((interval.low..=interval.high).contains(&truth), "{truth:e} lies outside {interval:?}");
    assert_eq!(weights.doubt(), None);
}

#[test]
fn two_permanent_faults_are_estimated_at_their_rates_and_at_others() {
    let study = "faults.a.rate = 1e-6\nfaults.b.rate = 1e-5\n\
                 properties.p.formula = 'G[0,10] !(fault.a > 0 && fault.b > 0)'";
    let estimator = estimate(study, 1);
    assert_holds(&estimator, None, 1e-9);
    assert_holds(&estimator, Some(&[2.0, 3.0]), 6e-9);
}
