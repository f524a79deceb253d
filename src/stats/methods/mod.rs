//! The stopping rules, one small state machine to a file.

mod auto;
mod bht;
mod biet;
mod fixed_size;
mod hybrid;
mod precision;
pub(super) mod procedure;
mod sprt;
mod ssp;

pub use auto::runs_to_pass;
pub(super) use {
    auto::Auto, bht::Bht, biet::Biet, fixed_size::FixedSize, hybrid::Hybrid, precision::Precision,
    sprt::Sprt, ssp::Ssp,
};
