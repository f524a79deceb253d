//! A stored file, however it is damaged, gives an error or something that can be used.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use serde_json::Value;

use super::baseline::Earlier;
use super::saved_run::SavedRun;
use crate::diagnostic::Diagnostic;
use crate::faults::{Sampling, Stream};
use crate::report::{Report, html, json, junit, markdown, terminal};
use crate::scenario::tell;
use crate::sim::{Record, Renewal, Simulator, Task};
use crate::study::{Loader, Study};

const REPORT: &str = include_str!("../../tests/cli/fixtures/report-1.json");
const SAVED_RUN: &str = include_str!("../../tests/cli/fixtures/counterexample-1.json");

#[rustfmt::skip]
const VALUES: [&str; 20] = [
    "0", "1", "-1", "0.5", "1e308", "-1e308", "5e-324", "18446744073709551615", "9999999999999999",
    "null", "true", "false", "[]", "[[null]]", "{}", r#""""#, r#""a""#, r#""é\u0000""#, r#""-1""#,
    r#""170141183460469231731687303715884105727""#,
];

fn pointers(value: &Value, path: String, all: &mut Vec<String>) {
    let items =
        value.as_array().into_iter().flatten().enumerate().map(|(at, it)| (at.to_string(), it));
    let entries = value.as_object().into_iter().flatten().map(|(key, it)| (key.clone(), it));
    items.chain(entries).for_each(|(key, inner)| pointers(inner, format!("{path}/{key}"), all));
    all.push(path);
}

/// Gives `read` copies of `text` with up to three values replaced, or with a stretch cut out.
fn mutate(text: &str, read: impl Fn(&str) -> Result<(), Diagnostic>) {
    const COPIES: usize = 3000;
    read(text).unwrap();
    let original: Value = serde_json::from_str(text).unwrap();
    let mut places = Vec::new();
    pointers(&original, String::new(), &mut places);
    let mut stream = Stream::seeded("mutations", 1);
    let mut below = |count: usize| stream.bits() as usize % count;
    let mut accepted = 0;
    for copy in 0..COPIES {
        let mut value = original.clone();
        for _ in 0..copy % 4 {
            if let Some(place) = value.pointer_mut(&places[below(places.len())]) {
                *place = serde_json::from_str(VALUES[below(VALUES.len())]).unwrap();
            }
        }
        let mut bytes = value.to_string().into_bytes();
        if copy % 4 == 0 {
            let start = below(bytes.len());
            bytes.drain(start..bytes.len().min(start + below(20)));
        }
        match read(&String::from_utf8_lossy(&bytes)) {
            Ok(()) => accepted += 1,
            Err(error) => assert!(error.to_string().starts_with("error")),
        }
    }
    assert!((COPIES / 50..COPIES / 2).contains(&accepted), "{accepted} copies were accepted");
}

#[test]
fn a_damaged_baseline_never_panics() {
    let path = Path::new("report.json");
    let now: Report = json::parse(REPORT, path).unwrap();
    let study = Study::from_resolved(&now.designs[0].resolved, "study", Path::new("."), path);
    let mut design = Loader::new(Path::new("."), 0).design(&study.unwrap(), "base", &[]).unwrap();
    design.analysis.regression_factor = Some(2.0);
    mutate(REPORT, |text| {
        let baseline = Earlier::new(json::parse(text, path)?, path)?.beside(&now, &[&design]);
        let report = Report { baseline: Some(baseline), ..now.clone() };
        terminal::render(&report, terminal::Style { colour: false, brief: false, folder: None });
        roxmltree::Document::parse(&junit::render(&report)).unwrap();
        markdown::render(&report);
        html::render(&report, &[]);
        Ok(())
    });
}

#[test]
fn a_damaged_counterexample_never_panics() {
    let (path, scratch) = (Path::new("run.json"), Path::new("."));
    mutate(SAVED_RUN, |text| {
        let saved: SavedRun = json::parse(text, path)?;
        let design = saved.design(path, &[], &mut Loader::new(scratch, 0))?;
        saved.changes(&design);
        let model = &design.model;
        let mut simulator = Simulator::load(model.clone(), scratch).unwrap();
        simulator.assign(Arc::new(Task {
            seed: 0,
            sampling: Sampling::Scripts(vec![saved.plan.script(&model.laws())?]),
            watch: (0..model.formulas.len()).collect(),
            until: None,
            record: Record::Judgements,
        }));
        simulator.begin(Some(0), Renewal::Instantiate);
        let outcome = simulator.finish(0, &AtomicU64::new(0));
        tell(model, &outcome.events, model.clock.tick_of(outcome.last));
        Ok(())
    });
}
