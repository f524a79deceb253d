//! Keys that the command line lays over a study.

use std::ops::Range;
use std::sync::Arc;

use super::keys;
use super::tree::{MAX_NESTING, Node, Toml, spelling, too_deep};
use crate::diagnostic::{Diagnostic, Place, Source};

/// One key and its value, checked as far as can be without the study.
#[derive(Clone, Debug)]
pub struct Override {
    text: String,
    pub(super) layer: Node,
}

/// The values that one key takes in turn.
#[derive(Clone, Debug)]
pub struct Sweep {
    pub key: String,
    /// Each as it was typed.
    pub values: Vec<(String, Override)>,
}

/// A dotted key, in its parts.
struct Path {
    text: String,
    parts: Vec<(String, Place)>,
}

impl Override {
    /// Reads the `KEY=VALUE` of `--set`: a dotted key, and a TOML value or bare text.
    pub fn parse(argument: &str) -> Result<Self, Diagnostic> {
        let (path, value) = split_key(&Source::new("--set", argument), "faults.ego.rate=0.01")?;
        Self::new(&path, &value)
    }

    /// Sets `key` to the value given with `flag`.
    pub fn flag(flag: &str, key: &str, value: &str) -> Result<Self, Diagnostic> {
        let source = Source::new("command line", format!("{flag} {value}"));
        let place = Place { source: source.clone(), span: 0..flag.len() };
        let parts = key.split('.').map(|part| (part.into(), place.clone())).collect();
        let value = trimmed(&source, flag.len()..source.text.len());
        Self::new(&Path { text: key.into(), parts }, &value)
    }

    /// Reads the `KEY=V1,V2,…` of `--sweep`. Commas in quotes or brackets stay in their value.
    pub fn sweep(argument: &str) -> Result<Sweep, Diagnostic> {
        let source = Source::new("--sweep", argument);
        let (path, list) = split_key(&source, "faults.ego.rate=0.01,0.1")?;
        let mut values: Vec<(String, Self)> = Vec::new();
        let mut start = list.span.start;
        while start <= list.span.end {
            let end = start + value_length(&argument[start..list.span.end]);
            let place = trimmed(&source, start..end);
            let text = spelling(&place);
            if values.iter().any(|(earlier, _)| earlier == text) {
                return Err(place.error(format!("`{text}` is given twice")).help("keep one"));
            }
            values.push((text.into(), Self::new(&path, &place)?));
            start = end + 1;
        }
        Ok(Sweep { key: path.text, values })
    }

    /// As `KEY=VALUE`, which [`Self::parse`] reads back.
    pub fn text(&self) -> String {
        self.text.clone()
    }

    fn new(path: &Path, value: &Place) -> Result<Self, Diagnostic> {
        let text = spelling(value);
        if text.is_empty() {
            let error = value.error(format!("a value for `{}` is missing", path.text));
            return Err(error.help("write it here"));
        }
        let node = match Node::inline(value, value) {
            Ok(node) => node,
            Err(error) if text.starts_with(['{', '[', '"']) => {
                return Err(
                    error.help(r#"write it as in a study, in quotes for the shell: 'KEY=["a"]'"#)
                );
            }
            Err(_) => {
                Node { value: Toml::Text(text.into()), place: value.clone(), key: value.clone() }
            }
        };
        let layer =
            path.parts.iter().rfold(node, |node, (name, key)| node.under(name.clone(), key));
        let folder = std::env::current_dir().map_err(|error| {
            Diagnostic::new(format!("cannot find the working directory: {error}"))
        })?;
        let layer = keys::check_override(layer, &folder)?;
        Ok(Self { text: format!("{}={text}", path.text), layer })
    }
}

/// Splits at the first `=` outside quotes. A bare part may hold more than TOML allows: `x[1]`.
fn split_key(source: &Arc<Source>, example: &str) -> Result<(Path, Place), Diagnostic> {
    let text = source.text.as_str();
    let malformed = |span| {
        let error = trimmed(source, span).error("expected a dotted key, `=` and a value");
        error.help(format!("for example `{} {example}`", source.name))
    };
    let mut parts = Vec::new();
    let mut start = 0;
    loop {
        let rest = text[start..].trim_start();
        let after_quotes = text.len() - rest.len() + quoted_length(rest);
        let length =
            text[after_quotes..].find(['.', '=']).ok_or_else(|| malformed(0..text.len()))?;
        let end = after_quotes + length;
        let place = trimmed(source, start..end);
        let name = match spelling(&place) {
            "" => return Err(malformed(start..end)),
            _ if quoted_length(rest) > 0 => Node::inline(&place, &place)?.text().to_owned(),
            bare => bare.into(),
        };
        if parts.len() == MAX_NESTING {
            return Err(too_deep(&place));
        }
        parts.push((name, place));
        start = end + 1;
        if text[end..].starts_with('=') {
            let path = Path { text: text[..end].trim().into(), parts };
            return Ok((path, trimmed(source, start..text.len())));
        }
    }
}

/// The length of the quoted string with which `text` starts, or 0.
fn quoted_length(text: &str) -> usize {
    let Some(quote) = text.bytes().next().filter(|first| b"\"'".contains(first)) else { return 0 };
    let mut bytes = text.bytes().enumerate().skip(1);
    while let Some((at, byte)) = bytes.next() {
        if byte == quote {
            return at + 1;
        } else if byte == b'\\' && quote == b'"' {
            bytes.next();
        }
    }
    0
}

/// How much of `text` comes before its first comma outside quotes and brackets.
fn value_length(text: &str) -> usize {
    let (mut at, mut depth) = (0, 0);
    while let Some(character) = text[at..].chars().next() {
        match character {
            '[' | '{' | '(' => depth += 1,
            ']' | '}' | ')' => depth -= 1,
            ',' if depth <= 0 => break,
            _ => {}
        }
        at += quoted_length(&text[at..]).max(character.len_utf8());
    }
    at
}

fn trimmed(source: &Arc<Source>, span: Range<usize>) -> Place {
    let text = source.text[span.clone()].trim_start();
    let start = span.end - text.len();
    Place { source: source.clone(), span: start..start + text.trim_end().len() }
}
