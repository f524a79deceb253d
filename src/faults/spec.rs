//! A fault as a study describes it: when it arrives, how it ends, and what it does.

use serde::{Deserialize, Serialize};

use super::distribution::Distribution;
use crate::logic::Expr;
use crate::quantity::{Probability, Rate, Seconds};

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
    /// The numbers of the effect that each arrival draws, by their place in it. The effect itself
    /// holds their medians, and for a delay the longest for which history is kept.
    pub sizes: Vec<(usize, Distribution)>,
    /// Multiplies the hazard of a Poisson or Weibull arrival.
    pub rate_factor: Option<Expr>,
    /// That each channel is down from the start. With nothing else, `arrival` has a rate of 0.
    pub probability: Probability,
    /// For a common cause: the faults that are wholly down while it is active. Their own rates are
    /// what is left without it.
    pub members: Vec<usize>,
    /// Holds once the system has noticed it.
    pub detected: Option<Expr>,
}

impl Fault {
    /// Whether its effect draws anew at each point.
    pub fn is_noisy(&self) -> bool {
        matches!(self.effect, Some(Effect::Noise(_) | Effect::Drop(_)))
    }

    /// One channel that never recovers, and acts on nothing.
    pub fn new(name: &str, arrival: Arrival) -> Self {
        Self {
            name: name.into(),
            arrival,
            count: 1,
            when: None,
            recovery: Recovery::Never,
            rate_range: None,
            effect: None,
            targets: Vec::new(),
            sizes: Vec::new(),
            rate_factor: None,
            probability: Probability(0.0),
            members: Vec::new(),
            detected: None,
        }
    }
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
    /// One channel fails at each of these times, which are drawn once in a run.
    Drawn(Vec<Distribution>),
}

impl Arrival {
    pub(super) fn onsets(&self) -> &[Distribution] {
        if let Self::Drawn(times) = self { times } else { &[] }
    }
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

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Duration {
    Fixed(Seconds),
    /// With no memory, it ends by a hazard, which a proposal can tilt by the state of the run.
    Exponential(Seconds),
    Uniform(Seconds, Seconds),
    /// Any other law, in seconds.
    Drawn(Distribution),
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
    Expression(Expr),
}

impl Effect {
    /// What its number at `place` is called. That also names the random stream of a draw.
    pub fn number_name(&self, place: usize) -> &'static str {
        match self {
            Self::Offset(_) => "offset",
            Self::Gain(_) => "gain",
            Self::Drift(_) => "drift",
            Self::Noise(_) => "noise level",
            Self::Saturate(..) => ["lower limit", "upper limit"][place],
            Self::Quantize(_) => "quantum",
            Self::BitFlip(_) => "bit",
            Self::Drop(_) => "share of drops",
            Self::Delay(_) => "delay",
            _ => "value",
        }
    }

    pub fn set_number(&mut self, place: usize, number: f64) {
        match self {
            Self::Saturate(_, own) if place == 1 => *own = number,
            Self::StuckAt(own)
            | Self::Offset(own)
            | Self::Gain(own)
            | Self::Drift(own)
            | Self::Noise(own)
            | Self::Saturate(own, _)
            | Self::Quantize(own)
            | Self::Drop(Probability(own))
            | Self::Delay(Seconds(own)) => *own = number,
            Self::BitFlip(bit) => *bit = number.round() as u32,
            Self::Freeze | Self::Negate | Self::Abs | Self::Expression(_) => {}
        }
    }
}
