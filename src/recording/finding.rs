//! What was found in a trace, for scripts and in plain words.

use std::fmt;

use serde::Serialize;

use crate::logic::Margin;
use crate::quantity::{Seconds, significant};
use crate::warning::Warning;

/// From best to worst.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum TraceVerdict {
    Holds,
    TooShort,
    Violated,
    NotFinite,
}

/// The result of checking one formula on one trace. Times are those of the file.
#[derive(Debug, Serialize)]
pub struct TraceCheck {
    pub formula: String,
    pub verdict: TraceVerdict,
    /// None without a verdict.
    #[serde(flatten)]
    pub margin: Option<Margin>,
    /// Where the check ended, unless the trace ended first.
    pub decision: Option<DecidingRow>,
    /// For a violation: where the stretch begins that ends with the decision.
    pub violated_from: Option<Seconds>,
    /// The length of trace that settles the formula whatever the values. None if an operator has
    /// no window.
    pub needed: Option<Seconds>,
    pub length: Seconds,
    pub rows: u64,
    /// None if the rows are unevenly spaced.
    pub step: Option<Seconds>,
    pub warnings: Vec<Warning>,
}

#[derive(Debug, Serialize)]
pub struct DecidingRow {
    pub time: Seconds,
    /// The line whose values hold at that time.
    pub line: u64,
    pub conditions: Vec<Condition>,
    pub signals: Vec<SignalValue>,
}

/// A comparison or a lone signal of the formula.
#[derive(Debug, Serialize)]
pub struct Condition {
    pub text: String,
    /// None if it computes to NaN.
    pub holds: Option<bool>,
    pub since: Seconds,
}

#[derive(Debug, Serialize)]
pub struct SignalValue {
    pub name: String,
    pub value: f64,
}

/// With enough digits for a time stamp that counts from 1970.
fn stamp(time: Seconds) -> String {
    if time.0.abs() < 1e6 {
        time.to_string()
    } else {
        format!("{} s", (time.0 * 1e6).round() / 1e6)
    }
}

impl fmt::Display for TraceCheck {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let verdict = match self.verdict {
            TraceVerdict::Holds => "holds",
            TraceVerdict::Violated => "violated",
            TraceVerdict::TooShort => "too short to tell",
            TraceVerdict::NotFinite => "no verdict",
        };
        writeln!(f, "{verdict}: {}", self.formula)?;
        match (&self.decision, self.needed, self.length) {
            (Some(moment), ..) => self.explain(moment, f)?,
            (None, Some(needed), length) => {
                let more = if needed <= length { " and further rows for `X`" } else { "" };
                writeln!(f, "The formula needs up to {needed} of trace{more}; there is {length}.")?;
            }
            (None, None, length) => writeln!(
                f,
                "The trace ends after {length} while a window is still open. To leave out the last \
                 rows, give the outer operator a window."
            )?,
        }
        if let Some(size) = self.margin.and_then(Margin::size) {
            let side = if self.verdict == TraceVerdict::Holds { "holds" } else { "is violated" };
            writeln!(f, "It {side} by a margin of {size}.")?;
        }
        match (self.step, self.rows) {
            (_, 1) => write!(f, "The trace has one row.")?,
            (Some(step), rows) => write!(f, "The trace has {rows} rows, {step} apart.")?,
            (None, rows) => {
                write!(f, "The trace has {rows} unevenly spaced rows; each holds until the next.")?
            }
        }
        self.warnings.iter().try_for_each(|warning| write!(f, "\nwarning: {}", warning.message))
    }
}

impl TraceCheck {
    fn explain(&self, moment: &DecidingRow, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let place = format!("{} (line {})", stamp(moment.time), moment.line);
        match (self.verdict, self.violated_from) {
            (TraceVerdict::Holds, _) => return writeln!(f, "Decided at {place}."),
            (TraceVerdict::NotFinite, _) => writeln!(f, "A value is not finite at {place}:")?,
            (_, Some(from)) if from < moment.time => {
                writeln!(
                    f,
                    "Decided at {place}, by the stretch from {}. At its end:",
                    stamp(from)
                )?;
            }
            _ => writeln!(f, "Decided at {place}, where:")?,
        }
        for Condition { text, holds, since } in &moment.conditions {
            match holds {
                Some(holds) => writeln!(f, "  {text} is {holds}, since {}", stamp(*since))?,
                None => writeln!(f, "  {text} is not a number")?,
            }
        }
        let line = |SignalValue { name, value }: &SignalValue| {
            writeln!(f, "  {name} = {}", significant(*value, 15))
        };
        moment.signals.iter().try_for_each(line)
    }
}
