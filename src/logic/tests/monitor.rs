//! Cases on which other monitors have gone wrong, and the bounds on work and memory.

use super::formula;
use crate::clock::{Clock, NEVER, Point};
use crate::logic::{Decision, Monitor, NotFinite, Program, ViolationDistance, parse};
use crate::quantity::Seconds;

fn stepped(step: f64) -> Clock {
    Clock::Stepped(Seconds(step))
}

fn run(
    text: &str,
    step: f64,
    values: impl Fn(Point) -> [f64; 4],
) -> Result<(bool, Point), NotFinite> {
    let mut monitor = Monitor::new(&formula(text), stepped(step));
    let ended = (0..).find_map(|point| monitor.observe(&values(point), point).transpose());
    ended.unwrap().map(|decision| (decision.holds, decision.at))
}

#[test]
fn a_value_that_is_not_finite_fails_the_run() {
    for bad in [f64::NAN, f64::INFINITY, f64::NEG_INFINITY] {
        for text in ["G[0,2] (y < 5)", "G[0,2] !(y >= 5)", "G[0,2] (true || y > 0)"] {
            let values = |point| [f64::NAN, 0.0, 0.0, if point < 2 { 1.0 } else { bad }];
            assert_eq!(run(text, 0.5, values), Err(NotFinite { slot: Some(3), at: 2 }));
        }
    }
    assert_eq!(run("G[0,2] !(x / y > 1)", 0.5, |_| [0.0; 4]), Err(NotFinite { slot: None, at: 0 }));
    for text in ["x < 1", "!x", "false && x", "true || x", "false -> x", "min(x, 1)", "max(1, x)"] {
        assert!(Program::compile(&formula(text)).eval(&[f64::NAN; 4]).is_nan(), "{text}");
    }
}

#[test]
fn both_ends_of_a_window_count() {
    let q_only_at = |at| move |point| [1.0, f64::from(point == at), 0.0, 0.0];
    assert_eq!(run("p U[3,5] q", 0.5, q_only_at(6)), Ok((true, 6)));
    assert_eq!(run("p U[3,5] q", 0.5, q_only_at(10)), Ok((true, 10)));
    assert_eq!(run("p U[3,5] q", 0.5, q_only_at(11)), Ok((false, 10)));
    assert_eq!(
        run("(x < 0.5) U[0,1] (x >= 0.5)", 0.5, |point| [f64::from(point > 0); 4]),
        Ok((true, 1))
    );
    assert_eq!(run("F[0,0.3] q", 0.1, q_only_at(3)), Ok((true, 3)));
    assert_eq!(run("F[0,3] q", 1.0, q_only_at(3)), Ok((true, 3)));
    assert_eq!(run("F[0.25,0.39] q", 0.1, q_only_at(4)), Ok((false, 3)));
}

#[test]
fn lengths_are_known_before_any_run() {
    let horizon = |text| formula(text).horizon(stepped(1.0));
    assert_eq!(
        [horizon("F[0,50] p"), horizon("G[0,20] F[0,5] p"), horizon("X p U[0,3] q")],
        [50, 25, 3]
    );
    let windows = formula("G[0,1] p && G[0, 1) F[1 ms,2 ms] q").windows(stepped(0.01));
    let found: Vec<_> =
        windows.iter().map(|window| (window.text.as_str(), window.points)).collect();
    assert_eq!(found, [("G[0,1]", 101), ("G[0, 1)", 100), ("F[1 ms,2 ms]", 0)]);
}

#[test]
fn a_decision_deep_inside_a_stretch_is_found_without_visiting_its_points() {
    let second = Clock::Continuous.ticks(Seconds(1.0));
    let text = "G[0,1e9] (p -> F[0,1000 h] (q || G[0,1 ns] q))";
    let mut monitor = Monitor::new(&formula(text), Clock::Continuous);
    assert_eq!(monitor.observe(&[0.0; 2], 7 * second - 1), Ok(None));
    let decision = Some(Decision { holds: false, at: 3_600_007 * second });
    assert_eq!(monitor.observe(&[1.0, 0.0], NEVER), Ok(decision));
    assert_eq!(monitor.observe(&[0.0, 1.0], NEVER), Ok(decision));
    assert_eq!(monitor.violated_from(), 7 * second);
}

#[test]
fn memory_does_not_grow_with_the_horizon_or_the_window() {
    for text in [
        "G[0,1e6] (p || !q)",
        "!F[0,1e6] G[0,1e5] p",
        "G[0,1e6] (p -> F[0,1e5] q)",
        "G[0,1e6] (q -> X (!p || q || X true))",
        "(p || !q) U[0,1e6] x",
        "G[0,1e6] (q -> (p U[0,1e5] !q))",
    ] {
        for clock in [stepped(1.0), Clock::Continuous] {
            let mut monitor = Monitor::new(&formula(text), clock);
            for k in 0..5000 {
                let values = [f64::from(k % 3 != 0), f64::from(k % 6 == 1), 0.0];
                let last = clock.point_from(clock.ticks(Seconds(f64::from(k + 1)))) - 1;
                assert_eq!(monitor.observe(&values, last), Ok(None), "{text}");
                assert!(monitor.memory() < 30, "{text}");
            }
        }
    }
}

#[test]
fn each_implication_tells_whether_its_left_side_has_held() {
    let expr = formula("G[0,9] ((x > 2 -> p) && (q -> F[0,1] p) && (F[0,1] q -> p))");
    assert_eq!(expr.implications(), ["x > 2", "q", "F[0,1] q"]);
    let mut monitor = Monitor::new(&expr, stepped(1.0));
    monitor.observe(&[1.0, 0.0, 0.0], 0).unwrap();
    assert_eq!(monitor.triggered(), 0b100);
    monitor.observe(&[1.0, 0.0, 3.0], 1).unwrap();
    assert_eq!(monitor.triggered(), 0b101);
    monitor.reset();
    assert_eq!(monitor.triggered(), 0);
}

#[test]
fn a_part_that_is_used_many_times_is_worked_on_once() {
    // Written out, each of these would have 2²⁰⁰ terms.
    for (gate, leaf) in
        [("s || s", "x > 1"), ("s && (s || q)", "F[0,3] x > 1"), ("s || s", "G[2,3] x > 1")]
    {
        let over = |text: &str, part: &_| {
            let named = |name: &str| if name == "s" { Clone::clone(part) } else { formula(name) };
            parse(text).unwrap().bind(&mut |name| named(name))
        };
        let top = (0..200).fold(formula(leaf), |below, _| over(gate, &below));
        let top = over("G[0,9] !s", &top);
        assert!(top.size() < 410);
        for (x, holds) in [(0.0, true), (2.0, false)] {
            let (mut monitor, mut distance) =
                (Monitor::new(&top, stepped(1.0)), ViolationDistance::new(&top, stepped(1.0)));
            distance.observe(&[0.0, 0.0, x], NEVER);
            assert_eq!(monitor.observe(&[0.0, 0.0, x], NEVER).unwrap().unwrap().holds, holds);
            assert_eq!(distance.distance() > 0.0, holds);
        }
    }
}
