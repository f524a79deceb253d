//! One result in full: what it rests on, how it converged, what drives it, and how it is violated.

use std::path::Path;

use indexmap::IndexMap;
use maud::{Markup, html};

use super::bars::{Bar, bars};
use super::chart::{self, Chart};
use super::markup::{badge, prose, tone, warning_codes};
use super::plot::Plot;
use super::scale::Scale;
use super::{dossier, life, record};
use crate::analysis::{
    Counterexample, FailedRun, FailureByTime, FaultRate, Finding, Limit, Milestone, Round,
};
use crate::quantity::significant;
use crate::report::life::{FigureScale, span};
use crate::report::units::{RateUnit, TimeUnit};
use crate::report::{Report, ResultId, proof, shell, story, words};
use crate::scenario::Moment;
use crate::stats::Guarantee;

/// A longer timeline is folded away after this many lines.
const FIRST_MOMENTS: usize = 12;

pub fn section(report: &Report, index: usize, plot: Option<&Plot>) -> Markup {
    let finding = &report.results[index];
    let unit = TimeUnit::of_result(report, finding);
    html! {
        article.(tone(report, finding)) id={ "result-" (index) } {
            .opening {
                h3 { (words::subject(report, &ResultId::of(finding))) " " (badge(report, finding)) }
                (dossier::requirement(report.record(&finding.study, &finding.design), &finding.property, &finding.formula))
                @if let Some(error) = &finding.error { (failed_run(error)) }
                @if let Some(found) = &finding.limit { (limit(report, finding, found)) }
                (facts(report, finding))
            }
            .figures {
                @if finding.violations > 0 && !finding.by_time.is_empty() { (by_time(finding, unit)) }
                @if finding.convergence.len() > 1 { (convergence(finding)) }
                @if let Some(figures) = &finding.life { (life::cut_sets(report, finding, figures)) }
                @if !finding.sensitivities.is_empty() { (sensitivities(finding)) }
                @if !finding.routes.is_empty() { (routes(finding)) }
            }
            @if let Some(example) = &finding.counterexample { (counterexample(example, plot, unit)) }
            @let entries = record::flatten(&serde_json::json!(finding.details));
            @if !entries.is_empty() || !finding.rounds.is_empty() {
                details {
                    summary { "Details of the method" }
                    (record::settings(&entries))
                    @if !finding.rounds.is_empty() { (rounds(&finding.rounds)) }
                }
            }
        }
    }
}

fn facts(report: &Report, finding: &Finding) -> Markup {
    let failure = &finding.failure;
    let rates = |rates: &[FaultRate]| {
        let each: Vec<_> =
            rates.iter().map(|own| story::fault_rate(report, finding, own)).collect();
        each.join(", ")
    };
    html! {
        dl.facts {
            @if finding.life_figures().is_none() {
                dt { "Failure probability" }
                dd {
                    b { (words::estimate(failure)) }
                    @if let Some(span) = span(report, finding) { " in " (span) }
                    @if let Some(error) = failure.relative_error {
                        ", with a relative error of " (significant(100.0 * error, 2)) "%"
                    }
                    @if finding.limit.is_some() { ", measured afresh at the limit" }
                }
                dt { (words::percent(failure.confidence)) " interval" }
                dd {
                    (words::bounds(failure)) " "
                    span.note {
                        @match failure.guarantee {
                            Guarantee::Exact => "(exact: its coverage is proven)",
                            Guarantee::Asymptotic => "(asymptotic: by a normal approximation)",
                        }
                    }
                }
            }
            @if let Some(figures) = &finding.life { (life::facts(report, finding, figures)) }
            @if let Some(sentence) = proof::sentence(finding) {
                dt { "Evidence" } dd { (sentence) }
            }
            @if let Some(robust) = &finding.robust {
                dt { "Over the rates’ ranges" }
                dd {
                    (words::probability(robust.low)) " to " (words::probability(robust.high))
                    small { "lowest at " (rates(&robust.best_rates)) }
                    small { "highest at " (rates(&robust.worst_rates)) }
                }
            }
            @if let Some(allowed) = finding.max_failure {
                dt { "Allowed" } dd { "at most " (FigureScale::of(report, finding).show(allowed.0)) }
            }
            dt { "Runs" }
            dd {
                (words::count(finding.runs)) " by " code { (finding.method) } " with seed "
                (finding.seed) "; " (words::count(finding.violations)) " violated"
                @if finding.weighted && finding.life_figures().is_none() { ", each weighted back to its true probability" }
                @if finding.errors > 0 { "; " (words::count(finding.errors)) " not completed" }
                @if finding.early_stops > 0 {
                    "; " (words::count(finding.early_stops)) " ended by an FMU"
                }
            }
            @if !finding.warnings.is_empty() {
                dt { "Warnings" } dd { a.caution href="#warnings" { (warning_codes(finding)) } }
            }
        }
    }
}

fn saved(file: Option<&Path>) -> Markup {
    html! {
        @if let Some(file) = file {
            p.note { "To run it again, in this report’s folder:" }
            pre { (shell::command(["replay".into(), shell::path(file)])) }
        }
    }
}

fn failed_run(error: &FailedRun) -> Markup {
    html! {
        p.notice.bad {
            b {
                @if let Some(run) = error.run { "Run " (run) } @else { "A run" }
                " could not be completed"
                @if let Some(time) = error.time { " at " (time) } "."
            }
            " " (prose(&error.cause))
            @if !error.active_faults.is_empty() {
                small { "Active faults: " (error.active_faults.join(", ")) }
            }
            @if !error.aborted { small { "Such runs are counted as violations." } }
        }
        @if !error.log.is_empty() { pre { (error.log) } }
        (saved(error.file.as_deref()))
    }
}

fn limit(report: &Report, finding: &Finding, limit: &Limit) -> Markup {
    let unit = RateUnit::of_fault(report, finding, limit.fault.as_deref());
    let [rate, low, high] = [limit.rate, limit.low, limit.high]
        .map(|value| Some(words::limit_amount(limit, &unit, value?)));
    let own = rate.zip(limit.factor).map(|(rate, factor)| rate / factor);
    let scale = Scale::log([rate, low, high, own].into_iter().flatten());
    let sentence = words::limit(report, finding, limit);
    html! {
        p.answer { (sentence) }
        @if let Some(rate) = rate.filter(|rate| *rate > 0.0) {
            figure {
                .chart {
                    (chart::strip(&scale, &sentence, html! {
                        (chart::shade("beyond", &scale, rate, f64::INFINITY))
                        (chart::level("interval", &scale, low.unwrap_or(0.0),
                            high.unwrap_or(f64::INFINITY)))
                        @if let Some(own) = own { (chart::point("before", &scale, own)) }
                        (chart::point("dot", &scale, rate))
                    }))
                    (chart::axis(&scale))
                    .axis-title { @if limit.fault.is_some() { "rate (" (unit.name()) ")" } @else { "factor" } }
                }
                p.legend {
                    (chart::key("dot", "the limit"))
                    @if own.is_some() { (chart::key("before", "the study’s own")) }
                }
            }
        }
    }
}

fn by_time(finding: &Finding, unit: TimeUnit) -> Markup {
    let curve = &finding.by_time;
    let time = |point: &FailureByTime| point.time.0 / unit.size.0;
    let estimates =
        || curve.iter().filter_map(|point| Some((time(point), point.failure.estimate?)));
    let highest =
        curve.last().map(|last| last.failure.high.min(2.0 * last.failure.estimate.unwrap_or(1.0)));
    let chart = Chart {
        x: Scale::between(0.0, curve.last().map_or(1.0, time)),
        y: Scale::linear(estimates().map(|point| point.1).chain(highest).chain([0.0]), 4.0),
    };
    let spans: Vec<_> =
        curve.iter().map(|it| (time(it), it.failure.low, it.failure.high)).collect();
    let title = "The probability that the violation is certain by a time";
    html! {
        figure.plain {
            figcaption { (title) }
            (chart.draw(title, &format!("time ({})", unit.name), html! { (chart.band(&spans)) (chart.line(estimates())) }))
            p.legend { (chart::key("series-0", "estimate")) (chart::key("robust", "interval")) }
        }
    }
}

fn convergence(finding: &Finding) -> Markup {
    let milestones = &finding.convergence;
    let runs = |milestone: &Milestone| milestone.runs as f64;
    let threshold = finding.max_failure.map(|threshold| threshold.0);
    let last =
        milestones.last().into_iter().flat_map(|last| [last.low.max(last.high / 100.0), last.high]);
    // The interval must be seen to leave the threshold behind.
    let around = threshold.map(|threshold| [threshold / 1.5, (1.5 * threshold).min(1.0)]);
    let estimates = milestones.iter().map(|milestone| milestone.estimate);
    let is_wide = milestones.last().map(runs) > milestones.first().map(|first| 30.0 * runs(first));
    let all_runs = milestones.iter().map(runs);
    let chart = Chart {
        x: if is_wide { Scale::log(all_runs) } else { Scale::linear(all_runs, 3.0) },
        y: Scale::log(estimates.chain(last).chain(around.into_iter().flatten())),
    };
    let spans: Vec<_> = milestones.iter().map(|m| (runs(m), m.low, m.high)).collect();
    let seen = milestones.iter().filter(|milestone| milestone.estimate > 0.0);
    let marks = html! {
        (chart.band(&spans))
        @if let Some(threshold) = threshold { (chart.threshold(threshold)) }
        (chart.line(seen.map(|milestone| (runs(milestone), milestone.estimate))))
    };
    let title = "The estimate as the runs came in";
    html! {
        figure.plain {
            figcaption { (title) }
            (chart.draw(title, "runs", marks))
            p.legend {
                (chart::key("series-0", "estimate")) (chart::key("robust", "interval"))
                @if threshold.is_some() { (chart::key("ceiling", "allowed")) }
            }
        }
    }
}

fn rounds(rounds: &[Round]) -> Markup {
    let mut lines: IndexMap<&str, Vec<(f64, f64)>> = IndexMap::new();
    for (index, round) in rounds.iter().enumerate() {
        for learned in round.rates.iter().filter(|learned| learned.rate.0 > 0.0) {
            lines.entry(&learned.process).or_default().push((index as f64, learned.rate.0));
        }
    }
    let numbers: Vec<_> = (1..=rounds.len()).map(|number| number.to_string()).collect();
    let rates = lines.values().flatten().map(|point| point.1);
    let chart = Chart { x: Scale::named(&numbers), y: Scale::log(rates) };
    let marks = html! {
        @for (index, line) in lines.values().enumerate() {
            g.(chart::series(index)) {
                (chart.line(line.iter().copied()))
                @for &(round, rate) in line { (chart.dot(round, rate)) }
            }
        }
    };
    let title =
        "The raised rates at which runs were drawn, per second. They are not failure rates.";
    html! {
        figure {
            figcaption { (title) }
            (chart.draw(title, "round", marks))
            p.legend {
                @for (index, name) in lines.keys().enumerate() {
                    (chart::key(&chart::series(index), name))
                }
            }
        }
    }
}

fn sensitivities(finding: &Finding) -> Markup {
    let each = finding.sensitivities.iter().map(|sensitivity| Bar {
        name: sensitivity.fault.clone(),
        value: sensitivity.value,
        error: sensitivity.error.unwrap_or(0.0),
        text: match sensitivity.error {
            Some(error) => format!("{:.2} ± {error:.2}", sensitivity.value),
            None => format!("{:.2} ± ?", sensitivity.value),
        },
    });
    let meaning = "The percent by which the failure probability changes for 1% more of that \
        fault’s rate, ± one standard error.";
    bars("Which rates matter", meaning, each)
}

fn routes(finding: &Finding) -> Markup {
    let each = finding.routes.iter().map(|route| Bar {
        name: if route.faults.is_empty() { "no fault".into() } else { route.faults.join(" + ") },
        value: route.share,
        error: route.error,
        text: format!("{:.0}% ± {:.0}", 100.0 * route.share, 100.0 * route.error),
    });
    let meaning = "Faults that cause the violation together, with none to spare, and their share \
        of the failure probability, ± one standard error.";
    bars("Routes to the violation", meaning, each)
}

fn counterexample(example: &Counterexample, plot: Option<&Plot>, unit: TimeUnit) -> Markup {
    let (first, rest) = example.timeline.split_at(example.timeline.len().min(FIRST_MOMENTS));
    let lines = |moments: &[Moment]| {
        html! { @for moment in moments { dt { (unit.show(moment.time)) } dd { (moment.what) } } }
    };
    html! {
        section.counterexample {
            h4 { "A run that violates it, at " (unit.show(example.violated_at)) }
            dl.timeline { (lines(first)) }
            @if !rest.is_empty() {
                details { summary { (rest.len()) " more events" } dl.timeline { (lines(rest)) } }
            }
            @if let Some(plot) = plot { (plot.draw(example.violated_at, unit)) }
            (saved(example.file.as_deref()))
        }
    }
}
