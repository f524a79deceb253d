//! The parts of a report's text that depend on which question it answers.

use super::section::Section;
use super::{Question, Report, campaign, overview, story, words};

pub fn headline(report: &Report) -> String {
    match report.question {
        Question::Campaign => campaign::headline(report),
        _ => words::headline(report),
    }
}

/// Those that follow the tables of results.
pub fn sections(report: &Report) -> Vec<Section> {
    campaign::sections(report)
}

/// How to read the tables.
pub fn legend(report: &Report) -> Option<String> {
    let of_campaigns = report.campaigns.first().map(|_| campaign::LEGEND.into());
    report.results.first().map(|_| overview::legend(report)).or(of_campaigns)
}

pub fn warnings(report: &Report) -> Vec<String> {
    [story::warnings(report), campaign::warnings(report)].concat()
}
