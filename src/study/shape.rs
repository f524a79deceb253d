//! What a key may hold, and the check of a tree against that. `keys.rs` has the study's own keys.

use std::ops::Bound::{self, Excluded, Included};
use std::ops::{RangeBounds, RangeInclusive};
use std::path::Path;

use super::tree::{Entries, MAX_NESTING, Node, Toml, spelling, too_deep};
use crate::bundled::BUILTIN;
use crate::diagnostic::{Diagnostic, Place};
use crate::quantity::significant;

pub type Range = (Bound<f64>, Bound<f64>);

#[derive(Clone)]
pub enum Shape {
    Flag,
    Whole(RangeInclusive<i128>),
    Number(Range),
    Time(Range),
    Rate(Range),
    Text,
    /// A path, or `builtin:NAME`.
    File,
    Word(Vec<&'static str>),
    List(Box<Shape>),
    Pair(Box<[Shape; 2]>),
    /// In a `choice`, one alternative is needed, and another brings a whole new table.
    Table {
        keys: Vec<TableKey>,
        is_choice: bool,
    },
    /// A table whose keys the user chooses.
    Named(Box<Shape>),
    /// Likewise, and `a.b` is the same key as `"a.b"`.
    Dotted(Box<Shape>),
    /// The first that takes this type of value.
    Either(Vec<Shape>),
}

#[derive(Clone)]
pub struct TableKey {
    pub name: &'static str,
    pub shape: Shape,
    /// For editors, and as the help of an error in its value.
    pub about: &'static str,
    /// The keys that it replaces in a lower layer, and cannot stand beside in its own.
    pub rivals: Vec<&'static str>,
}

/// Where in a layer the check is.
#[derive(Clone, Copy)]
pub struct Context<'a> {
    /// The key that is being checked; empty at the top.
    pub name: &'a str,
    pub about: &'a str,
    /// What paths are relative to, where that is not the study's folder.
    pub folder: Option<&'a Path>,
}

impl Shape {
    /// Checks every key, type and range, and gives each dotted name one spelling.
    pub fn check(&self, mut node: Node, context: Context) -> Result<Node, Diagnostic> {
        let wrong = |place: &Place| {
            let error = place.error(format!("`{}` must be {}", context.name, self.describe()));
            match context.about {
                "" => error,
                about => error.help(format!("`{}`: {about}", context.name)),
            }
        };
        let Some(shape) = self.taking(&node) else { return Err(wrong(&node.place)) };
        let check_all = |items: Vec<Node>, shapes: &[Self]| {
            let shapes = shapes.iter().cycle();
            let items =
                items.into_iter().zip(shapes).map(|(item, shape)| shape.check(item, context));
            items.collect::<Result<_, _>>().map(Toml::List)
        };
        node.value = match (shape, node.value) {
            (Self::List(item), Toml::List(items)) => check_all(items, std::slice::from_ref(item))?,
            (Self::Pair(pair), Toml::List(items)) => check_all(items, &**pair)?,
            (Self::Table { keys, is_choice }, Toml::Table(table)) => {
                if *is_choice && table.is_empty() {
                    let names: Vec<_> = keys.iter().map(|key| key.name).collect();
                    let help = format!("give one of `{}`", names.join("`, `"));
                    return Err(node.place.error("this table is empty").help(help));
                }
                Toml::Table(check_keys(keys, table, context)?)
            }
            (Self::Named(each), Toml::Table(table)) => each.check_named(table, context)?,
            (Self::Dotted(each), Toml::Table(table)) => {
                let mut joined = Entries::new();
                each.join_names(None, table, &mut joined)?;
                each.check_named(joined, context)?
            }
            (Self::File, Toml::Text(file)) => Toml::Text(path(file, &node.place, context.folder)),
            (Self::Text | Self::File, Toml::Flag(_) | Toml::Whole(_) | Toml::Number(_)) => {
                let text = spelling(&node.place).to_owned();
                return shape.check(Node { value: Toml::Text(text), ..node }, context);
            }
            (Self::Word(words), Toml::Text(word)) if !words.contains(&word.as_str()) => {
                // A lone word is the exception among other values, as "random" is among seeds.
                if words.len() == 1 {
                    return Err(wrong(&node.place));
                }
                let error = node.place.error(format!("`{}` cannot be `{word}`", context.name));
                let names = self.keys().iter().map(|key| key.name);
                return Err(if names.clone().any(|name| name == word) {
                    error.help(format!("it needs a value: `{{ {word} = … }}`"))
                } else {
                    error.suggest(&word, words.iter().copied().chain(names))
                });
            }
            (_, value) => value,
        };
        let is_illegible = match shape {
            Self::Time(_) => node.as_time().is_none(),
            Self::Rate(_) => node.as_rate().is_none(),
            _ => false,
        };
        if let Some(text) = node.as_text().filter(|_| is_illegible)
            && text.as_bytes().windows(3).any(|it| it[1] == b',' && it[2].is_ascii_digit())
        {
            let error = node.place.error(format!("the number in `{text}` has a comma in it"));
            return Err(error.help("a number has a point for decimals, and no separators"));
        }
        if is_illegible && node.as_text().is_some_and(|text| text.contains(char::is_numeric)) {
            let help = "the units of time are ns, us, ms, s, min, h, d and y; a number has a point for \
                decimals, and no separators";
            return Err(wrong(&node.place).help(help));
        }
        let within =
            |range: &Range, number: Option<f64>| number.is_some_and(|n| range.contains(&n));
        let is_in_range = match shape {
            Self::Whole(range) => node.as_whole().is_some_and(|whole| range.contains(&whole)),
            Self::Number(range) => within(range, node.as_number()),
            Self::Time(range) => within(range, node.as_time().map(|time| time.0)),
            Self::Rate(range) => within(range, node.as_rate().map(|rate| rate.0)),
            _ => true,
        };
        if is_in_range { Ok(node) } else { Err(wrong(&node.place)) }
    }

    /// The shape, or that of its alternatives, which takes a value of this type.
    pub fn taking(&self, node: &Node) -> Option<&Self> {
        let takes = match (self, &node.value) {
            (Self::Either(shapes), _) => return shapes.iter().find_map(|shape| shape.taking(node)),
            (Self::Table { .. } | Self::Named(_) | Self::Dotted(_), _) => node.is_table(),
            (Self::Pair(_), Toml::List(items)) => items.len() == 2,
            (Self::List(_), Toml::List(_)) => true,
            (_, Toml::List(_) | Toml::Table(_)) => false,
            (Self::Whole(_) | Self::Number(_), _) => node.as_number().is_some(),
            (Self::Time(_) | Self::Rate(_) | Self::Text | Self::File, _) => true,
            (Self::Flag, Toml::Flag(_)) | (Self::Word(_), Toml::Text(_)) => true,
            _ => false,
        };
        takes.then_some(self)
    }

    /// Lays the checked layer `upper` over `lower`.
    pub fn overlay(&self, lower: &mut Node, upper: &Node) {
        let (Some(shape), Toml::Table(table)) = (self.taking(upper), &mut lower.value) else {
            return lower.clone_from(upper);
        };
        let key = |name: &str| shape.keys().iter().find(|key| key.name == name);
        let rivals = upper.entries().filter_map(|(name, _)| key(name)).flat_map(|key| &key.rivals);
        let replaced = rivals.filter(|rival| table.shift_remove(**rival).is_some()).count();
        if !upper.is_table() || replaced > 0 && matches!(shape, Self::Table { is_choice: true, .. })
        {
            return lower.clone_from(upper);
        }
        for (name, node) in upper.entries() {
            let inner = match shape {
                Self::Named(each) | Self::Dotted(each) => Some(&**each),
                _ => key(name).map(|key| &key.shape),
            };
            match (inner, table.get_mut(name)) {
                (Some(inner), Some(below)) => inner.overlay(below, node),
                _ => _ = table.insert(name.into(), node.clone()),
            }
        }
    }

    /// The keys of this table, or of the table among its alternatives.
    fn keys(&self) -> &[TableKey] {
        match self {
            Self::Table { keys, .. } => keys,
            Self::Either(shapes) => {
                shapes.iter().map(Self::keys).find(|keys| !keys.is_empty()).unwrap_or_default()
            }
            _ => &[],
        }
    }

    fn check_named(&self, table: Entries, context: Context) -> Result<Toml, Diagnostic> {
        let entry = |(name, node): (String, Node)| {
            if name.trim().is_empty() || name.contains(char::is_control) {
                let error = node.key.error("a name cannot be blank or hold control characters");
                return Err(error.help("choose a name that can be printed"));
            }
            let node = self.check(node, Context { name: &name, ..context })?;
            Ok((name, node))
        };
        table.into_iter().map(entry).collect::<Result<_, _>>().map(Toml::Table)
    }

    /// Turns the tables that bare dotted names make into single keys that hold this shape.
    fn join_names(
        &self,
        prefix: Option<&str>,
        table: Entries,
        into: &mut Entries,
    ) -> Result<(), Diagnostic> {
        for (part, node) in table {
            let name = prefix.map_or_else(|| part.clone(), |prefix| format!("{prefix}.{part}"));
            let is_value = node.entries().next().is_none() || self.has_own_keys(&node);
            match node.value {
                Toml::Table(inner) if !is_value => self.join_names(Some(&name), inner, into)?,
                _ => insert(into, name, node)?,
            }
        }
        Ok(())
    }

    /// Whether the keys of the table `node` are meant as ours, and not as parts of variables' names.
    fn has_own_keys(&self, node: &Node) -> bool {
        let is_ours = |(name, entry): (&str, &Node)| {
            let is_slip = |key: &TableKey| {
                entry.is_list() && strsim::normalized_damerau_levenshtein(key.name, name) >= 0.8
            };
            self.keys()
                .iter()
                .any(|key| is_slip(key) || key.name == name && key.shape.is_meant_by(entry))
        };
        // Connections are all text, so there one key of ours among others may well be an input's name.
        let are_names = matches!(self, Self::Either(shapes) if matches!(shapes[0], Self::Text))
            && node.entries().all(|(_, entry)| entry.as_text().is_some() || entry.is_table());
        if are_names { node.entries().all(is_ours) } else { node.entries().any(is_ours) }
    }

    /// Whether `node` is written as this shape, and not as the value of a variable.
    fn is_meant_by(&self, node: &Node) -> bool {
        match self.taking(node) {
            Some(Self::Text | Self::File) => node.as_text().is_some(),
            Some(Self::Table { keys, .. }) => node.entries().all(|(name, entry)| {
                keys.iter().any(|key| key.name == name && key.shape.taking(entry).is_some())
            }),
            shape => shape.is_some(),
        }
    }

    /// Completes "it must be".
    fn describe(&self) -> String {
        match self {
            Self::Flag => "true or false".into(),
            Self::Whole(range) if range.start() == range.end() => range.start().to_string(),
            Self::Whole(range) => {
                format!("a whole number from {} to {}", range.start(), range.end())
            }
            Self::Number(range) => format!("a number{}", limits(range)),
            Self::Time(range) => format!(r#"a time{}, such as 0.5 or "10 ms""#, limits(range)),
            Self::Rate(range) => {
                format!(r#"a rate{}, such as 0.001, "1e-4 /h" or "200 FIT""#, limits(range))
            }
            Self::Text => "text".into(),
            Self::File => "a path".into(),
            Self::Word(words) => format!("\"{}\"", words.join("\", \"")),
            Self::List(_) => "a list".into(),
            Self::Pair(_) => "a list of two".into(),
            Self::Table { keys, is_choice: true } => {
                format!("a table such as `{{ {} = … }}`", keys[0].name)
            }
            Self::Table { .. } | Self::Named(_) | Self::Dotted(_) => "a table".into(),
            Self::Either(shapes) => {
                shapes.iter().map(Self::describe).collect::<Vec<_>>().join(", or ")
            }
        }
    }
}

fn check_keys(keys: &[TableKey], table: Entries, context: Context) -> Result<Entries, Diagnostic> {
    let mut nested = Entries::new();
    for (name, node) in table {
        // No key of ours has a dot, so `"faults.a.rate"` can only mean `faults.a.rate`.
        let key = node.key.clone();
        let mut parts = name.split('.');
        if parts.clone().count() > MAX_NESTING {
            return Err(too_deep(&key));
        }
        let first = parts.next().unwrap_or_default();
        insert(
            &mut nested,
            first.into(),
            parts.rfold(node, |node, part| node.under(part.into(), &key)),
        )?;
    }
    let mut checked = Entries::new();
    for (name, node) in nested {
        let Some(key) = keys.iter().find(|key| key.name == name) else {
            let message = match context.name {
                "" => format!("`{name}` is not a key at the top of a study or design"),
                table => format!("`{name}` is not a key of `{table}`"),
            };
            return Err(node.key.error(message).suggest(&name, keys.iter().map(|key| key.name)));
        };
        if let Some(rival) = key.rivals.iter().find(|rival| checked.contains_key(**rival)) {
            let error = node.key.error(format!("`{name}` and `{rival}` are alternatives"));
            return Err(error.help("keep one of them"));
        }
        let node =
            key.shape.check(node, Context { name: key.name, about: key.about, ..context })?;
        checked.insert(name, node);
    }
    Ok(checked)
}

/// Adds to a table in which another spelling of `name` may stand already.
fn insert(table: &mut Entries, name: String, node: Node) -> Result<(), Diagnostic> {
    match (table.get_mut(&name).map(|earlier| &mut earlier.value), node.value) {
        (None, value) => _ = table.insert(name, Node { value, ..node }),
        (Some(Toml::Table(earlier)), Toml::Table(later)) => {
            later.into_iter().try_for_each(|(name, node)| insert(earlier, name, node))?;
        }
        _ => {
            let error = node.key.error(format!("`{name}` is given twice"));
            return Err(
                error.help("a dotted name is the same key with and without quotes: keep one")
            );
        }
    }
    Ok(())
}

fn path(mut file: String, place: &Place, folder: Option<&Path>) -> String {
    // TOML reads the `\n` of "exports\new.fmu" as a line break.
    let raw = spelling(place).trim_matches('"');
    if file.contains(char::is_control) && !raw.contains("\\u") {
        file = raw.into();
    }
    match folder {
        Some(folder) if !file.starts_with(BUILTIN) => folder.join(file).display().to_string(),
        _ => file,
    }
}

fn limits(range: &Range) -> String {
    let limit = |bound: &Bound<f64>, open: &str, closed: &str| match *bound {
        Excluded(end) if end.is_finite() => Some(format!("{open} {}", significant(end, 9))),
        // Such a bound only keeps an inverse finite.
        Included(end) if end > 0.0 && end < 1e-100 => Some("above 0".into()),
        Included(end) if end.is_finite() => Some(format!("{closed} {}", significant(end, 9))),
        _ => None,
    };
    match (limit(&range.0, "above", "of at least"), limit(&range.1, "below", "at most")) {
        (Some(low), Some(high)) => format!(" {low} and {high}"),
        (Some(one), None) | (None, Some(one)) => format!(" {one}"),
        (None, None) if matches!(range.0, Excluded(_)) => " that is finite".into(),
        (None, None) => String::new(),
    }
}
