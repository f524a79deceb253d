//! Exit codes, and which one wins where several apply.

use std::process::ExitCode;

use super::streams;
use crate::diagnostic::Diagnostic;
use crate::report::Grade;
use crate::sim::Halt;

/// In rising precedence, so the exit of a command is the greatest that applies.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Exit {
    Done,
    Unsettled,
    Unexpected,
    RunFailed,
    BadInput,
    Interrupted,
}

impl From<Exit> for ExitCode {
    fn from(exit: Exit) -> Self {
        Self::from(match exit {
            Exit::Done => 0,
            Exit::Unexpected => 1,
            Exit::BadInput => 2,
            Exit::Unsettled => 3,
            Exit::RunFailed => 4,
            Exit::Interrupted => 130,
        })
    }
}

impl From<Grade> for Exit {
    fn from(grade: Grade) -> Self {
        match grade {
            Grade::Fine => Self::Done,
            Grade::Unsettled => Self::Unsettled,
            Grade::Unexpected => Self::Unexpected,
            Grade::Aborted => Self::RunFailed,
        }
    }
}

pub type Ending = Result<Exit, Stop>;

/// What keeps a command from its end.
#[derive(Debug)]
pub enum Stop {
    Refused(Diagnostic),
    Halted(Halt),
}

impl From<Diagnostic> for Stop {
    fn from(diagnostic: Diagnostic) -> Self {
        Self::Refused(diagnostic)
    }
}

impl From<Halt> for Stop {
    fn from(halt: Halt) -> Self {
        Self::Halted(halt)
    }
}

impl Stop {
    /// Says why on standard error.
    pub fn tell(self) -> Exit {
        let (text, exit) = match self {
            Self::Refused(diagnostic) => (diagnostic.to_string(), Exit::BadInput),
            Self::Halted(Halt::Unloadable(why)) => (format!("error: {why}"), Exit::BadInput),
            Self::Halted(Halt::Broken(why)) => (format!("error: {why}"), Exit::RunFailed),
            Self::Halted(Halt::Interrupted) => ("interrupted".into(), Exit::Interrupted),
        };
        streams::say(&text);
        exit
    }
}
