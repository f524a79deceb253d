//! An engine, a torque converter, a four-speed gearbox and a car. See `docs/models/atcs.md`.

use std::f64::consts::TAU;

use super::export::{Model, Timing, variables};
use super::numerics::{Position, runge_kutta, sign};

variables! {
    /// Gear, from 1 to 4; any other counts as the nearest
    Input gear: i32 = 1;
    /// Brake torque at the wheels
    Input brake: f64 = 0.0, "ft.lbf";
    /// The driver's throttle: a passing manoeuvre at 15 s
    Output throttle: f64, "%";
    /// Engine speed, which stops at 600 and 6000
    Output engine_rpm: f64, "rpm";
    /// Speed of the car
    Output speed: f64, "mph";
    /// The age of the engine speed that the torque converter works from; at most 40
    Parameter rpm_delay: f64 = 0.0, "s";
    /// Holds the throttle wide open in place of the manoeuvre
    Parameter full_throttle: bool = false;
}

const STEP: f64 = 0.01;
const LONGEST_DELAY: f64 = 40.0;
/// Steps of engine speed kept: enough for [`LONGEST_DELAY`].
const HISTORY: usize = 4096;

const START_RPM: f64 = 1000.0;
const LOWEST_RPM: f64 = 600.0;
const HIGHEST_RPM: f64 = 6000.0;
const GEAR_RATIOS: [f64; 4] = [2.393, 1.45, 1.0, 0.677];
const FINAL_DRIVE: f64 = 3.23;
const ENGINE_INERTIA: f64 = 0.0219914883;
const CAR_INERTIA: f64 = 12.0941479;
/// The wheels have a radius of one foot.
const MPH_PER_RPM: f64 = TAU * 60.0 / 5280.0;

const MANOEUVRE_TIMES: [f64; 5] = [0.0, 14.9, 15.0, 100.0, 200.0];
const MANOEUVRE_THROTTLES: [f64; 5] = [60.0, 40.0, 100.0, 0.0, 0.0];

const THROTTLES: [f64; 10] = [0.0, 20.0, 30.0, 40.0, 50.0, 60.0, 70.0, 80.0, 90.0, 100.0];
const RPMS: [f64; 11] =
    [800., 1200., 1600., 2000., 2400., 2800., 3200., 3600., 4000., 4400., 4800.];
/// In ft·lbf, by throttle and engine speed.
static ENGINE_TORQUE: [[f64; 11]; 10] = [
    [-40., -44., -49., -53., -57., -61., -65., -70., -74., -78., -82.],
    [215., 117., 85., 66., 44., 29., 10., -2., -13., -22., -32.],
    [245., 208., 178., 148., 122., 104., 85., 66., 48., 33., 18.],
    [264., 260., 241., 219., 193., 167., 152., 133., 119., 96., 85.],
    [264., 279., 282., 275., 260., 238., 223., 208., 189., 171., 152.],
    [267., 290., 293., 297., 290., 275., 260., 256., 234., 212., 193.],
    [267., 297., 305., 305., 305., 301., 293., 282., 267., 249., 226.],
    [267., 301., 308., 312., 319., 323., 319., 316., 297., 279., 253.],
    [267., 301., 312., 319., 327., 327., 327., 327., 312., 293., 267.],
    [267., 301., 312., 319., 327., 334., 334., 334., 319., 305., 275.],
];

const SPEED_RATIOS: [f64; 21] = [
    0.0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.81, 0.82, 0.83, 0.84, 0.85, 0.86, 0.87, 0.88,
    0.89, 0.9, 0.92, 0.94,
];
const CAPACITY_FACTORS: [f64; 21] = [
    137.4652, 137.065, 135.8644, 135.6644, 137.5653, 140.3666, 145.2689, 152.8725, 162.9773,
    164.2779, 166.1788, 167.9797, 170.0807, 172.782, 175.3832, 179.5852, 183.5871, 189.8901,
    197.6938, 215.9024, 244.516,
];
const TORQUE_RATIOS: [f64; 21] = [
    2.232, 2.075, 1.975, 1.846, 1.72, 1.564, 1.409, 1.254, 1.096, 1.08, 1.061, 1.043, 1.028, 1.012,
    1.002, 1.002, 1.001, 0.998, 0.999, 1.001, 1.002,
];

#[derive(Clone, Copy)]
pub struct Plant {
    wheel_rpm: f64,
    /// A ring of engine speeds, one a step.
    history: [f64; HISTORY],
    newest: usize,
}

impl Model for Plant {
    const NAME: &str = "atcs-plant";
    const DESCRIPTION: &str = "Automatic transmission: engine, torque converter, gearbox and car";
    const TIMING: Timing = Timing::Fixed(STEP);
    const STOP_TIME: f64 = 30.0;

    type Variables = Variables;

    fn start(v: &mut Variables, time: f64) -> Result<Self, &'static str> {
        if !(0.0..=LONGEST_DELAY).contains(&v.rpm_delay) {
            return Err("`rpm_delay` must lie between 0 and 40 s");
        }
        (v.throttle, v.engine_rpm) = (throttle(v, time), START_RPM);
        Ok(Self { wheel_rpm: 0.0, history: [START_RPM; HISTORY], newest: 0 })
    }

    fn step(&mut self, v: &mut Variables, time: f64, step: f64) {
        let ratio = GEAR_RATIOS[v.gear.clamp(1, 4) as usize - 1] * FINAL_DRIVE;
        let delayed_rpm = (v.rpm_delay > 0.0).then(|| self.rpm_before(v.rpm_delay));
        let slope = |share: f64, [rpm, wheel_rpm]: [f64; 2]| {
            let rpm = rpm.clamp(LOWEST_RPM, HIGHEST_RPM);
            let engine_torque =
                Position::extrapolated(&THROTTLES, throttle(v, time + share * step))
                    .read_table(Position::extrapolated(&RPMS, rpm), &ENGINE_TORQUE);
            let impeller_rpm = delayed_rpm.unwrap_or(rpm);
            let converter = Position::extrapolated(&SPEED_RATIOS, ratio * wheel_rpm / impeller_rpm);
            let impeller_torque = (impeller_rpm / converter.read(&CAPACITY_FACTORS)).powi(2);
            let drive = ratio * converter.read(&TORQUE_RATIOS) * impeller_torque;
            let speed = MPH_PER_RPM * wheel_rpm;
            let load = sign(speed) * (40.0 + 0.02 * speed * speed + v.brake);
            [(engine_torque - impeller_torque) / ENGINE_INERTIA, (drive - load) / CAR_INERTIA]
        };
        let [rpm, wheel_rpm] =
            runge_kutta([self.history[self.newest], self.wheel_rpm], step, slope);
        v.engine_rpm = rpm.clamp(LOWEST_RPM, HIGHEST_RPM);
        (v.throttle, v.speed) = (throttle(v, time + step), MPH_PER_RPM * wheel_rpm);
        (self.wheel_rpm, self.newest) = (wheel_rpm, (self.newest + 1) % HISTORY);
        self.history[self.newest] = v.engine_rpm;
    }
}

impl Plant {
    fn rpm_before(&self, delay: f64) -> f64 {
        let back = |steps: usize| self.history[(self.newest + HISTORY - steps) % HISTORY];
        let steps = delay / STEP;
        let whole = steps as usize;
        back(whole) + (steps - whole as f64) * (back(whole + 1) - back(whole))
    }
}

fn throttle(v: &Variables, time: f64) -> f64 {
    if v.full_throttle {
        return 100.0;
    }
    Position::clamped(&MANOEUVRE_TIMES, time).read(&MANOEUVRE_THROTTLES)
}
