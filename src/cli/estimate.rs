//! `rarefault estimate`

use super::check::Studies;
use super::exit::Ending;
use crate::job::Inquiry;

const AFTER_HELP: &str = "\
Exits with 3 if an estimate misses its precision within the budget.

Examples:
  rarefault estimate study.toml
  rarefault estimate study.toml --relative-error 0.02 --max-time 10min --out results
  rarefault estimate study.toml --method mc --runs 10000 --json";

/// Estimate the probability that each property is violated, however rare
#[derive(clap::Args)]
#[command(after_help = AFTER_HELP)]
pub struct EstimateArgs {
    #[command(flatten)]
    studies: Studies,
}

impl EstimateArgs {
    pub fn run(self) -> Ending {
        self.studies.run(Inquiry::Estimate)
    }
}
