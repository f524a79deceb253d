//! Simulated outcomes, for the tests and the calibration benchmark.

use libm::{log, log1p};
use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::{Rng, SeedableRng};

use super::mixture::ConfidenceSequence;
use super::search::bisect;
use super::{Goal, Parameters, Rule, RuleKind, Tally, Verdict, rule};
use crate::quantity::Probability;

pub const CONFIDENCE: Probability = Probability(0.99);

/// A goal at the default confidence and relative error.
pub fn goal(max_failure: f64) -> Goal {
    let max_failure = Some(Probability(max_failure));
    Goal { max_failure, confidence: CONFIDENCE, relative_error: 0.05, runs: None }
}

/// Parameters from (table, key, value).
pub fn parameters(settings: &[(&str, &str, f64)]) -> Parameters {
    let mut parameters = Parameters::default();
    for &(table, key, value) in settings {
        parameters.set(table, key, &[value]).expect("a valid setting");
    }
    parameters
}

/// Independent outcomes with a known failure probability.
pub struct Coin {
    random: ChaCha8Rng,
    ln_hold: f64,
    /// The runs that will hold before the next violation.
    holds_left: u64,
}

impl Coin {
    pub fn new(failure: f64, seed: u64) -> Self {
        let random = ChaCha8Rng::seed_from_u64(seed);
        let mut coin = Self { random, ln_hold: log1p(-failure), holds_left: 0 };
        coin.holds_left = coin.draw_holds();
        coin
    }

    /// Whether the next run violates.
    pub fn flip(&mut self) -> bool {
        let violated = self.holds_left == 0;
        self.holds_left = if violated { self.draw_holds() } else { self.holds_left - 1 };
        violated
    }

    /// Feeds `rule` until it stops or has had `budget` runs.
    pub fn feed(&mut self, rule: &mut dyn Rule, budget: u64) -> Tally {
        let mut tally = Tally::default();
        while tally.runs < budget {
            let violated = self.flip();
            tally.record(violated);
            if rule.observe(violated) {
                break;
            }
        }
        tally
    }

    /// Adds runs to `tally` until its violations are `enough`.
    pub fn extend(&mut self, mut tally: Tally, enough: impl Fn(Tally) -> bool) -> Tally {
        while !enough(tally) {
            tally.runs += self.holds_left + 1;
            tally.violations += 1;
            self.holds_left = self.draw_holds();
        }
        tally
    }

    fn draw_holds(&mut self) -> u64 {
        let uniform = ((self.random.next_u64() >> 12) as f64 + 0.5) / (1u64 << 52) as f64;
        (log(uniform) / self.ln_hold).abs() as u64
    }
}

/// One method with its settings, to be tried many times.
pub struct CalibrationSetup {
    pub method: RuleKind,
    pub goal: Goal,
    pub parameters: Parameters,
    pub budget: u64,
    pub trials: u32,
}

/// Averages over the trials of an experiment.
#[derive(Debug, Default)]
pub struct Calibration {
    pub wrong: f64,
    pub inconclusive: f64,
    /// The share of intervals that left out the truth.
    pub missed: f64,
    pub runs: f64,
}

impl CalibrationSetup {
    pub fn start(&self) -> Box<dyn Rule> {
        rule(self.method, &self.goal, &self.parameters).expect("meaningful settings")
    }

    pub fn calibrate(&self, failure: f64) -> Calibration {
        let is_good = self.goal.max_failure.is_none_or(|limit| failure <= limit.0);
        let wrong_verdict = if is_good { Verdict::Fail } else { Verdict::Pass };
        let mut coin = Coin::new(failure, failure.to_bits());
        let mut sum = Calibration::default();
        for _ in 0..self.trials {
            let mut rule = self.start();
            sum.runs += coin.feed(&mut *rule, self.budget).runs as f64;
            sum.wrong += f64::from(rule.verdict() == Some(wrong_verdict));
            sum.inconclusive += f64::from(rule.verdict() == Some(Verdict::Inconclusive));
            let interval = rule.interval();
            sum.missed += f64::from(failure < interval.low || failure > interval.high);
        }
        let [wrong, inconclusive, missed, runs] =
            [sum.wrong, sum.inconclusive, sum.missed, sum.runs].map(|x| x / f64::from(self.trials));
        Calibration { wrong, inconclusive, missed, runs }
    }
}

/// The calibration of `auto` with no simulation: a sum over all sequences of outcomes.
pub fn calibrate_auto_exactly(limit: f64, failure: f64, budget: u64) -> Calibration {
    let mixture = ConfidenceSequence::new(Some(Probability(limit)), CONFIDENCE);
    let excludes = |tally: Tally, q| mixture.excludes(tally.counts())(q);
    // For each number of runs, the violations that leave the verdict open.
    let mut open = vec![0..1; budget as usize + 1];
    for runs in 1..=budget {
        let decides = |violations| excludes(Tally { runs, violations }, limit);
        let before = &open[runs as usize - 1];
        let start = bisect(before.start, before.start + 1, |violations| !decides(violations));
        open[runs as usize] = start..bisect(before.end, before.end + 1, decides);
    }
    let is_open = |tally: Tally| open[tally.runs as usize].contains(&tally.violations);
    let endings = endings(failure, |tally| tally.runs == budget || !is_open(tally));
    let is_wrong = |tally: Tally| (tally.counts().share() <= limit) != (failure <= limit);
    Calibration {
        wrong: chance(&endings, |tally| !is_open(tally) && is_wrong(tally)),
        inconclusive: chance(&endings, is_open),
        missed: chance(&endings, |tally| excludes(tally, failure)),
        runs: endings.iter().map(|(tally, chance)| tally.runs as f64 * chance).sum(),
    }
}

/// Every tally at which a rule that `stops` on the tally alone can end, with its exact chance.
/// Paths less likely than 1e-18 are dropped.
pub fn endings(failure: f64, stops: impl Fn(Tally) -> bool) -> Vec<(Tally, f64)> {
    let mut endings = Vec::new();
    // The chances of the tallies still going, from `fewest` violations up.
    let (mut going, mut fewest, mut runs) = (vec![1.0], 0, 0);
    while !going.is_empty() {
        runs += 1;
        going.push(0.0);
        for index in (0..going.len()).rev() {
            let by_violating = if index > 0 { going[index - 1] * failure } else { 0.0 };
            going[index] = going[index] * (1.0 - failure) + by_violating;
            let tally = Tally { runs, violations: fewest + index as u64 };
            if going[index] > 0.0 && stops(tally) {
                endings.push((tally, std::mem::take(&mut going[index])));
            }
        }
        let first = going.iter().position(|&chance| chance > 1e-18).unwrap_or(going.len());
        let last = going.iter().rposition(|&chance| chance > 1e-18).map_or(first, |last| last + 1);
        going.truncate(last);
        going.drain(..first);
        fewest += first as u64;
    }
    endings
}

/// The total chance of the endings that meet `condition`.
pub fn chance(endings: &[(Tally, f64)], condition: impl Fn(Tally) -> bool) -> f64 {
    endings.iter().filter(|(tally, _)| condition(*tally)).map(|(_, chance)| chance).sum()
}

#[track_caller]
pub fn assert_close(found: f64, expected: f64, relative: f64) {
    assert!((found - expected).abs() <= relative * expected.abs(), "{found:e} is not {expected:e}");
}
