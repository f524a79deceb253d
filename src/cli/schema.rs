//! `rarefault schema`

use super::exit::{Ending, Exit};
use super::streams;
use crate::report::json;
use crate::study;

const AFTER_HELP: &str = "\
Examples:
  rarefault schema study > study.schema.json
  rarefault schema report

With `#:schema ./study.schema.json` as its first line, many editors complete and check a study.";

/// Print the JSON Schema of a study or of a report
#[derive(clap::Args)]
#[command(after_help = AFTER_HELP)]
pub struct SchemaArgs {
    /// The kind of file to describe
    #[arg(default_value = "study")]
    kind: SchemaKind,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum SchemaKind {
    Study,
    Report,
}

impl SchemaArgs {
    pub fn run(self) -> Ending {
        streams::print(&json::render(&match self.kind {
            SchemaKind::Study => study::schema(),
            SchemaKind::Report => json::schema(),
        }))?;
        Ok(Exit::Done)
    }
}
