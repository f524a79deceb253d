//! What the coordinator and a worker say to each other, on one machine or across a cluster.
//!
//! A worker opens with a line of text, which any version can read. All else is framed messages.

use std::io;
use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::bundle::{Bundle, file_digest};
use super::packed::Packed;
use super::reuse::{Repeatability, Reuse, Way};
use crate::clock::Point;
use crate::sim::{Model, Task};

/// The start of a worker's first line. The rest is its [`identity`].
pub const GREETING: &str = "rarefault worker ";

/// Set for a worker that runs a copy of the coordinator's binary, not the same file.
pub const IS_COPY: &str = "RAREFAULT_WORKER_IS_COPY";

/// How often a busy worker shows that it is alive.
pub const HEARTBEAT: Duration = Duration::from_secs(2);

/// The version and build of this binary. Hashing takes too long for a local job, where the file's
/// size and date show as well whether it has been replaced.
pub fn identity(binary: &std::path::Path, by_hash: bool) -> io::Result<String> {
    let build = if by_hash {
        file_digest(binary)?
    } else {
        let file = binary.metadata()?;
        let date = file.modified()?.duration_since(std::time::UNIX_EPOCH).unwrap_or_default();
        format!("{}-{}", file.len(), date.as_nanos())
    };
    Ok(format!("{} {build}", env!("CARGO_PKG_VERSION")))
}

/// A worker carries these out in turn, but heeds [`Order::Abandon`] at once.
#[derive(Serialize, Deserialize)]
pub enum Order {
    /// Always the first. With `audits_early` it audits more often while a model is new.
    Setup {
        scratch: PathBuf,
        audits_early: bool,
    },
    Unpack(Bundle),
    Model(Arc<Model>),
    Task(Arc<Task>),
    /// `call` comes back in the replies, and tells them from those to abandoned work.
    Work {
        call: u64,
        work: Work,
        timeout: Option<Duration>,
    },
    /// Drops all the work that was ordered before.
    Abandon,
}

#[derive(Clone, Serialize, Deserialize)]
pub enum Work {
    /// Finds a way for runs up to `horizon`. If `thorough`, tries the slower ways too.
    Probe {
        horizon: Point,
        thorough: bool,
    },
    Runs {
        runs: Range<u64>,
        way: Way,
    },
}

#[derive(Serialize, Deserialize)]
pub enum Reply {
    Heartbeat,
    /// A heartbeat from a worker that is doing this, which takes a while and is done once.
    SettingUp(String),
    /// Answers [`Order::Abandon`].
    Idle,
    Result {
        call: u64,
        result: Notice,
    },
    /// The worker cannot go on, for this reason.
    GaveUp(String),
}

#[derive(Serialize, Deserialize)]
pub enum Notice {
    /// The next outcomes of the oldest batch.
    Outcomes(TimedOutcomes),
    Probed(Reuse),
    Unloadable(String),
    /// An audit got another outcome for this run in a fresh process.
    Mismatch {
        index: u64,
        repeatability: Repeatability,
    },
}

/// Outcomes, and what they cost.
#[derive(Default, Serialize, Deserialize)]
pub struct TimedOutcomes {
    pub outcomes: Packed,
    pub steps: u64,
    pub time: Duration,
}
