//! Limits, sensitivities, routes, uncertain rates and comparisons.

use serde_json::Value;

use super::cases::{self, three_types, within};
use super::{SURE, assert_encloses, number, result, results, study, warns};

/// `a` and `b` must both fail, and `idle` does not matter.
const PAIR: &str = "
    faults = { a.rate = 1e-5, b.rate = 1e-6, idle = { rate = 1e-3, duration = 1 } }
    properties.p = { formula = 'G[0,100] !(fault.a && fault.b)', max_failure = 1e-9 }
";

fn pair(a: f64, b: f64) -> f64 {
    within(a, 100.0) * within(b, 100.0)
}

#[test]
fn the_limit_of_one_fault_is_found_to_two_percent() {
    let dir = study(
        "faults.a.rate = 1e-3\nproperties.p = { formula = 'G[0,100] !fault.a', threshold = 0.99 }",
    );
    let limit = &result(&dir, "limit study.toml --fault a --relative-error 0.005", 0)["limit"];
    assert!((number(&limit["rate"]) / 1.005e-4 - 1.0).abs() < 0.02, "{limit}");
}

#[test]
fn a_rare_limit_is_found_and_so_is_the_lack_of_one() {
    let dir = study(PAIR);
    let limit =
        |more: &str| result(&dir, &format!("limit study.toml {more} {SURE}"), 0)["limit"].clone();
    assert_encloses(&limit("--fault a"), -(-1e-9 / within(1e-6, 100.0)).ln_1p() / 100.0);
    assert_encloses(&limit("--all"), 0.1);
    assert_eq!(limit("--fault idle")["outcome"], "no-rate");
    assert_eq!(limit("--fault idle --set properties.p.max_failure=1e-3")["outcome"], "every-rate");
}

#[test]
fn sensitivities_match_their_closed_forms() {
    let found = result(
        &study(&cases::named("three of twenty faults matter").study),
        "estimate study.toml",
        0,
    );
    for sensitivity in found["sensitivities"].as_array().unwrap() {
        let matters = ["f4", "f11", "f17"].iter().any(|name| sensitivity["fault"] == *name);
        let miss = (number(&sensitivity["value"]) - f64::from(u8::from(matters))).abs();
        assert!(miss < 0.03 && miss < 4.0 * number(&sensitivity["error"]) + 1e-3, "{sensitivity}");
    }
    assert_eq!(found["routes"][0]["faults"], serde_json::json!(["f4", "f11", "f17"]));
}

#[test]
fn routes_have_their_shares_and_nothing_to_spare() {
    let routes = |name| {
        let found = result(&study(&cases::named(name).study), "estimate study.toml", 0);
        found["routes"].as_array().unwrap().clone()
    };
    let has =
        |route: &Value, fault: &str| route["faults"].as_array().unwrap().contains(&fault.into());
    let elevator = routes("elevator, 100 points");
    assert!(elevator.len() >= 2 && elevator.iter().all(|route| has(route, "b")), "{elevator:?}");

    let unlike = routes("two unlike routes");
    assert_eq!(unlike.len(), 2, "{unlike:?}");
    for route in unlike {
        assert!((number(&route["share"]) - 0.5).abs() < 4.0 * number(&route["error"]), "{route}");
        assert!(has(&route, "once") != has(&route, "often"));
    }
}

#[test]
fn the_robust_interval_holds_both_ends_of_the_box_and_little_more() {
    let ranged =
        |name: &str, low: f64, high: f64| format!("--set faults.{name}.rate_range=[{low},{high}]");
    let (low, high) = (0.09852, 0.10048);
    let ranges =
        [ranged("a", low * low, high * high), ranged("b", low, high), ranged("c", low, high)];
    let command =
        format!("estimate study.toml --confidence 0.95 --relative-error 0.02 {}", ranges.join(" "));
    let robust = &result(&study(&three_types(0.1)), &command, 0)["robust"];
    let (least, most) = (1.005622e-7, 1.238539e-7);
    assert_encloses(robust, least);
    assert_encloses(robust, most);
    assert!(number(&robust["high"]) - number(&robust["low"]) <= 1.5 * (most - least), "{robust}");
}

#[test]
fn the_worst_rates_need_not_be_a_corner_and_the_whole_box_must_pass() {
    // Just one of two FMUs fails, with probability 2 q (1 − q), which peaks at q = 1/2.
    let dir = study(
        "faults = { a = { count = 2, rate = 0.05, rate_range = [0.02, 6] }, b.rate = 1e-8 }
         properties.p = { formula = 'G[1,1] !(fault.a == 1 && fault.b)', max_failure = 3e-9 }",
    );
    let found = result(&dir, &format!("check study.toml {SURE}"), 1);
    assert!(
        number(&found["failure"]["high"]) < 3e-9 && !warns(&found, "uncovered-range"),
        "{found}"
    );
    assert_encloses(&found["robust"], 0.5e-8);
    assert_encloses(&found["robust"], 2e-8 * within(6.0, 1.0) * (-6f64).exp());
    let worst = number(&found["robust"]["worst_rates"][0]["rate"]);
    assert!((0.4..1.2).contains(&worst), "{worst} for ln 2");
}

#[test]
fn a_sweep_of_rates_shares_its_runs_and_agrees_with_the_closed_form() {
    let dir = study(PAIR);
    let rates: Vec<f64> = (0..20).map(|index| 1e-6 * 1.3f64.powi(index)).collect();
    let values: Vec<String> = rates.iter().map(|rate| format!("{rate:e}")).collect();
    let command = format!("compare study.toml {SURE} --sweep faults.a.rate={}", values.join(","));
    let found = results(&dir, &command, 0);
    for (index, (point, &rate)) in found.iter().zip(&rates).enumerate() {
        assert_encloses(&point["failure"], pair(rate, 1e-6));
        assert_eq!(point["comparison"]["rank"], index + 1);
        if index > 0 {
            assert_encloses(&point["comparison"]["ratio"], pair(rate, 1e-6) / pair(rates[0], 1e-6));
        }
    }
    let single = number(&result(&dir, "estimate study.toml", 0)["runs"]);
    assert!(number(&found[0]["details"]["shared_runs"]) <= 3.0 * single);
}

#[test]
fn common_random_numbers_show_a_difference_smaller_than_the_errors() {
    for (rate, method) in [(2e-2, "auto"), (1e-3, "auto"), (1e-9, "ce")] {
        let dir = study(&format!(
            "fmus.m.file = 'm.fmu'
             faults.a = {{ target = 'm.u', effect.offset = 1, rate = {rate:e} }}
             properties.p.formula = 'G[0,10] m.x < 4.95'
             designs.same.fmus.m.parameters.label = 'other'
             designs.worse.fmus.m.parameters.x0 = 0.3"
        ));
        let found = results(&dir, &format!("compare study.toml --method {method}"), 0);
        assert_eq!(found[1]["comparison"]["standing"], "cannot-tell");
        assert_eq!(
            (&found[2]["method"], &found[2]["comparison"]["standing"]),
            (&method.into(), &"worse".into())
        );
        assert_encloses(&found[2]["comparison"]["ratio"], within(rate, 5.3) / within(rate, 5.0));
    }
}

#[test]
fn a_budget_of_a_few_runs_is_inconclusive_in_every_command() {
    let dir = study(&PAIR.replace("1e-5", "0.01").replace("1e-6", "0.01"));
    for command in ["estimate", "limit --all", "compare --sweep faults.a.rate=0.01,0.011"] {
        for runs in [1, 5, 20, 70] {
            let found = results(&dir, &format!("{command} study.toml --max-runs {runs}"), 3);
            let blames_budget = |result: &Value| result["warnings"].to_string().contains("budget");
            assert!(found.iter().any(blames_budget), "{command}: {found:?}");
        }
    }
}
