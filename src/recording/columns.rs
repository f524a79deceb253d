//! Finds the column that each name of a formula means, and reads those columns of a row.

use std::collections::HashMap;
use std::ops::Range;

use indexmap::{IndexMap, IndexSet};

use crate::diagnostic::{Diagnostic, Place};
use crate::logic::{Expr, NameUse, Syntax};
use crate::table::TableReader;

/// Each column is its own slot.
pub struct ReadColumns<'a> {
    by_name: HashMap<&'a str, usize>,
    /// In rising order.
    pub columns: Vec<usize>,
    /// The words, such as the items of an enumeration, that columns of words are compared with. Each
    /// stands for its index, and comes with the error that holds if its column has numbers.
    words: IndexMap<&'a str, Diagnostic>,
    /// For each column of words, one of them.
    word_columns: HashMap<usize, usize>,
    seen_words: IndexSet<usize>,
}

impl<'a> ReadColumns<'a> {
    pub fn find(
        syntax: &'a Syntax,
        table: &TableReader,
        place: impl Fn(Range<usize>) -> Place,
    ) -> Result<Self, Diagnostic> {
        let uses = syntax.uses();
        let found: HashMap<_, _> = uses.iter().map(|it| (it.name, table.column(it.name))).collect();
        let column = |name: &str| found[name].as_ref().ok().copied();
        let meets_word = |it: &NameUse| {
            it.is_equated && it.compared_with.is_some_and(|other| column(other).is_none())
        };
        let holds_words =
            |own: &usize| uses.iter().filter(|it| column(it.name) == Some(*own)).all(meets_word);
        let (mut words, mut word_columns) = (IndexMap::new(), HashMap::new());
        for used in &uses {
            let Err(error) = &found[used.name] else { continue };
            let error = error.clone().at(&place(used.span.clone()));
            match used.compared_with.and_then(column).filter(holds_words) {
                Some(own) => _ = word_columns.insert(own, words.insert_full(used.name, error).0),
                None => return Err(error),
            }
        }
        let by_name: HashMap<_, _> =
            uses.iter().filter_map(|it| Some((it.name, column(it.name)?))).collect();
        let mut columns = Vec::from_iter(by_name.values().copied());
        columns.sort_unstable();
        columns.dedup();
        Ok(Self { by_name, columns, words, word_columns, seen_words: IndexSet::new() })
    }

    pub fn meaning(&self, name: &str) -> Expr {
        match self.words.get_index_of(name) {
            Some(word) => Expr::number(word as f64),
            None => Expr::slot(self.by_name[name]),
        }
    }

    pub fn holds_words(&self, column: usize) -> bool {
        self.word_columns.contains_key(&column)
    }

    /// Fills in `values` from the present row.
    pub fn read(&mut self, table: &mut TableReader, values: &mut [f64]) -> Result<(), Diagnostic> {
        for &column in &self.columns {
            values[column] = match self.word_columns.get(&column) {
                None => table.value(column)?,
                Some(&word) if table.is_number(column) => return Err(self.words[word].clone()),
                Some(_) => {
                    let word = self.words.get_index_of(table.word(column)?);
                    self.seen_words.extend(word);
                    word.map_or(-1.0, |word| word as f64)
                }
            };
        }
        Ok(())
    }

    /// The words of the formula that no cell has held, which may be misspelt.
    pub fn unseen_words(&self) -> impl Iterator<Item = &str> {
        let unseen = self.words.keys().enumerate().filter(|it| !self.seen_words.contains(&it.0));
        unseen.map(|(_, word)| *word)
    }
}
