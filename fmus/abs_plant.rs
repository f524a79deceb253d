//! One wheel of a car under hard braking, with its hydraulics. See `docs/models/abs.md`.

use super::export::{Model, Timing, variables};
use super::numerics::{Position, runge_kutta};

variables! {
    /// +1 raises the brake pressure, and -1 lowers it
    Input command: f64 = 0.0;
    /// Speed of the car
    Output speed: f64, "ft/s";
    /// Speed of the wheel
    Output wheel_speed: f64, "rad/s";
    /// 0 when the wheel rolls freely, and 1 when it is locked
    Output slip: f64;
    /// Brake pressure, in units that equal the brake's torque
    Output brake_pressure: f64;
    /// Distance covered
    Output distance: f64, "ft";
    /// The car has come to rest
    Output stopped: bool;
}

const START_SPEED: f64 = 88.0;
const GRAVITY: f64 = 32.18;
const MASS: f64 = 50.0;
const WHEEL_RADIUS: f64 = 1.25;
const WHEEL_INERTIA: f64 = 5.0;
const HYDRAULIC_LAG: f64 = 0.01;

const SLIPS: [f64; 21] = [
    0.0, 0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.45, 0.5, 0.55, 0.6, 0.65, 0.7, 0.75, 0.8,
    0.85, 0.9, 0.95, 1.0,
];
const FRICTION: [f64; 21] = [
    0.0, 0.4, 0.8, 0.97, 1.0, 0.98, 0.96, 0.94, 0.92, 0.9, 0.88, 0.855, 0.83, 0.81, 0.79, 0.77,
    0.75, 0.73, 0.72, 0.71, 0.7,
];

/// Car speed, wheel speed, pressure, the pressure's rate, and distance.
type State = [f64; 5];

#[derive(Clone, Copy)]
pub struct Plant(State);

impl Model for Plant {
    const NAME: &str = "abs-plant";
    const DESCRIPTION: &str = "Anti-lock brake: car, wheel and hydraulics";
    const TIMING: Timing = Timing::Integrated(0.001);
    const STOP_TIME: f64 = 17.0;

    type Variables = Variables;

    fn start(v: &mut Variables, _: f64) -> Result<Self, &'static str> {
        (v.speed, v.wheel_speed) = (START_SPEED, START_SPEED / WHEEL_RADIUS);
        Ok(Self([v.speed, v.wheel_speed, 0.0, 0.0, 0.0]))
    }

    fn step(&mut self, v: &mut Variables, _: f64, step: f64) {
        if v.stopped {
            return;
        }
        self.0 = limited(runge_kutta(self.0, step, |_, state| slope(limited(state), v.command)));
        [v.speed, v.wheel_speed, v.brake_pressure, _, v.distance] = self.0;
        v.stopped = v.speed == 0.0;
        if v.stopped {
            (v.wheel_speed, v.slip) = (0.0, 0.0);
        } else {
            v.slip = slip(v.speed, v.wheel_speed);
        }
    }
}

fn slip(speed: f64, wheel_speed: f64) -> f64 {
    1.0 - wheel_speed * WHEEL_RADIUS / speed
}

fn limited([speed, wheel_speed, pressure, rate, distance]: State) -> State {
    let limit = |speed: f64| speed.clamp(0.0, 1000.0);
    [limit(speed), limit(wheel_speed), pressure.clamp(0.0, 1500.0), rate, distance]
}

fn slope([speed, wheel_speed, pressure, rate, _]: State, command: f64) -> State {
    let friction = || Position::clamped(&SLIPS, slip(speed, wheel_speed)).read(&FRICTION);
    // As in the demo, a quarter of the weight brakes the whole mass.
    let force = if speed > 0.0 { friction() * (MASS * GRAVITY / 4.0) } else { 0.0 };
    [
        -force / MASS,
        (force * WHEEL_RADIUS - pressure) / WHEEL_INERTIA,
        rate,
        (100.0 * command - rate) / HYDRAULIC_LAG,
        speed,
    ]
}
