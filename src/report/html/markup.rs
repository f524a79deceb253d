//! The small pieces that every part of the page uses: colours, badges and prose.

use indexmap::IndexSet;
use maud::{Markup, html};

use crate::analysis::Finding;
use crate::report::{Grade, Report, words};

pub fn grade_tone(grade: Grade) -> &'static str {
    match grade {
        Grade::Fine => "good",
        Grade::Unsettled => "unsure",
        Grade::Unexpected | Grade::Aborted => "bad",
    }
}

/// The class that colours a result. Only a pass is green: an expected failure is still a failure.
pub fn tone(report: &Report, finding: &Finding) -> &'static str {
    let neutral = if finding.verdict.is_some() { "muted" } else { "plain" };
    report.colour(finding).map_or(neutral, grade_tone)
}

pub fn warning_codes(finding: &Finding) -> String {
    let codes: IndexSet<_> =
        finding.warnings.iter().map(|warning| warning.code.to_string()).collect();
    Vec::from_iter(codes).join(", ")
}

/// A message, with what it has between backticks set as code.
pub fn prose(message: &str) -> Markup {
    let pieces: Vec<_> = message.split('`').collect();
    // A name that has backticks of its own would lose them.
    if pieces.len() % 2 == 0 || message.contains("``") {
        return html! { (message) };
    }
    html! {
        @for (index, piece) in pieces.iter().enumerate() {
            @if index % 2 == 1 { code { (piece) } } @else { (piece) }
        }
    }
}

pub fn badge(report: &Report, finding: &Finding) -> Markup {
    html! { span.badge { (words::verdict(report, finding)) } }
}
