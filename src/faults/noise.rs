//! What the effects `noise` and `drop` draw at each point, and how a shift tilts it.
//!
//! Both laws are exponential families. Under a shift θ, a point whose statistic is x becomes
//! exp(θ x − ψ(θ)) times as likely.

use libm::{exp, expm1, log, log1p};

use super::spec::Effect;
use crate::quantity::Probability;
use crate::stats::normal_quantile;

/// No shift makes drops, or their absence, likelier than this, so that near misses are sampled too.
const MAX_CERTAINTY: f64 = 0.99;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum NoiseLaw {
    /// The statistic is the noise in standard deviations, and the shift adds to it.
    Gaussian,
    /// The statistic is 1 for a drop, and the shift adds to the logarithm of its odds.
    Bernoulli(f64),
}

impl NoiseLaw {
    /// None where the effect leaves nothing to chance.
    pub fn of(effect: &Effect) -> Option<Self> {
        match *effect {
            Effect::Noise(_) => Some(Self::Gaussian),
            Effect::Drop(Probability(share)) => {
                (share > 0.0 && share < 1.0).then_some(Self::Bernoulli(share))
            }
            _ => None,
        }
    }

    /// The mean of the statistic.
    pub fn mean(self, shift: f64) -> f64 {
        match self {
            Self::Gaussian => shift,
            Self::Bernoulli(share) => share / (share + (1.0 - share) * exp(-shift)),
        }
    }

    /// The inverse of [`Self::mean`].
    pub fn shift_for(self, mean: f64) -> f64 {
        match self {
            Self::Gaussian => mean,
            Self::Bernoulli(share) => {
                let slack = 1.0 - MAX_CERTAINTY;
                let mean = mean.clamp(slack * share, 1.0 - slack * (1.0 - share));
                log(mean / (1.0 - mean) * (1.0 - share) / share)
            }
        }
    }

    /// ψ
    pub(super) fn log_partition(self, shift: f64) -> f64 {
        match self {
            Self::Gaussian => shift * shift / 2.0,
            Self::Bernoulli(share) => log1p(share * expm1(shift)),
        }
    }

    /// The Kullback-Leibler divergence of one shifted point: how much of the logarithm of a run's
    /// probability it costs.
    pub fn cost(self, shift: f64) -> f64 {
        shift * self.mean(shift) - self.log_partition(shift)
    }

    /// The shift of this sign that has about this cost, or else the strongest.
    pub fn shift_at_cost(self, cost: f64, sign: f64) -> f64 {
        let (mut weak, mut strong) = (0.0, self.shift_for(sign * (2.0 * cost).sqrt().max(1.0)));
        for _ in 0..20 {
            let middle = (weak + strong) / 2.0;
            *(if self.cost(middle) < cost { &mut weak } else { &mut strong }) = middle;
        }
        strong
    }

    /// What becomes of a `uniform` number: a normal one, or one that means a drop if it is below
    /// the effect's share. With no shift, that is the number itself.
    #[inline]
    pub(super) fn variate(self, uniform: f64, shift: f64) -> f64 {
        match self {
            Self::Gaussian => normal_quantile(uniform) + shift,
            Self::Bernoulli(_) if shift == 0.0 => uniform,
            Self::Bernoulli(share) => match self.mean(shift) {
                shifted if uniform < shifted => uniform / shifted * share,
                shifted => share + (uniform - shifted) / (1.0 - shifted) * (1.0 - share),
            },
        }
    }

    pub(super) fn statistic(self, uniform: f64, shift: f64) -> f64 {
        match self {
            Self::Gaussian => self.variate(uniform, shift),
            Self::Bernoulli(_) => f64::from(u8::from(uniform < self.mean(shift))),
        }
    }
}
