//! Gives each row of a trace its stretch of points.
//!
//! Solvers write several rows at the time of an event. The last has that time, and the others hold
//! for an instant just before it. At the start of a trace they follow each other from the first.

use super::columns::ReadColumns;
use super::sampling::RowSpacing;
use crate::clock::{Clock, Point};
use crate::diagnostic::Diagnostic;
use crate::quantity::Seconds;
use crate::table::TableReader;

#[derive(Clone)]
pub struct TraceRow {
    pub time: Seconds,
    pub line: u64,
    /// By column, and then the mark of the last row.
    pub values: Vec<f64>,
    /// The first point for which it holds.
    pub from: Point,
    /// A bad cell counts only if the formula is still undecided there.
    error: Option<Diagnostic>,
}

/// The rows, each with the last point for which it holds.
pub struct RowStretches<'a, 'f> {
    table: &'a mut TableReader,
    columns: &'a mut ReadColumns<'f>,
    spacing: &'a RowSpacing,
    pub row: TraceRow,
    /// The next row, whose `from` is settled, and the one after it, which settles that.
    next: Option<TraceRow>,
    after: Option<TraceRow>,
    /// How many distinct times lie before that of `after`.
    index: Point,
}

impl<'a, 'f> RowStretches<'a, 'f> {
    pub fn new(
        table: &'a mut TableReader,
        columns: &'a mut ReadColumns<'f>,
        spacing: &'a RowSpacing,
    ) -> Result<Self, Diagnostic> {
        let values = vec![0.0; table.width() + 1];
        let row = TraceRow { time: spacing.start, line: 0, values, from: -1, error: None };
        let mut rows = Self { table, columns, spacing, row, next: None, after: None, index: 0 };
        rows.after = rows.read(rows.row.clone(), spacing.start)?;
        rows.shift(rows.row.clone())?;
        Ok(rows)
    }

    /// Moves [`Self::row`] on, and gives its last point.
    pub fn advance(&mut self) -> Result<Option<Point>, Diagnostic> {
        let Some(next) = self.next.take() else { return Ok(None) };
        let spare = std::mem::replace(&mut self.row, next);
        if let Some(error) = self.row.error.take() {
            return Err(error);
        }
        self.shift(spare)?;
        self.row.values[self.table.width()] = self.next.is_none().into();
        Ok(Some(self.next.as_ref().map_or(self.row.from, |next| next.from - 1)))
    }

    /// Makes `after` the next row, and reads another into `spare`.
    fn shift(&mut self, spare: TraceRow) -> Result<(), Diagnostic> {
        let Some(mut next) = self.after.take() else { return Ok(()) };
        self.after = self.read(spare, next.time)?;
        if self.after.as_ref().is_some_and(|after| after.time == next.time) {
            next.from -= self.spacing.most_at_once - 1;
        }
        next.from = next.from.max(self.row.from + 1);
        self.next = Some(next);
        Ok(())
    }

    fn read(&mut self, mut row: TraceRow, before: Seconds) -> Result<Option<TraceRow>, Diagnostic> {
        let Some(time) = self.table.next_row()? else { return Ok(None) };
        self.index += Point::from(time > before);
        row.from = match self.spacing.clock {
            Clock::Stepped(_) => self.index * self.spacing.subdivision(),
            Clock::Continuous => self.spacing.ticks_to(time),
        };
        (row.time, row.line) = (time, self.table.line());
        row.error = self.columns.read(self.table, &mut row.values).err();
        for &column in &self.spacing.float32_columns {
            row.values[column] = f64::from(row.values[column] as f32);
        }
        Ok(Some(row))
    }
}
