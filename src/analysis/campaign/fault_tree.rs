//! The fault tree that a campaign's cut sets make, and the probability of its top event.

use std::collections::HashMap;

use indexmap::IndexMap;
use itertools::Itertools;

use super::results::Campaign;
use crate::quantity::Probability;

/// The most events of cut sets that solving a tree may go through.
const MAX_WORK: usize = 20_000_000;

/// The top event occurs with all basic events of any branch. They are independent.
pub struct FaultTree<'a> {
    /// By fault and by which of its failures it is, from 1; the probability is given the one before.
    pub events: IndexMap<(&'a str, usize), Option<f64>>,
    /// One for each cut set.
    pub branches: Vec<TreeBranch>,
}

pub struct TreeBranch {
    /// Indices into the events, in rising order.
    pub events: Vec<usize>,
    /// Where only some onsets violate: the probability of those, as one more basic event.
    pub timing: Option<f64>,
}

/// The branches that can still occur, each by its index and the number of its events that have.
type Remainder = Vec<(u32, u8)>;

impl<'a> FaultTree<'a> {
    pub fn new(campaign: &'a Campaign) -> Self {
        let modes: HashMap<&str, _> =
            campaign.faults.iter().map(|mode| (mode.name.as_str(), &mode.occurrence)).collect();
        let mut tree = Self { events: IndexMap::new(), branches: Vec::new() };
        for cut_set in &campaign.cut_sets {
            let mut events = Vec::new();
            for (times, name) in cut_set.faults.iter().dedup_with_count() {
                let at_least = |nth: usize| match nth {
                    0 => Some(1.0),
                    _ => Some(modes.get(name.as_str())?.get(nth - 1)?.0),
                };
                for nth in 1..=times {
                    let given = at_least(nth).zip(at_least(nth - 1));
                    let given =
                        given.map(|(own, before)| if own > 0.0 { own / before } else { 0.0 });
                    events.push(tree.events.insert_full((name, nth), given).0);
                }
            }
            events.sort_unstable();
            let all: Option<f64> = events.iter().map(|&event| tree.events[event]).product();
            let timing = match cut_set.probability.zip(all.filter(|&all| all > 0.0)) {
                Some((own, all)) => own.0 / all,
                None => cut_set.share,
            };
            // Rounding leaves a little less than 1 where every onset violates.
            tree.branches
                .push(TreeBranch { events, timing: (timing < 1.0 - 1e-12).then_some(timing) });
        }
        tree
    }

    /// The probability of the top event, and whether it is only a bound.
    pub fn probability(&self) -> Option<(Probability, bool)> {
        let chances: Vec<f64> = self.events.values().copied().collect::<Option<_>>()?;
        let all = (0..self.branches.len() as u32).map(|branch| (branch, 0)).collect();
        let mut solver =
            TreeSolver { tree: self, chances: &chances, known: HashMap::new(), work: 0 };
        if let Some(exact) = solver.solve(all) {
            return Some((Probability(exact), false));
        }
        let own = |branch: &TreeBranch| {
            branch.events.iter().map(|&event| chances[event]).product::<f64>()
                * branch.timing.unwrap_or(1.0)
        };
        Some((Probability(self.branches.iter().map(own).fold(0.0, either)), true))
    }
}

/// Of two independent events.
fn either(one: f64, other: f64) -> f64 {
    one + (1.0 - one) * other
}

/// Shannon's expansion, event by event, which solves each remainder once.
struct TreeSolver<'a> {
    tree: &'a FaultTree<'a>,
    chances: &'a [f64],
    known: HashMap<Remainder, f64>,
    work: usize,
}

impl TreeSolver<'_> {
    fn solve(&mut self, remainder: Remainder) -> Option<f64> {
        let branches = &self.tree.branches;
        let next =
            |&(branch, done): &(u32, u8)| branches[branch as usize].events[usize::from(done)];
        let Some(event) = remainder.iter().map(next).min() else { return Some(0.0) };
        if let Some(&known) = self.known.get(&remainder) {
            return Some(known);
        }
        self.work += remainder.len();
        if self.work > MAX_WORK {
            return None;
        }
        let (mut with, mut without, mut complete) = (Vec::new(), Vec::new(), 0.0);
        for own @ &(branch, done) in &remainder {
            let TreeBranch { events, timing } = &branches[branch as usize];
            if next(own) != event {
                with.push(*own);
                without.push(*own);
            } else if usize::from(done) + 1 < events.len() {
                with.push((branch, done + 1));
            } else {
                complete = either(complete, timing.unwrap_or(1.0));
            }
        }
        let with = if complete < 1.0 { either(complete, self.solve(with)?) } else { 1.0 };
        let chance = self.chances[event];
        let probability = chance * with + (1.0 - chance) * self.solve(without)?;
        self.known.insert(remainder, probability);
        Some(probability)
    }
}
