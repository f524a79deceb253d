//! `rarefault init`

use std::path::PathBuf;

use clap::builder::PossibleValuesParser;

use super::exit::{Ending, Exit};
use super::streams::{self, Voice};
use crate::job;
use crate::report::shell;
use crate::{bundled, starter};

const AFTER_HELP: &str = "\
It overwrites nothing.

Examples:
  rarefault init plant.fmu controller.fmu
  rarefault init vehicle.ssp
  rarefault init --example ffcs --dir demo";

/// Write a commented first study for your FMUs or system, or a bundled example
#[derive(clap::Args)]
#[command(after_help = AFTER_HELP)]
pub struct InitArgs {
    /// The .fmu files, or unpacked folders, to connect; or one .ssp, .ssd or OspSystemStructure.xml
    #[arg(value_name = "FILE", required_unless_present = "example")]
    fmus: Vec<PathBuf>,
    /// Write this bundled study, with its .fmu files
    #[arg(long, value_name = "NAME", conflicts_with = "fmus", value_parser = examples())]
    example: Option<String>,
    /// The folder to write to [default: the working directory]
    #[arg(long, value_name = "DIR")]
    dir: Option<PathBuf>,
    #[command(flatten)]
    voice: Voice,
}

fn examples() -> PossibleValuesParser {
    bundled::EXAMPLES.iter().map(|example| example.name).into()
}

impl InitArgs {
    pub fn run(self) -> Ending {
        let dir = self.dir.unwrap_or_default();
        let written = match &self.example {
            Some(name) => starter::example(name, &dir)?,
            None => {
                let scratch = job::scratch(&std::env::current_exe().unwrap_or_default())?;
                let started = starter::first_study(&self.fmus, &dir, scratch.path())?;
                for what in &started.omissions {
                    self.voice.tell(job::Message::Warning(&format!("not carried over: {what}")));
                }
                started.written
            }
        };
        if !self.voice.quiet {
            let files: String =
                written.iter().map(|path| format!("Wrote {}\n", path.display())).collect();
            let example =
                bundled::EXAMPLES.iter().find(|own| Some(own.name) == self.example.as_deref());
            let command = example.and_then(bundled::Example::command).unwrap_or("check");
            let next = shell::command([command.into(), shell::path(&written[0])]);
            streams::print_lines(&format!(
                "{files}\nRead and edit the study, and then run:\n  {next}"
            ))?;
        }
        Ok(Exit::Done)
    }
}
