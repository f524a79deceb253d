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

/// Three faults of 10 ms each must overlap, which few runs with faults do.
fn overlap(rate: f64, requirement: &str) -> (Dir, f64) {
    let fault = format!("faults.a = {{ rate = {rate:e}, count = 3, duration = 0.01 }}");
    let dir =
        study(&format!("{fault}\n[properties.p]\nformula = 'G[0,100] fault.a < 3'\n{requirement}"));
    (dir, 100.0 * 3.0 * rate * (0.01 * rate).powi(2))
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
fn auto_turns_to_ce_only_where_proof_cannot_decide() {
    let single = |rate, requirement| (one_fault(rate, requirement), within(rate, 100.0));
    let cases = [
        (single(1e-5, "threshold = 0.99"), 0, "auto", "exact"),
        (single(1e-12, "max_failure = 1e-9"), 0, "auto", "exact"),
        (single(1e-10, "max_failure = 1e-9"), 1, "auto", "exact"),
        (single(1e-2, "max_failure = 1e-9"), 1, "auto", "exact"),
        (overlap(1e-3, "max_failure = 1e-9"), 0, "ce", "estimate"),
        (overlap(1e-2, "max_failure = 1e-9"), 1, "ce", "estimate"),
    ];
    for ((dir, truth), code, method, evidence) in cases {
        let found = result(&dir, &format!("check study.toml {SURE}"), code);
        assert_eq!((&found["method"], &found["evidence"]), (&method.into(), &evidence.into()));
        assert_encloses(&found["failure"], truth);
        assert_encloses(&found["proven"], truth);
    }
}

#[test]
fn an_estimate_takes_the_cheaper_way_to_its_precision() {
    let single = |rate| (one_fault(rate, ""), within(rate, 100.0));
    for ((dir, truth), method) in
        [(single(2e-3), "auto"), (single(1e-5), "auto"), (overlap(1e-2, ""), "ce")]
    {
        let found = result(&dir, &format!("estimate study.toml {SURE}"), 0);
        assert_eq!(found["method"], method);
        assert_encloses(&found["failure"], truth);
        assert!(
            number(&found["failure"]["relative_error"]) <= 0.05
                && number(&found["runs"]) < 20_000.0
        );
    }
}

#[test]
fn ce_goes_on_while_its_interval_holds_the_threshold() {
    let (dir, _) = overlap(1e-2, "max_failure = 3.09e-8");
    let [verdict, estimate] =
        ["check", "estimate"].map(|job| result(&dir, &format!("{job} study.toml"), 0));
    assert!(
        verdict["verdict"] == "pass"
            && number(&verdict["details"]["final_runs"])
                > number(&estimate["details"]["final_runs"])
    );
}

#[test]
fn a_spent_budget_is_inconclusive_and_says_what_is_missing() {
    let dir = study(
        "faults.a.rate = 1\nproperties.p = { formula = 'G[0,9] fault.a < 2', threshold = 0.99 }",
    );
    let found = result(&dir, "check study.toml --max-runs 100", 3);
    assert!(found["verdict"] == "inconclusive" && warns(&found, "budget"));
    let whole = result(&dir, "check study.toml", 0);
    assert_eq!(number(&found["details"]["runs_to_settle"]) + 100.0, number(&whole["runs"]));
}

#[test]
fn sensors_at_real_rates_pass_by_proof_in_few_runs() {
    let study = super::common::project_file("fault_models/ffcs.toml");
    let command = format!("check {} --design field --evidence exact", study.display());
    let found = result(&Dir::empty(), &command, 0);
    assert!(found["verdict"] == "pass" && number(&found["runs"]) <= 1000.0, "{found}");
    assert!(
        number(&found["proven"]["high"]) <= 1e-9 && found["proven"]["assumes_determinism"] == true
    );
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
