//! `--set`, and a flag for each key of `[analysis]`. The study's own rules check their values.

use clap::builder::{PossibleValue, TypedValueParser};
use clap::{Arg, ArgAction, ArgMatches, Command, Error};

use crate::diagnostic::Diagnostic;
use crate::study::{Method, Override};

/// Each key, with the name of its value and its help.
const KEYS: [(&str, &str, &str); 12] = [
    ("method", "NAME", "The statistical method [default: auto]"),
    ("seed", "N", "The same seed gives the same runs; `random` picks one [default: 1]"),
    ("confidence", "P", "Of every interval, and of the verdict of `auto` [default: 0.99]"),
    ("evidence", "WHAT", "With `exact`, only proof gives a verdict [default: estimate]"),
    (
        "relative_error",
        "E",
        "Where an estimate stops: standard error over estimate [default: 0.05]",
    ),
    ("runs", "N", "Exactly this many runs, for `mc` and `measure`"),
    ("max_runs", "N", "The budget of one result, learning included [default: 10000000]"),
    ("max_time", "TIME", "The budget of one result by the clock, such as 90 or 10min"),
    ("run_timeout", "TIME", "The longest that one run may take"),
    ("regression_factor", "F", "Go on until a rise by this factor would show [with --baseline: 2]"),
    ("on_stop", "WHAT", "If an FMU ends the simulation itself [default: error]"),
    ("on_error", "WHAT", "If a run cannot be completed [default: abort]"),
];

/// Each table of parameters, with an example.
const TABLES: [(&str, &str); 9] = [
    ("sprt", "alpha=0.01,beta=0.01,delta=0.001"),
    ("biet", "half_width=0.01,coverage=0.99"),
    ("hybrid", "switch_at=0.95,sprt_trials=5"),
    ("bht", "bayes_factor=1000"),
    ("ssp", "alpha=0.01,beta=0.01,delta=0.001"),
    ("apmc", "epsilon=0.01"),
    ("ceil", "rounds=25,round_runs=10000"),
    ("cesva", "rounds=20,smoothing=0.2"),
    ("his", "initial_rate=0.1"),
];

/// The keys that bear on a single run.
const OF_ONE_RUN: [&str; 3] = ["seed", "run_timeout", "on_stop"];

/// Those that bear on a campaign, and on measures.
pub const OF_CAMPAIGN: &[&str] =
    &["seed", "max_runs", "max_time", "run_timeout", "on_stop", "on_error"];
pub const OF_MEASURES: &[&str] = &[
    "seed",
    "confidence",
    "relative_error",
    "runs",
    "max_runs",
    "max_time",
    "run_timeout",
    "on_stop",
];

const HEADING: &str = "Analysis (each wins over its key in [analysis])";

/// Hides a flag of the analysis unless it is `used`. It is still taken, so that a script can give
/// every command the same options.
pub fn hide_unless(used: &[&str], arg: Arg) -> Arg {
    let is_unused =
        arg.get_help_heading() == Some(HEADING) && !used.contains(&arg.get_id().as_str());
    arg.hide(is_unused)
}

/// What the command line lays over a study. `ALL` is false for a command that makes one run.
#[derive(Default)]
pub struct Flags<const ALL: bool> {
    sets: Vec<String>,
    values: Vec<(&'static str, String)>,
}

impl<const ALL: bool> Flags<ALL> {
    /// The flags come last, so they win.
    pub fn overrides(&self) -> Result<Vec<Override>, Diagnostic> {
        let sets = self.sets.iter().map(|set| Override::parse(set));
        let flags = self.values.iter().map(|(key, value)| {
            Override::flag(&format!("--{}", long(key)), &format!("analysis.{key}"), value)
        });
        sets.chain(flags).collect()
    }

    pub fn warn_unless(&self, used: &[&str], command: &str) {
        for (key, _) in self.values.iter().filter(|(key, _)| !used.contains(key)) {
            log::warn!("`--{}` has no effect on `{command}`", long(key));
        }
    }

    /// As `KEY=VALUE`, those that are needed to repeat a run whose seed is known.
    pub fn of_one_run(&self) -> Vec<String> {
        let flags = self.values.iter().filter(|(key, _)| OF_ONE_RUN[1..].contains(key));
        let flags = flags.map(|(key, value)| format!("analysis.{key}={value}"));
        self.sets.iter().cloned().chain(flags).collect()
    }
}

fn long(key: &str) -> String {
    key.replace('_', "-")
}

impl<const ALL: bool> clap::Args for Flags<ALL> {
    fn augment_args(command: Command) -> Command {
        let set = Arg::new("set")
            .long("set")
            .value_name("KEY=VALUE")
            .action(ArgAction::Append)
            .help_heading("Study")
            .help("Set a key of the study, such as faults.ego.rate=0.01; repeatable");
        let flag = |key: &'static str| {
            Arg::new(key)
                .long(long(key).leak() as &str)
                .allow_negative_numbers(true)
                .hide(!ALL && !OF_ONE_RUN.contains(&key))
                .help_heading(HEADING)
        };
        let keys = KEYS.map(|(key, value, help)| {
            flag(key).value_name(value).help(help).value_parser(Offered(match key {
                "method" => &Method::NAMES,
                "evidence" => &["estimate", "exact"],
                "on_stop" => &["error", "hold"],
                "on_error" => &["abort", "violation"],
                _ => &[],
            }))
        });
        let tables = TABLES.map(|(key, example)| {
            let help = format!("Parameters, such as {example}");
            flag(key).value_name("KEY=VALUE,…").action(ArgAction::Append).help(help)
        });
        command.arg(set).args(keys).args(tables)
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl<const ALL: bool> clap::FromArgMatches for Flags<ALL> {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, Error> {
        let given = |key| matches.get_many::<String>(key).into_iter().flatten().cloned();
        let braced =
            |list: String| if list.starts_with('{') { list } else { format!("{{{list}}}") };
        let keys = KEYS.iter().flat_map(|&(key, ..)| given(key).map(move |value| (key, value)));
        let tables =
            TABLES.iter().flat_map(|&(key, _)| given(key).map(move |list| (key, braced(list))));
        Ok(Self { sets: given("set").collect(), values: keys.chain(tables).collect() })
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), Error> {
        Self::from_arg_matches(matches).map(|flags| *self = flags)
    }
}

/// Takes any text, and offers these words in the help and to completions.
#[derive(Clone)]
struct Offered(&'static [&'static str]);

impl TypedValueParser for Offered {
    type Value = String;

    fn parse_ref(
        &self,
        _: &Command,
        _: Option<&Arg>,
        value: &std::ffi::OsStr,
    ) -> Result<String, Error> {
        Ok(value.to_string_lossy().into())
    }

    fn possible_values(&self) -> Option<Box<dyn Iterator<Item = PossibleValue> + '_>> {
        let words = self.0.iter().copied().map(PossibleValue::new);
        (!self.0.is_empty()).then(|| Box::new(words) as _)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_key_of_the_analysis_table_has_a_flag() {
        let schema = crate::study::schema();
        let keys = schema["properties"]["analysis"]["properties"].as_object().unwrap().keys();
        let flags = KEYS.iter().map(|key| key.0).chain(TABLES.iter().map(|table| table.0));
        assert_eq!(Vec::from_iter(keys), Vec::from_iter(flags));
    }
}
