//! What a sample of numbers says about their mean and their quantiles.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::interval::Guarantee;
use super::search::{bisect, least_count};
use super::special::Beta;
use crate::quantity::Probability;

const MAX_BINS: usize = 20;

/// A number that is estimated. Null stands for what the runs cannot tell, or what is infinite.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct ValueInterval {
    pub estimate: Option<f64>,
    pub low: Option<f64>,
    pub high: Option<f64>,
    /// The least chance that `low` and `high` enclose the true value.
    pub confidence: f64,
    /// For a mean: the standard error over the estimate's magnitude.
    pub relative_error: Option<f64>,
    pub guarantee: Guarantee,
}

/// The values from `low` to `high`. One on an edge between two bins is in the upper.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Bin {
    pub low: f64,
    pub high: f64,
    pub count: u64,
}

/// The first three moments of some finite values.
#[derive(Clone, Copy, Debug)]
pub struct Moments {
    count: f64,
    pub mean: f64,
    /// The standard deviation.
    pub sigma: f64,
    skewness: f64,
}

impl Moments {
    pub fn of(values: impl Iterator<Item = f64> + Clone) -> Self {
        // Offsets from one of the values are exactly 0 where all are alike.
        let (count, origin) = (values.clone().count() as f64, values.clone().next().unwrap_or(0.0));
        let mean = origin + values.clone().map(|value| (value - origin) / count).sum::<f64>();
        // Powers of deviations in units of the largest neither overflow nor vanish.
        let unit =
            values.clone().fold(f64::MIN_POSITIVE, |most, value| most.max((value - mean).abs()));
        let central = |power| {
            values.clone().map(|value| libm::pow((value - mean) / unit, power)).sum::<f64>() / count
        };
        let sigma = unit * (central(2.0) * count / (count - 1.0)).sqrt();
        Self { count, mean, sigma, skewness: central(3.0) / libm::pow(central(2.0), 1.5) }
    }

    pub fn relative_error(self) -> Option<f64> {
        Some(self.sigma / self.count.sqrt() / self.mean.abs()).filter(|error| error.is_finite())
    }

    /// By Cochran's rule: whether a few large values decide the mean, so that its normal interval
    /// misses more often than it says.
    pub fn is_too_skewed(self) -> bool {
        self.count < 25.0 * self.skewness * self.skewness
    }

    /// Student's interval.
    pub fn interval(self, confidence: Probability) -> ValueInterval {
        let freedom = self.count - 1.0;
        let reach = (freedom > 0.0).then(|| {
            let share = Beta { a: 0.5, b: freedom / 2.0 }.upper_quantile(confidence.complement().0);
            (freedom * share / (1.0 - share) / self.count).sqrt() * self.sigma
        });
        ValueInterval {
            estimate: (self.count > 0.0).then_some(self.mean),
            low: reach.map(|reach| self.mean - reach),
            high: reach.map(|reach| self.mean + reach),
            confidence: confidence.0,
            relative_error: self.relative_error(),
            guarantee: Guarantee::Asymptotic,
        }
    }
}

/// The least value that a share `level` of all runs does not exceed, between two of the `sorted`
/// values. It misses with a chance of at most `risk`, whatever their law, if their number was
/// fixed beforehand. Ties only make it safer.
pub fn quantile(sorted: &[f64], Probability(level): Probability, risk: f64) -> [Option<f64>; 3] {
    let count = sorted.len() as u64;
    // The chances that at least `rank` of the values lie below the quantile, and that fewer do.
    let tails = |rank: u64| Beta::binomial(rank as f64, count as f64).tails(level);
    let low = bisect(1, count + 1, |rank| tails(rank).above > risk / 2.0) - 1;
    let high = bisect(1, count + 1, |rank| tails(rank).below <= risk / 2.0);
    let middle = ((count as f64 * level * (1.0 - f64::EPSILON)).ceil() as u64).max(1);
    let value = |rank: u64| sorted.get(rank.checked_sub(1)? as usize).copied();
    [middle, low, high].map(|rank| value(rank).filter(|value| value.is_finite()))
}

/// The fewest values with which [`quantile`] has both its bounds.
pub fn values_for_quantile(Probability(level): Probability, risk: f64) -> u64 {
    let ln_miss = libm::log1p(-level.min(1.0 - level));
    least_count(|count| count * ln_miss <= libm::log(risk / 2.0)).unwrap_or(u64::MAX)
}

/// Bins of equal width over the finite `sorted` values, or one for each value if they are few.
pub fn histogram(sorted: &[f64]) -> Vec<Bin> {
    let finite = &sorted[..sorted.partition_point(|value| *value < f64::INFINITY)];
    let alike = finite.chunk_by(|a, b| a == b).take(MAX_BINS + 1);
    let bins: Vec<Bin> =
        alike.map(|own| Bin { low: own[0], high: own[0], count: own.len() as u64 }).collect();
    if bins.len() <= MAX_BINS {
        return bins;
    }
    let (least, most) = (finite[0], finite[finite.len() - 1]);
    let edge = |bin: usize| match bin {
        MAX_BINS => (most, finite.len()),
        _ => {
            let edge = least + (most / MAX_BINS as f64 - least / MAX_BINS as f64) * bin as f64;
            (edge, finite.partition_point(|value| *value < edge))
        }
    };
    let bin = |((low, before), (high, after))| Bin { low, high, count: (after - before) as u64 };
    (0..MAX_BINS).map(|index| (edge(index), edge(index + 1))).map(bin).collect()
}
