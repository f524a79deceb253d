//! The monitor against a slow evaluator that follows the definition word for word.

use std::collections::HashMap;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::formula;
use crate::clock::{Clock, NEVER, Point};
use crate::logic::{Decision, Margin, MarginMonitor, Monitor, ViolationDistance};
use crate::quantity::Seconds;

type Values = [f64; 4];
type Condition = (&'static str, fn(Values) -> bool);

const CONDITIONS: [Condition; 7] = [
    ("p", |[p, ..]| p != 0.0),
    ("q", |[_, q, ..]| q != 0.0),
    ("x < 2", |[_, _, x, _]| x < 2.0),
    ("1 == x", |[_, _, x, _]| x == 1.0),
    ("x >= 1", |[_, _, x, _]| x >= 1.0),
    ("y + q > 1", |[_, q, _, y]| y + q > 1.0),
    ("true", |_| true),
];

#[derive(Clone, Copy, Debug)]
struct Window {
    from: usize,
    to: usize,
    open_end: bool,
}

#[derive(Clone, Debug)]
enum Formula {
    Condition(usize),
    Not(Box<Self>),
    And(Box<Self>, Box<Self>),
    Or(Box<Self>, Box<Self>),
    Implies(Box<Self>, Box<Self>),
    Next(Box<Self>),
    Eventually(Window, Box<Self>),
    Always(Window, Box<Self>),
    Until(Window, Box<Self>, Box<Self>),
}

impl Formula {
    /// `unit` follows each bound, and makes it a number of points.
    fn text(&self, unit: &str) -> String {
        let window = |Window { from, to, open_end }: &Window| {
            format!("[{from}{unit},{to}{unit}{}", if *open_end { ')' } else { ']' })
        };
        let text = |part: &Self| format!("({})", part.text(unit));
        match self {
            Self::Condition(index) => CONDITIONS[*index].0.into(),
            Self::Not(p) => format!("!{}", text(p)),
            Self::And(p, q) => format!("{} && {}", text(p), text(q)),
            Self::Or(p, q) => format!("{} || {}", text(p), text(q)),
            Self::Implies(p, q) => format!("{} -> {}", text(p), text(q)),
            Self::Next(p) => format!("X {}", text(p)),
            Self::Eventually(w, p) => format!("F{} {}", window(w), text(p)),
            Self::Always(w, p) => format!("G{} {}", window(w), text(p)),
            Self::Until(w, p, q) => format!("{} U{} {}", text(p), window(w), text(q)),
        }
    }
}

/// Kleene's truth values in rising order, so that "and" is the least and "or" the greatest.
const FALSE: i8 = -1;
const UNKNOWN: i8 = 0;
const TRUE: i8 = 1;

/// The first `seen` points of a run whose last stretch never ends.
struct Prefix<'a> {
    /// The first point of each stretch, and its values.
    stretches: &'a [(usize, Values)],
    seen: usize,
    next_is_event: bool,
    known: HashMap<(*const Formula, usize), i8>,
}

impl Prefix<'_> {
    fn truth(&mut self, formula: &Formula, now: usize) -> i8 {
        if now >= self.seen {
            return UNKNOWN;
        }
        if let Some(truth) = self.known.get(&(formula, now)) {
            return *truth;
        }
        let stretch = self.stretches.iter().rposition(|(start, _)| *start <= now).unwrap();
        let points = |w: &Window| now + w.from..now + w.to + usize::from(!w.open_end);
        let truth = match formula {
            Formula::Condition(index) if CONDITIONS[*index].1(self.stretches[stretch].1) => TRUE,
            Formula::Condition(_) => FALSE,
            Formula::Not(p) => -self.truth(p, now),
            Formula::And(p, q) => self.truth(p, now).min(self.truth(q, now)),
            Formula::Or(p, q) => self.truth(p, now).max(self.truth(q, now)),
            Formula::Implies(p, q) => (-self.truth(p, now)).max(self.truth(q, now)),
            Formula::Next(p) if self.next_is_event => {
                self.truth(p, self.stretches.get(stretch + 1).map_or(now, |(start, _)| *start))
            }
            Formula::Next(p) => self.truth(p, now + 1),
            Formula::Eventually(w, p) => points(w).map(|at| self.truth(p, at)).fold(FALSE, i8::max),
            Formula::Always(w, p) => points(w).map(|at| self.truth(p, at)).fold(TRUE, i8::min),
            Formula::Until(w, p, q) => points(w)
                .map(|goal| {
                    let way = (now..goal).map(|at| self.truth(p, at)).fold(TRUE, i8::min);
                    way.min(self.truth(q, goal))
                })
                .fold(FALSE, i8::max),
        };
        self.known.insert((formula, now), truth);
        truth
    }
}

fn by_definition(formula: &Formula, stretches: &[(usize, Values)], clock: Clock) -> Decision {
    let next_is_event = clock == Clock::Continuous;
    let decision = |seen| {
        let truth =
            Prefix { stretches, seen, next_is_event, known: HashMap::new() }.truth(formula, 0);
        (truth != UNKNOWN).then_some(Decision { holds: truth == TRUE, at: seen as Point - 1 })
    };
    (1..).find_map(decision).unwrap()
}

/// The robustness at `now` of a run whose last stretch never ends.
fn margin(
    formula: &Formula,
    run: &[(usize, Values)],
    now: usize,
    next_is_event: bool,
    known: &mut HashMap<(*const Formula, usize), f64>,
) -> f64 {
    const SURE: f64 = f64::INFINITY;
    if let Some(margin) = known.get(&(formula, now)) {
        return *margin;
    }
    let stretch = run.iter().rposition(|(start, _)| *start <= now).unwrap();
    let mut of = |part: &Formula, at| margin(part, run, at, next_is_event, known);
    let points = |w: &Window| now + w.from..now + w.to + usize::from(!w.open_end);
    let [p, q, x, y] = run[stretch].1;
    let found = match formula {
        Formula::Condition(index) => [
            (p - 0.5) * SURE,
            (q - 0.5) * SURE,
            2.0 - x,
            -(x - 1.0).abs(),
            x - 1.0,
            y + q - 1.0,
            SURE,
        ][*index],
        Formula::Not(p) => -of(p, now),
        Formula::And(p, q) => of(p, now).min(of(q, now)),
        Formula::Or(p, q) => of(p, now).max(of(q, now)),
        Formula::Implies(p, q) => (-of(p, now)).max(of(q, now)),
        Formula::Next(p) if next_is_event => of(p, run.get(stretch + 1).map_or(now, |next| next.0)),
        Formula::Next(p) => of(p, now + 1),
        Formula::Eventually(w, p) => points(w).map(|at| of(p, at)).fold(-SURE, f64::max),
        Formula::Always(w, p) => points(w).map(|at| of(p, at)).fold(SURE, f64::min),
        Formula::Until(w, p, q) => points(w)
            .map(|goal| (now..goal).map(|at| of(p, at)).fold(SURE, f64::min).min(of(q, goal)))
            .fold(-SURE, f64::max),
    };
    known.insert((formula, now), found);
    found
}

fn formulas() -> impl Strategy<Value = Formula> {
    let window = || {
        (prop_oneof![Just(0), 0..5usize], 0..10usize, prop::bool::weighted(0.2))
            .prop_map(|(from, length, open_end)| Window { from, to: from + length, open_end })
    };
    let condition = (0..CONDITIONS.len()).prop_map(Formula::Condition);
    let nested = condition.prop_recursive(4, 24, 2, move |part| {
        let part = || part.clone().prop_map(Box::new);
        prop_oneof![
            part().prop_map(Formula::Not),
            part().prop_map(Formula::Next),
            (part(), part()).prop_map(|(p, q)| Formula::And(p, q)),
            (part(), part()).prop_map(|(p, q)| Formula::Or(p, q)),
            (part(), part()).prop_map(|(p, q)| Formula::Implies(p, q)),
            (window(), part()).prop_map(|(w, p)| Formula::Eventually(w, p)),
            (window(), part()).prop_map(|(w, p)| Formula::Always(w, p)),
            (window(), part(), part()).prop_map(|(w, p, q)| Formula::Until(w, p, q)),
        ]
    });
    // An outer window makes the inner formula matter at many points.
    (nested, window(), 0..3).prop_map(|(inner, window, outer)| {
        let window = Window { to: 2 * window.to, ..window };
        match outer {
            0 => Formula::Always(window, Box::new(inner)),
            1 => Formula::Eventually(window, Box::new(inner)),
            _ => inner,
        }
    })
}

/// Each stretch differs from the one before in at most one value.
fn runs() -> impl Strategy<Value = Vec<(usize, Values)>> {
    let change = (prop_oneof![1..3usize, 1..9usize], 0..4usize, 0..3u8);
    ([0..2u8, 0..2, 0..3, 0..3], prop::collection::vec(change, 0..20)).prop_map(
        |(first, changes)| {
            let mut stretches = vec![(0, first.map(f64::from))];
            for (length, slot, value) in changes {
                let (start, mut values) = stretches[stretches.len() - 1];
                values[slot] = if slot < 2 { 1.0 - values[slot] } else { f64::from(value) };
                stretches.push((start + length, values));
            }
            stretches
        },
    )
}

/// The calls that show a run stretch by stretch.
fn in_stretches(stretches: &[(usize, Values)]) -> impl Iterator<Item = (Values, Point)> {
    let ends = stretches[1..].iter().map(|(start, _)| *start as Point - 1).chain([NEVER]);
    stretches.iter().map(|(_, values)| *values).zip(ends)
}

fn decide(monitor: &mut Monitor, mut calls: impl Iterator<Item = (Values, Point)>) -> Decision {
    let decided = |(values, last): (Values, Point)| monitor.observe(&values, last).unwrap();
    calls.find_map(decided).unwrap()
}

const STEPPED: Clock = Clock::Stepped(Seconds(0.1));

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 5000,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn stepped_verdicts_come_at_the_first_point_that_settles_them(f in formulas(), run in runs()) {
        let expr = formula(&f.text("e-1"));
        let expected = by_definition(&f, &run, STEPPED);
        prop_assert!(expected.at <= expr.horizon(STEPPED));
        let mut monitor = Monitor::new(&expr, STEPPED);
        prop_assert_eq!(decide(&mut monitor, in_stretches(&run)), expected);

        // Point by point, and through a snapshot at each.
        let mut spare = monitor.clone();
        monitor.reset();
        for point in 0..=expected.at {
            let (_, values) = run.iter().rfind(|(start, _)| *start as Point <= point).unwrap();
            let decision = monitor.observe(values, point).unwrap();
            prop_assert_eq!(decision, (point == expected.at).then_some(expected));
            spare.clone_from(&monitor);
            std::mem::swap(&mut spare, &mut monitor);
        }
    }

    #[test]
    fn continuous_verdicts_come_at_the_first_point_that_settles_them(f in formulas(), run in runs()) {
        let mut monitor = Monitor::new(&formula(&f.text("e-18")), Clock::Continuous);
        let expected = by_definition(&f, &run, Clock::Continuous);
        prop_assert_eq!(decide(&mut monitor, in_stretches(&run)), expected);
    }

    #[test]
    fn the_margin_is_the_robustness(f in formulas(), run in runs(), stepped: bool) {
        let (clock, unit) = if stepped { (STEPPED, "e-1") } else { (Clock::Continuous, "e-18") };
        let expected = margin(&f, &run, 0, !stepped, &mut HashMap::new());
        let mut monitor = MarginMonitor::new(&formula(&f.text(unit)), clock, 1);
        for (values, last) in in_stretches(&run) {
            // What it says early is a bound, on the right side of 0.
            let early = monitor.margin().map_or(0.0, |early| early.margin);
            prop_assert!((expected.min(0.0)..=expected.max(0.0)).contains(&early));
            monitor.observe(&values, last);
        }
        prop_assert_eq!(monitor.margin(), Some(Margin { margin: expected, margin_is_final: true }));
    }

    #[test]
    fn the_distance_is_zero_just_for_violations(f in formulas(), run in runs(), stepped: bool) {
        let (clock, unit) = if stepped { (STEPPED, "e-1") } else { (Clock::Continuous, "e-18") };
        let expr = formula(&f.text(unit));
        let mut distance = ViolationDistance::new(&expr, clock);
        in_stretches(&run).for_each(|(values, last)| distance.observe(&values, last));
        let decision = decide(&mut Monitor::new(&expr, clock), in_stretches(&run));
        prop_assert!(distance.distance() >= 0.0);
        prop_assert_eq!(distance.distance() > 0.0, decision.holds);
    }
}
