//! An importance-sampling estimate, and the diagnostics that say whether to believe it.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::quantity::{Probability, significant};
use crate::stats::{Guarantee, Interval, normal_quantile};
use crate::tuning::NEGLECTED;

/// The largest weights that are kept for the shape of the tail.
const TAIL: usize = 300;
const MIN_EFFECTIVE_SIZE: f64 = 100.0;
const MAX_SHARE: f64 = 0.04;
/// Above this shape, Vehtari and others find that a mean of weights converges too slowly to use.
const MAX_TAIL_SHAPE: f64 = 0.7;
/// In standard errors.
const MAX_DISAGREEMENT: f64 = 3.5;

/// The weights of the violating runs among some runs.
#[derive(Clone, Default)]
pub struct Weights {
    pub runs: u64,
    pub violations: u64,
    /// The sums of the first three powers, for the even runs and for the odd ones.
    sums: [[f64; 3]; 2],
    /// As bits, which order as positive numbers do.
    largest: BinaryHeap<Reverse<u64>>,
}

impl Weights {
    /// Takes a violating run, which `runs` counts or will count.
    pub fn add(&mut self, run: u64, weight: f64) {
        self.violations += 1;
        let sums = &mut self.sums[(run % 2) as usize];
        *sums = [sums[0] + weight, sums[1] + weight * weight, sums[2] + weight.powi(3)];
        if self.largest.len() <= TAIL {
            self.largest.push(Reverse(weight.to_bits()));
        } else if let Some(mut least) = self.largest.peek_mut() {
            least.0 = least.0.max(weight.to_bits());
        }
    }

    fn sum(&self, power: usize) -> f64 {
        self.sums[0][power - 1] + self.sums[1][power - 1]
    }

    pub fn estimate(&self) -> f64 {
        self.sum(1) / self.runs.max(1) as f64
    }

    pub fn effective_size(&self) -> f64 {
        if self.sum(2).is_normal() { self.sum(1) / self.sum(2) * self.sum(1) } else { 0.0 }
    }

    /// The standard error over the estimate. Even equal weights leave that of a run or two.
    pub fn relative_error(&self) -> f64 {
        let runs = self.runs as f64;
        (1.0 / self.effective_size() - 1.0 / runs).max(0.0).sqrt().max(2.0 / runs)
    }

    /// About how many runs in all would give this relative error, and enough effective ones.
    pub fn runs_for(&self, relative_error: f64) -> f64 {
        let by_error = (self.relative_error() / relative_error).powi(2);
        self.runs as f64 * by_error.max(MIN_EFFECTIVE_SIZE / self.effective_size())
    }

    /// How many of the runs for this relative error are needed only for a few violations that are far
    /// heavier than the rest.
    pub fn runs_for_neglected(&self, relative_error: f64) -> f64 {
        let (estimate, least) = (self.estimate(), NEGLECTED * self.sum(1) / self.violations as f64);
        let heavy = self.largest.iter().map(|own| f64::from_bits(own.0)).filter(|&own| own > least);
        let squares: f64 = heavy.map(|weight| (weight / estimate).powi(2)).sum();
        squares / self.runs as f64 / relative_error.powi(2)
    }

    pub fn largest_share(&self) -> f64 {
        let largest = self.largest.iter().map(|weight| weight.0).max().unwrap_or(0);
        f64::from_bits(largest) / self.sum(1)
    }

    /// A normal interval for the logarithm. A sample most often errs by lacking a heavy run, so the
    /// upper bound follows Fay and Feuer's gamma interval: it allows for one more of the heaviest,
    /// and takes the violations for a Poisson count, which varies even if their weights do not.
    pub fn interval(&self, confidence: Probability) -> Option<Interval> {
        let (estimate, error, share) =
            (self.estimate(), self.relative_error(), self.largest_share());
        let quantile = -normal_quantile(confidence.complement().0 / 2.0);
        let spread = error.max(1.0 / self.effective_size().sqrt());
        let upward =
            (1.0 + share) * libm::exp(quantile * libm::hypot(spread, share) / (1.0 + share));
        (estimate > 0.0 && error.is_finite()).then(|| Interval {
            estimate: Some(estimate.min(1.0)),
            low: estimate.min(1.0) * libm::exp(-quantile * error),
            high: (estimate * upward).min(1.0),
            confidence: confidence.0,
            relative_error: Some(error),
            guarantee: Guarantee::Asymptotic,
        })
    }

    /// Of the weights of all runs, with 0 for those that hold.
    fn skewness(&self) -> f64 {
        let (runs, mean) = (self.runs as f64, self.estimate());
        let (second, third) = (self.sum(2) / runs / mean / mean, self.sum(3) / runs / mean.powi(3));
        (third - 3.0 * second + 2.0) / libm::pow(second - 1.0, 1.5)
    }

    /// The shape of a generalised Pareto law fitted to the largest weights, by Zhang and Stephens's
    /// method. Their variance is finite below 0.5, and their mean below 1.
    fn tail_shape(&self) -> Option<f64> {
        let count = self.violations as f64;
        let length = ((count / 5.0).min(3.0 * count.sqrt()) as usize).min(TAIL);
        let descending = self.largest.clone().into_sorted_vec();
        let base = f64::from_bits(descending.get(length)?.0);
        let excess = |weight: &Reverse<u64>| f64::from_bits(weight.0) / base - 1.0;
        let excesses: Vec<f64> = descending[..length].iter().map(excess).collect();
        let quartile =
            *excesses.get(length * 3 / 4).filter(|&&value| value > 1e-9 && length >= 10)?;
        let shape = |theta: f64| {
            excesses.iter().map(|excess| libm::log1p(-theta * excess)).sum::<f64>() / length as f64
        };
        const GRID: usize = 40;
        let profile: Vec<(f64, f64)> = (0..GRID)
            .map(|index| {
                let offset = 1.0 - (GRID as f64 / (index as f64 + 0.5)).sqrt();
                let theta = 1.0 / excesses[0] + offset / (3.0 * quartile);
                let shape = shape(theta);
                (theta, length as f64 * (libm::log(-theta / shape) - shape - 1.0))
            })
            .collect();
        let best = profile.iter().map(|point| point.1).fold(f64::NEG_INFINITY, f64::max);
        let (sum, total) = profile.iter().fold((0.0, 0.0), |(sum, total), (theta, likelihood)| {
            let weight = libm::exp(likelihood - best);
            (sum + theta * weight, total + weight)
        });
        Some(shape(sum / total)).filter(|shape| shape.is_finite())
    }

    /// How many standard errors the estimates from the even and the odd runs lie apart.
    fn disagreement(&self) -> f64 {
        let counts = [self.runs.div_ceil(2), self.runs / 2].map(|count| count.max(1) as f64);
        let difference = self.sums[0][0] / counts[0] - self.sums[1][0] / counts[1];
        difference.abs() / (2.0 * self.relative_error() * self.estimate())
    }

    /// Why the estimate is not to be trusted, if it is not.
    pub fn doubt(&self) -> Option<String> {
        let (size, share, gap) = (self.effective_size(), self.largest_share(), self.disagreement());
        let number = |value| significant(value, 2);
        if size < MIN_EFFECTIVE_SIZE {
            return Some(format!("the violations are worth only {} equal ones", number(size)));
        }
        if share > MAX_SHARE {
            return Some(format!("one run makes up {}% of the estimate", number(100.0 * share)));
        }
        // Where even the heaviest run is a small part, the interval's allowance covers the tail.
        let is_felt = share > MAX_SHARE / 2.0;
        if let Some(shape) = self.tail_shape().filter(|&shape| is_felt && shape > MAX_TAIL_SHAPE) {
            return Some(format!("the weights have a heavy tail, of shape {}", number(shape)));
        }
        (gap > MAX_DISAGREEMENT)
            .then(|| format!("two halves of the runs differ by {} standard errors", number(gap)))
    }

    pub fn diagnostics(&self) -> WeightDiagnostics {
        let finite = |value: f64| value.is_finite().then_some(value);
        WeightDiagnostics {
            effective_sample_size: self.effective_size(),
            largest_weight_share: finite(self.largest_share()),
            skewness: finite(self.skewness()),
            tail_shape: self.tail_shape(),
            halves_disagreement: finite(self.disagreement()),
        }
    }
}

/// Each is null where too few runs violated to tell.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct WeightDiagnostics {
    pub effective_sample_size: f64,
    pub largest_weight_share: Option<f64>,
    pub skewness: Option<f64>,
    pub tail_shape: Option<f64>,
    pub halves_disagreement: Option<f64>,
}
