use super::formula;
use crate::clock::{Clock, NEVER};
use crate::logic::ViolationDistance;
use crate::quantity::Seconds;

/// Each stretch's length and its values of p, q, x and y. All are 0 after the last.
type Run<'a> = &'a [(f64, [u8; 4])];

fn distance(text: &str, clock: Clock, scale: f64, run: Run) -> f64 {
    let mut distance = ViolationDistance::new(&formula(text), clock);
    let mut time = 0.0;
    for (length, values) in run {
        time += length * scale;
        distance.observe(&values.map(f64::from), clock.point_from(clock.ticks(Seconds(time))) - 1);
    }
    distance.observe(&[0.0; 4], NEVER);
    distance.distance()
}

/// Each run is nearer than the one before, on either clock and whatever the unit `_` of time.
fn assert_ever_nearer(text: &str, runs: &[Run]) {
    for step in [Some(0.1), None] {
        let distances = |unit, scale: f64| -> Vec<f64> {
            let clock =
                step.map_or(Clock::Continuous, |step| Clock::Stepped(Seconds(step * scale)));
            runs.iter().map(|run| distance(&text.replace('_', unit), clock, scale, run)).collect()
        };
        let (plain, scaled) = (distances("s", 1.0), distances("h", 3600.0));
        assert!(
            plain.is_sorted_by(|a, b| a > b) && plain[runs.len() - 1] > 0.0,
            "{text}: {plain:?}"
        );
        assert!(plain.iter().zip(scaled).all(|(a, b)| (a - b).abs() < 1e-9), "{text}");
    }
}

const QUIET: (f64, [u8; 4]) = (3.0, [0; 4]);

#[test]
fn numbers_count_by_their_gap() {
    let peak = |x, y| [QUIET, (1.0, [0, 0, x, y])];
    for text in ["G[0,9_] x + y < 5", "!F[0,9_] x + y == 5", "G[0,9_] x + y <= 4"] {
        assert_ever_nearer(text, &[&peak(0, 0), &peak(1, 0), &peak(1, 2), &peak(2, 2)]);
    }
}

#[test]
fn each_part_of_a_conjunction_counts() {
    let runs: [Run; 3] = [&[QUIET], &[(1.0, [0, 1, 0, 0])], &[(1.0, [1, 1, 0, 0])]];
    assert_ever_nearer("!F[0,9_] (p && q && x)", &runs);
    assert_ever_nearer("!(F[0,9_] p && F[0,9_] q && F[0,9_] x)", &runs);
}

#[test]
fn a_condition_counts_by_how_long_it_held_unbroken() {
    let (on, off) = (|length| (length, [1, 0, 0, 0]), (0.5, [0; 4]));
    let runs: [Run; 4] = [&[QUIET], &[QUIET, on(1.0)], &[on(1.0), off, on(1.0)], &[QUIET, on(3.5)]];
    assert_ever_nearer("!F[0,20_] G[0,4_] p", &runs);
}

#[test]
fn a_response_counts_by_how_late_it_came() {
    let late = |wait| [QUIET, (0.5, [1, 0, 0, 0]), (wait, [0; 4]), (30.0, [0, 1, 0, 0])];
    assert_ever_nearer("G[0,20_] (p -> F[0,4_] q)", &[&late(0.5), &late(2.0), &late(3.0)]);
}

#[test]
fn only_the_first_excursion_counts_towards_failing_before_repair() {
    let down = |x| (1.0, [0, 0, x, 0]);
    let healthy = (0.1, [0; 4]);
    let runs: [Run; 3] = [
        &[healthy, down(1), healthy],
        &[healthy, down(1), down(2), down(1)],
        &[healthy, down(1), down(2), down(3)],
    ];
    assert_ever_nearer("!X (x > 0 U[0,1000_] x >= 4)", &runs);
}

#[test]
fn a_long_run_keeps_its_nearest_moment() {
    let mut distance =
        ViolationDistance::new(&formula("G[0,1e6] p < 10"), Clock::Stepped(Seconds(1.0)));
    let mut with_peak = |peak| {
        distance.reset();
        for k in 0..100_000 {
            distance.observe(&[if k == 777 { peak } else { f64::from(k % 5) }], k.into());
        }
        distance.distance()
    };
    assert!(with_peak(9.0) < with_peak(8.0));
}
