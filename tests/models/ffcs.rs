use std::ops::Range;

use crate::fmus::ffcs_controller::{self, Controller, Mode, Mode::*};
use crate::fmus::ffcs_engine::{self, Engine};
use crate::fmus::ffcs_tables::{PRESSURE, PUMPING, SPEED, THROTTLE};
use crate::{Driven, assert_near, changes};

type Sample = (ffcs_engine::Variables, ffcs_controller::Variables);
type Fault = (fn(&mut ffcs_controller::Variables), Range<usize>);

fn ego(readings: &mut ffcs_controller::Variables) {
    readings.ego = 12.0;
}

fn map(readings: &mut ffcs_controller::Variables) {
    readings.map = 0.0;
}

fn speed(readings: &mut ffcs_controller::Variables) {
    readings.speed = 0.0;
}

fn throttle(readings: &mut ffcs_controller::Variables) {
    readings.throttle = 0.0;
}

/// The controller steps first, so the engine gets each sample's fuel with no delay.
fn run_at(engine_speed: impl Fn(usize) -> f64, samples: usize, faults: &[Fault]) -> Vec<Sample> {
    let (mut engine, mut control) =
        (Driven::<Engine>::new(|_| ()), Driven::<Controller>::new(|_| ()));
    let sample = |k| {
        let (sensors, readings) = (engine.v, &mut control.v);
        (readings.throttle, readings.speed) = (sensors.throttle, sensors.speed);
        (readings.ego, readings.map) = (sensors.ego, sensors.map);
        faults.iter().filter(|(_, when)| when.contains(&k)).for_each(|(fail, _)| fail(readings));
        control.step();
        (engine.v.fuel_rate, engine.v.engine_speed) = (control.v.fuel_rate, engine_speed(k + 1));
        engine.step();
        (sensors, control.v)
    };
    (0..samples).map(sample).collect()
}

fn run(samples: usize, faults: &[Fault]) -> Vec<Sample> {
    run_at(|_| 300.0, samples, faults)
}

/// The changes of mode after sample 0, and the spans with no fuel.
#[track_caller]
fn assert_course(trace: &[Sample], modes: &[(usize, Mode)], cuts: &[(usize, usize)]) {
    let modes = [(0, Warmup)].iter().chain(modes).map(|&(k, mode)| (k, mode as i32));
    assert_eq!(changes(trace.iter().map(|(_, control)| control.mode)), Vec::from_iter(modes));
    let cut = (0..trace.len()).filter(|&k| trace[k].1.fuel_rate == 0.0);
    let expected = cuts.iter().flat_map(|&(first, last)| first..=last);
    assert_eq!(Vec::from_iter(cut), Vec::from_iter(expected));
}

/// The values are from two Simulink traces of the demo, published with the Zélus compiler.
#[test]
fn the_loop_matches_simulink() {
    let (healthy, faulty) = (run(1001, &[]), run(1001, &[(map, 500..900)]));
    for (k, fuel, ratio, pressure, faulty_fuel, faulty_ratio) in [
        (0, 1.20903, 0.06849, 0.58900, 1.20903, 0.06849),
        (1, 1.17292, 0.48273, 0.56765, 1.17292, 0.48273),
        (100, 1.39197, 13.71899, 0.71460, 1.39197, 13.71899),
        (480, 1.29930, 14.39071, 0.65109, 1.29930, 14.39071),
        (481, 1.29778, 14.39272, 0.65455, 1.29778, 14.39272),
        (500, 1.35178, 14.57039, 0.71460, 0.0, 14.57039),
        (501, 1.35489, 14.58104, 0.71746, 0.44556, 20.10469),
        (600, 1.58937, 14.60369, 0.88908, 2.00435, 12.27943),
        (900, 1.39200, 14.60870, 0.71460, 1.38882, 11.39481),
        (1000, 1.60597, 14.58758, 0.88908, 1.61557, 14.73757),
    ] {
        assert_near(healthy[k].1.fuel_rate, fuel, 1e-5);
        assert_near(healthy[k].0.air_fuel_ratio, ratio, 1e-5);
        assert_near(healthy[k].0.map, pressure, 1e-5);
        assert_near(faulty[k].1.fuel_rate, faulty_fuel, 1e-5);
        assert_near(faulty[k].0.air_fuel_ratio, faulty_ratio, 1e-5);
    }
}

#[test]
fn the_tables_hold_the_demos_values() {
    assert_near(PUMPING.at(300.0, 0.5), 0.102440, 1e-6);
    assert_near(PRESSURE.at(300.0, 12.0), 0.545074, 1e-6);
    assert_near(SPEED.at(12.0, 0.5), 317.364, 1e-3);
    assert_near(THROTTLE.at(300.0, 0.5), 11.4521, 1e-4);
}

#[test]
fn feedback_holds_the_mixture() {
    let trace = run(10_001, &[]);
    assert_course(&trace, &[(480, Normal)], &[]);
    for (engine, _) in &trace[1000..] {
        assert_near(engine.air_fuel_ratio, 14.6, 0.035);
        assert_near(engine.map, 0.645, 0.25);
    }
}

#[test]
fn one_failure_in_warm_up_changes_no_mode() {
    assert_course(&run(600, &[(ego, 100..200)]), &[(480, Normal)], &[]);
    assert_course(&run(600, &[(map, 100..200)]), &[(480, Normal)], &[]);
}

#[test]
fn one_failure_runs_rich_and_the_first_rich_sample_has_no_fuel() {
    let modes = [(480, Normal), (481, Rich), (550, Normal)];
    assert_course(&run(600, &[(ego, 450..550)]), &modes, &[(481, 481)]);
    for sensor in [map, speed, throttle] {
        let trace = run(1200, &[(sensor, 1000..1100)]);
        assert_course(&trace, &[(480, Normal), (1000, Rich), (1100, Normal)], &[(1000, 1000)]);
        // Each estimate is good enough to keep the mixture near 0.8 of 14.6.
        assert_near(trace[1099].0.air_fuel_ratio, 11.7, 0.7);
    }
}

#[test]
fn two_failures_cut_the_fuel() {
    assert_course(
        &run(1200, &[(map, 1000..1100), (speed, 1050..1150)]),
        &[(480, Normal), (1000, Rich), (1050, Shutdown), (1100, Rich), (1150, Normal)],
        &[(1000, 1000), (1050, 1099)],
    );
    assert_course(
        &run(1200, &[(map, 1000..1100), (speed, 1000..1100)]),
        &[(480, Normal), (1000, Shutdown), (1100, Normal)],
        &[(1000, 1099)],
    );
    assert_course(
        &run(600, &[(map, 100..200), (speed, 101..201)]),
        &[(101, Shutdown), (200, Rich), (201, Normal)],
        &[(101, 200)],
    );
}

#[test]
fn overspeed_cuts_the_fuel_with_hysteresis() {
    let engine_speed = |k| match k {
        1000..1100 => 700.0,
        1100..1200 => 610.0,
        _ => 300.0,
    };
    let modes = [(480, Normal), (1000, Overspeed), (1200, Normal)];
    assert_course(&run_at(engine_speed, 1300, &[]), &modes, &[(1000, 1199)]);
}

#[test]
fn a_wide_open_throttle_settles_where_the_flows_balance() {
    let mut engine = Driven::<Engine>::new(|v| (v.throttle_min, v.throttle_max) = (90.0, 90.0));
    (0..100).for_each(|_| engine.step());
    // The throttle passes 373.06 · 2 √(p - p²), and the cylinders draw 25.44 g/s.
    assert_near(engine.v.map, 0.998836, 1e-5);
}
