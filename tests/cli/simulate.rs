//! `simulate`.

use super::*;

#[test]
fn an_injected_fault_shows_at_its_points_and_one_step_later_in_the_output() {
    let dir = with_fmu();
    let ran = dir.run("simulate study.toml --inject spike@200ms --stop 0.7").exits(0);
    assert_eq!(ran.column("time"), [0.0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7]);
    assert_eq!(ran.column("fault.spike"), [0.0, 0.0, 1.0, 1.0, 1.0, 0.0, 0.0, 0.0]);
    assert_eq!(ran.column("m.y"), [0.0, 0.0, 0.0, 5.0, 5.0, 5.0, 0.0, 0.0]);

    let json = dir.run("simulate study.toml --inject spike@0.2 --stop 0.7 --json --out o").json();
    assert_eq!((&json["columns"][0], &json["rows"][3][0]), (&"time".into(), &0.3.into()));
    assert_eq!(dir.read("o/trace.csv"), ran.stdout);
}

#[test]
fn a_plain_run_has_no_fault_and_says_what_it_leaves_out() {
    let dir = with_fmu();
    let scheduled = "simulate study.toml --set faults.spike.at=[0] --stop 0.1";
    assert_eq!(dir.run(scheduled).says("`spike`").column("fault.spike"), [0.0, 0.0]);
    let ran = dir.run(&format!("{scheduled} --run 0"));
    assert_eq!((ran.column("fault.spike"), &*ran.stderr), (vec![1.0, 1.0], ""));
}

#[test]
fn run_k_is_the_run_that_check_counts() {
    let dir = Dir::with("study.toml", ONE_FAULT.replace("2e-5", "7e-3"));
    let mut violations = 0;
    for run in 0..10 {
        let ran = dir.run(&format!("simulate study.toml --seed 4 --run {run}")).exits(0);
        assert_eq!(ran.column("time").last(), Some(&100.0));
        violations += u64::from(ran.column("fault.a").contains(&1.0));
        let counted = format!("estimate study.toml --seed 4 --method mc --runs {} --json", run + 1);
        assert_eq!(dir.run(&counted).json()["results"][0]["violations"], violations);
    }
    assert!((1..10).contains(&violations));
}

#[test]
fn each_injection_takes_another_fmu_that_wears_out() {
    let study = "stop = 3\n[faults.a]\nweibull = { scale = 100, shape = 2 }\ncount = 2";
    let ran = Dir::with("s.toml", study).run("simulate s.toml --inject a@2 --inject a@1").exits(0);
    assert_eq!(ran.column("fault.a"), [0.0, 1.0, 2.0, 2.0]);
}

#[test]
fn a_failed_run_keeps_its_rows() {
    let ran = with_failing_fmu().run("simulate study.toml --inject spike@0.2").exits(4);
    assert_eq!(ran.says("the solver gave up").column("time"), [0.0, 0.1, 0.2]);
}

#[test]
fn a_wrong_injection_is_refused() {
    let dir = one_fault();
    for (injection, remedy) in
        [("a", "ego@2.5"), ("a@-1", "from 0"), ("a@soon", "ego@2.5"), ("A@1", "`a`")]
    {
        dir.run(&format!("simulate study.toml --inject {injection}")).exits(2).says(remedy);
    }
    dir.run("simulate study.toml --inject a@5 --stop 1").exits(0).says("after the run's end");
    Dir::with("s.toml", "[faults.a]\nrate = 1").run("simulate s.toml").exits(2).says("--stop");
}

#[test]
fn the_json_has_the_verdict_of_a_property() {
    let dir = one_fault();
    let run = |more: &str| dir.run(&format!("simulate study.toml --json {more}")).exits(0).json();
    assert_eq!(run("").get("verdict"), None);
    assert_eq!(run("--property safe")["verdict"], "holds");
    assert_eq!(run("--property safe --stop 5")["verdict"], "too-short");
    let violated = run("--property safe --inject a@7");
    assert_eq!(violated["verdict"], "violated");
    assert_eq!(violated["properties"][0]["time"], 7.0);
}
