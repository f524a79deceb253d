//! `rarefault campaign`

use std::path::PathBuf;

use clap::builder::RangedU64ValueParser;

use super::exit::Ending;
use super::flags::{OF_CAMPAIGN, hide_unless};
use super::shared::SharedArgs;
use crate::analysis::{CampaignOptions, OnsetChoice};
use crate::job::{Inquiry, JobOrder};
use crate::quantity::Seconds;
use crate::report::campaign::tables;

const MAX_ORDER: u64 = 8;
const MAX_COUNT: u64 = 1_000_000;

const AFTER_HELP: &str = "\
Exits with 1 if a cut set has fewer faults than a property's `min_order`, and with 3 if one cannot
be ruled out. --out also writes fmea.csv, cut-sets.csv and fault-tree.xml (Open-PSA).

Examples:
  rarefault campaign study.toml --out results
  rarefault campaign study.toml --order 1 --onsets all --fault glitch
  rarefault campaign study.toml --unprotected no_monitor --baseline results/report.json";

/// Inject each fault, and each set of faults, at many onsets: an FMEA, and the minimal cut sets
#[derive(clap::Args)]
#[command(after_help = AFTER_HELP, mut_args = |arg| hide_unless(OF_CAMPAIGN, arg))]
pub struct CampaignArgs {
    /// The study file
    study: PathBuf,
    /// The most faults in one run
    #[arg(long, value_name = "N", default_value_t = 2, value_parser = up_to(MAX_ORDER))]
    order: usize,
    /// A number of onsets, `all`, or times such as 0,2.5 or 3s [default: 20]
    #[arg(long, value_name = "N|all|TIMES", value_parser = onsets)]
    onsets: Option<OnsetChoice>,
    /// Runs at each onset, where chance has a part [default: 5]
    #[arg(long, value_name = "N", value_parser = up_to(MAX_COUNT))]
    repeats: Option<usize>,
    /// Only this fault; repeatable
    #[arg(long = "fault", value_name = "NAME")]
    faults: Vec<String>,
    /// A design with the safety mechanisms off, for the fault-tolerant time interval
    #[arg(long, value_name = "DESIGN")]
    unprotected: Option<String>,
    /// An earlier campaign's report.json: exit 1 if a cut set is new
    #[arg(long, value_name = "FILE")]
    baseline: Option<PathBuf>,
    /// Print the FMEA as CSV
    #[arg(long, conflicts_with = "json")]
    csv: bool,
    #[command(flatten)]
    shared: SharedArgs,
}

fn up_to(most: u64) -> RangedU64ValueParser<usize> {
    RangedU64ValueParser::new().range(1..=most)
}

fn onsets(text: &str) -> Result<OnsetChoice, String> {
    let time = |text: &str| {
        Seconds::parse(text).filter(|time| time.0 >= 0.0).ok_or_else(|| {
            format!("`{text}` is not a time from 0; give a number of onsets, `all`, or times such as 0,2.5,3s")
        })
    };
    match text.trim().parse::<u64>() {
        _ if text == "all" => Ok(OnsetChoice::All),
        Ok(count @ 1..=MAX_COUNT) => Ok(OnsetChoice::Count(count as usize)),
        Ok(1..) => Err(format!("this is over the limit of {MAX_COUNT}; try `all`")),
        _ => text
            .trim_end_matches(',')
            .split(',')
            .map(time)
            .collect::<Result<_, _>>()
            .map(OnsetChoice::Times),
    }
}

impl CampaignArgs {
    pub fn run(self) -> Ending {
        let Self { study, order, onsets, repeats, faults, unprotected, baseline, csv, shared } =
            self;
        let inquiry =
            Inquiry::Campaign(CampaignOptions { order, onsets, repeats, faults, unprotected });
        let order = JobOrder { baseline, ..shared.order(&[study], inquiry)? };
        shared.run(order, csv.then_some(tables::fmea_csv))
    }
}
