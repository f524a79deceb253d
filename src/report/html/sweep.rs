//! The failure probability against the values of a swept key.

use indexmap::{IndexMap, IndexSet};
use maud::{Markup, html};

use super::chart::{self, Chart};
use super::overview::extent;
use super::scale::{Scale, range};
use crate::analysis::{Finding, SweepValue};
use crate::quantity::{Rate, Seconds};
use crate::report::Report;

/// One result, with the value of the last key and the values of all others.
type Sample<'a> = (&'a Finding, &'a str, &'a [SweepValue]);

pub fn section(report: &Report) -> Markup {
    let mut sweeps: IndexMap<_, Vec<Sample>> = IndexMap::new();
    for finding in &report.results {
        let values = finding.comparison.iter().flat_map(|comparison| comparison.sweep.split_last());
        for (last, others) in values {
            let sweep = sweeps.entry((&finding.study, &finding.property, &last.key)).or_default();
            sweep.push((finding, &last.value, others));
        }
    }
    html! {
        @if !sweeps.is_empty() {
            section #sweeps {
                h2 { "Sweeps" }
                .figures {
                    @for ((_, property, key), samples) in &sweeps { (figure(property, key, samples)) }
                }
            }
        }
    }
}

/// A scale for values as they were typed, the unit to add to its title, and each value's place.
fn places(values: &[&str]) -> (Scale, &'static str, Vec<f64>) {
    let all = |parse: fn(&str) -> Option<f64>| -> Option<Vec<f64>> {
        values.iter().map(|value| parse(value.trim_matches(['"', '\'']))).collect()
    };
    let numbers = (all(|text| text.parse().ok().filter(|x: &f64| x.is_finite())).map(|x| ("", x)))
        .or_else(|| all(|text| Seconds::parse(text).map(|time| time.0)).map(|x| (" (s)", x)))
        .or_else(|| all(|text| Rate::parse(text).map(|rate| rate.0)).map(|x| (" (per s)", x)));
    if let Some((unit, numbers)) = numbers {
        let each = || numbers.iter().copied();
        let is_wide = range(each()).is_some_and(|(low, high)| low > 0.0 && high >= 20.0 * low);
        let scale = if is_wide { Scale::log(each()) } else { Scale::linear(each(), 4.0) };
        return (scale, unit, numbers);
    }
    let mut names = IndexSet::new();
    let places = values.iter().map(|value| names.insert_full(*value).0 as f64).collect();
    let short = |name: &&str| match name.char_indices().nth(8) {
        Some((end, _)) => format!("{}…", &name[..end]),
        None => name.to_string(),
    };
    (Scale::named(&names.iter().map(short).collect::<Vec<_>>()), "", places)
}

fn figure(property: &str, key: &str, samples: &[Sample]) -> Markup {
    let (x, unit, places) = places(&samples.iter().map(|sample| sample.1).collect::<Vec<_>>());
    let threshold = samples[0].0.max_failure;
    let threshold = threshold.filter(|_| samples.iter().all(|s| s.0.max_failure == threshold));
    let failures = samples.iter().flat_map(|sample| extent(&sample.0.failure));
    let chart = Chart { x, y: Scale::log(failures.chain(threshold.map(|threshold| threshold.0))) };

    let mut lines: IndexMap<String, Vec<_>> = IndexMap::new();
    for (&(finding, _, others), &x) in samples.iter().zip(&places) {
        let others: Vec<_> = others.iter().map(|s| format!("{} = {}", s.key, s.value)).collect();
        lines.entry(others.join(", ")).or_default().push((x, finding.failure));
    }
    lines.values_mut().for_each(|line| line.sort_by(|a, b| a.0.total_cmp(&b.0)));
    let marks = html! {
        @if let Some(threshold) = threshold { (chart.threshold(threshold.0)) }
        @for (index, line) in lines.values().enumerate() {
            @let seen = || line.iter().filter_map(|(x, f)| Some((*x, f.estimate.filter(|p| *p > 0.0)?)));
            g.(chart::series(index)) {
                (chart.line(seen()))
                @for (x, failure) in line { (chart.whisker(*x, failure.low, failure.high)) }
                @for (x, estimate) in seen() { (chart.dot(x, estimate)) }
            }
        }
    };
    let title = format!("Failure probability of {property}");
    html! {
        figure.tall {
            figcaption { (title) }
            (chart.draw(&title, &format!("{key}{unit}"), marks))
            p.legend {
                @for (index, name) in lines.keys().enumerate().filter(|_| lines.len() > 1) {
                    (chart::key(&chart::series(index), name))
                }
                @if threshold.is_some() { (chart::key("ceiling", "the most that is allowed")) }
            }
        }
    }
}
