//! `check` and `estimate`: verdicts, exit codes, options and the terminal.

use std::process::Stdio;

use super::common::{Dir, Ran};
use super::fmus::Quirk;
use super::*;

const DESIGNS: &str = r#"
[designs.poor]
expect = "fail"
faults.a.rate = 1e-3

[designs.stricter]
properties.early.formula = "G[0,1] !fault.a"
properties.early.threshold = 0.9
"#;

fn with_designs() -> Dir {
    Dir::with("study.toml", [ONE_FAULT, DESIGNS].concat())
}

#[test]
fn every_property_of_every_design_gets_a_verdict() {
    let report = with_designs().run("check study.toml --json").exits(0).json();
    assert_eq!(each(&report, "design"), ["base", "poor", "stricter", "stricter"]);
    assert_eq!(each(&report, "verdict"), ["pass", "fail", "pass", "pass"]);
    assert_eq!((&report["format"], &report["seed"]), (&1.into(), &1.into()));
    assert_eq!(report["partial"], false);
    assert_encloses(&report["results"][0]["failure"], failure_at(2e-5));
    assert_encloses(&report["results"][1]["failure"], failure_at(1e-3));
}

#[test]
fn the_answer_comes_first_and_the_exit_code_follows_it() {
    let dir = one_fault();
    for (arguments, code, answer) in [
        ("check", 0, "The requirement is met."),
        ("check --set faults.a.rate=1e-3", 1, "The requirement is not met: base · safe."),
        ("check --set expect=fail", 1, "Passed, though expected to fail: base · safe."),
        ("check --method sprt --max-runs 20", 3, "Not settled: base · safe."),
        ("check --method sprt --max-runs 20 --set expect=inconclusive", 0, "Every verdict is as"),
        ("estimate --set faults.a.rate=1e-3", 0, "safe is violated with probability 0."),
        ("estimate --max-runs 20", 3, "Not settled"),
    ] {
        let ran = dir.run(&format!("{arguments} study.toml")).exits(code);
        assert!(ran.stdout.starts_with(answer), "{arguments}: {}", ran.stdout);
    }
}

#[test]
fn the_graver_exit_code_wins() {
    let dir = with_failing_fmu();
    dir.write("open.toml", [ONE_FAULT, "[analysis]\nmethod = 'sprt'\nmax_runs = 20"].concat());
    dir.write("fails.toml", ONE_FAULT.replace("2e-5", "1e-3"));
    dir.run("check open.toml").exits(3);
    dir.run("check open.toml fails.toml").exits(1);
    let report = dir.run("check study.toml open.toml fails.toml --json").exits(4).json();
    assert_eq!(each(&report, "study"), ["study", "open", "fails"]);
    dir.run("check study.toml fails.toml missing.toml").exits(2);
    Fmu::fmi2().packed(Quirk::MissingLibrary).write(dir.path("m.fmu"));
    assert_eq!(dir.run("check fails.toml study.toml --json").exits(2).says("libextra").stdout, "");
}

#[test]
fn a_failed_run_is_told_with_a_command_that_repeats_it() {
    let dir = with_failing_fmu();
    let ran = dir.run("check study.toml --seed 7 --set faults.spike.rate=0.05").exits(4);
    let ran = ran.says("active faults: spike").says("the solver gave up").prints("run failed");
    let what = ran.stderr.lines().next().unwrap().strip_prefix("error: base · low: ").unwrap();
    assert!(what.starts_with("run "), "{what}");
    dir.shell(command_after("repeat it: ", &ran.stderr)).exits(4).says(what);

    let report = dir.run("check study.toml --on-error violation --json").exits(1).json();
    assert_eq!(report["results"][0]["errors"], report["results"][0]["violations"]);
}

#[test]
fn designs_and_properties_can_be_picked() {
    let dir = with_designs();
    let report = dir.run("check study.toml --design poor --design base --json").exits(0).json();
    assert_eq!(each(&report, "design"), ["base", "poor"]);
    let report = dir.run("check study.toml --property early --json").exits(0).json();
    assert_eq!(each(&report, "design"), ["stricter"]);
    dir.run("check study.toml --design por").exits(2).says("did you mean `poor`?");
    dir.run("check study.toml --property save").exits(2).says("did you mean `safe`?");
}

#[test]
fn studies_of_one_name_stay_apart_and_one_named_twice_counts_once() {
    let dir = Dir::with("a/study.toml", ONE_FAULT);
    dir.write("b/study.toml", ONE_FAULT);
    let report = dir.run("check a/study.toml b/study.toml ./a/study.toml --json").exits(0).json();
    assert_eq!(each(&report, "study"), ["a/study.toml", "b/study.toml"]);
}

#[test]
fn a_flag_wins_over_set_and_over_the_study() {
    let dir =
        Dir::with("study.toml", [ONE_FAULT, "[analysis]\nmethod = 'biet'\nseed = 5"].concat());
    let flags = "--seed 9 --set analysis.seed=8 --method mc --runs 1234 --confidence 0.9";
    let report = dir.run(&format!("check study.toml {flags} --json")).exits(0).json();
    let result = &report["results"][0];
    assert_eq!((&report["seed"], &result["runs"]), (&9.into(), &1234.into()));
    assert_eq!((&result["method"], &result["failure"]["confidence"]), (&"mc".into(), &0.9.into()));

    // Hoeffding's bound: ln(2 / 0.01) / (2 × 0.1²), rounded up.
    let report = dir.run("estimate study.toml --method apmc --apmc epsilon=0.1 --json").json();
    assert_eq!(report["results"][0]["runs"], 265);
}

#[test]
fn a_wrong_option_is_refused_with_its_remedy() {
    let dir = one_fault();
    dir.write("idle.toml", "[faults.a]\nrate = 1");
    for (arguments, remedy) in [
        ("study.toml --method hybird", "did you mean `hybrid`?"),
        ("study.toml --confidence 99", "--confidence 99"),
        ("study.toml --max-runs -5", "--max-runs -5"),
        ("study.toml --sprt alfa=0.1", "did you mean `alpha`?"),
        ("study.toml --set faults.a.rat=1", "did you mean `rate`?"),
        ("study.toml --jobs 0", "--jobs"),
        ("study.toml --resume", "--out"),
        ("stuy.toml", "did you mean `study.toml`?"),
        ("idle.toml", "has no property"),
    ] {
        assert_eq!(dir.run(&format!("check {arguments}")).exits(2).says(remedy).stdout, "");
    }
}

#[test]
fn results_do_not_depend_on_how_runs_are_made() {
    let dir = with_fmu();
    let results = |options: &str| {
        dir.run(&format!("check study.toml --json {options}")).exits(1).json()["results"].take()
    };
    let expected = results("--jobs 1");
    for options in ["--jobs 3", "--no-shortcuts", "--fresh-processes"] {
        assert_eq!(results(options), expected, "{options}");
    }
    assert_ne!(results("--seed 2")[0]["failure"], expected[0]["failure"]);
}

#[test]
fn a_random_seed_is_told_and_repeats_the_job() {
    let dir = one_fault();
    let ran = dir.run("check study.toml --seed random --json");
    let (first, seed) = (ran.json(), ran.json()["seed"].to_string());
    ran.says(&seed);
    let again = dir.run(&format!("check study.toml --seed {seed} --json")).json();
    assert_eq!(first["results"], again["results"]);
}

#[test]
fn lines_fit_100_columns_however_long_the_names() {
    let (long, wide) = ("a_property_with_a_long_name_".repeat(5), "設計".repeat(30));
    let study =
        format!("{ONE_FAULT}[designs.'{wide}']\nfaults.a.rate = 1e-3").replace("safe", &long);
    let dir = Dir::with("study.toml", study);
    for command in ["check", "estimate", "compare", "limit --all"] {
        let ran = dir.run(&format!("{command} study.toml")).prints(&long[..50]);
        let width = |line: &str| line.chars().map(|c| if c > '\u{3000}' { 2 } else { 1 }).sum();
        assert!(ran.stdout.lines().map(width).max() <= Some(100usize), "{}", ran.stdout);
    }
}

#[test]
fn colour_is_for_those_who_want_it() {
    let dir = one_fault();
    let has_colour = |variables: &[&str]| {
        let mut command = dir.command();
        command.args(["check", "study.toml"]).envs(variables.iter().map(|name| (name, "1")));
        Ran::from(command.output().unwrap()).stdout.contains('\x1b')
    };
    assert!(has_colour(&["CLICOLOR_FORCE"]));
    assert!(!has_colour(&[]) && !has_colour(&["CLICOLOR_FORCE", "NO_COLOR"]));
}

#[test]
fn quiet_leaves_the_answer_and_the_table() {
    let ran =
        one_fault().run("check study.toml --quiet --seed random --set faults.a.rate=1").exits(1);
    assert_eq!((ran.stdout.lines().count(), &*ran.stderr), (4, ""), "{}", ran.stdout);
}

#[test]
fn a_closed_pipe_changes_nothing() {
    let dir = one_fault();
    for (arguments, code) in
        [("check study.toml --set faults.a.rate=1", 1), ("simulate study.toml", 0)]
    {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let mut command = dir.command();
        command.args(arguments.split(' ')).stdout(writer).stderr(Stdio::piped());
        assert_eq!(Ran::from(command.output().unwrap()).exits(code).stderr, "");
    }
}
