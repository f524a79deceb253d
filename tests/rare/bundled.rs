//! The bundled studies against figures from independent simulations of the same models.

use super::common::{Dir, project_file};
use super::{SURE, assert_encloses, number, result, results};

fn bundled(name: &str) -> Dir {
    Dir::with(
        "study.toml",
        std::fs::read(project_file(&format!("fault_models/{name}.toml"))).unwrap(),
    )
}

#[test]
#[ignore = "it is slow, so CI alone runs it"]
fn the_fuel_system_stalls_as_often_as_its_mode_logic_says() {
    let dir = bundled("ffcs");
    for (design, truth) in [("harsh", 0.654), ("poor", 0.162), ("marginal", 0.0244)] {
        let command =
            format!("estimate study.toml --design {design} --method mc --runs 1500 {SURE}");
        assert_encloses(&result(&dir, &command, 0)["failure"], truth);
    }
}

#[test]
#[ignore = "it is slow, so CI alone runs it"]
fn the_fuel_system_has_all_its_rare_routes() {
    let found = result(&bundled("ffcs"), &format!("check study.toml --design rare {SURE}"), 0);
    assert_encloses(&found["failure"], 2.82e-8);
    assert!(found["routes"].as_array().unwrap().len() >= 4, "{}", found["routes"]);
}

#[test]
fn the_tank_overflows_as_its_pump_histories_sum_to() {
    let found = results(&bundled("water_tank"), &format!("estimate study.toml {SURE}"), 0);
    assert_encloses(&found[0]["failure"], 0.0126);
    let robust = &found[1]["robust"];
    assert!(number(&robust["low"]) < 0.0095 && number(&robust["high"]) > 0.0157, "{robust}");
}

#[test]
fn a_fuel_controller_made_worse_is_caught_and_its_counterexample_replays() {
    let dir = bundled("ffcs");
    let check = "check study.toml --design base --method auto --set analysis.regression_factor=20";
    dir.run(&format!("{check} --out before")).exits(0);
    // The oxygen sensor is then held to have failed for good, so one more fault cuts the fuel.
    let max_ego = "--set fmus.control.parameters.max_ego";
    let worse = dir.run(&format!("{check} {max_ego}=0 --baseline before/report.json --out after"));
    assert!(worse.exits(1).stdout.contains("WORSE"));
    let replay = "replay after/counterexamples/study-base-no_stall.json";
    assert!(dir.run(replay).exits(1).stdout.contains("bit for bit"));
    dir.run(&format!("{replay} {max_ego}=1.2")).exits(0);
}
