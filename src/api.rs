//! The public surface. All of it is a promise, so it wraps the crate's own types and shows few.

use std::fmt;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

use crate::cancel::Cancel;
use crate::experiment::Progress;
use crate::job::{self, Execution, Inquiry, JobError, JobOrder, Message, Selection};
use crate::report::{self, Grade, json, terminal};
use crate::sim::Halt;
use crate::study::{self, Override};

/// A study file whose keys and values are valid.
#[derive(Clone, Debug)]
pub struct Study(study::Study);

/// What to ask of a study. Each is the command of the same name.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Question {
    /// A verdict for each property.
    Check,
    /// The probability that each property is violated.
    Estimate,
    /// The designs, ranked by that probability.
    Compare,
    /// The highest rate of this fault, or else factor on all rates, that meets the threshold.
    Limit(Option<String>),
}

/// A question about a study, ready to run.
pub struct Job<'a> {
    study: &'a Study,
    inquiry: Inquiry,
    selection: Selection,
    sets: Vec<String>,
    execution: Execution,
    listener: Box<dyn FnMut(&Progress) + 'a>,
}

/// What a job found. It displays as the command prints it.
#[derive(Clone, Debug)]
pub struct Report(report::Report);

/// Why a job has no report. It displays as the command prints it.
#[derive(Debug, thiserror::Error)]
#[error(transparent)]
pub struct Error(JobError);

impl Study {
    /// Reads a study file. Its FMUs are opened when a job runs.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, Error> {
        study::Study::read(path.as_ref()).map(Self).map_err(|error| Error(error.into()))
    }

    /// A job on all of the study's designs and properties.
    pub fn ask(&self, question: Question) -> Job<'_> {
        let inquiry = match question {
            Question::Check => Inquiry::Check,
            Question::Estimate => Inquiry::Estimate,
            Question::Compare => Inquiry::Compare { sweep: Vec::new() },
            Question::Limit(fault) => Inquiry::Limit { fault },
        };
        let (selection, sets, execution) = Default::default();
        Job { study: self, inquiry, selection, sets, execution, listener: Box::new(|_| {}) }
    }
}

impl<'a> Job<'a> {
    /// Keeps to this design, and to any others that are named so.
    pub fn design(mut self, name: &str) -> Self {
        self.selection.designs.push(name.into());
        self
    }

    /// Keeps to this property, and to any others that are named so.
    pub fn property(mut self, name: &str) -> Self {
        self.selection.properties.push(name.into());
        self
    }

    /// Lays `KEY=VALUE` over the study, as `--set` does.
    pub fn set(mut self, assignment: &str) -> Self {
        self.sets.push(assignment.into());
        self
    }

    /// Uses this many worker processes, in place of one for each core. No result depends on it.
    pub fn workers(mut self, count: NonZeroUsize) -> Self {
        self.execution.jobs = Some(count);
        self
    }

    /// Calls `listener` up to twenty times a second, on the thread that runs the job.
    pub fn on_progress(mut self, listener: impl FnMut(&Progress) + 'a) -> Self {
        self.listener = Box::new(listener);
        self
    }

    /// Lets `cancel` stop the job, which then gives a partial report.
    pub fn cancel_with(mut self, cancel: Cancel) -> Self {
        self.execution.cancel = cancel;
        self
    }

    /// Runs the job, with the `rarefault` program at `worker` for its worker processes.
    pub fn run(mut self, worker: impl Into<PathBuf>) -> Result<Report, Error> {
        let overrides = self.sets.iter().map(|set| Override::parse(set)).collect::<Result<_, _>>();
        let overrides = overrides.map_err(|error| Error(error.into()))?;
        let selection = Selection { overrides, repeat_with: self.sets, ..self.selection };
        let order = JobOrder::new(vec![self.study.0.clone()], self.inquiry, selection);
        let execution = Execution { worker: worker.into(), ..self.execution };
        let ended = job::analyse(&order, &execution, &mut |message| {
            if let Message::Progress(progress) = message {
                (self.listener)(progress);
            }
        });
        let job::Conclusion { report, errors } = ended.map_err(Error)?;
        let is_cancel = |error: &JobError| matches!(error, JobError::Halted(Halt::Interrupted));
        errors.into_iter().find(|it| !is_cancel(it)).map_or(Ok(Report(report)), |it| Err(Error(it)))
    }
}

impl Report {
    /// Whether the job ran to its end, and the command would exit with 0.
    pub fn is_as_expected(&self) -> bool {
        !self.0.partial && self.0.overall() == Grade::Fine
    }

    /// The JSON report, whose fields later releases keep.
    pub fn to_json(&self) -> String {
        json::render(&self.0)
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let style = terminal::Style { colour: false, brief: false, folder: None };
        f.write_str(&terminal::render(&self.0, style))
    }
}
