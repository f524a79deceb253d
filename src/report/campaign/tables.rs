//! The FMEA and the cut sets as tables: for people, and as CSV.

use super::wording::{class_initials, faults, share, times};
use crate::analysis::{Campaign, FailureMode, FaultClass, MinimalCutSet};
use crate::quantity::Seconds;
use crate::report::Report;
use crate::report::csv::{Exact, line};
use crate::report::layout::{Column, Table};
use crate::report::units::{RateUnit, brief};
use crate::report::words::NONE;

const FMEA_COLUMNS: [&str; 19] = [
    "study",
    "design",
    "property",
    "id",
    "fault",
    "description",
    "source",
    "rate",
    "safe_undetected",
    "safe_detected",
    "dangerous_detected",
    "dangerous_undetected",
    "time_to_detection_min",
    "time_to_detection_max",
    "time_to_violation_min",
    "time_to_violation_max",
    "fault_tolerant_time",
    "margin",
    "command",
];

const CUT_SET_COLUMNS: [&str; 9] =
    ["study", "design", "property", "id", "faults", "order", "share", "probability", "command"];

/// With more faults, the most dangerous come first.
pub const MANY_FAULTS: usize = 30;

/// The faults as people read them.
pub fn in_order(campaign: &Campaign) -> Vec<&FailureMode> {
    let mut modes = Vec::from_iter(&campaign.faults);
    if modes.len() > MANY_FAULTS {
        modes.sort_by(|one, other| {
            let by_pairs = other.in_dual_point_failure.cmp(&one.in_dual_point_failure);
            other.dangerous().total_cmp(&one.dangerous()).then(by_pairs)
        });
    }
    modes
}

/// A class that was seen has a share, however few onsets it stands for.
pub fn class_share(mode: &FailureMode, class: FaultClass) -> String {
    let is_seen = mode.examples.iter().any(|example| example.class == class);
    if is_seen { share(mode.share(class)) } else { NONE.into() }
}

pub fn fmea(report: &Report, campaign: &Campaign) -> Table {
    let unit = RateUnit::of(report, &campaign.study, &campaign.design);
    let has_ftti = campaign.unprotected.is_some();
    let titles = ["rate".into()].into_iter().chain(FaultClass::ALL.map(class_initials));
    let titles = titles.chain(["detected in", "violates in"].map(String::from));
    let titles =
        titles.chain(["FTTI", "margin"].map(String::from).into_iter().filter(|_| has_ftti));
    let row = |mode: &FailureMode| {
        let ftti =
            [mode.fault_tolerant_time, mode.margin].map(|time| time.map_or(NONE.into(), brief));
        let cells = [mode.name.clone(), mode.rate.map_or(NONE.into(), |rate| unit.show(rate))]
            .into_iter()
            .chain(FaultClass::ALL.map(|class| class_share(mode, class)))
            .chain([mode.time_to_detection, mode.time_to_violation].map(times))
            .chain(ftti.into_iter().filter(|_| has_ftti));
        (cells.collect(), None)
    };
    let figures = titles.map(|title| (title, Column::Number));
    Table {
        columns: [("fault".into(), Column::Name)].into_iter().chain(figures).collect(),
        rows: in_order(campaign).into_iter().map(row).collect(),
    }
}

/// The first `most` of them.
pub fn cut_sets(campaign: &Campaign, most: usize) -> Table {
    let row = |own: &MinimalCutSet| {
        let probability = own.probability.map_or(NONE.into(), |chance| chance.to_string());
        (vec![faults(&own.faults), own.order.to_string(), share(own.share), probability], None)
    };
    let titles = [
        "order".into(),
        "onsets that violate".into(),
        format!("probability in {}", brief(campaign.window)),
    ];
    let figures = titles.map(|title| (title, Column::Number));
    Table {
        columns: [("faults".into(), Column::Name)].into_iter().chain(figures).collect(),
        rows: campaign.cut_sets.iter().take(most).map(row).collect(),
    }
}

fn subject(campaign: &Campaign) -> [String; 4] {
    let Campaign { study, design, property, id, .. } = campaign;
    [study.clone(), design.clone(), property.clone(), id.clone().unwrap_or_default()]
}

fn number(value: Option<f64>) -> String {
    value.map(|value| Exact(value).to_string()).unwrap_or_default()
}

/// A row for each fault of each campaign, with the command for its worst class.
pub fn fmea_csv(report: &Report) -> String {
    let mut text = line(FMEA_COLUMNS);
    for campaign in &report.campaigns {
        let record = report.record(&campaign.study, &campaign.design);
        for mode in &campaign.faults {
            let written =
                |key| record.and_then(|it| it.of_fault(&mode.name, key)).unwrap_or_default();
            let ranges = [mode.time_to_detection, mode.time_to_violation];
            let times =
                ranges.into_iter().flat_map(|own| [own.map(|it| it.min), own.map(|it| it.max)]);
            let times = times.chain([mode.fault_tolerant_time, mode.margin]);
            let figures = [mode.rate.map(|rate| rate.0)]
                .into_iter()
                .chain(FaultClass::ALL.map(|class| Some(mode.share(class))))
                .chain(times.map(|time| time.map(|Seconds(seconds)| seconds)));
            let command = mode.examples.first().map(|worst| worst.run.command.clone());
            text += &line(
                (subject(campaign).into_iter())
                    .chain([mode.name.clone(), written("description"), written("source")])
                    .chain(figures.map(number))
                    .chain([command.unwrap_or_default()]),
            );
        }
    }
    text
}

pub fn cut_sets_csv(report: &Report) -> String {
    let rows = report.campaigns.iter().flat_map(|campaign| {
        campaign.cut_sets.iter().map(|own| {
            let figures = [Some(own.order as f64), Some(own.share), own.probability.map(|it| it.0)];
            let cells = subject(campaign).into_iter().chain([faults(&own.faults)]);
            line(cells.chain(figures.map(number)).chain([own.example.command.clone()]))
        })
    });
    [line(CUT_SET_COLUMNS)].into_iter().chain(rows).collect()
}
