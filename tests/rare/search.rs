//! Ways to fail that are hard to find, or that lie in noise. `benches/random_studies` has many more.

use super::cases::{self, beyond, within};
use super::{SURE, assert_encloses, number, result, study, warns};

const NOISY: &str = "fmus.m.file = 'm.fmu'\nfaults.noise = { target = 'm.u', effect.noise = 1 }\n";

#[track_caller]
fn estimates(text: &str, truth: f64) -> serde_json::Value {
    let found = result(&study(text), &format!("estimate study.toml --method ce {SURE}"), 0);
    assert_encloses(&found["failure"], truth);
    assert_encloses(&found["proven"], truth);
    found
}

#[test]
fn a_negligible_fault_that_violates_at_once_changes_no_estimate() {
    for name in ["elevator, 100 points", "72 faults where 36 are usual"] {
        let case = cases::named(name);
        let (head, formula) = case.study.split_once("[properties.p]\nformula = '").unwrap();
        let formula = formula.trim_end().trim_end_matches('\'');
        let decoy = format!("faults.decoy.rate = {:e}\n", case.truth * 1e-6);
        let both = format!("properties.p.formula = '({formula}) && (G[0,20] !fault.decoy)'");
        estimates(&[head, &decoy, &both].concat(), case.truth);
    }
}

#[test]
fn a_fault_that_only_blocks_a_repair_is_found() {
    // The truth is from the Markov chain of the two counts.
    let text = "faults.pump = { rate = 1e-2, count = 4, repair = { rate = 10, crews = 1, when = 'fault.crew < 2' } }
         faults.crew = { rate = 1e-4, count = 2, repair.rate = 0.02 }
         properties.p.formula = 'G[0,100] fault.pump < 4'";
    let found = estimates(text, 2.455e-7);
    let occurrences = found["routes"][0]["occurrences"].as_array().unwrap();
    assert_eq!(occurrences.iter().filter(|name| *name == "pump").count(), 4);
    // Here three quarters of the probability need the crew to be away, which is rare.
    let text = "faults.crew = { rate = 1.01752e-6, repair.rate = 0.0878915 }
         faults.pump = { rate = 3.54612e-3, count = 4, repair = { rate = 7.58701, crews = 1, when = 'fault.crew < 1' } }
         properties.p.formula = 'G[0,100] fault.pump < 4'";
    estimates(text, 3.529e-9);
}

#[test]
fn one_order_of_five_faults_is_found_beside_a_decoy() {
    let names = ["c", "e", "a", "d", "b"];
    let faults = ["a", "b", "c", "d", "e"].map(|name| format!("faults.{name}.rate = 1e-2\n"));
    let steps =
        names.windows(2).map(|pair| format!("(G[0,1] (fault.{} -> fault.{}))", pair[1], pair[0]));
    let ordered = Vec::from_iter(steps).join(" && ");
    let formula = format!("!({ordered} && (F[0,1] fault.b)) && (G[0,1] !fault.decoy)");
    let text =
        format!("{}faults.decoy.rate = 1e-14\nproperties.p.formula = '{formula}'", faults.concat());
    estimates(&text, within(1e-2, 1.0).powi(5) / 120.0 + 1e-14);
}

#[test]
fn the_same_faults_are_found_in_either_order() {
    // About half of it has `late` first, and half has it after the three have begun to mend. The
    // truth is from the Markov chain of the two counts and the time since the three were seen.
    let dir = study(
        "step = 0.01
         faults.three = { rate = 0.00200158, count = 3, duration.exponential = 0.0246932 }
         faults.late = { rate = 0.170552, duration.exponential = 0.090699 }
         properties.p.formula = 'G[0,2.9] (fault.three >= 3 -> G[0,0.1] !fault.late)'",
    );
    for seed in 1..=5 {
        let command = format!("estimate study.toml --method ce {SURE} --seed {seed}");
        assert_encloses(&result(&dir, &command, 0)["failure"], 7.624e-13);
    }
}

/// Beside a fault that violates at once, and adds a tenth to `truth`.
#[track_caller]
fn estimates_beside_a_decoy(text: &str, formula: &str, truth: f64) {
    let decoy = format!("faults.decoy.rate = {:e}", truth / 100.0);
    let both = format!("properties.p.formula = '({formula}) && (G[0,10] !fault.decoy)'");
    estimates(&[text, &decoy, &both].join("\n"), 1.1 * truth);
}

#[test]
fn a_violation_by_faults_that_stay_away_hides_no_other() {
    for rate in [2.2, 2.8] {
        let text = format!(
            "faults.signal = {{ rate = {rate}, duration = 0.01 }}
             faults.a.rate = 3e-6
             faults.b.rate = 3e-6
             properties.p.formula = '(F[0,10] fault.signal) && (G[0,10] !(fault.a && fault.b))'"
        );
        estimates(&text, f64::exp(-10.0 * rate) + within(3e-6, 10.0).powi(2));
    }
}

#[test]
fn an_unusually_quick_repair_is_found() {
    let text = "faults.a = { rate = 1e-5, repair.rate = 1e-5 }";
    estimates_beside_a_decoy(text, "!((F[0,10] fault.a) && (G[10,10] !fault.a))", 5e-9);
}

#[test]
fn a_narrow_band_of_a_draw_is_found_beside_a_decoy() {
    let text = "random.x = { uniform = [0, 1] }\nfaults.a.rate = 1e-5";
    let formula = "G[0,10] !(fault.a && random.x > 0.3 && random.x < 0.3001)";
    estimates_beside_a_decoy(text, formula, 1e-4 * within(1e-5, 10.0));
}

#[test]
fn the_size_of_a_fault_is_found_in_both_tails() {
    let text = "fmus.m.file = 'm.fmu'
         faults.a = { target = 'm.u', effect.offset.normal = [0, 1], rate = 1e-3 }";
    let truth = within(1e-3, 9.9) * (beyond(5.0) + beyond(5.2));
    estimates_beside_a_decoy(text, "G[0,10] (m.y < 5 && m.y > -5.2)", truth);
}

#[test]
fn a_brief_and_frequent_fault_is_aimed_at_the_points() {
    // Seen at points 0.1 s apart, it is a Markov chain. Ten in a row begin at one of the points 1 to 31.
    let (share, memory) = (2.0 / 32.0, (-3.2f64).exp());
    let (comes, stays) = (share * (1.0 - memory), share + (1.0 - share) * memory);
    let is_away = |point| 1.0 - share * (1.0 - memory.powi(point));
    let truth = (0..31).map(is_away).sum::<f64>() * comes * stays.powi(9);
    let text = "step = 0.1
         faults.a = { rate = 2, duration.exponential = '1/30 s' }
         properties.p.formula = '!F[0,3.1] G[0,0.9] fault.a'";
    let found = estimates(text, truth);
    assert!(!warns(&found, "unreliable") && number(&found["runs"]) < 50_000.0, "{found}");
}

#[test]
fn any_three_of_many_faults_share_one_component() {
    const FAULTS: usize = 150;
    let faults: String =
        (0..FAULTS).map(|index| format!("faults.f{index}.rate = 1e-6\n")).collect();
    let sum = Vec::from_iter((0..FAULTS).map(|index| format!("fault.f{index}"))).join(" + ");
    let truth = cases::at_least(3, [within(1e-6, 10.0); FAULTS].into_iter());
    let found = estimates(&format!("{faults}properties.p.formula = 'G[0,10] {sum} < 3'"), truth);
    assert!(number(&found["runs"]) < 20_000.0);
}

#[test]
fn noise_is_tilted_on_either_side_and_on_several_signals() {
    // Each of ten points is one draw, and the integral adds ten of them.
    estimates(&format!("{NOISY}properties.p.formula = 'G[0,1] abs(m.y) < 6'"), 20.0 * beyond(6.0));
    let second = "faults.more = { target = 'm.u', effect.noise = 1 }\n";
    let limit = 6.0 * 0.1 * 20f64.sqrt();
    estimates(
        &format!("{NOISY}{second}properties.p.formula = 'G[1,1] m.x < {limit}'"),
        beyond(6.0),
    );
}

#[test]
fn noise_is_tilted_together_with_a_fault() {
    let fault = "faults.a = { target = 'm.u', effect.offset = 4, rate = 1e-4, duration = 0.1, overlap = 'extend' }\n";
    let text = format!("{NOISY}{fault}properties.p.formula = 'G[0,10] m.y < 8.5'");
    estimates(&text, 99.0 * within(1e-4, 0.1) * beyond(4.5) + 100.0 * beyond(8.5));
}

#[test]
fn drops_are_tilted_beside_a_decoy() {
    let text = "fmus.m.file = 'm.fmu'
         inputs.'m.u'.points = [[0, 0], [10, 10]]
         faults.loss = { target = 'm.u', effect.drop = 0.04 }
         faults.cut = { target = 'm.u', effect.offset = -9, rate = 1e-12 }
         properties.p.formula = 'G[0,10] time - m.y < 0.75'";
    // Seven in a row, from the first point on or after a value has come through.
    estimates(text, 0.04f64.powi(7) * (1.0 + 92.0 * 0.96) + 9.9e-12);
}

#[test]
fn a_violation_by_noise_is_named_and_replays() {
    let dir = study(&format!(
        "{NOISY}properties.p = {{ formula = 'G[0,1] m.y < 6', max_failure = 1e-9 }}"
    ));
    dir.run("check study.toml --out out")
        .exits(1)
        .prints("caused by: noise")
        .prints("noise on m.u: the noise runs high");
    dir.run("replay out/counterexamples/study-base-p.json").exits(1).prints("bit for bit");
}

#[test]
fn noise_that_cannot_be_tilted_gives_no_pass_below_the_proven_bound() {
    let fault = "faults.a = { target = 'm.u', effect.offset = 9, rate = 1e-12 }\n";
    let property = "properties.p = { formula = 'G[0,1] m.y < 5', max_failure = 1e-9 }";
    let seeded =
        format!("fmus.m = {{ file = 'm.fmu', parameters.seed = 'seed' }}\n{fault}{property}");
    let found = result(&study(&seeded), "check study.toml", 3);
    assert!(
        warns(&found, "untilted-noise") && found["failure"]["high"] == found["proven"]["high"],
        "{found}"
    );
}

#[test]
fn ending_runs_early_loses_no_violation_that_shows_long_after_its_fault() {
    let faults = "fmus.m.file = 'm.fmu'
         faults.quick = { target = 'm.float64_in', effect.offset = 1, rate = 1e-7, duration = 0.1 }
         faults.slow = { target = 'm.u', effect.offset = 1, rate = 1e-7, duration = 0.1 }
         properties.p.formula";
    // `slow` leaves a mark on the integral for good, which counts after a delay, or at the very end.
    for (late, window) in [("F[0,40] G[0,60] m.x > 0.05", 39.9), ("G[100,100] m.x > 0.05", 99.9)] {
        let text = format!("{faults} = '(G[0,100] m.float64_out < 1) && !({late})'");
        estimates(&text, within(1e-7, 99.9 + window));
    }
}
