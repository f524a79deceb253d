//! The master steps every kind of FMU exactly as often, as far and as separately as it should.

use crate::bench::{Bench, Job, end_of};
use crate::common::BINARY;
use crate::fmus::Switch::*;
use crate::fmus::{Fmu, ODD_NAMES, Quirk};

#[test]
fn every_version_and_packing_of_a_fmu_gives_the_same_results() {
    let estimate = |fmu| Bench::of(fmu).runs(500, "").results()[0]["failure"].take();
    let expected = estimate(Fmu::fmi2());
    let sources = |fmu: Fmu| fmu.packed(Quirk::WindowsOnly).packed(Quirk::Sources);
    for fmu in [
        Fmu::fmi3(),
        Fmu::fmi3().with(SavesState),
        sources(Fmu::fmi2()),
        sources(Fmu::fmi3()),
        Fmu::fmi2().packed(Quirk::Backslashes).packed(Quirk::EnclosingFolder),
    ] {
        assert_eq!(estimate(fmu.clone()), expected, "{fmu:?}");
    }
}

#[test]
fn array_elements_and_small_integers_of_fmi_3_are_signals() {
    let study = r#"
        [fmus.m]
        file = "m.fmu"
        [inputs]
        "m.a[2]" = 7
        "m.uint8_in" = 200
        [faults.flip]
        target = "m.uint8_in"
        effect = { bit_flip = 0 }
        at = ["0.1 s"]
    "#;
    let trace =
        Bench::of(Fmu::fmi3()).with_only(study).run("simulate study.toml --run 0 --stop 0.2");
    assert_eq!(trace.column("m.uint8_out"), [200.0, 200.0, 201.0]);
    assert_eq!([1, 2, 3].map(|i| trace.column(&format!("m.a_out[{i}]"))[2]), [1.0, 7.0, 3.0]);
}

#[test]
fn resources_are_found_when_the_temporary_folder_has_an_odd_name() {
    for fmu in [Fmu::fmi2(), Fmu::fmi3()] {
        let bench = Bench::of(fmu.with(ReadsResource));
        let odd = bench.path("modèle 100%");
        std::fs::create_dir(&odd).unwrap();
        let mut command = bench.command(BINARY);
        command.args(["simulate", "study.toml", "--stop", "0.1"]).env("TMPDIR", odd);
        let trace = end_of(command.spawn().unwrap());
        assert_eq!(trace.column("m.resource"), [42.0; 2]);
    }
}

#[test]
fn two_instances_of_an_export_with_static_state_keep_their_own_parameters() {
    let study = r#"
        fmus.one = { file = "m.fmu", parameters = { gain = 1 } }
        fmus.two = { file = "m.fmu", parameters = { gain = 2 } }
        inputs = { "one.u" = 3, "two.u" = 3 }
        faults.idle = { rate = 1, duration = 0.1 }
        properties.apart.formula = "G[0,2] (one.y == 3 && two.y == 6)"
    "#;
    for switches in [&[StaticGain][..], &[StaticGain, OncePerProcess]] {
        let ending = Bench::new(switches).with_only(study).runs(100, "--no-shortcuts");
        assert_eq!(ending.results()[0]["violations"], 0, "{switches:?}");
    }
}

#[test]
fn rounding_neither_adds_a_step_nor_changes_one() {
    let bench = Bench::new(&[StrictStep]);
    for (step, stop, steps) in [("0.1", 0.3, 3), ("0.1", 1.0, 10), ("1/60s", 1.0, 60)] {
        let trace = bench.run(&format!("simulate study.toml --set step={step} --stop {stop}"));
        assert_eq!(trace.code, Some(0), "{}", trace.stderr);
        assert_eq!(trace.column("m.steps"), Vec::from_iter((0..=steps).map(f64::from)));
    }
}

#[test]
fn a_fmu_with_a_fixed_step_keeps_time_or_draws_a_warning() {
    let bench = Bench::new(&[IgnoresStep]);
    let simulate = |settings| bench.run(&format!("simulate study.toml --stop 0.1 {settings}"));
    for settings in ["", "--set step=0.01 --set fmus.m.step=0.005"] {
        let trace = simulate(settings);
        assert!((trace.column("m.clock").pop().unwrap() - 0.1).abs() < 1e-12);
        assert!(!trace.stderr.contains("warning"), "{}", trace.stderr);
    }
    let warning = simulate("--set step=0.01").stderr;
    assert!(["0.005 s", "0.01 s", "step ="].iter().all(|fact| warning.contains(fact)), "{warning}");
}

#[test]
fn fmus_with_different_steps_meet_at_the_points_of_the_study() {
    let study = r#"
        step = 0.1
        fmus.quick = { file = "m.fmu", step = 0.025 }
        fmus.slow = { file = "m.fmu", step = 0.2 }
        inputs."quick.u" = 10
        connections."slow.u" = "quick.x"
        faults.dip = { target = "quick.u", effect = { stuck_at = 0 }, rate = 0.1, duration = 0.3 }
        properties.rises.formula = "F[0,10] slow.y > 97"
    "#;
    for switches in [&[StrictStep][..], &[StrictStep, SavesState]] {
        let bench = Bench::new(switches).with_only(study);
        let trace = bench.run("simulate study.toml --stop 0.6");
        assert_eq!(trace.column("quick.steps"), [0.0, 4.0, 8.0, 12.0, 16.0, 20.0, 24.0]);
        assert_eq!(trace.column("slow.steps"), [0.0, 0.0, 1.0, 1.0, 2.0, 2.0, 3.0]);
        assert_eq!(trace.column("slow.y"), [0.0, 0.0, 0.0, 0.0, 2.0, 2.0, 4.0]);
        let results = bench.runs(300, "").results();
        assert!((100..250).contains(&results[0]["violations"].as_u64().unwrap()), "{results}");
        assert_eq!(results, bench.runs(300, "--fresh-processes").results());
    }
}

#[test]
fn any_name_can_stand_in_a_formula_and_reads_back_from_a_trace() {
    let atoms = ODD_NAMES.map(|name| format!("`m.{name}` < 2")).join(" && ");
    let property = format!("[properties.odd]\nformula = '''G[0,10] ({atoms})'''\n");
    let plain = "[properties.plain]\nformula = 'G[0,10] m.y < 2'\n";
    let bench = Bench::new(&[OddNames]).with(&format!("{property}{plain}"));
    let results = bench.runs(100, "").results();
    assert_eq!(results[1]["failure"], results[2]["failure"]);
    let trace = bench.run("simulate study.toml --stop 0.1");
    for name in ODD_NAMES.into_iter().chain(["y"]) {
        assert_eq!(trace.column(&format!("m.{name}")), [1.0; 2]);
    }
}
