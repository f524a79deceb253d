use std::fs;
use std::path::{Path, PathBuf};

use serde_json::json;

use super::wiring::essence;
use super::{example, first_study};
use crate::bundled;
use crate::fmi::write_archive;
use crate::quantity::Seconds;
use crate::sim::Pace;
use crate::study::{Design, Loader, Study};

/// A fixed-step FMU with Real ports; an empty `step` gives it none.
fn fmu(path: PathBuf, step: &str, inputs: &[&str], outputs: &[&str]) -> PathBuf {
    let inputs = inputs.iter().map(|name| (name, "input", r#"start="5" unit="a&#10;b""#));
    let ports = inputs.chain(outputs.iter().map(|name| (name, "output", ""))).enumerate();
    let variable = |(at, (name, causality, more))| {
        format!(
            r#"<ScalarVariable name="{name}" valueReference="{at}" causality="{causality}">
            <Real {more}/></ScalarVariable>"#
        )
    };
    let experiment = if step.is_empty() { String::new() } else { format!(r#"stepSize="{step}""#) };
    let description = format!(
        r#"<fmiModelDescription fmiVersion="2.0" guid="1" generationTool="Simulink (R2024a)">
        <CoSimulation modelIdentifier="m"/><DefaultExperiment {experiment}/>
        <ModelVariables>{}</ModelVariables></fmiModelDescription>"#,
        ports.map(variable).collect::<String>()
    );
    write_archive(&description, "m", b"", &path).unwrap();
    path
}

fn load(path: &Path, scratch: &Path) -> Design {
    Loader::new(scratch, 0).design(&Study::read(path).unwrap(), "base", &[]).unwrap()
}

/// The starter study, which must draw no warning.
fn start(files: &[PathBuf], root: &Path) -> Design {
    let written = first_study(files, &root.join("new"), root);
    let design = load(&written.unwrap_or_else(|error| panic!("{error}")).written[0], root);
    assert_eq!((&design.warnings[..], &design.properties[0].warnings[..]), (&[][..], &[][..]));
    design
}

#[test]
fn names_match_whatever_their_case_or_direction() {
    let same = [("INPUT_oil_temp", "OUTPUT_Oil_Temp"), ("inSpeed", "speed_out"), ("Input.T", "t")];
    for (one, other) in same {
        assert_eq!(essence(one), essence(other));
    }
    let different =
        [("In1", "Out1"), ("in[1]", "out[1]"), ("inlet", "outlet"), ("x[1,11]", "x[11,1]")];
    for (one, other) in different {
        assert_ne!(essence(one), essence(other));
    }
}

#[test]
fn a_pair_is_wired_and_the_other_inputs_are_listed() {
    let root = tempfile::tempdir().unwrap();
    let at = |name| root.path().join(name);
    let files = [
        fmu(at("my plant.fmu"), "0.002", &["INPUT_valve", "INPUT_t", "in_x"], &["OUTPUT_T"]),
        fmu(at("pi.fmu"), "0.005", &["in_t"], &["OUTPUT_valve", "out_x", "x_out"]),
    ];
    let design = start(&files, root.path());
    let wires =
        json!({ "my_plant.INPUT_valve": "pi.OUTPUT_valve", "pi.in_t": "my_plant.OUTPUT_T" });
    assert_eq!(design.resolved["connections"], wires);
    assert_eq!(design.resolved["inputs"], json!({ "my_plant.INPUT_t": 5.0, "my_plant.in_x": 5.0 }));
    assert_eq!(design.files[0].file, "../my plant.fmu");
    assert_eq!(design.model.clock.step(), Some(Seconds(0.001)));
    assert_eq!(design.model.fmus[1].pace, Pace::Every(5));
}

#[test]
fn odd_names_stay_text() {
    let root = tempfile::tempdir().unwrap();
    let names = ["&lt;script>&quot;&amp;'`\\", "=1+1 # ]", "der(x[1,2])"];
    let file = fmu(root.path().join("1 \"é\".fmu"), "", &names[1..2], &[names[0], names[2]]);
    let design = start(&[file.clone(), file], root.path());
    let name = |slot: usize| &design.model.signals[slot].name;
    assert_eq!(name(design.model.formulas[0].slots()[0]), "fmu_1.<script>\"&'`\\");
    assert_eq!(name(design.model.faults[0].targets[0]), "fmu_1.=1+1 # ]");
    assert_eq!(design.model.fmus[1].name, "fmu_1_2");
}

#[test]
fn any_single_fmu_gives_a_study() {
    for file in bundled::FMUS.iter().map(|fmu| format!("builtin:{}", fmu.name).into()) {
        let design = start(&[file], tempfile::tempdir().unwrap().path());
        assert!(design.model.formulas[0].horizon(design.model.clock) <= 5100);
    }
}

#[test]
fn nothing_is_guessed_where_there_is_a_choice_and_no_property_is_empty() {
    let study = |fmus: &[(&str, &str)]| {
        let root = tempfile::tempdir().unwrap();
        let write = |&(name, variables): &(&str, &str)| {
            let text = format!(
                r#"<fmiModelDescription fmiVersion="3.0"><CoSimulation modelIdentifier="m"/>
                <DefaultExperiment startTime="5"/><ModelVariables>{variables}</ModelVariables></fmiModelDescription>"#
            );
            write_archive(&text, "m", b"", &root.path().join(name)).unwrap();
            root.path().join(name)
        };
        let started =
            first_study(&Vec::from_iter(fmus.iter().map(write)), root.path(), root.path());
        fs::read_to_string(&started.unwrap().written[0]).unwrap()
    };
    let port = |name, more| format!(r#"<Float64 name="{name}" valueReference="1" {more}/>"#);
    let reader = port("speed", r#"causality="input" start="1" unit="km/h""#);
    let source = |name| port(name, r#"causality="output" unit="m/s""#);
    let text = study(&[("a.fmu", &reader), ("b.fmu", &source("speed"))]);
    assert!(
        text.contains(r#""a.speed" = { from = "b.speed", factor = 3.6 }  # m/s to km/h"#),
        "{text}"
    );
    assert!(text.contains("start = 5.0"));
    let text =
        study(&[("a.fmu", &reader), ("b.fmu", &source("speed")), ("c.fmu", &source("Speed_out"))]);
    assert!(
        text.contains("or connect it to b.speed or c.Speed_out") && !text.contains("[connections]")
    );
    assert!(study(&[("a.fmu", &port("level", ""))]).contains("abs(a.level)"));
    assert!(study(&[("fault.fmu", &reader)]).contains("# [properties.bounded]"));
}

#[test]
fn examples_load_from_their_own_files() {
    for bundled::Example { name, .. } in bundled::EXAMPLES {
        let root = tempfile::tempdir().unwrap();
        let written = example(name, &root.path().join("new")).unwrap();
        let design = load(&written[0], root.path());
        assert_eq!(design.files.len(), written.len() - 1);
        assert!(design.files.iter().all(|used| used.file.ends_with(".fmu")));
    }
    assert_eq!(example("fcfs", Path::new("")).unwrap_err().help.unwrap(), "did you mean `ffcs`?");
}

#[test]
fn nothing_is_overwritten() {
    let root = tempfile::tempdir().unwrap();
    let dir = root.path();
    let mine = [dir.join("study.toml"), dir.join("ffcs-engine.fmu")];
    mine.iter().for_each(|path| fs::write(path, "mine").unwrap());
    assert!(example("ffcs", dir).unwrap_err().message.contains("ffcs-engine.fmu` exists"));
    let refused = first_study(&["builtin:following".into()], dir, dir);
    assert!(refused.unwrap_err().message.contains("study.toml` exists"));
    assert_eq!(dir.read_dir().unwrap().count(), 2);
    assert!(mine.iter().all(|path| fs::read(path).unwrap() == b"mine"));
}
