//! How busy one coordinator keeps a large cluster: `cargo bench --bench cluster [WORKERS]`.
//!
//! The cluster is simulated. Its workers are real, but all run on this machine, their FMU only
//! sleeps for 100 ms a run, and shell scripts stand in for `srun` and `sbcast`.

#[path = "../tests/fmus/mod.rs"]
pub mod fmus;

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::process::Command;

use fmus::{Fmu, Switch};

const SECONDS_PER_RUN: f64 = 0.1;

/// One step a run.
const STUDY: &str = "[fmus.m]\nfile = 'm.fmu'\n[properties.p]\nformula = 'X m.x == 0'\n";

/// Both skip Slurm's options.
const SRUN: &str = "#!/bin/sh\nwhile [ \"${1#--}\" != \"$1\" ]; do shift; done\nexec \"$@\"\n";
const SBCAST: &str = "#!/bin/sh\nshift\nexec cp \"$@\"\n";

fn main() {
    let workers = std::env::args().find_map(|word| word.parse().ok()).unwrap_or(1000);
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    Fmu::fmi2().with(Switch::Waits).write(folder.join("m.fmu"));
    fs::write(folder.join("study.toml"), STUDY).unwrap();
    for (name, script) in [("srun", SRUN), ("sbcast", SBCAST)] {
        fs::write(folder.join(name), script).unwrap();
        fs::set_permissions(folder.join(name), fs::Permissions::from_mode(0o755)).unwrap();
    }

    // The difference of two jobs leaves out the start, in which this one machine launches them all.
    let runs_each = [150, 900];
    let [short, long] = runs_each.map(|each| job_seconds(folder, workers, each * workers));
    let work = runs_each.map(|each| each as f64 * SECONDS_PER_RUN);
    println!("{workers} workers at {SECONDS_PER_RUN} s a run");
    println!("{:.1} s for {} s of work each, {long:.1} s for {} s", short, work[0], work[1]);
    println!("busy once started: {:.1}%", 100.0 * (work[1] - work[0]) / (long - short));
    println!("busy over the longer job: {:.1}%", 100.0 * work[1] / long);
}

fn job_seconds(folder: &Path, workers: usize, runs: usize) -> f64 {
    let output = Command::new(env!("CARGO_BIN_EXE_rarefault"))
        .args("estimate study.toml --json --quiet --method mc --no-shortcuts".split(' '))
        .args(["--cluster", "slurm", "--runs", &runs.to_string()])
        .current_dir(folder)
        .env("PATH", format!("{}:/usr/bin:/bin", folder.display()))
        .envs([("SLURM_JOB_ID", "1"), ("SLURM_JOB_NUM_NODES", "1")])
        .env("SLURM_NTASKS", workers.to_string())
        .output()
        .unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let report: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
    assert_eq!(report["results"][0]["runs"], runs);
    report["timing"]["seconds"].as_f64().unwrap()
}
