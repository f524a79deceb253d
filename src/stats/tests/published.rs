//! The published methods, against their papers' figures and against slow, obvious versions.

use crate::stats::special::Beta;
use crate::stats::testing::*;
use crate::stats::*;

/// Kim and Kim's Table IV.
#[test]
fn hybrid_takes_the_published_numbers_of_runs() {
    let table = [
        (0.1, [19, 28, 33, 35], 1710),
        (0.01, [39, 58, 67, 72], 2315),
        (0.001, [58, 87, 101, 108], 2905),
    ];
    for (risk, per_sprt, total) in table {
        let parameters = parameters(&[("sprt", "alpha", risk), ("sprt", "beta", risk)]);
        let mut rule = rule(RuleKind::Hybrid, &goal(0.01), &parameters).unwrap();
        assert_eq!(rule.runs_to_settle(), Some(total));
        assert_eq!(Coin::new(0.0, 1).feed(&mut *rule, u64::MAX).runs, total);
        assert_eq!(rule.verdict(), Some(Verdict::Pass));
        let details = rule.details();
        for (stage, runs) in per_sprt.into_iter().enumerate() {
            assert_eq!(details["sprt_stages"][stage]["runs"], 5 * runs);
        }
        assert_close(1.0 - details["biet_mean_failures"][0].as_f64().unwrap(), 0.99563, 1e-5);
    }
}

#[test]
fn no_stage_of_hybrid_tests_above_the_threshold() {
    let mut rule = rule(RuleKind::Hybrid, &goal(0.3), &Parameters::default()).unwrap();
    Coin::new(0.28, 1).feed(&mut *rule, u64::MAX);
    assert_eq!(rule.verdict(), Some(Verdict::Pass));
    assert_eq!(rule.details()["sprt_stages"].as_array().unwrap().len(), 1);
}

#[test]
fn clean_runs_pass_after_the_closed_form_counts() {
    for (method, runs) in [
        (RuleKind::Sprt, 455),
        (RuleKind::Biet, 227),
        (RuleKind::Bht, 239),
        (RuleKind::Apmc, 26_492),
    ] {
        let mut rule = rule(method, &goal(0.01), &Parameters::default()).unwrap();
        assert_eq!(Coin::new(0.0, 1).feed(&mut *rule, u64::MAX).runs, runs, "{method:?}");
        assert_eq!(rule.verdict(), Some(Verdict::Pass));
    }
}

#[test]
fn sprt_keeps_each_risk_on_its_own_side() {
    let parameters = parameters(&[("sprt", "alpha", 0.2), ("sprt", "beta", 0.02)]);
    let sprt = CalibrationSetup {
        method: RuleKind::Sprt,
        goal: goal(0.3),
        parameters,
        budget: u64::MAX,
        trials: 2000,
    };
    assert!((0.15..0.22).contains(&sprt.calibrate(0.27).wrong));
    assert!((0.01..0.03).contains(&sprt.calibrate(0.33).wrong));
}

#[test]
fn biet_stops_where_looking_after_every_run_would() {
    for (half_width, coverage) in [(0.01, 0.99), (0.05, 0.51), (0.03, 0.9), (0.2, 0.999_999_9)] {
        for prior in [[1.0, 1.0], [0.01, 0.01], [40.0, 0.5]] {
            let mut parameters =
                parameters(&[("biet", "half_width", half_width), ("biet", "coverage", coverage)]);
            parameters.set("biet", "prior", &prior).unwrap();
            let is_narrow = |Tally { runs, violations }| {
                let holds = Beta {
                    a: prior[0] + (runs - violations) as f64,
                    b: prior[1] + violations as f64,
                };
                let low = (holds.mean() - half_width).clamp(0.0, 1.0 - 2.0 * half_width);
                holds.tails(low + 2.0 * half_width).below - holds.tails(low).below >= coverage
            };
            for (seed, failure) in (0..).zip([0.002, 0.01, 0.03, 0.09, 0.5, 0.97, 1.0]) {
                let goal = Goal { max_failure: None, ..goal(0.01) };
                let mut rule = rule(RuleKind::Biet, &goal, &parameters).unwrap();
                let (mut coin, mut tally) = (Coin::new(failure, seed), Tally::default());
                while tally.runs == 0 || !is_narrow(tally) {
                    let violated = coin.flip();
                    tally.record(violated);
                    assert_eq!(
                        rule.observe(violated),
                        is_narrow(tally),
                        "{tally:?} {parameters:?}"
                    );
                }
            }
        }
    }
}

#[test]
fn bht_stops_where_looking_after_every_run_would() {
    for (seed, failure) in (0..40).zip([0.001, 0.006, 0.015, 0.3].into_iter().cycle()) {
        let mut rule = rule(RuleKind::Bht, &goal(0.01), &Parameters::default()).unwrap();
        let (mut coin, mut holds) = (Coin::new(failure, seed), Beta { a: 1.0, b: 1.0 });
        let mut factor = 1.0;
        while (0.001..=1000.0).contains(&factor) {
            let violated = coin.flip();
            *if violated { &mut holds.b } else { &mut holds.a } += 1.0;
            factor = 99.0 * (1.0 / holds.tails(0.99).below - 1.0);
            assert_eq!(rule.observe(violated), !(0.001..=1000.0).contains(&factor));
        }
        assert_eq!(rule.verdict() == Some(Verdict::Pass), factor > 1.0);
    }
}

#[test]
fn ssp_finds_the_plan_that_trying_every_size_finds() {
    for limit in [0.05, 0.13, 0.5, 0.8, 0.95] {
        for (alpha, beta, delta) in [(0.01, 0.01, 0.03), (0.2, 0.001, 0.04), (0.03, 0.4, 0.02)] {
            let settings =
                [("ssp", "alpha", alpha), ("ssp", "beta", beta), ("ssp", "delta", delta)];
            let plan = rule(RuleKind::Ssp, &goal(limit), &parameters(&settings)).unwrap().details();
            let (mut runs, mut allowed) = (0.0, 0.0);
            loop {
                runs += 1.0;
                while Beta::binomial(allowed + 1.0, runs).tails(limit - delta).below > alpha {
                    allowed += 1.0;
                }
                if Beta::binomial(allowed + 1.0, runs).tails(limit + delta).above <= beta {
                    break;
                }
            }
            assert_eq!(plan["planned_runs"], runs as u64, "{limit} {settings:?}");
            assert_eq!(plan["allowed_violations"], allowed as u64);
        }
    }
}
