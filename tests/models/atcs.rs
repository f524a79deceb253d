use crate::fmus::atcs_controller::ShiftLogic;
use crate::fmus::atcs_plant::{Plant, Variables};
use crate::fmus::export::Model;
use crate::{Driven, assert_near, changes};

/// The plant at each 10 ms of 30 s, with the gear that acts from then on.
fn run(set_parameters: impl FnOnce(&mut Variables)) -> Vec<Variables> {
    let (mut plant, mut logic) =
        (Driven::<Plant>::new(set_parameters), Driven::<ShiftLogic>::new(|_| ()));
    let sample = |k| {
        if k % 4 == 0 {
            (logic.v.throttle, logic.v.speed) = (plant.v.throttle, plant.v.speed);
            logic.step();
            plant.v.gear = logic.v.gear;
        }
        let seen = plant.v;
        plant.step();
        seen
    };
    (0..=3000).map(sample).collect()
}

fn shifts(trace: &[Variables]) -> Vec<(usize, i32)> {
    changes(trace.iter().map(|sample| sample.gear))
}

fn peak_rpm(trace: &[Variables]) -> f64 {
    trace.iter().map(|sample| sample.engine_rpm).fold(0.0, f64::max)
}

#[test]
fn the_passing_manoeuvre_kicks_down_once() {
    let trace = run(|_| ());
    assert_eq!(shifts(&trace), [(0, 1), (180, 2), (424, 3), (780, 4), (1508, 3), (2048, 4)]);
    for (k, speed, rpm) in
        [(500, 48.89, 2672.5), (1000, 66.49, 2504.2), (2000, 98.57, 4631.0), (3000, 123.05, 4040.2)]
    {
        assert_near(trace[k].speed, speed, 0.01);
        assert_near(trace[k].engine_rpm, rpm, 0.1);
    }
    assert_near(peak_rpm(&trace), 4697.0, 1.0);
}

#[test]
fn full_throttle_only_shifts_up() {
    let trace = run(|v| v.full_throttle = true);
    assert_eq!(shifts(&trace), [(0, 1), (256, 2), (616, 3), (1232, 4)]);
    assert_near(peak_rpm(&trace), 4768.0, 1.0);
    assert_near(trace[3000].speed, 137.98, 0.01);
}

#[test]
fn a_long_delay_drives_the_engine_to_its_limit() {
    for (delay, peak) in
        [(0.04, 4711.0), (0.05, 4913.0), (0.1, 5042.0), (0.15, 5705.0), (0.17, 5963.0)]
    {
        assert_near(peak_rpm(&run(|v| v.rpm_delay = delay)), peak, 1.0);
    }
    assert_eq!(peak_rpm(&run(|v| v.rpm_delay = 0.18)), 6000.0);
}

#[test]
fn a_delay_beyond_the_history_is_refused() {
    for rpm_delay in [-0.01, 40.1, f64::NAN] {
        assert!(Plant::start(&mut Variables { rpm_delay, ..Variables::default() }, 0.0).is_err());
    }
}

#[test]
fn a_shift_is_called_off_when_the_speed_falls_back() {
    let mut logic = Driven::<ShiftLogic>::new(|_| ());
    let gears = [0.0, 11.0, 11.0, 9.0, 11.0, 11.0, 11.0].map(|speed| {
        logic.v.speed = speed;
        logic.step();
        logic.v.gear
    });
    assert_eq!(gears, [1, 1, 1, 1, 1, 1, 2]);
}
