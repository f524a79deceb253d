//! The importer: FMI 2.0 and 3.0 co-simulation behind one interface.
//!
//! A [`Package`] is an unpacked FMU with its [`Description`]; opening one runs none of its code.
//! Its [`Binary`] goes to a worker process, which loads it as a [`LoadedFmu`] and steps an
//! [`Instance`].

#![allow(unsafe_code)]

mod abi;
mod archive;
mod arrays;
mod binary;
mod calls;
mod component;
mod description;
mod error;
mod host;
mod instance;
mod isolated;
mod library;
mod messages;
mod model_variables;
mod native;
mod package;
mod ports;
mod python;
mod recipe;
mod sources;
mod structure;
mod units;
mod variable;
mod version;
pub mod xml;

#[cfg(test)]
mod tests;

pub use archive::{inner_path, unpack_archive, write_archive};
pub use arrays::{Array, array_name};
pub use binary::Binary;
pub use calls::{DirectStep, Stepped};
pub use component::Setup;
pub use description::{Capabilities, Description};
pub use error::FmiError;
pub use host::serve_as_host;
pub use instance::{Instance, LoadedFmu};
pub use isolated::HOST_ARGUMENTS;
pub use messages::{log_everything, take_warning};
pub use model_variables::Counts;
pub use native::FmuState;
pub use package::Package;
pub use ports::Ports;
pub use units::{Conversion, PhysicalUnit, UnitDefinitions};
pub use variable::{Causality, Kind, Port, Value, Variability, Variable};
pub use version::Version;
