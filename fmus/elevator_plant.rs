//! Two elevators, each with an outer and an inner hydraulic actuator. See `docs/models/elevator.md`.

use super::elevator_modes::Mode;
use super::export::{Model, Timing, variables};
use super::numerics::runge_kutta;

variables! {
    /// Left outer actuator: 0 isolated, 1 off, 2 passive, 3 standby, 4 active
    Input lo_mode: i32 = PASSIVE;
    /// Mode of the right outer actuator
    Input ro_mode: i32 = PASSIVE;
    /// Mode of the left inner actuator
    Input li_mode: i32 = PASSIVE;
    /// Mode of the right inner actuator
    Input ri_mode: i32 = PASSIVE;
    /// Valve command of the left side
    Input u_left: f64 = 0.0;
    /// Valve command of the right side
    Input u_right: f64 = 0.0;
    /// The pressure that drives the left outer actuator
    Input h1_valid: f64 = 0.0, "kPa";
    /// The pressure that drives both inner actuators
    Input h2_valid: f64 = 0.0, "kPa";
    /// The pressure that drives the right outer actuator
    Input h3_valid: f64 = 0.0, "kPa";
    /// Position of the left elevator
    Output left_pos: f64, "cm";
    /// Position of the right elevator
    Output right_pos: f64, "cm";
    /// Pressure of circuit 1
    Output h1: f64, "kPa";
    /// Pressure of circuit 2
    Output h2: f64, "kPa";
    /// Pressure of circuit 3
    Output h3: f64, "kPa";
}

const PASSIVE: i32 = Mode::Passive as i32;
const STANDBY: i32 = Mode::Standby as i32;
const ACTIVE: i32 = Mode::Active as i32;
const SUPPLY_PRESSURE: f64 = 1000.0;

/// Position and velocity; then valve opening, its rate and chamber pressure, outer and inner.
type Side = [f64; 8];

#[derive(Clone, Copy, Default)]
pub struct Plant {
    left: Side,
    right: Side,
}

impl Model for Plant {
    const NAME: &str = "elevator-plant";
    const DESCRIPTION: &str = "Aircraft elevators: surfaces, actuators and hydraulic circuits";
    const TIMING: Timing = Timing::Integrated(0.01);
    const STOP_TIME: f64 = 25.0;

    type Variables = Variables;

    fn start(v: &mut Variables, _: f64) -> Result<Self, &'static str> {
        [v.h1, v.h2, v.h3] = [SUPPLY_PRESSURE; 3];
        Ok(Self::default())
    }

    fn step(&mut self, v: &mut Variables, _: f64, step: f64) {
        let outer = Actuator::new(v.lo_mode, v.u_left, v.h1_valid);
        let inner = Actuator::new(v.li_mode, v.u_left, v.h2_valid);
        self.left = advance(self.left, &outer, &inner, step);
        let outer = Actuator::new(v.ro_mode, v.u_right, v.h3_valid);
        let inner = Actuator::new(v.ri_mode, v.u_right, v.h2_valid);
        self.right = advance(self.right, &outer, &inner, step);
        (v.left_pos, v.right_pos) = (self.left[0], self.right[0]);
    }
}

/// What acts on an actuator during one step.
struct Actuator {
    is_active: bool,
    valve_command: f64,
    supply: f64,
}

impl Actuator {
    fn new(mode: i32, command: f64, supply: f64) -> Self {
        let valve_command = if matches!(mode, STANDBY | ACTIVE) { command } else { 0.0 };
        Self { is_active: mode == ACTIVE, valve_command, supply }
    }

    /// The chamber follows the elevator in every mode, so an idle actuator can be left charged.
    fn slope(&self, [opening, rate, chamber]: [f64; 3], velocity: f64) -> [f64; 3] {
        let acceleration = 200.0 * self.valve_command - 10.0 * rate - 30.0 * opening;
        [rate, acceleration, 100.0 * ((self.supply - chamber) * opening - velocity)]
    }
}

fn advance(side: Side, outer: &Actuator, inner: &Actuator, step: f64) -> Side {
    runge_kutta(
        side,
        step,
        |_, [position, velocity, o1, o2, outer_chamber, i1, i2, inner_chamber]| {
            let chamber = match (outer.is_active, inner.is_active) {
                (true, _) => outer_chamber,
                (false, true) => inner_chamber,
                (false, false) => 0.0,
            };
            let acceleration = 100.0 * chamber - 1000.0 * position - 10.0 * velocity;
            let [o1, o2, o3] = outer.slope([o1, o2, outer_chamber], velocity);
            let [i1, i2, i3] = inner.slope([i1, i2, inner_chamber], velocity);
            [velocity, acceleration, o1, o2, o3, i1, i2, i3]
        },
    )
}
