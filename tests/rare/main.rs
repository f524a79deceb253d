//! The statistics as a user meets them, against closed forms and published values.

pub mod cases;
#[path = "../common/mod.rs"]
pub mod common;
#[path = "../fmus/mod.rs"]
pub mod fmus;

mod bundled;
mod decisions;
mod estimates;
mod heated_tank;
mod operation;
mod search;
mod verdicts;

use common::Dir;
use fmus::{Fmu, Switch};
use serde_json::Value;

/// Tests ask for this confidence, so that their many intervals can all be expected to hold.
const SURE: &str = "--confidence 0.9999";

/// A folder with the study and the test model.
fn study(text: &str) -> Dir {
    let dir = Dir::with("study.toml", text);
    if text.contains("m.fmu") {
        Fmu::fmi2().with(Switch::SavesState).write(dir.path("m.fmu"));
    }
    dir
}

#[track_caller]
fn results(dir: &Dir, command: &str, code: i32) -> Vec<Value> {
    let report = dir.run(&format!("{command} --json --quiet")).exits(code).json();
    report["results"].as_array().unwrap().clone()
}

#[track_caller]
fn result(dir: &Dir, command: &str, code: i32) -> Value {
    results(dir, command, code).remove(0)
}

#[track_caller]
fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_else(|| panic!("{value} is no number"))
}

fn encloses(interval: &Value, truth: f64) -> bool {
    (number(&interval["low"])..=number(&interval["high"])).contains(&truth)
}

#[track_caller]
fn assert_encloses(interval: &Value, truth: f64) {
    assert!(encloses(interval, truth), "{truth:e} lies outside {interval}");
}

fn warns(result: &Value, code: &str) -> bool {
    result["warnings"].as_array().unwrap().iter().any(|warning| warning["code"] == code)
}
