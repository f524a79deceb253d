//! `[life]`, against closed forms.

use serde_json::Value;

use super::assert_encloses;
use super::common::Dir;
use super::fmus::Fmu;

/// Per hour, and in hours.
const RATE: f64 = 2e-6;
const LIFE: f64 = 1e4;
const TEST: f64 = 1e3;

/// Each channel that fails adds 1 to the FMU's output.
fn channels(count: usize, tolerated: usize, keys: &str) -> Dir {
    let mut study = format!(
        "fmus.m.file = 'm.fmu'\nlife = {{ length = '10000 h', mission = '2 s' }}\n\
         properties.p = {{ id = 'SG-1', formula = 'G[0,3] m.y < {tolerated}.5', max_rate = '100 FIT' }}\n"
    );
    for name in &["a", "b", "c"][..count] {
        study += &format!(
            "[faults.{name}]\ntarget = 'm.u'\neffect.offset = 1\nrate = '2000 FIT'\n{keys}\n"
        );
    }
    let dir = Dir::with("study.toml", study);
    Fmu::fmi2().write(dir.path("m.fmu"));
    dir
}

fn life(dir: &Dir, options: &str) -> Value {
    dir.run(&format!("estimate study.toml --json {options}")).exits(0).json()["results"][0]["life"]
        .take()
}

/// The interval holds the truth, and the estimate is within 3% of it.
#[track_caller]
fn assert_finds(interval: &Value, truth: f64) {
    assert_encloses(interval, truth);
    assert!(
        (interval["estimate"].as_f64().unwrap() / truth - 1.0).abs() < 0.03,
        "{interval} for {truth}"
    );
}

/// The same, with an interval that is narrow.
#[track_caller]
fn assert_pins(interval: &Value, truth: f64) {
    assert_finds(interval, truth);
    assert!(interval["high"].as_f64().unwrap() < 1.15 * truth, "{interval} for {truth}");
}

/// Where all is as new after each `period`, and has failed by age t with chance `failed(t)`.
#[track_caller]
fn assert_periodic(life: &Value, period: f64, failed: impl Fn(f64) -> f64) {
    let probability = 1.0 - (1.0 - failed(period)).powf(LIFE / period);
    assert_pins(&life["probability"], probability);
    assert_pins(&life["per_hour"], probability / LIFE);
    let mean = (0..1000).map(|part| failed((f64::from(part) + 0.5) * period / 1000.0)).sum::<f64>()
        / 1000.0;
    assert_pins(&life["pfd"], mean);
}

fn down(rate: f64, hours: f64) -> f64 {
    -(-rate * hours).exp_m1()
}

#[test]
fn latent_faults_and_proof_tests_give_the_reference_values() {
    let (tested, one) = ("proof_test.every = '1000 h'", |hours| down(RATE, hours));
    assert_periodic(&life(&channels(1, 0, tested), ""), TEST, one);
    assert_periodic(&life(&channels(2, 1, ""), ""), LIFE, |hours| one(hours).powi(2));
    assert_periodic(&life(&channels(2, 1, tested), ""), TEST, |hours| one(hours).powi(2));
    let two_of_three = life(&channels(3, 1, tested), "");
    assert_periodic(&two_of_three, TEST, |hours| one(hours).powi(2) * (3.0 - 2.0 * one(hours)));
    assert_eq!(two_of_three["cut_sets"].as_array().unwrap().len(), 3);

    let common = "--set common_causes.both.faults=['a','b'] --set common_causes.both.beta=0.02";
    let found = life(&channels(2, 1, tested), common);
    assert_periodic(&found, TEST, |hours| {
        1.0 - (1.0 - down(0.02 * RATE, hours)) * (1.0 - down(0.98 * RATE, hours).powi(2))
    });
    assert_eq!(found["cut_sets"][0]["faults"][0], "both");
    assert!(
        (found["cut_sets"][0]["per_hour"].as_f64().unwrap() / (0.02 * RATE) - 1.0).abs() < 0.01
    );
}

#[test]
fn a_fault_that_is_detected_stays_only_until_it_is_mended() {
    let found = life(&channels(2, 1, "detected = 'm.y > 0.5'\nmend_after = '8 h'"), "");
    assert_finds(&found["per_hour"], 2.0 * RATE * RATE * 8.0 * (1.0 - 4.0 / LIFE));
    assert_eq!(found["cut_sets"][0]["latent_share"], 0.0);
    // Mended before the next mission, both must come in the same one.
    let found = life(&channels(2, 1, "detected = 'm.y > 0.5'"), "");
    assert_finds(&found["per_hour"], RATE * RATE * 2.0 / 3600.0);
}

fn without_fmus(faults: &str, failed: &str) -> Dir {
    let head = "step = 1\nlife.length = '10000 h'";
    Dir::with(
        "study.toml",
        format!("{head}\n{faults}\nproperties.p.formula = 'G[0,10] !({failed})'"),
    )
}

#[test]
fn wear_partial_tests_and_faults_from_the_start_hold_where_failures_are_likely() {
    let wearing = without_fmus(
        "faults.a = { weibull = { scale = '12000 h', shape = 2.5 }, count = 2 }",
        "fault.a > 1",
    );
    assert_periodic(&life(&wearing, ""), LIFE, |hours| down(1.0, (hours / 12e3).powf(2.5)).powi(2));

    let partial =
        "faults.a = { rate = '1e-4 /h', proof_test = { every = '5000 h', coverage = 0.7 } }";
    let found = life(&without_fmus(partial, "fault.a"), "");
    // After the test, it is down for good with chance `hidden`, and else as new.
    let (hidden, mean) = (0.3 * down(1e-4, 5e3), 1.0 - down(1e-4, 5e3) / 0.5);
    assert_finds(&found["pfd"], (mean + hidden + (1.0 - hidden) * mean) / 2.0);

    let from_start = without_fmus(
        "faults.a.probability = 1e-3\nfaults.b.rate = '1e-4 /h'",
        "fault.a && fault.b",
    );
    assert_periodic(&life(&from_start, ""), LIFE, |hours| 1e-3 * down(1e-4, hours));
}

#[test]
fn a_fault_that_ends_by_itself_strikes_often_once_another_is_latent() {
    let faults =
        "faults.guard.rate = '1000 FIT'\nfaults.glitch = { rate = '1e-3 /h', duration = 1 }";
    let found = life(&without_fmus(faults, "fault.guard && fault.glitch"), "");
    // The sum of two exponential times.
    assert_finds(
        &found["probability"],
        (1e-3 * down(1e-6, LIFE) - 1e-6 * down(1e-3, LIFE)) / (1e-3 - 1e-6),
    );
    assert!(found["cut_sets"][0]["latent_share"].as_f64().unwrap() > 0.99);
}

#[test]
fn sizes_and_parameters_are_drawn_once_and_random_values_in_each_mission() {
    let dir = channels(1, 0, "");
    let sized = life(&dir, "--set faults.a.effect.offset={uniform=[0,0.625]}");
    assert_finds(&sized["probability"], 0.2 * down(RATE, LIFE));
    let scaled = life(&dir, "--set fmus.m.parameters.gain={uniform=[0,1]} --relative-error 0.1");
    assert_finds(&scaled["probability"], 0.5 * down(RATE, LIFE));
    let faults = "faults.a.rate = '2000 FIT'\nrandom.load.uniform = [0, 1]";
    let loaded = life(&without_fmus(faults, "fault.a && random.load > 0.8"), "--max-runs 50000");
    assert_finds(&loaded["probability"], down(RATE, LIFE));
    assert_finds(&loaded["pfd"], 0.2 * (1.0 - down(RATE, LIFE) / (RATE * LIFE)));
}

#[test]
fn limits_on_a_life_serve_verdicts_sweeps_limits_and_baselines() {
    let dir = channels(2, 1, "proof_test.every = '10000 h'");
    let passed = dir.run("check study.toml --out before").exits(0);
    passed.prints(" 39.").prints("100 FIT").prints("a life of 10000 h");
    assert!(dir.read("before/junit.xml").contains("p [SG-1]"));
    assert_eq!(dir.json("before/report.json")["results"][0]["id"], "SG-1");
    dir.run("check study.toml --set properties.p.max_rate=30FIT")
        .exits(1)
        .prints("a + b 39.")
        .prints("FIT (latent)");
    dir.run("check study.toml --set properties.p.max_pfd=1e-4").exits(1).prints("PFDavg");
    dir.run("check study.toml --evidence exact").exits(3);
    dir.run("check study.toml --baseline before/report.json").exits(0);
    dir.run("check study.toml --baseline before/report.json --set faults.a.rate=3000FIT")
        .exits(1)
        .prints("WORSE");

    let sweep = dir
        .run("compare study.toml --json --sweep faults.a.proof_test.every=10000h,5000h,100h")
        .exits(0)
        .json();
    let [first, second, third] = [0, 1, 2].map(|index| &sweep["results"][index]);
    assert_eq!(
        (&second["comparison"]["standing"], &third["comparison"]["rank"]),
        (&"better".into(), &1.into())
    );
    assert!(second["runs"].as_u64().unwrap() < first["runs"].as_u64().unwrap() / 4);

    let found =
        dir.run("limit study.toml --json --fault a").exits(0).json()["results"][0]["limit"].take();
    let truth = -(-1e-3 / down(RATE, LIFE)).ln_1p() / LIFE / 3600.0;
    assert_encloses(&found, truth);
    assert!((found["rate"].as_f64().unwrap() / truth - 1.0).abs() < 0.01, "{found}");
}

#[test]
fn what_sampled_runs_could_have_missed_keeps_a_verdict_open() {
    let study = "life.length = '10000 h'\nfaults.a = { rate = '1e-4 /h', count = 2, detected = 'fault.a' }\n\
        properties.p = { formula = 'G[0,10] fault.a < 2', max_rate = '1 FIT' }";
    let dir = Dir::with("study.toml", study);
    dir.run("check study.toml --max-runs 5000")
        .exits(3)
        .prints("what sampled runs could have missed");
    dir.run("check study.toml --max-runs 5000 --set step=1").exits(0);
}

#[test]
fn faults_that_come_too_late_to_do_harm_give_no_pass() {
    // Each arrival violates after 1 s, so the true rate is that of the fault. A run of 2 s shows 55%.
    let study = "fmus.m.file = 'm.fmu'\nlife.length = '10000 h'\n\
        faults.a = { target = 'm.u', effect.offset = 1, rate = '100 FIT', detected = 'fault.a' }\n\
        properties.p = { formula = 'G[0,2] m.x < 0.95', max_rate = '80 FIT' }";
    let dir = Dir::with("study.toml", study);
    Fmu::fmi2().write(dir.path("m.fmu"));
    let truth = down(1e-7, LIFE) / LIFE;
    dir.run("check study.toml").exits(3).prints("[late-fault]");
    assert_encloses(&life(&dir, "")["per_hour"], truth);
    dir.run("check study.toml --set life.mission=2").exits(0).prints("[late-fault]");
    // A fault that is still there in the next mission does its harm then.
    for set in ["life.mission=1", "faults.a.mend_after=1h"] {
        assert_pins(&life(&dir, &format!("--set {set}"))["per_hour"], truth);
        assert!(
            !dir.run(&format!("check study.toml --set {set}")).exits(1).stdout.contains("late-")
        );
    }
}

#[test]
fn the_limit_of_a_fault_that_adds_little_has_ends_that_hold() {
    let dir = without_fmus(
        "faults.a.rate = '1000 FIT'\nfaults.b.rate = '990 FIT'\nproperties.p.max_rate = '1000 FIT'",
        "fault.a || fault.b",
    );
    let found =
        dir.run("limit study.toml --json --fault a").exits(0).json()["results"][0]["limit"].take();
    assert_encloses(&found, (-(-1e-6 * LIFE).ln_1p() / LIFE - 990e-9) / 3600.0);
    dir.run(&format!("check study.toml --set faults.a.rate={}", found["low"])).exits(0);
    dir.run(&format!("check study.toml --set faults.a.rate={}", found["high"])).exits(1);
}

#[test]
fn a_probability_for_one_run_is_not_left_to_pass_for_a_rate() {
    let study = "step = 1\nfaults.a = { rate = '100 FIT', count = 2 }\n\
        properties.p = { formula = 'G[0,60] fault.a < 2', max_failure = 1e-9 }";
    let dir = Dir::with("study.toml", study);
    dir.run("check study.toml").exits(0).prints("[no-life]").prints("a run of 60 s");
    let both = dir.run("check study.toml --json --set life.length=1y").exits(0).json()["results"]
        [0]
    .take();
    assert!(both["failure"]["high"].as_f64().unwrap() < 1e-9);
    assert_finds(&both["life"]["probability"], down(1e-7, 8760.0).powi(2));
}

#[test]
fn what_a_life_cannot_hold_is_refused_with_the_reason() {
    let dir = channels(1, 0, "");
    for (set, why) in [
        ("faults.a.effect={drift=0.1}", "its drift would start anew"),
        ("faults.a.duration=0.3", "over a tenth of the mission"),
        ("faults.a.rate_factor=2", "`rate_factor`"),
        ("faults.a.rate_range=['1FIT','5000FIT']", "`rate_range`"),
        ("faults.a.at=1", "it would come in every mission"),
        ("faults.a.rate=100", "arrive in each mission"),
        ("faults.a.mend_after=1", "counts from a detection"),
        ("faults.a.proof_test.coverage=0.9", "has no interval"),
        ("faults.a.detected=m.y<1", "holds at 0 s with no fault"),
        ("life.length=1", "shorter than a mission"),
        ("properties.p.max_rate=10", "check its unit"),
    ] {
        dir.run(&format!("check study.toml --set {set}")).exits(2).says(why);
    }
    let dir = Dir::with("study.toml", super::ONE_FAULT);
    dir.run("check study.toml --set properties.safe.max_pfd=0.1")
        .exits(2)
        .says("add a [life] table");
}
