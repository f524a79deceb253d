//! Exit codes, and which one wins where several apply.

use std::process::ExitCode;

use super::streams;
use crate::job::JobError;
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

pub type Ending = Result<Exit, JobError>;

/// Says why on standard error.
pub fn tell(error: JobError) -> Exit {
    streams::say(&error.to_string());
    match error {
        JobError::Refused(_) | JobError::Halted(Halt::Unloadable(_)) => Exit::BadInput,
        JobError::Halted(Halt::Broken(_) | Halt::OutOfTime(_)) => Exit::RunFailed,
        JobError::Halted(Halt::Interrupted) => Exit::Interrupted,
    }
}
