use crate::fmus::following::{Car, Mode, Variables};
use crate::{Driven, assert_near, changes};

fn run(set_parameters: impl FnOnce(&mut Variables)) -> Vec<Variables> {
    let mut car = Driven::<Car>::new(set_parameters);
    let sample = |_| {
        car.step();
        car.v
    };
    (0..6000).map(sample).collect()
}

/// The chance that Brownian motion with this drift, from `start`, meets `high` before `low`.
fn upper_exit(start: f64, low: f64, high: f64, drift: f64, noise: f64) -> f64 {
    let exponent = -2.0 * drift / (noise * noise);
    let scale = |x: f64| if drift == 0.0 { x } else { (exponent * x).exp_m1() };
    scale(start - low) / scale(high - low)
}

#[test]
fn holding_ends_as_brownian_motion_between_two_barriers_does() {
    const RUNS: i32 = 10_000;
    let (low, high, noise) = (4.0, 10.0, 2.0);
    // Looking only every 10 ms moves each barrier out by 0.5826 of a step's standard deviation.
    let overshoot = 0.5826 * noise * 0.1;
    for (start, drift) in [(5.5, 0.0), (8.0, 0.0), (7.0, -0.5), (6.0, 1.0)] {
        let ends_in_a_chase = |&seed: &i32| {
            let mut car = Driven::<Car>::new(|v| {
                (v.seed, v.noise, v.start_gap) = (seed, noise, start);
                (v.brake_gap, v.hold_gap, v.chase_gap) = (low, 7.0, high);
                v.start_speed = v.lead_speed - drift;
            });
            while car.v.mode == Mode::Holding as i32 {
                car.step();
            }
            car.v.mode == Mode::Chasing as i32
        };
        let share = (0..RUNS).filter(ends_in_a_chase).count() as f64 / f64::from(RUNS);
        let exact = upper_exit(start, low - overshoot, high + overshoot, drift, noise);
        assert_near(share, exact, 3.5 * (exact * (1.0 - exact) / f64::from(RUNS)).sqrt());
    }
}

#[test]
fn without_noise_the_car_chases_holds_brakes_and_drops_back() {
    let modes = changes(run(|v| v.noise = 0.0).iter().map(|car| car.mode));
    let modes: Vec<_> = modes.iter().map(|&(_, mode)| mode).collect();
    assert_eq!(modes[..5], [0, 1, 2, 1, 0]);
}

#[test]
fn braking_is_free_of_noise_and_takes_the_textbook_distance() {
    let trace = run(|v| (v.start_gap, v.start_speed, v.braking) = (4.0, 29.0, 2.5));
    let nearest = trace[..400].iter().map(|car| car.gap).fold(f64::INFINITY, f64::min);
    assert_near(nearest, 4.0 - 4.0 * 4.0 / (2.0 * 2.5), 1e-9);
}

#[test]
fn the_seed_decides_the_run() {
    let last_gap = |seed| run(|v| v.seed = seed)[5999].gap;
    assert_eq!(last_gap(1), last_gap(1));
    assert_ne!(last_gap(1), last_gap(2));
}
