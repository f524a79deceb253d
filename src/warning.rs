//! Reasons to read a result with care. `docs/warnings.md` explains each code.

use std::fmt;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// A reason to read a result with care.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Warning {
    /// A stable name for scripts, such as `knife-edge`.
    #[schemars(with = "String")]
    pub code: WarningCode,
    pub message: String,
}

/// Scripts know these by name, so they are only added to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum WarningCode {
    AlgebraicLoop,
    Budget,
    Censored,
    CoarseBaseline,
    EmptyWindow,
    FaultedOutput,
    File,
    FirstPointOnly,
    FmuWarning,
    KnifeEdge,
    LateFault,
    LaxThreshold,
    NeedsTool,
    NewFault,
    NoEffect,
    NoLife,
    NoViolation,
    NotCompared,
    NotDeterministic,
    NotExhaustive,
    PublishedMethod,
    RepeatedTime,
    ShortFault,
    Step,
    UncoveredRange,
    Units,
    Unproven,
    UnratedFault,
    Unreliable,
    UnsupportedVerdict,
    UntiltedNoise,
    UnusedSetting,
    Vacuous,
    WorseRange,
    /// From the report of a later release.
    #[serde(other)]
    Unknown,
}

impl Warning {
    pub fn new(code: WarningCode, message: impl Into<String>) -> Self {
        Self { code, message: message.into() }
    }
}

impl fmt::Display for WarningCode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}
