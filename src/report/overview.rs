//! The results as tables, for the terminal and for Markdown.

use indexmap::{IndexMap, IndexSet};

use super::layout::{Column, Table};
use super::life::{self, FigureScale};
use super::units::RateUnit;
use super::words::{self, NONE};
use super::{Question, Report, proof, usable_failure};
use crate::analysis::{Comparison, Finding, Limit, LimitOutcome};
use crate::quantity::{Rate, significant};
use crate::stats::Guarantee;

/// Marks an interval that is not exact.
const APPROXIMATE: &str = "~";

/// Marks an interval that holds over a box of rates.
const ROBUST: &str = "*";

/// A column's title and kind, and its cell for a result.
type ColumnSource<'a> = (String, Column, Box<dyn Fn(&Finding) -> Option<String> + 'a>);

fn source<'a>(
    title: &str,
    column: Column,
    cell: impl Fn(&Finding) -> Option<String> + 'a,
) -> ColumnSource<'a> {
    (title.into(), column, Box::new(cell))
}

/// A table for each study, or for each property that is compared, with a caption where one is needed.
pub fn tables(report: &Report) -> Vec<(Option<String>, Table)> {
    let has_several_studies =
        report.designs.iter().any(|record| record.study != report.designs[0].study);
    let mut groups = IndexMap::<_, Vec<&Finding>>::new();
    for finding in &report.results {
        let caption = match report.question {
            Question::Compare => Some(&finding.property),
            _ => Some(&finding.study).filter(|_| has_several_studies),
        };
        groups.entry((caption, FigureScale::of(report, finding).name)).or_default().push(finding);
    }
    let table = |((caption, _), mut findings): ((Option<&String>, _), Vec<&Finding>)| {
        // A sweep reads best in its own order.
        findings.sort_by_key(|it| {
            it.comparison.as_ref().filter(|it| it.sweep.is_empty()).map(|it| it.rank)
        });
        let sources = sources(report, &findings);
        let row = |finding: &&Finding| {
            let cells = sources.iter().map(|(.., cell)| cell(finding).unwrap_or(NONE.into()));
            (cells.collect(), report.colour(finding))
        };
        let rows = findings.iter().map(row).collect();
        let columns = sources.iter().map(|(title, column, _)| (title.clone(), *column)).collect();
        (caption.cloned(), Table { columns, rows })
    };
    groups.into_iter().map(table).collect()
}

/// How to read the tables.
pub fn legend(report: &Report) -> String {
    let mut spans = IndexMap::<_, IndexSet<String>>::new();
    for finding in &report.results {
        spans
            .entry(FigureScale::of(report, finding).name)
            .or_default()
            .extend(life::span(report, finding));
    }
    let meaning = |(name, spans): (&str, IndexSet<String>)| {
        let span = Vec::from_iter(spans).join(", or ");
        match name {
            "rate" => format!(
                "The rate is the probability of a violation in {span}, divided by its length."
            ),
            "PFDavg" => {
                format!("PFDavg is the probability that a mission violates, averaged over {span}.")
            }
            _ => format!("P(fail) is the probability of a violation in {span}."),
        }
    };
    let mut legend = Vec::from_iter(spans.into_iter().map(meaning)).join(" ");
    let is_approximate = |finding: &Finding| finding.failure.guarantee == Guarantee::Asymptotic;
    let is_of_life = report.results.iter().any(|finding| finding.life_figures().is_some());
    if report.question == Question::Limit && !is_of_life {
        legend += " It is measured afresh at the limit.";
    } else if report.question != Question::Limit && report.results.iter().any(is_approximate) {
        legend += &format!(" {APPROXIMATE} rests on a normal approximation.");
    }
    if report.results.iter().any(|finding| finding.robust.is_some()) {
        legend += &format!(" {ROBUST} covers all rates in their ranges, and decides the verdict.");
    }
    legend
}

fn sources<'a>(report: &'a Report, findings: &[&Finding]) -> Vec<ColumnSource<'a>> {
    use Column::{Graded, Name, Number, Text};
    let design = source("design", Name, |finding| Some(finding.design.clone()));
    let property = source("property", Name, |finding| Some(finding.property.clone()));
    let verdict = |title| source(title, Graded, |finding| Some(words::verdict(report, finding)));
    let scale = |finding: &Finding| FigureScale::of(report, finding);
    let estimate = source(scale(findings[0]).name, Text, move |finding| {
        Some(scale(finding).estimate(usable_failure(finding)?))
    });
    let allowed =
        source("allowed", Text, move |finding| Some(scale(finding).show(finding.max_failure?.0)));
    let runs = source("runs", Number, |finding| Some(words::count(finding.runs)));
    let method = source("method", Text, |finding| Some(finding.method.to_string()));
    let interval = interval(report, findings);
    let basis = source("rests on", Text, |finding| proof::brief(finding).map(String::from));
    match report.question {
        Question::Check | Question::Campaign | Question::Measure => {
            vec![
                design,
                property,
                verdict("verdict"),
                basis,
                estimate,
                interval,
                allowed,
                runs,
                method,
            ]
        }
        Question::Estimate => {
            let error = source("error", Number, |finding| {
                Some(format!(
                    "{}%",
                    significant(100.0 * usable_failure(finding)?.relative_error?, 2)
                ))
            });
            vec![design, property, verdict("result"), estimate, interval, error, runs, method]
        }
        Question::Compare => {
            let has_verdicts = findings.iter().any(|finding| finding.evidence.is_some());
            let figures = [verdict("verdict")]
                .into_iter()
                .chain(has_verdicts.then_some(basis))
                .chain([estimate, interval]);
            swept(findings)
                .unwrap_or(vec![design])
                .into_iter()
                .chain(figures)
                .chain(standings())
                .collect()
        }
        Question::Limit => [design, property]
            .into_iter()
            .chain(limits(report, findings))
            .chain([estimate, allowed, runs])
            .collect(),
    }
}

fn interval<'a>(report: &'a Report, findings: &[&Finding]) -> ColumnSource<'a> {
    let confidence = |finding: &Finding| words::percent(finding.failure.confidence);
    let shared =
        Some(confidence(findings[0])).filter(|it| findings.iter().all(|f| confidence(f) == *it));
    let title = shared.as_ref().map_or("interval".into(), |shared| format!("{shared} interval"));
    source(&title, Column::Text, move |finding| {
        let mut failure = *usable_failure(finding)?;
        if let Some(robust) = &finding.robust {
            (failure.low, failure.high) = (robust.low, robust.high);
        }
        let mut cell = FigureScale::of(report, finding).bounds(&failure);
        if shared.is_none() {
            cell += &format!(" ({})", confidence(finding));
        }
        if finding.failure.guarantee == Guarantee::Asymptotic {
            cell += &format!(" {APPROXIMATE}");
        }
        if finding.robust.is_some() {
            cell += &format!(" {ROBUST}");
        }
        Some(cell)
    })
}

/// A column for each swept key, if the values alone tell the results apart.
fn swept(findings: &[&Finding]) -> Option<Vec<ColumnSource<'static>>> {
    let values = |finding: &&Finding| -> Option<Vec<String>> {
        Some(finding.comparison.as_ref()?.sweep.iter().map(|it| it.value.clone()).collect())
    };
    let points: IndexSet<_> = findings.iter().map(values).collect::<Option<_>>()?;
    let keys = findings[0].comparison.as_ref()?.sweep.iter().enumerate();
    let columns = keys.map(|(index, swept)| {
        let short = swept.key.strip_prefix("faults.").or(swept.key.strip_prefix("fmus."));
        let title = short.unwrap_or(&swept.key).replacen(".parameters.", ".", 1);
        source(&title, Column::Name, move |finding| {
            Some(finding.comparison.as_ref()?.sweep.get(index)?.value.clone())
        })
    });
    (points.len() == findings.len() && !points[0].is_empty()).then(|| columns.collect())
}

fn standings() -> [ColumnSource<'static>; 3] {
    let of = |title, column, cell: fn(&Comparison) -> Option<String>| {
        source(title, column, move |finding| cell(finding.comparison.as_ref()?))
    };
    [
        of("rank", Column::Number, |it| Some(it.rank.to_string())),
        of("standing", Column::Text, |it| Some(words::standing(it.standing).into())),
        of("ratio", Column::Text, |it| it.ratio.as_ref().map(words::ratio)),
    ]
}

fn limits(report: &Report, findings: &[&Finding]) -> [ColumnSource<'static>; 3] {
    let fault = findings[0].limit.as_ref().and_then(|limit| limit.fault.as_deref());
    let unit = RateUnit::of_fault(report, findings[0], fault);
    let title = fault.map_or("factor".into(), |_| format!("rate {}", unit.name()));
    let scale = fault.map_or(1.0, |_| unit.amount(Rate(1.0)));
    let of = |title: &str, cell: fn(&Limit, f64) -> Option<String>| {
        source(title, Column::Text, move |finding| cell(finding.limit.as_ref()?, scale))
    };
    let highest = |limit: &Limit, scale: f64| match limit.outcome {
        LimitOutcome::Found => limit.rate.map(|rate| significant(scale * rate, 4)),
        LimitOutcome::NoRate => Some("none".into()),
        LimitOutcome::EveryRate => Some("any".into()),
        LimitOutcome::Inconclusive => Some("not found".into()),
    };
    let bounds = |limit: &Limit, scale: f64| {
        let [low, high] = [limit.low?, limit.high?].map(|end| significant(scale * end, 4));
        Some(format!("{low} to {high}"))
    };
    [
        of(&title, highest),
        of("interval", bounds),
        of("MTBF", |limit, _| limit.mean_interval.map(words::duration)),
    ]
}
