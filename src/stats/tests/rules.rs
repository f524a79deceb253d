//! What every rule promises, and what it refuses.

use crate::quantity::Probability;
use crate::stats::RuleKind::*;
use crate::stats::testing::*;
use crate::stats::*;

#[test]
fn every_rule_forecasts_its_end_and_keeps_its_verdict() {
    for method in [Auto, Hybrid, Sprt, Biet, Bht, Ssp, Apmc, Mc, Precision] {
        let goal = Goal { runs: Some(5000), ..goal(0.1) };
        let mut rule = rule(method, &goal, &Parameters::default()).unwrap();
        let mut outcomes = (1..).map(|run| run % 20 == 10);
        assert!(!outcomes.by_ref().take(100).any(|violated| rule.observe(violated)), "{method:?}");
        assert_eq!(rule.verdict(), Some(Verdict::Inconclusive));
        let forecast = rule.runs_to_settle().unwrap();
        let taken = 1 + outcomes.position(|violated| rule.observe(violated)).unwrap();
        assert_close(forecast as f64 + 100.0, taken as f64 + 100.0, 0.15);
        assert!((0..50_000).all(|_| rule.observe(true)));
        assert_eq!((rule.verdict(), rule.runs_to_settle()), (Some(Verdict::Pass), None));
        assert!(rule.interval().low > 0.5, "{method:?}");
    }
}

#[test]
fn extreme_goals_give_a_refusal_or_a_sound_interval() {
    for method in [Auto, Hybrid, Sprt, Biet, Bht, Ssp, Apmc, Mc, Precision] {
        for limit in [1e-300, 1e-12, 1e-6, 0.5, 0.999, 1.0 - 1e-12] {
            for (failure, confidence) in [(0.0, 0.01), (0.3, 1.0 - 1e-15), (1.0, 0.99)] {
                let goal =
                    Goal { confidence: Probability(confidence), runs: Some(1), ..goal(limit) };
                let Ok(mut rule) = rule(method, &goal, &Parameters::default()) else {
                    assert!(matches!(method, Hybrid | Biet | Ssp), "{method:?} at {limit}");
                    continue;
                };
                Coin::new(failure, 1).feed(&mut *rule, 300);
                let Interval { low, high, .. } = rule.interval();
                assert!(low < high && (low..=high).contains(&failure), "{method:?} {goal:?}");
                assert_ne!(rule.runs_to_settle(), Some(0));
                assert!(rule.details().values().all(|value| !value.is_null()));
            }
        }
    }
}

#[test]
fn meaningless_settings_are_refused_with_a_remedy() {
    let unlimited = Goal { max_failure: None, ..goal(0.01) };
    let cases = [
        (Sprt, goal(0.01), parameters(&[("sprt", "delta", 0.01)]), "sprt.delta` below 0.01"),
        (Ssp, goal(0.98), parameters(&[("ssp", "delta", 0.03)]), "ssp.delta` below 0.02"),
        (Ssp, goal(0.5), parameters(&[("ssp", "delta", 1e-9)]), "raise"),
        (Hybrid, goal(0.01), parameters(&[("hybrid", "switch_at", 0.99)]), "switch_at"),
        (Hybrid, goal(0.001), Parameters::default(), "half_width` to 0.001"),
        (Biet, goal(0.999), Parameters::default(), "half_width` to 0.001"),
        (Mc, goal(0.01), Parameters::default(), "--runs"),
        (Auto, goal(0.0), Parameters::default(), "below 1"),
        (Auto, unlimited, Parameters::default(), "`threshold`"),
        (Bht, unlimited, Parameters::default(), "`threshold`"),
    ];
    for (method, goal, parameters, remedy) in cases {
        let refusal = rule(method, &goal, &parameters).err().expect(remedy);
        assert!(refusal.help.contains(remedy), "{refusal:?}");
    }
    assert!(rule(Hybrid, &goal(0.001), &parameters(&[("biet", "half_width", 0.001)])).is_ok());
}

#[test]
fn every_listed_parameter_is_checked_and_reported() {
    for (table, keys) in Parameters::TABLES {
        for key in *keys {
            let mut parameters = Parameters::default();
            for bad in [&[][..], &[f64::NAN], &[-1.0], &[f64::INFINITY], &[0.0, 1.0]] {
                let error = parameters.set(table, key, bad).unwrap_err();
                assert!(error.starts_with(&format!("`{table}.{key}` must be")), "{error}");
            }
            let mut candidates = [&[0.25][..], &[0.75], &[7.0], &[7.0, 2.0]].into_iter();
            let good = candidates.find(|good| parameters.set(table, key, good).is_ok()).unwrap();
            let reported = &serde_json::to_value(&parameters).unwrap()[table][key];
            assert_eq!(reported.get(0).unwrap_or(reported).as_f64(), Some(good[0]), "{key}");
        }
    }
    assert!(Parameters::default().set("apmc", "alpha", &[0.1]).is_err());
}
