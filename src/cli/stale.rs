//! Clears the folder of `--out` of old verdicts when a job cannot start.

use std::path::PathBuf;

use super::streams;
use crate::job;

/// The command line may be what is wrong, so this reads it without the parser.
pub fn withdraw(commands: &clap::Command) {
    let words = std::env::args_os().skip(1).map(|word| word.to_string_lossy().into_owned());
    let words = Vec::from_iter(words);
    let command = words.first().and_then(|name| commands.find_subcommand(name));
    // Every command that ends in a report can resume.
    if !command.is_some_and(|it| it.get_arguments().any(|flag| flag.get_id() == "resume")) {
        return;
    }
    let out = words.iter().enumerate().rev().find_map(|(at, word)| match word.as_str() {
        "--out" | "-o" => words.get(at + 1).map(String::as_str),
        _ => ["--out=", "-o=", "-o"].into_iter().find_map(|flag| word.strip_prefix(flag)),
    });
    let inputs =
        words.iter().flat_map(|word| [word.as_str(), word.split_once('=').map_or("", |it| it.1)]);
    let inputs = Vec::from_iter(inputs.map(PathBuf::from));
    if let Some(kept) = out.and_then(|out| job::withdraw_verdicts(out.as_ref(), &inputs)) {
        streams::say(&format!(
            "note: of the earlier job's reports, only `{}` is kept",
            kept.display()
        ));
    }
}
