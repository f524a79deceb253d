//! A bang-bang controller of wheel slip. See `docs/models/abs.md`.

use super::export::{Model, Timing, variables};
use super::numerics::sign;

variables! {
    /// 0 when the wheel rolls freely, and 1 when it is locked
    Input slip: f64 = 0.0;
    /// +1 raises the brake pressure, and -1 lowers it
    Output command: f64;
    /// Without it the slip is not fed back, and the pressure only rises
    Parameter abs_on: bool = true;
    /// The slip to hold; the tyre grips best at 0.2
    Parameter target_slip: f64 = 0.2;
}

#[derive(Clone, Copy)]
pub struct Controller;

impl Model for Controller {
    const NAME: &str = "abs-controller";
    const DESCRIPTION: &str = "Anti-lock brake: the slip controller";
    const TIMING: Timing = Timing::Sampled(0.001);
    const STOP_TIME: f64 = 17.0;

    type Variables = Variables;

    fn start(_: &mut Variables, _: f64) -> Result<Self, &'static str> {
        Ok(Self)
    }

    fn step(&mut self, v: &mut Variables, _: f64, _: f64) {
        v.command = if v.abs_on { sign(v.target_slip - v.slip) } else { 1.0 };
    }
}
