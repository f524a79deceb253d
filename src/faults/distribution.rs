//! The law of a number that is drawn: a parameter, a random value, a size, a duration or an onset.
//!
//! Every draw is an Exp(1) variate put through its law's quantile function, so one mechanism tilts,
//! stores and replays them all.

use libm::{exp, expm1, log, log1p, pow};
use serde::{Deserialize, Serialize};

use crate::stats::{normal_cdf, normal_quantile};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Distribution {
    Uniform(f64, f64),
    Normal {
        mean: f64,
        sigma: f64,
    },
    Exponential {
        mean: f64,
    },
    /// `sigma` is that of the logarithm.
    Lognormal {
        median: f64,
        sigma: f64,
    },
    Weibull {
        scale: f64,
        shape: f64,
    },
    /// Each value, with the variate from which it is drawn. See [`Self::choice`].
    Choice(Vec<(f64, f64)>),
    /// A continuous law, given that it falls between two bounds. See [`Self::within`].
    Within(Box<Self>, f64, f64),
}

/// The chances of lying below and above a value. The smaller one has the digits.
#[derive(Clone, Copy)]
struct Tails {
    below: f64,
    above: f64,
}

impl Tails {
    fn of_variate(variate: f64) -> Self {
        Self { below: -expm1(-variate), above: exp(-variate) }
    }

    fn of_normal(z: f64) -> Self {
        Self { below: normal_cdf(z), above: normal_cdf(-z) }
    }

    fn variate(self) -> f64 {
        if self.below < self.above { -log1p(-self.below) } else { -log(self.above) }
    }

    fn normal(self) -> f64 {
        if self.below < self.above {
            normal_quantile(self.below)
        } else {
            -normal_quantile(self.above)
        }
    }

    /// The chance of lying between here and `upper`.
    fn up_to(self, upper: Self) -> f64 {
        if upper.below < self.above { upper.below - self.below } else { self.above - upper.above }
    }
}

/// The standard normal value that is as far out as `variate`.
pub fn normal_score(variate: f64) -> f64 {
    Tails::of_variate(variate).normal()
}

pub fn variate_of_score(score: f64) -> f64 {
    Tails::of_normal(score).variate()
}

impl Distribution {
    /// One of some values, each with a weight. None if no weight is above 0.
    ///
    /// The rarer a value, the further out in the variate's tail it lies. Each then has a wide
    /// stretch of the variate, which a search can find.
    pub fn choice(options: impl IntoIterator<Item = (f64, f64)>) -> Option<Self> {
        let mut options: Vec<_> = options.into_iter().filter(|option| option.1 > 0.0).collect();
        options.sort_by(|a, b| b.1.total_cmp(&a.1).then(a.0.total_cmp(&b.0)));
        let (heaviest, mut rest) = (options.first()?.1, 0.0);
        for option in options.iter_mut().rev() {
            rest += option.1 / heaviest;
            option.1 = rest;
        }
        Some(Self::Choice(options.iter().map(|&(value, own)| (value, log(rest / own))).collect()))
    }

    /// Always `value`.
    pub fn certain(value: f64) -> Self {
        Self::Choice(vec![(value, 0.0)])
    }

    /// This continuous law, given that it falls from `low` to `high`. None if it never does.
    pub fn within(self, low: f64, high: f64) -> Option<Self> {
        // A variate must be able to go far into the tails of what is left.
        const LEAST_MASS: f64 = 1e-200;
        let mass = self.tails(low).up_to(self.tails(high));
        (mass > LEAST_MASS).then(|| Self::Within(self.into(), low, high))
    }

    /// The least and the greatest value that it can take.
    pub fn support(&self) -> [f64; 2] {
        match self {
            Self::Uniform(low, high) => [*low, *high],
            Self::Normal { .. } => [f64::NEG_INFINITY, f64::INFINITY],
            Self::Exponential { .. } | Self::Lognormal { .. } | Self::Weibull { .. } => {
                [0.0, f64::INFINITY]
            }
            Self::Choice(options) => {
                let values = || options.iter().map(|option| option.0);
                [values().fold(f64::INFINITY, f64::min), values().fold(f64::NEG_INFINITY, f64::max)]
            }
            Self::Within(law, low, high) => law.support().map(|end| end.clamp(*low, *high)),
        }
    }

    /// The value for an Exp(1) `variate`. A continuous law exceeds it with probability
    /// e^(−`variate`), and keeps all its digits in both tails.
    pub fn at_variate(&self, variate: f64) -> f64 {
        match self {
            Self::Exponential { mean } => mean * variate,
            Self::Weibull { scale, shape } => scale * pow(variate, 1.0 / shape),
            Self::Choice(options) => {
                options[options.partition_point(|option| option.1 <= variate).max(1) - 1].0
            }
            _ => self.quantile(Tails::of_variate(variate)),
        }
    }

    fn quantile(&self, tails: Tails) -> f64 {
        let Tails { below, above } = tails;
        match self {
            Self::Uniform(low, high) if below < above => low + (high - low) * below,
            Self::Uniform(low, high) => high - (high - low) * above,
            Self::Normal { mean, sigma } => mean + sigma * tails.normal(),
            Self::Lognormal { median, sigma } => median * exp(sigma * tails.normal()),
            Self::Within(law, low, high) => {
                let (start, end) = (law.tails(*low), law.tails(*high));
                let mass = start.up_to(end);
                let (below, above) = (start.below + below * mass, end.above + above * mass);
                law.quantile(Tails { below, above }).clamp(*low, *high)
            }
            _ => self.at_variate(tails.variate()),
        }
    }

    fn tails(&self, value: f64) -> Tails {
        let positive = value.max(0.0);
        match *self {
            Self::Uniform(low, high) => {
                let share = |part: f64| (part / (high - low)).clamp(0.0, 1.0);
                Tails { below: share(value - low), above: share(high - value) }
            }
            Self::Normal { mean, sigma } => Tails::of_normal((value - mean) / sigma),
            Self::Exponential { mean } => Tails::of_variate(positive / mean),
            Self::Lognormal { median, sigma } => Tails::of_normal(log(positive / median) / sigma),
            Self::Weibull { scale, shape } => Tails::of_variate(pow(positive / scale, shape)),
            Self::Choice(_) | Self::Within(..) => unreachable!("only a continuous law is cut"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Φ(−6) and Φ(−7), from tables.
    const SIX_SIGMA: f64 = 9.865_876_450_377e-10;
    const SEVEN_SIGMA: f64 = 1.279_812_543_886e-12;

    fn exceeded_with(law: &Distribution, chance: f64, expected: f64) {
        let value = law.at_variate(-log(chance));
        assert!((value / expected - 1.0).abs() < 1e-9, "{law:?}: {value} for {expected}");
    }

    #[test]
    fn far_tails_match_their_closed_forms() {
        let normal = Distribution::Normal { mean: 0.0, sigma: 1.0 };
        exceeded_with(
            &Distribution::Lognormal { median: 2.0, sigma: 0.5 },
            SIX_SIGMA,
            2.0 * exp(3.0),
        );
        exceeded_with(&Distribution::Weibull { scale: 3.0, shape: 2.0 }, exp(-25.0), 15.0);
        let half = normal.clone().within(0.0, f64::INFINITY).unwrap();
        exceeded_with(&half, 2.0 * SIX_SIGMA, 6.0);
        let far = normal.clone().within(6.0, f64::INFINITY).unwrap();
        exceeded_with(&far, SEVEN_SIGMA / SIX_SIGMA, 7.0);
        let low = normal.within(f64::NEG_INFINITY, -6.0).unwrap();
        exceeded_with(&low, 1.0 - SEVEN_SIGMA / SIX_SIGMA, -7.0);
        let cut = Distribution::Exponential { mean: 1.0 }.within(1.0, 3.0).unwrap();
        exceeded_with(&cut, (exp(-2.0) - exp(-3.0)) / (exp(-1.0) - exp(-3.0)), 2.0);
    }

    #[test]
    fn bounds_that_leave_nothing_are_refused() {
        assert_eq!(Distribution::Uniform(0.0, 1.0).within(1.0, 2.0), None);
        assert_eq!(Distribution::Weibull { scale: 1.0, shape: 2.0 }.within(-2.0, 0.0), None);
    }

    #[test]
    fn a_choice_keeps_its_rarest_value_in_the_tail() {
        let law = Distribution::choice([(1.0, 3.0), (2.0, 4e-12), (3.0, 1.0), (4.0, 0.0)]).unwrap();
        let chances = [0.9, 0.251, 0.249, 1.01e-12, 0.99e-12, 1e-300];
        assert_eq!(chances.map(|chance| law.at_variate(-log(chance))), [1., 1., 3., 3., 2., 2.]);
        assert_eq!(law.support(), [1.0, 3.0]);
    }
}
