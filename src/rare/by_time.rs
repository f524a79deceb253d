//! When violations become certain: the failure probability as it grows towards the horizon.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::clock::Tick;
use crate::experiment::Subject;
use crate::quantity::{Probability, Seconds};
use crate::stats::{ConfidenceSequence, Guarantee, Interval, Tally, normal_quantile};

const TIMES: usize = 20;

/// With fewer effective runs, a normal interval misses too often.
const MIN_EFFECTIVE_SIZE: f64 = 20.0;

/// The probability that the violation is certain by `time`.
#[derive(Clone, Copy, Debug, Serialize, Deserialize, JsonSchema)]
pub struct FailureByTime {
    /// From the end of the warm-up.
    pub time: Seconds,
    #[serde(flatten)]
    pub failure: Interval,
}

/// The violating runs, by the time at which each was decided.
#[derive(Clone, Default)]
pub struct ViolationTimes {
    /// Evenly spaced up to the formula's horizon, each also as a tick of the run.
    times: Vec<(Seconds, Tick)>,
    /// The weights and their squares, up to each time from the one before, and past the last.
    sums: Vec<[f64; 2]>,
}

impl ViolationTimes {
    pub fn new(subject: &Subject) -> Self {
        let clock = subject.laws.clock;
        let horizon = clock.tick_of(subject.model.formulas[subject.formula].horizon(clock));
        let time = |part| {
            let ticks = horizon.saturating_mul(part) / TIMES as Tick;
            // Meant in decimal: 0.3, not 3 × 0.1.
            let seconds = clock.seconds(horizon).0 * part as f64 / TIMES as f64;
            (
                Seconds(format!("{seconds:.14e}").parse().unwrap_or(seconds)),
                subject.laws.warmup + ticks,
            )
        };
        let times = Vec::from_iter((1..=TIMES as Tick).filter(|_| horizon > 0).map(time));
        Self { sums: vec![[0.0; 2]; times.len() + 1], times }
    }

    pub fn add(&mut self, decided_at: Tick, weight: f64) {
        let [sum, squares] = &mut self.sums[self.times.partition_point(|time| time.1 < decided_at)];
        (*sum, *squares) = (*sum + weight, *squares + weight * weight);
    }

    /// Takes in the runs of `other`, with their weights times `factor`.
    pub fn merge(&mut self, other: &Self, factor: f64) {
        for (own, other) in
            self.sums.iter_mut().zip(&other.sums).filter(|(_, other)| other[0] > 0.0)
        {
            *own = [own[0] + factor * other[0], own[1] + factor * factor * other[1]];
        }
    }

    fn cumulative(&self) -> Vec<[f64; 2]> {
        let add = |total: &mut [f64; 2], own: &[f64; 2]| {
            *total = [total[0] + own[0], total[1] + own[1]];
            Some(*total)
        };
        self.sums.iter().scan([0.0; 2], add).collect()
    }

    /// For so many Monte Carlo `runs`. Unless their number `is_fixed`, it depended on violations
    /// that came later, so the intervals must hold under any rule of stopping.
    pub fn counted(
        &self,
        runs: u64,
        is_fixed: bool,
        confidence: Probability,
    ) -> Vec<FailureByTime> {
        let point = |(&(time, _), [count, _]): (_, [f64; 2])| {
            let tally = Tally { runs, violations: count as u64 };
            let failure = match is_fixed {
                true => Interval::clopper_pearson(tally, confidence),
                false => ConfidenceSequence::new(None, confidence).interval(tally),
            };
            FailureByTime { time, failure }
        };
        self.times.iter().zip(self.cumulative()).map(point).collect()
    }

    /// As shares of the `whole` probability, for which these runs stand. A time with too few runs to
    /// go by gets the upper bound of the next that has enough.
    pub fn weighted(&self, whole: &Interval) -> Vec<FailureByTime> {
        let cumulative = self.cumulative();
        let [total, squares] = cumulative[self.times.len()];
        let z = -normal_quantile((1.0 - whole.confidence) / 2.0);
        let mut later = *whole;
        let mut point = |(&(time, _), &[sum, own_squares]): (_, &[f64; 2])| {
            let estimate =
                whole.estimate.map(|all| if sum > 0.0 { all * (sum / total) } else { 0.0 });
            let size = sum / own_squares * sum;
            later = match whole.estimate.zip(estimate) {
                _ if sum == total => *whole,
                Some((all, estimate)) if size >= MIN_EFFECTIVE_SIZE => {
                    // The variance of the logarithm of its share.
                    let share = sum / total;
                    let rest = (squares - own_squares) / total / total;
                    let variance = (1.0 - share) * (1.0 - share) / size + rest;
                    let reach = z * variance.sqrt();
                    // What an exact bound leaves unexplored may come at any time.
                    let high = match whole.guarantee {
                        Guarantee::Exact => {
                            estimate * libm::exp(reach + variance) + whole.high - all
                        }
                        Guarantee::Asymptotic => {
                            estimate
                                * libm::exp(
                                    libm::hypot(libm::log(whole.high / all), reach) + 1.0 / size,
                                )
                        }
                    };
                    Interval {
                        estimate: Some(estimate),
                        low: share * whole.low * libm::exp(-reach),
                        high: high.min(later.high),
                        relative_error: Some(libm::hypot(
                            whole.relative_error.unwrap_or(0.0),
                            variance.sqrt(),
                        )),
                        guarantee: Guarantee::Asymptotic,
                        ..*whole
                    }
                }
                _ => Interval { estimate, low: 0.0, relative_error: None, ..later },
            };
            FailureByTime { time, failure: later }
        };
        let mut curve = Vec::from_iter(self.times.iter().zip(&cumulative).rev().map(&mut point));
        curve.reverse();
        curve
    }
}
