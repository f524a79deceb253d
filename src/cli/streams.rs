//! Standard output and standard error. A reader that has gone is no error, and never a panic.

use std::io::{self, BufWriter, IsTerminal, Write};

use crate::diagnostic::Diagnostic;
use crate::job::Message;
use crate::report::words::printable;

/// Gives standard output to `write`.
pub fn print_with(write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<(), Diagnostic> {
    let mut stdout = BufWriter::new(io::stdout().lock());
    match write(&mut stdout).and_then(|()| stdout.flush()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(Diagnostic::new(format!("cannot write to standard output: {error}")))
        }
        _ => Ok(()),
    }
}

pub fn print(text: &str) -> Result<(), Diagnostic> {
    print_with(|stdout| stdout.write_all(text.as_bytes()))
}

/// Prints lines that may hold a user's text.
pub fn print_lines(text: &str) -> Result<(), Diagnostic> {
    print(&harmless(text))
}

/// Writes lines to standard error.
pub fn say(text: &str) {
    let _ = io::stderr().write_all(harmless(text).as_bytes());
}

/// The same where a line of progress may be showing, which is then drawn again below.
pub fn say_over_progress(text: &str) {
    if is_live(&io::stderr()) {
        let _ = write!(io::stderr(), "\r\x1b[K");
    }
    say(text);
}

fn harmless(text: &str) -> String {
    text.lines().map(|line| printable(line) + "\n").collect()
}

/// Whether `stream` is a terminal that can move its cursor.
pub fn is_live(stream: &impl IsTerminal) -> bool {
    stream.is_terminal() && std::env::var_os("TERM").is_none_or(|name| name != "dumb")
}

/// For standard output, by the conventions of `NO_COLOR` and `CLICOLOR_FORCE`.
pub fn wants_colour() -> bool {
    let value = |name| std::env::var_os(name).filter(|value| !value.is_empty());
    let is_forced = value("CLICOLOR_FORCE").is_some_and(|value| value != "0");
    value("NO_COLOR").is_none() && (is_forced || is_live(&io::stdout()))
}

/// What goes to standard error unless `--quiet`.
#[derive(clap::Args, Clone, Copy)]
pub struct Voice {
    /// Print the answer alone: no progress, notes or explanations
    #[arg(short, long, help_heading = "Output")]
    pub quiet: bool,
}

impl Voice {
    pub fn note(self, text: &str) {
        if !self.quiet {
            say(&format!("note: {text}"));
        }
    }

    pub fn tell(self, message: Message) {
        match message {
            Message::Note(text) => self.note(text),
            Message::Warning(_) if self.quiet => {}
            Message::Warning(text) | Message::Alert(text) => say(&format!("warning: {text}")),
            Message::Part { .. } | Message::Progress(_) => {}
        }
    }
}
