//! Reads a table row by row, in constant memory.

use std::fmt::Display;
use std::io::{self, BufRead, BufReader, Cursor, Read, Take};
use std::path::Path;

use super::header::{time_column, time_unit};
use super::layout::{self, Layout, cell_text};
use super::number::{Unreadable, is_number, split_suffix};
use super::preamble::{refuse_rival_times, refuse_unit_in_remark, unit_of_time};
use crate::diagnostic::Diagnostic;
use crate::quantity::Seconds;
use crate::text;

/// The header and the first row must lie within this many lines.
const START_LINES: usize = 200;

const MAX_ROW_BYTES: u64 = 16 << 20;

/// A CSV file with a column of times that never fall.
pub struct TableReader {
    /// The file, as messages call it.
    pub(super) name: String,
    pub(super) layout: Layout,
    /// None where the file does not say, and seconds are assumed.
    time_unit: Option<String>,
    records: csv::Reader<Take<Box<dyn Read>>>,
    row: csv::StringRecord,
    time: Option<Seconds>,
    /// Known from the first row on.
    has_units_in_cells: Option<bool>,
}

impl TableReader {
    /// Opens `path`, which holds the contents of what the user knows as `name`.
    pub fn open(path: &Path, name: &Path) -> Result<Self, Diagnostic> {
        let mut rest = BufReader::new(LineFeeds { text: text::open(path)?, last: b'\n' });
        let mut start = Vec::new();
        let mut limited = (&mut rest).take(MAX_ROW_BYTES);
        for _ in 0..START_LINES {
            limited
                .read_until(b'\n', &mut start)
                .map_err(|error| text::unreadable(name, &error))?;
        }
        let name = format!("`{}`", name.display());
        let Some(layout) = Layout::find(&String::from_utf8_lossy(&start)) else {
            let fault = if start.trim_ascii().is_empty() {
                "is empty".into()
            } else {
                format!(
                    "has no row of column names above rows of numbers in its first {START_LINES} lines"
                )
            };
            return Err(Diagnostic::new(format!("{name} {fault}")).help(
                "start it with a line such as `time,speed`, and separate cells by commas, semicolons or tabs",
            ));
        };
        refuse_rival_times(&layout, &name)?;
        let text: Box<dyn Read> = Box::new(Cursor::new(start).chain(rest));
        Ok(Self {
            time_unit: unit_of_time(&layout, &name)?,
            records: layout::records(text.take(MAX_ROW_BYTES), layout.separator),
            row: csv::StringRecord::new(),
            time: None,
            has_units_in_cells: None,
            name,
            layout,
        })
    }

    /// What had to be assumed of the time, if its column has neither its name nor a unit.
    pub fn guess(&self) -> Option<String> {
        let has_unit = self.time_unit.is_some() || self.has_units_in_cells == Some(true);
        (!has_unit && time_column(&self.layout.headings).is_none()).then(|| {
            let (file, heading) = (&self.name, self.heading(self.layout.time));
            format!(
                "column `{heading}` of {file} is taken for the time, in seconds; to settle that, \
                 head the right column `time`, or with a unit as in `time [ms]`"
            )
        })
    }

    pub fn time_column(&self) -> usize {
        self.layout.time
    }

    /// The number of columns.
    pub fn width(&self) -> usize {
        self.layout.headings.len()
    }

    pub fn heading(&self, column: usize) -> &str {
        &self.layout.headings[column]
    }

    pub(super) fn columns(&self) -> impl DoubleEndedIterator<Item = (usize, &str)> {
        self.layout
            .headings
            .iter()
            .map(String::as_str)
            .enumerate()
            .filter(|(_, text)| !text.is_empty())
    }

    /// Moves to the next row and gives its time. A table without any row is an error.
    pub fn next_row(&mut self) -> Result<Option<Seconds>, Diagnostic> {
        if !self.next_record()? {
            let empty = || Diagnostic::new(format!("{} has no rows under its header", self.name));
            return self.time.map(|_| None).ok_or_else(|| empty().help("add a row for each time"));
        }
        let named = self.columns().next_back().map_or(0, |(column, _)| column + 1);
        let has_extra =
            self.row.iter().skip(self.layout.headings.len()).any(|cell| !cell.trim().is_empty());
        if has_extra || self.row.len() < named {
            let (cells, headings) = (self.row.len(), self.layout.headings.len());
            let error =
                self.error(format!("the header has {headings} cells, but this row has {cells}"));
            return Err(error.help(if has_extra && self.layout.separator == b',' {
                "write decimals with a point, or separate cells by semicolons"
            } else {
                "give the row one cell for each column, or delete it"
            }));
        }
        let time = self.read_time()?;
        match self.time.replace(time) {
            Some(before) if time < before => Err(self
                .error(format!("the time goes back from {before} to {time}"))
                .help(format!(
                    "sort the rows by `{}`, or head the right column `time`",
                    self.heading(self.layout.time)
                ))),
            _ => Ok(Some(time)),
        }
    }

    /// The time of the present row, whose cell may have a unit of its own, as MATLAB's `1 sec`.
    fn read_time(&mut self) -> Result<Seconds, Diagnostic> {
        let (column, cell) = (self.layout.time, cell_text(&self.row[self.layout.time]));
        let own = split_suffix(cell).and_then(|(amount, unit)| {
            Some((self.layout.decimals.read(amount).ok()?, time_unit(unit)?))
        });
        let (amount, own_unit) = match own {
            Some((amount, unit)) => (amount, Some(unit)),
            None => (self.finite_number(column)?, None),
        };
        if *self.has_units_in_cells.get_or_insert(own_unit.is_some()) != own_unit.is_some() {
            let error = self.cell_error(column, "is written in another way than the first time");
            return Err(error.help("give every time its unit, or give one in the heading alone"));
        }
        let unit = own_unit.as_deref().or(self.time_unit.as_deref()).unwrap_or("s");
        let time = Seconds::in_unit(amount, unit).filter(|time| time.0.is_finite());
        time.ok_or_else(|| self.error("the time is too large"))
    }

    /// Whether a cell of the present record has taken in a row, as between two stray quotes.
    fn has_swallowed_row(&self) -> bool {
        let separator = char::from(self.layout.separator);
        let holds_row = |cell: &str| {
            let pieces = || cell.split([separator, '\n']);
            cell.contains('\n')
                && cell.matches(separator).count() + 1 >= self.columns().count()
                && pieces().any(|piece| is_number(piece.trim()) || split_suffix(piece).is_some())
        };
        self.row.as_slice().contains('\n') && self.row.iter().any(holds_row)
    }

    /// Moves to the next record under the header that is neither blank nor a comment.
    fn next_record(&mut self) -> Result<bool, Diagnostic> {
        loop {
            let start = self.line() + 1;
            self.records.get_mut().set_limit(MAX_ROW_BYTES);
            let found = self.records.read_record(&mut self.row);
            // A quote that is never closed takes in the line feed that ends the file.
            let is_open =
                self.row.as_slice().ends_with('\n') && !self.row[self.row.len() - 1].is_empty();
            if self.records.get_ref().limit() == 0 || is_open || self.has_swallowed_row() {
                let (name, most) = (&self.name, MAX_ROW_BYTES >> 20);
                let fault = if is_open {
                    "a quote is still open at the end of the row".into()
                } else if self.has_swallowed_row() {
                    format!("a quote opens here and takes in the rows up to line {}", self.line())
                } else {
                    format!("the row is over {most} MB long")
                };
                return Err(Diagnostic::new(format!("{name}, line {start}: {fault}"))
                    .help("close the quote, and double any quote inside a cell"));
            }
            if !found.map_err(|error| self.error(error).help("save the file in UTF-8"))? {
                return Ok(false);
            }
            let is_blank = self.row.iter().all(|cell| cell.trim().is_empty());
            let is_comment = self.cell(0).starts_with("# ")
                || self.cell(0).starts_with('#') && self.row.len() == 1;
            if is_comment && self.time_unit.is_none() && self.has_units_in_cells == Some(false) {
                let remark = Vec::from_iter(&self.row).join(" ");
                refuse_unit_in_remark(&self.layout, &self.name, (self.line(), &remark))?;
            }
            if self.line() > self.layout.last_line && !is_blank && !is_comment {
                return Ok(true);
            }
        }
    }

    /// The line of the present row.
    pub fn line(&self) -> u64 {
        layout::line(&self.records)
    }

    /// A cell of the present row, as written.
    pub fn cell(&self, column: usize) -> &str {
        cell_text(self.row.get(column).unwrap_or_default())
    }

    /// A cell of the present row, which may be NaN or infinite. A time is given in seconds.
    pub fn value(&mut self, column: usize) -> Result<f64, Diagnostic> {
        match self.time {
            Some(time) if column == self.layout.time => Ok(time.0),
            _ => self.number(column),
        }
    }

    pub fn is_number(&self, column: usize) -> bool {
        is_number(self.cell(column))
    }

    /// A cell of the present row that holds a word.
    pub fn word(&self, column: usize) -> Result<&str, Diagnostic> {
        Some(self.cell(column)).filter(|word| !word.is_empty()).ok_or_else(|| self.empty(column))
    }

    fn empty(&self, column: usize) -> Diagnostic {
        let message = format!("the cell in column `{}` is empty", self.heading(column));
        self.error(message).help("fill it in, or delete the row")
    }

    pub(super) fn finite_number(&mut self, column: usize) -> Result<f64, Diagnostic> {
        let number = Some(self.number(column)?).filter(|number| number.is_finite());
        number.ok_or_else(|| {
            self.cell_error(column, "is not finite").help("put a number there, or delete the row")
        })
    }

    fn number(&mut self, column: usize) -> Result<f64, Diagnostic> {
        let cell = cell_text(self.row.get(column).unwrap_or_default());
        self.layout.decimals.read(cell).map_err(|reason| match reason {
            Unreadable::Empty => self.empty(column),
            Unreadable::DoubtfulMark => self
                .cell_error(column, "may have its digits grouped, or another decimal mark than the rest")
                .help("save numbers without thousands separators, with commas between cells and a point for decimals"),
            Unreadable::NotANumber if column == self.layout.time => self
                .cell_error(column, "is not a time")
                .help("give times as plain numbers, in a column headed `time` or, say, `time [ms]`"),
            Unreadable::NotANumber => self
                .cell_error(column, "is not a number")
                .help("write a plain number without a unit, or `true` or `false`"),
        })
    }

    pub(super) fn cell_error(&self, column: usize, fault: &str) -> Diagnostic {
        let cell: String = self.cell(column).chars().take(60).collect();
        self.error(format!("`{cell}` in column `{}` {fault}", self.heading(column)))
    }

    fn error(&self, message: impl Display) -> Diagnostic {
        Diagnostic::new(format!("{}, line {}: {message}", self.name, self.line()))
    }
}

/// Ends every line, the last too, with one line feed, so that lines are counted alike in any file.
struct LineFeeds<R> {
    text: R,
    last: u8,
}

impl<R: Read> Read for LineFeeds<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            let count = self.text.read(buffer)?;
            if count == 0 {
                let is_ended = matches!(std::mem::replace(&mut self.last, b'\n'), b'\n' | b'\r');
                return if is_ended { Ok(0) } else { b"\n".as_slice().read(buffer) };
            }
            let mut kept = 0;
            for index in 0..count {
                let byte = buffer[index];
                if (std::mem::replace(&mut self.last, byte), byte) != (b'\r', b'\n') {
                    buffer[kept] = if byte == b'\r' { b'\n' } else { byte };
                    kept += 1;
                }
            }
            if kept > 0 {
                return Ok(kept);
            }
        }
    }
}
