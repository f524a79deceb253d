//! `rarefault check`

use std::path::PathBuf;

use super::exit::Ending;
use super::shared::SharedArgs;
use crate::job::{Inquiry, JobOrder};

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
pub struct CheckArgs {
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
    /// Exit 1 also where a formula or limit of the baseline has changed, or a result is gone
    #[arg(long, requires = "baseline")]
    strict_baseline: bool,
    #[command(flatten)]
    shared: SharedArgs,
}

impl Studies {
    pub fn run(self, inquiry: Inquiry) -> Ending {
        let order = JobOrder {
            baseline: self.baseline,
            strict_baseline: self.strict_baseline,
            ..self.shared.order(&self.paths, inquiry)?
        };
        self.shared.run(order, None)
    }
}

impl CheckArgs {
    pub fn run(self) -> Ending {
        self.studies.run(Inquiry::Check)
    }
}
