//! TOML as a tree in which every key and value knows where it was written.

use std::fmt::Write;
use std::ops::Range;
use std::sync::Arc;

use indexmap::IndexMap;
use serde_json::Value as Json;
use toml_edit::{Document, Item, TableLike, TomlError};

use super::slips::typing_slip;
use crate::diagnostic::{Diagnostic, Place, Source};
use crate::quantity::{Rate, Seconds};

/// How deep tables and lists may nest. Bare dotted names count one for each part.
pub const MAX_NESTING: usize = 32;

#[derive(Clone, Debug)]
pub struct Node {
    pub value: Toml,
    pub place: Place,
    /// The key that holds it, or that holds its list.
    pub key: Place,
}

#[derive(Clone, Debug)]
pub enum Toml {
    Flag(bool),
    Whole(i64),
    Number(f64),
    Text(String),
    List(Vec<Node>),
    Table(Entries),
}

pub type Entries = IndexMap<String, Node>;

impl Node {
    /// Parses a whole TOML document.
    pub fn document(source: &Arc<Source>) -> Result<Self, Diagnostic> {
        let reader = TreeBuilder { source, offset: 0 };
        let document = Document::parse(source.text.as_str()).map_err(|e| reader.error(&e))?;
        let start = Place { source: source.clone(), span: 0..0 };
        let value = reader.table(document.as_table(), &start, 0)?;
        Ok(Self { value, place: start.clone(), key: start })
    }

    /// Parses the TOML value that fills `place`.
    pub fn inline(place: &Place, key: &Place) -> Result<Self, Diagnostic> {
        // Only a document keeps the spans of its values.
        const PREFIX: &str = "v=";
        let offset = place.span.start.wrapping_sub(PREFIX.len());
        let reader = TreeBuilder { source: &place.source, offset };
        let text = format!("{PREFIX}{}", spelling(place));
        let document = Document::parse(text.as_str()).map_err(|e| reader.error(&e))?;
        let node = reader.item(&document["v"], key, 0)?;
        if node.place.span == place.span {
            Ok(node)
        } else {
            Err(place.error("more follows the end of this value"))
        }
    }

    /// This node as the only entry of a table.
    pub fn under(self, name: String, key: &Place) -> Self {
        let entry = Self { key: key.clone(), ..self };
        Self { value: Toml::Table([(name, entry)].into()), place: key.clone(), key: key.clone() }
    }

    pub fn get(&self, name: &str) -> Option<&Self> {
        self.entry(name).map(|(_, node)| node)
    }

    pub fn entry(&self, name: &str) -> Option<(&str, &Self)> {
        match &self.value {
            Toml::Table(table) => table.get_key_value(name).map(|(name, node)| (&**name, node)),
            _ => None,
        }
    }

    pub fn remove(&mut self, name: &str) -> Option<Self> {
        match &mut self.value {
            Toml::Table(table) => table.shift_remove(name),
            _ => None,
        }
    }

    /// The entries of a table, in the order of the file.
    pub fn entries(&self) -> impl Iterator<Item = (&str, &Self)> {
        let table = if let Toml::Table(table) = &self.value { Some(table) } else { None };
        table.into_iter().flatten().map(|(name, node)| (name.as_str(), node))
    }

    /// The entries of the table `name`, which may be absent.
    pub fn section(&self, name: &str) -> impl Iterator<Item = (&str, &Self)> + use<'_> {
        self.get(name).into_iter().flat_map(Self::entries)
    }

    /// The items of a list. Any other value is a list of one.
    pub fn items(&self) -> &[Self] {
        match &self.value {
            Toml::List(items) => items,
            _ => std::slice::from_ref(self),
        }
    }

    pub fn is_table(&self) -> bool {
        matches!(self.value, Toml::Table(_))
    }

    pub fn is_list(&self) -> bool {
        matches!(self.value, Toml::List(_))
    }

    /// Another value that is written at the same place.
    pub fn holding(&self, value: Toml) -> Self {
        Self { value, place: self.place.clone(), key: self.key.clone() }
    }

    /// Adds or replaces an entry of this table.
    pub fn set(&mut self, name: &str, entry: Self) {
        if let Toml::Table(table) = &mut self.value {
            table.insert(name.into(), entry);
        }
    }

    pub fn with(&self, name: &str, entry: Self) -> Self {
        let mut table = self.clone();
        table.set(name, entry);
        table
    }

    pub fn is_true(&self) -> bool {
        matches!(self.value, Toml::Flag(true))
    }

    pub fn as_text(&self) -> Option<&str> {
        if let Toml::Text(text) = &self.value { Some(text) } else { None }
    }

    /// Text counts too: JSON has no other way to hold `nan`, nor TOML a 64-bit seed.
    pub fn as_number(&self) -> Option<f64> {
        match &self.value {
            Toml::Whole(whole) => Some(*whole as f64),
            Toml::Number(number) => Some(*number),
            Toml::Text(text) => text.trim().parse().ok(),
            _ => None,
        }
    }

    pub fn as_whole(&self) -> Option<i128> {
        const EXACT: f64 = (1u64 << f64::MANTISSA_DIGITS) as f64;
        match &self.value {
            Toml::Whole(whole) => Some((*whole).into()),
            Toml::Text(text) if text.parse::<i128>().is_ok() => text.parse().ok(),
            _ => self.as_number().filter(|n| n.fract() == 0.0 && n.abs() <= EXACT).map(|n| n as _),
        }
    }

    pub fn as_time(&self) -> Option<Seconds> {
        self.as_text().and_then(Seconds::parse).or_else(|| self.as_number().map(Seconds))
    }

    pub fn as_rate(&self) -> Option<Rate> {
        self.as_text().map_or_else(|| self.as_number().map(Rate), Rate::parse)
    }

    /// Where the bytes `span` of this text stand in the source, past quotes and escapes.
    pub fn place_within(&self, span: &Range<usize>) -> Place {
        let raw = spelling(&self.place);
        let at = |index| self.place.span.start + raw_offset(raw, self.text(), index);
        Place { source: self.place.source.clone(), span: at(span.start)..at(span.end) }
    }

    pub fn to_json(&self) -> Json {
        match &self.value {
            Toml::Flag(flag) => (*flag).into(),
            Toml::Whole(whole) => (*whole).into(),
            Toml::Number(number) if number.is_finite() => (*number).into(),
            Toml::Number(number) => number.to_string().to_lowercase().into(),
            Toml::Text(text) => text.as_str().into(),
            Toml::List(items) => items.iter().map(Self::to_json).collect(),
            Toml::Table(_) => self.entries().map(|(name, node)| (name, node.to_json())).collect(),
        }
    }
}

/// Readers for a node that [`super::shape::Shape::check`] has passed as being of that type.
impl Node {
    const CHECKED: &str = "the node has the shape of its key";

    pub fn text(&self) -> &str {
        self.as_text().expect(Self::CHECKED)
    }

    pub fn number(&self) -> f64 {
        self.as_number().expect(Self::CHECKED)
    }

    pub fn whole<T: TryFrom<i128>>(&self) -> T {
        self.as_whole().and_then(|whole| whole.try_into().ok()).expect(Self::CHECKED)
    }

    pub fn time(&self) -> Seconds {
        self.as_time().expect(Self::CHECKED)
    }

    pub fn rate(&self) -> Rate {
        self.as_rate().expect(Self::CHECKED)
    }

    pub fn pair(&self) -> &[Self; 2] {
        self.items().try_into().expect(Self::CHECKED)
    }

    /// The one entry of a table that offers alternatives.
    pub fn choice(&self) -> (&str, &Self) {
        self.entries().next().expect(Self::CHECKED)
    }
}

/// A pair whose first is below its second.
pub fn ascending<T: PartialOrd>(pair: &Node, read: fn(&Node) -> T) -> Result<[T; 2], Diagnostic> {
    let ends = pair.pair().each_ref().map(read);
    if ends[0] < ends[1] {
        return Ok(ends);
    }
    Err(pair.place.error("the first of these must be below the second").help("write [low, high]"))
}

/// What stands at `place`.
pub fn spelling(place: &Place) -> &str {
    place.source.text.get(place.span.clone()).unwrap_or_default()
}

/// The offset in the TOML string `raw` of the byte `index` of `text`, which is what it decodes to.
fn raw_offset(raw: &str, text: &str, index: usize) -> usize {
    if raw == text {
        return index;
    }
    let has_escapes = raw.starts_with('"');
    let opening = ["\"\"\"\r\n", "\"\"\"\n", "\"\"\"", "'''\r\n", "'''\n", "'''", "\"", "'"];
    let mut rest = opening.iter().find_map(|quotes| raw.strip_prefix(quotes)).unwrap_or(raw);
    for (at, character) in text.char_indices() {
        while has_escapes
            && let Some(next) = rest.strip_prefix('\\')
            && next.starts_with(char::is_whitespace)
        {
            rest = next.trim_start();
        }
        if at >= index {
            break;
        }
        let length = match rest.as_bytes() {
            [b'\\', b'x', ..] if has_escapes => 4,
            [b'\\', b'u', ..] if has_escapes => 6,
            [b'\\', b'U', ..] if has_escapes => 10,
            [b'\\', ..] if has_escapes => 2,
            [b'\r', b'\n', ..] if character == '\n' => 2,
            _ => character.len_utf8(),
        };
        rest = rest.get(length..).unwrap_or_default();
    }
    raw.len() - rest.len()
}

struct TreeBuilder<'a> {
    source: &'a Arc<Source>,
    /// From the parser's positions to the source's; it wraps where that is backwards.
    offset: usize,
}

impl TreeBuilder<'_> {
    fn place(&self, span: Range<usize>) -> Place {
        let span = span.start.wrapping_add(self.offset)..span.end.wrapping_add(self.offset);
        Place { source: self.source.clone(), span }
    }

    fn error(&self, error: &TomlError) -> Diagnostic {
        let message = error.message().trim_end();
        let mut diagnostic = Diagnostic::new(format!("this is not valid TOML: {message}"));
        diagnostic.place = error.span().map(|span| self.place(span));
        if let Some((cause, remedy)) = diagnostic.place.as_ref().and_then(typing_slip) {
            Diagnostic { message: format!("this is not valid TOML: {cause}"), ..diagnostic }
                .help(remedy)
        } else if message.contains("escape") || message.contains("unicode") {
            diagnostic.help(r"a backslash in double quotes starts an escape: write 'a\b' or 'a/b'")
        } else if message.contains("duplicate") {
            diagnostic.help("give each key and each table once")
        } else {
            diagnostic
                .help(r#"write `key = value`, with text and times in quotes: `step = "10 ms"`"#)
        }
    }

    fn table(&self, table: &dyn TableLike, at: &Place, depth: usize) -> Result<Toml, Diagnostic> {
        let entry = |(name, item): (&str, &Item)| {
            let span = table.key(name).and_then(|key| key.span());
            let key = span.map_or_else(|| at.clone(), |span| self.place(span));
            Ok((name.to_owned(), self.item(item, &key, depth + 1)?))
        };
        table.iter().map(entry).collect::<Result<_, _>>().map(Toml::Table)
    }

    fn item(&self, item: &Item, key: &Place, depth: usize) -> Result<Node, Diagnostic> {
        match item {
            Item::Value(value) => self.value(value, key, depth),
            Item::Table(_) if depth > MAX_NESTING => Err(too_deep(key)),
            Item::Table(table) => {
                let value = self.table(table, key, depth)?;
                Ok(Node { value, place: key.clone(), key: key.clone() })
            }
            Item::None | Item::ArrayOfTables(_) => Err(key
                .error("a study has no lists of tables")
                .help("use single brackets and a name for each, as in `[faults.NAME]`")),
        }
    }

    fn value(
        &self,
        toml: &toml_edit::Value,
        key: &Place,
        depth: usize,
    ) -> Result<Node, Diagnostic> {
        use toml_edit::Value as Parsed;
        if depth > MAX_NESTING {
            return Err(too_deep(key));
        }
        let place = toml.span().map_or_else(|| key.clone(), |span| self.place(span));
        let value = match toml {
            Parsed::Boolean(flag) => Toml::Flag(*flag.value()),
            Parsed::Integer(whole) => Toml::Whole(*whole.value()),
            Parsed::Float(number) => Toml::Number(*number.value()),
            Parsed::String(text) => Toml::Text(text.value().clone()),
            Parsed::Datetime(_) => Toml::Text(spelling(&place).into()),
            Parsed::InlineTable(table) => self.table(table, key, depth)?,
            Parsed::Array(items) => {
                let items = items.iter().map(|item| self.value(item, key, depth + 1));
                Toml::List(items.collect::<Result<_, _>>()?)
            }
        };
        Ok(Node { value, place, key: key.clone() })
    }
}

pub fn too_deep(place: &Place) -> Diagnostic {
    place
        .error(format!("this nests deeper than the limit of {MAX_NESTING}"))
        .help("write a long dotted name as one key, in quotes")
}

/// `text` as a TOML string.
pub fn toml_string(text: &str) -> String {
    let mut quoted = String::from('"');
    for character in text.chars() {
        match character {
            '"' | '\\' => quoted.extend(['\\', character]),
            _ if character.is_control() => _ = write!(quoted, "\\u{:04X}", u32::from(character)),
            _ => quoted.push(character),
        }
    }
    quoted + "\""
}

/// `name` as one part of a TOML key.
pub fn toml_key(name: &str) -> String {
    let is_bare = |c: char| c.is_ascii_alphanumeric() || "_-".contains(c);
    if !name.is_empty() && name.chars().all(is_bare) { name.into() } else { toml_string(name) }
}

/// The inverse of [`Node::to_json`], with a line for each value so that errors have one to show.
pub fn toml_document(json: &Json) -> String {
    fn inline(json: &Json) -> String {
        match json {
            Json::String(text) => toml_string(text),
            Json::Number(number) if number.is_u64() && !number.is_i64() => format!("\"{number}\""),
            Json::Array(items) => {
                format!("[{}]", items.iter().map(inline).collect::<Vec<_>>().join(", "))
            }
            Json::Object(table) => {
                let entry =
                    |(name, json): (&String, _)| format!("{} = {}", toml_key(name), inline(json));
                format!("{{{}}}", table.iter().map(entry).collect::<Vec<_>>().join(", "))
            }
            _ => json.to_string(),
        }
    }
    fn lines(path: &str, json: &Json) -> String {
        let Some(table) = json.as_object().filter(|table| !table.is_empty()) else {
            return format!("{path} = {}\n", inline(json));
        };
        table
            .iter()
            .map(|(name, json)| lines(&format!("{path}.{}", toml_key(name)), json))
            .collect()
    }
    json.as_object()
        .into_iter()
        .flatten()
        .map(|(name, json)| lines(&toml_key(name), json))
        .collect()
}
