//! The standard normal distribution.

use std::f64::consts::{FRAC_1_SQRT_2, TAU};

use libm::{erfc, exp, log};

/// The probability that a standard normal variable is at most `z`.
pub fn normal_cdf(z: f64) -> f64 {
    0.5 * erfc(-z * FRAC_1_SQRT_2)
}

/// The inverse of [`normal_cdf`]. For a small upper tail, negate the quantile of that tail.
pub fn normal_quantile(p: f64) -> f64 {
    if p > 0.5 {
        return -normal_quantile(1.0 - p);
    }
    if p <= 0.0 {
        return f64::NEG_INFINITY;
    }
    // Abramowitz and Stegun 26.2.23 gives three digits, and each step of Halley's triples them.
    let t = (-2.0 * log(p)).sqrt();
    let mut z = (2.515517 + t * (0.802853 + t * 0.010328))
        / (1.0 + t * (1.432788 + t * (0.189269 + t * 0.001308)))
        - t;
    for _ in 0..2 {
        let newton = (normal_cdf(z) - p) / exp(-0.5 * z * z) * TAU.sqrt();
        z -= newton / (1.0 + 0.5 * z * newton);
    }
    z
}
