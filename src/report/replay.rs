//! What `replay` found, for scripts and in plain words.

use serde::Serialize;

use super::changes::Difference;
use super::layout::hanging;
use super::saved_run::Ending;
use super::{ResultId, story, words};
use crate::analysis::FailedRun;
use crate::quantity::Seconds;
use crate::scenario::Moment;

#[derive(Serialize)]
pub struct Replayed {
    pub format: u32,
    #[serde(flatten)]
    pub subject: ResultId,
    pub formula: String,
    pub outcome: Outcome,
    /// When the outcome is certain.
    pub time: Seconds,
    pub recorded: Ending,
    /// Whether every value equals the recorded one. Null where no trace was recorded.
    pub identical: Option<bool>,
    pub changes: Vec<Difference>,
    pub timeline: Vec<Moment>,
    pub error: Option<FailedRun>,
}

#[derive(Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Outcome {
    Holds,
    Violated,
    RunFailed,
}

impl Replayed {
    /// With `brief`, the answer alone.
    pub fn render(&self, brief: bool) -> String {
        let ResultId { design, property, .. } = &self.subject;
        let was_violated = matches!(self.recorded, Ending::Violated { .. });
        let (answer, end) = match self.outcome {
            Outcome::Violated if was_violated => ("is still violated", "the violation is certain"),
            Outcome::Violated => {
                ("is violated, in a run that now completes", "the violation is certain")
            }
            Outcome::Holds if was_violated => {
                ("is no longer violated by this run", "it is certain to hold")
            }
            Outcome::Holds => ("holds, in a run that now completes", "it is certain to hold"),
            Outcome::RunFailed => ("is undecided: the run could not be completed", "the run fails"),
        };
        let mut lines = vec![format!("{design} · {property} {answer}.")];
        if !brief {
            lines.extend(story::timeline(&self.timeline, (self.time, end)));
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
