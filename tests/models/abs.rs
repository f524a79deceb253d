use crate::fmus::abs_controller::Controller;
use crate::fmus::abs_plant::{Plant, Variables};
use crate::{Driven, assert_near};

/// The plant at each millisecond of 17 s. The controller samples every `period` of them, and its
/// command arrives `delay` of them late.
fn run(abs_on: bool, period: usize, delay: usize) -> Vec<Variables> {
    let mut plant = Driven::<Plant>::new(|_| ());
    let mut control = Driven::<Controller>::new(|v| v.abs_on = abs_on);
    let mut commands = vec![0.0; delay];
    let sample = |k| {
        if k % period == 0 {
            control.v.slip = plant.v.slip;
            control.step();
        }
        commands.push(control.v.command);
        plant.v.command = commands[k];
        let seen = plant.v;
        plant.step();
        seen
    };
    (0..=17_000).map(sample).collect()
}

fn largest_slip(trace: &[Variables]) -> f64 {
    trace.iter().filter(|sample| sample.speed > 5.0).map(|sample| sample.slip).fold(0.0, f64::max)
}

#[test]
fn abs_stops_the_car_sooner_and_keeps_the_wheel_turning() {
    for (abs_on, period, stop, distance, speed_at_10, slip, lock) in [
        (true, 1, 14.00, 720.8, 30.53, 0.30, 13.65),
        (true, 10, 14.19, 722.0, 30.59, 0.88, 13.33),
        (false, 1, 16.82, 806.2, 38.41, 1.0, 6.86),
    ] {
        let trace = run(abs_on, period, 0);
        let first =
            |test: fn(&Variables) -> bool| trace.iter().position(test).unwrap() as f64 / 1e3;
        assert_near(first(|sample| sample.stopped), stop, 0.01);
        assert_near(first(|sample| sample.wheel_speed == 0.0), lock, 0.01);
        assert_near(trace[5000].speed, 69.83, 0.01);
        assert_near(trace[10_000].speed, speed_at_10, 0.01);
        assert_near(largest_slip(&trace), slip, 0.01);
        let end = trace[17_000];
        assert_near(end.distance, distance, 0.1);
        assert_eq!([end.speed, end.wheel_speed, end.slip], [0.0; 3]);
    }
}

#[test]
fn a_longer_delay_is_not_always_worse() {
    let locks = |delay| largest_slip(&run(true, 1, delay)) > 0.9;
    assert_eq!([5, 10, 25].map(locks), [true; 3]);
    assert_eq!([15, 20, 50].map(locks), [false; 3]);
}
