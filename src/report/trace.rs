//! The signals of one run, row by row, with every digit.

use std::io::{self, Write};

use serde::Serialize;

use super::FORMAT;
use super::csv::{self, Exact};
use crate::logic::{Margin, Program};
use crate::quantity::Seconds;
use crate::recording::TraceVerdict;
use crate::sim::Trace;
use crate::study::Design;

#[derive(Clone, Copy, PartialEq)]
pub enum Format {
    Csv,
    Json,
}

/// What became of a property that was checked on the way.
#[derive(Serialize)]
pub struct PropertyVerdict<'a> {
    pub property: &'a str,
    pub verdict: TraceVerdict,
    /// Where it was decided, or the run ended.
    pub time: Seconds,
    #[serde(flatten)]
    pub margin: Option<Margin>,
}

/// Only JSON has room for the `verdicts`.
pub fn write(
    format: Format,
    verdicts: &[PropertyVerdict],
    design: &Design,
    rows: impl Iterator<Item = Vec<f64>>,
    out: &mut dyn Write,
) -> io::Result<()> {
    let model = &*design.model;
    let slots = Vec::from_iter(Trace::columns(model).map(|column| column.0));
    let column_of = |slot| slots.partition_point(|&other| other < slot);
    let named =
        design.named_signals.iter().map(|own| Program::compile(&own.1.map_slots(&column_of)));
    let named = Vec::from_iter(named);
    let columns = Trace::columns(model).enumerate().flat_map(|(column, (_, signal))| {
        [&signal.name].into_iter().chain(&signal.aliases).map(move |name| (column, name.as_str()))
    });
    let (columns, mut names): (Vec<usize>, Vec<&str>) = columns.unzip();
    names.extend(design.named_signals.iter().map(|own| own.0.as_str()));
    let rows = rows.map(|mut row| {
        let named = Vec::from_iter(named.iter().map(|program| program.eval(&row)));
        // The time of a point is meant in decimal: 0.3, not 3 × 0.1.
        if model.clock.step().is_some() {
            row[0] = format!("{:.14e}", row[0]).parse().unwrap_or(row[0]);
        }
        Vec::from_iter(columns.iter().map(|&column| row[column]).chain(named))
    });
    if format == Format::Json {
        write!(out, "{{\"format\":{FORMAT},")?;
        if let Some(worst) = verdicts.iter().map(|own| own.verdict).max() {
            let (worst, each) = (serde_json::json!(worst), serde_json::json!(verdicts));
            let margins = verdicts.iter().map(|own| Some(own.margin?.margin));
            let least = serde_json::json!(margins.reduce(|a, b| Some(a?.min(b?))));
            write!(out, "\"verdict\":{worst},\"margin\":{least},\"properties\":{each},")?;
        }
        write!(out, "\"columns\":{},\"rows\":[", serde_json::json!(names))?;
        for (index, row) in rows.enumerate() {
            write!(out, "{}\n{}", if index > 0 { "," } else { "" }, serde_json::json!(row))?;
        }
        return writeln!(out, "\n]}}");
    }
    out.write_all(csv::line(names).as_bytes())?;
    for row in rows {
        for (column, value) in row.into_iter().enumerate() {
            write!(out, "{}{}", if column > 0 { "," } else { "" }, Exact(value))?;
        }
        writeln!(out)?;
    }
    Ok(())
}
