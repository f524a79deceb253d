//! Searching and learning by turns.

use super::Learner;
use super::modes::FailureMode;
use super::proposals::effective_size;
use crate::experiment::{Experiment, Stopped};
use crate::scenario::Falsifier;
use crate::tuning::*;

impl Learner {
    /// Goes on until the search has nothing to add to the estimate.
    pub(super) fn explore(&mut self, experiment: &mut Experiment) -> Result<(), Stopped> {
        self.is_search_open = true;
        let mut known = std::mem::take(&mut self.known);
        known.extend(self.history.weighted().into_iter().map(|run| run.0.clone()));
        if !self.modes.is_empty() {
            self.settle(experiment)?;
        }
        experiment.announce("searching", None);
        self.falsifier.examine(experiment, known)?;
        for _ in 0..MAX_SEARCHES {
            // The few violations of a pilot are no estimate to search beside.
            let before = if self.modes.is_empty() { 0.0 } else { self.estimate };
            experiment.announce("searching", None);
            self.falsifier.search(experiment, before)?;
            if before > 0.0 || self.falsifier.finds.is_empty() {
                let would_pass = self.limit.is_some_and(|limit| before <= limit.0);
                self.falsifier.try_orders(
                    experiment,
                    before,
                    if would_pass { PASS_EFFORT } else { 1.0 },
                )?;
            }
            let (old, known) = (self.modes.len(), self.falsifier.cut_sets.known.len());
            let is_new = self.take_up_finds(experiment)?;
            if is_new {
                self.settle(experiment)?;
            }
            // Without an estimate to go by, no search can tell what matters.
            if self.estimate > 0.0
                && effective_size(&self.history.weighted()) < KNOWN_MODE * self.effort
            {
                break;
            }
            let has_grown = is_new && self.has_grown(old, before);
            let is_unchecked = has_grown || self.novel_modes(old).next().is_some();
            if is_unchecked && !self.balance(experiment)? {
                break;
            }
            let Falsifier { cut_sets, finds, .. } = &self.falsifier;
            if !is_new || (!has_grown && cut_sets.known.len() == known && finds.is_empty()) {
                self.is_search_open = false;
                break;
            }
        }
        self.unexplored = Some(self.falsifier.unexplored(self.estimate, &mut experiment.chance));
        Ok(())
    }

    /// Whether a search has added much to the `old` modes and their estimate: by new cut sets, or by
    /// more than chance would.
    pub(super) fn has_grown(&self, old: usize, before: f64) -> bool {
        let added: f64 = self.novel_modes(old).map(|mode| mode.standing.weight).sum();
        self.estimate > before + 3.0 * before / KNOWN_TOTAL.sqrt()
            || added.min(self.estimate - before) > PROMISING * before
    }

    /// Those after the first `old` whose cut sets none of these has.
    fn novel_modes(&self, old: usize) -> impl Iterator<Item = &FailureMode> {
        let (old, new) = self.modes.split_at(old);
        new.iter().filter(|mode| old.iter().all(|own| own.find.cut_set != mode.find.cut_set))
    }
}
