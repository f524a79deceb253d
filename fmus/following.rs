//! A car behind another, with Brownian noise on its position. See `docs/models/following.md`.

use std::f64::consts::TAU;

use super::export::{Model, Timing, variables};

variables! {
    /// Distance to the car ahead; they touch at 0
    Output gap: f64, "m";
    /// Speed of the following car
    Output speed: f64, "m/s";
    /// 0 chasing, 1 holding, 2 braking
    Output mode: i32;
    /// Chooses the noise: the same seed gives the same run
    Parameter seed: i32 = 0;
    /// Standard deviation that the position's noise reaches in one second
    Parameter noise: f64 = 1.0, "m";
    /// The constant speed of the car ahead
    Parameter lead_speed: f64 = 25.0, "m/s";
    /// Speed at the start
    Parameter start_speed: f64 = 25.0, "m/s";
    /// Gap at the start
    Parameter start_gap: f64 = 60.0, "m";
    /// Holding turns to chasing at this gap
    Parameter chase_gap: f64 = 20.0, "m";
    /// Chasing and braking end at this gap
    Parameter hold_gap: f64 = 15.0, "m";
    /// Holding turns to braking at this gap
    Parameter brake_gap: f64 = 4.0, "m";
    /// Deceleration while braking
    Parameter braking: f64 = 3.0, "m/s2";
}

/// Chasing pulls the gap towards `hold_gap` at 0.3 rad/s, with a damping ratio of 0.5.
const GAP_GAIN: f64 = 0.09;
const SPEED_GAIN: f64 = 0.3;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Mode {
    Chasing,
    Holding,
    Braking,
}

#[derive(Clone, Copy)]
pub struct Car {
    mode: Mode,
    noise: Noise,
}

impl Model for Car {
    const NAME: &str = "following";
    const DESCRIPTION: &str = "A car that chases, holds its speed or brakes behind another";
    const TIMING: Timing = Timing::Fixed(0.01);
    const STOP_TIME: f64 = 60.0;

    type Variables = Variables;

    fn start(v: &mut Variables, _: f64) -> Result<Self, &'static str> {
        if !(v.brake_gap < v.hold_gap && v.hold_gap < v.chase_gap) {
            return Err("the gaps must rise from `brake_gap` through `hold_gap` to `chase_gap`");
        }
        (v.gap, v.speed) = (v.start_gap, v.start_speed);
        let mode = next_mode(Mode::Holding, v);
        v.mode = mode as i32;
        Ok(Self { mode, noise: Noise(v.seed as u64) })
    }

    fn step(&mut self, v: &mut Variables, _: f64, step: f64) {
        let acceleration = match self.mode {
            Mode::Chasing => {
                GAP_GAIN * (v.gap - v.hold_gap) + SPEED_GAIN * (v.lead_speed - v.speed)
            }
            Mode::Holding => 0.0,
            Mode::Braking => -v.braking,
        };
        let speed = (v.speed + acceleration * step).max(0.0);
        v.gap += (v.lead_speed - 0.5 * (v.speed + speed)) * step;
        v.speed = speed;
        if self.mode != Mode::Braking {
            v.gap -= v.noise * step.sqrt() * self.noise.normal();
        }
        self.mode = next_mode(self.mode, v);
        v.mode = self.mode as i32;
    }
}

fn next_mode(mode: Mode, v: &Variables) -> Mode {
    match mode {
        Mode::Chasing | Mode::Holding if v.gap <= v.brake_gap => Mode::Braking,
        Mode::Chasing if v.gap <= v.hold_gap => Mode::Holding,
        Mode::Holding if v.gap >= v.chase_gap => Mode::Chasing,
        Mode::Braking if v.gap >= v.hold_gap => Mode::Holding,
        unchanged => unchanged,
    }
}

/// The SplitMix64 generator. An FMU here is built from `std` alone.
#[derive(Clone, Copy)]
struct Noise(u64);

impl Noise {
    /// Above 0, and at most 1.
    fn uniform(&mut self) -> f64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let bits = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let bits = (bits ^ (bits >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        (((bits ^ (bits >> 31)) >> 11) + 1) as f64 / (1u64 << 53) as f64
    }

    /// By the Box-Muller transform.
    fn normal(&mut self) -> f64 {
        (-2.0 * self.uniform().ln()).sqrt() * (TAU * self.uniform()).cos()
    }
}
