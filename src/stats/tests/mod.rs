//! The calibration benchmark compiles these files without their `#[test]` functions, so whatever
//! the tests share lives in `testing.rs`.

mod auto;
mod comparisons;
mod intervals;
mod published;
mod rules;
mod sample;
mod special;
