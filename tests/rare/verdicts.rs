//! Which method `auto` takes, and what a verdict admits about itself.

use super::cases::within;
use super::common::Dir;
use super::fmus::{Fmu, Switch};
use super::{SURE, assert_encloses, number, result, results, study, warns};

fn one_fault(rate: f64, requirement: &str) -> Dir {
    study(&format!(
        "faults.a.rate = {rate:e}\n[properties.p]\nformula = 'G[0,100] !fault.a'\n{requirement}"
    ))
}

#[test]
fn hybrid_takes_the_runs_of_its_paper() {
    let dir = one_fault(0.0, "threshold = 0.99");
    for (risk, runs) in [(0.1, 1710), (0.01, 2315), (0.001, 2905)] {
        let command = format!("check study.toml --method hybrid --sprt alpha={risk},beta={risk}");
        assert_eq!(result(&dir, &command, 0)["runs"], runs);
    }
}

#[test]
fn auto_turns_to_ce_only_where_plain_runs_cannot_decide() {
    let cases = [
        (1e-5, "threshold = 0.99", 0, "auto", "exact"),
        (1e-12, "max_failure = 1e-9", 0, "ce", "asymptotic"),
        (1e-10, "max_failure = 1e-9", 1, "ce", "asymptotic"),
        (1e-3, "max_failure = 1e-9", 1, "auto", "exact"),
    ];
    for (rate, requirement, code, method, guarantee) in cases {
        let found =
            result(&one_fault(rate, requirement), &format!("check study.toml {SURE}"), code);
        assert_eq!(
            (&found["method"], &found["failure"]["guarantee"]),
            (&method.into(), &guarantee.into())
        );
        assert_encloses(&found["failure"], within(rate, 100.0));
    }
}

#[test]
fn an_estimate_takes_the_cheaper_way_to_its_precision() {
    for (rate, method) in [(2e-3, "auto"), (1e-5, "ce")] {
        let found = result(&one_fault(rate, ""), &format!("estimate study.toml {SURE}"), 0);
        assert_eq!(found["method"], method);
        assert_encloses(&found["failure"], within(rate, 100.0));
        assert!(
            number(&found["failure"]["relative_error"]) <= 0.05
                && number(&found["runs"]) < 20_000.0
        );
    }
}

#[test]
fn ce_goes_on_while_its_interval_holds_the_threshold() {
    let dir = one_fault(0.98e-11, "max_failure = 1e-9");
    let [verdict, estimate] =
        ["check", "estimate"].map(|job| result(&dir, &format!("{job} study.toml"), 0));
    assert!(verdict["verdict"] == "pass" && number(&verdict["runs"]) > number(&estimate["runs"]));
}

#[test]
fn a_spent_budget_is_inconclusive_and_says_what_is_missing() {
    let found = result(&one_fault(0.0, "threshold = 0.99"), "check study.toml --max-runs 100", 3);
    assert!(found["verdict"] == "inconclusive" && warns(&found, "budget"));
    let whole = result(&one_fault(0.0, "threshold = 0.99"), "check study.toml", 0);
    assert_eq!(number(&found["details"]["runs_to_settle"]) + 100.0, number(&whole["runs"]));
}

#[test]
fn a_verdict_that_its_runs_do_not_support_is_marked() {
    let dir = one_fault(0.0, "threshold = 0.99");
    assert!(warns(&result(&dir, "check study.toml --method biet", 0), "unsupported-verdict"));
    assert!(!warns(&result(&dir, "check study.toml --method hybrid", 0), "unsupported-verdict"));
}

#[test]
fn properties_share_their_runs_and_each_stops_by_itself() {
    let property = |n: u32| {
        format!("properties.p{n} = {{ formula = 'G[0,5] m.x < {n}', threshold = 0.99 }}\n")
    };
    let faults =
        "fmus.m.file = 'm.fmu'\nfaults.a = { target = 'm.u', effect.offset = 1, rate = 0.2 }\n";
    let dir = study(&(faults.to_owned() + &(1..=10).map(property).collect::<String>()));
    // Slow runs come in small batches, so few are made in vain when a property stops.
    let steps = |more: &str| {
        let report =
            dir.run(&format!("check study.toml --json --fresh-processes --jobs 1 {more}")).json();
        (number(&report["timing"]["steps"]), report["results"].as_array().unwrap().clone())
    };
    let (together, all) = steps("");
    let hardest = all.iter().max_by_key(|result| result["runs"].as_u64()).unwrap();
    let (alone, only) = steps(&format!("--property {}", hardest["property"].as_str().unwrap()));
    assert_eq!(*hardest, only[0]);
    assert!(all[0]["verdict"] == "fail" && number(&all[0]["runs"]) < number(&hardest["runs"]));
    assert!(together < 1.5 * alone, "{together} steps for ten, and {alone} for one");
}

#[test]
fn an_empty_pass_is_marked() {
    let dir = Dir::with(
        "study.toml",
        "fmus.m.file = 'm.fmu'
         inputs.'m.u' = 1
         faults.inlined = { target = 'm.gain', effect.gain = 9, rate = 1e-3 }
         faults.real = { target = 'm.u', effect = 'negate', rate = 1e-3 }
         faults.pair = { target = 'm.u', effect.expression = 'value + (fault.pair > 1)', count = 2, rate = 1e-9 }
         properties.idle = { formula = 'G[0,5] (m.y > 2 -> m.x < 0)', threshold = 0.9 }
         properties.busy = { formula = 'G[0,5] (m.y > 0 -> m.x < 9)', threshold = 0.9 }",
    );
    Fmu::fmi2().with(Switch::InlinedGain).write(dir.path("m.fmu"));
    let found = results(&dir, "check study.toml", 0);
    assert!(warns(&found[0], "vacuous") && !warns(&found[1], "vacuous"));
    let warnings = found[1]["warnings"].as_array().unwrap();
    assert!(warnings.len() == 1 && warnings[0]["code"] == "no-effect", "{warnings:?}");
    assert!(warnings[0]["message"].as_str().unwrap().contains("`inlined`"));
}
