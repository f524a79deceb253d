use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::{Rng, SeedableRng};

use crate::quantity::Probability;
use crate::stats::sample::*;

#[test]
fn intervals_of_quantiles_hold_the_truth_as_often_as_they_claim() {
    /// The share of samples whose interval leaves out `truth`.
    fn missed(law: fn(f64) -> f64, level: f64, truth: f64, count: usize, risk: f64) -> f64 {
        const TRIALS: u32 = 4000;
        let mut chance = ChaCha8Rng::seed_from_u64(count as u64);
        let mut misses = |_: &u32| {
            let draw = |_| law((chance.next_u64() >> 11) as f64 / (1u64 << 53) as f64);
            let mut values: Vec<f64> = (0..count).map(draw).collect();
            values.sort_by(f64::total_cmp);
            let [_, low, high] = quantile(&values, Probability(level), risk);
            low.is_some_and(|low| truth < low) || high.is_some_and(|high| truth > high)
        };
        (0..TRIALS).filter(&mut misses).count() as f64 / f64::from(TRIALS)
    }

    for (level, count) in [(0.5, 20), (0.5, 200), (0.9, 200), (0.99, 400), (0.05, 30)] {
        let share = missed(|uniform| uniform, level, level, count, 0.1);
        assert!((0.005..0.115).contains(&share), "{level} of {count}: {share}");
    }
    // A die, whose median lies on the edge between two faces, and a value that is mostly 0.
    for (level, truth) in [(0.5, 3.0), (0.49, 3.0), (0.51, 4.0), (0.9, 6.0)] {
        assert!(missed(|uniform| (6.0 * uniform).floor() + 1.0, level, truth, 100, 0.1) < 0.115);
    }
    assert!(missed(|uniform| (uniform - 0.9).max(0.0), 0.9, 0.0, 100, 0.1) < 0.115);
}

#[test]
fn the_ranks_are_those_of_the_tables() {
    let values: Vec<f64> = (1..=100).map(f64::from).collect();
    assert_eq!(quantile(&values, Probability(0.5), 0.05), [50.0, 40.0, 61.0].map(Some));
    assert_eq!(quantile(&values, Probability(0.99), 0.05), [Some(99.0), Some(97.0), None]);
    assert_eq!(quantile(&[], Probability(0.5), 0.05), [None; 3]);
    // Wilks's number for one side at 95%.
    assert_eq!(values_for_quantile(Probability(0.95), 0.1), 59);
}

#[test]
fn the_mean_has_students_interval() {
    let interval = Moments::of([1.0, 2.0, 3.0, 4.0, 5.0].into_iter()).interval(Probability(0.95));
    let reach = 2.776_445_105 * 0.5f64.sqrt();
    assert!((interval.high.unwrap() - 3.0 - reach).abs() < 1e-8, "{interval:?}");
    assert_eq!(Moments::of([0.1; 7].into_iter()).interval(Probability(0.95)).low, Some(0.1));
}

#[test]
fn a_histogram_counts_each_finite_value_once() {
    let values: Vec<f64> = (0..=100).map(f64::from).chain([f64::INFINITY]).collect();
    let counts: Vec<u64> = histogram(&values).iter().map(|bin| bin.count).collect();
    assert_eq!(counts, [&[5; 19][..], &[6]].concat());
    assert_eq!(histogram(&[2.0, 2.0, 7.0])[0], Bin { low: 2.0, high: 2.0, count: 2 });
}
