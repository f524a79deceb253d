//! A fault as a study describes it: when it arrives, how it ends, and what it does.

use serde::{Deserialize, Serialize};

use crate::logic::Expr;
use crate::quantity::{Probability, Rate, Seconds};
use crate::stats::normal_quantile;

/// Expressions and targets name signals by their index in the model.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Fault {
    pub name: String,
    pub arrival: Arrival,
    /// Identical channels, at least one.
    pub count: u32,
    /// It can arrive only while this holds.
    pub when: Option<Expr>,
    pub recovery: Recovery,
    /// Only with [`Arrival::Poisson`]. Both ends are above zero.
    pub rate_range: Option<[Rate; 2]>,
    pub effect: Option<Effect>,
    pub targets: Vec<usize>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Arrival {
    /// The rate of each channel. It may be zero.
    Poisson(Rate),
    /// The time to failure of each channel, from new or from its last repair.
    Weibull { scale: Seconds, shape: f64 },
    /// One channel fails at each of these times, which ascend.
    At(Vec<Seconds>),
    /// Every channel is down from the start.
    Always,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Recovery {
    Never,
    /// An `overlap` other than `Ignore` needs a single channel that does not wear out.
    After {
        duration: Duration,
        overlap: Overlap,
    },
    /// At `rate` × min(`crews`, channels down) while `when` holds; `all` mends every channel at once.
    Repair {
        rate: Rate,
        crews: u32,
        when: Option<Expr>,
        all: bool,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Duration {
    Fixed(Seconds),
    Exponential(Seconds),
    Uniform(Seconds, Seconds),
}

/// What an arrival does while the fault is active.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Overlap {
    Ignore,
    Extend,
    Queue,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Effect {
    StuckAt(f64),
    Freeze,
    Offset(f64),
    Gain(f64),
    /// Per second since the fault arrived.
    Drift(f64),
    /// The standard deviation of Gaussian noise, drawn anew at each point.
    Noise(f64),
    /// The opposite of a Boolean, the negative of a number.
    Negate,
    Abs,
    Saturate(f64, f64),
    Quantize(f64),
    /// Counted from the least significant bit of the target's own type.
    BitFlip(u32),
    Drop(Probability),
    Delay(Seconds),
    /// The mean of an exponential delay, drawn each time that the fault starts.
    RandomDelay(Seconds),
    Expression(Expr),
}

/// The law of a number that is drawn.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Distribution {
    Uniform(f64, f64),
    Normal { mean: f64, sigma: f64 },
    Exponential { mean: f64 },
}

impl Distribution {
    /// The value that is exceeded with probability e^(−`variate`). An exponential `variate` of mean 1
    /// gives this distribution, and keeps all its digits in both tails.
    pub fn at_variate(self, variate: f64) -> f64 {
        let (below, above) = (-libm::expm1(-variate), libm::exp(-variate));
        match self {
            Self::Uniform(low, high) if below < above => low + (high - low) * below,
            Self::Uniform(low, high) => high - (high - low) * above,
            Self::Normal { mean, sigma } if below < above => mean + sigma * normal_quantile(below),
            Self::Normal { mean, sigma } => mean - sigma * normal_quantile(above),
            Self::Exponential { mean } => mean * variate,
        }
    }
}
