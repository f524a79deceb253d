//! How a model's FMUs can be run again and again, and the evidence for it.

use std::fmt;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// A way to get FMUs that no earlier run has marked, roughly fastest first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Start {
    /// It is tried by `inspect`, and never chosen.
    Reset,
    /// In libraries whose static memory is as it was when they were loaded.
    Instantiate,
    /// A copy of a process that has loaded the libraries and done nothing else.
    Fork,
    /// A process that loads the libraries for this run alone: what all others are compared with.
    Process,
}

/// A way to start a run from a snapshot of the golden run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Branch {
    State,
    Fork,
    /// Only a run with no fault before the golden one has ended, which needs no FMU.
    End,
}

/// How runs are made.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Way {
    pub start: Start,
    /// None: every run is simulated whole.
    pub branch: Option<Branch>,
}

impl Way {
    /// The way that needs no proof.
    pub const FRESH: Self = Self::whole(Start::Process);

    pub const fn whole(start: Start) -> Self {
        Self { start, branch: None }
    }
}

/// What the outcome of a run depends on, beside the run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Repeatability {
    Repeats,
    /// It differs from one process to the next.
    Varies,
    /// It differs from one second to the next, so runs that are made together are alike.
    FollowsClock,
}

/// What a probe of the FMUs found.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Reuse {
    /// False if the same run gave different values in two fresh processes.
    pub deterministic: bool,
    /// Whether they differed only from one second on the wall clock to another.
    pub follows_clock: bool,
    pub trials: Vec<Trial>,
    pub chosen: Way,
}

impl Reuse {
    /// Nothing is proven, so every run gets a process of its own.
    pub fn unproven(repeatability: Repeatability) -> Self {
        Self {
            deterministic: repeatability == Repeatability::Repeats,
            follows_clock: repeatability == Repeatability::FollowsClock,
            trials: Vec::new(),
            chosen: Way::FRESH,
        }
    }
}

/// One way, compared with fresh processes.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Trial {
    pub way: Way,
    /// Why it cannot be used. None if every run was bit-identical.
    pub flaw: Option<String>,
}

impl fmt::Display for Start {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Reset => "reset",
            Self::Instantiate => "new instance",
            Self::Fork => "fork of a pristine process",
            Self::Process => "new process",
        })
    }
}

impl fmt::Display for Branch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::State => "shortcuts by saved state",
            Self::Fork => "shortcuts by fork",
            Self::End => "shortcuts for runs without faults",
        })
    }
}

impl fmt::Display for Way {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.branch {
            Some(branch) => write!(f, "{}, with {branch}", self.start),
            None => self.start.fmt(f),
        }
    }
}

impl fmt::Display for Trial {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.way.branch {
            Some(branch) => write!(f, "{branch}")?,
            None => write!(f, "{}", self.way.start)?,
        }
        write!(f, ": {}", self.flaw.as_deref().unwrap_or("identical to a fresh process"))
    }
}

impl fmt::Display for Reuse {
    /// One fact a line.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let no = if self.follows_clock { "no, it follows the wall clock" } else { "no" };
        writeln!(f, "deterministic: {}", if self.deterministic { "yes" } else { no })?;
        self.trials.iter().try_for_each(|trial| writeln!(f, "{trial}"))?;
        write!(f, "chosen: {}", self.chosen)
    }
}
