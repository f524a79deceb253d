//! `rarefault compare`

use std::path::PathBuf;

use super::exit::Ending;
use super::shared::SharedArgs;
use crate::job::Inquiry;
use crate::report::csv;

const AFTER_HELP: &str = "\
Each gets a ratio to the first, which is `base` unless --design names two others.

Examples:
  rarefault compare study.toml
  rarefault compare study.toml --sweep faults.glitch.rate=0.001,0.01,0.1 --csv
  rarefault compare study.toml --sweep faults.glitch.rate=0.01,0.1 \\
      --sweep faults.glitch.duration=0.5,1,2 --out results";

/// Rank designs, or the values of a key, by their failure probability
#[derive(clap::Args)]
#[command(after_help = AFTER_HELP)]
pub struct CompareArgs {
    /// The study file
    study: PathBuf,
    /// Compare these values of a key, in `base` or each --design; repeat it for a grid
    #[arg(long, value_name = "KEY=V1,V2,…")]
    sweep: Vec<String>,
    /// Print the results as CSV; --out writes the same as compare.csv
    #[arg(long, conflicts_with = "json")]
    csv: bool,
    #[command(flatten)]
    shared: SharedArgs,
}

impl CompareArgs {
    pub fn run(self) -> Ending {
        let order = self.shared.order(&[self.study], Inquiry::Compare { sweep: self.sweep })?;
        self.shared.run(order, self.csv.then_some(csv::comparison))
    }
}
