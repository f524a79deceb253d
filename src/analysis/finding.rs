//! What an analysis finds. These types are the entries of the JSON report, so fields are only added.

use std::path::PathBuf;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::life_figures::LifeFigures;
use super::proof::Proven;
use crate::clock::Clock;
use crate::quantity::{Probability, Rate, Seconds};
use crate::rare::WeightDiagnostics;
pub use crate::rare::{FailureByTime, Round};
use crate::scenario::{Moment, StoredScript};
use crate::sim::Failure;
use crate::stats::{Evidence, Guarantee, Interval, Measured, Ratio, Tally, Verdict};
use crate::study::Method;
use crate::warning::{Warning, WarningCode};

/// One property in one design.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Finding {
    pub study: String,
    pub design: String,
    pub property: String,
    /// The requirement's own name and wording, from the study.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub id: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub description: Option<String>,
    pub formula: String,
    /// The method that gave the result: `ce` where `auto` turned to it.
    pub method: Method,
    /// The least probability with which the property must hold.
    pub threshold: Option<Probability>,
    /// One minus the threshold, with all its digits.
    pub max_failure: Option<Probability>,
    /// Null where there is no threshold, or no verdict was asked for.
    pub verdict: Option<Verdict>,
    pub expected: Verdict,
    /// The probability that the property is violated. With the method `life`, it is the life's
    /// `probability`, or its `pfd` where that is what the property limits.
    pub failure: Interval,
    /// The time that `failure` is for: the formula's horizon, a mission or the life. Null only in
    /// the report of an earlier release.
    #[serde(default)]
    pub time: Option<Seconds>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub life: Option<LifeFigures>,
    /// Null only in the report of an earlier release.
    #[serde(default)]
    pub proven: Option<Proven>,
    /// What a pass or a fail rests on: `exact` where `proven` supports it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub evidence: Option<Evidence>,
    /// Every run that the result used, learning included.
    pub runs: u64,
    /// Under importance sampling, those among the final runs.
    pub violations: u64,
    /// Runs that could not be completed.
    pub errors: u64,
    /// Runs that an FMU ended by itself.
    pub early_stops: u64,
    /// False where the answer is inconclusive, or short of the precision that was asked for.
    pub settled: bool,
    /// Whether the runs were weighted, so that `violations` over `runs` is not the estimate.
    pub weighted: bool,
    pub seed: u64,
    pub warnings: Vec<Warning>,
    /// What is particular to the method.
    pub details: MethodDetails,
    /// The estimate as the runs came in.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub convergence: Vec<Milestone>,
    /// The failure probability up to each of some times.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub by_time: Vec<FailureByTime>,
    /// The learning rounds of importance sampling.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub rounds: Vec<Round>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub sensitivities: Vec<Sensitivity>,
    /// The largest share first.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub routes: Vec<CutSet>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub robust: Option<Robust>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub limit: Option<Limit>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub comparison: Option<Comparison>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub counterexample: Option<Counterexample>,
    /// The first run that could not be completed.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub error: Option<FailedRun>,
}

impl Finding {
    /// Those of the life, if `failure` is one of them.
    pub fn life_figures(&self) -> Option<&LifeFigures> {
        self.life.as_ref().filter(|_| self.method == Method::Life)
    }

    /// What results are ranked and compared by: `failure`, or for a life its rate.
    pub fn figure(&self) -> &Interval {
        let life = self.life_figures().filter(|life| life.max_pfd.is_none());
        life.map_or(&self.failure, |life| &life.per_hour)
    }

    /// What a comparison with another job can rest on, if anything.
    pub fn measured(&self) -> Option<Measured> {
        if self.error.as_ref().is_some_and(|error| error.aborted) {
            return None;
        }
        let is_by_order = self.proven.as_ref().is_some_and(|proven| !proven.orders.is_empty());
        if is_by_order && self.failure.guarantee == Guarantee::Exact {
            return Some(Measured::bounded(&self.failure));
        }
        if !self.weighted {
            // Where runs also went on other things, the details tell how many were counted.
            let runs = self.details.plain_runs.or(self.details.final_runs).unwrap_or(self.runs);
            return Some(Measured::Counted(Tally { runs, violations: self.violations.min(runs) }));
        }
        let is_reliable =
            self.warnings.iter().all(|warning| warning.code != WarningCode::Unreliable);
        let (estimate, relative_error) =
            self.figure().estimate.zip(self.figure().relative_error)?;
        is_reliable.then_some(Measured::Weighted { estimate, relative_error })
    }
}

/// Each field is left out where it does not apply.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
pub struct MethodDetails {
    /// The Monte Carlo runs that were counted, where others were made too.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub plain_runs: Option<u64>,
    /// The runs of importance sampling from which the estimate comes.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub final_runs: Option<u64>,
    /// The runs before those.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub learning_runs: Option<u64>,
    /// The probability of a set of faults that the search has neither tried nor knows to violate.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub unexplored: Option<f64>,
    /// How often the final runs were begun anew.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub restarts: Option<u32>,
    /// The runs of all results that were read from one sample.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub shared_runs: Option<u64>,
    /// The sets of rates at which runs were made.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub anchors: Option<usize>,
    /// The runs that went on cut sets and the counterexample.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub explanation_runs: Option<u64>,
    /// About how many more runs would settle the result.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub runs_to_settle: Option<u64>,
    /// For `cesva`: each rate per second, as Monte Carlo runs estimate it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub transition_rates: Option<Map<String, Value>>,
    #[serde(flatten)]
    pub diagnostics: Option<WeightDiagnostics>,
    /// The parameters and statistics of a stopping rule.
    #[serde(flatten)]
    pub rule: Map<String, Value>,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Milestone {
    pub runs: u64,
    pub estimate: f64,
    pub low: f64,
    pub high: f64,
}

impl Milestone {
    pub(super) fn new(runs: u64, interval: &Interval) -> Option<Self> {
        Some(Self { runs, estimate: interval.estimate?, low: interval.low, high: interval.high })
    }
}

/// The percent change of the failure probability for 1% more of a fault's rate.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Sensitivity {
    pub fault: String,
    pub value: f64,
    /// Its standard error; null where too few runs violated to tell.
    pub error: Option<f64>,
}

/// Faults, and drawn parameters, that cause the violation together, with none to spare.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct CutSet {
    /// Empty where the property is violated with no fault.
    pub faults: Vec<String>,
    /// The same in alphabetical order, each as often as it must occur in the simplest such run.
    #[serde(default)]
    pub occurrences: Vec<String>,
    /// Of the failure probability.
    pub share: f64,
    /// The standard error of `share`.
    pub error: f64,
}

/// Bounds on the failure probability over all rates within their `rate_range`s.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Robust {
    pub low: f64,
    pub high: f64,
    pub worst_rates: Vec<FaultRate>,
    pub best_rates: Vec<FaultRate>,
    /// Exact bounds at the worst rates, where the rates are low enough for them.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub proven: Option<Proven>,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct FaultRate {
    pub fault: String,
    pub rate: Rate,
}

/// The highest rate that meets the threshold. The finding's `failure` is measured afresh at it.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Limit {
    /// Null with `--all`: `rate`, `low` and `high` are then factors on all rates.
    pub fault: Option<String>,
    pub outcome: LimitOutcome,
    /// Per second.
    pub rate: Option<f64>,
    pub low: Option<f64>,
    pub high: Option<f64>,
    /// The mean time between failures at `rate`.
    pub mean_interval: Option<Seconds>,
    /// `rate` over the study's own.
    pub factor: Option<f64>,
    /// Up to this value, it is proven that the threshold is met.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub proven: Option<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum LimitOutcome {
    Found,
    /// The threshold is missed even at rate zero.
    NoRate,
    /// The threshold is met at every rate tried, up to `low`.
    EveryRate,
    Inconclusive,
}

/// A design beside the others, for one property.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Comparison {
    /// 1 is the lowest estimate of failure.
    pub rank: usize,
    /// The design that the ratio is to.
    pub reference: String,
    /// This design's failure probability over the reference's; null for the reference itself.
    pub ratio: Option<Ratio>,
    pub standing: Standing,
    /// The values of a sweep's keys, as typed.
    pub sweep: Vec<SweepValue>,
    /// Whether it was worked out from runs drawn for other rates.
    pub reweighted: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Standing {
    Reference,
    Better,
    Worse,
    CannotTell,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct SweepValue {
    pub key: String,
    pub value: String,
}

/// A likely violating run, in which no fault can be left out.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Counterexample {
    pub timeline: Vec<Moment>,
    /// When the violation is certain.
    pub violated_at: Seconds,
    /// Where it is saved, relative to the report.
    pub file: Option<PathBuf>,
    #[serde(skip)]
    pub plan: StoredScript,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct FailedRun {
    /// Its index among the Monte Carlo runs of the seed; null for any other run, which `file` repeats.
    pub run: Option<u64>,
    /// Null before the first point.
    pub time: Option<Seconds>,
    pub cause: String,
    pub active_faults: Vec<String>,
    /// Whether it ended the analysis (`on_error = "abort"`), in place of counting as a violation.
    pub aborted: bool,
    /// Where its plan is saved, relative to the report.
    pub file: Option<PathBuf>,
    /// The FMUs' last lines. They depend on what else the process ran, so `results` leaves them out.
    #[serde(skip)]
    pub log: String,
    #[serde(skip)]
    pub plan: StoredScript,
}

impl FailedRun {
    /// One that ends its job, and has no plan to save. `run` is its index, if it is a Monte Carlo one.
    pub fn new(run: Option<u64>, failure: &Failure, clock: Clock) -> Self {
        Self {
            run,
            time: failure.at.map(|point| clock.time_of(point)),
            cause: failure.cause.clone(),
            active_faults: failure.active_faults.clone(),
            aborted: true,
            file: None,
            log: failure.log.clone(),
            plan: StoredScript::default(),
        }
    }
}
