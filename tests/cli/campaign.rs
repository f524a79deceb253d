//! `campaign`, on studies whose classes, times and cut sets are known.

use serde_json::{Value, json};

use super::common::Dir;
use super::fmus::{Fmu, Switch};

/// The FMU integrates `u`, so an offset of k makes `x` = k × the time since its onset. With steps
/// of 0.1 s, it is first over 0.95 after 1 s at k = 1, and after 0.5 s at k = 2.
const CLASSES: &str = r#"
fmus.m.file = "m.fmu"
properties.low = { id = "SG-<1>", formula = "G[0,10] m.x < 0.95" }

[faults]
quiet = { target = "m.float64_in", effect.offset = 1, rate = "100 FIT" }
noticed = { target = "m.int32_in", effect.offset = 1, rate = "200 FIT", detected = "m.int32_out > 0" }
warned = { target = "m.u", effect.offset = 1, rate = "300 FIT", detected = "m.x > 0.25" }
late = { target = "m.u", effect.offset = 2, rate = "400 FIT", detected = "m.x > 1.5" }
"#;

/// Of two channels, `a` is detected and `b` is not. Two of the three `c` fail it too.
const REDUNDANT: &str = r#"
step = 0.5
faults.a = { rate = 0.01, detected = "fault.a > 0" }
faults.b.rate = 0.02
faults.c = { rate = 0.03, count = 3 }
faults.harmless = { rate = 0.04, detected = "fault.harmless > 0" }
properties.p = { formula = "G[0,10] !(fault.a && fault.b || fault.c >= 2)", min_order = 2 }
"#;

fn campaign(dir: &Dir, options: &str, code: i32) -> Value {
    dir.run(&format!("campaign study.toml --json {options}")).exits(code).json()["campaigns"][0]
        .take()
}

fn cut_sets(campaign: &Value) -> Vec<String> {
    let name = |own: &Value| own["faults"].to_string().replace(['[', ']', '"'], "");
    let mut names: Vec<_> = campaign["cut_sets"].as_array().unwrap().iter().map(name).collect();
    names.sort();
    names
}

#[track_caller]
fn assert_near(value: &Value, truth: f64, tolerance: f64) {
    let is_near =
        value.as_f64().is_some_and(|value| (value - truth).abs() <= tolerance * truth.abs());
    assert!(is_near, "{value} is not {truth}");
}

fn with_fmu(study: &str) -> Dir {
    let dir = Dir::with("study.toml", study);
    Fmu::fmi2().write(dir.path("m.fmu"));
    dir
}

#[test]
fn classes_and_times_are_found_to_the_point() {
    let dir = with_fmu(CLASSES);
    let found = campaign(&dir, "--order 1", 0);
    let classes =
        ["safe_undetected", "safe_detected", "dangerous_detected", "dangerous_undetected"];
    // An onset too near the end has no time to be detected, or to do harm.
    let shares = [[100, 0, 0, 0], [1, 99, 0, 0], [3, 7, 90, 0], [5, 0, 0, 95]];
    let times = [[None, None], [Some(0.1), None], [Some(0.3), Some(1.0)], [Some(0.8), Some(0.5)]];
    for ((mode, shares), times) in found["faults"].as_array().unwrap().iter().zip(shares).zip(times)
    {
        for (class, share) in classes.iter().zip(shares) {
            assert_near(&mode[class], f64::from(share) / 100.0, 1e-9);
        }
        for (key, time) in ["time_to_detection", "time_to_violation"].iter().zip(times) {
            match time {
                Some(time) => {
                    ["min", "max"].iter().for_each(|end| assert_near(&mode[key][end], time, 1e-9))
                }
                None => assert!(mode[key].is_null(), "{mode}"),
            }
        }
    }
    assert_eq!(cut_sets(&found), ["late", "warned"]);
    let dangerous = 300.0 * 0.9 + 400.0 * 0.95;
    assert_near(&found["spfm"], 1.0 - dangerous / 1000.0, 1e-9);
    assert_near(&found["diagnostic_coverage"], 21.0 / (21.0 + dangerous), 1e-9);
    assert_eq!((&found["lfm"], &found["exhaustive_order"]), (&Value::Null, &json!(0)));
    assert_eq!(campaign(&dir, "--order 1 --jobs 1 --no-shortcuts", 0), found);

    for example in found["faults"][2]["examples"].as_array().unwrap() {
        let is_safe = example["class"].as_str().unwrap().starts_with("safe");
        let ran = dir.shell(example["command"].as_str().unwrap()).exits(0);
        ran.says(if is_safe { "`low` holds" } else { "`low` is violated" });
    }
}

#[test]
fn the_unprotected_design_gives_the_time_that_a_detection_may_take() {
    let study = r#"
        fmus.m.file = "m.fmu"
        properties.low.formula = "G[0,10] m.x < 0.95"
        faults.push = { target = "m.u", effect.offset = 1, rate = 1e-3, duration = 0.5, detected = "m.x > 0.25" }
        designs.bare.faults.push.duration = 100
    "#;
    let found = campaign(&with_fmu(study), "--order 1 --unprotected bare", 0);
    assert_near(&found["faults"][0]["fault_tolerant_time"], 1.0, 1e-9);
    assert_near(&found["faults"][0]["margin"], 0.7, 1e-9);
    assert_eq!((cut_sets(&found).len(), &found["diagnostic_coverage"]), (0, &json!(1.0)));
}

#[test]
fn cut_sets_have_their_probabilities_and_the_metrics_their_definitions() {
    let found = campaign(&Dir::with("study.toml", REDUNDANT), "--order 3", 0);
    assert_eq!(cut_sets(&found), ["a,b", "c,c"]);
    let [a, b, c] = [0.1f64, 0.2, 0.3].map(|hazard| -(-hazard).exp_m1());
    let two_of_three = 3.0 * c * c * (1.0 - c) + c.powi(3);
    assert_near(&found["cut_sets"][0]["probability"], two_of_three, 1e-9);
    assert_near(&found["cut_sets"][1]["probability"], a * b, 1e-9);
    assert_near(&found["probability"], 1.0 - (1.0 - a * b) * (1.0 - two_of_three), 1e-9);
    assert_near(&found["lfm"], 1.0 - 0.11 / 0.16, 1e-9);
    assert_near(&found["diagnostic_coverage"], 1.0, 1e-9);
    assert_eq!((&found["verdict"], &found["exhaustive_order"]), (&json!("pass"), &json!(1)));
}

#[test]
fn a_pair_that_must_coincide_has_its_share_by_time_in_either_order() {
    let study = |formula: &str| {
        let faults =
            "faults.a = { rate = 1e-4, duration = 1 }\nfaults.b = { rate = 1e-4, duration = 3 }";
        Dir::with("study.toml", format!("{faults}\nproperties.p.formula = '{formula}'"))
    };
    let overlap = campaign(&study("G[0,1000] !(fault.a && fault.b)"), "", 0);
    assert_eq!(cut_sets(&overlap), ["a,b"]);
    assert_near(&overlap["cut_sets"][0]["share"], 4e-3, 0.01);
    assert_near(&overlap["cut_sets"][0]["probability"], 4e-5, 0.01);
    // The first must end, and the second come, within a narrow window after that.
    for (first, second) in [("a", "b"), ("b", "a")] {
        let formula = format!(
            "!F[0,100] (fault.{first} && G[0.5,0.5] !fault.{first} && G[0,8] !fault.{second} && F[8,10] fault.{second})"
        );
        assert_eq!(cut_sets(&campaign(&study(&formula), "", 0)), ["a,b"]);
    }
}

#[test]
fn a_fault_that_is_dangerous_at_one_point_is_found_by_all_onsets_and_by_the_gate() {
    let study = r#"
        step = 0.01
        faults.a = { rate = 1e-3, duration = 0.01 }
        properties.p.formula = "G[3.33,3.33] !fault.a && G[0,10] fault.a < 2"
    "#;
    let dir = Dir::with("study.toml", study);
    let sparse = dir.run("campaign study.toml --order 1").exits(0);
    sparse
        .prints("Found no cut set")
        .prints("not exhaustive: where no violation was seen, onsets were up to 0.53 s apart");
    let all = campaign(&dir, "--order 1 --onsets all", 0);
    assert_eq!((cut_sets(&all), &all["exhaustive_order"]), (vec!["a".to_owned()], &json!(1)));
    assert_near(&all["cut_sets"][0]["share"], 1e-3, 1e-9);
    assert_eq!(cut_sets(&campaign(&dir, "--order 1 --onsets 3.33s", 0)), ["a"]);
    assert_eq!(campaign(&dir, "--set properties.p.min_order=2", 1)["verdict"], "fail");
    // A quarter of the arrivals within that step last until its end.
    let brief = campaign(&dir, "--order 1 --onsets all --set faults.a.duration=0.0025", 0);
    assert_near(&brief["cut_sets"][0]["share"], 2.5e-4, 1e-6);
}

#[test]
fn a_pair_is_not_blamed_for_what_one_of_its_faults_does_between_its_own_onsets() {
    let study = r#"
        step = 0.01
        faults.other.rate = 1e-3
        faults.a = { rate = 1e-3, duration = 0.1 }
        properties.p.formula = "G[3.3,3.5] !fault.a && G[0,10] fault.other < 2"
    "#;
    let dir = Dir::with("study.toml", study);
    assert!(cut_sets(&campaign(&dir, "--order 1", 0)).is_empty());
    let found = campaign(&dir, "", 0);
    assert_eq!(cut_sets(&found), ["a"]);
    assert_near(&found["cut_sets"][0]["share"], 0.03, 1e-9);
    assert_eq!(found["lfm"], 1.0);
}

#[test]
fn the_gate_is_inconclusive_where_a_single_point_fault_cannot_be_ruled_out() {
    let dir = Dir::with("study.toml", REDUNDANT);
    for (options, why) in [
        ("--set faults.b.duration.exponential=1", "`b` has no end of distinct runs"),
        ("--max-runs 30", "would take about 84 runs"),
        ("--fault a", "`--fault` leaves other faults out"),
    ] {
        dir.run(&format!("campaign study.toml {options}")).exits(3).prints(why);
    }
    assert!(campaign(&dir, "--max-runs 30", 3)["runs"].as_u64() <= Some(30));
    dir.run("campaign study.toml --runs 5").exits(0).says("`--runs` has no effect on `campaign`");
    dir.write("study.toml", REDUNDANT.replace("step = 0.5", ""));
    dir.run("campaign study.toml").exits(3).prints("give the study a `step`");
}

#[test]
fn conditions_common_causes_and_faults_that_are_always_on_have_their_part() {
    let study = r#"
        step = 1
        faults.worn = {}
        faults.a = { rate = 0.01, detected = "fault.a > 0" }
        faults.b.rate = 0.01
        faults.spare = { rate = 0.01, when = "fault.b > 0" }
        faults.valve.probability = 0.25
        common_causes.both = { faults = ["a", "b"], beta = 0.1 }
        properties.p.formula = "G[0,10] !(fault.worn && (fault.a && (fault.b || fault.valve) || fault.spare))"
    "#;
    let dir = Dir::with("study.toml", study);
    let found = campaign(&dir, "", 0);
    assert_eq!(cut_sets(&found), ["a,b", "a,valve", "b,spare", "both"]);
    assert_eq!(
        (&found["faults"][2]["runs"], &found["faults"][4]["dangerous_detected"]),
        (&json!(0), &json!(1.0))
    );
    assert_near(&found["cut_sets"][1]["probability"], -0.25 * (-0.09f64).exp_m1(), 1e-9);
    dir.shell(found["cut_sets"][0]["example"]["command"].as_str().unwrap()).says("`p` is violated");
}

#[test]
fn a_new_cut_set_fails_against_a_baseline_and_one_that_has_grown_does_not() {
    let dir = Dir::with("study.toml", REDUNDANT);
    dir.run("campaign study.toml --order 3 --out before").exits(0).says("runs are planned");
    let against = |formula: &str| {
        let set = format!("properties.p.formula=G[0,10] !({formula})");
        dir.run_with(&[
            "campaign",
            "study.toml",
            "--order=3",
            "--set",
            &set,
            "--baseline",
            "before/report.json",
        ])
    };
    against("fault.a && fault.b || fault.c >= 3").exits(0).prints("No longer found: c + c");
    against("fault.a && fault.c").exits(1).prints("New since the baseline: a + c");
    dir.run("check study.toml --baseline before/report.json").exits(2).says("cannot be a baseline");
}

#[test]
fn every_form_of_the_report_tells_the_campaign_and_keeps_names_as_text() {
    let dir = with_fmu(&CLASSES.replace("late =", r#""=<b> late" ="#));
    dir.run("campaign study.toml --out out --set properties.low.min_order=2")
        .exits(1)
        .prints("400 FIT");
    for name in ["junit.xml", "fault-tree.xml"] {
        let text = dir.read(&format!("out/{name}"));
        roxmltree::Document::parse(&text).unwrap();
        assert!(text.contains("=&lt;b&gt; late"), "{text}");
    }
    assert!(dir.read("out/junit.xml").contains(r#"name="low [SG-&lt;1&gt;]""#));
    assert!(
        dir.read("out/summary.md")
            .contains("| warned | 300 FIT | 3% | 7% | 90% | – | 0.3 s | 1 s |")
    );
    assert!(!dir.read("out/report.html").contains("=<b>"));
    assert!(dir.read("out/cut-sets.csv").contains(",warned,1,0.9,"));
    let table = dir.run("campaign study.toml --order 1 --csv").exits(0);
    assert_eq!(table.column("dangerous_undetected")[..3], [0.0; 3]);
    dir.run("estimate study.toml --out out --max-runs 10");
    assert!(!dir.path("out/fault-tree.xml").exists());
}

#[test]
fn what_would_make_a_campaign_meaningless_is_refused() {
    let dir = Dir::with("study.toml", REDUNDANT);
    for (options, why) in [
        ("--set faults.a.detected=time>4", "`detected` of fault `a` holds at 4.5 s with no fault"),
        ("--set properties.p.formula=G[0,10](time<4)", "`p` is violated at 4 s with no fault"),
        ("--fault harmles", "did you mean `harmless`"),
        ("--onsets 1,11", "the onset 11 s comes after the last one"),
        ("--onsets many", "is not a time"),
        ("--unprotected base", "no design to hold against"),
        ("--unprotected bare", "no design `bare`"),
    ] {
        dir.run(&format!("campaign study.toml {options}")).exits(2).says(why);
    }
}

#[test]
fn a_run_that_fails_is_told_with_a_command_that_repeats_it() {
    let dir =
        Dir::with("study.toml", super::WITH_FMU.replace("m.u", "m.trigger").replace("= 5", "= 1"));
    Fmu::fmi2().with(Switch::Errs).write(dir.path("m.fmu"));
    let ran = dir.run("campaign study.toml --order 1").exits(4);
    dir.shell(super::command_after("repeat it: ", &ran.stderr)).exits(4);
    assert_eq!(cut_sets(&campaign(&dir, "--order 1 --on-error violation", 0)), ["spike"]);
}
