//! Files that release 0.1.0 wrote still open. `lag` is source code, so its hash is the same everywhere.

use std::fs;

use crate::common::{Dir, project_file};

fn fixture(name: &str) -> Vec<u8> {
    fs::read(project_file(&format!("tests/pool/fixtures/{name}"))).unwrap()
}

fn with_fmu() -> Dir {
    let dir = Dir::empty();
    for name in ["lag/modelDescription.xml", "lag/sources/all.c"] {
        dir.write(name, fixture(name));
    }
    dir
}

#[test]
fn checkpoints_of_format_1_still_resume() {
    for (study, checkpoint, stored_runs) in [
        ("checkpoint-1.toml", "checkpoint-1", 10_000),
        ("with-fmu.toml", "with-fmu.checkpoint", 100),
        ("bundled.toml", "bundled.checkpoint", 100),
    ] {
        let dir = with_fmu();
        dir.write("study.toml", fixture(study));
        dir.write("out/checkpoint", fixture(checkpoint));
        let job = "estimate study.toml --json --out";
        let resumed = dir.run(&format!("{job} out --resume")).exits(0).json();
        let timing = &resumed["timing"];
        assert!(timing["resumed_runs"].as_u64() > Some(stored_runs), "{study}: {timing}");
        assert_eq!(resumed["results"], dir.run(&format!("{job} again")).json()["results"]);
    }
}

#[test]
fn a_checkpoint_is_refused_after_a_change_of_the_users_own_fmu() {
    let dir = with_fmu();
    dir.write("study.toml", fixture("with-fmu.toml"));
    dir.write("out/checkpoint", fixture("with-fmu.checkpoint"));
    dir.write("lag/sources/all.c", [fixture("lag/sources/all.c"), b"\n".into()].concat());
    dir.run("estimate study.toml --out out --resume").exits(2).says("has changed");
}

#[test]
fn a_counterexample_of_format_1_with_an_fmu_and_noise_repeats_bit_for_bit() {
    let dir = with_fmu();
    dir.write("saved.json", fixture("with-fmu.json"));
    dir.run("replay saved.json").exits(1).prints("hiss").prints("bit for bit");
}
