use std::path::Path;

use super::{Bench, FMUS};
use crate::bundled;
use crate::clock::Clock;
use crate::faults::{Arrival, Distribution, Effect, Recovery};
use crate::fmi::Value;
use crate::quantity::{Rate, Seconds};
use crate::sim::{Feed, Origin, Pace, Setting};
use crate::study::{Design, Study};
use crate::warning::WarningCode;

fn slot(design: &Design, name: &str) -> usize {
    design.model.signals.iter().position(|signal| signal.name == name).expect(name)
}

fn feed<'a>(design: &'a Design, name: &str) -> &'a Feed {
    match &design.model.signals[slot(design, name)].origin {
        Origin::Input { feed, .. } => feed,
        other => panic!("{other:?}"),
    }
}

#[test]
fn signals_are_time_then_fmus_then_faults() {
    let design = Bench::new().design(
        r#"order = ["control", "plant"]
        connections.control.speed = "plant.speed"
        faults.a = { target = ["gain", "command"], effect.expression = "value + time", at = [2, 1] }
        properties.p.formula = "G[0,2] v + plant.speed + `x[1,2]` + fault.a > 0""#,
    );
    let model = &design.model;
    let names: Vec<&str> = model.signals.iter().map(|signal| &*signal.name).collect();
    let expected = "time control.speed control.byte control.command plant.u plant.n plant.on \
                    plant.mode plant.v plant.gain plant.x[1,2] fault.a value";
    assert_eq!(names.join(" "), expected);
    assert!(model.in_turn);
    assert_eq!(model.formulas[0].slots(), [8, 10, 11]);
    assert!(matches!(model.signals[8].origin, Origin::Read { fmu: 1, is_output: true, .. }));
    assert!(matches!(model.signals[10].origin, Origin::Read { is_output: false, .. }));
    assert!(matches!(model.signals[9].origin, Origin::Tunable { start: 3.0, .. }));
    assert!(matches!(feed(&design, "control.speed"), Feed::Wire { from: 8, .. }));
    assert!(matches!(feed(&design, "plant.u"), Feed::Start(2.0)));
    let fault = &model.faults[0];
    assert_eq!(fault.targets, [9, 3]);
    assert_eq!(fault.arrival, Arrival::At(vec![Seconds(1.0), Seconds(2.0)]));
    assert!(matches!(&fault.effect, Some(Effect::Expression(expr)) if expr.slots() == [0, 12]));
    assert_eq!(design.warnings.iter().map(|w| w.code.to_string()).collect::<Vec<_>>(), ["units"]);
}

#[test]
fn values_take_the_type_of_their_variable() {
    let design = Bench::new().design(
        r#"fmus.plant.parameters = { noise = "seed", title = "seed", gain.normal = [1, 2] }
        inputs.mode = "off"
        inputs.on.points = [[0, true], ["500 ms", false]]
        inputs.u = { csv = "drive.csv", column = "load" }
        faults.a = { target = "mode", effect.stuck_at = "fast" }"#,
    );
    assert!(matches!(feed(&design, "plant.mode"), Feed::Constant(-1.0)));
    let (Feed::Series(on), Feed::Series(u)) = (feed(&design, "plant.on"), feed(&design, "plant.u"))
    else {
        panic!("not series")
    };
    assert_eq!(
        (on.hold, on.times.numbers(), on.values.numbers()),
        (true, &[0.0, 0.5][..], &[1.0, 0.0][..])
    );
    assert_eq!((u.hold, u.times.numbers()[1], u.values.numbers()[1]), (false, 2.0, 1.5));
    assert!(matches!(design.model.faults[0].effect, Some(Effect::StuckAt(4.0))));
    let settings: Vec<_> = design.model.parameters().map(|parameter| &parameter.setting).collect();
    assert!(matches!(
        settings[..],
        [
            Setting::Seed,
            Setting::Fixed(Value::Text(_)),
            Setting::Drawn(Distribution::Normal { mean: 1.0, sigma: 2.0 })
        ]
    ));
    assert_eq!(design.stop, Some(Seconds(5.0)), "the recording ends before the FMU's 20 s");
    // From `printf 'time,load\n0,1\n2,1.5\n5,3\n' | sha256sum`.
    assert_eq!(
        design.files[2].sha256,
        "061fccb2a06b9e06aedc71550c079b1f0270ae4a8608d7b2ad3cf1d140254bb7"
    );
}

#[test]
fn items_and_float32_numbers_mean_what_they_say() {
    for (formula, holds) in [
        ("mode == fast && off != plant.mode && mode > off", true),
        ("mode == off", false),
        ("mode + off == 3 && plant.mode.off == -1 && limp == mode", true),
        ("command <= 0.1 && command >= limit", true),
        ("v <= 0.1", false),
    ] {
        let signals = "signals = { limp = 'fast', limit = '0.1' }";
        let design = Bench::new().design(&format!("{signals}\nproperties.p.formula = '{formula}'"));
        let mut values = vec![f64::from(0.1f32); design.model.signals.len()];
        values[slot(&design, "plant.mode")] = 4.0;
        let value = crate::logic::Program::compile(&design.model.formulas[0]).eval(&values);
        assert_eq!(value != 0.0, holds, "{formula}");
    }
}

#[test]
fn rates_and_repairs_fill_in_their_defaults() {
    let text = "faults.a = { count = 3, rate_range = [1e-4, 1e-2], repair.rate = '60 /min' }";
    let model = Bench::new().load(text, "base", &[]).unwrap().model;
    assert_eq!(model.clock, Clock::Continuous);
    assert!(
        matches!(model.faults[0].arrival, Arrival::Poisson(Rate(r)) if (r - 1e-3).abs() < 1e-18)
    );
    assert!(matches!(
        model.faults[0].recovery,
        Recovery::Repair { rate: Rate(1.0), crews: 3, when: None, all: false }
    ));
}

#[test]
fn fmus_keep_their_own_pace() {
    let mut bench = Bench::new();
    let mut paces = |text| {
        let design = bench.design(text);
        let paces: Vec<Pace> = design.model.fmus.iter().map(|fmu| fmu.pace).collect();
        let is_warned = design.warnings.iter().any(|warning| warning.code == WarningCode::Step);
        (design.model.clock.step().unwrap().0, paces[0], paces[1], is_warned)
    };
    use Pace::{Every, Substeps};
    assert_eq!(paces(""), (0.01, Substeps(1), Substeps(1), false));
    assert_eq!(paces("step = 0.07"), (0.07, Substeps(1), Substeps(1), true));
    let own = "step = 0.1\nfmus.plant.step = '10 ms'\nfmus.control.step = 0.3";
    assert_eq!(paces(own), (0.1, Substeps(10), Every(3), false));
}

#[test]
fn designs_share_a_library_and_fmus_do_not() {
    let mut bench = Bench::new();
    let mut binaries = || -> Vec<String> {
        let fmus = &bench.design("fmus.twin.file = 'plant.fmu'").model.fmus;
        fmus.iter().map(|fmu| format!("{:?}", fmu.binary)).collect()
    };
    let first = binaries();
    assert_eq!(first, binaries());
    assert_ne!(first[0], first[2]);
}

#[test]
fn a_study_loads_as_windows_saves_it() {
    let mut bench = Bench::new();
    let expected = bench.design("").files;
    let text = format!("# 20 °C\n{FMUS}").replace("'units/new.fmu'", r#""units\new.fmu""#);
    let path = bench.folder.path().join("study.toml");
    let bytes: Vec<u8> = text.replace('\n', "\r\n").chars().map(|c| c as u8).collect();
    std::fs::write(&path, bytes).unwrap();
    let design = bench.loader.design(&Study::read(&path).unwrap(), "base", &[]).unwrap();
    assert_eq!(design.files[1].sha256, expected[1].sha256);
    assert!(design.warnings[0].message.contains("Windows-1252"));
}

#[rustfmt::skip]
#[test]
fn windows_and_durations_that_decide_by_a_point_are_warned_of() {
    let mut bench = Bench::new();
    for (step, duration, formula, expected) in [
        ("step = 0.01", "1", "F[0,9] G[0,1] fault.a", Some(("knife-edge", "101 points and fault `a` lasts 100"))),
        ("step = 0.01", "1", "G[0,1] fault.a", Some(("knife-edge", "as `[0,1)`"))),
        ("step = 0.01", "1", "G[0,1) fault.a", Some(("knife-edge", "as `[0,1]`"))),
        ("step = 0.01", "1", "G[2,3.01] fault.a", Some(("knife-edge", "as `[2,3)`"))),
        ("step = 0.01", "1", "G[0,1.02] fault.a", None),
        ("step = 0.01", "{ exponential = 1 }", "G[0,1] fault.a", None),
        ("", "0.2", "G[0.1,0.3] fault.a", Some(("knife-edge", "as `[0.1,0.3)`"))),
        ("", "0.2", "G[0,0.2001] fault.a", None),
        ("step = 1", "5", "F[0.2,0.8] fault.a", Some(("empty-window", "F[0.2,0.8]"))),
        ("step = 1", "0.5", "F[0,9] fault.a", Some(("short-fault", "0.5 s"))),
        ("step = 0.1", "'100 ms'", "F[0,9] fault.a", None),
    ] {
        let text = format!("{step}\nfaults.a = {{ rate = 1, duration = {duration} }}\nproperties.p.formula = '{formula}'");
        let design = bench.load(&text, "base", &[]).unwrap();
        let warnings: Vec<_> = design.warnings.iter().chain(&design.properties[0].warnings).collect();
        match (expected, &warnings[..]) {
            (None, []) => {}
            (Some((code, part)), [warning]) if warning.code.to_string() == code && warning.message.contains(part) => {}
            _ => panic!("{text}\n{warnings:?}"),
        }
    }
}

#[rustfmt::skip]
#[test]
fn slips_that_would_pass_unseen_are_warned_of() {
    let mut bench = Bench::new();
    let freeze = |port| format!("faults.a = {{ target = 'tank.{port}', effect = 'freeze', rate = 1 }}");
    for (formula, more, expected) in [
        ("G[0,9] (level > 0 && level < 800)", "", None),
        ("G[0,9] level > 0 && level < 800", "", Some("first-point-only")),
        ("level < 800", "", Some("first-point-only")),
        ("G[0,0] level < 800 && !X (level > 1 U[0,9] level > 2)", "", None),
        ("G[0,9] level < 800", &*freeze("level"), Some("faulted-output")),
        ("G[0,9] (level < 800 || pump_running)", &*freeze("pump_running"), None),
        ("G[0,9] level < 800", "properties.p.threshold = 1e-6", Some("lax-threshold")),
        ("G[0,9] level < 800", "properties.p.max_failure = 0.99", Some("lax-threshold")),
        ("G[0,9] level < 800", "properties.p.threshold = 0.5", None),
        ("G[0,9] !fault.a", "faults.a.at = [9.5, 20]", Some("late-fault")),
        ("G[0,9] !fault.a", "faults.a.at = [20, 9]", None),
    ] {
        let text = format!("step = 1\nfmus.tank.file = 'builtin:water-tank'\nproperties.p.formula = '{formula}'\n{more}");
        let design = bench.load(&text, "base", &[]).unwrap();
        let warnings = design.warnings.iter().chain(&design.properties[0].warnings);
        let codes: Vec<String> = warnings.map(|warning| warning.code.to_string()).collect();
        assert_eq!(codes, Vec::from_iter(expected), "{text}");
    }
}

#[test]
fn every_bundled_study_loads_in_every_design() {
    let mut bench = Bench::new();
    assert!(!bundled::EXAMPLES.is_empty());
    for example in bundled::EXAMPLES {
        let study = Study::from_text(example.text, Path::new(example.name)).unwrap();
        for name in study.designs() {
            let design = bench.loader.design(&study, &name, &[]);
            let design = design.unwrap_or_else(|error| panic!("{error}"));
            assert!(!design.properties.is_empty());
            let own = design.properties.iter().flat_map(|property| &property.warnings);
            let mut warnings = design.warnings.iter().chain(own);
            assert_eq!(
                warnings.find(|it| it.code != WarningCode::KnifeEdge),
                None,
                "{} {name}",
                example.name
            );
        }
    }
}

#[test]
fn the_manual_names_every_key() {
    fn keys(schema: &serde_json::Value, found: &mut Vec<String>) {
        let described = schema.as_object().into_iter().flatten();
        for (name, inner) in described {
            found.extend(inner.get("description").map(|_| name.clone()));
            keys(inner, found);
        }
        schema.as_array().into_iter().flatten().for_each(|inner| keys(inner, found));
    }
    let page = include_str!("../../../docs/study-file.md");
    let mut names = Vec::new();
    keys(&crate::study::schema(), &mut names);
    assert!(names.len() > 70);
    for name in names {
        let spellings = [format!("`{name}`"), format!("{name} = "), format!("`[{name}")];
        assert!(spellings.iter().any(|spelling| page.contains(spelling)), "{name}");
    }
    let example = page.split("```").nth(1).unwrap().strip_prefix("toml").unwrap();
    Bench::new().load(example, "worn_pump", &[]).unwrap();
}
