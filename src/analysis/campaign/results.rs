//! What a campaign finds. These types are entries of the JSON report, so fields are only added.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::analysis::finding::FailedRun;
use crate::quantity::{Probability, Rate, Seconds};
use crate::stats::Verdict;
use crate::warning::{Warning, WarningCode};

/// What each fault, and each set of faults, does to one property of one design.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Campaign {
    pub study: String,
    pub design: String,
    pub property: String,
    /// The requirement's own name, from the study.
    pub id: Option<String>,
    pub formula: String,
    pub seed: u64,
    /// The time in which faults arrive, from the end of the warm-up.
    pub window: Seconds,
    /// Those on the unprotected design too.
    pub runs: u64,
    /// Runs that could not be completed.
    pub errors: u64,
    /// False where the budget kept it from the runs that were asked for.
    pub complete: bool,
    /// From order 1 up.
    pub orders: Vec<OrderCoverage>,
    /// The highest order up to which every distinct run was made; 0 if none.
    pub exhaustive_order: usize,
    pub min_order: Option<usize>,
    /// On `min_order`; null without it.
    pub verdict: Option<Verdict>,
    /// Why the verdict is inconclusive.
    pub doubt: Option<String>,
    /// The design from which each `fault_tolerant_time` comes.
    pub unprotected: Option<String>,
    /// Each metric is null where no fault that it is about has a rate.
    pub diagnostic_coverage: Option<f64>,
    pub spfm: Option<f64>,
    /// Also null where no pairs were run.
    pub lfm: Option<f64>,
    /// Of the fault tree's top event, within `window`. Null unless every cut set has one.
    pub probability: Option<Probability>,
    /// Whether the tree was too large to solve, so that `probability` takes its cut sets to be
    /// independent. That can only raise it.
    pub probability_is_bound: bool,
    /// The lowest order first, and then the likeliest.
    pub cut_sets: Vec<MinimalCutSet>,
    /// Pairs that violate, but hold a smaller cut set.
    pub other_pairs: Vec<ViolatingPair>,
    pub faults: Vec<FailureMode>,
    pub warnings: Vec<Warning>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub baseline: Option<CutSetChanges>,
    /// The first run that could not be completed.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub error: Option<FailedInjection>,
}

/// How well the sets of one order were covered.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct OrderCoverage {
    pub order: usize,
    /// Those that were run. One is left out if a part of it always violates.
    pub sets: usize,
    pub runs: u64,
    pub exhaustive: bool,
    /// The longest stretch in which some fault of a set that never violated was not tried.
    pub widest_gap: Option<Seconds>,
}

/// Faults that violate the property together, with none to spare.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct MinimalCutSet {
    /// Sorted, and each as often as it must occur.
    pub faults: Vec<String>,
    pub order: usize,
    /// Of its onsets, by time, that violate.
    pub share: f64,
    /// That it occurs and violates within the window. Null unless the study tells how likely each
    /// of its faults is.
    pub probability: Option<Probability>,
    pub example: InjectedRun,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct ViolatingPair {
    pub faults: Vec<String>,
    pub share: f64,
    /// Whether it violates at onsets at which neither fault does alone.
    pub needs_both: bool,
}

/// What one fault does alone: a row of the FMEA.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct FailureMode {
    pub name: String,
    /// Of all its channels together, as the metrics weight it.
    pub rate: Option<Rate>,
    /// That it occurs at least once within the window, at least twice, and so on.
    pub occurrence: Vec<Probability>,
    /// The runs that count. None does where a `when` never lets it arrive alone.
    pub runs: u64,
    pub safe_undetected: f64,
    pub safe_detected: f64,
    pub dangerous_detected: f64,
    pub dangerous_undetected: f64,
    /// From the onset, over the runs in which it came to that.
    pub time_to_detection: Option<TimeRange>,
    pub time_to_violation: Option<TimeRange>,
    /// The least time to violation in the unprotected design.
    pub fault_tolerant_time: Option<Seconds>,
    /// That, less the longest time to detection.
    pub margin: Option<Seconds>,
    /// Whether it belongs to a pair that violates where neither fault does alone.
    pub in_dual_point_failure: bool,
    /// The worst class that was seen, over the window.
    pub onsets: Vec<OnsetStretch>,
    /// One run of each class that was seen, the worst first.
    pub examples: Vec<ClassExample>,
}

/// From best to worst.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema,
)]
#[serde(rename_all = "snake_case")]
pub enum FaultClass {
    SafeDetected,
    SafeUndetected,
    DangerousDetected,
    DangerousUndetected,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize, JsonSchema)]
pub struct TimeRange {
    pub min: Seconds,
    pub max: Seconds,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize, JsonSchema)]
pub struct OnsetStretch {
    /// The first and the last onset that it stands for.
    pub from: Seconds,
    pub to: Seconds,
    /// Null where the fault cannot arrive.
    pub class: Option<FaultClass>,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct ClassExample {
    pub class: FaultClass,
    #[serde(flatten)]
    pub run: InjectedRun,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
pub struct InjectedRun {
    /// As `simulate --inject` takes them, with the faults that are always on.
    pub inject: Vec<String>,
    pub seed: u64,
    /// Repeats it.
    pub command: String,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct FailedInjection {
    #[serde(flatten)]
    pub failure: FailedRun,
    #[serde(flatten)]
    pub run: InjectedRun,
}

/// The cut sets beside those of a baseline.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct CutSetChanges {
    /// Those that hold none of the baseline's. Any fails the job.
    pub new: Vec<Vec<String>>,
    /// Those of the baseline that hold none of these.
    pub gone: Vec<Vec<String>>,
}

impl FaultClass {
    pub const ALL: [Self; 4] = [
        Self::SafeUndetected,
        Self::SafeDetected,
        Self::DangerousDetected,
        Self::DangerousUndetected,
    ];

    pub fn is_dangerous(self) -> bool {
        self >= Self::DangerousDetected
    }
}

impl FailureMode {
    pub fn share(&self, class: FaultClass) -> f64 {
        match class {
            FaultClass::SafeUndetected => self.safe_undetected,
            FaultClass::SafeDetected => self.safe_detected,
            FaultClass::DangerousDetected => self.dangerous_detected,
            FaultClass::DangerousUndetected => self.dangerous_undetected,
        }
    }

    pub fn dangerous(&self) -> f64 {
        self.dangerous_detected + self.dangerous_undetected
    }
}

impl Campaign {
    pub fn is_aborted(&self) -> bool {
        self.error.as_ref().is_some_and(|error| error.failure.aborted)
    }

    pub fn has_regressed(&self) -> bool {
        self.baseline.as_ref().is_some_and(|changes| !changes.new.is_empty())
    }

    /// Takes in what the workers have found out about the FMUs.
    pub fn heed(&mut self, warnings: Vec<Warning>) {
        if warnings.iter().any(|warning| warning.code == WarningCode::NotDeterministic) {
            self.exhaustive_order = 0;
            self.orders.iter_mut().for_each(|order| order.exhaustive = false);
            if self.verdict == Some(Verdict::Pass) && self.min_order > Some(1) {
                self.verdict = Some(Verdict::Inconclusive);
                self.doubt = Some("the same run gives different values each time".into());
            }
        }
        self.warnings.extend(warnings);
    }

    pub fn injected_runs(&mut self) -> impl Iterator<Item = &mut InjectedRun> {
        let of_faults = self.faults.iter_mut().flat_map(|mode| &mut mode.examples);
        (self.cut_sets.iter_mut().map(|cut_set| &mut cut_set.example))
            .chain(of_faults.map(|example| &mut example.run))
            .chain(self.error.iter_mut().map(|error| &mut error.run))
    }
}
