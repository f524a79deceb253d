//! From a study file to a validated [`Design`], with errors that point at their cause.
//!
//! A file becomes a `tree` that `shape` checks against the tables in `keys`. A design and the
//! command line's [`Override`]s are further layers over that tree. The [`Loader`] then opens the
//! FMUs and resolves every name. `docs/study-file.md` describes the format.

mod analysis;
mod arrays;
mod cautions;
mod common_causes;
mod connections;
mod design;
mod draws;
mod effects;
mod faults;
mod fmus;
mod inputs;
mod items;
mod keys;
mod layers;
mod life;
mod loader;
mod measures;
mod overrides;
mod parameters;
mod properties;
mod random;
mod schema;
mod scope;
mod shape;
mod signals;
mod slips;
mod tables;
#[cfg(test)]
mod tests;
mod tree;

pub use connections::can_wire;
pub use design::{
    Analysis, Design, LearningSchedule, LifeLimit, Method, OnError, Property, UsedFile,
};
pub use fmus::{MAX_FMUS, own_step, step_against};
pub use layers::Study;
pub use loader::{BUILTIN, Loader};
pub use overrides::Override;
pub use parameters::can_hold;
pub use schema::schema;
pub use signals::start_value;
pub use tree::toml_string;
