//! FMUs that crash, hang, print or wander take nothing down, and no run is dropped.

use std::path::Path;

use serde_json::Value;

use crate::bench::{Bench, Job, TRIGGER, end_of};
use crate::common::BINARY;
use crate::fmus::Switch::*;
use crate::fmus::{Fmu, Quirk};

#[test]
fn a_missing_library_is_named_once() {
    let bench = Bench::of(Fmu::fmi2().packed(Quirk::MissingLibrary));
    let ending = bench.runs(1000, "--jobs 4");
    assert_eq!(ending.complaint(2).matches("libextra.so").count(), 1, "{}", ending.stderr);
    bench.expect_nothing_left();
}

#[test]
fn a_failed_run_ends_the_job_with_its_story_and_a_command_that_repeats_it() {
    // The FMU's sound twin tells which run is the first to be triggered, and when.
    let twin = Bench::new(&[]).with(TRIGGER);
    let triggered = |run: u32| {
        let trace = twin.run(&format!("simulate study.toml --seed 5 --run {run} --stop 9.9"));
        let point = trace.column("m.trigger").iter().position(|&value| value == 1.0)?;
        Some((run, trace.column("time")[point]))
    };
    let (run, time) = (0..100).find_map(triggered).unwrap();
    let cases = [
        (Crashes, "SIGSEGV", "about to crash"),
        (Errs, "Error", "the solver gave up"),
        (Dies, "Fatal", "memory is corrupt"),
        (Hangs, "run_timeout", ""),
    ];
    for (switch, cause, log) in cases {
        let bench = Bench::new(&[switch]).with(TRIGGER);
        let settings = "--seed 5 --run-timeout 0.5 --set properties.low.formula=G[0,10](x>=0)";
        let ending = bench.runs(100, settings);
        let message = ending.complaint(4);
        let story = [&format!("run {run}"), &format!("{time} s"), "trigger", cause, log];
        story.iter().for_each(|fact| assert!(message.contains(fact), "{fact}\n{message}"));

        let command = &message[message.rfind("rarefault ").expect(message)..];
        let command = command.lines().next().unwrap().trim_end_matches('`');
        let path = format!("{}:/usr/bin:/bin", Path::new(BINARY).parent().unwrap().display());
        let again = bench.command("sh").args(["-c", command]).env("PATH", path).spawn().unwrap();
        let again = end_of(again);
        let message = again.complaint(4);
        story[1..].iter().for_each(|fact| assert!(message.contains(fact), "{fact}\n{message}"));
        bench.expect_nothing_left();
    }
}

#[test]
fn a_nan_fails_the_run_however_the_formula_is_put() {
    let bench = Bench::new(&[TurnsNan]);
    for formula in ["G[0,2](y<5)", "G[0,2]!(y>=5)"] {
        let ending = bench.runs(100, &format!("--set properties.low.formula={formula}"));
        let message = ending.complaint(4);
        assert!(message.contains("`m.y` is NaN") && message.contains(" 1 s"), "{message}");
    }
}

#[test]
fn failed_runs_counted_as_violations_are_exactly_those_that_were_triggered() {
    let more = format!("{TRIGGER}[properties.counts]\nformula = 'G[0,10] m.steps >= 0'\n");
    let counts = |bench: Bench, settings: &str| -> Value {
        let settings = format!("--property counts --on-error violation {settings}");
        let report: Value =
            serde_json::from_str(&bench.with(&more).runs(200, &settings).stdout).unwrap();
        report["results"][0].clone()
    };
    // The last point is followed by no step.
    let oracle = counts(Bench::new(&[]), "--set properties.counts.formula=G[0,10)(trigger==0)");
    assert!(oracle["violations"].as_u64().unwrap() > 5);
    for switches in [&[Crashes][..], &[Crashes, SavesState], &[Errs], &[Dies]] {
        let result = counts(Bench::new(switches), "");
        assert_eq!(result["runs"], 200);
        assert_eq!(result["errors"], oracle["violations"], "{switches:?}");
        assert_eq!(result["violations"], oracle["violations"], "{switches:?}");
    }
}

#[test]
fn a_fmu_that_asks_to_stop_leaves_only_the_undecided_formula_failed() {
    let more = "[properties.early]\nformula = 'G[0,5] m.x >= 0'\n\
                [properties.late]\nformula = 'G[0,10] m.x >= 0'\n";
    for fmu in [Fmu::fmi2(), Fmu::fmi3()] {
        let bench = Bench::of(fmu.with(Stops).with(SavesState)).with(more);
        assert_eq!(bench.runs(500, "--property early").results()[0]["violations"], 0);
        bench.runs(500, "--property late").complaint(4);
        let held = bench.runs(500, "--on-stop hold").results();
        assert_eq!(held, bench.runs(500, "--on-stop hold --no-shortcuts").results());
        assert_eq!((&held[2]["violations"], &held[2]["errors"]), (&0.into(), &0.into()));
    }
}

#[test]
fn a_fmu_that_prints_floods_nothing() {
    let settings = "--set properties.low.formula=G[0,1](x<1.5)";
    let ending = Bench::new(&[Prints]).runs(50, settings);
    assert_eq!(ending.results(), Bench::new(&[]).runs(50, settings).results());
    assert!(ending.stderr.len() < 1000, "{}", ending.stderr);
    let crash =
        Bench::new(&[Prints, Crashes]).with(TRIGGER).runs(50, "--set faults.trigger.rate=2");
    assert!(crash.complaint(4).len() < 10_000);
}

#[test]
fn a_fmu_that_changes_directory_leaves_the_users_folder_alone() {
    let bench = Bench::new(&[ChangesDirectory]);
    let ending = bench.runs(500, "--jobs 4 --out reports");
    assert_eq!(ending.results(), Bench::new(&[]).runs(500, "--out reports").results());
    assert!(bench.path("reports/report.json").exists());
    assert!(!bench.path("out.txt").exists());
    bench.expect_nothing_left();
}

#[test]
fn a_cluster_job_outside_an_allocation_says_what_to_do() {
    let ending = Bench::new(&[]).run("estimate study.toml --cluster slurm");
    assert!(ending.complaint(2).contains("sbatch"), "{}", ending.stderr);
}
