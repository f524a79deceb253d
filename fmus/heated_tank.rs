//! The heated hold-up tank of dynamic reliability: two pumps, a valve and a heater.
//! See `docs/models/heated_tank.md`.

use super::export::{Model, Timing, variables};

const HOUR: f64 = 3600.0;
const DRY: f64 = 4.0;
const LOW: f64 = 6.0;
const HIGH: f64 = 8.0;
const FULL: f64 = 10.0;
const BOILING: f64 = 100.0;

/// A step ends early at each level that it reaches. No flow that a parameter may have needs more.
const MAX_PIECES: usize = 64;

variables! {
    /// The first pump is stuck off (0) or on (1), or else follows the control (-1)
    Input pump_1: i32 = -1;
    /// The same for the second pump, which starts off
    Input pump_2: i32 = -1;
    /// The same for the outlet valve
    Input valve: i32 = -1;
    /// Level of the liquid
    Output level: f64, "m";
    /// Temperature of the liquid
    Output temperature: f64, "degC";
    /// The factor on failure rates at this temperature; 1 at 20 degC
    Output stress: f64;
    /// The level has fallen to 4 m, which ends the process
    Output dry: bool;
    /// The level has risen to 10 m, which ends the process
    Output overflow: bool;
    /// The temperature has reached 100 degC, which ends the process
    Output hot: bool;
    /// Flow through one pump or the valve
    Parameter flow: f64 = 1.5, "m/h";
    /// Temperature of the inflow
    Parameter inlet_temperature: f64 = 15.0, "degC";
    /// Power of the heater, over the tank's heat capacity for a metre of level
    Parameter heating: f64 = 23.88915, "m.K/h";
}

#[derive(Clone, Copy)]
pub struct HeatedTank {
    /// Whether the control wants each pump, and the valve, open.
    commands: [bool; 3],
}

impl Model for HeatedTank {
    const NAME: &str = "heated-tank";
    const DESCRIPTION: &str = "A heated hold-up tank under level control";
    const TIMING: Timing = Timing::Fixed(900.0);
    const STOP_TIME: f64 = 1000.0 * HOUR;

    type Variables = Variables;

    fn start(v: &mut Variables, _: f64) -> Result<Self, &'static str> {
        if !(v.flow > 0.0 && v.flow <= 100.0) {
            return Err("`flow` must be above 0, and at most 100");
        }
        (v.level, v.temperature) = (7.0, v.inlet_temperature + v.heating / v.flow);
        v.stress = stress(v.temperature);
        Ok(Self { commands: [true, false, true] })
    }

    fn step(&mut self, v: &mut Variables, _: f64, step: f64) {
        let (mut hours, before) = (step / HOUR, v.temperature);
        for _ in 0..MAX_PIECES {
            if hours > 0.0 && !(v.dry || v.overflow || v.hot) {
                hours -= self.flow_on(v, hours);
            } else {
                break;
            }
        }
        if v.temperature != before {
            v.stress = stress(v.temperature);
        }
    }
}

impl HeatedTank {
    /// Solves the equations exactly for `hours`, or up to the next level that matters. Returns how long.
    fn flow_on(&mut self, v: &mut Variables, hours: f64) -> f64 {
        let flow = |stuck: i32, is_wanted| {
            if stuck > 0 || (stuck < 0 && is_wanted) { v.flow } else { 0.0 }
        };
        let inflow = flow(v.pump_1, self.commands[0]) + flow(v.pump_2, self.commands[1]);
        let rise = inflow - flow(v.valve, self.commands[2]);
        let mark = match rise > 0.0 {
            true if v.level < HIGH => HIGH,
            true => FULL,
            false if v.level > LOW => LOW,
            false => DRY,
        };
        let until_mark = if rise == 0.0 { f64::INFINITY } else { (mark - v.level) / rise };
        let level = if until_mark <= hours { mark } else { v.level + rise * hours };
        // The integral of 1 / level over this time.
        let dwell = if rise == 0.0 { hours / level } else { (level / v.level).ln() / rise };
        if inflow > 0.0 {
            let settled = v.inlet_temperature + v.heating / inflow;
            if v.temperature != settled {
                v.temperature = settled + (v.temperature - settled) * (-inflow * dwell).exp();
            }
        } else {
            v.temperature += v.heating * dwell;
        }
        (v.level, v.hot) = (level, v.temperature >= BOILING);
        (v.dry, v.overflow) = (!v.hot && level <= DRY, !v.hot && level >= FULL);
        if level <= LOW || level >= HIGH {
            self.commands = [level <= LOW, level <= LOW, level >= HIGH];
        }
        until_mark.min(hours)
    }
}

fn stress(temperature: f64) -> f64 {
    let above = temperature - 20.0;
    (3.0295 * (0.05756 * above).exp() + 0.7578 * (-0.2301 * above).exp()) / (3.0295 + 0.7578)
}
