//! Where a value lies along an axis, and which values get a label.

use crate::quantity::significant;

/// Few enough for their labels to fit across a telephone.
const MAX_INTERVALS: f64 = 5.0;

#[derive(Clone, Debug)]
pub struct Scale {
    /// On a logarithmic scale, these are exponents.
    low: f64,
    high: f64,
    is_log: bool,
    pub ticks: Vec<(f64, String)>,
}

impl Scale {
    /// From exactly `low` to exactly `high`, with round ticks between.
    pub fn between(low: f64, high: f64) -> Self {
        let (low, high) = widen(low, high);
        Self::stepped(low, high, round_step((high - low) / MAX_INTERVALS))
    }

    /// Holds the finite `values` between round ends, in about `intervals` steps.
    pub fn linear(values: impl IntoIterator<Item = f64>, intervals: f64) -> Self {
        let (low, high) = range(values).unwrap_or((0.0, 1.0));
        let (low, high) = widen(low, high);
        let step = round_step((high - low) / intervals);
        Self::stepped((low / step).floor() * step, (high / step).ceil() * step, step)
    }

    /// Holds the positive `values` between powers of ten.
    pub fn log(values: impl IntoIterator<Item = f64>) -> Self {
        let (low, high) = range(values.into_iter().map(f64::log10)).unwrap_or((-3.0, 0.0));
        let high = high.ceil();
        let decades = (high - low.floor()).max(1.0);
        let step = (decades / MAX_INTERVALS).ceil();
        let intervals = (decades / step).ceil();
        let tick = |index: i32| labelled(10f64.powf(high - f64::from(index) * step), 1);
        let mut ticks: Vec<_> = (0..=intervals as i32).rev().map(tick).collect();
        if let [(first, _), _] = ticks[..] {
            ticks.splice(1..1, [2.0, 5.0].map(|digit| labelled(digit * first, 1)));
        }
        Self { low: high - intervals * step, high, is_log: true, ticks }
    }

    /// The whole numbers from 0, one for each name. Where there are many, only some are labelled.
    pub fn named(names: &[String]) -> Self {
        let every = names.len().div_ceil(MAX_INTERVALS as usize + 1).max(1);
        let ticks = (0..).zip(names).map(|(index, name)| (f64::from(index), name.clone()));
        let high = names.len() as f64 - 0.5;
        Self { low: -0.5, high, is_log: false, ticks: ticks.step_by(every).collect() }
    }

    /// From `low` to `high`, with round ticks that count in units of `size`.
    pub fn between_in(low: f64, high: f64, size: f64) -> Self {
        let Self { low, high, is_log, ticks } = Self::between(low / size, high / size);
        let ticks = ticks.into_iter().map(|(value, label)| (value * size, label)).collect();
        Self { low: low * size, high: high * size, is_log, ticks }
    }

    fn stepped(low: f64, high: f64, step: f64) -> Self {
        let first = (low / step - 1e-6).ceil();
        let values = (0..12).map(|index| (first + f64::from(index)) * step);
        let ticks = values.filter(|value| *value <= high + 1e-6 * step);
        Self { low, high, is_log: false, ticks: ticks.map(|value| labelled(value, 12)).collect() }
    }

    /// From 0 to 100. What lies beyond an end, as zero does on a log scale, is put at that end.
    pub fn percent(&self, value: f64) -> f64 {
        let value = if self.is_log { value.log10() } else { value };
        let share = (value - self.low) / (self.high - self.low);
        if share.is_nan() { 0.0 } else { (1e4 * share.clamp(0.0, 1.0)).round() / 100.0 }
    }
}

fn labelled(value: f64, digits: usize) -> (f64, String) {
    // Adding zero turns −0 into 0.
    (value, significant(value + 0.0, digits).replacen('-', "−", usize::from(value < 0.0)))
}

/// The least and the greatest of the finite values.
pub fn range(values: impl IntoIterator<Item = f64>) -> Option<(f64, f64)> {
    let points = values.into_iter().filter(|value| value.is_finite()).map(|value| (value, value));
    points.reduce(|(low, high), (value, _)| (low.min(value), high.max(value)))
}

/// Gives some room to a value that is constant but for rounding.
fn widen(low: f64, high: f64) -> (f64, f64) {
    match low.abs().max(high.abs()) {
        size if size < 1e-300 => (0.0, 1.0),
        size if high - low <= 1e-10 * size => (low - 0.1 * size, high + 0.1 * size),
        _ => (low, high),
    }
}

/// The least of 1, 2 or 5 times a power of ten that is at least `step`.
fn round_step(step: f64) -> f64 {
    let power = 10f64.powf(step.log10().floor());
    let mut rounded = [1.0, 2.0, 5.0].into_iter().map(|digit| digit * power);
    rounded.find(|round| *round >= step * (1.0 - 1e-9)).unwrap_or(10.0 * power)
}
