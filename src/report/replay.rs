//! What `replay` found, for scripts and in plain words.

use serde::{Deserialize, Serialize};

use super::layout::hanging;
use super::units::TimeUnit;
use super::{Difference, ResultId, story, words};
use crate::analysis::FailedRun;
use crate::quantity::Seconds;
use crate::scenario::Moment;
use crate::study::OnError;

#[derive(Serialize)]
pub struct Replayed {
    pub format: u32,
    #[serde(flatten)]
    pub subject: ResultId,
    pub formula: String,
    pub outcome: ReplayOutcome,
    /// When the outcome is certain.
    pub time: Seconds,
    pub recorded: RunEnding,
    /// Whether every value equals the recorded one. Null where no trace was recorded.
    pub identical: Option<bool>,
    pub changes: Vec<Difference>,
    pub timeline: Vec<Moment>,
    pub error: Option<FailedRun>,
    #[serde(skip)]
    pub on_error: OnError,
    #[serde(skip)]
    pub unit: TimeUnit,
}

#[derive(Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum ReplayOutcome {
    Holds,
    Violated,
    RunFailed,
}

/// How a run ended when it was saved.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(tag = "outcome", rename_all = "kebab-case")]
pub enum RunEnding {
    Violated {
        time: Seconds,
    },
    #[serde(rename = "run-failed")]
    Failed {
        time: Option<Seconds>,
        cause: String,
    },
}

impl Replayed {
    /// With `brief`, the answer alone.
    pub fn render(&self, brief: bool) -> String {
        let ResultId { design, property, .. } = &self.subject;
        let was_violated = matches!(self.recorded, RunEnding::Violated { .. });
        let (answer, end) = match self.outcome {
            ReplayOutcome::Violated if was_violated => {
                ("is still violated", "the violation is certain")
            }
            ReplayOutcome::Violated => {
                ("is violated, in a run that now completes", "the violation is certain")
            }
            ReplayOutcome::Holds if was_violated => {
                ("is no longer violated by this run", "it is certain to hold")
            }
            ReplayOutcome::Holds => ("holds, in a run that now completes", "it is certain to hold"),
            ReplayOutcome::RunFailed => {
                ("is undecided: the run could not be completed", "the run fails")
            }
        };
        let mut lines = vec![format!("{design} · {property} {answer}.")];
        if !brief {
            lines.extend(story::timeline(&self.timeline, (self.time, end), self.unit));
            let changes = self.changes.iter().map(|it| it.clone().in_designs("", Vec::new()));
            lines.extend(changes.map(|change| format!("changed: {}", words::change(&change))));
            lines.extend(self.identical.map(|identical| self.likeness(identical).into()));
        }
        lines.iter().map(|line| hanging(line, 0)).collect()
    }

    fn likeness(&self, identical: bool) -> &'static str {
        match (identical, self.changes.is_empty()) {
            (true, true) => "Every signal is as it was recorded, bit for bit.",
            (true, false) => {
                "Every signal is as it was recorded, bit for bit. A replay keeps its arrivals and \
                 repairs, so to judge other rates, run `check`."
            }
            (false, false) => "The signals differ from those recorded.",
            (false, true) => {
                "The signals differ from those recorded, though no key or file does: the plan was \
                 edited, an FMU is not deterministic, or this machine or version computes otherwise."
            }
        }
    }
}
