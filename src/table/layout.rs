//! Finds the separator, the header and the units in the first lines of a file.

use std::io::Read;

use super::header::{time_column, time_unit, unguard};
use super::number::{Decimals, is_number, split_suffix};

/// Those that seldom occur inside a cell come first.
const SEPARATORS: [u8; 4] = [b'\t', b';', b',', b'|'];

#[derive(Debug)]
pub(super) struct Layout {
    pub separator: u8,
    pub decimals: Decimals,
    pub headings: Vec<String>,
    pub time: usize,
    /// What a units row has in the time column.
    pub time_unit: Option<String>,
    /// The last line of the header and the units row.
    pub last_line: u64,
    /// The other lines above the first numbers, each with its number.
    pub remarks: Vec<(u64, String)>,
}

struct Row {
    cells: Vec<String>,
    line: u64,
}

impl Row {
    fn cell(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", String::as_str)
    }

    fn filled(&self) -> usize {
        self.cells.iter().filter(|cell| !cell.is_empty()).count()
    }

    fn first_filled(&self) -> usize {
        self.cells.iter().position(|cell| !cell.is_empty()).unwrap_or(0)
    }
}

/// Reads records from text in which every line ends with a line feed.
pub(super) fn records<R: Read>(text: R, separator: u8) -> csv::Reader<R> {
    csv::ReaderBuilder::new()
        .delimiter(separator)
        .has_headers(false)
        .flexible(true)
        .from_reader(text)
}

/// The line on which the record just read ends.
pub(super) fn line<R: Read>(records: &csv::Reader<R>) -> u64 {
    records.position().line() - 1
}

impl Layout {
    pub fn find(start: &str) -> Option<Self> {
        let first_line = start.lines().next()?.trim_matches('"');
        let declared = first_line.strip_prefix("sep=").and_then(|rest| rest.bytes().next());
        let separators = declared.filter(u8::is_ascii).map_or(SEPARATORS.into(), |one| vec![one]);
        // A line that begins with `#` is a comment, unless no other line can be the header.
        [false, true].into_iter().find_map(|with_comments| {
            separators.iter().find_map(|&separator| {
                let mut rows = rows(start, separator, with_comments);
                rows.retain(|row| row.line > u64::from(declared.is_some()));
                Self::of_rows(start, &rows, separator)
            })
        })
    }

    fn of_rows(start: &str, rows: &[Row], separator: u8) -> Option<Self> {
        let (header, time) = find_header(rows)?;
        let units = rows.get(header + 1).filter(|row| is_units(row, time));
        let body = &rows[header + 1 + usize::from(units.is_some())..];
        let cells = body.iter().flat_map(|row| &row.cells).map(String::as_str);
        let cells =
            cells.map(|cell| split_suffix(cell).filter(|_| is_time(cell)).map_or(cell, |it| it.0));
        let mut headings =
            Vec::from_iter(rows[header].cells.iter().map(|cell| unguard(cell).to_owned()));
        // OpenModelica ends its header with `nrows=502`, over no column.
        let is_count =
            |cell: &String| cell.split_once('=').is_some_and(|it| is_number(it.1.trim()));
        if headings.last().is_some_and(is_count)
            && body.iter().all(|row| row.cell(headings.len() - 1).is_empty())
        {
            headings.pop();
        }

        let last_line = units.unwrap_or(&rows[header]).line;
        let end = body.first().map_or(last_line, |row| row.line);
        let others = (1..end)
            .zip(start.lines())
            .filter(|it| ![rows[header].line, last_line].contains(&it.0));
        let remarks = Vec::from_iter(others.map(|(line, text)| (line, text.to_owned())));
        let aside =
            remarks.iter().find_map(|(_, text)| unit_aside(text, separator, &headings, time));
        Some(Self {
            separator,
            decimals: Decimals::guess(separator, cells),
            headings,
            time,
            time_unit: units
                .map(|row| row.cell(time).to_owned())
                .filter(|it| !it.is_empty())
                .or(aside),
            last_line,
            remarks,
        })
    }
}

/// The unit of the time, if `line` is a row of units in a comment or above the header.
fn unit_aside(line: &str, separator: u8, headings: &[String], time: usize) -> Option<String> {
    let line = line.trim_start_matches(['#', '%', '/', ' ']);
    let label = line.split_once([':', '=']).filter(|it| it.0.to_lowercase().starts_with("unit"));
    let cells = label.map_or(line, |(_, cells)| cells).split(char::from(separator));
    let cells = Vec::from_iter(cells.map(|cell| cell.trim_matches(['"', ' '])));
    // `# min, max` has the form of such a row, but is none.
    let is_row = cells.len() == headings.len() && !cells.contains(&"max");
    time_unit(cells.get(time).filter(|_| is_row)?)
}

/// Whether it is a number, perhaps with a unit of time.
fn is_time(cell: &str) -> bool {
    is_number(cell) || split_suffix(cell).is_some_and(|(_, unit)| time_unit(unit).is_some())
}

/// The rows that `separator` divides and that are not blank.
fn rows(text: &str, separator: u8, with_comments: bool) -> Vec<Row> {
    let mut records = records(text.as_bytes(), separator);
    let mut record = csv::StringRecord::new();
    let mut rows = Vec::new();
    while records.read_record(&mut record).unwrap_or(false) {
        let mut cells: Vec<String> = record.iter().map(|cell| cell_text(cell).into()).collect();
        match cells[0].strip_prefix('#') {
            Some(rest) if with_comments => cells[0] = rest.trim_start().into(),
            Some(_) => continue,
            None => {}
        }
        if cells.len() > 1 && cells.iter().any(|cell| !cell.is_empty()) {
            rows.push(Row { cells, line: line(&records) });
        }
    }
    rows
}

/// A cell without its padding. Quotes that follow a space have not been removed yet.
pub(super) fn cell_text(cell: &str) -> &str {
    let quoted = cell.trim().strip_prefix('"').and_then(|rest| rest.strip_suffix('"'));
    quoted.filter(|_| cell.starts_with(' ')).unwrap_or(cell).trim()
}

/// The header's row and the time's column: the last row above the numbers that names the time,
/// or else the row of words just above them or above their units.
fn find_header(rows: &[Row]) -> Option<(usize, usize)> {
    let mut named = None;
    for (index, row) in rows.iter().enumerate() {
        let time = named.map_or(row.first_filled(), |(_, time)| time);
        if !is_time(row.cell(time)) {
            named = time_column(&row.cells).map(|time| (index, time)).or(named);
        } else if named.is_some() {
            break;
        } else if let Some(above) = index.checked_sub(1).filter(|at| !is_time(rows[*at].cell(time)))
        {
            if row.filled() == 1 && rows[above].filled() == 1 {
                continue; // Two lines of a title, padded with separators.
            }
            let cell = rows[above].cell(time);
            let is_unit =
                cell.is_empty() || cell.starts_with(['[', '(']) || time_unit(cell).is_some();
            return Some((above - usize::from(is_unit && above > 0), time));
        }
    }
    named
}

/// A units row has no numbers, apart from the `1` of a quantity without dimension.
fn is_units(row: &Row, time: usize) -> bool {
    let cell = row.cell(time);
    time_unit(cell).is_some()
        || !cell.contains(|c: char| c.is_ascii_digit())
            && !row.cells.iter().any(|cell| is_number(cell))
}
