use std::collections::BTreeMap;

use crate::quantity::Probability;
use crate::stats::Measured::{Counted, Weighted};
use crate::stats::special::Beta;
use crate::stats::testing::*;
use crate::stats::*;

#[test]
fn a_paired_ratio_leaves_out_one_just_when_mcnemar_rejects() {
    for both in [0, 3, 400] {
        for (only_base, only_other) in (0..16).flat_map(|b| (0..16).map(move |o| (b, o))) {
            let pairs = Pairs { runs: 1000, both, only_base, only_other };
            let ratio = ratio_paired(pairs, Probability(0.95));
            let discordant = (only_base + only_other) as f64;
            let wins = |n: u64| Beta::binomial(n as f64, discordant).tails(0.5).below <= 0.025;
            let high = ratio.high.unwrap_or(f64::INFINITY);
            assert_eq!((ratio.low > 1.0, high < 1.0), (wins(only_other), wins(only_base)));
            assert!(ratio.low < high);
            assert!(ratio.estimate.is_none_or(|estimate| (ratio.low..=high).contains(&estimate)));
        }
    }
}

/// Summed over all paths; those too unlikely to follow count as misses.
#[test]
fn paired_ratios_cover_when_runs_stop_at_a_number_of_violations() {
    // The shares of violating pairs in which both violate, and of the rest in which `other` does.
    let cases = [(0.9, 0.5, 60), (0.2, 0.5, 10), (0.5, 0.5, 400), (0.5, 1.0, 20), (0.7, 0.2, 100)];
    for (shared, tilt, violations) in cases {
        let (to_base, to_other) = ((1.0 - shared) * (1.0 - tilt), (1.0 - shared) * tilt);
        let truth = (shared + to_other) / (shared + to_base);
        for combine in [u64::min, u64::max] {
            let (mut going, mut covered) = (BTreeMap::from([((0, 0, 0), 1.0)]), 0.0);
            while let Some(((runs, only_base, only_other), chance)) = going.pop_first() {
                let both = runs - only_base - only_other;
                if chance < 1e-8 {
                    continue;
                }
                if both + combine(only_base, only_other) < violations {
                    for (base, other, step) in [(0, 0, shared), (1, 0, to_base), (0, 1, to_other)] {
                        let next = (runs + 1, only_base + base, only_other + other);
                        *going.entry(next).or_default() += chance * step;
                    }
                    continue;
                }
                let ratio =
                    ratio_paired(Pairs { runs, both, only_base, only_other }, Probability(0.9));
                if ratio.low <= truth && ratio.high.is_none_or(|high| truth <= high) {
                    covered += chance;
                }
            }
            assert!(covered >= 0.9, "{covered} for {shared}, {tilt}, {violations}");
        }
    }
}

#[test]
fn common_random_numbers_narrow_the_ratio() {
    let pairs = Pairs { runs: 100_000, both: 400, only_base: 0, only_other: 20 };
    let [other, base] =
        [420, 400].map(|violations| Counted(Tally { runs: pairs.runs, violations }));
    let (paired, apart) =
        (ratio_paired(pairs, CONFIDENCE), ratio_independent(other, base, CONFIDENCE));
    assert!(paired.low > 1.02 && paired.high.unwrap() < 1.1, "{paired:?}");
    assert!(apart.low < 0.9 && apart.high.unwrap() > 1.2, "{apart:?}");
}

#[test]
fn independent_ratios_match_closed_forms() {
    let counted = |runs, violations| Counted(Tally { runs, violations });
    let share = 0.005f64.powf(0.1);
    let ratio = ratio_independent(counted(1000, 10), counted(2000, 0), CONFIDENCE);
    assert_close(ratio.low, 2.0 * share / (1.0 - share), 1e-10);
    assert_eq!((ratio.estimate, ratio.high), (None, None));

    let weighted = |estimate| Weighted { estimate, relative_error: 0.02 };
    let ratio = ratio_independent(weighted(3e-12), weighted(1e-4), CONFIDENCE);
    let spread = (2.5758 * 0.02 * 2f64.sqrt()).exp();
    assert_close(ratio.low, 3e-8 / spread, 1e-3);
    assert_close(ratio.high.unwrap(), 3e-8 * spread, 1e-3);

    for nothing in
        [counted(0, 0), weighted(0.0), Weighted { estimate: 0.1, relative_error: f64::NAN }]
    {
        for (one, another) in
            [(nothing, weighted(1e-4)), (weighted(1e-4), nothing), (nothing, nothing)]
        {
            let unknown = Ratio { estimate: None, low: 0.0, high: None };
            assert_eq!(ratio_independent(one, another, CONFIDENCE), unknown);
            let unseen = Rise { significant: false, p_value: 1.0, detectable_factor: None };
            assert_eq!(rise(one, another, Probability(0.01)), unseen);
        }
    }
}

/// When both jobs stop at k violations, the odds of a Beta(k, k) variable give the exact power.
#[test]
fn sized_jobs_show_the_factor_nine_times_in_ten() {
    for factor in [1.1, 1.5, 2.0, 10.0, 100.0] {
        for false_alarm in [0.05, 0.01, 1e-4].map(Probability) {
            let job = |violations| Counted(Tally { runs: 1_000_000 * violations, violations });
            let k = (0..).find(|&k| is_sized(job(k), factor, false_alarm)).unwrap();
            let critical = Beta { a: k as f64, b: k as f64 + 1.0 }.lower_quantile(false_alarm.0);
            let odds = factor * critical / (1.0 - critical);
            let power = Beta { a: k as f64, b: k as f64 }.tails(odds / (1.0 + odds)).below;
            assert!(power >= 0.9 && (k < 20 || power < 0.92), "{power} for {factor} with {k}");
            let detectable = rise(job(k), job(k), false_alarm).detectable_factor.unwrap();
            assert!(detectable <= factor, "{detectable} for {factor} with {k}");
            assert!(k < 20 || detectable > 0.85 * factor, "{detectable} for {factor} with {k}");
        }
    }
}

#[test]
fn a_nightly_gate_catches_a_rise_and_rarely_cries_wolf() {
    let false_alarm = Probability(0.01);
    let job = |coin: &mut Coin| {
        let mut rule = rule(RuleKind::Auto, &goal(0.01), &Parameters::default()).unwrap();
        let tally = coin.feed(&mut *rule, u64::MAX);
        Counted(coin.extend(tally, |tally| is_sized(Counted(tally), 2.0, false_alarm)))
    };
    let alarms = |before, after| {
        let (mut baseline, mut now) = (Coin::new(before, 1), Coin::new(after, 2));
        (0..2000)
            .filter(|_| rise(job(&mut baseline), job(&mut now), false_alarm).significant)
            .count()
    };
    assert!(alarms(0.002, 0.005) >= 1950);
    assert!(alarms(0.002, 0.004) >= 1760);
    // 1% of 2000, and two standard deviations of the simulation.
    for unchanged in [0.002, 0.3] {
        assert!(alarms(unchanged, unchanged) <= 29);
    }
}
