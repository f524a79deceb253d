//! What an assessor needs beside the results: the requirement, the faults, and the assumptions.

use indexmap::{IndexMap, IndexSet};
use maud::{Markup, html};
use serde_json::Value;

use super::markup::prose;
use crate::logic::{self, Syntax};
use crate::report::units::as_written;
use crate::report::{DesignRecord, Report, words};

/// Each column of the table of faults, with the keys that it shows. All but the first are named.
const COLUMNS: [(&str, &[&str]); 5] = [
    (
        "Rate",
        &[
            "rate",
            "mean_interval",
            "weibull",
            "at",
            "probability",
            "beta",
            "count",
            "rate_range",
            "rate_factor",
            "when",
        ],
    ),
    ("Source", &["source"]),
    ("Effect", &["effect", "target", "faults", "duration", "repair"]),
    ("Detected when", &["detected"]),
    ("Upkeep", &["", "mend_after", "proof_test"]),
];

const ASSUMPTIONS: [&str; 3] = [
    "The model, its inputs and its step stand for the real system. No figure is better than they are.",
    "Only the faults above occur, at the rates given. They are independent, but for a common cause, a `when` or a `rate_factor`.",
    "Faults of design and of software count only as far as the model holds them.",
];

/// A property's `id`, `description` and formula.
pub fn requirement(record: Option<&DesignRecord>, property: &str, text: &str) -> Markup {
    let table = record.map_or(&Value::Null, |own| &own.resolved["properties"][property]);
    let [id, description] = ["id", "description"].map(|key| table[key].as_str());
    html! {
        @if id.or(description).is_some() {
            p.requirement { @if let Some(id) = id { b { (id) } " " } (description.unwrap_or_default()) }
        }
        (formula(record, text))
    }
}

/// The formula, and the study's named signals that it rests on.
fn formula(record: Option<&DesignRecord>, text: &str) -> Markup {
    let definition = |name: &str| record?.resolved["signals"][name].as_str();
    let mut texts = IndexMap::from([(None, text)]);
    let mut next = 0;
    while let Some((_, text)) = texts.get_index(next) {
        for (name, _) in logic::parse(text).iter().flat_map(Syntax::names) {
            texts.extend(definition(name).map(|text| (Some(name.to_owned()), text)));
        }
        next += 1;
    }
    html! {
        pre {
            @for (name, text) in &texts {
                @if let Some(name) = name {
                    "\n" span.note { "where " (name) " is " (words::one_line(text)) }
                } @else {
                    (words::one_line(text))
                }
            }
        }
    }
}

pub fn section(report: &Report) -> Markup {
    let lives = report.results.iter().filter_map(|finding| finding.life.as_ref());
    let of_lives: IndexSet<&str> =
        lives.flat_map(|life| &life.assumptions).map(String::as_str).collect();
    let for_one_run = "Each probability is for one run, from the model's start state. It cannot be scaled up to a \
        life, because faults that nobody notices pile up; `[life]` covers that.";
    html! {
        section #faults {
            h2 { "Faults" }
            @for designs in report.designs.chunk_by(|one, next| one.study == next.study) { (faults(report, designs)) }
        }
        section #assumptions {
            h2 { "Assumptions" }
            ul {
                @for text in ASSUMPTIONS.iter().chain(&of_lives) { li { (prose(text)) } }
                @if of_lives.is_empty() { li { (prose(for_one_run)) } }
            }
        }
    }
}

/// A fault's description, and its cell in each column.
type FaultRow = (Option<String>, [String; COLUMNS.len()]);

fn rows(record: &DesignRecord) -> IndexMap<&String, FaultRow> {
    let tables = ["faults", "common_causes"].map(|key| record.resolved[key].as_object());
    let row = |table: &Value| {
        let cell = |(_, keys): (_, &[&str])| {
            let set = keys.iter().enumerate().filter(|(_, key)| !table[**key].is_null());
            let entry = |(place, key): (usize, &&str)| {
                let label = if place == 0 { String::new() } else { key.replace('_', " ") + " " };
                label + &as_written(&table[*key])
            };
            set.map(entry).collect::<Vec<_>>().join("; ")
        };
        (table["description"].as_str().map(String::from), COLUMNS.map(cell))
    };
    tables.into_iter().flatten().flatten().map(|(name, table)| (name, row(table))).collect()
}

/// Those of a study's first design, and of each other design those that differ.
fn faults(report: &Report, designs: &[DesignRecord]) -> Markup {
    let first = rows(&designs[0]);
    let own_rows = |(index, record)| {
        let mut own = rows(record);
        own.retain(|name, row| index == 0 || first.get(name) != Some(row));
        (record, own)
    };
    let all: Vec<(&DesignRecord, _)> =
        designs.iter().enumerate().map(own_rows).filter(|own| !own.1.is_empty()).collect();
    let is_used = |&column: &usize| {
        all.iter().flat_map(|own| own.1.values()).any(|row| !row.1[column].is_empty())
    };
    let columns: Vec<usize> = (0..COLUMNS.len()).filter(is_used).collect();
    html! {
        @if designs.len() < report.designs.len() { h4 { (designs[0].study) } }
        @if all.is_empty() {
            p { "There are none." }
        } @else {
            table.sheet.faults {
                thead { tr { th { "Fault" } @for &column in &columns { th { (COLUMNS[column].0) } } } }
                @for (index, (record, rows)) in all.iter().enumerate() {
                    tbody {
                        @if all.len() > 1 {
                            tr { th.note colspan=(columns.len() + 1) {
                                "Design " b { (record.design) } @if index > 0 { ", where it differs" }
                            } }
                        }
                        @for (name, (description, cells)) in rows {
                            tr {
                                th scope="row" { (name) @if let Some(text) = description { small { (text) } } }
                                @for &column in &columns {
                                    @let cell = &cells[column];
                                    td data-label=(COLUMNS[column].0) { @if cell.is_empty() { (words::NONE) } @else { (cell) } }
                                }
                            }
                        }
                    }
                }
            }
            p.note { "A number with no unit is in seconds, or per second." }
        }
    }
}
