//! What an FMU says of itself, and how it behaves in a few trial runs.

use std::path::Path;

use super::selection::BASE;
use super::session::{Execution, JobError, scratch};
use crate::diagnostic::Diagnostic;
use crate::fmi::Description;
use crate::pool::Reuse;
use crate::quantity::Seconds;
use crate::report::inspection::Inspection;
use crate::sim::Halt;
use crate::study::{Loader, Study, own_step, toml_string};
use crate::text;

/// For the trial runs of an FMU that suggests no step.
const USUAL_STEP: Seconds = Seconds(0.01);

/// Gives `show` what was found. Without `trial`, none of the FMU's code runs.
pub fn inspect<T>(
    file: &str,
    trial: Option<&Execution>,
    show: impl FnOnce(&Inspection) -> T,
) -> Result<T, JobError> {
    let path = Path::new(file);
    if path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("xml")) {
        let description = Description::parse(&text::read_bytes(path)?, file)?;
        return Ok(show(&Inspection::of_description(file, &description)));
    }
    let scratch = scratch(trial.map_or(Path::new(""), |execution| &execution.worker))?;
    let package = Loader::new(scratch.path(), 0).package(file)?;
    let mut inspection = Inspection::of_package(file, &package);
    if let Some(execution) = trial {
        inspection.add_trial(match probe(file, &package.description, execution) {
            Ok(reuse) => Ok(reuse),
            Err(JobError::Halted(Halt::Unloadable(why))) => Err(why),
            Err(JobError::Refused(Diagnostic { message, help, .. })) => {
                Err([message].into_iter().chain(help).collect::<Vec<_>>().join("\n"))
            }
            Err(error) => return Err(error),
        });
    }
    Ok(show(&inspection))
}

/// Tries the FMU as the only one of a study.
fn probe(file: &str, description: &Description, execution: &Execution) -> Result<Reuse, JobError> {
    let mut session = execution.start()?;
    let Seconds(step) = own_step(description).unwrap_or(USUAL_STEP);
    let text = format!("step = {step:?}\n[fmus.fmu]\nfile = {}\n", toml_string(file));
    let study = Study::from_text(&text, Path::new("inspect"))?;
    let design = Loader::new(session.scratch.path(), 0).design(&study, BASE, &[])?;
    Ok(session.pool.reuse(&design.model)?)
}
