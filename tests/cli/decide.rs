//! `compare` and `limit`.

use super::common::Dir;
use super::*;

const DESIGNS: &str =
    "[designs.worse]\nfaults.a.rate = 4e-3\n[designs.better]\nfaults.a.rate = 2e-4";

fn with_designs() -> Dir {
    Dir::with("study.toml", ONE_FAULT.replace("2e-5", "1e-3") + DESIGNS)
}

#[test]
fn designs_are_ranked_beside_base() {
    let dir = with_designs();
    let report = dir.run("compare study.toml --json").exits(0).json();
    let worse = &report["results"][1]["comparison"];
    assert_eq!((&worse["rank"], &worse["standing"]), (&3.into(), &"worse".into()));
    assert_encloses(&worse["ratio"], failure_at(4e-3) / failure_at(1e-3));

    let ran = dir.run("compare study.toml").prints("Beside base: 1 better, 1 worse");
    let first_words = ran.stdout.lines().filter_map(|line| line.split(' ').next());
    assert_eq!(Vec::from_iter(first_words.skip(4).take(3)), ["better", "base", "worse"]);
}

#[test]
fn one_named_design_is_compared_with_base() {
    let report = with_designs().run("compare study.toml --design better --json").exits(0).json();
    assert_eq!(each(&report, "design"), ["base", "better"]);
    one_fault().run("compare study.toml").exits(2).says("--sweep");
}

#[test]
fn sweeps_make_a_grid_and_a_csv() {
    let dir = with_designs();
    let sweeps = "--sweep faults.a.rate=1e-3,2e-3,4e-3 --sweep faults.a.count=1,2";
    let exact = "--method mc --runs 4000 --confidence 0.999";
    let ran = dir.run(&format!("compare study.toml {sweeps} {exact} --csv --out out"));
    assert_eq!(dir.read("out/compare.csv"), ran.stdout);
    let [rates, counts, lows, highs] =
        ["faults.a.rate", "faults.a.count", "low", "high"].map(|name| ran.column(name));
    assert_eq!(rates, [1e-3, 1e-3, 2e-3, 2e-3, 4e-3, 4e-3]);
    assert_eq!(counts, [1.0, 2.0, 1.0, 2.0, 1.0, 2.0]);
    for row in 0..6 {
        assert!((lows[row]..highs[row]).contains(&failure_at(rates[row] * counts[row])), "{ran:?}");
    }
}

#[test]
fn a_wrong_sweep_is_refused() {
    let dir = one_fault();
    let refuses =
        |sweeps: &str, why| dir.run(&format!("compare study.toml {sweeps}")).exits(2).says(why);
    refuses("--sweep faults.a.rate=1,2 --sweep faults.a.rate=3", "swept twice");
    refuses("--sweep faults.a.rate=1,fast", "fast");
    let values = Vec::from_iter((1..=101).map(|value| value.to_string())).join(",");
    refuses(&format!("--sweep faults.a.rate={values} --sweep faults.a.count={values}"), "limit");
}

#[test]
fn the_limit_of_a_rate_is_found_for_each_threshold() {
    let extra = "[properties.only_estimated]\nformula = 'G[0,1] !fault.a'";
    let dir = Dir::with("study.toml", [ONE_FAULT, extra].concat());
    let highest = -0.99f64.ln() / 100.0;
    let report = dir.run("limit study.toml --fault a --json").exits(0).json();
    assert_eq!(each(&report, "property"), ["safe"]);
    assert_encloses(&report["results"][0]["limit"], highest);
    let report = dir.run("limit study.toml --all --json").exits(0).json();
    assert_encloses(&report["results"][0]["limit"], highest / 2e-5);
    dir.run("limit study.toml --fault a").prints("a mean time between failures of");
    dir.run("limit study.toml --fault b").exits(2).says("`a`");
    dir.run("limit study.toml").exits(2).says("--fault");
}
