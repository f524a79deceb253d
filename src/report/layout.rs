//! Text for a terminal: columns and paragraphs within 100 characters, with no control characters.

use clap::builder::styling::{AnsiColor, Style};
use unicode_width::UnicodeWidthStr;

use super::Grade;
use super::words::printable;

const WIDTH: usize = 100;
const GAP: usize = 2;

#[derive(Clone, Copy, PartialEq)]
pub enum Column {
    /// Of any length. Such columns come first, and get a line of their own where they do not fit.
    Name,
    Text,
    Number,
    /// Text in the colour of its row's grade.
    Graded,
    /// The last column, cut off at the margin.
    Remark,
}

pub struct Table {
    pub columns: Vec<(String, Column)>,
    pub rows: Vec<(Vec<String>, Option<Grade>)>,
}

impl Table {
    pub fn render(&self, colour: bool) -> String {
        let heading = (self.columns.iter().map(|(title, _)| title.clone()).collect(), None);
        let rows: Vec<(Vec<String>, _)> = [&heading]
            .into_iter()
            .chain(&self.rows)
            .map(|(cells, grade)| (cells.iter().map(|cell| printable(cell)).collect(), *grade))
            .collect();
        let names = self.columns.iter().take_while(|column| column.1 == Column::Name).count();
        let widths = self.widths(&rows, names);
        let mut text = String::new();
        for (cells, grade) in &rows {
            let spills =
                cells.iter().zip(&widths).take(names).any(|(cell, width)| cell.width() > *width);
            if spills {
                text += &paragraph(&cells[..names].join(" · "), 0, 0);
            }
            let mut line = String::new();
            for ((cell, &width), (_, column)) in cells.iter().zip(&widths).zip(&self.columns) {
                let cell = match column {
                    Column::Name if spills => String::new(),
                    Column::Remark => shortened(cell, width),
                    _ => cell.clone(),
                };
                let padding = " ".repeat(width.saturating_sub(cell.width()));
                line += &match (column, grade) {
                    (Column::Number, _) => padding + &cell,
                    (Column::Graded, Some(grade)) if colour => painted(&cell, *grade) + &padding,
                    _ => cell + &padding,
                };
                line += &" ".repeat(GAP);
            }
            text += line.trim_end();
            text.push('\n');
        }
        text
    }

    /// The first `names` columns are as wide as suits the most rows.
    fn widths(&self, rows: &[(Vec<String>, Option<Grade>)], names: usize) -> Vec<usize> {
        let mut widths: Vec<usize> = (self.columns.iter().enumerate())
            .map(|(index, (_, column))| match column {
                Column::Name | Column::Remark => 0,
                _ => rows.iter().map(|(cells, _)| cells[index].width()).max().unwrap_or(0),
            })
            .collect();
        let total = |widths: &[usize]| widths.iter().sum::<usize>() + GAP * (widths.len() - 1);
        let mut by_length: Vec<&[String]> = rows.iter().map(|(cells, _)| &cells[..names]).collect();
        by_length[1..].sort_by_cached_key(|cells| cells.concat().width());
        for cells in by_length {
            let mut wider = widths.clone();
            wider.iter_mut().zip(cells).for_each(|(width, cell)| *width = cell.width().max(*width));
            if total(&wider) <= WIDTH {
                widths = wider;
            }
        }
        if let Some(remark) = self.columns.iter().position(|column| column.1 == Column::Remark) {
            widths[remark] = WIDTH.saturating_sub(total(&widths));
        }
        widths
    }
}

pub fn painted(text: &str, grade: Grade) -> String {
    let style: Style = match grade {
        Grade::Fine => AnsiColor::Green.on_default(),
        Grade::Unsettled => AnsiColor::Yellow.on_default(),
        Grade::Unexpected | Grade::Aborted => AnsiColor::Red.on_default().bold(),
    };
    format!("{style}{text}{style:#}")
}

/// The longest start of `text` that is at most `width` wide.
fn start_within(text: &str, width: usize) -> &str {
    let ends = text.char_indices().map(|(at, character)| at + character.len_utf8());
    &text[..ends.take_while(|&end| text[..end].width() <= width).last().unwrap_or(0)]
}

pub fn shortened(text: &str, width: usize) -> String {
    match width {
        _ if text.width() <= width => text.into(),
        0 => String::new(),
        _ => format!("{}…", start_within(text, width - 1)),
    }
}

/// Wraps `text`, with its first line indented by `first` and the others by `rest`.
pub fn paragraph(text: &str, first: usize, rest: usize) -> String {
    let text = printable(text);
    let (mut lines, mut left, mut indent) = (String::new(), text.as_str(), first);
    loop {
        let room = WIDTH.saturating_sub(indent).max(20);
        let mut line = start_within(left, room);
        if line.len() < left.len() && !left[line.len()..].starts_with(' ') {
            line = line
                .rsplit_once(' ')
                .map(|(words, _)| words)
                .filter(|words| !words.is_empty())
                .unwrap_or(line);
        }
        lines += format!("{:indent$}{line}", "").trim_end();
        lines.push('\n');
        (left, indent) = (left[line.len()..].trim_start(), rest);
        if left.is_empty() {
            return lines;
        }
    }
}

/// Wraps a line under its own indent.
pub fn hanging(line: &str, indent: usize) -> String {
    let text = line.trim_start_matches(' ');
    let indent = indent + line.len() - text.len();
    paragraph(text, indent, indent + GAP)
}
