//! `rarefault completions`

use clap_complete::Shell;

use super::exit::{Ending, Exit};
use super::streams;

const AFTER_HELP: &str = "\
Examples:
  source <(rarefault completions bash)
  rarefault completions fish > ~/.config/fish/completions/rarefault.fish";

/// Print a script that completes commands and options in a shell
#[derive(clap::Args)]
#[command(after_help = AFTER_HELP)]
pub struct CompletionsArgs {
    /// The shell that will read it
    shell: Shell,
}

impl CompletionsArgs {
    pub fn run(self, mut command: clap::Command) -> Ending {
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut command, "rarefault", &mut script);
        streams::print_with(|stdout| stdout.write_all(&script))?;
        Ok(Exit::Done)
    }
}
