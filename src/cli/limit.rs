//! `rarefault limit`

use std::path::PathBuf;

use super::exit::Ending;
use super::job::{self, Work};
use super::selection::{BASE, Chosen, GridPoint, Selection};
use crate::analysis::Request;
use crate::study::Study;

const AFTER_HELP: &str = "\
It answers for each property that has a threshold, in `base` or in each --design.

Examples:
  rarefault limit study.toml --fault glitch
  rarefault limit study.toml --all --relative-error 0.02";

/// Find the highest fault rate that still meets the threshold
#[derive(clap::Args)]
#[command(after_help = AFTER_HELP, group = clap::ArgGroup::new("which").required(true))]
pub struct Limit {
    /// The study file
    study: PathBuf,
    /// Search the rate of this fault
    #[arg(long, value_name = "NAME", group = "which")]
    fault: Option<String>,
    /// Search one factor on the rates of all faults
    #[arg(long, group = "which")]
    all: bool,
    #[command(flatten)]
    selection: Selection,
    #[command(flatten)]
    options: job::Options,
}

impl Limit {
    pub fn run(self) -> Ending {
        job::run(&self.options, Work::Limit { fault: self.fault.as_deref() }, |loader| {
            let (named, base) = (&self.selection.designs, vec![BASE.into()]);
            let names = if named.is_empty() { &base } else { named };
            let study = Study::read(&self.study)?;
            let mut chosen = self.selection.of_study(&study, names, &[GridPoint::new()], loader)?;
            if self.selection.properties.is_empty() {
                chosen.iter_mut().for_each(keep_thresholds);
            }
            Ok(chosen)
        })
    }
}

/// Leaves out what is only estimated, unless that is all there is: the analysis then says why not.
fn keep_thresholds(Chosen { request: Request { design, properties, .. }, .. }: &mut Chosen) {
    let has_threshold = |index: &usize| design.properties[*index].max_failure.is_some();
    if properties.iter().any(has_threshold) {
        properties.retain(has_threshold);
    }
}
