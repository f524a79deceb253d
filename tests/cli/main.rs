//! The commands as a user meets them, through the real binary.

#[path = "../common/mod.rs"]
pub mod common;
#[path = "../fmus/mod.rs"]
pub mod fmus;

mod baseline;
mod campaign;
mod check;
mod decide;
mod effects;
mod files;
mod library;
mod life;
mod manual;
mod names;
mod operation;
mod replay;
mod simulate;
mod systems;
mod tools;

use common::Dir;
use fmus::{Fmu, Switch};
use serde_json::Value;

/// One permanent fault, so `safe` is violated with probability 1 − exp(−100 × rate).
const ONE_FAULT: &str = r#"
[faults.a]
rate = 2e-5

[properties.safe]
formula = "G[0,100] !fault.a"
threshold = 0.99
"#;

/// The test FMU, whose output `y` is 5 × `gain` for the step after each one of the fault.
const WITH_FMU: &str = r#"
[fmus.m]
file = "m.fmu"

[faults.spike]
target = "m.u"
effect = { stuck_at = 5 }
rate = 0.1
duration = 0.3

[properties.low]
formula = "G[0,2] m.y < 4"
threshold = 0.99
"#;

fn failure_at(rate: f64) -> f64 {
    -(-100.0 * rate).exp_m1()
}

fn one_fault() -> Dir {
    Dir::with("study.toml", ONE_FAULT)
}

fn with_fmu() -> Dir {
    let dir = Dir::with("study.toml", WITH_FMU);
    Fmu::fmi2().write(dir.path("m.fmu"));
    dir
}

/// [`WITH_FMU`], where the fault makes the FMU give up.
fn with_failing_fmu() -> Dir {
    let dir = Dir::with("study.toml", WITH_FMU.replace("m.u", "m.trigger").replace("= 5", "= 1"));
    Fmu::fmi2().with(Switch::Errs).write(dir.path("m.fmu"));
    dir
}

#[track_caller]
fn assert_encloses(interval: &Value, truth: f64) {
    let [low, high] = ["low", "high"].map(|end| interval[end].as_f64().unwrap());
    assert!((low..=high).contains(&truth), "{truth} is not in {interval}");
}

/// The text under `key` in each result.
fn each<'a>(report: &'a Value, key: &str) -> Vec<&'a str> {
    let results = report["results"].as_array().unwrap();
    results.iter().map(|result| result[key].as_str().unwrap_or("null")).collect()
}

/// The command that follows `prefix` in a line of `text`.
#[track_caller]
fn command_after<'a>(prefix: &str, text: &'a str) -> &'a str {
    let mut lines = text.lines().filter_map(|line| line.trim_start().strip_prefix(prefix));
    lines.find(|rest| rest.starts_with("rarefault ")).unwrap_or_else(|| panic!("none in {text}"))
}
