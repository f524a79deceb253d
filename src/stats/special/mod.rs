//! Special functions, accurate far into the tails and for billions of runs.
//!
//! All transcendental functions come from `libm`, so that results are the same on every platform.

mod beta;
mod normal;

pub use beta::{Beta, ln_beta};
pub use normal::{normal_cdf, normal_quantile};
