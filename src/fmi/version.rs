//! The versions of the standard that are supported.

use std::fmt;

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Version {
    #[serde(rename = "2.0")]
    Fmi2,
    #[serde(rename = "3.0")]
    Fmi3,
}

impl fmt::Display for Version {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Fmi2 => "2.0",
            Self::Fmi3 => "3.0",
        })
    }
}
