//! However FMUs are reused and runs are shared out, the results are those of fresh processes.

use serde_json::Value;

use crate::bench::{Bench, Job, RARE, TRIGGER};
use crate::common::Dir;
use crate::fmus::Fmu;
use crate::fmus::Switch::{self, *};

fn fresh_results(runs: u32) -> Value {
    Bench::new(&[]).runs(runs, "--fresh-processes").results()
}

#[test]
fn fmus_that_keep_state_give_the_results_of_fresh_processes() {
    let expected = fresh_results(300);
    assert!((30..150).contains(&expected[0]["violations"].as_u64().unwrap()));
    let fmus: [&[Switch]; 6] = [
        &[],
        &[SavesState],
        &[ResetKeepsState],
        &[CrashesAfterReset],
        &[RestoresNothing, ResetKeepsState],
        &[OncePerProcess, ResetKeepsState, SavesState],
    ];
    for switches in fmus {
        assert_eq!(Bench::new(switches).runs(300, "").results(), expected, "{switches:?}");
    }
}

#[test]
fn inspect_tells_which_ways_work() {
    let says = |switches, facts: &[&str]| {
        let ending = Bench::new(switches).run("inspect m.fmu");
        for fact in facts {
            assert!(ending.stdout.contains(fact), "{fact}\n{}{}", ending.stdout, ending.stderr);
        }
    };
    says(&[SavesState], &["new instance, with shortcuts by saved state"]);
    says(&[CrashesAfterReset], &["SIGSEGV", "new instance, with shortcuts by fork"]);
    says(&[RestoresNothing], &["a run differs", "new instance, with shortcuts by fork"]);
    Dir::empty()
        .run("inspect builtin:ffcs-engine")
        .prints("chosen: new instance, with shortcuts by saved state");
    says(&[KeepsFileOpen], &["keeps files open"]);
}

#[test]
fn a_parameter_kept_in_a_static_reaches_no_other_run_or_design() {
    let more = r#"
        [faults.surge]
        target = "m.gain"
        effect = { stuck_at = 2 }
        mean_interval = "30 s"
        [designs.doubled]
        fmus.m.parameters = { gain = 1.2 }
        [designs.later]
        faults.surge.mean_interval = "60 s"
    "#;
    let [sound, sticky] = [&[][..], &[StaticGain]].map(|switches| Bench::new(switches).with(more));
    assert_eq!(sticky.runs(200, "").results(), sound.runs(200, "").results());
}

#[test]
fn a_fmu_that_goes_wrong_only_after_many_runs_is_caught_by_an_audit() {
    let worn = Bench::new(&[WearsOut]).runs(300, "--no-shortcuts --jobs 1");
    assert_eq!(worn.results(), Bench::new(&[]).runs(300, "").results());
}

#[test]
fn shortcuts_by_state_and_by_fork_save_steps_and_change_nothing() {
    // With faults that last, a run ends soon after its first one, or is fault-free.
    let settings = "--set faults.glitch.effect.stuck_at=100 --jobs 1";
    for switches in [&[SlowWhenHealthy, SavesState][..], &[SlowWhenHealthy]] {
        let bench = Bench::new(switches);
        let [short, whole] =
            ["", "--no-shortcuts"].map(|flag| bench.runs(60, &format!("{settings} {flag}")));
        assert_eq!(short.results(), whole.results());
        assert!(3 * short.steps() < whole.steps(), "{} of {}", short.steps(), whole.steps());
    }
}

#[test]
fn a_fmu_with_an_open_file_is_not_forked() {
    let bench = Bench::new(&[KeepsFileOpen, SlowWhenHealthy]);
    assert_eq!(bench.runs(30, "").results(), fresh_results(30));
}

#[test]
fn a_fmu_that_is_not_deterministic_draws_a_warning_and_takes_no_shortcut() {
    let bench = Bench::new(&[NotDeterministic, SavesState]);
    let ending = bench
        .runs(200, "--set faults.glitch.rate=0 --set properties.low.formula=G[0,1](noise<0.95)");
    let result = &ending.results()[0];
    let warnings = result["warnings"].as_array().unwrap();
    assert!(warnings.iter().any(|warning| warning["code"] == "not-deterministic"), "{result}");
    // 1 − 0.95¹⁰ = 0.40. One golden run, counted 200 times, would give none or all.
    assert!((40..120).contains(&result["violations"].as_u64().unwrap()), "{result}");
}

#[test]
fn a_leaking_fmu_outlasts_its_limit_of_instances() {
    let leaking = Bench::new(&[Leaks, ResetKeepsState]).runs(1500, "--no-shortcuts --jobs 1");
    assert_eq!(leaking.results(), Bench::new(&[]).runs(1500, "").results());
}

#[test]
fn quick_violations_do_not_sway_a_sequential_test_on_many_workers() {
    let more = r#"
        [properties.untriggered]
        formula = "G[0,10] m.trigger == 0"
        threshold = 0.3
    "#;
    let bench = Bench::new(&[SlowWhenHealthy]).with(&format!("{TRIGGER}{more}"));
    // Half of the runs violate, and those end within the first step.
    let settings = "--set faults.trigger.rate=6.9 --set faults.trigger.when=time<0.05";
    let [one, two, many] = [1, 2, 16].map(|jobs| {
        let test = "check study.toml --json --property untriggered --no-shortcuts";
        bench.run(&format!("{test} {settings} --jobs {jobs}")).results()
    });
    assert_eq!(one[0]["verdict"], "pass");
    assert_eq!((&two, &many), (&one, &one));
}

#[test]
fn a_seed_gives_the_same_results_on_any_number_of_workers() {
    let bench = Bench::new(&[]);
    let results = |seed, jobs| bench.runs(5000, &format!("--seed {seed} --jobs {jobs}")).results();
    let expected = results(42, 1);
    for jobs in [1, 2, 8] {
        assert_eq!(results(42, jobs), expected);
    }
    assert_ne!(results(43, 2), expected);
}

#[test]
fn importance_sampling_gives_the_same_results_however_its_runs_are_made() {
    let expected = Bench::new(&[]).run(&format!("{RARE} --no-shortcuts --jobs 1")).results();
    assert_eq!(expected[0]["method"], "ce");
    for (switches, jobs) in [(&[SavesState][..], 1), (&[SavesState], 5), (&[], 2)] {
        assert_eq!(Bench::new(switches).run(&format!("{RARE} --jobs {jobs}")).results(), expected);
    }
}

#[test]
fn weighted_runs_end_once_their_faults_have_passed() {
    let bench = Bench::new(&[SavesState]).with_only(
        "fmus.m.file = 'm.fmu'
         faults.glitch = { target = 'm.u', effect.offset = 1, duration = 0.2, overlap = 'queue' }
         properties.p.formula = '!F[0,100] G[0,0.2] m.y > 0'",
    );
    let [short, whole] =
        ["--jobs 3", "--jobs 1 --no-shortcuts"].map(|flags| bench.run(&format!("{RARE} {flags}")));
    assert_eq!(short.results(), whole.results());
    let per_run = short.steps() / short.results()[0]["runs"].as_u64().unwrap();
    assert!(per_run < 200, "{per_run} of 1,000 steps");
}

#[test]
fn shortcuts_serve_conditions_and_factors_that_read_an_fmu() {
    for key in ["when=m.x>8", "rate_factor=5*(m.x>8)"] {
        let bench = Bench::new(&[SlowWhenHealthy, SavesState]);
        let [short, whole] = ["", "--no-shortcuts"]
            .map(|flag| bench.runs(60, &format!("--jobs 1 --set faults.glitch.{key} {flag}")));
        assert_eq!(short.results(), whole.results());
        assert!(3 * short.steps() < whole.steps(), "{key}: {} of {}", short.steps(), whole.steps());
    }
}

#[test]
fn the_pairs_of_a_campaign_share_the_steps_of_their_first_fault() {
    let bench = Bench::new(&[SavesState]).with_only(
        "fmus.m.file = 'm.fmu'
         faults.a = { target = 'm.u', effect.offset = 1, rate = 1e-3 }
         faults.b = { target = 'm.u', effect.offset = 2, rate = 1e-3 }
         properties.p.formula = 'G[0,1000] m.x < 5000'",
    );
    let onsets = "--onsets 0,900,910,920,930,940,950,960,970,980,990";
    let [short, whole] = ["", "--no-shortcuts"]
        .map(|flag| bench.run(&format!("campaign study.toml --json --jobs 1 {onsets} {flag}")));
    assert_eq!(short.json()["campaigns"], whole.json()["campaigns"]);
    // With the golden run's snapshots alone, it would be over a fifth.
    assert!(6 * short.steps() < whole.steps(), "{} of {}", short.steps(), whole.steps());
}

#[test]
fn a_run_alone_is_the_run_that_the_estimate_counted() {
    let bench = Bench::new(&[SavesState]);
    let violates = |run: &u32| {
        let trace = bench.run(&format!("simulate study.toml --seed 42 --run {run} --stop 10"));
        trace.column("m.x").iter().any(|&x| x >= 12.5)
    };
    let violations: Vec<u32> = (0..20).filter(violates).collect();
    assert!(violations.len() >= 2);
    for (before, run) in violations.into_iter().enumerate() {
        assert_eq!(bench.runs(run + 1, "--seed 42").results()[0]["violations"], before + 1);
    }
}

#[test]
fn a_mark_that_few_runs_leave_reaches_no_other_run() {
    let with = |switch| Fmu::fmi2().with(switch);
    for fmu in [
        with(Latches),
        with(Latches).with(SavesState),
        with(LatchesPerThread),
        with(LatchesPastReset),
        Fmu::fmi2().compiled_with("#define DRAWS"),
    ] {
        let (switches, bench) = (format!("{fmu:?}"), Bench::of(fmu).with(TRIGGER));
        let runs =
            |settings| bench.runs(400, &format!("--set faults.trigger.rate=0.03 {settings}"));
        let expected = runs("--fresh-processes").results();
        for settings in
            ["--jobs 1", "--jobs 1 --no-shortcuts", "--jobs 1 --set fmus.m.isolate=true"]
        {
            let found = runs(settings);
            assert_eq!(
                found.results()[0]["failure"],
                expected[0]["failure"],
                "{switches} {settings}"
            );
            assert!(!found.stderr.contains("audit"), "only an audit saw it: {switches} {settings}");
        }
    }
}
