//! The importer: FMI 2.0 and 3.0 co-simulation behind one interface.
//!
//! A [`Package`] is an unpacked FMU with its [`Description`]; opening one runs none of its code.
//! Its [`Binary`] goes to a worker process, which loads it as a [`Library`] and steps an
//! [`Instance`].

#![allow(unsafe_code)]

mod abi;
mod archive;
mod component;
mod description;
mod error;
mod instance;
mod library;
mod model_variables;
mod package;
mod ports;
mod sources;
mod variable;
mod version;
mod xml;

#[cfg(test)]
mod tests;

pub use archive::write_archive;
pub use description::{Capabilities, Description};
pub use error::FmiError;
pub use instance::{Instance, State, Stepped};
pub use library::Library;
pub use model_variables::Counts;
pub use package::{Binary, Package};
pub use ports::Ports;
pub use variable::{Causality, Kind, Port, Value, Variability, Variable};
pub use version::Version;
