//! The results of `compare` as CSV, in cells that a spreadsheet will not run.

use std::fmt;

use super::{Report, proof, usable_failure, words};
use crate::analysis::Finding;
use crate::table::guard;

const RESULT_COLUMNS: [&str; 18] = [
    "verdict",
    "max_failure",
    "estimate",
    "low",
    "high",
    "confidence",
    "rank",
    "reference",
    "standing",
    "ratio",
    "ratio_low",
    "ratio_high",
    "runs",
    "violations",
    "method",
    "proven_low",
    "proven_high",
    "rests_on",
];

/// A row for each result, with a column for each swept key.
pub fn comparison(report: &Report) -> String {
    let first = report.results.iter().find_map(|finding| finding.comparison.as_ref());
    let keys: Vec<&str> = first.iter().flat_map(|it| &it.sweep).map(|it| it.key.as_str()).collect();
    let header = line([&["study", "design", "property"], &keys[..], &RESULT_COLUMNS].concat());
    header + &report.results.iter().map(|finding| row(finding, keys.len())).collect::<String>()
}

fn row(finding: &Finding, keys: usize) -> String {
    let number = |value: Option<f64>| value.map(|value| Exact(value).to_string());
    let (failure, comparison) = (usable_failure(finding), finding.comparison.as_ref());
    let ratio = comparison.and_then(|comparison| comparison.ratio);
    let names = [&finding.study, &finding.design, &finding.property].map(|name| Some(name.clone()));
    let swept = (0..keys).map(|key| Some(comparison?.sweep.get(key)?.value.clone()));
    let results: [_; RESULT_COLUMNS.len()] = [
        finding.verdict.map(|verdict| verdict.to_string()),
        number(finding.max_failure.map(|limit| limit.0)),
        number(failure.and_then(|failure| failure.estimate)),
        number(failure.map(|failure| failure.low)),
        number(failure.map(|failure| failure.high)),
        number(failure.map(|failure| failure.confidence)),
        comparison.map(|comparison| comparison.rank.to_string()),
        comparison.map(|comparison| comparison.reference.clone()),
        comparison.map(|comparison| words::standing(comparison.standing).into()),
        number(ratio.and_then(|ratio| ratio.estimate)),
        number(ratio.map(|ratio| ratio.low)),
        number(ratio.and_then(|ratio| ratio.high)),
        Some(finding.runs.to_string()),
        Some(finding.violations.to_string()),
        Some(finding.method.to_string()),
        number(failure.and(finding.proven.as_ref()).map(|proven| proven.low)),
        number(failure.and(finding.proven.as_ref()).map(|proven| proven.high)),
        proof::brief(finding).map(String::from),
    ];
    line(names.into_iter().chain(swept).chain(results).map(Option::unwrap_or_default))
}

pub fn line<S: AsRef<str>>(cells: impl IntoIterator<Item = S>) -> String {
    cells.into_iter().map(|text| cell(text.as_ref())).collect::<Vec<_>>().join(",") + "\n"
}

fn cell(text: &str) -> String {
    let printable = words::printable(text);
    let text = if text.parse::<f64>().is_ok() { text.into() } else { guard(&printable) };
    if text.contains([',', ';', '"']) {
        format!("\"{}\"", text.replace('"', "\"\""))
    } else {
        text.into()
    }
}

/// Shows the fewest digits that read back as the same number.
pub struct Exact(pub f64);

impl fmt::Display for Exact {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self(value) = self;
        if *value == 0.0 || (1e-5..1e16).contains(&value.abs()) {
            write!(f, "{value}")
        } else {
            write!(f, "{value:e}")
        }
    }
}
