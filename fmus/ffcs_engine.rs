//! The air path of a petrol engine, with its four sensors. See `docs/models/ffcs.md`.

use super::export::{Model, Timing, variables};
use super::numerics::runge_kutta;

variables! {
    /// Fuel injected, held over the step
    Input fuel_rate: f64 = 0.0, "g/s";
    /// Throttle angle: a triangle wave
    Output throttle: f64, "deg";
    /// Engine speed
    Output speed: f64, "rad/s";
    /// Exhaust oxygen sensor, from 0 (lean) to 1 (rich)
    Output ego: f64, "V";
    /// Manifold absolute pressure
    Output map: f64, "bar";
    /// Air to fuel ratio by mass
    Output air_fuel_ratio: f64;
    /// The speed at which the load holds the engine; 700 is overspeed
    Tunable engine_speed: f64 = 300.0, "rad/s";
    /// Throttle angle at the start of each period
    Parameter throttle_min: f64 = 10.0, "deg";
    /// Throttle angle in the middle of each period
    Parameter throttle_max: f64 = 20.0, "deg";
    /// Period of the throttle's wave
    Parameter throttle_period: f64 = 4.0, "s";
}

/// The rise of manifold pressure for each gram of air, in bar.
const MANIFOLD_GAIN: f64 = 0.41328;
const STOICHIOMETRIC_RATIO: f64 = 14.6;

#[derive(Clone, Copy)]
pub struct Engine {
    pressure: f64,
    ratio: f64,
    /// The flow that the throttle would pass now if it were choked, in g/s.
    choked_flow: f64,
    throttle_frequency: f64,
}

impl Model for Engine {
    const NAME: &str = "ffcs-engine";
    const DESCRIPTION: &str = "Fuel control system: the air path of a petrol engine";
    const TIMING: Timing = Timing::Integrated(0.01);
    const STOP_TIME: f64 = 100.0;

    type Variables = Variables;

    fn start(v: &mut Variables, time: f64) -> Result<Self, &'static str> {
        if v.throttle_period.is_nan() || v.throttle_period <= 0.0 {
            return Err("`throttle_period` must be above 0");
        }
        let mut engine = Self {
            pressure: 0.589,
            // The demo does start from the inverse of the ratio.
            ratio: 1.0 / STOICHIOMETRIC_RATIO,
            choked_flow: 0.0,
            throttle_frequency: 1.0 / v.throttle_period,
        };
        v.throttle = engine.throttle(v, time);
        engine.choked_flow = choked_flow(v.throttle);
        engine.sense(v);
        Ok(engine)
    }

    #[inline]
    fn step(&mut self, v: &mut Variables, time: f64, step: f64) {
        // Near ambient pressure the throttle's flow is steep, and the manifold settles at a rate of
        // about 2 · gain · choked² / pumped. Each substep is kept below the inverse of that.
        let steepness = 2.0 * MANIFOLD_GAIN * step * self.choked_flow * self.choked_flow;
        let pumped = pumped_flow(v.engine_speed, 1.0);
        if steepness <= pumped {
            self.integrate(v, time, step);
        } else {
            self.integrate_in_parts(v, time, step, steepness / pumped.max(1.0));
        }
        self.sense(v);
    }
}

impl Engine {
    #[inline]
    fn throttle(&self, v: &Variables, time: f64) -> f64 {
        let periods = time * self.throttle_frequency;
        let phase = (periods - periods as i64 as f64).abs();
        v.throttle_max - (v.throttle_max - v.throttle_min) * (2.0 * phase - 1.0).abs()
    }

    #[inline(always)]
    fn integrate(&mut self, v: &mut Variables, time: f64, step: f64) {
        v.throttle = self.throttle(v, time + step);
        let middle = choked_flow(self.throttle(v, time + 0.5 * step));
        let choked = [self.choked_flow, middle, choked_flow(v.throttle)];
        let per_fuel = 1.0 / v.fuel_rate.max(0.1);
        let slope = |share: f64, [pressure, ratio]: [f64; 2]| {
            let inflow = throttle_flow(MANIFOLD_GAIN * choked[(2.0 * share) as usize], pressure);
            let outflow = pumped_flow(v.engine_speed, pressure);
            [inflow - MANIFOLD_GAIN * outflow, 3.0 * (outflow * per_fuel - ratio)]
        };
        [self.pressure, self.ratio] = runge_kutta([self.pressure, self.ratio], step, slope);
        self.choked_flow = choked[2];
    }

    #[cold]
    fn integrate_in_parts(&mut self, v: &mut Variables, time: f64, step: f64, parts: f64) {
        let parts = (parts.ceil() as u32).clamp(1, 2000);
        let part = step / f64::from(parts);
        for index in 0..parts {
            self.integrate(v, time + f64::from(index) * part, part);
        }
    }

    #[inline]
    fn sense(&self, v: &mut Variables) {
        (v.speed, v.map, v.air_fuel_ratio) = (v.engine_speed, self.pressure, self.ratio);
        // This is (1 - tanh 4x) / 2, at a third of the cost.
        v.ego = 1.0 / (1.0 + (8.0 * (self.ratio - STOICHIOMETRIC_RATIO)).exp());
    }
}

#[inline]
fn choked_flow(throttle: f64) -> f64 {
    let angle = throttle.max(0.0);
    2.821 + angle * (-0.05231 + angle * (0.10299 - 0.00063 * angle))
}

/// The flow into the manifold from an ambient pressure of 1 bar.
#[inline]
fn throttle_flow(choked: f64, pressure: f64) -> f64 {
    if pressure < 0.5 {
        choked
    } else if pressure <= 1.0 {
        2.0 * choked * (pressure - pressure * pressure).sqrt()
    } else {
        backflow(choked, pressure)
    }
}

#[cold]
fn backflow(choked: f64, pressure: f64) -> f64 {
    let ratio = (1.0 / pressure).max(0.5);
    -2.0 * choked * (ratio - ratio * ratio).sqrt()
}

/// The air that the cylinders draw, in g/s.
#[inline]
fn pumped_flow(speed: f64, pressure: f64) -> f64 {
    -0.366 + pressure * (speed * (0.08979 + 0.0001 * speed) - 0.0337 * speed * pressure)
}
