//! The command line: one file for each command, over the options that they share.
//! It parses, prints and picks exit codes; the work is in `job`.
//!
//! `docs/commands.md` is its manual.

mod campaign;
mod check;
mod compare;
mod completions;
mod estimate;
mod exit;
mod flags;
mod init;
mod inspect;
mod limit;
mod measure;
mod monitor;
mod notes;
mod progress;
mod replay;
mod schema;
mod shared;
mod simulate;
mod stale;
mod streams;
mod workers;

use std::process::ExitCode;

use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};

const AFTER_HELP: &str = "\
Examples:
  rarefault init --example ffcs            write a bundled study and its FMUs
  rarefault init plant.fmu control.fmu     or a first study for your own
  rarefault check study.toml --out results

Exit codes:
  0    done; for `check`, every verdict is as expected
  1    a verdict is not as expected, or a result is worse than in --baseline
  2    the command line, the study or an FMU is wrong
  3    a verdict is inconclusive, or an estimate missed its precision
  4    a run could not be completed
  130  interrupted";

/// How likely is a model to break its requirement when its parts fail at random?
///
/// rarefault co-simulates FMUs, injects random faults, and checks bounded temporal logic on each
/// run. It answers with a verdict or a probability, however small.
#[derive(Parser)]
#[command(name = "rarefault", bin_name = "rarefault", version, after_help = AFTER_HELP)]
#[command(max_term_width = 100, args_override_self = true)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Check(check::CheckArgs),
    Estimate(estimate::EstimateArgs),
    Compare(compare::CompareArgs),
    Limit(limit::LimitArgs),
    Campaign(campaign::CampaignArgs),
    Measure(measure::MeasureArgs),
    Simulate(simulate::SimulateArgs),
    Replay(replay::ReplayArgs),
    Monitor(monitor::MonitorArgs),
    Inspect(inspect::InspectArgs),
    Init(init::InitArgs),
    Completions(completions::CompletionsArgs),
    Schema(schema::SchemaArgs),
}

pub fn run() -> ExitCode {
    let parsed = Cli::command().try_get_matches().and_then(|matches| {
        let quiet = matches.subcommand().and_then(|(_, own)| own.try_get_one("quiet").ok()?);
        notes::show(quiet == Some(&true));
        Cli::from_arg_matches(&matches)
    });
    let cli = parsed.unwrap_or_else(|error| {
        if error.use_stderr() {
            stale::withdraw(&Cli::command());
        }
        error.exit()
    });
    let ending = match cli.command {
        Command::Check(command) => command.run(),
        Command::Estimate(command) => command.run(),
        Command::Compare(command) => command.run(),
        Command::Limit(command) => command.run(),
        Command::Campaign(command) => command.run(),
        Command::Measure(command) => command.run(),
        Command::Simulate(command) => command.run(),
        Command::Replay(command) => command.run(),
        Command::Monitor(command) => command.run(),
        Command::Inspect(command) => command.run(),
        Command::Init(command) => command.run(),
        Command::Completions(command) => command.run(Cli::command()),
        Command::Schema(command) => command.run(),
    };
    let exit = ending.unwrap_or_else(|error| {
        let exit = exit::tell(error);
        stale::withdraw(&Cli::command());
        exit
    });
    exit.into()
}
