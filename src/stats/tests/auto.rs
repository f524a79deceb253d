use crate::quantity::Probability;
use crate::stats::mixture::ConfidenceSequence;
use crate::stats::testing::*;
use crate::stats::*;

#[test]
fn a_property_that_always_holds_passes_soon() {
    assert!((459..=600).contains(&runs_to_pass(Probability(0.01), CONFIDENCE)));
    for (limit, confidence) in [(0.01, 0.99), (0.9, 0.5), (0.5, 0.999_999), (1e-5, 0.95)] {
        let goal = Goal { confidence: Probability(confidence), ..goal(limit) };
        let mut rule = rule(RuleKind::Auto, &goal, &Parameters::default()).unwrap();
        let runs = Coin::new(0.0, 1).feed(&mut *rule, u64::MAX).runs;
        assert_eq!(rule.verdict(), Some(Verdict::Pass));
        assert_eq!(runs, runs_to_pass(Probability(limit), goal.confidence));
    }
    let at = |limit| runs_to_pass(Probability(limit), CONFIDENCE);
    assert_close(at(1e-12) as f64, at(1e-7) as f64 * 1e5, 1e-3);
    assert_eq!([at(1e-30), at(0.0)], [u64::MAX; 2]);
}

/// Summed over all paths, with no simulation. A wrong verdict needs such a miss.
#[test]
fn the_sequence_rarely_ever_excludes_the_truth() {
    let cases = [(0.01, 0.011, 0.99), (0.01, 0.0101, 0.99), (0.01, 0.01, 0.99), (0.5, 0.02, 0.8)];
    for (limit, failure, confidence) in cases {
        let mixture = ConfidenceSequence::new(Some(Probability(limit)), Probability(confidence));
        let misses = |tally: Tally| mixture.excludes(tally.counts())(failure);
        let endings = endings(failure, |tally| tally.runs == 6000 || misses(tally));
        assert_close(chance(&endings, |_| true), 1.0, 1e-9);
        let share_of_risk = chance(&endings, misses) / (1.0 - confidence);
        assert!((0.2..=1.0).contains(&share_of_risk), "{share_of_risk} at {failure}");
    }
}

#[test]
fn auto_is_calibrated_where_hybrid_is_fooled() {
    let calibrate = |method, failure| {
        let parameters = Parameters::default();
        CalibrationSetup { method, goal: goal(0.01), parameters, budget: 20_000, trials: 1000 }
            .calibrate(failure)
    };
    for failure in [0.011, 0.0101, 0.01, 0.005] {
        let auto = calibrate(RuleKind::Auto, failure);
        assert!(auto.wrong <= 0.01 && auto.missed <= 0.01, "{auto:?} at {failure}");
        let exact = calibrate_auto_exactly(0.01, failure, 20_000);
        assert!(exact.wrong <= exact.missed && exact.missed <= 0.01, "{exact:?} at {failure}");
        assert_close(auto.runs, exact.runs, 0.06);
    }
    let hybrid = calibrate(RuleKind::Hybrid, 0.011);
    assert!((0.2..0.4).contains(&hybrid.wrong) && hybrid.missed <= 0.01, "{hybrid:?}");
}

#[test]
fn auto_needs_at_most_half_the_runs_of_hybrid_on_the_fuel_system() {
    for failure in [0.654, 0.162, 0.0244, 0.0021] {
        let [auto, hybrid] =
            [(RuleKind::Auto, 3000), (RuleKind::Hybrid, 200)].map(|(method, trials)| {
                let parameters = Parameters::default();
                CalibrationSetup { method, goal: goal(0.01), parameters, budget: u64::MAX, trials }
                    .calibrate(failure)
                    .runs
            });
        assert!(auto <= hybrid / 2.0, "{auto} against {hybrid} at {failure}");
    }
}

#[test]
fn the_interval_gives_the_verdict_before_at_and_after_the_stop() {
    for (limit, failure) in [(0.1, 0.03), (0.1, 0.2), (0.9, 0.5), (0.9, 1.0), (1e-12, 0.05)] {
        for seed in 0..5 {
            let mut rule = rule(RuleKind::Auto, &goal(limit), &Parameters::default()).unwrap();
            let mut coin = Coin::new(failure, seed);
            for _ in 0..600 {
                rule.observe(coin.flip());
                let interval = rule.interval();
                assert_eq!(rule.verdict(), Some(interval.verdict(Probability(limit))));
                assert!((interval.low..=interval.high).contains(&interval.estimate.unwrap()));
            }
            assert_ne!(rule.verdict(), Some(Verdict::Inconclusive));
        }
    }
}

#[test]
fn auto_stops_just_when_the_closed_form_excludes_the_limit() {
    let mixture = ConfidenceSequence::new(Some(Probability(0.01)), CONFIDENCE);
    for (seed, failure) in (0..).zip([0.0, 0.003, 0.007, 0.014, 0.05, 0.9]) {
        let mut rule = rule(RuleKind::Auto, &goal(0.01), &Parameters::default()).unwrap();
        let (mut coin, mut tally) = (Coin::new(failure, seed), Tally::default());
        while !mixture.excludes(tally.counts())(0.01) {
            assert_eq!(rule.verdict(), Some(Verdict::Inconclusive));
            let violated = coin.flip();
            tally.record(violated);
            rule.observe(violated);
        }
        assert_ne!(rule.verdict(), Some(Verdict::Inconclusive));
    }
}
