//! Errors in what the user gave: what is wrong, where, and what to do about it.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};

/// A text that errors can point into: a file, or a command-line argument.
#[derive(Debug)]
pub struct Source {
    pub name: String,
    pub text: String,
}

impl Source {
    pub fn new(name: impl Into<String>, text: impl Into<String>) -> Arc<Self> {
        Arc::new(Self { name: name.into(), text: text.into() })
    }
}

/// A range of bytes in a [`Source`].
#[derive(Clone, Debug)]
pub struct Place {
    pub source: Arc<Source>,
    pub span: Range<usize>,
}

impl Place {
    /// An error that points here.
    pub fn error(&self, message: impl Into<String>) -> Diagnostic {
        Diagnostic::new(message).at(self)
    }
}

/// Bad input. It ends the command with exit code 2.
#[derive(Clone, Debug)]
pub struct Diagnostic {
    pub message: String,
    pub place: Option<Place>,
    pub help: Option<String>,
}

impl Diagnostic {
    pub fn new(message: impl Into<String>) -> Self {
        Self { message: message.into(), place: None, help: None }
    }

    /// Points at `place`, unless the error has a place already.
    pub fn at(mut self, place: &Place) -> Self {
        self.place.get_or_insert_with(|| place.clone());
        self
    }

    /// Adds the remedy.
    pub fn help(mut self, help: impl Into<String>) -> Self {
        self.help = Some(help.into());
        self
    }

    /// Offers the nearest of `valid` to `given`, or lists them where none is near.
    pub fn suggest<S: AsRef<str>>(self, given: &str, valid: impl IntoIterator<Item = S>) -> Self {
        const MAX_LISTED: usize = 12;
        let valid: Vec<String> = valid.into_iter().map(|name| name.as_ref().into()).collect();
        let given = given.to_lowercase();
        let likeness = |name: &str| {
            let name = name.to_lowercase();
            let last_part = name.rsplit('.').next().unwrap_or_default();
            let likeness = strsim::normalized_damerau_levenshtein;
            likeness(&given, &name).max(0.99 * likeness(&given, last_part))
        };
        let nearest = valid.iter().map(|name| (likeness(name), name));
        match nearest.rev().max_by(|a, b| a.0.total_cmp(&b.0)) {
            None => self,
            Some((likeness, name)) if likeness >= 0.6 => {
                self.help(format!("did you mean `{name}`?"))
            }
            Some((_, name)) if valid.len() > MAX_LISTED => {
                self.help(format!("the nearest of the {} valid names is `{name}`", valid.len()))
            }
            Some(_) => self.help(format!("use one of `{}`", valid.join("`, `"))),
        }
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut group = Group::with_title(Level::ERROR.primary_title(&self.message));
        if let Some(Place { source, span }) = &self.place {
            let boundary = |at: usize| {
                let on_boundary = |at: &usize| source.text.is_char_boundary(*at);
                (0..=at.min(source.text.len())).rfind(on_boundary).unwrap_or(0)
            };
            let span = boundary(span.start)..boundary(span.end.max(span.start));
            let snippet = Snippet::source(&source.text).path(&source.name);
            group = group.element(snippet.annotation(AnnotationKind::Primary.span(span)));
        }
        if let Some(help) = &self.help {
            group = group.element(Level::HELP.message(help));
        }
        f.write_str(&Renderer::plain().render(&[group]))
    }
}

impl std::error::Error for Diagnostic {}
