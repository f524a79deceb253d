//! A failure of an FMU's native code to load, or to do what it was asked.

use serde::{Deserialize, Serialize};

/// It is one pointer wide, so that a successful call returns in a register.
#[derive(Debug, Serialize, Deserialize, thiserror::Error)]
#[error("{}", .0.message)]
pub struct FmiError(Box<ErrorDetails>);

#[derive(Debug, Serialize, Deserialize)]
struct ErrorDetails {
    message: String,
    is_fatal: bool,
}

impl FmiError {
    #[cold]
    pub(super) fn new(message: String) -> Self {
        Self(Box::new(ErrorDetails { message, is_fatal: false }))
    }

    #[cold]
    pub(super) fn fatal(message: String) -> Self {
        Self(Box::new(ErrorDetails { message, is_fatal: true }))
    }

    /// Whether the library is corrupt, so that the process must not run it again.
    pub fn is_fatal(&self) -> bool {
        self.0.is_fatal
    }
}
