//! `rarefault limit`

use std::path::PathBuf;

use super::exit::Ending;
use super::shared::SharedArgs;
use crate::job::Inquiry;

const AFTER_HELP: &str = "\
It answers for each property that has a threshold, in `base` or in each --design.

Examples:
  rarefault limit study.toml --fault glitch
  rarefault limit study.toml --all --relative-error 0.02";

/// Find the highest fault rate that still meets the threshold
#[derive(clap::Args)]
#[command(after_help = AFTER_HELP, group = clap::ArgGroup::new("which").required(true))]
pub struct LimitArgs {
    /// The study file
    study: PathBuf,
    /// Search the rate of this fault
    #[arg(long, value_name = "NAME", group = "which")]
    fault: Option<String>,
    /// Search one factor on the rates of all faults
    #[arg(long, group = "which")]
    all: bool,
    #[command(flatten)]
    shared: SharedArgs,
}

impl LimitArgs {
    pub fn run(self) -> Ending {
        self.shared
            .run(self.shared.order(&[self.study], Inquiry::Limit { fault: self.fault })?, None)
    }
}
