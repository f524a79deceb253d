//! The XML files of an FMU or a system: their encoding, their limits, and errors that point into them.

use encoding_rs::{DecoderResult, Encoding, UTF_8};
use roxmltree::{Document, Node, TextPos};

use crate::diagnostic::{Diagnostic, Place, Source};
use crate::text;

/// The largest XML file that is read.
pub const MAX_BYTES: u64 = 256 << 20;

/// The deepest nesting of elements. The standard needs five levels, and annotations a few more.
const MAX_LEVELS: usize = 100;

pub const EXPORT_AGAIN: &str = "export the FMU again";

/// An XML file, decoded.
pub struct XmlFile<'a> {
    name: &'a str,
    text: String,
    /// Set where the file is not in UTF-8 or UTF-16.
    pub warning: Option<String>,
}

impl<'a> XmlFile<'a> {
    /// Editors change the encoding and leave the declaration, so the bytes speak first.
    pub fn decode(bytes: &[u8], name: &'a str) -> Result<Self, Diagnostic> {
        let refused = |reason: &str| {
            Diagnostic::new(format!("cannot read `{name}`: {reason}")).help("save it in UTF-8")
        };
        check_size(bytes.len() as u64, name)?;
        let decoded = text::decode(bytes).map_err(|reason| refused(&reason))?;
        let (mut text, mut note) = (decoded.text, decoded.note);
        if note.is_some() {
            let declared = declared_encoding(&text);
            let undecodable = match declared {
                Some((label, encoding)) => {
                    note = Some(format!("read as {label}"));
                    decode_into(&mut text, bytes, encoding)
                }
                None => bytes.iter().position(|byte| b"\x81\x8D\x8F\x90\x9D".contains(byte)),
            };
            if let Some(at) = undecodable {
                let line = 1 + bytes[..at].iter().filter(|byte| **byte == b'\n').count();
                let place = format!("in line {line}, at offset {at}");
                return Err(refused(&format!("the byte {place}, is not a character")));
            }
        }
        text.drain(..text.len() - text.trim_start().len());
        let warning = note.map(|note| format!("`{name}` is not in UTF-8, and was {note}"));
        Ok(Self { name, text, warning })
    }

    /// Declares the prefixes that the file uses without a declaration, as some tools' annotations do.
    pub fn declare_prefixes(&mut self) {
        const MAX_PREFIXES: usize = 8;
        for _ in 0..MAX_PREFIXES {
            let Err(roxmltree::Error::UnknownNamespace(prefix, _)) = Document::parse(&self.text)
            else {
                return;
            };
            let mut tags =
                self.text.match_indices(" xmlns").chain(self.text.match_indices(" version="));
            let start = self.text.find("?>").unwrap_or(0);
            let Some((at, _)) = tags.find(|(at, _)| *at > start) else { return };
            self.text.insert_str(at, &format!(" xmlns:{prefix}=\"{prefix}\""));
        }
    }

    pub fn parse(&self) -> Result<Document<'_>, Diagnostic> {
        let document = Document::parse(&self.text).map_err(|error| {
            use roxmltree::Error::{UnclosedRootNode, UnexpectedEndOfStream};
            let at = match error {
                UnclosedRootNode | UnexpectedEndOfStream => self.text.trim_end().len(),
                _ => self.offset(error.pos()),
            };
            self.error_at(at, 1, format!("is not valid XML: {error}")).help(EXPORT_AGAIN)
        })?;
        let mut open = Vec::new();
        for element in document.descendants().filter(Node::is_element) {
            while open.pop_if(|last| Some(*last) != element.parent()).is_some() {}
            open.push(element);
            if open.len() > MAX_LEVELS {
                let reason = format!("nests elements deeper than the limit of {MAX_LEVELS}");
                return Err(self.error(element, reason).help("remove the nested annotations"));
            }
        }
        Ok(document)
    }

    /// An error that points at `element`. The reason goes on from the file's name.
    pub fn error(&self, element: Node, reason: impl AsRef<str>) -> Diagnostic {
        self.error_at(element.range().start + 1, element.tag_name().name().len(), reason)
    }

    fn error_at(&self, at: usize, length: usize, reason: impl AsRef<str>) -> Diagnostic {
        let place = Place { source: Source::new(self.name, &self.text), span: at..at + length };
        place.error(format!("`{}` {}", self.name, reason.as_ref()))
    }

    fn offset(&self, position: TextPos) -> usize {
        let lines_before = self.text.split_inclusive('\n').take(position.row as usize - 1);
        let line: usize = lines_before.map(str::len).sum();
        let before = self.text[line..].chars().take(position.col as usize - 1);
        line + before.map(char::len_utf8).sum::<usize>()
    }
}

pub fn check_size(bytes: u64, name: &str) -> Result<(), Diagnostic> {
    if bytes <= MAX_BYTES {
        return Ok(());
    }
    Err(Diagnostic::new(format!("`{name}` is over the limit of {} MB", MAX_BYTES >> 20))
        .help("export the FMU without its internal variables"))
}

/// The encoding that the first line names, unless that is a form of Unicode.
fn declared_encoding(text: &str) -> Option<(&str, &'static Encoding)> {
    let (declaration, _) = text.trim_start().strip_prefix("<?xml")?.split_once("?>")?;
    let label = declaration.split_once("encoding")?.1.split(['"', '\'']).nth(1)?;
    let encoding = Encoding::for_label(label.as_bytes())?;
    (encoding.output_encoding() != UTF_8).then_some((label, encoding))
}

/// Replaces `text`, and returns the offset of the first bad byte, if there is one.
fn decode_into(text: &mut String, bytes: &[u8], encoding: &'static Encoding) -> Option<usize> {
    let mut decoder = encoding.new_decoder_without_bom_handling();
    let room = decoder.max_utf8_buffer_length_without_replacement(bytes.len());
    *text = String::with_capacity(room.unwrap_or_default());
    match decoder.decode_to_string_without_replacement(bytes, text, true) {
        (DecoderResult::InputEmpty, _) => None,
        (_, read) => Some(read.saturating_sub(1)),
    }
}

/// The children of `parent` that have this name.
pub fn children<'a, 'x>(
    parent: Node<'a, 'x>,
    name: &'static str,
) -> impl Iterator<Item = Node<'a, 'x>> {
    parent.children().filter(move |child| child.tag_name().name() == name)
}

/// The elements inside the children of `parent` that have this name.
pub fn list<'a, 'x>(
    parent: Node<'a, 'x>,
    name: &'static str,
) -> impl Iterator<Item = Node<'a, 'x>> {
    children(parent, name).flat_map(|list| list.children()).filter(Node::is_element)
}

/// The `name` attributes of `elements`.
pub fn names<'a, 'x: 'a>(elements: impl Iterator<Item = Node<'a, 'x>>) -> Vec<String> {
    elements.filter_map(|element| element.attribute("name")).map(String::from).collect()
}

pub fn boolean(text: &str) -> Option<bool> {
    match text.trim() {
        "true" | "True" | "TRUE" | "1" => Some(true),
        "false" | "False" | "FALSE" | "0" => Some(false),
        _ => None,
    }
}

pub fn finite(text: &str) -> Option<f64> {
    text.trim().parse().ok().filter(|number: &f64| number.is_finite())
}
