//! What is asked of a series of runs, and what each run answers.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use super::Model;
use super::trace::TraceFile;
use crate::clock::Point;
use crate::faults::{Event, Sampling};

/// A series of runs. The outcome of each is a function of the series and the run's index.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct RunSeries {
    pub model: Arc<Model>,
    pub task: Task,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Task {
    pub seed: u64,
    pub sampling: Sampling,
    /// The formulas to monitor, as indices into the model's.
    pub watch: Vec<usize>,
    /// The last point of each run. Without it, a run ends once all that it watches is decided.
    pub until: Option<Point>,
    pub record: Record,
}

/// What a run keeps beyond its judgements.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Record {
    Judgements,
    /// How near the first watched formula came to a violation, and the events of every run.
    Distance,
    /// A digest of every output at every point.
    Digest,
    /// Every signal at every point, in this file: see [`super::Trace`]. For local workers only.
    Trace(TraceFile),
    /// The events of every run.
    Events,
    /// The events, and when each fault that has come is detected. A run that violates ends early
    /// once it has nothing left to wait for.
    Detections,
    /// The same for all faults from the start, whether they come or not.
    Alarms,
    /// The events, and the value of each of the model's measures.
    Measures,
}

/// Which outputs of the FMUs a run reads.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Outputs {
    Needed,
    Measured,
    All,
}

impl Task {
    /// Whether both have one golden run, which depends on neither the seed nor the sampling.
    pub fn shares_golden_run(&self, other: &Self) -> bool {
        (&self.watch, self.until, &self.record) == (&other.watch, other.until, &other.record)
    }

    /// Whether `model` has a warm-up, through which both take it alike.
    pub fn shares_warmup(&self, other: &Self, model: &Model) -> bool {
        let usual = model.warmup..=model.last_point().unwrap_or(0);
        let is_usual = |task: &Self| {
            task.record.outputs() == Outputs::Needed
                && task.until.is_none_or(|last| usual.contains(&last))
        };
        model.warmup > 0 && (self.shares_golden_run(other) || (is_usual(self) && is_usual(other)))
    }
}

impl Record {
    pub(super) fn outputs(&self) -> Outputs {
        match self {
            Self::Digest | Self::Trace(_) => Outputs::All,
            Self::Measures => Outputs::Measured,
            _ => Outputs::Needed,
        }
    }

    pub fn is_detecting(&self) -> bool {
        matches!(self, Self::Detections | Self::Alarms)
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Outcome {
    /// One for each watched formula.
    pub judgements: SmallVec<[Judgement; 1]>,
    /// What happened. Empty for a Monte Carlo run in which every formula held.
    pub events: Vec<Event>,
    /// The logarithm of the true likelihood over the sampled one, where a formula did not hold.
    pub log_weight: f64,
    /// With [`Record::Distance`]: smaller is nearer to a violation.
    pub distance: f64,
    /// Of the last values; with [`Record::Digest`] or a trace, of all values on the way.
    pub digest: u64,
    /// The point at which the run ended.
    pub last: Point,
    /// An FMU ended the simulation itself.
    pub stopped_early: bool,
    /// The connections found no fixed point in initialisation mode.
    pub unsettled: bool,
    /// Why the run, or one of its formulas, could not be completed.
    pub failure: Option<Box<Failure>>,
    /// With [`Record::Detections`] or [`Record::Alarms`], in order of time.
    pub detections: Vec<Detection>,
    pub notes: Option<Box<RunNotes>>,
    /// With [`Record::Measures`].
    pub measures: Vec<f64>,
}

/// What gives reason to doubt a run that was completed.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct RunNotes {
    /// The inputs that left initialisation mode with other values than their outputs have.
    pub unsettled_inputs: Vec<String>,
    /// The first call to an FMU that returned Warning.
    pub warning: Option<String>,
}

impl RunNotes {
    /// Takes from `later` what it lacks.
    pub fn absorb(&mut self, later: &Self) {
        if self.unsettled_inputs.is_empty() {
            self.unsettled_inputs.clone_from(&later.unsettled_inputs);
        }
        self.warning = self.warning.take().or_else(|| later.warning.clone());
    }

    pub fn about_initialisation(&self) -> Option<String> {
        const MAX_NAMED: usize = 5;
        let (named, more) =
            self.unsettled_inputs.split_at(self.unsettled_inputs.len().min(MAX_NAMED));
        let more =
            if more.is_empty() { String::new() } else { format!(" and {} more", more.len()) };
        (!named.is_empty()).then(|| {
            format!(
                "the connections form a loop whose values did not settle in initialisation mode. \
             These inputs did not start with their outputs' values: {}{more}. \
             Give each connection of the loop a `start`",
                named.join(", ")
            )
        })
    }
}

/// The first point at which a fault's `detected` held.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Detection {
    pub fault: usize,
    pub at: Point,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Judgement {
    /// None where the run ended first.
    pub holds: Option<bool>,
    /// The point at which it was decided, or at which the run ended.
    pub at: Point,
    /// Bit i: the left side of the formula's i-th implication held at some point.
    pub triggered: u64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Failure {
    pub cause: String,
    /// None before the first point.
    pub at: Option<Point>,
    pub active_faults: Vec<String>,
    /// The last lines that the FMUs logged or printed. The pool fills it in.
    pub log: String,
    /// The FMUs' libraries are corrupt, so the process must not be used again.
    pub is_fatal: bool,
}
