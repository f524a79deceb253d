//! What the commands that end in a report share: their options, and how they show it.

use std::path::{Path, PathBuf};

use super::exit::{self, Ending, Exit};
use super::flags::{Flags, OF_CAMPAIGN, OF_MEASURES};
use super::progress::ProgressLine;
use super::streams::{self, Voice};
use super::workers::WorkerArgs;
use crate::diagnostic::Diagnostic;
use crate::job::{self, Conclusion, Inquiry, JobError, JobOrder, Selection};
use crate::report::{Report, campaign, json, measures, shell, story, terminal};
use crate::sim::Halt;
use crate::study::Study;

#[derive(clap::Args)]
pub struct SharedArgs {
    /// Only this design; repeatable. The study as written is `base`
    #[arg(long = "design", value_name = "NAME", help_heading = "Study")]
    designs: Vec<String>,
    /// Only this property; repeatable
    #[arg(long = "property", value_name = "NAME", help_heading = "Study")]
    properties: Vec<String>,
    #[command(flatten)]
    flags: Flags<true>,

    /// Print the report as JSON, and nothing else, on standard output
    #[arg(long, help_heading = "Output")]
    json: bool,
    /// Write report.html, report.json, junit.xml, summary.md and the rest of the report here
    #[arg(short, long, value_name = "DIR", help_heading = "Output")]
    out: Option<PathBuf>,
    /// Go on from where the same job was stopped
    #[arg(long, requires = "out", help_heading = "Output")]
    resume: bool,
    #[command(flatten)]
    voice: Voice,
    #[command(flatten)]
    workers: WorkerArgs,
}

impl SharedArgs {
    /// A file that is named twice counts once.
    pub fn order(
        &self,
        paths: &[impl AsRef<Path>],
        inquiry: Inquiry,
    ) -> Result<JobOrder, Diagnostic> {
        let mut studies: Vec<Study> = Vec::new();
        for path in paths {
            let study = Study::read(path.as_ref())?;
            let is_same =
                |other: &Study| other.path.canonicalize().ok() == study.path.canonicalize().ok();
            if !studies.iter().any(is_same) {
                studies.push(study);
            }
        }
        match inquiry {
            Inquiry::Campaign(_) => self.flags.warn_unless(OF_CAMPAIGN, "campaign"),
            Inquiry::Measure { .. } => self.flags.warn_unless(OF_MEASURES, "measure"),
            _ => {}
        }
        let selection = Selection {
            designs: self.designs.clone(),
            properties: self.properties.clone(),
            overrides: self.flags.overrides()?,
            repeat_with: self.flags.of_one_run(),
        };
        let arguments = std::env::args_os().skip(1).map(|word| word.to_string_lossy().into_owned());
        let (out, command) = (self.out.clone(), shell::command(arguments));
        Ok(JobOrder {
            out,
            resume: self.resume,
            command,
            ..JobOrder::new(studies, inquiry, selection)
        })
    }

    /// Runs the job and prints its report, in the `form` that the command offers if one is given.
    pub fn run(&self, order: JobOrder, form: Option<fn(&Report) -> String>) -> Ending {
        let mut line = ProgressLine::new(self.voice);
        let ended =
            job::analyse(&order, &self.workers.execution()?, &mut |message| line.tell(message));
        drop(line);
        let Conclusion { report, mut errors } = ended?;

        let (brief, folder) = (self.voice.quiet, self.out.as_deref());
        let style = terminal::Style { colour: streams::wants_colour(), brief, folder };
        let text = match form {
            _ if self.json => json::render(&report),
            Some(render) => render(&report),
            None => terminal::render(&report, style),
        };
        errors.extend(streams::print(&text).err().map(JobError::from));
        streams::say(&story::failed_runs(&report, folder, brief));
        streams::say(&campaign::failed_runs(&report, brief));
        streams::say(&measures::failed_runs(&report));

        let is_interrupted = matches!(errors.first(), Some(JobError::Halted(Halt::Interrupted)));
        let exit = errors.into_iter().map(exit::tell).fold(report.overall().into(), Exit::max);
        if is_interrupted && folder.is_some() {
            self.voice.note("the same command with `--resume` goes on from here");
        }
        Ok(exit)
    }
}
