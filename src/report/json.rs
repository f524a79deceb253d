//! JSON: the report and its schema, and the reading of stored files.

use std::path::Path;

use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

use super::Report;
use crate::diagnostic::Diagnostic;
use crate::text;

/// A file that later releases must still open.
pub trait Stored: DeserializeOwned {
    /// With its article, such as "a report".
    const NAME: &str;
    /// The newest format that this version reads.
    const FORMAT: u32;
    /// A key that other kinds of file lack.
    const MARK: &str;
    /// Where to find such a file.
    const REMEDY: &str;
}

impl Stored for Report {
    const NAME: &str = "a report";
    const FORMAT: u32 = super::FORMAT;
    const MARK: &str = "results";
    const REMEDY: &str = "give the report.json that `check` or `estimate` wrote with `--out`";
}

pub fn render(value: &impl Serialize) -> String {
    serde_json::to_string_pretty(value).expect("keys are text, and paths are made so") + "\n"
}

/// The contents of `schemas/report.schema.json`.
pub fn schema() -> Value {
    let settings = schemars::generate::SchemaSettings::draft07().for_serialize();
    settings.into_generator().into_root_schema_for::<Report>().into()
}

pub fn read<T: Stored>(path: &Path) -> Result<T, Diagnostic> {
    parse(&text::read(path)?.text, path)
}

pub fn parse<T: Stored>(text: &str, path: &Path) -> Result<T, Diagnostic> {
    let (shown, name) = (path.display(), T::NAME);
    let wrong = |why: String| {
        Diagnostic::new(format!("`{shown}` is not {name} of rarefault: {why}")).help(T::REMEDY)
    };
    let value: Value = serde_json::from_str(text)
        .map_err(|error| wrong(format!("it is not valid JSON ({error})")))?;
    match value.get("format").and_then(Value::as_u64) {
        Some(format) if format > T::FORMAT.into() => {
            let newest = T::FORMAT;
            let message =
                format!("`{shown}` has format {format}, and this rarefault reads {newest}");
            Err(Diagnostic::new(message).help("install a newer rarefault"))
        }
        None | Some(0) => Err(wrong("it has no `format` from 1 up".into())),
        _ if value.get(T::MARK).is_none() => Err(wrong(format!("it has no `{}`", T::MARK))),
        // From the text again, so that an error has its line.
        _ => serde_json::from_str(text).map_err(|error| wrong(error.to_string())),
    }
}
