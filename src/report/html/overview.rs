//! All results side by side: against their thresholds, against a baseline, and against each other.

use indexmap::IndexMap;
use maud::{Markup, html};

use super::chart;
use super::markup::{badge, prose, tone, warning_codes};
use super::scale::Scale;
use crate::analysis::{Finding, Standing};
use crate::report::life::{FigureScale, span};
use crate::report::{Report, ResultId, words};
use crate::stats::{Interval, Ratio};

/// What a scale of probabilities must hold. An interval that reaches zero gets two decades.
pub fn extent(failure: &Interval) -> [f64; 3] {
    let low = if failure.low > 0.0 { failure.low } else { failure.high / 100.0 };
    let estimate = failure.estimate.unwrap_or(0.0);
    // A bound far under the estimate says little, and would squeeze all else.
    [low.max(failure.high * 1e-4), estimate, failure.high]
}

fn link(report: &Report, index: usize) -> Markup {
    let subject = words::subject(report, &ResultId::of(&report.results[index]));
    html! { a href={ "#result-" (index) } { (subject) } }
}

/// A table for each kind of figure.
pub fn verdicts(report: &Report) -> Markup {
    let mut kinds = IndexMap::<_, Vec<_>>::new();
    for (index, finding) in report.results.iter().enumerate() {
        let figure = FigureScale::of(report, finding);
        kinds
            .entry((figure.name, figure.unit().map(String::from)))
            .or_default()
            .push((index, finding));
    }
    html! { #verdicts { @for rows in kinds.values() { (verdicts_of(report, rows)) } } }
}

fn verdicts_of(report: &Report, rows: &[(usize, &Finding)]) -> Markup {
    let (results, figure) =
        (Vec::from_iter(rows.iter().map(|row| row.1)), |own| FigureScale::of(report, own));
    let heading = match (figure(results[0]).name, figure(results[0]).unit()) {
        ("PFDavg", _) => "PFDavg",
        (_, Some(_)) => "Failure rate",
        _ => "Failure probability",
    };
    let before = |finding| report.compared(finding).and_then(|compared| compared.before.estimate);
    let scale = Scale::log(results.iter().flat_map(|&finding| {
        let robust = finding.robust.iter().flat_map(|robust| [robust.low, robust.high]);
        let threshold = finding.max_failure.map(|threshold| threshold.0);
        let values = extent(&finding.failure).into_iter().chain(robust).chain(threshold);
        values.chain(before(finding)).map(move |value| figure(finding).amount(value))
    }));
    let any = |test: fn(&Finding) -> bool| results.iter().copied().any(test);
    let has_threshold = any(|finding| finding.max_failure.is_some());
    html! {
        table.rows {
            thead { tr {
                th { "Result" } th { "Design and property" } th { (heading) }
                @if has_threshold { th { "Allowed" } }
                th.plot { (chart::axis(&scale)) }
            } }
            tbody {
                @for &(index, finding) in rows {
                    tr.(tone(report, finding)) {
                        td { (badge(report, finding)) }
                        td.name { @if let Some(id) = &finding.id { b { (id) } " " } (link(report, index)) (caution(finding)) }
                        td.figure {
                            b { (figure(finding).estimate(&finding.failure)) } " "
                            small { (figure(finding).bounds(&finding.failure)) } " "
                            @if let Some(span) = span(report, finding) { small { "for " (span) } }
                        }
                        @if has_threshold {
                            td.figure data-label="allowed" {
                                (finding.max_failure.map_or(words::NONE.into(), |limit| figure(finding).show(limit.0)))
                            }
                        }
                        td.plot { (interval(&scale, &figure(finding), finding, before(finding))) }
                    }
                }
            }
        }
        p.legend {
            (chart::key("dot", "estimate")) (chart::key("interval", "confidence interval"))
            @if has_threshold { (chart::key("threshold", "the most that is allowed")) }
            @if any(|finding| finding.robust.is_some()) {
                (chart::key("robust", "over all rates in their ranges"))
            }
            @if report.baseline.is_some() { (chart::key("before", "baseline")) }
        }
    }
}

fn caution(finding: &Finding) -> Markup {
    let codes = warning_codes(finding);
    html! { @if !codes.is_empty() { " " small.caution { "warning: " (codes) } } }
}

/// Each warning once, with the results that it is about.
pub fn warnings(report: &Report) -> Markup {
    let mut warnings: IndexMap<_, Vec<usize>> = IndexMap::new();
    for (index, finding) in report.results.iter().enumerate() {
        for warning in &finding.warnings {
            warnings.entry((&warning.code, &warning.message)).or_default().push(index);
        }
    }
    html! {
        section #warnings {
            @for ((code, message), results) in &warnings {
                p.notice.unsure {
                    b { (code) } " " (prose(message))
                    @if results.len() < report.results.len() {
                        small {
                            @for (place, &index) in results.iter().enumerate() {
                                @if place > 0 { ", " } (link(report, index))
                            }
                        }
                    }
                }
            }
        }
    }
}

fn interval(scale: &Scale, figure: &FigureScale, finding: &Finding, before: Option<f64>) -> Markup {
    let (failure, at) = (&finding.failure, |value| figure.amount(value));
    let marks = html! {
        @if let Some(threshold) = finding.max_failure {
            (chart::shade("beyond", scale, at(threshold.0), at(1.0)))
            (chart::upright("threshold", scale, at(threshold.0)))
        }
        @if let Some(robust) = &finding.robust {
            (chart::level("robust", scale, robust.low, robust.high))
        }
        (chart::level("interval", scale, at(failure.low), at(failure.high)))
        @if let Some(before) = before.filter(|p| *p > 0.0) { (chart::point("before", scale, at(before))) }
        @if let Some(estimate) = failure.estimate.filter(|p| *p > 0.0) {
            (chart::point("dot", scale, at(estimate)))
        }
    };
    chart::strip(scale, &figure.bounds(failure), marks)
}

/// A result's failure probability over another's.
struct RatioRow {
    index: usize,
    tone: &'static str,
    badge: &'static str,
    ratio: Option<Ratio>,
    text: Markup,
}

fn ratios(report: &Report, heading: &str, rows: &[RatioRow]) -> Markup {
    let ends = |ratio: Ratio| [Some(ratio.low), ratio.estimate, ratio.high];
    let values = rows.iter().filter_map(|row| row.ratio).flat_map(ends).flatten();
    let scale = Scale::log(values.chain([0.5, 2.0]));
    let marks = |ratio: Option<Ratio>| {
        html! {
            (chart::upright("threshold", &scale, 1.0))
            @if let Some(Ratio { estimate, low, high }) = ratio {
                (chart::level("interval", &scale, low, high.unwrap_or(f64::INFINITY)))
                @if let Some(estimate) = estimate.filter(|ratio| *ratio > 0.0) {
                    (chart::point("dot", &scale, estimate))
                }
            }
        }
    };
    html! {
        table.rows {
            thead { tr {
                th { "Standing" } th { "Design and property" } th { (heading) }
                th.plot { (chart::axis(&scale)) }
            } }
            tbody {
                @for row in rows {
                    tr.(row.tone) {
                        td { span.badge { (row.badge) } }
                        td.name { (link(report, row.index)) }
                        td { (row.text) }
                        td.plot { (chart::strip(&scale, heading, marks(row.ratio))) }
                    }
                }
            }
        }
    }
}

pub fn baseline(report: &Report) -> Markup {
    let Some(baseline) = &report.baseline else { return html! {} };
    let row = |(index, finding)| {
        let compared = report.compared(finding)?;
        let (tone, badge) = match compared.rise {
            Some(rise) if rise.significant => ("bad", "worse"),
            Some(_) => ("muted", "no rise seen"),
            None => ("unsure", "unknown"),
        };
        let text = html! {
            (words::compared(compared))
            @for warning in &compared.warnings { " " small.caution { (prose(&warning.message)) } }
        };
        Some(RatioRow { index, tone, badge, ratio: compared.ratio, text })
    };
    let rows: Vec<_> = report.results.iter().enumerate().filter_map(row).collect();
    html! {
        section #baseline {
            h2 { "Beside the baseline" }
            p.note {
                "Compared with " code { (baseline.file.display()) } ". If nothing has changed, \
                the chance that any result is called worse is at most "
                (words::percent(baseline.false_alarm.0)) "."
            }
            @for breach in &baseline.breaches {
                p.notice.bad { b { (words::subject(report, &breach.subject)) } " " (prose(&breach.reason)) }
            }
            @if !rows.is_empty() { (ratios(report, "Now over before", &rows)) }
            dl.facts {
                @for (title, subjects) in [("New", &baseline.new), ("Gone", &baseline.gone)] {
                    @if !subjects.is_empty() {
                        dt { (title) }
                        dd { @for subject in subjects { div { (words::subject(report, subject)) } } }
                    }
                }
                dt { "Changed" }
                dd {
                    @if baseline.changes.is_empty() { "No key and no file." }
                    @for change in &baseline.changes {
                        div {
                            code { (words::change(change)) } " "
                            span.note { "in " (change.study) ": " (change.designs.join(", ")) }
                        }
                    }
                }
            }
        }
    }
}

pub fn ranking(report: &Report) -> Markup {
    let results = report.results.iter().enumerate();
    let mut compared: Vec<_> = results
        .filter_map(|(index, finding)| Some((index, finding, finding.comparison.as_ref()?)))
        .collect();
    compared.sort_by_key(|(_, finding, comparison)| (&finding.property, comparison.rank));
    let Some((_, _, first)) = compared.first() else { return html! {} };
    let rows = compared.iter().map(|&(index, _, comparison)| RatioRow {
        index,
        tone: match comparison.standing {
            Standing::Better => "good",
            Standing::Worse => "bad",
            Standing::Reference | Standing::CannotTell => "muted",
        },
        badge: words::standing(comparison.standing),
        ratio: comparison.ratio,
        text: html! { (comparison.ratio.as_ref().map_or("1".into(), words::ratio)) },
    });
    html! {
        section #ranking {
            h2 { "Ranking" }
            p.note { "For each property, the design that fails least comes first." }
            (ratios(report, &format!("Ratio to {}", first.reference), &rows.collect::<Vec<_>>()))
        }
    }
}
