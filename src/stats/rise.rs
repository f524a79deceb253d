//! Two separate measurements of a failure probability: their ratio, and whether it has risen.
//!
//! Each is taken as a Poisson count of events in some exposure. If the two probabilities are equal,
//! the events are shared out binomially by exposure, which gives the classic conditional test and
//! interval. They stay valid when a job stops at a fixed number of violations. Counts of runs vary
//! less than Poisson counts do, so they err on the safe side where failures are common.

use libm::log;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::interval::{Interval, Tally};
use super::search::bisect_float;
use super::special::{Beta, normal_cdf, normal_quantile};
use crate::quantity::Probability;

/// The standard normal quantile of 0.9: a rise counts as detectable if it shows 9 times in 10.
const POWER_QUANTILE: f64 = 1.281_551_565_544_600_4;

/// A weighted estimate is not trusted beyond this, whatever it claims.
const MIN_RELATIVE_ERROR: f64 = 1e-5;

/// A failure probability as one job found it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Measured {
    Counted(Tally),
    /// By importance sampling. What is concluded from it is asymptotic.
    Weighted {
        estimate: f64,
        relative_error: f64,
    },
}

impl Measured {
    /// From exact bounds. With no violation, the truth may lie at the upper bound, so they count only
    /// as the Monte Carlo runs in which that would give one.
    pub fn bounded(interval: &Interval) -> Self {
        const MAX_RUNS: f64 = 1e16;
        match interval.estimate.zip(interval.relative_error) {
            Some((estimate, relative_error)) => Self::Weighted { estimate, relative_error },
            None => Self::Counted(Tally {
                runs: (1.0 / interval.high).min(MAX_RUNS) as u64,
                violations: 0,
            }),
        }
    }
}

/// One failure probability over another.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Ratio {
    /// Null where no violation was seen for the denominator.
    pub estimate: Option<f64>,
    pub low: f64,
    /// Null where there is no upper bound.
    pub high: Option<f64>,
}

impl Ratio {
    /// From the lower bounds of the ratio and of its inverse.
    pub(super) fn new(estimate: f64, low: f64, low_of_inverse: f64) -> Self {
        let finite = |value: f64| value.is_finite().then_some(value);
        Self { estimate: finite(estimate), low, high: finite(1.0 / low_of_inverse) }
    }
}

/// The outcome of testing for a rise in the failure probability.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Rise {
    pub significant: bool,
    /// The chance of so large a rise if nothing had changed.
    pub p_value: f64,
    /// The factor that samples of these sizes would show 9 times in 10; null if there is none.
    pub detectable_factor: Option<f64>,
}

#[derive(Clone, Copy, Default)]
struct Count {
    events: f64,
    exposure: f64,
}

impl Count {
    fn rate(self) -> f64 {
        self.events / self.exposure
    }

    /// The one-sided p-value of this rate being above that of `base`.
    fn p_value(self, base: Self) -> f64 {
        let share = self.exposure / (self.exposure + base.exposure);
        if base.exposure == 0.0 { 1.0 } else { self.share_of_events(base).tails(share).below }
    }

    /// The bound that the ratio of this rate to that of `base` is below with chance `tail`.
    fn least_ratio(self, base: Self, tail: f64) -> f64 {
        let share = self.share_of_events(base).lower_quantile(tail);
        if share == 0.0 { 0.0 } else { share / (1.0 - share) * base.exposure / self.exposure }
    }

    fn share_of_events(self, base: Self) -> Beta {
        Beta::binomial(self.events, self.events + base.events)
    }
}

impl Measured {
    /// A weighted estimate becomes the count with the same mean and relative error.
    fn count(self) -> Count {
        match self {
            Self::Counted(Tally { runs, violations }) => {
                Count { events: violations as f64, exposure: runs as f64 }
            }
            Self::Weighted { estimate, relative_error }
                if estimate > 0.0 && relative_error.is_finite() =>
            {
                let error = relative_error.max(MIN_RELATIVE_ERROR);
                let events = 1.0 / (error * error);
                Count { events, exposure: events / estimate }
            }
            Self::Weighted { .. } => Count::default(),
        }
    }
}

/// The ratio `other` / `base` of two measurements that share no runs.
pub fn ratio_independent(other: Measured, base: Measured, confidence: Probability) -> Ratio {
    let (other, base, tail) = (other.count(), base.count(), confidence.complement().0 / 2.0);
    let estimate = other.rate() / base.rate();
    Ratio::new(estimate, other.least_ratio(base, tail), base.least_ratio(other, tail))
}

/// Tests whether the failure probability is higher `now` than in the `baseline`.
pub fn rise(baseline: Measured, now: Measured, false_alarm: Probability) -> Rise {
    let p_value = now.count().p_value(baseline.count());
    Rise {
        significant: p_value <= false_alarm.0,
        p_value,
        detectable_factor: detectable_factor(baseline.count(), now, false_alarm),
    }
}

/// The least factor whose expected counts pass the test with room to spare for their own noise.
fn detectable_factor(base: Count, now: Measured, false_alarm: Probability) -> Option<f64> {
    const LARGEST: f64 = 1e15;
    let seen = now.count();
    if base.events == 0.0 || seen.exposure == 0.0 {
        return None;
    }
    let with_room = normal_cdf(-separation(false_alarm));
    let would_show = |factor: f64| {
        let rate = factor * base.rate();
        // A worse design gives as many runs more violations, but leaves a weighted error as it is.
        let events = match now {
            Measured::Counted(_) => seen.events.max(seen.exposure * rate.min(1.0)),
            Measured::Weighted { .. } => seen.events,
        };
        Count { events, exposure: events / rate }.p_value(base) <= with_room
    };
    would_show(LARGEST).then(|| bisect_float(1.0, LARGEST, would_show))
}

/// Whether a job may stop: if both jobs go on until this holds, [`rise`] finds a rise by `factor`
/// at least 9 times in 10. For counted runs it depends on the number of violations alone.
pub fn is_sized(measured: Measured, factor: f64, false_alarm: Probability) -> bool {
    // The signed root of the likelihood ratio for equal counts, less a continuity correction.
    let per_event = 2.0 * log((factor + 2.0 + 1.0 / factor) / 4.0);
    let events = measured.count().events;
    (per_event * events).sqrt() - 1.0 / events.sqrt() >= separation(false_alarm)
}

/// How many standard errors a rise must span to show 9 times in 10.
fn separation(false_alarm: Probability) -> f64 {
    POWER_QUANTILE - normal_quantile(false_alarm.0)
}
