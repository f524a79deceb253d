//! Checks a formula on a recorded trace, in memory that does not grow with the trace.
//!
//! Evenly spaced rows are the points of a stepped clock, as in a simulated run. Other rows are
//! events in continuous time, each holding its values until the next.

mod columns;
mod finding;
mod rows;
mod sampling;
#[cfg(test)]
mod tests;

use std::io;
use std::path::Path;

use tempfile::NamedTempFile;

use self::columns::ReadColumns;
use self::finding::{Condition, DecidingRow, SignalValue};
pub use self::finding::{TraceCheck, TraceVerdict};
use self::rows::{RowStretches, TraceRow};
use self::sampling::RowSpacing;
use crate::clock::NEVER;
use crate::diagnostic::{Diagnostic, Place, Source};
use crate::logic::{self, Decision, Expr, MarginMonitor, Monitor, NotFinite, Program};
use crate::table::TableReader;
use crate::text;
use crate::warning::{Warning, WarningCode};

/// Checks `formula` from the first row of `trace`.
pub fn check(formula: &str, trace: &Path) -> Result<TraceCheck, Diagnostic> {
    let source = Source::new("formula", formula);
    let place = |span| Place { source: source.clone(), span };
    let parse = |last_row| {
        logic::parse_for_recording(formula, last_row).map_err(|error| Diagnostic {
            message: error.message,
            place: Some(place(error.span)),
            help: error.help,
        })
    };
    // A mistake in the formula is told before a pipe is waited for.
    parse(0)?;
    let copy = copy_of_pipe(trace)?;
    let open = || TableReader::open(copy.as_ref().map_or(trace, NamedTempFile::path), trace);
    let mut table = open()?;
    let syntax = parse(table.width())?;
    let mut columns = ReadColumns::find(&syntax, &table, place)?;
    let spacing = RowSpacing::survey(open, &columns.columns)?;
    let is_float32 = |column| spacing.float32_columns.contains(&column);
    let expr = syntax.bind(&mut |name| columns.meaning(name)).with_float32(&is_float32);
    let mut conditions: Vec<(Program, Condition)> = Vec::new();
    for (condition, span) in syntax.conditions(&mut |name| columns.meaning(name)) {
        if conditions.iter().all(|(_, known)| known.text != formula[span.clone()]) {
            let state = Condition { text: formula[span].into(), holds: None, since: spacing.start };
            conditions.push((Program::compile(&condition.with_float32(&is_float32)), state));
        }
    }

    let mut monitor = Monitor::subdivided(&expr, spacing.clock, spacing.subdivision());
    let mut rows = RowStretches::new(&mut table, &mut columns, &spacing)?;
    let mut margin = MarginMonitor::new(&expr, spacing.clock, spacing.subdivision());
    let (mut observed, mut is_weighed) = (Ok(None), false);
    while observed == Ok(None)
        && let Some(last) = rows.advance()?
    {
        conditions.iter_mut().for_each(|(program, state)| follow(state, program, &rows.row));
        observed = monitor.observe(&rows.row.values, last);
        is_weighed = margin.observe(&rows.row.values, last);
    }
    let (verdict, at) = match observed {
        Ok(Some(Decision { holds: true, at })) => (TraceVerdict::Holds, Some(at)),
        Ok(Some(Decision { holds: false, at })) => (TraceVerdict::Violated, Some(at)),
        Ok(None) => (TraceVerdict::TooShort, None),
        Err(NotFinite { at, .. }) => (TraceVerdict::NotFinite, Some(at)),
    };

    let (line, values) = (rows.row.line, rows.row.values.clone());
    let is_decided = matches!(verdict, TraceVerdict::Holds | TraceVerdict::Violated);
    // A flaw in a later row leaves the verdict alone, and the margin a bound.
    while is_decided
        && !is_weighed
        && let Ok(Some(last)) = rows.advance()
    {
        is_weighed = margin.observe(&rows.row.values, last);
    }
    let numeric = columns.columns.iter().filter(|column| !columns.holds_words(**column));
    let signal = |&at: &usize| SignalValue { name: table.heading(at).into(), value: values[at] };
    let (clock, horizon) = (spacing.clock, expr.horizon(spacing.clock));
    Ok(TraceCheck {
        formula: formula.trim().into(),
        verdict,
        margin: margin.margin().filter(|_| is_decided),
        decision: at.map(|at| DecidingRow {
            time: spacing.time_of(at),
            line,
            signals: numeric.map(signal).collect(),
            conditions: conditions.into_iter().map(|(_, condition)| condition).collect(),
        }),
        violated_from: (verdict == TraceVerdict::Violated)
            .then(|| spacing.time_of(monitor.violated_from())),
        needed: (horizon < NEVER).then(|| sampling::tidy(clock.time_of(horizon))),
        length: spacing.length(),
        rows: spacing.rows,
        step: clock.step(),
        warnings: warnings(&expr, &table, &columns, &spacing, verdict, monitor.triggered()),
    })
}

fn follow(condition: &mut Condition, program: &Program, row: &TraceRow) {
    let value = program.eval(&row.values);
    let holds = (!value.is_nan()).then_some(value != 0.0);
    if holds != condition.holds {
        (condition.holds, condition.since) = (holds, row.time);
    }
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

fn warnings(
    formula: &Expr,
    table: &TableReader,
    columns: &ReadColumns,
    spacing: &RowSpacing,
    verdict: TraceVerdict,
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
    for window in formula.windows(spacing.clock).iter().filter(|window| window.points == 0) {
        warn(WarningCode::EmptyWindow, format!("the window of `{}` holds no row", window.text));
    }
    for (bit, premise) in formula.implications().iter().enumerate() {
        if verdict == TraceVerdict::Holds && triggered >> bit & 1 == 0 {
            warn(
                WarningCode::Vacuous,
                format!("`{premise}` never held, so what it implies was not tested"),
            );
        }
    }
    for word in columns.unseen_words() {
        let message = format!("`{word}` is taken for a word in the cells, but no row read has it");
        warn(WarningCode::Vacuous, message);
    }
    if spacing.repeats > 0 {
        let message = format!(
            "of rows with the same time the last has that time, and the others an instant just \
             before it; there are {} such others",
            spacing.repeats
        );
        warn(WarningCode::RepeatedTime, message);
    }
    warnings
}
