//! Searches for the point at which a condition turns true. Each takes at most 128 looks.

/// The least number in `low..=high` that meets `condition`, which is taken to hold at `high`.
pub fn bisect(mut low: u64, mut high: u64, condition: impl Fn(u64) -> bool) -> u64 {
    while low < high {
        let middle = low + (high - low) / 2;
        if condition(middle) {
            high = middle;
        } else {
            low = middle + 1;
        }
    }
    high
}

/// [`bisect`] to the last bit. The ends must not be negative: such floats sort as their bits do.
pub fn bisect_float(low: f64, high: f64, condition: impl Fn(f64) -> bool) -> f64 {
    f64::from_bits(bisect(low.to_bits(), high.to_bits(), |bits| condition(f64::from_bits(bits))))
}

/// The least count that meets `condition`, if there is one that a float holds exactly.
pub fn least_count(condition: impl Fn(f64) -> bool) -> Option<u64> {
    let high = (0..=f64::MANTISSA_DIGITS).map(|bit| 1 << bit).find(|&n| condition(n as f64))?;
    Some(bisect(high / 2, high, |n| condition(n as f64)))
}
