//! Checks a formula on a recorded trace, in memory that does not grow with the trace.
//!
//! Evenly spaced rows are the points of a stepped clock, as in a simulated run. Other rows are
//! events in continuous time, each holding its values until the next.

mod finding;
mod sampling;
#[cfg(test)]
mod tests;

use std::collections::HashMap;
use std::io;
use std::path::Path;

use tempfile::NamedTempFile;

use self::finding::{Condition, DecidingRow, SignalValue};
pub use self::finding::{Finding, Outcome};
use self::sampling::RowSpacing;
use crate::clock::{Clock, Point};
use crate::diagnostic::{Diagnostic, Place, Source};
use crate::logic::{self, Decision, Expr, Monitor, NotFinite, Program, Syntax};
use crate::quantity::Seconds;
use crate::table::TableReader;
use crate::text;
use crate::warning::{Warning, WarningCode};

/// Checks `formula` from the first row of `trace`.
pub fn check(formula: &str, trace: &Path) -> Result<Finding, Diagnostic> {
    let source = Source::new("formula", formula);
    let place = |span| Place { source: source.clone(), span };
    let syntax = logic::parse(formula).map_err(|error| Diagnostic {
        message: error.message,
        place: Some(place(error.span)),
        help: error.help,
    })?;
    let copy = copy_of_pipe(trace)?;
    let open = || TableReader::open(copy.as_ref().map_or(trace, NamedTempFile::path), trace);
    let mut table = open()?;
    let mut columns = HashMap::new();
    for (name, span) in syntax.names() {
        columns.insert(name, table.column(name).map_err(|error| error.at(&place(span)))?);
    }
    let bind = |syntax: &Syntax| syntax.bind(&mut |name| Expr::slot(columns[name]));
    let expr = bind(&syntax);
    let sampling = RowSpacing::survey(open)?;
    let mut watch = Watch::new(&expr, &sampling);
    for (condition, span) in syntax.conditions() {
        watch.follow(&formula[span], &bind(&condition));
    }

    let (verdict, at) = match watch.run(&mut table)? {
        Ok(Some(Decision { holds: true, at })) => (Outcome::Holds, Some(at)),
        Ok(Some(Decision { holds: false, at })) => (Outcome::Violated, Some(at)),
        Ok(None) => (Outcome::TooShort, None),
        Err(NotFinite { at, .. }) => (Outcome::NotFinite, Some(at)),
    };
    let clock = sampling.clock;
    Ok(Finding {
        formula: formula.trim().into(),
        verdict,
        violated_from: (verdict == Outcome::Violated)
            .then(|| watch.time_of(watch.monitor.violated_from())),
        needed: tidy(clock.time_of(expr.horizon(clock))),
        length: tidy(clock.time_of(watch.last_point())),
        rows: sampling.rows,
        step: clock.step(),
        warnings: warnings(&expr, &table, &sampling, verdict, watch.monitor.triggered()),
        decision: at.map(|at| watch.into_moment(at, &table)),
    })
}

/// A trace is read three times, which a pipe does not allow.
fn copy_of_pipe(trace: &Path) -> Result<Option<NamedTempFile>, Diagnostic> {
    if trace.is_file() {
        return Ok(None);
    }
    let mut pipe = text::open(trace)?;
    let copy =
        NamedTempFile::new().and_then(|mut file| io::copy(&mut pipe, &mut file).map(|_| file));
    copy.map(Some).map_err(|error| text::unreadable(trace, &error))
}

/// Without the noise in the last digits of a product such as 3 × 0.1.
fn tidy(time: Seconds) -> Seconds {
    format!("{:.14e}", time.0).parse().map_or(time, Seconds)
}

fn warnings(
    formula: &Expr,
    table: &TableReader,
    sampling: &RowSpacing,
    verdict: Outcome,
    triggered: u64,
) -> Vec<Warning> {
    let mut warnings = Vec::new();
    let mut warn = |code, message| warnings.push(Warning { code, message });
    if let Some(guess) = table.guess() {
        warn(WarningCode::File, guess);
    }
    if let Some(column) = formula.slot_read_once() {
        let Warning { code, message } = logic::read_once_warning(table.heading(column));
        warn(code, message);
    }
    for window in formula.windows(sampling.clock).iter().filter(|window| window.points == 0) {
        warn(WarningCode::EmptyWindow, format!("the window of `{}` holds no row", window.text));
    }
    for (bit, premise) in formula.implications().iter().enumerate() {
        if verdict == Outcome::Holds && triggered >> bit & 1 == 0 {
            warn(
                WarningCode::Vacuous,
                format!("`{premise}` never held, so what it implies was not tested"),
            );
        }
    }
    if sampling.repeats > 0 {
        let message = format!(
            "of rows with the same time only the last counts; {} left out",
            sampling.repeats
        );
        warn(WarningCode::RepeatedTime, message);
    }
    warnings
}

type Observed = Result<Option<Decision>, NotFinite>;

/// A monitor, with the row that it is being shown and what is needed to explain its verdict.
struct Watch<'a> {
    sampling: &'a RowSpacing,
    monitor: Monitor,
    conditions: Vec<(Program, Condition)>,
    /// The columns that the formula reads; each is its own slot.
    columns: Vec<usize>,
    values: Vec<f64>,
    time: Seconds,
    line: u64,
}

impl<'a> Watch<'a> {
    fn new(formula: &Expr, sampling: &'a RowSpacing) -> Self {
        let columns = formula.slots();
        Self {
            sampling,
            monitor: Monitor::new(formula, sampling.clock),
            conditions: Vec::new(),
            values: vec![0.0; columns.last().map_or(0, |last| last + 1)],
            columns,
            time: sampling.start,
            line: 0,
        }
    }

    fn follow(&mut self, text: &str, condition: &Expr) {
        if self.conditions.iter().all(|(_, known)| known.text != text) {
            let state = Condition { text: text.into(), holds: None, since: self.time };
            self.conditions.push((Program::compile(condition), state));
        }
    }

    /// Shows each row to the monitor once the next one tells how long it holds.
    fn run(&mut self, table: &mut TableReader) -> Result<Observed, Diagnostic> {
        let mut point = 0;
        while let Some(time) = table.next_row()? {
            let next = match self.sampling.clock {
                Clock::Stepped(_) => point + Point::from(time > self.time),
                Clock::Continuous => self.ticks_to(time),
            };
            if next > point {
                match self.show(next - 1) {
                    Ok(None) => point = next,
                    ended => return Ok(ended),
                }
            }
            (self.time, self.line) = (time, table.line());
            for &column in &self.columns {
                self.values[column] = table.value(column)?;
            }
        }
        Ok(self.show(point))
    }

    fn show(&mut self, last: Point) -> Observed {
        for (program, condition) in &mut self.conditions {
            let value = program.eval(&self.values);
            let holds = (!value.is_nan()).then_some(value != 0.0);
            if holds != condition.holds {
                (condition.holds, condition.since) = (holds, self.time);
            }
        }
        self.monitor.observe(&self.values, last)
    }

    fn ticks_to(&self, time: Seconds) -> Point {
        Clock::Continuous.ticks(time) - Clock::Continuous.ticks(self.sampling.start)
    }

    fn last_point(&self) -> Point {
        match self.sampling.clock {
            Clock::Stepped(_) => Point::from(self.sampling.rows - self.sampling.repeats - 1),
            Clock::Continuous => self.ticks_to(self.sampling.end),
        }
    }

    fn time_of(&self, point: Point) -> Seconds {
        tidy(Seconds(self.sampling.start.0 + self.sampling.clock.time_of(point).0))
    }

    fn into_moment(self, at: Point, table: &TableReader) -> DecidingRow {
        let signal = |&column: &usize| SignalValue {
            name: table.heading(column).into(),
            value: self.values[column],
        };
        DecidingRow {
            time: self.time_of(at),
            line: self.line,
            signals: self.columns.iter().map(signal).collect(),
            conditions: self.conditions.into_iter().map(|(_, condition)| condition).collect(),
        }
    }
}
