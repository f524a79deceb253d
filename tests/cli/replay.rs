//! Counterexamples, and `replay`.

use std::fs;

use super::common::{Dir, project_file};
use super::*;

const FILE: &str = "out/counterexamples/study-base-low.json";

fn checked() -> Dir {
    let dir = with_fmu();
    let noisy = "--set faults.spike.effect={noise=5} --set fmus.m.parameters.x0={uniform=[0,1]}";
    let ran =
        dir.run(&format!("check study.toml --out out {noisy}")).exits(1).prints("spike fails");
    assert_eq!(command_after("", &ran.stdout), format!("rarefault replay {FILE}"));
    dir
}

#[test]
fn a_counterexample_repeats_bit_for_bit_from_any_folder() {
    let (dir, elsewhere) = (checked(), Dir::empty());
    fs::remove_file(dir.path("study.toml")).unwrap();
    let file = dir.path(FILE);
    let ran = elsewhere.run_with(&["replay", file.to_str().unwrap(), "--out", "again"]);
    ran.exits(1).prints("is still violated").prints("bit for bit");
    assert_eq!(elsewhere.read("again/trace.csv"), dir.read(&FILE.replace(".json", ".csv")));
    elsewhere.run_with(&["monitor", "G[0,2] m.y < 4", "again/trace.csv"]).exits(1);
}

#[test]
fn a_counterexample_finds_its_fmus_when_either_has_moved() {
    let (dir, elsewhere) = (checked(), Dir::empty());
    elsewhere.write("alone.json", dir.read(FILE));
    elsewhere.run("replay alone.json").exits(1);
    fs::rename(dir.path(""), elsewhere.path("moved")).unwrap();
    elsewhere.run(&format!("replay moved/{FILE}")).exits(1);
    elsewhere.run("replay alone.json").exits(2).says("m.fmu").says("--set fmus.m.file=");
}

#[test]
fn a_new_build_shows_whether_it_is_mended() {
    let dir = with_fmu();
    Fmu::fmi2().with(Switch::InlinedGain).write(dir.path("m.fmu"));
    Fmu::fmi3().write(dir.path("new/m.fmu"));
    dir.run("check study.toml --out out --set fmus.m.parameters.gain=0.5").exits(1);
    let replay = format!("replay {FILE} --set fmus.m.file=new/m.fmu");
    dir.run(&replay).exits(0).prints("no longer violated").prints("changed: fmus.m (SHA-256");
    let json = dir.run(&format!("{replay} --json")).json();
    assert_eq!((&json["outcome"], &json["identical"]), (&"holds".into(), &false.into()));
}

#[test]
fn a_failed_run_is_saved_and_fails_again() {
    let dir = with_failing_fmu();
    let report = dir.run("check study.toml --out out --json").exits(4).json();
    let error = &report["results"][0]["error"];
    let ran = dir.run(&format!("replay out/{} --json", error["file"].as_str().unwrap())).exits(4);
    assert_eq!(ran.says("the solver gave up").json()["error"]["time"], error["time"]);
}

#[test]
fn a_file_of_format_1_still_replays() {
    let file = project_file("tests/cli/fixtures/counterexample-1.json");
    Dir::empty().run_with(&["replay", file.to_str().unwrap()]).exits(1).prints("bit for bit");
}

#[test]
fn other_files_are_refused() {
    let dir = checked();
    let saved = dir.read(FILE);
    dir.write("newer.json", saved.replacen("\"format\": 1", "\"format\": 2", 1));
    dir.write("cut.json", &saved[..saved.len() / 2]);
    dir.write("stranger.json", saved.replace("\"process\": \"spike\"", "\"process\": \"spoke\""));
    for (file, why) in [
        ("newer.json", "install a newer"),
        ("cut.json", "not valid JSON"),
        ("stranger.json", "did you mean `spike`?"),
        ("out/report.json", "`counterexamples` folder"),
        ("study.toml", "is not a saved run"),
    ] {
        dir.run(&format!("replay {file}")).exits(2).says(why);
    }
}
