//! The heated tank against a simulation of the benchmark that shares nothing with the product: it has
//! no step, integrates the equations numerically, and lets a fault act at its very instant.

use super::common::{Dir, project_file};
use super::{number, results};

/// For each way of sticking, per hour at 20 °C.
const RATES: [f64; 3] = [2.2831e-3, 2.8571e-3, 1.5625e-3];

/// Knuth's linear congruential generator, uniform between 0 and 1.
fn uniform(state: &mut u64) -> f64 {
    *state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
    ((*state >> 11) as f64 + 0.5) / (1u64 << 53) as f64
}

/// What ends a life within 1,000 hours: 0 for a dry-out, 1 for an overflow, 2 for boiling.
fn life(chance: &mut u64) -> Option<usize> {
    let stress = |t: f64| {
        (3.0295 * (0.05756 * (t - 20.0)).exp() + 0.7578 * (-0.2301 * (t - 20.0)).exp()) / 3.7873
    };
    let (mut time, mut level, mut heat) = (0.0, 7.0, 30.9261);
    let (mut open, mut stuck) = ([true, false, true], [false; 3]);
    let mut strength = [(); 3].map(|()| -uniform(chance).ln());
    while time < 1000.0 {
        let [first, second, outlet] = open.map(|is_open| if is_open { 1.5 } else { 0.0 });
        let rise: f64 = first + second - outlet;
        let slope = |after: f64, heat: f64| {
            ((first + second) * (15.0 - heat) + 23.88915) / (level + rise * after)
        };
        let is_still = rise == 0.0 && slope(0.0, heat).abs() < 1e-4;
        let marks = [4.0, 6.0, 8.0, 10.0]
            .map(|mark| (mark - level) / rise)
            .into_iter()
            .filter(|wait| *wait > 1e-9);
        let sound = || (0..3).filter(|&part| !stuck[part]);
        let hazard = |part: usize| 2.0 * RATES[part] * stress(heat);
        let longest = f64::min(1000.0 - time, if is_still { 1000.0 } else { 0.1 });
        let step =
            marks.chain(sound().map(|part| strength[part] / hazard(part))).fold(longest, f64::min);
        for part in sound() {
            strength[part] -= step * hazard(part);
        }
        if !is_still {
            heat += step * slope(step / 2.0, heat + step / 2.0 * slope(0.0, heat));
        }
        (time, level) = (time + step + 1e-12, level + rise * step);
        if let Some(end) =
            [level < 4.0 + 1e-6, level > 10.0 - 1e-6, heat >= 100.0].iter().rposition(|&it| it)
        {
            return Some(end);
        }
        for part in 0..3 {
            if !stuck[part] && strength[part] < 1e-12 {
                (stuck[part], open[part]) = (true, uniform(chance) < 0.5);
            } else if !stuck[part] && (level - 7.0f64).abs() > 1.0 - 1e-6 {
                open[part] = (level < 7.0) == (part < 2);
            }
        }
    }
    None
}

#[test]
fn each_top_event_is_as_likely_as_in_an_independent_simulation() {
    let runs: u32 = std::env::var("HEATED_TANK_RUNS").map_or(4000, |runs| runs.parse().unwrap());
    let (mut counts, mut chance) = ([0.0; 3], 1);
    (0..runs).filter_map(|_| life(&mut chance)).for_each(|end| counts[end] += 1.0);
    let study = std::fs::read(project_file("fault_models/heated_tank.toml")).unwrap();
    let command = format!("estimate study.toml --method mc --runs {runs}");
    for (found, count) in results(&Dir::with("study.toml", study), &command, 0).iter().zip(counts) {
        let (ours, theirs) = (number(&found["failure"]["estimate"]), count / f64::from(runs));
        let error = (2.0 * theirs * (1.0 - theirs) / f64::from(runs)).sqrt();
        println!("{}: {ours} and {theirs}, which may differ by {error}", found["property"]);
        assert!((ours - theirs).abs() < 4.0 * error, "{ours} for {theirs}");
    }
}
