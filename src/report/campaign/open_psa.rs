//! The fault trees of a job's campaigns in the Open-PSA Model Exchange Format.

use std::collections::HashSet;

use super::wording::{faults, name};
use crate::analysis::{Campaign, FaultTree};
use crate::report::Report;
use crate::report::csv::Exact;
use crate::report::junit::escaped;
use crate::report::units::brief;

/// Hands out names that the format allows, and that differ by more than case.
#[derive(Default)]
struct Identifiers(HashSet<String>);

impl Identifiers {
    fn like(&mut self, text: &str) -> String {
        let words = text.split(|c: char| !c.is_ascii_alphanumeric() && c != '_');
        let plain = words.filter(|word| !word.is_empty()).collect::<Vec<_>>().join("-");
        let starts_well = plain.starts_with(|c: char| c.is_ascii_alphabetic());
        let plain = if starts_well { plain } else { format!("_{plain}") };
        let numbered = (2..).map(|number| format!("{plain}_{number}"));
        let mut choices = [plain.clone()].into_iter().chain(numbered);
        choices.find(|own| self.0.insert(own.to_lowercase())).unwrap_or_default()
    }
}

pub fn render(report: &Report) -> String {
    // Designs give one fault different probabilities, so each tree keeps its events to itself.
    let role = if report.campaigns.len() > 1 { r#" role="private""# } else { "" };
    let mut xml = String::from("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<opsa-mef>\n");
    let mut trees = Identifiers::default();
    for campaign in &report.campaigns {
        xml += &format!(
            "  <define-fault-tree name=\"{}\">\n{}  </define-fault-tree>\n",
            trees.like(&name(report, campaign)),
            definitions(report, campaign, role)
        );
    }
    xml + "</opsa-mef>\n"
}

fn definitions(report: &Report, campaign: &Campaign, role: &str) -> String {
    let define = |kind: &str, name: &str, label: &str, body: &str| {
        let label = escaped(label);
        format!(
            "    <define-{kind} name=\"{name}\"{role}><label>{label}</label>{body}</define-{kind}>\n"
        )
    };
    let basic = |name: &str, label: &str, probability: Option<f64>| {
        let value = probability.map(|value| format!("<float value=\"{}\"/>", Exact(value)));
        define("basic-event", name, label, &value.unwrap_or_default())
    };
    let (tree, mut names) = (FaultTree::new(campaign), Identifiers::default());
    let (mut gates, mut basics, mut events) = (String::new(), String::new(), Vec::new());
    let (record, window) =
        (report.record(&campaign.study, &campaign.design), brief(campaign.window));
    for (&(fault, nth), &probability) in &tree.events {
        let description = record.and_then(|record| record.of_fault(fault, "description"));
        let what = description.map_or(fault.into(), |text| format!("{fault} ({text})"));
        let (name, label) = match nth {
            1 => (names.like(fault), format!("{what}, within {window}")),
            _ => (
                names.like(&format!("{fault}-{nth}")),
                format!("{what}: failure {nth}, given the one before"),
            ),
        };
        basics += &basic(&name, &label, probability);
        events.push(name);
    }
    let mut branches = Vec::new();
    for (number, (branch, cut_set)) in (1..).zip(tree.branches.iter().zip(&campaign.cut_sets)) {
        let (label, name) = (faults(&cut_set.faults), names.like(&format!("cut-set-{number}")));
        let mut inputs: Vec<_> = branch.events.iter().map(|&event| events[event].clone()).collect();
        if let Some(timing) = branch.timing {
            inputs.push(names.like(&format!("timing-{number}")));
            basics += &basic(
                &inputs[inputs.len() - 1],
                &format!("the onsets of {label} violate"),
                Some(timing),
            );
        }
        gates += &define("gate", &name, &label, &formula("and", "basic-event", &inputs));
        branches.push(name);
    }
    let label = format!("{} is violated", name(report, campaign));
    define("gate", &names.like("top"), &label, &formula("or", "gate", &branches)) + &gates + &basics
}

/// A connective needs at least two arguments.
fn formula(connective: &str, kind: &str, names: &[String]) -> String {
    let arguments: String = names.iter().map(|name| format!("<{kind} name=\"{name}\"/>")).collect();
    match names.len() {
        0 => "<constant value=\"false\"/>".into(),
        1 => arguments,
        _ => format!("<{connective}>{arguments}</{connective}>"),
    }
}
