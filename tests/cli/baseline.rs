//! `--baseline`.

use super::common::{Dir, project_file};
use super::*;

const CHECK: &str = "check study.toml --baseline old/report.json";

fn with_baseline() -> Dir {
    let dir = one_fault();
    dir.run("check study.toml --out old --regression-factor 2").exits(0);
    dir
}

#[test]
fn a_rise_that_still_passes_is_a_regression() {
    let dir = with_baseline();
    let ran = dir.run(&format!("{CHECK} --seed 2 --set faults.a.rate=6e-5 --out new")).exits(1);
    ran.prints("Worse than the baseline").prints("faults.a.rate: 0.00002 → 0.00006");
    let report = dir.json("new/report.json");
    assert_eq!(each(&report, "verdict"), ["pass"]);
    assert_encloses(&report["baseline"]["compared"][0]["ratio"], 3.0);
    assert!(dir.read("new/junit.xml").contains("<failure"));
    dir.run(&CHECK.replace("check", "estimate --set faults.a.rate=6e-5")).exits(1);
}

#[test]
fn no_change_and_a_fall_pass_and_tell_what_could_have_been_seen() {
    let dir = with_baseline();
    for change in ["--seed 2", "--set faults.a.rate=1e-5"] {
        let ran = dir.run(&format!("{CHECK} {change}")).exits(0).prints("would show");
        assert!(!ran.stdout.contains("coarse"), "{}", ran.stdout);
    }
}

#[test]
fn a_baseline_that_stopped_at_its_verdict_is_called_coarse() {
    let dir = one_fault();
    dir.run("check study.toml --out old --method sprt").exits(0);
    dir.run(CHECK).exits(0).prints("[coarse-baseline]").prints("--regression-factor 2");
}

#[test]
fn a_wider_range_of_rates_shows_beside_the_verdict_and_the_baseline() {
    let dir = one_fault();
    let range = |high| format!("--set faults.a.rate_range=[1e-5,{high}]");
    dir.run(&format!("check study.toml --out old --regression-factor 2 {}", range(3e-5))).exits(0);
    let same = dir.run(&format!("{CHECK} --seed 2 {}", range(3e-5))).exits(0);
    assert!(!same.stdout.contains("worse-range"), "{}", same.stdout);

    let wider = dir.run(&format!("{CHECK} {} --out new", range(3e-4))).exits(1);
    let high = dir.json("new/report.json")["results"][0]["robust"]["high"].as_f64().unwrap();
    assert!(dir.read("new/junit.xml").contains(&format!("and up to {high:.4}")));
    wider.prints("[worse-range]").prints(&format!("to {high:.4} ~ * 0.01"));
}

#[test]
fn the_risk_of_a_false_alarm_is_shared_among_the_results() {
    let dir = one_fault();
    dir.run("check study.toml --out old --method mc --runs 50000").exits(0);
    let (mut old, mut study) = (dir.json("old/report.json"), ONE_FAULT.to_owned());
    let fixed = format!("{CHECK} --method mc --runs 50000 --set faults.a.rate=1e-4 --json");
    let now = dir.run(&fixed).json()["results"][0]["violations"].as_f64().unwrap();
    // So many fewer that the p-value is about 0.005: under 1%, and over a tenth of that.
    let violations = (now + 3.5 - 2.65 * (2.0 * now + 1.75).sqrt()).round() as u64;
    (old["results"][0]["runs"], old["results"][0]["violations"]) =
        (50_000.into(), violations.into());
    dir.write("old/report.json", old.to_string());
    let rise = |report: Value| report["baseline"]["compared"][0]["rise"].clone();
    let alone = rise(dir.run(&fixed).json());
    assert_eq!(alone["significant"], true, "{alone}");

    for index in 1..10 {
        study += &format!("[designs.d{index}]\n");
        let mut copy = old["results"][0].clone();
        copy["design"] = format!("d{index}").into();
        old["results"].as_array_mut().unwrap().push(copy);
    }
    dir.write("study.toml", study);
    dir.write("old/report.json", old.to_string());
    let among_ten = rise(dir.run(&fixed).json());
    assert_eq!(
        (&among_ten["p_value"], &among_ten["significant"]),
        (&alone["p_value"], &false.into())
    );
}

#[test]
fn new_and_gone_results_and_changed_fmus_are_named() {
    let dir = with_fmu();
    dir.run("check study.toml --out old").exits(1);
    Fmu::fmi3().write(dir.path("m.fmu"));
    dir.write("study.toml", WITH_FMU.replace("properties.low", "properties.small"));
    let ran = dir.run(CHECK).prints("No result could be compared").prints("fmus.m (SHA-256");
    ran.prints("new: base · small").prints("gone: base · low");
}

#[test]
fn a_lone_study_may_be_renamed() {
    let dir = with_baseline();
    dir.write("v2.toml", ONE_FAULT.replace("2e-5", "6e-5"));
    dir.run("check v2.toml --baseline old/report.json").exits(1).prints("Worse than the baseline");
}

#[test]
fn a_baseline_may_be_saved_as_windows_saves_it() {
    let dir = with_baseline();
    let (text, check) = (dir.read("old/report.json"), format!("{CHECK} --json"));
    let expected = dir.run(&check).json()["baseline"].take();
    let marked = format!("\u{feff}{}", text.replace('\n', "\r\n"));
    for bytes in [marked.encode_utf16().flat_map(u16::to_le_bytes).collect(), marked.into_bytes()] {
        dir.write("old/report.json", bytes);
        assert_eq!(dir.run(&check).exits(0).json()["baseline"], expected);
    }
}

#[test]
fn a_wrong_baseline_is_refused_before_anything_is_written() {
    let dir = with_baseline();
    let good = dir.json("old/report.json");
    let changed = |pointer: &str, value: Value| {
        let mut report = good.clone();
        *report.pointer_mut(pointer).unwrap() = value;
        report.to_string()
    };
    for (text, why) in [
        (String::new(), "not valid JSON"),
        ("[1, 2]".into(), "no `format`"),
        (changed("/format", 2.into()), "install a newer"),
        (changed("/question", "limit".into()), "from `limit`"),
        (changed("/results", Value::Array(Vec::new())), "no results"),
        (changed("/results/0/runs", 1.into()), "impossible"),
        (changed("/results/0/runs", "many".into()), "line 1"),
    ] {
        dir.write("old/report.json", text);
        dir.run(&format!("{CHECK} --out new")).exits(2).says(why);
        assert!(!dir.path("new").exists());
    }
}

#[test]
fn a_report_of_format_1_still_serves() {
    let (dir, old) = (one_fault(), project_file("tests/cli/fixtures/report-1.json"));
    dir.write("old/report.json", std::fs::read(old).unwrap());
    dir.run(&format!("{CHECK} --set faults.a.rate=6e-5"))
        .exits(1)
        .prints("Worse than the baseline");
}

#[test]
fn the_interval_of_a_ratio_agrees_with_its_test() {
    let dir = with_baseline();
    let mut seen = [false; 2];
    for rate in (20..44).step_by(2) {
        let report =
            dir.run(&format!("{CHECK} --json --seed {rate} --set faults.a.rate={rate}e-6")).json();
        let compared = &report["baseline"]["compared"][0];
        let is_worse = compared["rise"]["significant"] == true;
        assert_eq!(compared["ratio"]["low"].as_f64().unwrap() > 1.0, is_worse, "{compared}");
        seen[usize::from(is_worse)] = true;
    }
    assert_eq!(seen, [true; 2]);
}

#[test]
fn a_strict_baseline_fails_where_a_requirement_has_changed_or_is_gone() {
    let study = ONE_FAULT.replace("!fault.a", "fine")
        + "[signals]\nfine = 'down < 1'\ndown = 'fault.a'\nspare = '1'";
    let dir = Dir::with("study.toml", &study);
    dir.run("check study.toml --out old --regression-factor 2").exits(0);
    for (old, new, reason) in [
        ("0.99", "0.9", Some("probability was 0.01, and is 0.1")),
        ("[0,100]", "[0,50]", Some("its formula was `G[0,100] fine`")),
        ("'fault.a'", "'fault.a * (fault.a < 9)'", Some("the signal `down`")),
        ("properties.safe", "properties.renamed", Some("no such result")),
        ("threshold = 0.99", "max_failure = 1e-2", None),
        ("[0,100] fine", "[0, 100]  fine", None),
        ("spare = '1'", "spare = '2'\n[properties.more]\nformula = 'G[0,100] fine'", None),
    ] {
        dir.write("study.toml", study.replace(old, new));
        let ran =
            dir.run(&format!("{CHECK} --strict-baseline --out new")).exits(reason.is_some().into());
        assert_eq!(dir.read("new/junit.xml").contains("<failure"), reason.is_some());
        if let Some(reason) = reason {
            ran.prints("Not the baseline's requirement: base · safe").prints(reason);
            dir.run(CHECK).exits(0);
        }
    }
}

#[test]
fn a_baseline_that_is_only_a_bound_raises_no_false_alarm() {
    let dir = one_fault();
    dir.run("check study.toml --out old --max-runs 1").exits(0);
    assert!(dir.json("old/report.json")["results"][0]["failure"]["estimate"].is_null());
    dir.run(CHECK).exits(0).prints("[coarse-baseline]");
    dir.run(&format!("{CHECK} --set faults.a.rate=1e-3 --set expect=fail"))
        .exits(1)
        .prints("WORSE");
}
