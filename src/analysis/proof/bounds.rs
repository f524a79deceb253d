//! What the runs of each fault order say about the failure probability.
//!
//! ```text
//! P(fail) = P(N = 0) · q₀ + P(N ≥ 1) · q₁₊ = P(N = 0) · q₀ + P(N = 1) · q₁ + P(N ≥ 2) · q₂₊
//! ```
//!
//! Each q is known, or bounded by a confidence sequence, or counts in full. At most two are sampled,
//! and they share the risk, so both forms hold at once.

use super::proven::{FaultOrder, Proven};
use crate::faults::Counted;
use crate::quantity::Probability;
use crate::stats::{ConfidenceSequence, Guarantee, Interval, Tally};

/// The bounds are moved outwards by this share, which covers the rounding of their sums.
const ROUNDING: f64 = 1e-9;

/// A set of runs that can be sampled.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stratum {
    NoFault,
    OneOrMore,
    TwoOrMore,
}

#[derive(Clone)]
pub struct Bounds {
    /// The probability of each stratum.
    pub masses: [f64; 3],
    pub tallies: [Tally; 3],
    /// Whether the first run with no fault stands for all.
    pub is_golden_certain: bool,
    /// None unless the single faults are finitely many.
    pub singles: Option<SinglesTally>,
    pub confidence: Probability,
    /// It decides only where the sequences are tightest.
    limit: Option<Probability>,
}

/// How far the list of single faults has been run.
#[derive(Clone, Copy, Default)]
pub struct SinglesTally {
    pub count: u64,
    pub tally: Tally,
    /// The probabilities of all of them, of those that were run, and of those that violate.
    pub mass: f64,
    pub covered: f64,
    pub violating: f64,
}

/// A stratum's part of the failure probability.
#[derive(Clone, Copy, Default)]
struct Contribution {
    low: f64,
    high: f64,
    estimate: f64,
    /// Of the estimate, taking the violations for a Poisson count of at least one.
    variance: f64,
}

impl std::ops::Add for Contribution {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        let (low, high) = (self.low + other.low, self.high + other.high);
        Self {
            low,
            high,
            estimate: self.estimate + other.estimate,
            variance: self.variance + other.variance,
        }
    }
}

impl SinglesTally {
    pub fn left(&self) -> u64 {
        self.count - self.tally.runs
    }

    fn contribution(&self) -> Contribution {
        let open = if self.left() == 0 {
            0.0
        } else {
            (self.mass - self.covered).max(ROUNDING * self.mass)
        };
        let known = self.violating;
        Contribution { low: known, high: known + open, estimate: known, variance: open * open }
    }
}

impl Bounds {
    pub fn new(counted: &Counted, limit: Option<Probability>, confidence: Probability) -> Self {
        let masses = [counted.exactly(0), counted.at_least(1), counted.at_least(2)];
        Self {
            masses,
            tallies: Default::default(),
            is_golden_certain: false,
            singles: None,
            confidence,
            limit,
        }
    }

    fn of(&self, stratum: Stratum) -> Contribution {
        let (mass, tally) = (self.masses[stratum as usize], self.tallies[stratum as usize]);
        let (violations, runs) = (tally.violations as f64, tally.runs as f64);
        if stratum == Stratum::NoFault && self.is_golden_certain {
            let known = mass * violations;
            return Contribution { low: known, high: known, estimate: known, variance: 0.0 };
        } else if tally.runs == 0 {
            return Contribution { high: mass, variance: mass * mass, ..Contribution::default() };
        }
        let sampled = if self.is_golden_certain && self.singles.is_none() { 1.0 } else { 2.0 };
        let confidence = Probability(self.confidence.complement().0 / sampled).complement();
        let focus = self.limit.map(|limit| Probability(limit.0 / mass)).filter(|own| own.0 < 1.0);
        let Interval { low, high, .. } = ConfidenceSequence::new(focus, confidence).interval(tally);
        let (estimate, variance) =
            (mass * violations / runs, (mass / runs).powi(2) * violations.max(1.0));
        Contribution { low: mass * low, high: mass * high, estimate, variance }
    }

    /// The two forms of the part of runs with faults.
    fn with_faults(&self) -> (Contribution, Option<Contribution>) {
        let by_order = self.singles.map(|own| own.contribution() + self.of(Stratum::TwoOrMore));
        (self.of(Stratum::OneOrMore), by_order)
    }

    /// Whether the estimate comes from the list of single faults.
    pub fn rests_on_singles(&self) -> bool {
        let (together, by_order) = self.with_faults();
        let is_better =
            |own: Contribution| own.variance < together.variance || own.low > together.estimate;
        by_order.is_some_and(is_better)
    }

    pub fn interval(&self) -> Interval {
        let (together, by_order) = self.with_faults();
        let other = by_order.unwrap_or(together);
        let (low, high) = (together.low.max(other.low), together.high.min(other.high));
        // The two are disjoint only where one has missed the truth, and then either may have.
        let (low, high) = (low.min(high), high.max(low));
        let best = if self.rests_on_singles() { other } else { together };
        let Contribution { low, high, estimate, variance } = self.of(Stratum::NoFault)
            + Contribution { low, high, estimate: best.estimate.clamp(low, high), ..best };
        let margin = if self.masses[Stratum::OneOrMore as usize] > 0.0 { ROUNDING } else { 0.0 };
        Interval {
            estimate: (estimate > 0.0 || high == 0.0).then_some(estimate.min(1.0)),
            low: low * (1.0 - margin),
            high: (high * (1.0 + margin)).min(1.0),
            confidence: self.confidence.0,
            relative_error: (estimate > 0.0).then(|| variance.sqrt() / estimate),
            guarantee: Guarantee::Exact,
        }
    }

    /// The width that a stratum adds to the bounds.
    pub fn width(&self, stratum: Stratum) -> f64 {
        let Contribution { low, high, .. } = self.of(stratum);
        high - low
    }

    /// `has_fmus` tells whether there is anything whose determinism could be in doubt.
    pub fn proven(&self, has_fmus: bool) -> Proven {
        let order = |faults, or_more, probability, tally: Tally, exhaustive| FaultOrder {
            faults,
            or_more,
            probability,
            runs: tally.runs,
            violations: tally.violations,
            exhaustive,
        };
        let ([none, some, several], tallies) = (self.masses, self.tallies);
        let mut orders = vec![order(0, false, none, tallies[0], self.is_golden_certain)];
        let singles = self.singles.filter(|singles| singles.tally.runs > 0);
        if some > 0.0 && (tallies[1].runs > 0 || singles.is_none()) {
            orders.push(order(1, true, some, tallies[1], false));
        }
        if let Some(own) = singles {
            orders.push(order(1, false, own.mass, own.tally, own.left() == 0));
            orders.push(order(2, true, several, tallies[2], false));
        }
        Proven {
            orders,
            assumes_determinism: has_fmus && self.is_golden_certain,
            ..self.interval().into()
        }
    }
}
