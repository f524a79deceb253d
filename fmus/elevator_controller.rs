//! The signal monitors and control laws of an aircraft's two elevators, around their mode logic.
//! See `docs/models/elevator.md`.

use super::elevator_modes::{Flags, LI, LO, Mode, ModeLogic, RI, RO};
use super::export::{Model, Timing, variables};

variables! {
    /// Pressure reading of circuit 1, which drives the left outer actuator
    Input h1: f64 = 1000.0, "kPa";
    /// Pressure reading of circuit 2, which drives both inner actuators
    Input h2: f64 = 1000.0, "kPa";
    /// Pressure reading of circuit 3, which drives the right outer actuator
    Input h3: f64 = 1000.0, "kPa";
    /// Position reading of the left outer actuator
    Input lo_pos: f64 = 0.0, "cm";
    /// Position reading of the right outer actuator
    Input ro_pos: f64 = 0.0, "cm";
    /// Position reading of the left inner actuator
    Input li_pos: f64 = 0.0, "cm";
    /// Position reading of the right inner actuator
    Input ri_pos: f64 = 0.0, "cm";
    /// Left outer actuator: 0 isolated, 1 off, 2 passive, 3 standby, 4 active
    Output lo_mode: i32;
    /// Mode of the right outer actuator
    Output ro_mode: i32;
    /// Mode of the left inner actuator
    Output li_mode: i32;
    /// Mode of the right inner actuator
    Output ri_mode: i32;
    /// Valve command of the left side
    Output u_left: f64;
    /// Valve command of the right side
    Output u_right: f64;
    /// Validated pressure of circuit 1; 0 while it is flagged
    Output h1_valid: f64, "kPa";
    /// Validated pressure of circuit 2
    Output h2_valid: f64, "kPa";
    /// Validated pressure of circuit 3
    Output h3_valid: f64, "kPa";
    /// Circuit 1 is flagged
    Output h1_fail: bool;
    /// Circuit 2 is flagged
    Output h2_fail: bool;
    /// Circuit 3 is flagged
    Output h3_fail: bool;
    /// The left outer position is flagged
    Output lo_pos_fail: bool;
    /// The right outer position is flagged
    Output ro_pos_fail: bool;
    /// The left inner position is flagged
    Output li_pos_fail: bool;
    /// The right inner position is flagged
    Output ri_pos_fail: bool;
    /// The pilot's set point: a square wave that starts low
    Output command: f64, "cm";
    /// Amplitude of the pilot's command
    Parameter amplitude: f64 = 0.75, "cm";
    /// Frequency of the pilot's command
    Parameter frequency: f64 = 0.05, "Hz";
}

const PERIOD: f64 = 0.01;

#[derive(Clone, Copy, Default)]
pub struct Controller {
    started: bool,
    pressures: [Monitor; 3],
    positions: [Monitor; 4],
    logic: ModeLogic,
    left: Laws,
    right: Laws,
}

impl Model for Controller {
    const NAME: &str = "elevator-controller";
    const DESCRIPTION: &str = "Aircraft elevators: fault detection, isolation and recovery";
    const TIMING: Timing = Timing::Sampled(PERIOD);
    const STOP_TIME: f64 = 25.0;

    type Variables = Variables;

    fn start(_: &mut Variables, _: f64) -> Result<Self, &'static str> {
        // The two sides differ in this in the demo.
        Ok(Self { left: Laws { resets_integral: true, ..Laws::default() }, ..Self::default() })
    }

    fn step(&mut self, v: &mut Variables, time: f64, _: f64) {
        for (monitor, reading) in self.pressures.iter_mut().zip([v.h1, v.h2, v.h3]) {
            monitor.read(reading, &PRESSURE_LIMITS);
        }
        let readings = [v.lo_pos, v.ro_pos, v.li_pos, v.ri_pos];
        for (monitor, reading) in self.positions.iter_mut().zip(readings) {
            monitor.read(reading, &POSITION_LIMITS);
        }
        [v.h1_valid, v.h2_valid, v.h3_valid] = self.pressures.map(Monitor::validated);
        [v.h1_fail, v.h2_fail, v.h3_fail] = self.pressures.map(Monitor::is_flagged);
        let position = self.positions.map(Monitor::is_flagged);
        [v.lo_pos_fail, v.ro_pos_fail, v.li_pos_fail, v.ri_pos_fail] = position;

        if self.started {
            let circuit = [v.h1_fail, v.h3_fail, v.h2_fail, v.h2_fail];
            self.logic.sample(&Flags { circuit, position });
        }
        self.started = true;
        let modes = self.logic.modes;
        [v.lo_mode, v.ro_mode, v.li_mode, v.ri_mode] = modes.map(|mode| mode as i32);

        // The margin keeps rounding from putting an edge one sample late.
        let half_periods = (2.0 * v.frequency * time + 1e-9) as i64;
        v.command = if half_periods % 2 == 0 { -v.amplitude } else { v.amplitude };
        let errors = self.positions.map(|monitor| v.command - monitor.validated());
        v.u_left = self.left.command((modes[LO], errors[LO]), (modes[LI], errors[LI]));
        v.u_right = self.right.command((modes[RO], errors[RO]), (modes[RI], errors[RI]));
    }
}

/// A good reading lies strictly between `low` and `high`, and within `jump` of the one before.
struct Limits {
    low: f64,
    high: f64,
    jump: f64,
}

const PRESSURE_LIMITS: Limits = Limits { low: 500.0, high: 2000.0, jump: 10.0 };
const POSITION_LIMITS: Limits = Limits { low: -10.0, high: 10.0, jump: 0.2 };

/// A monitor bridges this many bad readings in a row with the last good one.
const BRIDGED_MISSES: u8 = 3;

#[derive(Clone, Copy, Default)]
struct Monitor {
    previous: f64,
    last_good: f64,
    misses: u8,
}

impl Monitor {
    fn read(&mut self, reading: f64, limits: &Limits) {
        let in_range = limits.low < reading && reading < limits.high;
        if in_range && (reading - self.previous).abs() < limits.jump {
            (self.last_good, self.misses) = (reading, 0);
        } else {
            self.misses = self.misses.saturating_add(1);
        }
        self.previous = reading;
    }

    fn is_flagged(self) -> bool {
        self.misses > BRIDGED_MISSES
    }

    fn validated(self) -> f64 {
        if self.is_flagged() { 0.0 } else { self.last_good }
    }
}

/// One side's control laws: a PID for the outer actuator, and a plain gain for the inner.
#[derive(Clone, Copy, Default)]
struct Laws {
    resets_integral: bool,
    integral: f64,
    /// There is none while the PID is stopped.
    previous_error: Option<f64>,
    direct_link: f64,
}

impl Laws {
    /// The valve command, from the mode and position error of each actuator.
    fn command(&mut self, (outer, error): (Mode, f64), (inner, inner_error): (Mode, f64)) -> f64 {
        let runs = |mode| matches!(mode, Mode::Standby | Mode::Active);
        if runs(inner) {
            self.direct_link = 0.000325 * inner_error;
        }
        if !runs(outer) {
            self.previous_error = None;
            if self.resets_integral {
                self.integral = 0.0;
            }
            return self.direct_link;
        }
        let change = error - self.previous_error.replace(error).unwrap_or(error);
        let full_range = 0.0012 * error + 5.7e-5 * self.integral + 2.4e-4 / PERIOD * change;
        self.integral += PERIOD * error;
        if outer == Mode::Active { full_range } else { self.direct_link }
    }
}
