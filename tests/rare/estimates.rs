//! Importance sampling. `cargo bench --bench rare_events` runs every case with many seeds.

use super::cases::{self, coincidence, within};
use super::{SURE, assert_encloses, encloses, number, result, study, warns};

fn finds(names: &[&str]) {
    for case in names.iter().map(|name| cases::named(name)) {
        let found =
            result(&study(&case.study), &format!("estimate study.toml --method ce {SURE}"), 0);
        assert_eq!(
            (&found["method"], &found["failure"]["guarantee"]),
            (&"ce".into(), &"asymptotic".into())
        );
        assert!(encloses(&found["failure"], case.truth), "{}: {}", case.name, found["failure"]);
        assert!(number(&found["failure"]["relative_error"]) <= 0.05, "{}", case.name);
    }
}

#[test]
fn coincidences_are_found() {
    finds(&[
        "two of three, 101 points",
        "elevator, 101 points",
        "two of three, queued, 100 points",
    ]);
}

#[test]
fn repairable_systems_are_found() {
    finds(&["six types, one crew", "three types, α = 0.1"]);
}

#[test]
fn sequences_long_faults_and_short_windows_are_found_through_an_fmu() {
    finds(&["twelve faults in a row", "one very long fault", "two faults in a short window"]);
}

#[test]
fn unlike_routes_and_rates_are_found_through_an_fmu() {
    finds(&[
        "two unlike routes",
        "permanent faults, rates 1000 times apart",
        "three of twenty faults matter",
    ]);
}

#[test]
fn routes_that_an_easier_one_hides_are_found() {
    finds(&["a route by a common fault", "a route by a cascade"]);
}

#[test]
fn long_cascades_are_found_beside_an_easier_route() {
    finds(&[
        "a route by a long cascade",
        "a route by a cascade through the FMU",
        "a route by a cascade with repairs",
    ]);
}

#[test]
fn wear_and_drawn_parameters_are_tilted() {
    finds(&["wear-out and early failure", "a parameter in either tail", "a fault and a parameter"]);
}

#[test]
fn a_narrow_target_is_reached_by_how_near_runs_come() {
    let dir = study(
        "fmus.m = { file = 'm.fmu', parameters.x0.normal = [0, 1] }
         properties.p.formula = 'G[0,0.1] abs(m.x - 5) > 0.0005'",
    );
    let density = (-12.5f64).exp() / std::f64::consts::TAU.sqrt();
    assert_encloses(
        &result(&dir, &format!("estimate study.toml {SURE}"), 0)["failure"],
        0.001 * density,
    );
}

#[test]
#[ignore = "it is slow, so CI alone runs it"]
fn intervals_hold_as_often_as_they_claim() {
    let case = cases::named("elevator, 100 points");
    let dir = study(&case.study);
    let holds = |seed: &u64| {
        let command = format!("estimate study.toml --confidence 0.95 --seed {seed}");
        encloses(&result(&dir, &command, 0)["failure"], case.truth)
    };
    // At 95%, fewer than 13 of 16 has a chance of 0.7%.
    assert!((1..=16).filter(holds).count() >= 13);
}

#[test]
fn one_percent_takes_a_quarter_of_the_papers_runs() {
    for name in ["two of three, 101 points", "elevator, 101 points"] {
        let found = result(
            &study(&cases::named(name).study),
            "estimate study.toml --relative-error 0.01",
            0,
        );
        assert!(number(&found["runs"]) <= 60_000.0, "{name}: {}", found["runs"]);
    }
}

#[test]
fn the_unit_of_time_changes_nothing() {
    let [own, scaled] = [1.0, 1000.0].map(|scale| {
        result(&study(&coincidence(false, "ignore", ']', scale)), "estimate study.toml", 0)
    });
    let ratio =
        |pointer| number(own.pointer(pointer).unwrap()) / number(scaled.pointer(pointer).unwrap());
    assert!((ratio("/failure/estimate") - 1.0).abs() < 0.06, "{own} {scaled}");
    assert!((ratio("/runs") - 1.0).abs() < 0.3, "{own} {scaled}");
}

#[test]
fn the_published_methods_agree_where_there_is_one_route() {
    // The gambler's ruin, with odds against each step up of 1/0.02 and 1/0.01.
    let ruin = "faults.a = { count = 3, rate = 0.01, repair = { rate = 1, crews = 1 } }
        properties.p.formula = '!X ((fault.a > 0) U[0,1000] (fault.a == 3))'";
    let of_ruin = 1.0 / (1.0 + 50.0 + 50.0 * 100.0);
    // One rate for a whole run cannot serve both the long wait and the quick cascade of that one.
    let single = "faults.a.rate = 1e-7\nproperties.p.formula = 'G[0,10] !fault.a'";
    let cases = [("ceil", ruin, of_ruin), ("cesva", ruin, of_ruin), ("his", single, 1e-6)];
    for (method, text, truth) in cases {
        let dir = study(text);
        let command = format!(
            "estimate study.toml --method {method} --{method} rounds=3,round_runs=2000 {SURE}"
        );
        let found = result(&dir, &command, 0);
        assert_encloses(&found["failure"], truth);
        assert!(warns(&found, "published-method") && found["method"] == method);
        assert_eq!(found["rounds"].as_array().unwrap().len(), 3);
        if method == "cesva" {
            let repair = number(&found["details"]["transition_rates"]["a (repair)"]);
            assert!((repair - 1.0).abs() < 0.1, "{repair}");
        }
    }
}

#[test]
fn bad_weights_never_pass() {
    let dir = study(&(coincidence(false, "ignore", ']', 1.0) + "max_failure = 1e-3"));
    let found = result(&dir, "check study.toml --method his --max-runs 20000", 3);
    assert!(warns(&found, "unreliable") && found["verdict"] == "inconclusive", "{found}");
    assert!(number(&found["failure"]["high"]) < 1e-3, "only the diagnostics stand in the way");
}

#[test]
fn with_no_violation_there_is_no_estimate_and_the_bound_is_the_proven_one() {
    let dir = study(
        "faults.a = { rate = 1e-4, duration = 1 }
         properties.p = { formula = 'G[0,100] fault.a < 2', max_failure = 1e-9 }",
    );
    let found = result(&dir, "check study.toml --method ce", 3);
    assert!(found["failure"]["estimate"].is_null() && warns(&found, "no-violation"), "{found}");
    let sampled = &found["proven"]["orders"][1];
    let least_valid = within(1e-4, 100.0) * -(0.01f64.ln() / number(&sampled["runs"])).exp_m1();
    assert!(number(&found["failure"]["high"]) >= least_valid);
    let lenient = result(&dir, "check study.toml --method ce --set properties.p.threshold=0.99", 0);
    assert_eq!(
        (&lenient["verdict"], &lenient["failure"]["guarantee"]),
        (&"pass".into(), &"exact".into())
    );
}

#[test]
fn the_budget_holds_learning_too() {
    let dir = study(&cases::named("elevator, 101 points").study);
    for budget in [1, 50, 2000] {
        let command = format!("estimate study.toml --relative-error 0.01 --max-runs {budget}");
        assert!(number(&result(&dir, &command, 3)["runs"]) <= f64::from(budget));
    }
}
