//! One campaign in full: its FMEA, its maps, its cut sets as a fault tree, and what it covered.

use maud::{Markup, html};

use super::campaign_maps::{onset_map, pair_matrix};
use super::dossier;
use super::markup::{grade_tone, prose};
use crate::analysis::{Campaign, FailureMode, FaultClass, MinimalCutSet};
use crate::report::campaign::{self as wording, tables};
use crate::report::units::{RateUnit, brief};
use crate::report::{Grade, Report, words};

/// A larger tree is folded away after this many branches, and ends after the second number.
const FIRST_BRANCHES: usize = 15;
const MAX_BRANCHES: usize = 300;

pub fn sections(report: &Report) -> Markup {
    html! {
        @for (index, campaign) in report.campaigns.iter().enumerate() {
            @let grade = Grade::of(campaign);
            @let record = report.record(&campaign.study, &campaign.design);
            @let is_plain = grade == Grade::Fine && campaign.verdict.is_none();
            article.campaign.(if is_plain { "plain" } else { grade_tone(grade) }) id={ "campaign-" (index) } {
                .opening {
                    h3 { (wording::name(report, campaign)) " " span.badge { (wording::verdict(campaign)) } }
                    (dossier::requirement(record, &campaign.property, &campaign.formula))
                    @if campaign.error.is_some() { pre { (wording::failure(campaign).join("\n")) } }
                    (facts(campaign, record.is_some_and(|own| !own.resolved["warmup"].is_null())))
                }
                @for warning in &campaign.warnings {
                    p.notice.unsure { b { (warning.code) } " " (prose(&warning.message)) }
                }
                @if !campaign.faults.is_empty() {
                    h4 { "Each fault alone" } (fmea(report, campaign))
                    h4 { "Class by onset" } (folded(campaign, |modes| onset_map(campaign, modes)))
                    (examples(campaign))
                }
                @if campaign.orders.len() > 1 { h4 { "Pairs" } (pair_matrix(campaign)) }
                @if !campaign.cut_sets.is_empty() { h4 { "Fault tree" } (tree(campaign)) }
            }
        }
    }
}

/// Shows the first faults, and folds the others away.
fn folded(campaign: &Campaign, show: impl Fn(&[&FailureMode]) -> Markup) -> Markup {
    let modes = tables::in_order(campaign);
    let (first, rest) = modes.split_at(modes.len().min(tables::MANY_FAULTS));
    html! {
        (show(first))
        @if !rest.is_empty() {
            details { summary { (rest.len()) " more faults, none of them more dangerous" } (show(rest)) }
        }
    }
}

fn facts(campaign: &Campaign, has_warm_up: bool) -> Markup {
    html! {
        dl.facts {
            dt { "Minimal cut sets" }
            dd { b { (wording::census(campaign)) } }
            @if let Some(gate) = wording::gate(campaign) { dt { "Gate" } dd { (prose(&gate)) } }
            @if campaign.baseline.is_some() {
                dt { "Baseline" } dd { (wording::beside_baseline(campaign).join(" ")) }
            }
            @if campaign.spfm.is_some() {
                dt { "Diagnostic coverage" } dd { (wording::metric(campaign.diagnostic_coverage)) }
                dt { "SPFM" } dd { (wording::metric(campaign.spfm)) " " span.note { "(single-point fault metric)" } }
                dt { "LFM" } dd { (wording::metric(campaign.lfm)) " " span.note { "(latent fault metric)" } }
            }
            dt { "What was covered" }
            dd {
                div {
                    "Onsets from 0 to " (brief(campaign.window))
                    @if has_warm_up { " after the warm-up; the times in commands include the warm-up" } "."
                }
                @for order in &campaign.orders { div { (wording::coverage(order)) } }
            }
        }
    }
}

fn fmea(report: &Report, campaign: &Campaign) -> Markup {
    let unit = RateUnit::of(report, &campaign.study, &campaign.design);
    let record = report.record(&campaign.study, &campaign.design);
    let time = |time: Option<_>| time.map_or(words::NONE.into(), brief);
    let row = |mode: &FailureMode| {
        html! {
            tr {
                th scope="row" {
                    (mode.name)
                    @if let Some(text) = record.and_then(|it| it.of_fault(&mode.name, "description")) { small { (text) } }
                    @if mode.runs == 0 { small { "It was never run alone." } }
                }
                td data-label="rate" { (mode.rate.map_or(words::NONE.into(), |rate| unit.show(rate))) }
                @for class in FaultClass::ALL {
                    @let (initials, text) = (wording::class_initials(class), tables::class_share(mode, class));
                    td.alarm[class.is_dangerous() && text != words::NONE] data-label=(initials) { (text) }
                }
                td data-label="detected in" { (wording::times(mode.time_to_detection)) }
                td data-label="violates in" { (wording::times(mode.time_to_violation)) }
                @if campaign.unprotected.is_some() {
                    td data-label="FTTI" { (time(mode.fault_tolerant_time)) }
                    td.alarm[mode.margin.is_some_and(|margin| margin.0 < 0.0)] data-label="margin" { (time(mode.margin)) }
                }
            }
        }
    };
    let table = |modes: &[&FailureMode]| {
        html! {
            table.sheet.fmea {
                thead { tr {
                    th { "Fault" } th { "Rate" }
                    @for class in FaultClass::ALL { th { (wording::class_name(class)) } }
                    th { "Detected in" } th { "Violates in" }
                    @if campaign.unprotected.is_some() { th { "FTTI" } th { "Margin" } }
                } }
                tbody { @for mode in modes { (row(mode)) } }
            }
        }
    };
    html! {
        (folded(campaign, table))
        p.note {
            "Shares are of the onsets, by time. Times count from the onset."
            @if let Some(design) = &campaign.unprotected {
                " The fault-tolerant time interval (FTTI) is the least time to violation in the design "
                code { (design) } "; the margin is what the slowest detection leaves of it."
            }
        }
    }
}

fn examples(campaign: &Campaign) -> Markup {
    html! {
        details.commands {
            summary { "Commands that repeat a run of each fault and class; change the time after @ for any other onset" }
            pre {
                @for mode in &campaign.faults {
                    @for example in &mode.examples {
                        span.note { "# " (mode.name) ", " (wording::class_name(example.class)) } "\n"
                        (example.run.command) "\n"
                    }
                }
            }
        }
    }
}

fn tree(campaign: &Campaign) -> Markup {
    let shown = &campaign.cut_sets[..campaign.cut_sets.len().min(MAX_BRANCHES)];
    let (first, rest) = shown.split_at(shown.len().min(FIRST_BRANCHES));
    let left_out = (campaign.cut_sets.len() - shown.len()) as u64;
    html! {
        .tree {
            .top-event { b { (campaign.property) " is violated" } }
            .top-gate { (gate("OR", "M2 22Q2 8 14 2Q26 8 26 22Q14 15 2 22Z")) }
            ul { @for cut_set in first { (branch(cut_set)) } }
            @if !rest.is_empty() {
                details {
                    summary { (rest.len()) " more cut sets" }
                    ul { @for cut_set in rest { (branch(cut_set)) } }
                }
            }
        }
        p.note {
            @if left_out > 0 { "Another " (words::count(left_out)) " are left out here. " }
            @if let Some(sentence) = wording::top_event(campaign) { (sentence) " " }
            "The whole tree is in " code { "cut-sets.csv" } " and, in the Open-PSA format, in "
            code { "fault-tree.xml" } "."
        }
    }
}

fn gate(name: &str, outline: &str) -> Markup {
    html! { span.gate { svg viewBox="0 0 28 24" aria-hidden="true" { path d=(outline) {} } (name) } }
}

fn branch(cut_set: &MinimalCutSet) -> Markup {
    html! {
        li {
            .events {
                @if cut_set.order > 1 { (gate("AND", "M2 22V13A12 11 0 0 1 26 13V22Z")) }
                @for fault in &cut_set.faults { span.event { (fault) } }
                span.note {
                    @if cut_set.order == 1 { b.alarm { "single-point" } " · " }
                    (wording::share(cut_set.share)) " of onsets"
                    @if let Some(probability) = cut_set.probability { " · probability " (probability) }
                }
            }
            small { code { (cut_set.example.command) } }
        }
    }
}
