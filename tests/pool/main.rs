//! The worker pool and the co-simulation master, through the real binary, with units that misbehave.

mod bench;
#[path = "../common/mod.rs"]
pub mod common;
mod endings;
mod failures;
mod master;
mod reuse;
#[path = "../units/mod.rs"]
pub mod units;
