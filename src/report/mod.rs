//! The report of a job, and its forms: one file for each. They format numbers and compute none.
//!
//! [`Report`] is the JSON report, so fields are only added. `docs/reports.md` describes it.

mod answer;
pub mod campaign;
pub mod csv;
pub mod html;
pub mod inspection;
pub mod json;
pub mod junit;
mod layout;
mod life;
pub mod markdown;
pub mod measures;
pub mod outline;
mod overview;
mod proof;
pub mod replay;
mod section;
pub mod shell;
pub mod story;
pub mod terminal;
pub mod trace;
pub mod units;
pub mod words;

use std::path::PathBuf;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::analysis::{Campaign, Finding, Measurement};
use crate::quantity::Probability;
use crate::stats::{Interval, Ratio, Rise, Verdict};
use crate::study::UsedFile;

/// It changes only when a script that reads the present format could misread the new one.
pub const FORMAT: u32 = 1;

pub const VERSION: &str = env!("CARGO_PKG_VERSION");

/// What a job of rarefault found, and all that is needed to repeat it.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Report {
    pub format: u32,
    /// Of rarefault.
    pub version: String,
    pub question: Question,
    /// The command line, quoted for a POSIX shell.
    pub command: String,
    /// True where the job has not ended, or was cut short: results may be missing or unfinished.
    pub partial: bool,
    /// Of the first design. Each result also has its own.
    pub seed: u64,
    pub results: Vec<Finding>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub measures: Vec<Measurement>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub campaigns: Vec<Campaign>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub baseline: Option<Baseline>,
    pub designs: Vec<DesignRecord>,
    pub timing: Timing,
}

/// The command that made a report.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Question {
    Check,
    Estimate,
    Compare,
    Limit,
    Measure,
    Campaign,
}

/// What was simulated for one design.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct DesignRecord {
    pub study: String,
    pub design: String,
    /// The study file, as the command named it.
    pub path: PathBuf,
    /// Of that file.
    #[serde(default)]
    pub sha256: String,
    /// The options with which `simulate` runs this design of that file.
    #[serde(default)]
    pub arguments: Vec<String>,
    /// The design as a study of its own, with every override laid over it.
    pub resolved: serde_json::Value,
    pub files: Vec<UsedFile>,
    /// For the page alone.
    #[serde(skip)]
    pub outline: outline::Outline,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub fmus: Vec<FmuRecord>,
}

/// How an FMU was run.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct FmuRecord {
    pub name: String,
    /// That of its library, such as `x86_64-linux`.
    pub platform: String,
    /// Whether that library was compiled from its sources.
    pub compiled: bool,
    pub wine: bool,
    /// Whether it had a process of its own.
    pub isolated: bool,
    pub tolerance: Option<f64>,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Timing {
    pub seconds: f64,
    /// The communication steps that were simulated.
    pub steps: u64,
    /// The runs that `--resume` took from the checkpoint.
    #[serde(default)]
    pub resumed_runs: u64,
    /// When the report was written, in UTC.
    #[serde(default)]
    pub date: String,
}

/// This job beside an earlier one.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Baseline {
    /// The earlier report, as the command named it.
    pub file: PathBuf,
    /// The most chance that any result is called a regression when nothing has changed.
    pub false_alarm: Probability,
    /// One for each result that both jobs have.
    pub compared: Vec<Compared>,
    pub new: Vec<ResultId>,
    pub gone: Vec<ResultId>,
    pub changes: Vec<Change>,
    /// With `--strict-baseline`: each requirement of the baseline that has changed or is gone.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub breaches: Vec<Breach>,
}

/// A result of the baseline that this job does not hold to the same requirement.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Breach {
    #[serde(flatten)]
    pub subject: ResultId,
    pub reason: String,
}

/// What a result is about.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize, JsonSchema)]
pub struct ResultId {
    pub study: String,
    pub design: String,
    pub property: String,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Compared {
    #[serde(flatten)]
    pub subject: ResultId,
    /// The earlier job's failure probability.
    pub before: Interval,
    /// Now over before. Null, as is `rise`, where either job has no usable measurement.
    pub ratio: Option<Ratio>,
    /// A significant one is a regression.
    pub rise: Option<Rise>,
    pub warnings: Vec<crate::warning::Warning>,
}

/// A key of the study, or the contents of a file, that differs from the earlier job's.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Change {
    pub study: String,
    /// The designs in which it differs in this way.
    pub designs: Vec<String>,
    /// Dotted, such as `faults.ego.rate`, or `fmus.engine` for that FMU's file.
    pub key: String,
    /// Whether `before` and `now` are the SHA-256 of a file, in place of values.
    pub is_file: bool,
    /// Null where the key was not set.
    pub before: Option<String>,
    pub now: Option<String>,
}

/// A [`Change`] in one design.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize)]
pub struct Difference {
    pub key: String,
    pub is_file: bool,
    pub before: Option<String>,
    pub now: Option<String>,
}

impl Difference {
    pub fn in_designs(self, study: &str, designs: Vec<String>) -> Change {
        let Self { key, is_file, before, now } = self;
        Change { study: study.into(), designs, key, is_file, before, now }
    }
}

/// How a result bears on the job, from best to worst.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Grade {
    Fine,
    /// Inconclusive, or short of its precision.
    Unsettled,
    /// The verdict is not as expected, or the failure probability has risen.
    Unexpected,
    /// A run could not be completed.
    Aborted,
}

/// The failure probability, unless a failed run has made it meaningless.
fn usable_failure(finding: &Finding) -> Option<&Interval> {
    finding.error.as_ref().is_none_or(|error| !error.aborted).then_some(&finding.failure)
}

impl ResultId {
    pub fn of(finding: &Finding) -> Self {
        let Finding { study, design, property, .. } = finding;
        Self { study: study.clone(), design: design.clone(), property: property.clone() }
    }
}

impl Grade {
    pub fn of_measurement(measurement: &Measurement) -> Self {
        match (&measurement.error, measurement.settled) {
            (Some(_), _) => Self::Aborted,
            (None, false) => Self::Unsettled,
            (None, true) => Self::Fine,
        }
    }

    pub fn of(campaign: &Campaign) -> Self {
        match campaign.verdict {
            _ if campaign.is_aborted() => Self::Aborted,
            _ if campaign.has_regressed() => Self::Unexpected,
            Some(Verdict::Fail) => Self::Unexpected,
            Some(Verdict::Inconclusive) => Self::Unsettled,
            _ if campaign.complete => Self::Fine,
            _ => Self::Unsettled,
        }
    }
}

impl Report {
    /// Those that its results used.
    pub fn runs(&self) -> u64 {
        let of_campaigns = self.campaigns.iter().map(|campaign| campaign.runs);
        let of_measures = self.measured_designs().map(|measurement| measurement.runs);
        self.results.iter().map(|finding| finding.runs).chain(of_campaigns).chain(of_measures).sum()
    }

    /// One measurement of each design. Those of a design share their runs.
    pub fn measured_designs(&self) -> impl Iterator<Item = &Measurement> {
        self.measures.chunk_by(|one, next| one.design == next.design).map(|design| &design[0])
    }

    pub fn grade(&self, finding: &Finding) -> Grade {
        if usable_failure(finding).is_none() {
            Grade::Aborted
        } else if self.is_unexpected(finding) || self.has_regressed(finding) {
            Grade::Unexpected
        } else if finding.settled || self.is_as_expected(finding) {
            Grade::Fine
        } else {
            Grade::Unsettled
        }
    }

    /// The worst grade of any result.
    pub fn overall(&self) -> Grade {
        let breach = self.breaches().first().map(|_| Grade::Unexpected);
        let results = self.results.iter().map(|it| self.grade(it));
        results
            .chain(self.campaigns.iter().map(Grade::of))
            .chain(self.measures.iter().map(Grade::of_measurement))
            .chain(breach)
            .max()
            .unwrap_or(Grade::Fine)
    }

    pub fn breaches(&self) -> &[Breach] {
        self.baseline.as_ref().map_or(&[], |baseline| &baseline.breaches)
    }

    /// The grade by whose colour a result is shown. That follows what it means, where
    /// [`Self::grade`] follows what the job asked. Good news alone is `Fine`; none is neutral.
    pub fn colour(&self, finding: &Finding) -> Option<Grade> {
        let limit = finding.max_failure.map_or(f64::INFINITY, |limit| limit.0);
        match (self.grade(finding), finding.verdict) {
            (Grade::Fine, Some(Verdict::Pass)) => Some(Grade::Fine),
            (Grade::Fine, Some(Verdict::Inconclusive)) => Some(Grade::Unsettled),
            (Grade::Fine, Some(Verdict::Fail)) if self.question == Question::Check => None,
            (Grade::Fine, Some(Verdict::Fail)) => Some(Grade::Unexpected),
            (Grade::Fine, None) if finding.limit.is_some() => None,
            (Grade::Fine, None) if finding.failure.low > limit => Some(Grade::Unexpected),
            (Grade::Fine, None) => (finding.failure.high > limit).then_some(Grade::Unsettled),
            (grade, _) => Some(grade),
        }
    }

    /// That of the whole job.
    pub fn overall_colour(&self) -> Option<Grade> {
        let own = self.results.iter().filter_map(|finding| self.colour(finding));
        let overall = Some(self.overall()).filter(|grade| *grade > Grade::Fine);
        own.chain(overall).chain(self.partial.then_some(Grade::Unsettled)).max()
    }

    /// So is an inconclusive verdict, where the study expects one and the job ran to its end.
    fn is_as_expected(&self, finding: &Finding) -> bool {
        self.question == Question::Check
            && !self.partial
            && finding.verdict == Some(finding.expected)
    }

    /// Only `check` holds verdicts against what is expected.
    pub fn is_unexpected(&self, finding: &Finding) -> bool {
        let is_surprise = |verdict| verdict != Verdict::Inconclusive && verdict != finding.expected;
        self.question == Question::Check && finding.verdict.is_some_and(is_surprise)
    }

    pub fn has_regressed(&self, finding: &Finding) -> bool {
        let rise = self.compared(finding).and_then(|compared| compared.rise);
        rise.is_some_and(|rise| rise.significant)
    }

    pub fn record(&self, study: &str, design: &str) -> Option<&DesignRecord> {
        self.designs.iter().find(|record| record.study == study && record.design == design)
    }

    pub fn compared(&self, finding: &Finding) -> Option<&Compared> {
        let subject = ResultId::of(finding);
        self.baseline.as_ref()?.compared.iter().find(|compared| compared.subject == subject)
    }
}
