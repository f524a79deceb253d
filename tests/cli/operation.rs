//! Warm-ups, scheduled and computed inputs, common causes and measures, as a user meets them.

use serde_json::Value;

use super::assert_encloses;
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
    let property = "--set properties.p.formula=G[0,1](m.u<1) --set properties.p.max_failure=0.1";
    dir.run(&format!("limit study.toml --fault b {property}")).exits(2).says("has a share");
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

#[test]
fn each_statistic_is_taken_over_its_window() {
    let mut study = String::from("warmup = 1\ninputs.m.u.expression = '10 * time'\n");
    let kinds = ["max", "min", "mean", "integral", "last"];
    study.extend(
        kinds.map(|kind| format!("measures.{kind} = {{ {kind} = 'm.u', over = [0.2, 0.6] }}\n")),
    );
    study += "measures.first = { first_time = 'm.u > 13.5', over = [0, 1] }";
    let found = report(&with(Fmu::fmi2(), &study), "measure study.toml");
    for (own, truth) in
        found["measures"].as_array().unwrap().iter().zip([16.0, 12.0, 13.5, 5.4, 16.0, 0.4])
    {
        assert!((own["mean"]["estimate"].as_f64().unwrap() - truth).abs() < 1e-9, "{own}");
    }
}

#[test]
fn measures_have_their_closed_forms_and_a_row_for_each_run() {
    let dir = Dir::with(
        "study.toml",
        "random.size.uniform = [0, 4]
         faults.f.rate = 1
         measures.downtime = { integral = 'random.size * fault.f', over = [0, 1] }
         measures.onset = { first_time = 'fault.f', over = [0, 2], quantiles = [0.5, 0.99] }
         designs.fast.faults.f.rate = 20",
    );
    let found =
        report(&dir, "measure study.toml --relative-error 0.02 --confidence 0.9999 --out out");
    let [downtime, onset, _, fast] = [0, 1, 2, 3].map(|index| &found["measures"][index]);
    assert_encloses(&downtime["mean"], 2.0 / std::f64::consts::E);
    assert!(downtime["mean"]["relative_error"].as_f64() <= Some(0.02));
    assert_encloses(&onset["quantiles"][0], 2f64.ln());
    assert_encloses(&fast["quantiles"][1], 100f64.ln() / 20.0);
    // One run in seven has no fault, so its time is unknown.
    assert_eq!([&onset["mean"]["high"], &onset["quantiles"][1]["estimate"]], [&Value::Null; 2]);
    assert_eq!(onset["warnings"][0]["code"], "censored");

    let table = dir.read("out/measures.csv");
    assert!(table.starts_with("design,run,random.size,f (arrivals),f (first at),downtime,onset\n"));
    let rows = table.lines().filter(|line| line.starts_with("base,"));
    assert_eq!(rows.clone().count() as u64, downtime["runs"]);
    for row in rows {
        let cells = Vec::from_iter(row.split(',').map(|cell| cell.parse().unwrap_or(2.0)));
        assert!((cells[5] - cells[2] * f64::max(1.0 - cells[4], 0.0)).abs() < 1e-9, "{row}");
    }
    for file in ["report.html", "junit.xml", "summary.md"] {
        assert!(dir.read(&format!("out/{file}")).contains("downtime"), "{file}");
    }
    dir.run("measure study.toml --relative-error 0.001 --max-runs 50").exits(3).prints("budget");
    dir.run("measure study.toml --set measures.downtime.max=1/fault.f").exits(4).says("`downtime`");
}

#[test]
fn answers_come_in_the_units_of_the_study() {
    let study = "faults.f.rate = '100 FIT'\nproperties.p = { formula = 'G[0,1 y] !fault.f', max_failure = 0.01 }";
    let dir = Dir::with("study.toml", study);
    dir.run("limit study.toml --fault f").exits(0).prints("rate FIT").prints(" FIT (");
    dir.run("check study.toml").exits(0).prints(" y f fails");
}

#[test]
fn bad_values_are_refused_at_their_place() {
    let cases = [
        ("random.k = { uniform = [0, 1], within = [2, 3] }", "never falls within", "[2, 3]"),
        ("random.k = { choice = [1, 2], weights = [1] }", "`weights` has 1", "[1]"),
        ("random.k = { normal = [0, 1], weights = [1] }", "takes no `weights`", "weights"),
        ("random.k.lognormal.median = 1", "needs a `median` and a `sigma`", "lognormal"),
        ("faults.f = { rate = 1, duration.normal = [1, 1] }", "below 0", "within = [0, inf]"),
        ("faults.f = { at = 1, rate_factor = '2' }", "no rate on which", "rate_factor"),
        ("faults.f = { target = 'm.u', effect.drop.uniform = [0, 2] }", "above 1", "[0, 1]"),
        (
            "faults.f = { target = 'm.boolean_in', effect.stuck_at.uniform = [0, 1] }",
            "in between",
            "choice",
        ),
        (
            "faults.f.rate = 1\ncommon_causes.c = { faults = 'f', beta = 0.1 }",
            "two channels",
            "count",
        ),
        (
            "faults.f.at = 1\ncommon_causes.c = { faults = ['f'], beta = 0.1 }",
            "no constant rate",
            "'f'",
        ),
        ("inputs.m.u.expression = 'm.trigger'", "cannot read `m.trigger`", "[signals]"),
        ("inputs.m.x0.points = [[0, 1]]", "is not an input", "parameters"),
        ("measures.x = { max = 'm.y', over = [2, 1] }", "holds no point", "[2, 1]"),
        ("measures.x.max = 'm.y'", "has no end", "over"),
        ("", "nothing to measure", "[measures."),
    ];
    let dir = with(Fmu::fmi2(), "");
    for (keys, message, more) in cases {
        dir.write("study.toml", format!("fmus.m.file = 'm.fmu'\n{keys}"));
        dir.run("measure study.toml").exits(2).says(message).says(more);
    }
}
