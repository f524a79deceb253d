//! The library, as another Rust program uses it.

use rarefault::{Cancel, Question, Study};

use super::ONE_FAULT;
use super::common::{BINARY, Dir};

#[test]
fn the_library_gives_the_results_of_the_command() {
    let dir = Dir::with("study.toml", ONE_FAULT);
    let (study, mut calls) = (Study::load(dir.path("study.toml")).unwrap(), 0);
    let job = study.ask(Question::Estimate).set("analysis.seed=7").on_progress(|_| calls += 1);
    let report = job.run(BINARY).unwrap();
    let json: serde_json::Value = serde_json::from_str(&report.to_json()).unwrap();
    assert_eq!(json["results"], dir.run("estimate study.toml --seed 7 --json").json()["results"]);
    assert!(report.is_as_expected() && calls > 0);

    let error = study.ask(Question::Check).design("absent").run(BINARY).unwrap_err();
    assert!(error.to_string().contains("there is no design `absent`"));
}

#[test]
fn a_cancelled_job_gives_a_partial_report() {
    let (dir, cancel) = (Dir::with("study.toml", ONE_FAULT), Cancel::default());
    let study = Study::load(dir.path("study.toml")).unwrap();
    let job = study.ask(Question::Estimate).set("analysis.relative_error=0.0001");
    let report =
        job.cancel_with(cancel.clone()).on_progress(|_| cancel.cancel()).run(BINARY).unwrap();
    assert!(!report.is_as_expected() && report.to_string().contains("partial"));
}
