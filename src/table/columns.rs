//! Finds the column that a name means, and reads an input's values from it.

use std::sync::Arc;

use super::header::split_unit;
use super::reader::TableReader;
use crate::diagnostic::Diagnostic;

/// What an input asks of a table.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct ColumnChoice {
    /// It need not be given where the table leaves no doubt. For an element, it is that of its array.
    pub heading: Option<String>,
    pub element: Option<ArrayElement>,
    /// The words that may stand for numbers.
    pub items: Arc<[(String, i64)]>,
}

/// One of the `count` elements of a whole array.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct ArrayElement {
    /// Such as `x[1,2]`.
    pub name: String,
    pub index: usize,
    pub count: usize,
}

#[derive(Clone, Copy)]
pub struct CellSource {
    column: usize,
    /// Where a cell holds a whole array with spaces between its values: which, and of how many.
    part: Option<(usize, usize)>,
}

impl TableReader {
    pub fn source(
        &self,
        ColumnChoice { heading, element, .. }: &ColumnChoice,
    ) -> Result<CellSource, Diagnostic> {
        let whole = |column| CellSource { column, part: None };
        let Some(ArrayElement { name, index, count }) = element else {
            return heading
                .as_ref()
                .map_or_else(|| self.only_column(), |own| self.column(own))
                .map(whole);
        };
        let (array, indices) = name.split_at(name.rfind('[').unwrap_or(name.len()));
        let array = heading.as_deref().unwrap_or(array);
        self.column(&format!("{array}{indices}")).map(whole).or_else(|missing| {
            let column =
                self.column(array).ok().or(self.only_column().ok().filter(|_| heading.is_none()));
            let source = column.map(|column| CellSource { column, part: Some((*index, *count)) });
            source.ok_or_else(|| {
                missing.help(r#"list a heading for each element, as in `column = ["x", "y"]`"#)
            })
        })
    }

    /// The finite value that the present row has at `source`.
    pub fn sample(
        &mut self,
        CellSource { column, part }: CellSource,
        items: &[(String, i64)],
    ) -> Result<f64, Diagnostic> {
        let item = |word: &str| {
            items.iter().find(|(name, _)| name == word).map(|(_, value)| *value as f64)
        };
        let Some((index, count)) = part else {
            return item(self.cell(column)).map_or_else(|| self.finite_number(column), Ok);
        };
        let words = Vec::from_iter(self.cell(column).trim_matches(['[', ']']).split_whitespace());
        let word = words.get(index).filter(|_| words.len() == count).map(|word| word.to_string());
        let value =
            word.and_then(|word| item(&word).or_else(|| self.layout.decimals.read(&word).ok()));
        value.filter(|value| value.is_finite()).ok_or_else(|| {
            let error =
                self.cell_error(column, &format!("is not {count} numbers, as the array needs"));
            error.help("put spaces between them, or give each element a column, headed as `x[1]`")
        })
    }

    /// The column that `name` means. A heading's `[unit]`, and the `fmu.` before a variable, can be
    /// left out, and its case can differ, where only one column fits.
    pub fn column(&self, name: &str) -> Result<usize, Diagnostic> {
        fn bare(heading: &str) -> &str {
            split_unit(heading).map_or(heading, |(name, _)| name)
        }
        fn variable(heading: &str) -> &str {
            heading.split_once('.').filter(|(fmu, _)| *fmu != "fault").map_or(heading, |it| it.1)
        }
        // A lone letter is another quantity in the other case, as `t` and `T` are.
        let is_like = |text: &str| name.len() > 1 && text.to_lowercase() == name.to_lowercase();
        // MATLAB heads the element `x[1]` as `x_1`, and Simulink as `x(1)`.
        let parts = |text: &str| {
            Vec::from_iter(
                text.split(['[', ']', '(', ')', ',', '_'])
                    .filter(|it| !it.is_empty())
                    .map(String::from),
            )
        };
        let is_element = |text: &str| name.ends_with(']') && parts(text) == parts(name);
        type Fits<'a> = &'a dyn Fn(usize, &str) -> bool;
        let ways: [Fits; 6] = [
            &|_, heading| heading == name,
            &|_, heading| bare(heading) == name,
            &|column, _| name == "time" && column == self.layout.time,
            &|_, heading| variable(heading) == name || variable(bare(heading)) == name,
            &|_, heading| {
                [heading, bare(heading), variable(bare(heading))].into_iter().any(is_like)
            },
            &|_, heading| {
                [heading, bare(heading), variable(bare(heading))].into_iter().any(is_element)
            },
        ];
        for fits in ways {
            let found: Vec<_> =
                self.columns().filter(|(column, text)| fits(*column, text)).collect();
            match found[..] {
                [] => {}
                [(column, _)] => return Ok(column),
                [(one, a), (other, b), ..] => {
                    let (file, one, other) = (&self.name, one + 1, other + 1);
                    let message = format!(
                        "`{name}` fits columns {one} (`{a}`) and {other} (`{b}`) of {file}"
                    );
                    let help = if a == b { "rename one of them" } else { "give the whole name" };
                    return Err(Diagnostic::new(message).help(help));
                }
            }
        }
        let unknown = Diagnostic::new(format!("{} has no column `{name}`", self.name));
        Err(unknown.suggest(name, self.columns().map(|(_, heading)| heading)))
    }

    /// The one column beside the time.
    fn only_column(&self) -> Result<usize, Diagnostic> {
        let others: Vec<_> =
            self.columns().filter(|(column, _)| *column != self.layout.time).collect();
        match others[..] {
            [(column, _)] => Ok(column),
            [] => {
                Err(Diagnostic::new(format!("{} has no named column beside the time", self.name))
                    .help("give the column of values a heading"))
            }
            [(_, first), ..] => {
                let message = format!("{} has {} columns of values", self.name, others.len());
                Err(Diagnostic::new(message)
                    .help(format!("choose one, as in `column = {first:?}`")))
            }
        }
    }
}
