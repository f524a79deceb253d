use serde_json::{Value as Json, json};

use super::{Bench, FMUS, RANDOM_SEED, assert_error};
use crate::faults::{Arrival, Effect};
use crate::quantity::{Probability, Rate};
use crate::stats::Verdict;
use crate::study::{Method, Override, Study};

fn study() -> String {
    let rest = r#"
        expect = "fail"
        fmus.plant.parameters = { body.mass = { uniform = [1, 2] }, road.normal = 1 }
        inputs."plant.u" = { points = [[0, 1], [1, 2]], repeat = true }
        signals.fast = "plant.speed > 3"
        faults.sensor = { target = "control.speed", effect.stuck_at = 1, mean_interval = 30, duration = 1 }
        properties."REQ-1.2" = { formula = "G[0,5] !fast", threshold = 0.99 }
        [designs.better]
        "faults.sensor.rate" = 0.001
        properties."REQ-1.2".max_failure = 1e-9
        [designs.another]
        expect = { REQ-1.2 = "fail" }
    "#;
    format!("{FMUS}{rest}")
}

#[test]
fn a_design_lies_over_the_study_and_overrides_over_both() {
    let mut bench = Bench::new();
    let mut facts = |design, sets: &[&str]| {
        let design = bench.load(&study(), design, sets).unwrap();
        let property = &design.properties[0];
        (design.model.faults[0].arrival.clone(), property.max_failure.unwrap(), property.expected)
    };
    let poisson = |rate| Arrival::Poisson(Rate(rate));
    assert_eq!(facts("base", &[]), (poisson(1.0 / 30.0), Probability(0.01), Verdict::Fail));
    assert_eq!(facts("better", &[]), (poisson(0.001), Probability(1e-9), Verdict::Pass));
    assert_eq!(facts("another", &[]).2, Verdict::Fail);
    let sets = ["faults.sensor.mean_interval=2 s", "properties.'REQ-1.2'.threshold=.9"];
    assert_eq!(facts("better", &sets), (poisson(0.5), Probability(0.1), Verdict::Pass));
}

#[rustfmt::skip]
#[test]
fn tables_merge_and_choices_are_replaced() {
    let cases: [(&str, &str, Json); 10] = [
        ("faults.sensor.effect.offset=2", "/faults/sensor/effect", json!({ "offset": 2 })),
        ("faults.sensor.effect=freeze", "/faults/sensor/effect", json!("freeze")),
        ("faults.sensor.duration={ exponential = 2 }", "/faults/sensor/duration", json!({ "exponential": 2 })),
        ("faults.sensor.repair.rate=2", "/faults/sensor/duration", Json::Null),
        ("faults.sensor.at=[\"1 s\"]", "/faults/sensor/mean_interval", Json::Null),
        ("inputs.plant.u=3", "/inputs", json!({ "plant.u": 3 })),
        ("inputs.plant.u.repeat=false", "/inputs/plant.u", json!({ "points": [[0, 1], [1, 2]], "repeat": false })),
        ("fmus.plant.parameters.\"body.mass\".normal=[1,2]", "/fmus/plant/parameters",
            json!({ "body.mass": { "normal": [1, 2] }, "road.normal": 1 })),
        ("signals.fast=`x[1,2]` == 3", "/signals/fast", json!("`x[1,2]` == 3")),
        ("signals.fast=true", "/signals/fast", json!("true")),
    ];
    let mut bench = Bench::new();
    for (set, pointer, expected) in cases {
        let resolved = bench.load(&study(), "base", &[set]).unwrap().resolved;
        assert_eq!(resolved.pointer(pointer).unwrap_or(&Json::Null), &expected, "{set}");
    }
    let csv = bench.folder.path().join("drive.csv");
    let set = format!("inputs.plant.u={{ csv = {csv:?}, column = 'load' }}");
    let resolved = bench.load(&study(), "base", &[&set]).unwrap().resolved;
    assert_eq!(resolved["inputs"]["plant.u"], json!({ "csv": csv, "column": "load" }));
}

#[rustfmt::skip]
#[test]
fn a_misspelt_name_makes_nothing_new() {
    let mut bench = Bench::new();
    for [set, expected @ ..] in [
        ["faults.senosr.rate=1", "has no `senosr`", "senosr", "did you mean `sensor`"],
        ["faults.other.rate=1", "would do nothing", "other", "`sensor`"],
        ["faults.senosr.duration=1", "would do nothing", "senosr", "`sensor`"],
        ["faults.senosr.effect=freeze", "has no `senosr`", "senosr", "`sensor`"],
        ["faults.senosr.target=u", "no `effect`", "senosr", "`sensor`"],
        ["fmus.plnt.parameters.gain=1", "no `file`", "plnt", "`plant`"],
        ["properties.REQ-12.threshold=0.9", "no `formula`", "REQ-12", "`REQ-1.2`"],
        ["signals.fsat=on", "read by nothing", "fsat", "`fast`"],
        ["faults.sensor.rat=1", "not a key", "rat", "`rate`"],
        ["faults.sensor.rate=often", "must be a rate", "often", ""],
        ["faults.sensor.rate", "expected a dotted key", "faults.sensor.rate", "--set faults."],
        ["signals.fast=u > 1 && oon", "no signal", "oon", "`plant.on`"],
        ["order=[plant]", "not valid TOML", "plant", "shell"],
    ] {
        assert_error(bench.load(&study(), "base", &[set]), expected);
    }
    let unknown = bench.load(&study(), "beter", &[]).unwrap_err();
    assert_eq!(unknown.help.unwrap(), "did you mean `better`?");

    let mut codes = |set| -> Vec<String> {
        let design = bench.load(&study(), "base", &[set]).unwrap();
        design.warnings.into_iter().map(|warning| warning.code.to_string()).collect()
    };
    assert_eq!(codes("faults.senosr={ target = 'u', effect = 'abs' }"), ["new-fault"]);
    assert!(codes("faults.bias={ target = 'u', effect = 'abs' }").is_empty());
}

#[test]
fn flags_and_sweeps_are_overrides() {
    let flag = Override::flag("--max-runs", "analysis.max_runs", "1e6").unwrap();
    assert_eq!(flag.text(), "analysis.max_runs=1e6");
    assert_eq!(
        Bench::new().load("", "base", &[&flag.text()]).unwrap().analysis.max_runs,
        1_000_000
    );
    assert_error(Override::flag("--runs", "analysis.runs", "0"), ["from 1", "0", ""]);

    let sweep = Override::sweep("faults.'a,b'.duration=1 s, { uniform = [1, 2] },3").unwrap();
    let values: Vec<_> = sweep.values.iter().map(|(value, _)| value).collect();
    assert_eq!(values, ["1 s", "{ uniform = [1, 2] }", "3"]);
    assert_eq!(sweep.key, "faults.'a,b'.duration");
    assert_eq!(sweep.values[2].1.text(), "faults.'a,b'.duration=3");
    assert_error(Override::sweep("step=1,-2,3"), ["must be a time", "-2", ""]);
    assert_error(Override::sweep("step=1,2,"), ["missing", "", ""]);
}

#[test]
fn a_file_on_the_command_line_is_relative_to_the_working_directory() {
    let error = Bench::new().load(&study(), "base", &["fmus.plant.file=plant.fmu"]).unwrap_err();
    let looked_at = std::env::current_dir().unwrap().join("plant.fmu");
    assert!(error.message.contains(looked_at.to_str().unwrap()), "{error}");
}

#[test]
fn a_resolved_design_loads_as_itself() {
    let mut bench = Bench::new();
    let sets = [
        "analysis.seed=random",
        "faults.sensor.effect.stuck_at=nan",
        "faults.'<\"\\>'={ target = 'u', effect.saturate = [-inf, 1e-300] }",
        "fmus.plant.parameters.title=\"a\\nb\"",
    ];
    let design = bench.load(&study(), "better", &sets).unwrap();
    assert_eq!(design.resolved["analysis"]["seed"], RANDOM_SEED);
    let stored: Json = serde_json::from_str(&design.resolved.to_string()).unwrap();
    let study = Study::from_resolved(&stored, "s", bench.folder.path(), "c.json".as_ref()).unwrap();
    let again = bench.loader.design(&study, "base", &[]).unwrap();
    assert_eq!((study.designs(), again.analysis.seed), (vec!["base".into()], RANDOM_SEED));
    assert_eq!(format!("{:?}", again.model), format!("{:?}", design.model));
    assert!(matches!(again.model.faults[0].effect, Some(Effect::StuckAt(value)) if value.is_nan()));
    assert_eq!(again.resolved, design.resolved);
}

#[test]
fn each_method_has_its_name_and_its_own_schedule() {
    let mut bench = Bench::new();
    for method in Method::ALL {
        let text = format!("analysis = {{ method = '{method}', cesva.round_runs = 7 }}");
        let analysis = bench.load(&text, "base", &[]).unwrap().analysis;
        assert_eq!((analysis.method, json!(method)), (method, json!(method.to_string())));
        let schedule = analysis.schedule;
        let expected = match method {
            Method::His => (1, 0.0, 10_000),
            Method::Cesva => (20, 0.2, 7),
            _ => (25, 0.2, 10_000),
        };
        assert_eq!((schedule.rounds, schedule.smoothing, schedule.round_runs), expected);
    }
}
