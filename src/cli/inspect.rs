//! `rarefault inspect`

use std::path::Path;

use super::exit::{Ending, Exit, Stop};
use super::selection::BASE;
use super::streams::{self, Voice};
use super::workers::{self, WorkerArgs};
use crate::diagnostic::Diagnostic;
use crate::fmi::Description;
use crate::os::Scratch;
use crate::pool::Reuse;
use crate::quantity::Seconds;
use crate::report::inspection::Inspection;
use crate::report::json;
use crate::sim::Halt;
use crate::study::{Loader, Study, own_step, toml_string};
use crate::text;

/// For the trial runs of an FMU that suggests no step.
const USUAL_STEP: Seconds = Seconds(0.01);

const AFTER_HELP: &str = "\
To find that out, it runs the FMU's code a few times.

Examples:
  rarefault inspect controller.fmu
  rarefault inspect builtin:ffcs-engine --json
  rarefault inspect modelDescription.xml";

/// Show an FMU's variables, capabilities and platforms, and how it can be run repeatedly
#[derive(clap::Args)]
#[command(after_help = AFTER_HELP)]
pub struct Inspect {
    /// A .fmu file, an unpacked folder, builtin:NAME, or a modelDescription.xml
    fmu: String,
    /// Run none of the FMU's code
    #[arg(long)]
    no_run: bool,
    /// Print it as JSON
    #[arg(long, help_heading = "Output")]
    json: bool,
    #[command(flatten)]
    voice: Voice,
}

impl Inspect {
    pub fn run(self) -> Ending {
        let path = Path::new(&self.fmu);
        if path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("xml")) {
            let description = Description::parse(&text::read_bytes(path)?, &self.fmu)?;
            return self.show(&Inspection::of_description(&self.fmu, &description));
        }
        let scratch = workers::scratch()?;
        let mut loader = Loader::new(scratch.path(), 0);
        let package = loader.package(&self.fmu)?;
        let mut inspection = Inspection::of_package(&self.fmu, &package);
        if !self.no_run {
            inspection.add_trial(match self.probe(&package.description, &mut loader, &scratch) {
                Ok(reuse) => Ok(reuse),
                Err(Stop::Halted(Halt::Unloadable(why))) => Err(why),
                Err(Stop::Refused(Diagnostic { message, help, .. })) => {
                    Err([message].into_iter().chain(help).collect::<Vec<_>>().join("\n"))
                }
                Err(stop) => return Err(stop),
            });
        }
        self.show(&inspection)
    }

    /// Tries the FMU as the only one of a study.
    fn probe(
        &self,
        fmu: &Description,
        loader: &mut Loader,
        scratch: &Scratch,
    ) -> Result<Reuse, Stop> {
        let Seconds(step) = own_step(fmu).unwrap_or(USUAL_STEP);
        let text = format!("step = {step:?}\n[fmus.unit]\nfile = {}\n", toml_string(&self.fmu));
        let design = loader.design(&Study::from_text(&text, Path::new("inspect"))?, BASE, &[])?;
        Ok(WorkerArgs::default().pool(scratch)?.reuse(&design.model)?)
    }

    fn show(&self, inspection: &Inspection) -> Ending {
        let text =
            if self.json { json::render(inspection) } else { inspection.render(self.voice.quiet) };
        streams::print(&text)?;
        Ok(Exit::Done)
    }
}
