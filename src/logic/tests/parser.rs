use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::formula;
use crate::clock::{Clock, NEVER};
use crate::logic::expr::{ExprNode, Op};
use crate::logic::{Expr, Monitor, Program, parse, quote_name};
use crate::quantity::Seconds;

/// The expression without the texts that it keeps for messages.
fn meaning(Expr(mut nodes): Expr) -> Expr {
    for node in &mut nodes {
        match node {
            ExprNode::Apply(Op::Implies(text), _) => text.clear(),
            ExprNode::Apply(Op::Eventually(it) | Op::Always(it) | Op::Until(it), _) => {
                it.text.clear()
            }
            _ => {}
        }
    }
    Expr(nodes)
}

const SAME: [(&str, &str); 24] = [
    ("alw_[0,3] (x[t] < 9)", "G[0,3] x < 9"),
    ("ev_[1, 2] (alw[0,1] p until_[0,4] q)", "F[1,2] ((G[0,1] p) U[0,4] q)"),
    (r"[]_[0,3] (p /\ q \/ ◇[0,1] q)", "G[0,3] (p && q || F[0,1] q)"),
    ("globally[0,1] finally[0,2] p", "G[0,1] F[0,2] p"),
    ("p W[1,3] q", "(p U[1,3] q) || G[0,3] p"),
    ("x > 1 unless[0:3] q && p", "((x > 1 U[0,3] q) || G[0,3] x > 1) && p"),
    ("p R[0,3] q", "!(!p U[0,3] !q)"),
    ("max(0,100-x) + min(x,1,y) + max(1,2)", "max(0, 100 - x) + min(x, 1, y) + max(1, 2)"),
    ("not p and q or x implies y", "(((!p) && q) || x) -> y"),
    ("¬p ∧ q ∨ x → y", "(((!p) && q) || x) -> y"),
    ("p -> q -> x", "p -> (q -> x)"),
    ("!x = 1", "!(x == 1)"),
    ("x≤1||x≥2||x≠−3", "((x <= 1) || (x >= 2)) || (x != -3)"),
    ("x<-1", "x < (-1)"),
    ("F[0,1] x + 1 > y && p", "(F[0,1] ((x + 1) > y)) && p"),
    ("!p U[0,1] X q && x", "((!p) U[0,1] (X q)) && x"),
    ("p U[0,1] q U[0,2] x", "p U[0,1] (q U[0,2] x)"),
    ("always[0:2] eventually[1,2) next p until<=3 q", "(G[0,2] F[1,2) X p) U[0,3] q"),
    ("F<=2 min (p)", "F[0,120] p"),
    ("F<=2 min(x, y) > 0", "F[0,2] (min(x, y) > 0)"),
    ("G<10ms -x > 0", "G[0,0.01) (-x > 0)"),
    ("G[500 µs, 1/4 h] `p`", "G[5e-4,900] p"),
    ("\tG [ .5 , 1. ]\n(p)", "G[0.5,1] p"),
    ("true || false", "1 || 0"),
];

#[test]
fn spellings_and_binding_follow_the_manual() {
    for (text, plain) in SAME {
        assert_eq!(meaning(formula(text)), meaning(formula(plain)), "{text}");
    }
}

#[test]
fn arithmetic_gives_the_values_worked_out_by_hand() {
    for (text, value) in [
        ("x - y - 1", -2.0),
        ("1 + x * y / 2 / 3", 3.0),
        ("-x * -y + +1", 13.0),
        ("abs(-x) + abs(2 - 7)", 8.0),
        ("abs(x - y) + min(y, 9, x) + max(x, y)", 8.0),
        ("(x < y) + (x <= 3) + (x > 3) + (y >= 4) + (x != y) + (x == y)", 4.0),
        ("(x && y) + (q || p) + (!q) + (q -> q) + (p -> q)", 4.0),
    ] {
        assert_eq!(Program::compile(&formula(text)).eval(&[1.0, 0.0, 3.0, 4.0]), value, "{text}");
    }
}

#[test]
fn errors_point_at_the_mistake_and_say_what_to_write() {
    for (text, place, words) in [
        ("G p", "G", "`G[0,10]`"),
        ("p U q", "U", "needs a time window"),
        ("F > 3", "F", "backticks"),
        ("F <= 3", "F", "backticks"),
        ("x < X", "X", "backticks"),
        ("F[1,10 ms] p", "F[1,10 ms]", "starts at 1 s, after its end at 0.01 s"),
        ("F[0,inf] p", "inf", "finite"),
        ("F[-1,1] p", "-", "not negative"),
        ("F[0,0/0] p", "0/0", "at most"),
        ("F[0,2 weeks] p", "weeks", "h, d or y"),
        ("F[0,1,5] p", ",", "with a point"),
        ("X[0,1] p", "X", "no window"),
        ("1 < x < 2", "<", "a < x && x < b"),
        ("p & q", "&", "&&"),
        ("x ~= 1", "~=", "!="),
        ("p => q", "=>", "->"),
        ("x[a] > 0", "[", "backticks"),
        ("min(1,000, 800.5)", "1,000", "one number or two"),
        ("max(x,0,5)", "0,5", "one number or two"),
        ("min(x - 1,500 * y, y)", "1,500", "one number or two"),
        ("min(2,000*x,y)", "2,000", "one number or two"),
        ("once[0:1] p", "once", "look ahead only"),
        ("p since[0:1] q", "since", "look ahead only"),
        ("rise(p)", "rise", "`!p && X p`"),
        ("p xor q", "xor", "(p && !q)"),
        ("alw (p)", "alw", "a run has to end"),
        ("der(x) > 0", "der", "backticks"),
        ("abs(x, y)", "abs(x, y)", "one value"),
        ("time > 5 s", "s", "in seconds"),
        ("(p || q", "(", "never closed"),
        ("p)", ")", "closes nothing"),
        ("`p", "`", "closing backtick"),
        ("1 + (F[0,1] p)", "(F[0,1] p)", "as a number"),
        ("x > 1e999", "1e999", "too large"),
        ("p &&", "", "the formula ends"),
    ] {
        let error = parse(text).unwrap_err();
        let said = format!("{}: {}", error.message, error.help.unwrap_or_default());
        assert!(&text[error.span] == place && said.contains(words), "{text}: {said}");
    }
}

#[test]
fn every_name_can_be_written() {
    for name in [
        "bus.a",
        "é_1.2",
        "x[1,1]",
        "der(y,2)",
        "'a \"b\" <c>'",
        "`",
        "a``b",
        "F",
        "true",
        "1x",
        "min",
    ] {
        let text = format!("({})", quote_name(name));
        let syntax = parse(&text).unwrap();
        let found = Vec::from_iter(syntax.uses().into_iter().map(|used| (used.name, used.span)));
        assert_eq!(found, [(name, 1..text.len() - 1)]);
    }
    let syntax = parse("W + R > alw - ev[1, 2] && once W[0,1] a.x[3]").unwrap();
    let names = Vec::from_iter(syntax.uses().into_iter().map(|used| used.name));
    assert_eq!(names, ["W", "R", "alw", "ev[1,2]", "once", "a.x[3]"]);
    assert_eq!(quote_name("bus.a"), "bus.a");
}

#[test]
fn limits_are_refused_and_what_is_within_them_runs() {
    for part in ["(", "!", "-", "X ", "p -> ", "abs(", "p U[0,1] "] {
        for (count, limit) in [(1000, "deep"), (100_000, "symbols")] {
            assert!(
                parse(&(part.repeat(count) + "p")).unwrap_err().message.contains(limit),
                "{part}"
            );
        }
    }
    let longest = formula(
        &("p U[0,1e15] ".repeat(50) + &"G[1e15,1e15] ".repeat(49) + &"p + ".repeat(40_000) + "p"),
    );
    let sent: Expr = postcard::from_bytes(&postcard::to_stdvec(&longest).unwrap()).unwrap();
    let decision =
        Monitor::new(&sent.map_slots(&|_| 1), Clock::Continuous).observe(&[0.0, 1.0], NEVER);
    assert!(decision.unwrap().unwrap().holds);
}

#[test]
fn numbers_beside_a_float32_signal_are_float32() {
    let (single, double) = (f64::from(0.1f32), 0.1);
    for (text, holds) in [
        ("x <= 0.1 && x >= 0.1 && x == 1 / 10 && !(0.1 < x)", true),
        (
            "abs(-x) <= 0.1 && -x >= -0.1 && max(x, 0.05) <= 0.1 && x - 0.1 == 0 && 2 * x <= 0.2",
            true,
        ),
        ("y == 0.1 && x == 0.1", true),
        ("x <= 0.100000001", false),
        ("p <= 0.1", false),
    ] {
        let expr = formula(text).with_float32(&|slot| slot == 2);
        let value = Program::compile(&expr).eval(&[single, 0.0, single, double]);
        assert_eq!(value != 0.0, holds, "{text}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 20_000,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn a_mutated_formula_is_decided_or_refused_at_a_place_in_it(
        (text, _) in prop::sample::select(&SAME[..]),
        edits in prop::collection::vec((0..99usize, 0..3usize, r"[\]\[()`,.<=!&|FGUX019e/ µ¬\-]{0,2}"), 1..4),
    ) {
        let mut letters: Vec<char> = text.chars().collect();
        for (at, removed, inserted) in edits {
            let at = at % (letters.len() + 1);
            letters.splice(at..(at + removed).min(letters.len()), inserted.chars());
        }
        let text: String = letters.into_iter().collect();
        match parse(&text) {
            Err(error) => prop_assert!(text.get(error.span).is_some()),
            Ok(syntax) => {
                let expr = syntax.bind(&mut |_| Expr::slot(0));
                let mut monitor = Monitor::new(&expr, Clock::Stepped(Seconds(0.01)));
                prop_assert_ne!(monitor.observe(&[1.0], NEVER), Ok(None));
            }
        }
    }
}
