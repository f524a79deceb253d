//! The shift logic of a four-speed automatic transmission. See `docs/models/atcs.md`.

use super::export::{Model, Timing, variables};
use super::numerics::Position;

variables! {
    /// The driver's throttle
    Input throttle: f64 = 0.0, "%";
    /// Speed of the car
    Input speed: f64 = 0.0, "mph";
    /// Gear, from 1 to 4
    Output gear: i32;
}

/// A shift waits this many ticks, and is called off if the speed crosses back meanwhile.
const WAIT: u8 = 2;

const UP_THROTTLES: [f64; 6] = [0.0, 25.0, 35.0, 50.0, 90.0, 100.0];
/// In mph, by gear and throttle.
const UP_SPEEDS: [[f64; 6]; 4] = [
    [10.0, 10.0, 15.0, 23.0, 40.0, 40.0],
    [30.0, 30.0, 30.0, 41.0, 70.0, 70.0],
    [50.0, 50.0, 50.0, 60.0, 100.0, 100.0],
    [1e6; 6],
];
const DOWN_THROTTLES: [f64; 6] = [0.0, 5.0, 40.0, 50.0, 90.0, 100.0];
const DOWN_SPEEDS: [[f64; 6]; 4] = [
    [0.0; 6],
    [5.0, 5.0, 5.0, 5.0, 30.0, 30.0],
    [20.0, 20.0, 25.0, 30.0, 50.0, 50.0],
    [35.0, 35.0, 40.0, 50.0, 80.0, 80.0],
];

/// A pending shift holds the ticks since it was called for.
#[derive(Clone, Copy)]
pub enum ShiftLogic {
    Starting,
    Steady,
    Upshifting(u8),
    Downshifting(u8),
}

impl Model for ShiftLogic {
    const NAME: &str = "atcs-controller";
    const DESCRIPTION: &str = "Automatic transmission: the shift logic";
    const TIMING: Timing = Timing::Sampled(0.04);
    const STOP_TIME: f64 = 30.0;

    type Variables = Variables;

    fn start(v: &mut Variables, _: f64) -> Result<Self, &'static str> {
        v.gear = 1;
        Ok(Self::Starting)
    }

    fn step(&mut self, v: &mut Variables, _: f64, _: f64) {
        use ShiftLogic::{Downshifting, Steady, Upshifting};
        let row = v.gear as usize - 1;
        let up = Position::extrapolated(&UP_THROTTLES, v.throttle).read(&UP_SPEEDS[row]);
        let down = Position::extrapolated(&DOWN_THROTTLES, v.throttle).read(&DOWN_SPEEDS[row]);
        let (state, shift) = match *self {
            Steady if v.speed > up => (Upshifting(1), 0),
            Steady if v.speed < down => (Downshifting(1), 0),
            Upshifting(WAIT) if v.speed >= up => (Steady, 1),
            Upshifting(ticks) if v.speed >= up => (Upshifting(ticks + 1), 0),
            Downshifting(WAIT) if v.speed <= down => (Steady, -1),
            Downshifting(ticks) if v.speed <= down => (Downshifting(ticks + 1), 0),
            _ => (Steady, 0),
        };
        (*self, v.gear) = (state, (v.gear + shift).clamp(1, 4));
    }
}
