use crate::quantity::Probability;
use crate::stats::mixture::ConfidenceSequence;
use crate::stats::testing::*;
use crate::stats::*;

#[test]
fn one_sided_counts_give_intervals_with_width() {
    let at_95 =
        |runs, violations| Interval::clopper_pearson(Tally { runs, violations }, Probability(0.95));
    let bound = 1.0 - 0.025f64.powf(1e-3);
    let (none, all) = (at_95(1000, 0), at_95(1000, 1000));
    assert_eq!((none.low, none.estimate, none.relative_error), (0.0, Some(0.0), None));
    assert_close(none.high, bound, 1e-10);
    assert_close(all.low, 1.0 - bound, 1e-10);
    assert_eq!((all.high, all.relative_error), (1.0, Some(0.001)));
    for empty in [at_95(0, 0), ConfidenceSequence::new(None, CONFIDENCE).interval(Tally::default())]
    {
        assert_eq!((empty.estimate, empty.low, empty.high), (None, 0.0, 1.0));
    }
}

/// With Jeffreys's prior, two violations in two runs have the average likelihood 3/8.
#[test]
fn the_anytime_interval_matches_a_closed_form() {
    let interval =
        ConfidenceSequence::new(None, CONFIDENCE).interval(Tally { runs: 2, violations: 2 });
    assert_close(interval.low, (0.01 * 3.0 / 8.0f64).sqrt(), 1e-12);
    assert_eq!(interval.high, 1.0);
}

#[test]
fn clopper_pearson_is_exact_under_monotone_rules() {
    let rules: [fn(Tally) -> bool; 5] = [
        |tally| tally.runs == 80,
        |tally| tally.violations == 4,
        |tally| tally.violations == 9 || tally.runs == 60,
        |tally| tally.violations >= 9 && tally.runs >= 60,
        // A time limit, where a violating run ends 100 times sooner.
        |tally| tally.violations + 100 * (tally.runs - tally.violations) >= 1500,
    ];
    for (index, stops) in rules.into_iter().enumerate() {
        for failure in [0.08, 0.15, 0.3, 0.5, 0.77] {
            let endings = endings(failure, stops);
            let interval = |tally| Interval::clopper_pearson(tally, Probability(0.8));
            let too_high = chance(&endings, |tally| interval(tally).low > failure);
            let too_low = chance(&endings, |tally| interval(tally).high < failure);
            assert!(too_high.max(too_low) <= 0.1, "rule {index} at {failure}");
            assert!(too_high + too_low > 0.03, "rule {index} at {failure} is needlessly wide");
        }
    }
}

#[test]
fn precision_reaches_the_relative_error() {
    for failure in [0.002, 0.654, 1.0] {
        let goal = Goal { max_failure: None, ..goal(0.01) };
        let mut rule = rule(RuleKind::Precision, &goal, &Parameters::default()).unwrap();
        assert_eq!(Coin::new(failure, 1).feed(&mut *rule, u64::MAX).violations, 400);
        let interval = rule.interval();
        assert!(interval.relative_error.unwrap() <= 0.05);
        assert!(interval.high / interval.low < 1.3, "{interval:?}");
        assert_eq!(rule.verdict(), None);
    }
}
