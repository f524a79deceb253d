//! Feeds each threshold test simulated outcomes with a known probability, and prints the
//! calibration tables of `docs/methods.md`.

#[allow(unused_imports, reason = "a benchmark compiles test modules without their tests")]
#[path = "../src/quantity.rs"]
pub mod quantity;
#[allow(unused_imports, reason = "a benchmark compiles test modules without their tests")]
#[path = "../src/stats/mod.rs"]
pub mod stats;

use std::time::Instant;

use quantity::{Probability, significant};
use stats::testing::{Calibration, CalibrationSetup, calibrate_auto_exactly, goal, parameters};
use stats::{Goal, RuleKind};

const TRIALS: u32 = 1000;
const BUDGET: u64 = 100_000;

const METHODS: [(&str, RuleKind); 8] = [
    ("auto", RuleKind::Auto),
    ("hybrid", RuleKind::Hybrid),
    ("sprt", RuleKind::Sprt),
    ("biet", RuleKind::Biet),
    ("bht", RuleKind::Bht),
    ("ssp", RuleKind::Ssp),
    ("apmc", RuleKind::Apmc),
    ("mc", RuleKind::Mc),
];

/// Each limit on the failure probability, with the true values tried against it.
const CASES: [(f64, &[f64]); 3] = [
    (0.1, &[0.7, 0.15, 0.11, 0.101, 0.09, 0.05, 0.0]),
    (0.01, &[0.7, 0.162, 0.0244, 0.015, 0.011, 0.0101, 0.009, 0.005, 0.0021, 0.0]),
    (0.001, &[0.7, 0.002, 0.0011, 0.0009, 0.0005, 0.0]),
];

fn main() {
    let names = METHODS.map(|(name, _)| format!("`{name}`"));
    for (limit, failures) in CASES {
        println!("### Threshold {}\n", Probability(limit).complement());
        print_row("true p", &names);
        println!("|{}", "---|".repeat(1 + METHODS.len()));
        let mut most_missed = [0.0; METHODS.len()];
        for &failure in failures {
            let results = METHODS.map(|(_, method)| experiment(method, limit).calibrate(failure));
            print_row(&significant(1.0 - failure, 6), &results.each_ref().map(cell));
            for (most, result) in most_missed.iter_mut().zip(results) {
                *most = result.missed.max(*most);
            }
        }
        print_row("least coverage", &most_missed.map(|missed| percent(1.0 - missed)));
        print_exact_figures(limit, failures);
    }
    print_row("", &names);
    println!("|{}", "---|".repeat(1 + METHODS.len()));
    print_row("ns per run", &METHODS.map(|(_, method)| nanoseconds_per_run(method)));
}

fn print_exact_figures(limit: f64, failures: &[f64]) {
    let exact = failures.iter().map(|&failure| calibrate_auto_exactly(limit, failure, BUDGET));
    let (wrong, missed) =
        exact.fold((0.0, 0.0), |(wrong, missed), it| (it.wrong.max(wrong), it.missed.max(missed)));
    println!(
        "\nComputed exactly, `auto` is wrong at most {} of the time here, and covers at least {}.\n",
        percent(wrong),
        percent(1.0 - missed),
    );
}

/// Default parameters, but for a BIET width that can reach the threshold and `mc`'s runs.
fn experiment(method: RuleKind, limit: f64) -> CalibrationSetup {
    CalibrationSetup {
        method,
        goal: Goal { runs: Some(10_000), ..goal(limit) },
        parameters: parameters(&[("biet", "half_width", limit.min(0.01))]),
        budget: BUDGET,
        trials: TRIALS,
    }
}

/// Near the threshold, with the simulated outcomes and the final interval included.
fn nanoseconds_per_run(method: RuleKind) -> String {
    let start = Instant::now();
    let runs = experiment(method, 0.01).calibrate(0.011).runs * f64::from(TRIALS);
    format!("{:.0}", start.elapsed().as_secs_f64() * 1e9 / runs)
}

fn cell(result: &Calibration) -> String {
    let mut text = format!("{:.0}", result.runs);
    if result.wrong > 0.0 {
        let emphasis = if result.wrong > 0.01 { "**" } else { "" };
        text += &format!(", {emphasis}{} wrong{emphasis}", percent(result.wrong));
    }
    if result.inconclusive > 0.0 {
        text += &format!(", {} open", percent(result.inconclusive));
    }
    text
}

fn percent(share: f64) -> String {
    format!("{}%", significant(100.0 * share, 3))
}

fn print_row(label: &str, cells: &[String]) {
    println!("| {label} | {} |", cells.join(" | "));
}
