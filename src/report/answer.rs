//! The parts of a report's text that depend on which question it answers.

use super::section::Section;
use super::{Question, Report, campaign, measures, overview, story, words};

pub fn headline(report: &Report) -> String {
    match report.question {
        Question::Campaign => campaign::headline(report),
        Question::Measure => measures::headline(report),
        _ => words::headline(report),
    }
}

/// Those that follow the tables of results.
pub fn sections(report: &Report) -> Vec<Section> {
    campaign::sections(report).into_iter().chain(measures::sections(report)).collect()
}

/// How to read the tables.
pub fn legend(report: &Report) -> Option<String> {
    let of_campaigns = report.campaigns.first().map(|_| campaign::LEGEND.into());
    report
        .results
        .first()
        .map(|_| overview::legend(report))
        .or(of_campaigns)
        .or(report.measures.first().map(|_| measures::LEGEND.into()))
}

pub fn warnings(report: &Report) -> Vec<String> {
    [story::warnings(report), campaign::warnings(report), measures::warnings(report)].concat()
}
