//! The wording that all forms of a report share. It is plain text, which each form escapes.

use super::life::{self, FigureScale};
use super::units::RateUnit;
use super::{Change, Compared, Grade, Question, Report, ResultId};
use crate::analysis::{CutSet, Finding, Limit, LimitOutcome, Sensitivity, Standing};
use crate::quantity::{Probability, Rate, Seconds, significant};
use crate::stats::{Interval, Ratio, Verdict};

/// Stands in a cell that has no value.
pub const NONE: &str = "–";

/// The answer of the whole job, in a sentence or two.
pub fn headline(report: &Report) -> String {
    let results = &report.results;
    let those = |test: &dyn Fn(&Finding) -> bool| -> Vec<&Finding> {
        results.iter().filter(|finding| test(finding)).collect()
    };
    let mut sentences = Vec::new();
    if report.partial {
        sentences.push("The job did not finish, so these results are partial.".into());
    }
    let mut name = |what: &str, findings: Vec<&Finding>| match findings[..] {
        [] => {}
        [only] => sentences.push(format!("{what}: {}.", subject(report, &ResultId::of(only)))),
        _ => sentences.push(format!("{what}: {} of {} results.", findings.len(), results.len())),
    };
    let surprise = |verdict| those(&|f| report.is_unexpected(f) && f.verdict == Some(verdict));
    name("A run could not be completed", those(&|f| report.grade(f) == Grade::Aborted));
    name("The requirement is not met", surprise(Verdict::Fail));
    name("Passed, though expected to fail", surprise(Verdict::Pass));
    name("Worse than the baseline", those(&|f| report.has_regressed(f)));
    name("Not settled", those(&|f| report.grade(f) == Grade::Unsettled));
    match report.breaches() {
        [] => {}
        [only] => sentences
            .push(format!("Not the baseline's requirement: {}.", subject(report, &only.subject))),
        all => sentences
            .push(format!("{} requirements of the baseline have changed or are gone.", all.len())),
    }
    let is_fine = sentences.is_empty();
    if is_fine {
        sentences.push(all_fine(report));
    }
    if let Some(baseline) = report.baseline.as_ref().filter(|_| !report.partial) {
        if baseline.compared.iter().all(|compared| compared.rise.is_none()) {
            sentences.push("No result could be compared with the baseline.".into());
        } else if is_fine && baseline.compared.iter().any(|one| !one.warnings.is_empty()) {
            sentences.push("No rise from the baseline is seen, but one could be missed.".into());
        } else if is_fine {
            sentences.push("No rise from the baseline is seen.".into());
        }
    }
    sentences.join(" ")
}

fn all_fine(report: &Report) -> String {
    let results = &report.results;
    let with = |verdict| results.iter().filter(|f| f.verdict == Some(verdict)).count();
    let [passes, fails, open] = [Verdict::Pass, Verdict::Fail, Verdict::Inconclusive].map(with);
    match (report.question, &results[..]) {
        (Question::Check, _) if open > 0 => {
            format!(
                "Every verdict is as expected: {passes} pass, {fails} fail, {open} inconclusive."
            )
        }
        (Question::Check, _) if fails > 0 => {
            format!("Every verdict is as expected: {passes} pass, {fails} fail.")
        }
        (Question::Check, _) if passes == 1 => "The requirement is met.".into(),
        (Question::Check, _) if passes > 1 => format!("All {passes} requirements are met."),
        (Question::Limit, [only @ Finding { limit: Some(found), .. }]) => {
            limit(report, only, found)
        }
        (Question::Limit, _) => format!("Searched for {} limits.", results.len()),
        (Question::Compare, _) => standings(report),
        (_, [only]) if only.life_figures().is_some() => {
            let scale = FigureScale::of(report, only);
            let (value, span) = (scale.estimate(&only.failure), life::span(report, only));
            format!(
                "{} has a {} of {value} over {}.",
                only.property,
                scale.name,
                span.unwrap_or_default()
            )
        }
        (_, [only]) => format!(
            "{} is violated with probability {}{}.",
            only.property,
            match only.failure.estimate.filter(|estimate| *estimate > 0.0) {
                Some(estimate) => probability(estimate),
                None => format!("at most {}", probability(only.failure.high)),
            },
            life::span(report, only).map(|span| format!(" in {span}")).unwrap_or_default()
        ),
        _ => format!("Estimated {} failure probabilities.", results.len()),
    }
}

fn standings(report: &Report) -> String {
    let comparisons = || report.results.iter().filter_map(|finding| finding.comparison.as_ref());
    let reference = comparisons().next().map_or("base", |comparison| &comparison.reference);
    let with = |standing| comparisons().filter(|c| c.standing == standing).count();
    format!(
        "Beside {reference}: {} better, {} worse, {} too close to tell.",
        with(Standing::Better),
        with(Standing::Worse),
        with(Standing::CannotTell)
    )
}

/// `design · property`, after the study where the job has several.
pub fn subject(report: &Report, subject: &ResultId) -> String {
    let ResultId { study, design, property } = subject;
    if report.designs.iter().all(|record| record.study == *study) {
        format!("{design} · {property}")
    } else {
        format!("{study} · {design} · {property}")
    }
}

/// The verdict, and whatever else decides the result's grade.
pub fn verdict(report: &Report, finding: &Finding) -> String {
    let verdict = match finding.verdict {
        _ if report.grade(finding) == Grade::Aborted => return "run failed".into(),
        Some(Verdict::Pass) if report.is_unexpected(finding) => "PASS, not expected".into(),
        Some(Verdict::Fail) if report.is_unexpected(finding) => "FAIL".into(),
        Some(Verdict::Fail) if report.question == Question::Check => "fail, expected".into(),
        Some(verdict) => verdict.to_string(),
        None if finding.settled => "estimated".into(),
        None => "imprecise".into(),
    };
    if report.has_regressed(finding) { format!("{verdict}, WORSE") } else { verdict }
}

pub fn standing(standing: Standing) -> &'static str {
    match standing {
        Standing::Reference => "reference",
        Standing::Better => "better",
        Standing::Worse => "worse",
        Standing::CannotTell => "cannot tell",
    }
}

pub fn probability(value: f64) -> String {
    Probability(value).to_string()
}

pub fn estimate(failure: &Interval) -> String {
    failure.estimate.map_or(NONE.into(), probability)
}

pub fn bounds(failure: &Interval) -> String {
    format!("{} to {}", probability(failure.low), probability(failure.high))
}

pub fn percent(share: f64) -> String {
    format!("{}%", significant(100.0 * share, 12))
}

/// With commas between the thousands.
pub fn count(number: u64) -> String {
    match number / 1000 {
        0 => number.to_string(),
        thousands => format!("{},{:03}", count(thousands), number % 1000),
    }
}

/// In the largest unit that leaves at least two of it.
pub fn duration(Seconds(time): Seconds) -> String {
    let units = [("y", 8760.0 * 3600.0), ("h", 3600.0), ("min", 60.0)];
    let (unit, length) = units.into_iter().find(|unit| time >= 2.0 * unit.1).unwrap_or(("s", 1.0));
    format!("{} {unit}", significant(time / length, 3))
}

/// Such as `2.1 (1.5 to 2.9)`.
pub fn ratio(ratio: &Ratio) -> String {
    let number = |value: f64| significant(value, 3);
    let range = match ratio.high {
        Some(high) => format!("{} to {}", number(ratio.low), number(high)),
        None if ratio.low > 0.0 => format!("at least {}", number(ratio.low)),
        None => "unknown".into(),
    };
    match ratio.estimate {
        Some(estimate) => format!("{} ({range})", number(estimate)),
        None => range,
    }
}

/// A rate of `limit` in `unit`, or a factor as it is.
pub fn limit_amount(limit: &Limit, unit: &RateUnit, value: f64) -> f64 {
    if limit.fault.is_some() { unit.amount(Rate(value)) } else { value }
}

/// The answer of `limit`, as a sentence.
pub fn limit(report: &Report, finding: &Finding, limit: &Limit) -> String {
    let unit = RateUnit::of_fault(report, finding, limit.fault.as_deref());
    let number = |value| significant(limit_amount(limit, &unit, value), 4);
    let what =
        limit.fault.as_ref().map_or("factor on all rates".into(), |f| format!("rate of {f}"));
    let amount = |value: f64| match limit.fault {
        Some(_) => format!("{} {}", number(value), unit.name()),
        None => number(value),
    };
    let range = match (limit.low, limit.high) {
        (Some(low), Some(high)) => format!(" ({} to {})", number(low), amount(high)),
        (Some(low), None) => format!(" (at least {})", amount(low)),
        (None, Some(high)) => format!(" (at most {})", amount(high)),
        (None, None) => String::new(),
    };
    let answer = match (limit.outcome, limit.rate) {
        (LimitOutcome::NoRate, _) => format!("No {what} meets the threshold, not even zero."),
        (LimitOutcome::EveryRate, _) => {
            let tried = limit.low.map(|low| format!(", up to {}", amount(low))).unwrap_or_default();
            format!("Every {what} that was tried meets the threshold{tried}.")
        }
        (LimitOutcome::Found, Some(rate)) => {
            let mut sentence =
                format!("The highest {what} that meets the threshold is {}{range}", amount(rate));
            if let Some(interval) = limit.mean_interval {
                sentence += &format!(": a mean time between failures of {}", duration(interval));
            }
            if let Some(factor) = limit.factor.filter(|_| limit.fault.is_some()) {
                sentence += &format!(", and {} times the study's rate", significant(factor, 3));
            }
            sentence + "."
        }
        _ => format!("The highest {what} that meets the threshold was not found{range}."),
    };
    let proven =
        limit.proven.map(|value| format!(" It is proven to be met up to {}.", amount(value)));
    answer + &proven.unwrap_or_default()
}

/// Such as `ego + map 34%`.
pub fn route(route: &CutSet) -> String {
    let faults = if route.faults.is_empty() { "no fault".into() } else { route.faults.join(" + ") };
    format!("{faults} {}%", significant(100.0 * route.share, 2))
}

/// Such as `ego 0.98 ± 0.05`.
pub fn sensitivity(sensitivity: &Sensitivity) -> String {
    let Sensitivity { fault, value, error } = sensitivity;
    match error {
        Some(error) if *error < 0.01 => format!("{fault} {value:.3} ± {error:.3}"),
        Some(error) => format!("{fault} {value:.2} ± {error:.2}"),
        None => format!("{fault} {value:.2} ± ?"),
    }
}

/// What the comparison of one result with the baseline shows, and what it could have shown.
pub fn compared(compared: &Compared) -> String {
    let (Some(rise), Some(now_over_before)) = (compared.rise, &compared.ratio) else {
        return "cannot be compared".into();
    };
    let change = format!("was {}, ratio {}", estimate(&compared.before), ratio(now_over_before));
    match rise.detectable_factor {
        _ if rise.significant => format!("WORSE: {change}"),
        Some(factor) if factor < 1.2 => {
            format!("{change}; a rise by {}% would show", significant(100.0 * (factor - 1.0), 2))
        }
        Some(factor) => format!("{change}; a rise by {} would show", significant(factor, 2)),
        None => format!("{change}; no rise is sure to show"),
    }
}

/// Such as `faults.ego.rate: 0.01 → 0.02`.
pub fn change(change: &Change) -> String {
    let side = |value: &Option<String>| match value {
        Some(hash) if change.is_file => hash.chars().take(8).collect(),
        Some(value) => value.clone(),
        None => "not set".into(),
    };
    let file = if change.is_file { " (SHA-256 of its file)" } else { "" };
    format!("{}{file}: {} → {}", change.key, side(&change.before), side(&change.now))
}

/// `text` with every control character spelt out, so that it cannot move a cursor or break a line.
pub fn printable(text: &str) -> String {
    let is_hidden = |c: char| {
        c.is_control()
            || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}' | '\u{fffe}' | '\u{ffff}')
    };
    let mut shown = String::with_capacity(text.len());
    for c in text.chars() {
        if is_hidden(c) { shown.extend(c.escape_default()) } else { shown.push(c) }
    }
    shown
}

/// A formula, or other text that was written over several lines, on one.
pub fn one_line(text: &str) -> String {
    text.split_whitespace().collect::<Vec<_>>().join(" ")
}
