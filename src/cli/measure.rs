//! `rarefault measure`

use std::path::PathBuf;

use super::exit::Ending;
use super::flags::{OF_MEASURES, hide_unless};
use super::shared::SharedArgs;
use crate::job::Inquiry;

const AFTER_HELP: &str = "\
Without --runs, it goes on until each mean has the relative error that is asked for, and exits
with 3 if the budget ends first. With --out, measures.csv has a row for each run.

Examples:
  rarefault measure study.toml --runs 10000 --out results
  rarefault measure study.toml --relative-error 0.01 --sweep faults.glitch.rate=0.01,0.1";

/// Give the mean, the quantiles and a histogram of each value in [measures]
#[derive(clap::Args)]
#[command(after_help = AFTER_HELP, mut_args = |arg| hide_unless(OF_MEASURES, arg))]
pub struct MeasureArgs {
    /// The study file
    study: PathBuf,
    /// Measure at each of these values of a key; repeat it for a grid
    #[arg(long, value_name = "KEY=V1,V2,…")]
    sweep: Vec<String>,
    #[command(flatten)]
    shared: SharedArgs,
}

impl MeasureArgs {
    pub fn run(self) -> Ending {
        let order = self.shared.order(&[self.study], Inquiry::Measure { sweep: self.sweep })?;
        self.shared.run(order, None)
    }
}
