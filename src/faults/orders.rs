//! Runs by their fault order: the number of candidate arrivals that they have.
//!
//! Each rare process gets candidates at a ceiling over its hazard, and the run's state discards some
//! (Lewis and Shedler's thinning). Their number is then Poisson, whatever the model does, so the
//! probability of each order is known without simulation.

use libm::{exp, expm1};
use serde::{Deserialize, Serialize};

use super::laws::Laws;
use super::streams::Stream;
use crate::clock::Tick;

/// The arrival processes whose candidates are counted. All others go on in the background.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Counted {
    /// In ascending order, each with the number of candidates to expect.
    pub processes: Vec<(usize, f64)>,
    /// The time in which candidates come, from the end of the warm-up.
    pub length: Tick,
}

/// An arrival that happens unless the run's state discards it.
#[derive(Clone, Copy, Debug)]
pub(super) struct Candidate {
    pub at: Tick,
    pub process: usize,
    /// It is kept if the hazard is above this share of its ceiling.
    pub mark: f64,
}

impl Counted {
    /// The rarest processes that have a ceiling, for as long as they expect at most `max_expected`
    /// candidates together.
    pub fn rarest(laws: &Laws, length: Tick, max_expected: f64) -> Self {
        let expected = |index: usize| {
            let process = &laws.processes[index];
            let own = match process.hazard_ceiling() {
                Some(ceiling) => ceiling.cumulative_hazard(0.0, laws.span(length)),
                None if process.is_initial() => {
                    process.typical_hazard(1.0) * f64::from(process.channels)
                }
                None => return None,
            };
            process.is_random().then_some((index, own))
        };
        let mut processes = Vec::from_iter((0..laws.processes.len()).filter_map(expected));
        processes.sort_by(|a, b| a.1.total_cmp(&b.1));
        let mut total = 0.0;
        processes.retain(|(_, own)| {
            total += own;
            total <= max_expected
        });
        processes.sort_by_key(|own| own.0);
        Self { processes, length }
    }

    pub fn contains(&self, process: usize) -> bool {
        self.processes.binary_search_by_key(&process, |own| own.0).is_ok()
    }

    /// The mean number of candidates in a run.
    pub fn expected(&self) -> f64 {
        self.processes.iter().fold(0.0, |sum, own| sum + own.1)
    }

    /// The probability of exactly `order` candidates.
    pub fn exactly(&self, order: u32) -> f64 {
        let mean = self.expected();
        (1..=order).fold(exp(-mean), |term, count| term * mean / f64::from(count))
    }

    /// The probability of `order` or more, added up so that a tiny one keeps its digits.
    pub fn at_least(&self, order: u32) -> f64 {
        match order {
            0 => 1.0,
            1 => -expm1(-self.expected()),
            _ => self.terms(order).fold(0.0, |sum, term| sum + term),
        }
    }

    /// The probabilities of `order` and of each higher one, until they no longer count.
    fn terms(&self, order: u32) -> impl Iterator<Item = f64> {
        let (mean, first) = (self.expected(), self.exactly(order));
        let later = (order + 1..).scan(first, move |term, count| {
            *term *= mean / f64::from(count);
            Some(*term)
        });
        [first].into_iter().chain(later).take_while(move |&term| term > first * f64::EPSILON)
    }

    /// The candidates of a run that has at least `order` of them, in no order.
    pub(super) fn draw(&self, laws: &Laws, order: u32, stream: &mut Stream) -> Vec<Candidate> {
        let mut rest = stream.uniform() * self.at_least(order);
        let more = self.terms(order).take_while(|term| {
            rest -= term;
            rest > 0.0
        });
        let (count, total) = (order as usize + more.count(), self.expected());
        let one = |_| {
            let (process, expected) =
                self.processes[stream.pick(self.processes.iter().map(|own| own.1 / total))];
            let at = laws.processes[process].hazard_ceiling().map_or(0, |ceiling| {
                laws.after(laws.warmup, ceiling.reach(0.0, stream.uniform() * expected))
            });
            Candidate { at, process, mark: stream.uniform() }
        };
        (0..count).map(one).collect()
    }
}
