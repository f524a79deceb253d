//! A part of a report that the terminal and Markdown both show, each in its own way.

use super::layout::Table;

#[derive(Default)]
pub struct Section {
    pub caption: Option<String>,
    pub table: Option<Table>,
    pub lines: Vec<String>,
    /// It stays on one line, so that it can be copied.
    pub command: Option<String>,
}
