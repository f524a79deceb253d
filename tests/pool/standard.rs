//! FMUs get what the standard promises them, and what they say is heard.

use crate::bench::{Bench, Job, TRIGGER};
use crate::fmus::Fmu;
use crate::fmus::Switch::*;

fn both_versions() -> [Fmu; 2] {
    [Fmu::fmi2(), Fmu::fmi3()]
}

/// `m` and a second FMU, `other`, listed after it.
fn pair(m: Fmu, other: Fmu, more: &str) -> Bench {
    let study = format!("fmus.m.file = 'm.fmu'\nfmus.other.file = 'other.fmu'\n{more}");
    let bench = Bench::of(m).with_only(&study);
    other.write(bench.path("other.fmu"));
    bench
}

#[test]
fn a_reader_sees_the_outputs_that_come_only_on_leaving_initialisation() {
    let open = "inputs.'other.u' = 20\nconnections.'m.u' = 'other.y'\n";
    for more in [open.into(), format!("{open}connections.'other.float64_in' = 'm.resource'")] {
        let reader = Fmu::fmi2().with(KeepsFirstInput).with(ReadsResource);
        let trace =
            pair(reader, Fmu::fmi3().with(LateOutputs), &more).run("simulate study.toml --stop 0");
        assert_eq!(trace.column("m.x"), [20.0], "{more}{}", trace.stderr);
    }
}

#[test]
fn an_output_is_not_read_before_the_inputs_that_it_declares() {
    for fmu in both_versions().map(|fmu| fmu.with(DeclaresDependencies)) {
        let more =
            "fmus.other.parameters.x0 = 20\nconnections = { 'm.u' = 'other.x', 'other.u' = 'm.y' }";
        let trace = pair(fmu.clone().with(Divides), fmu, more).run("simulate study.toml --stop 0");
        assert_eq!(trace.column("other.y"), [5.0], "{}", trace.stderr);
    }
}

#[test]
fn a_loop_that_does_not_settle_is_named() {
    let more = "fmus.m.parameters.gain = 2\nproperties.p.formula = 'm.x < 9'\n\
        connections = { 'm.u' = 'other.y', 'other.u' = 'm.y' }";
    let starts_at_1 = Fmu::fmi2().description().replacen(r#"start="0""#, r#"start="1""#, 1);
    let [m, other] =
        [(); 2].map(|()| Fmu::fmi2().file("modelDescription.xml", starts_at_1.clone()));
    let bench = pair(m, other, more);
    let warnings = bench.runs(5, "").results()[0]["warnings"].to_string();
    assert!(
        warnings.contains("algebraic-loop") && warnings.contains("`other.u` from `m.y`"),
        "{warnings}"
    );
}

#[test]
fn the_start_time_a_stop_time_and_the_tolerance_are_passed() {
    for fmu in both_versions() {
        let bench = Bench::of(
            fmu.with(DeclaresExperiment).with(ShowsTolerance).with(NeedsStopTime).with(StrictStep),
        );
        let simulate = |settings| bench.run(&format!("simulate study.toml --stop 0.1 {settings}"));
        let (plain, set) = (simulate(""), simulate("--set start=100 --set fmus.m.tolerance=1e-8"));
        assert!(plain.stderr.contains("start = 100") && !set.stderr.contains("warning"));
        assert_eq!([plain.column("m.clock"), set.column("m.clock")], [[0.0, 0.1], [100.0, 100.1]]);
        assert_eq!([plain.column("m.resource")[0], set.column("m.resource")[0]], [1e-3, 1e-8]);
        assert_eq!(bench.runs(50, "--set start=-3 --set order=['m']").results()[0]["errors"], 0);
    }
}

#[test]
fn an_fmu_that_counts_in_hours_is_stepped_in_hours() {
    let trace = Bench::of(Fmu::fmi3().with(InHours)).run("simulate study.toml --stop 720");
    assert_eq!(
        (trace.column("time"), trace.column("m.clock")),
        (vec![0.0, 360.0, 720.0], vec![0.0, 0.1, 0.2])
    );
}

#[test]
fn warnings_are_counted_and_the_first_is_shown() {
    let more = format!("{TRIGGER}[properties.counts]\nformula = 'G[0,10] m.steps >= 0'\n");
    let oracle = Bench::new(&[])
        .with(&more)
        .runs(200, "--property counts --set properties.counts.formula=G[0,10)(trigger==0)");
    let expected = format!("in {} of 200 runs", oracle.results()[0]["violations"]);
    for (fmu, settings) in [
        (Fmu::fmi2(), ""),
        (Fmu::fmi3().with(SavesState), ""),
        (Fmu::fmi2(), "--set fmus.m.isolate=true"),
    ] {
        let ending = Bench::of(fmu.with(Warns))
            .with(&more)
            .runs(200, &format!("--property counts {settings}"));
        let warnings = ending.results()[0]["warnings"].to_string();
        assert!(
            ["fmu-warning", &expected, "out of range"].iter().all(|fact| warnings.contains(fact)),
            "{expected}: {warnings}"
        );
    }
}

#[test]
fn an_integer_too_wide_to_pass_fails_the_run_only_if_it_is_used() {
    let bench = pair(Fmu::fmi3().with(CountsWide), Fmu::fmi3(), "");
    bench.run("simulate study.toml --stop 0.2").complaint(0);
    let wired =
        bench.run("simulate study.toml --stop 0.2 --set connections.other.int64_in=m.int64_out");
    assert!(
        wired.complaint(4).contains("`m.int64_out` is 1152921504606846977"),
        "{}",
        wired.stderr
    );
}

#[test]
fn a_value_for_a_mere_guess_draws_a_warning() {
    let ending = Bench::new(&[GuessesStart]).runs(5, "--set fmus.m.parameters.x0={uniform=[0,1]}");
    assert!(ending.results()[0]["warnings"].to_string().contains("only a first guess"));
}

#[test]
fn the_repeat_of_a_failed_run_has_logging_on() {
    let bench = Bench::new(&[LogsWhenAsked]);
    for ending in [bench.runs(100, ""), bench.run("simulate study.toml")] {
        assert!(ending.complaint(4).contains("cannot start"), "{}", ending.stderr);
    }
}

#[test]
fn every_instance_is_freed() {
    let bench = Bench::new(&[HoldsLicence, SlowWhenHealthy]);
    let test = "check study.toml --set properties.low.threshold=0.99 --jobs 2";
    for settings in ["", "--no-shortcuts", "--fresh-processes", "--set fmus.m.isolate=true"] {
        bench.run(&format!("{test} {settings}")).complaint(1);
        let changes = std::fs::read_to_string(bench.path("licences")).unwrap();
        assert_eq!(changes.matches('+').count(), changes.matches('-').count(), "{settings}");
    }
}

#[test]
fn a_pending_status_and_traps_are_no_failures() {
    // The effect overflows in the master's own arithmetic, and is then capped.
    let settings = "--set faults.glitch.effect={expression='min(3,value*1e200*1e200)'} --set properties.low.formula=G[0,1](x<1.5)";
    let expected = Bench::new(&[]).runs(30, settings).results();
    for switches in [&[Pends, AnswersPending][..], &[Traps]] {
        assert_eq!(Bench::new(switches).runs(30, settings).results(), expected, "{switches:?}");
    }
}

#[test]
fn late_outputs_on_a_loop_are_told_of_and_can_be_given_a_start() {
    let late = Fmu::fmi2().with(LateOutputs).with(KeepsFirstInput);
    let more =
        "inputs.'other.u' = 20\nconnections = { 'm.u' = 'other.y', 'other.float64_in' = 'm.y' }";
    let bench = pair(late.clone(), late, more);
    let plain = bench.run("simulate study.toml --stop 0");
    assert!(
        plain.column("m.x") == [0.0] && plain.stderr.contains("`m.u` from `other.y`"),
        "{plain:?}"
    );
    let given =
        bench.run("simulate study.toml --stop 0 --set connections.m.u={from='other.y',start=19}");
    assert!(given.column("m.x") == [19.0] && !given.stderr.contains("`m.u`"), "{given:?}");
}
