//! A tank with a slow inlet valve under level control, and an outlet pump.
//! See `docs/models/water_tank.md`.

use super::export::{Model, Timing, variables};

variables! {
    /// The outlet pump is running
    Input pump_running: bool = true;
    /// Water level
    Output level: f64, "mm";
    /// Opening of the inlet valve, from 0 to 1
    Output valve: f64;
    /// The controller wants the valve open
    Output filling: bool;
    /// Level at the start
    Parameter start_level: f64 = 500.0, "mm";
    /// The controller opens the valve at or below this level
    Parameter low_level: f64 = 500.0, "mm";
    /// The controller closes the valve at or above this level
    Parameter high_level: f64 = 680.0, "mm";
    /// Inflow through the open valve
    Parameter inlet_flow: f64 = 50.0, "mm/s";
    /// Inflow that no valve stops
    Parameter return_flow: f64 = 10.0, "mm/s";
    /// Outflow while the pump runs
    Parameter pump_flow: f64 = 40.0, "mm/s";
    /// The time that the valve takes to open or close fully
    Parameter valve_time: f64 = 4.0, "s";
}

/// Its whole state shows in its outputs.
#[derive(Clone, Copy)]
pub struct Tank;

impl Model for Tank {
    const NAME: &str = "water-tank";
    const DESCRIPTION: &str = "A water tank under level control";
    const TIMING: Timing = Timing::Fixed(1.0);
    const STOP_TIME: f64 = 30.0;

    type Variables = Variables;

    fn start(v: &mut Variables, _: f64) -> Result<Self, &'static str> {
        if !(v.low_level < v.high_level && v.valve_time > 0.0) {
            return Err("`low_level` must be below `high_level`, and `valve_time` above 0");
        }
        v.level = v.start_level;
        v.filling = v.level <= v.low_level;
        Ok(Self)
    }

    fn step(&mut self, v: &mut Variables, _: f64, step: f64) {
        let travel = step / v.valve_time;
        let valve = (v.valve + if v.filling { travel } else { -travel }).clamp(0.0, 1.0);
        let inflow = v.inlet_flow * 0.5 * (v.valve + valve) + v.return_flow;
        let outflow = if v.pump_running { v.pump_flow } else { 0.0 };
        (v.valve, v.level) = (valve, (v.level + (inflow - outflow) * step).max(0.0));
        v.filling = if v.filling { v.level < v.high_level } else { v.level <= v.low_level };
    }
}
