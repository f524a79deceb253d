//! `rarefault check`

use std::path::PathBuf;

use super::exit::Ending;
use super::job::{self, Work};
use super::selection::Selection;
use crate::analysis::Purpose;

const AFTER_HELP: &str = "\
Exits with 0 if every verdict is as expected, 1 if one is not, and 3 if one is inconclusive.

Examples:
  rarefault check study.toml
  rarefault check study.toml --design base --set faults.glitch.rate=0.02
  rarefault check *.toml --out results --regression-factor 2      make a baseline
  rarefault check *.toml --out tonight --baseline results/report.json";

/// Give a verdict for every property in every design
#[derive(clap::Args)]
#[command(after_help = AFTER_HELP)]
pub struct Check {
    #[command(flatten)]
    studies: Studies,
}

/// The arguments that `check` and `estimate` share.
#[derive(clap::Args)]
pub struct Studies {
    /// Study files; `rarefault init` writes one
    #[arg(value_name = "STUDY", required = true)]
    paths: Vec<PathBuf>,
    /// An earlier report.json: exit 1 where a failure probability has risen since
    #[arg(long, value_name = "FILE")]
    baseline: Option<PathBuf>,
    #[command(flatten)]
    selection: Selection,
    #[command(flatten)]
    options: job::Options,
}

impl Studies {
    pub fn assess(&self, purpose: Purpose) -> Ending {
        let work = Work::Assess { purpose, baseline: self.baseline.as_deref() };
        job::run(&self.options, work, |loader| self.selection.all(&self.paths, loader))
    }
}

impl Check {
    pub fn run(self) -> Ending {
        self.studies.assess(Purpose::Verdict)
    }
}
