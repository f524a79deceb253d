//! The figures of a life, and its cut sets.

use maud::{Markup, html};

use super::bars::{Bar, bars};
use crate::analysis::{Finding, LifeCutSet, LifeFigures};
use crate::report::{Report, life, words};

const MAX_CUT_SETS: usize = 12;

/// Entries of a list of facts.
pub fn facts(report: &Report, finding: &Finding, figures: &LifeFigures) -> Markup {
    html! {
        dt { "Life" }
        dd { (life::length(report, finding, figures)) ", in missions of " (figures.mission) }
        @for (name, estimate, bounds) in life::figures(report, finding, figures) {
            dt.capital { (name) }
            dd {
                b { (estimate) } " "
                span.note { "(" (words::percent(figures.probability.confidence)) " interval " (bounds) ")" }
            }
        }
        dt { "These rest on" } dd { (life::evidence(report, finding, figures)) }
    }
}

pub fn cut_sets(report: &Report, finding: &Finding, figures: &LifeFigures) -> Markup {
    let part = |own: &LifeCutSet| if figures.max_pfd.is_some() { own.pfd } else { own.per_hour };
    let mut all: Vec<_> = figures.cut_sets.iter().filter(|own| part(own) > 0.0).collect();
    all.sort_by(|one, other| part(other).total_cmp(&part(one)));
    let Some(largest) = all.first().map(|own| part(own)) else { return html! {} };
    let each = all.iter().take(MAX_CUT_SETS).map(|own| Bar {
        name: life::faults(own),
        value: part(own) / largest,
        error: 0.0,
        text: life::part(report, finding, figures, own),
    });
    let mut meaning = String::from("Each bar is the part that these faults cause together.");
    if all.iter().any(|own| life::is_latent(own)) {
        meaning +=
            " Latent: mostly, one of them had been there undetected since an earlier mission.";
    }
    if all.len() > MAX_CUT_SETS {
        meaning += &format!(" The JSON report has {} more.", all.len() - MAX_CUT_SETS);
    }
    bars("Cut sets over the life", &meaning, each)
}
