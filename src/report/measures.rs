//! The results of `measure`, as the tables and lines that the text forms share.

use indexmap::IndexMap;

use super::layout::{Column, Table};
use super::section::Section;
use super::words::{self, NONE};
use super::{Grade, Report, shell, story};
use crate::analysis::Measurement;
use crate::quantity::significant;
use crate::stats::sample::ValueInterval;

pub const LEGEND: &str = "A quantile is the value that this share of all runs does not exceed, and \
    its interval is exact. ~ rests on a normal approximation.";

/// The bars of a histogram on a terminal, from empty to full.
const BARS: [char; 9] = [' ', '▁', '▂', '▃', '▄', '▅', '▆', '▇', '█'];

pub fn name(measurement: &Measurement) -> String {
    format!("{} · {}", measurement.design, measurement.name)
}

/// The designs of each measure, side by side.
pub fn by_name(report: &Report) -> IndexMap<&str, Vec<&Measurement>> {
    let mut groups = IndexMap::<_, Vec<_>>::new();
    for measurement in &report.measures {
        groups.entry(measurement.name.as_str()).or_default().push(measurement);
    }
    groups
}

pub fn headline(report: &Report) -> String {
    let with = |wanted| {
        report.measures.iter().filter(move |own| Grade::of_measurement(own) == wanted).map(name)
    };
    match &report.measures[..] {
        _ if report.partial => "The job did not finish, so these results are partial.".into(),
        _ if with(Grade::Aborted).count() > 0 => {
            format!("A run could not be completed: {}.", story::few(with(Grade::Aborted)))
        }
        _ if with(Grade::Unsettled).count() > 0 => {
            format!("Not settled: {}.", story::few(with(Grade::Unsettled)))
        }
        [Measurement { name, mean: mean @ ValueInterval { estimate: Some(_), .. }, .. }] => {
            format!("The mean of {name} is {}.", estimate(mean))
        }
        [_] => "Measured one distribution.".into(),
        all => format!("Measured {} distributions.", all.len()),
    }
}

/// With enough digits to tell the ends of `interval` apart.
fn number(value: f64, interval: &ValueInterval) -> String {
    let width = interval.high.zip(interval.low).map_or(0.0, |(high, low)| high - low);
    let digits = if width > 0.0 { (value.abs() / width).log10().ceil() + 2.0 } else { 6.0 };
    significant(value, digits.clamp(3.0, 12.0) as usize)
}

fn estimate(interval: &ValueInterval) -> String {
    interval.estimate.map_or(NONE.into(), |value| number(value, interval))
}

fn bounds(interval: &ValueInterval) -> String {
    match [interval.low, interval.high].map(|end| end.map(|end| number(end, interval))) {
        [Some(low), Some(high)] => format!("{low} to {high}"),
        [Some(low), None] => format!("at least {low}"),
        [None, Some(high)] => format!("at most {high}"),
        [None, None] => NONE.into(),
    }
}

/// Each figure of a measurement: its name, its value and its interval.
pub fn figures(measurement: &Measurement) -> Vec<[String; 3]> {
    let mean = &measurement.mean;
    let quantiles = measurement.quantiles.iter().map(|own| {
        [
            format!("{} quantile", words::percent(own.level)),
            estimate(&own.value),
            bounds(&own.value),
        ]
    });
    let seen = |name: &str, value: Option<f64>| {
        [name.into(), value.map_or(NONE.into(), |value| number(value, mean)), String::new()]
    };
    let mark = if mean.low.is_some() { " ~" } else { "" };
    let mean = ["mean".into(), estimate(mean), bounds(mean) + mark];
    let ends = [seen("least seen", measurement.min), seen("most seen", measurement.max)];
    [mean].into_iter().chain(quantiles).chain(ends).collect()
}

/// A table for each measure, in which each figure has a row for each design.
pub fn sections(report: &Report) -> impl Iterator<Item = Section> {
    by_name(report).into_iter().map(|(name, designs)| {
        let mut rows = IndexMap::<String, Vec<_>>::new();
        for own in &designs {
            let runs = ["runs".into(), words::count(own.runs), String::new()];
            for [figure, value, interval] in figures(own).into_iter().chain([runs]) {
                let cells = vec![figure.clone(), own.design.clone(), value, interval];
                rows.entry(figure).or_default().push((cells, Some(Grade::of_measurement(own))));
            }
        }
        let interval = format!("{} interval", words::percent(designs[0].mean.confidence));
        let titles = ["figure".into(), "design".into(), "value".into(), interval];
        let columns =
            titles.into_iter().zip([Column::Name, Column::Name, Column::Number, Column::Text]);
        let table =
            Table { columns: columns.collect(), rows: rows.into_values().flatten().collect() };
        let lines = designs.into_iter().filter_map(histogram).collect();
        Section { caption: Some(name.into()), table: Some(table), lines, command: None }
    })
}

/// On one line, between its least and its greatest value.
fn histogram(own: &Measurement) -> Option<String> {
    let [first, .., last] = &own.histogram[..] else { return None };
    let most = own.histogram.iter().map(|bin| bin.count).max()?;
    let shape: String = if first.low == first.high {
        story::few(
            own.histogram
                .iter()
                .map(|bin| format!("{} in {} runs", significant(bin.low, 6), bin.count)),
        )
    } else {
        let bars = own.histogram.iter().map(|bin| BARS[(8 * bin.count).div_ceil(most) as usize]);
        let [low, high] = [first.low, last.high].map(|end| number(end, &own.mean));
        format!("{low} |{}| {high}", String::from_iter(bars))
    };
    Some(format!("{}: {shape}", own.design))
}

/// Each warning once, after the measures that it concerns unless that is all of them.
pub fn warnings(report: &Report) -> Vec<String> {
    let mut concerned = IndexMap::<_, Vec<String>>::new();
    for own in &report.measures {
        for warning in &own.warnings {
            concerned.entry((warning.code, &warning.message)).or_default().push(name(own));
        }
    }
    let line =
        |((code, message), names): (_, Vec<String>)| match names.len() == report.measures.len() {
            true => format!("[{code}] {message}"),
            false => format!("[{code}] {}: {message}", story::few(names)),
        };
    concerned.into_iter().map(line).collect()
}

/// The run that could not be completed, with the command that repeats it.
pub fn failure(report: &Report, measurement: &Measurement) -> Vec<String> {
    let Some(run) = &measurement.error else { return Vec::new() };
    let repeat = report.record(&measurement.study, &measurement.design).map(|record| {
        let words = [
            vec!["simulate".into(), shell::path(&record.path)],
            record.arguments.clone(),
            shell::option("--seed", &measurement.seed.to_string()),
            shell::option("--run", &run.run.unwrap_or_default().to_string()),
            shell::option("--stop", &run.time.map_or(0.0, |time| time.0).to_string()),
        ];
        format!("  see it: {}", shell::command(words.concat()))
    });
    story::failed_run(run).into_iter().chain(repeat).collect()
}

/// The messages for standard error.
pub fn failed_runs(report: &Report) -> String {
    let failed = report.measured_designs().filter(|own| own.error.is_some());
    let message = |own: &Measurement| {
        format!("error: {}: {}\n", words::printable(&own.design), failure(report, own).join("\n"))
    };
    failed.map(message).collect()
}
