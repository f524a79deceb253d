//! What each effect does to a signal, against values worked out here.

use super::common::{Dir, Ran};
use super::fmus::Fmu;

/// `m.u` is 10 t − 2, so it is k − 2 at point k. The fault is active at points 2 to 4.
fn simulate(fmu: Fmu, target: &str, effect: &str, more: &str) -> Ran {
    let study = format!(
        "fmus.m.file = 'm.fmu'
         inputs = {{ 'm.u'.points = [[0, -2], [1, 8]], 'm.int32_in' = -6, 'm.boolean_in' = true }}
         faults.f = {{ target = {target}, effect = {effect}, at = [0.15], duration = 0.3 }}
         {more}
         properties.p.formula = 'G[0,1] m.gain < 1e9'"
    );
    let dir = Dir::with("study.toml", study);
    fmu.write(dir.path("m.fmu"));
    dir.run("simulate study.toml --run 0 --stop 0.5")
}

#[track_caller]
fn assert_near(actual: &[f64], expected: &[f64], what: &str) {
    let is_near = actual.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-9);
    assert!(is_near && actual.len() == expected.len(), "{what}: {actual:?} for {expected:?}");
}

#[test]
fn on_a_real_input() {
    let cases = [
        ("{ stuck_at = 7 }", [7.0, 7.0, 7.0]),
        ("'freeze'", [-1.0, -1.0, -1.0]),
        ("{ offset = 0.5 }", [0.5, 1.5, 2.5]),
        ("{ gain = -3 }", [0.0, -3.0, -6.0]),
        ("{ drift = 2 }", [0.1, 1.3, 2.5]),
        ("'negate'", [0.0, -1.0, -2.0]),
        ("{ saturate = [0.5, 1.5] }", [0.5, 1.0, 1.5]),
        ("{ quantize = 0.75 }", [0.0, 0.75, 2.25]),
        ("{ bit_flip = 63 }", [0.0, -1.0, -2.0]),
        ("{ drop = 1 }", [-1.0, -1.0, -1.0]),
        ("{ delay = '200 ms' }", [-2.0, -1.0, 0.0]),
        ("{ expression = '0.5 * value + m.steps' }", [2.0, 3.5, 5.0]),
    ];
    for (effect, [a, b, c]) in cases {
        let trace = simulate(Fmu::fmi2(), "'m.u'", effect, "").exits(0);
        assert_near(&trace.column("m.u"), &[-2.0, -1.0, a, b, c, 3.0], effect);
        assert_near(&trace.column("m.y")[3..], &[a, b, c], effect);
    }
}

#[test]
fn on_integers_and_booleans() {
    let cases = [
        ("int32", "'abs'", -6.0, 6.0),
        ("int32", "{ gain = 0.3 }", -6.0, -2.0),
        ("int32", "{ bit_flip = 0 }", -6.0, -5.0),
        ("int32", "{ bit_flip = 31 }", -6.0, 2f64.powi(31) - 6.0),
        ("int32", "{ quantize = 5 }", -6.0, -5.0),
        ("boolean", "'negate'", 1.0, 0.0),
        ("boolean", "{ stuck_at = false }", 1.0, 0.0),
        ("enumeration", "{ stuck_at = 'broken' }", 1.0, -2.0),
    ];
    for (kind, effect, healthy, faulty) in cases {
        let trace = simulate(Fmu::fmi3(), &format!("'m.{kind}_in'"), effect, "").exits(0);
        assert_near(
            &trace.column(&format!("m.{kind}_out"))[2..],
            &[healthy, faulty, faulty, faulty],
            effect,
        );
    }
    for effect in ["{ offset = 1 }", "{ noise = 1 }", "'abs'"] {
        simulate(Fmu::fmi2(), "'m.boolean_in'", effect, "").exits(2).says("boolean_in");
    }
}

#[test]
fn on_an_output_a_parameter_and_several_targets() {
    let output = simulate(Fmu::fmi2(), "'m.y'", "{ offset = 10 }", "").exits(0);
    assert_near(&output.column("m.y")[1..], &[-2.0, 9.0, 10.0, 11.0, 2.0], "output");

    let parameter = simulate(Fmu::fmi2(), "'m.gain'", "{ gain = 4 }", "").exits(0);
    assert_near(&parameter.column("m.y")[1..], &[-2.0, -1.0, 0.0, 4.0, 8.0], "parameter");

    let common = simulate(Fmu::fmi2(), "['m.u', 'm.int32_in']", "{ stuck_at = 3 }", "").exits(0);
    assert_near(&common.column("m.u")[1..3], &[-1.0, 3.0], "first target");
    assert_near(&common.column("m.int32_in")[1..3], &[-6.0, 3.0], "second target");
}

#[test]
fn several_on_one_signal_apply_in_file_order() {
    let always = "faults.g = { target = 'm.u', effect.gain = 2 }";
    let trace = simulate(Fmu::fmi2(), "'m.u'", "{ offset = 1 }", always).exits(0);
    assert_near(&trace.column("m.u"), &[-4.0, -2.0, 2.0, 4.0, 6.0, 6.0], "offset, then gain");
}

#[test]
fn random_effects_have_their_distributions() {
    let dir = Dir::with(
        "study.toml",
        "fmus.m.file = 'm.fmu'
         inputs = { 'm.u' = 1, 'm.float64_in'.points = [[0, 0], [1000, 10000]] }
         faults.noise = { target = 'm.u', effect.noise = 2 }
         faults.drop = { target = 'm.float64_in', effect.drop = 0.3 }
         properties.p.formula = 'G[0,1] m.u < 1e9'",
    );
    Fmu::fmi2().write(dir.path("m.fmu"));
    let trace = dir.run("simulate study.toml --run 0 --stop 1000").exits(0);
    let share =
        |test: &dyn Fn(usize) -> bool| (1..=10_000).filter(|&k| test(k)).count() as f64 / 1e4;
    let (noisy, dropped) = (trace.column("m.u"), trace.column("m.float64_in"));
    // Each share has a standard error below 0.005.
    assert!((share(&|k| noisy[k] < 1.0) - 0.5).abs() < 0.02);
    assert!((share(&|k| (noisy[k] - 1.0).abs() < 2.0) - 0.6827).abs() < 0.02);
    assert!((share(&|k| dropped[k] == dropped[k - 1]) - 0.3).abs() < 0.02);
}

#[test]
fn a_random_delay_is_exponential() {
    let dir = Dir::with(
        "study.toml",
        "fmus.m.file = 'm.fmu'
         inputs.'m.u'.points = [[0, 0], [10, 10]]
         faults.late = { target = 'm.u', effect.delay.exponential = 0.5 }
         properties.p.formula = 'G[8,8] time - m.u < 1.05'",
    );
    Fmu::fmi2().write(dir.path("m.fmu"));
    let report = dir.run("estimate study.toml --method mc --runs 4000 --json").exits(0).json();
    super::assert_encloses(&report["results"][0]["failure"], (-2f64).exp());
}

#[test]
fn a_recording_feeds_an_input_and_must_last_the_run() {
    let study = |interpolate: &str| {
        format!(
            "fmus.m.file = 'm.fmu'
             inputs.'m.u' = {{ csv = 'drive.csv', column = 'load', interpolate = '{interpolate}' }}
             properties.p.formula = 'G[0,0.4] m.u < 1e9'"
        )
    };
    let dir = Dir::with("drive.csv", "time,load\n0,1\n0.2,3\n0.4,0\n");
    Fmu::fmi2().write(dir.path("m.fmu"));
    for (interpolate, expected) in
        [("linear", [1.0, 2.0, 3.0, 1.5, 0.0]), ("hold", [1.0, 1.0, 3.0, 3.0, 0.0])]
    {
        dir.write("study.toml", study(interpolate));
        let trace = dir.run("simulate study.toml --stop 0.4").exits(0);
        assert_near(&trace.column("m.u"), &expected, interpolate);
    }
    dir.run("simulate study.toml --stop 1").exits(2).says("drive.csv");
}
