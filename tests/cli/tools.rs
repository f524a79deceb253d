//! `monitor`, `inspect`, `init`, `completions`, `schema` and the help.

use super::common::{Dir, project_file};
use super::fmus::Quirk;
use super::*;

#[test]
fn monitor_has_an_exit_code_for_each_outcome() {
    let dir = Dir::with("t.csv", "time,x,bad\n0,1,0\n1,2,nan\n2,3,0\n");
    for (formula, code, verdict) in [
        ("-x < 0", 0, "holds"),
        ("G[0,2] x < 3", 1, "violated"),
        ("G[0,5] x < 9", 3, "too-short"),
        ("G[0,2] bad < 9", 4, "not-finite"),
    ] {
        let json = dir.run_with(&["monitor", formula, "t.csv", "--json"]).exits(code).json();
        assert_eq!(json["verdict"], verdict);
    }
    dir.shell("cat t.csv | rarefault monitor 'G[0,2] x < 3' -").exits(1).prints("at 2 s (line 4)");
    dir.run("monitor y>0 t.csv").exits(2).says("`x`");
}

#[test]
fn inspect_tells_variables_and_which_reuse_is_safe() {
    let dir = Dir::empty();
    Fmu::fmi2().with(Switch::ResetKeepsState).write(dir.path("m.fmu"));
    let json = dir.run("inspect m.fmu --json").exits(0).json();
    let variables = json["variables"].as_array().unwrap();
    let gain = variables.iter().find(|variable| variable["name"] == "gain").unwrap();
    assert_eq!((&gain["variability"], &gain["start"]), (&"tunable".into(), &1.into()));
    assert_eq!((&json["runnable"], &json["default_step"]), (&true.into(), &0.1.into()));
    assert_eq!(json["reuse"]["chosen"]["start"], "instantiate");
    let ran = dir.run("inspect m.fmu").prints("gain parameter tunable Float64 1");
    ran.prints("chosen: new instance");
    assert_eq!(dir.run("inspect m.fmu --no-run --json").json()["reuse"], Value::Null);
    dir.run("inspect builtin:ffcs-engine").exits(0).prints("fuel_rate input");
    dir.run("inspect n.fmu").exits(2).says("did you mean `m.fmu`?");
}

#[test]
fn inspect_reads_what_cannot_run_here() {
    let dir = Dir::empty();
    Fmu::fmi2().packed(Quirk::WindowsOnly).write(dir.path("m.fmu"));
    dir.run("inspect m.fmu").exits(0).prints("platforms win64").prints("runs here no");
    let description = r#"<fmiModelDescription fmiVersion="2.0" modelName="bare">
        <CoSimulation modelIdentifier="m"/><DefaultExperiment stepSize="soon"/>
        <ModelVariables><ScalarVariable name="u" valueReference="0" causality="input">
        <Real start="2.5"/></ScalarVariable></ModelVariables></fmiModelDescription>"#;
    dir.write("folder/modelDescription.xml", description);
    for file in ["folder", "folder/modelDescription.xml"] {
        let ran = dir.run(&format!("inspect {file}")).exits(0).prints("warning: its `stepSize`");
        ran.prints("u input continuous Float64 2.5");
    }
}

#[test]
fn what_init_writes_runs_as_it_is_and_is_never_overwritten() {
    let dir = Dir::empty();
    Fmu::fmi2().write(dir.path("my unit.fmu"));
    let init = ["init", "my unit.fmu", "--dir", "first try"];
    let ran = dir.run_with(&init).exits(0);
    let report = dir.shell(&format!("{} --json", command_after("", &ran.stdout))).json();
    assert!(["pass", "fail"].contains(&each(&report, "verdict")[0]), "{report}");
    dir.run_with(&init).exits(2).says("exists already");

    dir.run("init --example ffcs").exits(0).prints("ffcs-engine.fmu");
    dir.run("simulate ffcs.toml --stop 0.1").exits(0).prints("engine.fuel_rate");
    dir.run("init --example ffcs_fmea --dir fmea").exits(0).prints("rarefault campaign ");
    dir.run("init --example fcs").exits(2).says("ffcs");
}

#[test]
fn every_command_has_examples_and_completions() {
    let dir = Dir::empty();
    let help = dir.run("--help").exits(0).prints("Examples:").stdout;
    let listed = help.lines().skip_while(|line| *line != "Commands:").skip(1);
    let listed = listed.take_while(|line| !line.is_empty()).filter(|line| !line.starts_with("   "));
    let commands = Vec::from_iter(listed.filter_map(|line| line.split_whitespace().next()));
    assert!(commands.contains(&"replay") && !commands.contains(&"worker"));
    let completions = dir.run("completions bash").exits(0).prints("--max-runs").stdout;
    for command in commands.into_iter().filter(|command| *command != "help") {
        let help = dir.run(&format!("{command} --help")).exits(0).stdout;
        let (_, examples) = help.split_once("Examples:").unwrap();
        assert!(
            examples.contains(&format!("rarefault {command}")) && completions.contains(command)
        );
        assert!(help.lines().all(|line| line.chars().count() <= 100), "{help}");
    }
    dir.run("").exits(2).says("Usage:");
}

#[test]
fn the_published_schemas_are_those_of_the_binary() {
    for kind in ["study", "report"] {
        let file = format!("schemas/{kind}.schema.json");
        let printed = Dir::empty().run(&format!("schema {kind}")).exits(0).stdout;
        let is_current = printed == std::fs::read_to_string(project_file(&file)).unwrap();
        assert!(is_current, "run `cargo run -- schema {kind} > {file}`");
    }
}
