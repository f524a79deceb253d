//! Warm-ups, scheduled and computed inputs, common causes and measures, as a user meets them.

use serde_json::Value;

use super::common::Dir;
use super::fmus::{Fmu, Switch};

fn with(fmu: Fmu, study: &str) -> Dir {
    let dir = Dir::with("study.toml", format!("fmus.m.file = 'm.fmu'\n{study}"));
    fmu.write(dir.path("m.fmu"));
    dir
}

fn report(dir: &Dir, command: &str) -> Value {
    dir.run(&format!("{command} --json --quiet")).exits(0).json()
}

#[test]
fn inputs_are_computed_and_tunable_parameters_follow_their_schedules() {
    let dir = with(
        Fmu::fmi2(),
        "random.k = 2
         inputs.m.u.expression = 'random.k + m.steps'
         inputs.m.gain = { points = [[0, 5], [0.2, 10]], interpolate = 'hold' }
         signals = { large = 'm.y > 12', twice = '2 * m.u', soon = 'F[0,1] large' }",
    );
    let trace = dir.run("simulate study.toml --stop 0.3 --signals").exits(0).says("`soon`");
    assert_eq!(trace.column("m.u"), [2.0, 3.0, 4.0, 5.0]);
    assert_eq!(trace.column("m.y")[1..], [10.0, 15.0, 40.0]);
    assert_eq!(trace.column("large"), [0.0, 0.0, 1.0, 1.0]);
    assert_eq!(trace.column("twice"), [4.0, 6.0, 8.0, 10.0]);
    assert!(!dir.run("simulate study.toml --stop 0.3").stdout.contains("large"));
}

#[test]
fn a_common_cause_brings_on_the_effects_of_its_members() {
    let dir = with(
        Fmu::fmi2(),
        "faults.a = { target = 'm.u', effect.offset.choice = [3], rate = 1, duration = 0.2, count = 2 }
         faults.b = { target = 'm.u', effect.drift = 10, rate = 1 }
         common_causes.both = { faults = ['a', 'b'], beta = 0.1 }",
    );
    let trace = dir.run("simulate study.toml --stop 0.4 --inject both@0.1").exits(0);
    assert_eq!(trace.column("m.u"), [0.0, 3.0, 4.0, 0.0, 0.0]);
    assert_eq!(trace.column("fault.a"), [0.0, 2.0, 2.0, 0.0, 0.0]);
}

#[test]
fn a_single_run_has_the_margin_of_its_whole_horizon() {
    let study = "warmup = 1\ninputs.m.u.points = [[0, 9], [1, 0], [2, 5]]\nproperties.p.formula = 'G[0,1] m.u < 2'";
    let ran = with(Fmu::fmi2(), study).run("simulate study.toml --property p --json").exits(0);
    let found = ran.says("certain at 1.4 s, by a margin of 3").json();
    assert_eq!((&found["verdict"], &found["margin"]), (&"violated".into(), &(-3.0).into()));
}

#[test]
fn a_factor_below_zero_fails_the_run() {
    for factor in ["0.35 - m.clock", "0 / random.k"] {
        let study = format!(
            "random.k = 0\nfaults.f = {{ rate = 1e-3, rate_factor = '{factor}' }}
             properties.p.formula = 'G[0,1] !fault.f'"
        );
        with(Fmu::fmi2(), &study).run("estimate study.toml").exits(4).says("`rate_factor` of `f`");
    }
}

#[test]
fn a_warm_up_is_simulated_once_whether_or_not_state_can_be_saved() {
    let study = "faults.f = { target = 'm.u', effect.offset.uniform = [0, 1], rate = 9 }
                 properties.p.formula = 'G[0,100] m.u < 0.99'";
    for fmu in [Fmu::fmi2().with(Switch::SavesState), Fmu::fmi2()] {
        let (dir, job) = (with(fmu, study), "estimate study.toml --method mc --runs 1000 --jobs 1");
        let [cold, warm] =
            ["", "--set warmup=1000"].map(|more| report(&dir, &format!("{job} {more}")));
        assert_eq!(cold["results"][0]["failure"], warm["results"][0]["failure"]);
        let [cold, warm] = [cold, warm].map(|it| it["timing"]["steps"].as_f64().unwrap());
        assert!(warm < 1.3 * cold, "{warm} steps beside {cold}");
    }
}

#[test]
fn shortcuts_change_no_result_where_hazards_follow_the_plant() {
    let study = "warmup = 3
         inputs.m.u = { points = [[0, 0], [2, 3], [4, 0]], repeat = true }
         faults.a = { target = 'm.u', effect.delay = 0.3, rate = 0.004, rate_factor = 'm.y', duration = 1 }
         faults.b = { target = 'm.u', effect.gain = 2, rate = 0.01, when = 'm.y > 2' }
         faults.c = { target = 'm.gain', effect.stuck_at = 3, probability = 0.01 }
         properties.p.formula = 'G[0,20] m.y < 4'
         properties.q.formula = 'G[0,9] !fault.a'";
    for fmu in [Fmu::fmi2().with(Switch::SavesState), Fmu::fmi2()] {
        let (dir, job) = (with(fmu, study), "estimate study.toml --method mc --runs 3000 --jobs 1");
        let [short, long] =
            ["", "--no-shortcuts"].map(|more| report(&dir, &format!("{job} {more}")));
        assert_eq!(short["results"], long["results"]);
        let [short, long] = [short, long].map(|it| it["timing"]["steps"].as_f64().unwrap());
        assert!(short < 0.3 * long, "{short} steps beside {long}");
    }
}
