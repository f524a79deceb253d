//! Time series in CSV files, as people and spreadsheets save them.

mod header;
mod layout;
mod number;
mod preamble;
mod reader;
#[cfg(test)]
mod tests;

use std::path::Path;

pub use header::guard;
pub use reader::TableReader;

use crate::diagnostic::Diagnostic;
use crate::quantity::Seconds;

/// The times and values of one column.
pub struct Column {
    pub points: Vec<(Seconds, f64)>,
    /// See [`TableReader::guess`].
    pub guess: Option<String>,
}

/// Reads one column. It need not be named if it is the only one beside the time.
pub fn read_series(path: &Path, column: Option<&str>) -> Result<Column, Diagnostic> {
    let mut table = TableReader::open(path, path)?;
    let column = match column {
        Some(name) => table.column(name)?,
        None => table.only_column()?,
    };
    let mut points = Vec::new();
    while let Some(time) = table.next_row()? {
        points.push((time, table.finite_number(column)?));
    }
    Ok(Column { points, guess: table.guess() })
}
