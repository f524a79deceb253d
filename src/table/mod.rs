//! Time series in CSV files, as people and spreadsheets save them.

mod columns;
mod header;
mod layout;
mod number;
mod preamble;
mod reader;
#[cfg(test)]
mod tests;

pub use columns::{ArrayElement, ColumnChoice};
pub use header::guard;
pub use reader::TableReader;
