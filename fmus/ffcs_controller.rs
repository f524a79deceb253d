//! A fuel controller that runs rich on one failed sensor and cuts the fuel on two.
//! See `docs/models/ffcs.md`.

use super::export::{Model, Timing, variables};
use super::ffcs_tables::{PRESSURE, PUMPING, SPEED, THROTTLE};

variables! {
    /// Throttle angle, as its sensor reads
    Input throttle: f64 = 10.0, "deg";
    /// Engine speed, as its sensor reads
    Input speed: f64 = 300.0, "rad/s";
    /// Exhaust oxygen, as its sensor reads
    Input ego: f64 = 1.0, "V";
    /// Manifold absolute pressure, as its sensor reads
    Input map: f64 = 0.589, "bar";
    /// Fuel to inject; exactly 0 when cut
    Output fuel_rate: f64, "g/s";
    /// 0 warm-up, 1 normal, 2 rich, 3 shutdown, 4 overspeed
    Output mode: i32;
    /// The number of sensors held to have failed
    Output fail_count: i32;
    /// The throttle sensor is held to have failed
    Output throttle_failed: bool;
    /// The speed sensor is held to have failed
    Output speed_failed: bool;
    /// The oxygen sensor is held to have failed
    Output ego_failed: bool;
    /// The pressure sensor is held to have failed
    Output map_failed: bool;
    /// An oxygen reading above this is a failure
    Parameter max_ego: f64 = 1.2, "V";
}

const PERIOD: f64 = 0.01;
/// The sample at which the oxygen sensor is warm. It is first checked on the next.
const WARM_SAMPLE: u32 = 480;
const FUEL_PER_AIR: f64 = 1.0 / 14.6;
const RICH_FUEL_PER_AIR: f64 = FUEL_PER_AIR / 0.8;
/// The pole of both fuel filters.
const FILTER_POLE: f64 = 0.7408;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Mode {
    #[default]
    Warmup,
    Normal,
    Rich,
    Shutdown,
    Overspeed,
}

/// Why the mode is being updated.
#[derive(Clone, Copy, PartialEq)]
enum Event {
    Sample,
    SecondFailure,
    BackToOneFailure,
}

#[derive(Clone, Copy)]
enum Sensor {
    Ego,
    Map,
    Throttle,
    Speed,
}

#[derive(Clone, Copy, Default)]
pub struct Controller {
    /// Counts no further than just past [`WARM_SAMPLE`].
    sample: u32,
    mode: Mode,
    mode_before_overspeed: Mode,
    failed: [bool; 4],
    fail_count: i32,
    /// What the control law takes each sensor's quantity to be.
    working: [f64; 4],
    throttle_filter: f64,
    correction: f64,
    normal_filter: f64,
    rich_filter: f64,
}

impl Model for Controller {
    const NAME: &str = "ffcs-controller";
    const DESCRIPTION: &str = "Fuel control system: the fault-tolerant controller";
    const TIMING: Timing = Timing::Sampled(PERIOD);
    const STOP_TIME: f64 = 100.0;

    type Variables = Variables;

    fn start(_: &mut Variables, _: f64) -> Result<Self, &'static str> {
        Ok(Self::default())
    }

    #[inline]
    fn step(&mut self, v: &mut Variables, _: f64, _: f64) {
        if self.sample == 0 {
            self.working = [v.ego, v.map, v.throttle, v.speed];
        } else {
            self.check_sensors(v);
            self.update_mode(Event::Sample, v.speed);
        }
        v.fuel_rate = self.fuel_rate(v.ego);
        (v.mode, v.fail_count) = (self.mode as i32, self.fail_count);
        [v.ego_failed, v.map_failed, v.throttle_failed, v.speed_failed] = self.failed;
        self.sample = (self.sample + 1).min(WARM_SAMPLE + 1);
    }
}

impl Controller {
    #[inline]
    fn check_sensors(&mut self, v: &Variables) {
        let Variables { throttle, speed, ego, map, max_ego, .. } = *v;
        if self.sample > WARM_SAMPLE {
            self.detect(Sensor::Ego, ego > max_ego, ego < max_ego, speed);
        }
        let (fails, recovers) = outside_and_inside(map, 0.05, 0.95);
        if let Some(failed) = self.detect(Sensor::Map, fails, recovers, speed) {
            self.working[Sensor::Map as usize] =
                if failed { PRESSURE.at(speed, throttle) } else { map };
        }
        let (fails, recovers) = outside_and_inside(throttle, 3.0, 90.0);
        if let Some(failed) = self.detect(Sensor::Throttle, fails, recovers, speed) {
            self.working[Sensor::Throttle as usize] =
                if failed { THROTTLE.at(speed, map) } else { throttle };
        }
        let fails = speed == 0.0 && map < 250.0;
        if let Some(failed) = self.detect(Sensor::Speed, fails, speed > 0.0, speed) {
            self.working[Sensor::Speed as usize] =
                if failed { SPEED.at(throttle, map) } else { speed };
        }
    }

    /// Whether the sensor stays failed or stays healthy. `None` on the sample of a change, when
    /// its working value holds.
    #[inline(always)]
    fn detect(&mut self, sensor: Sensor, fails: bool, recovers: bool, speed: f64) -> Option<bool> {
        let failed = self.failed[sensor as usize];
        if if failed { recovers } else { fails } {
            self.toggle(sensor, speed);
            return None;
        }
        Some(failed)
    }

    #[cold]
    fn toggle(&mut self, sensor: Sensor, speed: f64) {
        let fails = !self.failed[sensor as usize];
        self.failed[sensor as usize] = fails;
        self.fail_count += if fails { 1 } else { -1 };
        match (fails, self.fail_count) {
            (true, 2) => self.update_mode(Event::SecondFailure, speed),
            (false, 1) => self.update_mode(Event::BackToOneFailure, speed),
            _ => {}
        }
    }

    #[inline]
    fn ego_is_healthy(&self) -> bool {
        self.sample >= WARM_SAMPLE && !self.failed[Sensor::Ego as usize]
    }

    #[inline(always)]
    fn update_mode(&mut self, event: Event, speed: f64) {
        use Mode::{Normal, Overspeed, Rich, Shutdown, Warmup};
        let slowed = !self.failed[Sensor::Speed as usize] && speed < 603.0;
        self.mode = match self.mode {
            Warmup | Normal | Rich if event == Event::SecondFailure => Shutdown,
            running @ (Warmup | Normal | Rich) if speed > 628.0 => {
                self.mode_before_overspeed = running;
                Overspeed
            }
            Warmup if self.ego_is_healthy() && self.fail_count == 1 => Rich,
            Warmup if self.ego_is_healthy() => Normal,
            Normal if self.fail_count == 1 => Rich,
            Rich if self.fail_count == 0 => Normal,
            Shutdown if event == Event::BackToOneFailure => Rich,
            Overspeed if slowed && self.fail_count >= 2 => Shutdown,
            Overspeed if slowed => self.mode_before_overspeed,
            unchanged => unchanged,
        };
    }

    #[inline]
    fn fuel_rate(&mut self, ego: f64) -> f64 {
        let [_, map, throttle, speed] = self.working;
        let filtered = throttle + 0.8 * self.throttle_filter;
        let air = 0.01 * (filtered - self.throttle_filter) + PUMPING.at(speed, map) * (speed * map);
        self.throttle_filter = filtered;

        match self.mode {
            Mode::Warmup | Mode::Normal => {
                let previous = self.normal_filter;
                self.normal_filter = self.correction + FILTER_POLE * previous;
                if self.ego_is_healthy() {
                    let gain =
                        0.00012 * speed.clamp(100.0, 600.0) * (1.0 + 5.0 * map.clamp(0.0, 1.0));
                    self.correction += PERIOD * gain * if ego <= 0.5 { 0.5 } else { -0.5 };
                }
                air * FUEL_PER_AIR + (8.7696 * self.normal_filter - 8.5104 * previous)
            }
            // This filter has no direct path, so the first rich sample of a run gives no fuel.
            Mode::Rich => {
                let previous = self.rich_filter;
                self.rich_filter =
                    air * RICH_FUEL_PER_AIR + self.correction + FILTER_POLE * previous;
                0.2592 * previous
            }
            Mode::Shutdown | Mode::Overspeed => 0.0,
        }
    }
}

/// A reading on a limit is neither, so it leaves a detector as it is.
#[inline]
fn outside_and_inside(reading: f64, low: f64, high: f64) -> (bool, bool) {
    (reading < low || reading > high, low < reading && reading < high)
}
