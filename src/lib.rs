//! How likely is a model to break its requirement when its parts fail at random?
//!
//! Load a [`Study`], ask it a [`Question`], and get a [`Report`]. FMUs never run in the caller's
//! process, so a job needs the path of the `rarefault` program, of this same version, as its worker.
//!
//! ```no_run
//! use rarefault::{Cancel, Question, Study};
//!
//! let cancel = Cancel::default();
//! let report = Study::load("fault_models/ffcs.toml")?
//!     .ask(Question::Check)
//!     .design("base")
//!     .set("faults.ego.rate=0.02")
//!     .on_progress(|progress| eprintln!("{}: {} runs", progress.stage, progress.runs))
//!     .cancel_with(cancel.clone())
//!     .run("target/release/rarefault")?;
//! println!("{report}");
//! assert!(report.is_as_expected());
//! # Ok::<(), rarefault::Error>(())
//! ```
//!
//! `docs/architecture.md` maps the modules.

mod analysis;
mod api;
mod bundled;
mod cancel;
mod cli;
mod clock;
mod diagnostic;
mod experiment;
mod faults;
mod fmi;
mod job;
mod logic;
mod os;
mod pool;
mod quantity;
mod rare;
mod recording;
mod report;
mod scenario;
mod sim;
mod starter;
mod stats;
mod study;
mod table;
mod text;
mod tuning;
mod warning;

use std::process::ExitCode;

pub use api::{Error, Job, Question, Report, Study};
pub use cancel::Cancel;
pub use experiment::Progress;

/// The whole of the `rarefault` program.
#[doc(hidden)]
pub fn main() -> ExitCode {
    pool::serve(&Vec::from_iter(std::env::args_os().skip(1))).unwrap_or_else(cli::run)
}
