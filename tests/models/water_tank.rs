use crate::Driven;
use crate::fmus::water_tank::Tank;

/// The pump's rates in `fault_models/water_tank.toml`, per second.
const FAILURE_RATE: f64 = 0.002;
const REPAIR_RATE: f64 = 0.2;

/// The chance of a level above 800 in the steps that are left, summed over every history of the
/// pump that is not vanishingly unlikely.
fn overflow(mut tank: Driven<Tank>, steps_left: u32, chance: f64) -> f64 {
    if tank.v.level > 800.0 {
        return chance;
    }
    if steps_left == 0 || chance < 1e-10 {
        return 0.0;
    }
    tank.step();
    // A process with two states, looked at once a second.
    let total = FAILURE_RATE + REPAIR_RATE;
    let leaving = if tank.v.pump_running { FAILURE_RATE } else { REPAIR_RATE };
    let switches = leaving / total * -(-total).exp_m1();
    let stays = overflow(tank, steps_left - 1, chance * (1.0 - switches));
    tank.v.pump_running = !tank.v.pump_running;
    stays + overflow(tank, steps_left - 1, chance * switches)
}

#[test]
fn a_working_pump_keeps_the_level_in_its_band() {
    let mut tank = Driven::<Tank>::new(|_| ());
    for _ in 0..1000 {
        tank.step();
        // Each set point is passed by up to one step's flow, and by more while the valve travels.
        assert!(
            (500.0 - 30.0 - 35.0..=680.0 + 20.0 + 15.0).contains(&tank.v.level),
            "{}",
            tank.v.level
        );
    }
}

#[test]
fn pump_failures_overflow_the_tank_about_once_in_a_hundred_runs() {
    let chance = overflow(Driven::new(|_| ()), 30, 1.0);
    assert!((0.005..=0.025).contains(&chance), "{chance}");
}
