//! The forms of a campaign's report that are not shared with other questions.

pub mod open_psa;
pub mod tables;
mod wording;

pub use wording::*;

use super::section::Section;
use super::{Report, words};
use crate::analysis::Campaign;

/// The most cut sets that text lists. JSON and CSV have all.
const MAX_LISTED: usize = 20;

pub fn sections(report: &Report) -> Vec<Section> {
    let of_campaign = |campaign: &Campaign| {
        let id = campaign.id.as_ref().map(|id| format!(" ({id})")).unwrap_or_default();
        let fmea = Section {
            caption: Some(format!("{}{id}, each fault alone", name(report, campaign))),
            table: Some(tables::fmea(report, campaign)),
            ..Section::default()
        };
        let cut_sets = campaign.cut_sets.first().map(|first| {
            let more = campaign.cut_sets.len().saturating_sub(MAX_LISTED) as u64;
            let more = (more > 0).then(|| format!("and {} more.", words::count(more)));
            let example = format!("A run in which {} violates:", faults(&first.faults));
            Section {
                caption: Some("Minimal cut sets".into()),
                table: Some(tables::cut_sets(campaign, MAX_LISTED)),
                lines: more.into_iter().chain([example]).collect(),
                command: Some(first.example.command.clone()),
            }
        });
        let rest = Section { lines: conclusions(campaign), ..Section::default() };
        [fmea]
            .into_iter()
            .filter(|_| !campaign.faults.is_empty())
            .chain(cut_sets)
            .chain([rest])
            .collect::<Vec<_>>()
    };
    report.campaigns.iter().flat_map(of_campaign).collect()
}

/// The FMEA and the cut sets as lines of plain text.
pub fn listings(report: &Report, campaign: &Campaign) -> Vec<String> {
    let cut_sets = campaign.cut_sets.first().map(|_| tables::cut_sets(campaign, MAX_LISTED));
    let tables = [tables::fmea(report, campaign)].into_iter().chain(cut_sets);
    tables.map(|table| table.render(false)).collect::<String>().lines().map(String::from).collect()
}
