//! A validated design: what to simulate, what to check, and how.

use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::diagnostic::Place;
use crate::logic::Expr;
use crate::quantity::{Probability, Rate, Seconds};
use crate::sim::Model;
use crate::stats::{Evidence, Parameters, Verdict};
use crate::warning::Warning;

#[derive(Clone, Debug)]
pub struct Design {
    /// The study file's name without its extension.
    pub study: String,
    /// The study file, as the user named it.
    pub path: PathBuf,
    pub name: String,
    pub model: Arc<Model>,
    /// In the order of the model's formulas.
    pub properties: Vec<Property>,
    /// For each of the model's measures, the levels of its quantiles.
    pub levels: Vec<Vec<Probability>>,
    /// Each of `[signals]`, if the loader was asked for them.
    pub named_signals: Vec<(String, Expr)>,
    /// Of the model's first signals, which are the time and the FMUs' variables.
    pub units: Vec<Option<String>>,
    pub analysis: Analysis,
    /// The length of `simulate`: the study's `stop`, or else what its FMUs suggest.
    pub stop: Option<Seconds>,
    /// The design as a study of its own, with every override laid over it.
    pub resolved: serde_json::Value,
    pub files: Vec<UsedFile>,
    /// What holds for every property of the design.
    pub warnings: Vec<Warning>,
    pub life: Option<Life>,
    /// One for each fault of the model.
    pub upkeep: Vec<Upkeep>,
}

/// A sequence of missions, each of which is one run.
#[derive(Clone, Debug)]
pub struct Life {
    pub length: Seconds,
    /// None where it is each formula's horizon.
    pub mission: Option<Seconds>,
    pub place: Place,
}

/// How a fault that outlasts its run comes to an end.
#[derive(Clone, Debug)]
pub struct Upkeep {
    /// From its detection. None for before the next mission.
    pub mend_after: Option<Seconds>,
    pub proof_test: Option<ProofTest>,
    /// Of the fault's name.
    pub place: Place,
}

#[derive(Clone, Copy, Debug)]
pub struct ProofTest {
    pub every: Seconds,
    /// The share of failures that it can find at all.
    pub coverage: Probability,
}

/// A requirement on a figure of the life.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum LifeLimit {
    Rate(Rate),
    Pfd(Probability),
}

#[derive(Clone, Debug)]
pub struct Property {
    pub name: String,
    /// The requirement's own name.
    pub id: Option<String>,
    /// As written.
    pub formula: String,
    /// None where the property is only estimated. With a `life_limit`, it is that as a probability.
    pub max_failure: Option<Probability>,
    pub life_limit: Option<LifeLimit>,
    /// The fewest faults that may violate it together.
    pub min_order: Option<usize>,
    pub expected: Verdict,
    pub place: Place,
    pub warnings: Vec<Warning>,
}

/// An FMU or a CSV file that a design reads.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct UsedFile {
    /// The key that names it, such as `fmus.engine`.
    pub key: String,
    /// As the study spells it.
    pub file: String,
    pub sha256: String,
}

/// The `[analysis]` table, with its defaults filled in.
#[derive(Clone, Debug)]
pub struct Analysis {
    pub method: Method,
    pub seed: u64,
    pub confidence: Probability,
    pub evidence: Evidence,
    pub relative_error: f64,
    pub runs: Option<u64>,
    pub max_runs: u64,
    pub max_time: Option<Seconds>,
    pub run_timeout: Option<Seconds>,
    pub regression_factor: Option<f64>,
    pub on_error: OnError,
    pub parameters: Parameters,
    /// The table of `ceil`, `cesva` or `his`, whichever `method` is.
    pub schedule: LearningSchedule,
}

/// What a run that could not be completed does to a result.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OnError {
    Abort,
    Violation,
    /// It counts as holding. Only for runs on which no figure rests.
    Overlook,
}

/// The parameters of a published method.
#[derive(Clone, Copy, Debug)]
pub struct LearningSchedule {
    pub initial_rate: Rate,
    /// The share of the old rate in the new one.
    pub smoothing: f64,
    pub rounds: u32,
    pub round_runs: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Method {
    Auto,
    Hybrid,
    Sprt,
    Biet,
    Bht,
    Ssp,
    Apmc,
    Mc,
    Ce,
    Ceil,
    Cesva,
    His,
    /// No study asks for it by name: `[life]` does.
    Life,
}

impl Method {
    pub const ALL: [Self; 12] = {
        use Method::*;
        [Auto, Hybrid, Sprt, Biet, Bht, Ssp, Apmc, Mc, Ce, Ceil, Cesva, His]
    };

    /// As a study spells them, in the order of [`Self::ALL`].
    pub const NAMES: [&str; 12] = [
        "auto", "hybrid", "sprt", "biet", "bht", "ssp", "apmc", "mc", "ce", "ceil", "cesva", "his",
    ];

    pub(super) fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|method| Self::NAMES[*method as usize] == name)
    }
}

impl fmt::Display for Method {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(Self::NAMES.get(*self as usize).unwrap_or(&"life"))
    }
}
