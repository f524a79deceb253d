//! The worker pool and the co-simulation master, through the real binary, with FMUs that misbehave.

mod bench;
#[path = "../common/mod.rs"]
pub mod common;
mod endings;
mod failures;
#[path = "../fmus/mod.rs"]
pub mod fmus;
mod master;
mod reuse;
mod sharing;
mod standard;
mod stored;
mod wine;
