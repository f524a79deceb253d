//! A campaign's two pictures: the class of each fault by onset, and which pairs violate.
//!
//! Each class differs in lightness and in pattern, so that neither picture needs colour.

use std::collections::HashMap;

use itertools::Itertools;
use maud::{Markup, html};

use super::chart;
use super::scale::Scale;
use crate::analysis::{Campaign, FailureMode, FaultClass, OnsetStretch};
use crate::report::campaign::{self as wording, tables::MANY_FAULTS};
use crate::report::units::brief;

/// In percent of the window, so that a single dangerous point is seen.
const NARROWEST: f64 = 0.5;

/// With more faults, the matrix shows only those that are in a violating pair.
const MAX_WHOLE: usize = 24;
const MAX_IN_MATRIX: usize = 48;

fn class_style(class: Option<FaultClass>) -> String {
    class.map_or("barred".into(), |class| wording::class_initials(class).to_lowercase())
}

pub fn onset_map(campaign: &Campaign, modes: &[&FailureMode]) -> Markup {
    let time = Scale::between(0.0, campaign.window.0.max(f64::MIN_POSITIVE));
    let stretch = |own: &OnsetStretch, until: f64| {
        let left = time.percent(own.from.0).min(100.0 - NARROWEST);
        let width = (time.percent(until) - left).max(NARROWEST);
        let what = own.class.map_or("it cannot arrive", wording::class_name);
        let title = format!("{} to {}: {what}", brief(own.from), brief(own.to));
        html! { i.(class_style(own.class)) style={ "left:" (format!("{left:.2}")) "%;width:" (format!("{width:.2}")) "%" } title=(title) {} }
    };
    let lane = |mode: &FailureMode| {
        let ends = mode.onsets.iter().skip(1).map(|next| next.from.0);
        let ends = ends.chain(mode.onsets.last().map(|last| last.to.0));
        // The worst come last, and so lie on top.
        let stretches = mode.onsets.iter().zip(ends).sorted_by_key(|(own, _)| own.class);
        let classes = mode.examples.iter().map(|own| wording::class_initials(own.class)).join(" ");
        html! {
            span.label { (mode.name) }
            .onsets { @for (own, until) in stretches { (stretch(own, until)) } }
            span.note { (classes) }
        }
    };
    let is_barred = modes.iter().flat_map(|mode| &mode.onsets).any(|own| own.class.is_none());
    html! {
        p.legend.classes {
            @for class in FaultClass::ALL {
                (chart::key(&class_style(Some(class)), &format!("{}: {}", wording::class_initials(class), wording::class_name(class))))
            }
            @if is_barred { (chart::key("barred", "it cannot arrive")) }
        }
        .onset-map.dense[modes.len() > MANY_FAULTS] {
            @for mode in modes { (lane(mode)) }
            span {} div { (chart::axis(&time)) .axis-title { "onset (s)" } }
        }
    }
}

pub fn pair_matrix(campaign: &Campaign) -> Markup {
    let minimal = campaign
        .cut_sets
        .iter()
        .filter(|own| own.order == 2)
        .map(|own| (&own.faults, "du", own.share));
    let others = campaign.other_pairs.iter();
    let others =
        others.map(|own| (&own.faults, if own.needs_both { "dd" } else { "su" }, own.share));
    let pairs: HashMap<[&str; 2], _> = (minimal.chain(others))
        .map(|(faults, style, share)| ([faults[0].as_str(), faults[1].as_str()], (style, share)))
        .collect();
    let mut needed = HashMap::<&str, usize>::new();
    for name in pairs.iter().filter(|(_, own)| own.0 != "su").flat_map(|(names, _)| *names) {
        *needed.entry(name).or_default() += 1;
    }
    let involvement = |mode: &FailureMode| needed.get(mode.name.as_str()).copied().unwrap_or(0);
    let all = campaign.faults.iter().enumerate();
    let shown = all.filter(|(_, mode)| campaign.faults.len() <= MAX_WHOLE || involvement(mode) > 0);
    let shown =
        shown.sorted_by_key(|(_, mode)| std::cmp::Reverse(involvement(mode))).take(MAX_IN_MATRIX);
    let shown = shown.sorted_by_key(|(index, _)| *index).map(|(_, mode)| mode).collect_vec();
    let cell = |one: &FailureMode, other: &FailureMode| {
        let mut names = [one.name.as_str(), other.name.as_str()];
        names.sort_unstable();
        let is_moot = [one, other].iter().any(|mode| mode.dangerous() == 1.0);
        let (style, what) = match pairs.get(&names) {
            Some(&(style, share)) => {
                (style, format!("{} of onsets violate", wording::share(share)))
            }
            // Most faults cannot occur twice, so the diagonal shows only those that violate so.
            None if one.name == other.name => return html! {},
            None if is_moot => ("su", "one of them violates alone".into()),
            None => ("clear", "no violation was seen".into()),
        };
        html! { i.(style) title={ (names.join(" + ")) ": " (what) } {} }
    };
    html! {
        @if needed.is_empty() {
            p { "No pair was seen to violate the property where its faults do not alone." }
        } @else {
            p.legend.classes {
                (chart::key("du", "a minimal cut set"))
                (chart::key("dd", "violates where neither does alone, though one can"))
                (chart::key("su", "violates as one of them does alone"))
                (chart::key("clear", "no violation seen"))
            }
            .pair-matrix.dense[shown.len() > MAX_WHOLE] style={ "--faults:" (shown.len()) } {
                @for (row, one) in shown.iter().enumerate() {
                    span.label { (one.name) " " span.note { (row + 1) } }
                    @for other in &shown[..=row] { (cell(one, other)) }
                }
                span.label {}
                @for number in 1..=shown.len() { span.number { (number) } }
            }
            @if shown.len() < campaign.faults.len() {
                p.note {
                    "Of the " (campaign.faults.len()) " faults, " (needed.len()) " are in a pair that needs both."
                    @if needed.len() > shown.len() { " These are the " (shown.len()) " that are in the most." }
                }
            }
        }
    }
}
