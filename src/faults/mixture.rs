//! What weighted runs are drawn from, and when they are ended early.

use serde::{Deserialize, Serialize};

use super::laws::Laws;
use super::proposal::Proposal;
use super::state::{Change, Event};
use super::streams::RunId;
use crate::clock::Tick;

/// Each run follows one proposal, picked by its share. The shares add up to 1.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Mixture {
    pub parts: Vec<(f64, Proposal)>,
    pub roulette: Option<Roulette>,
}

impl Mixture {
    /// One whose runs all go on to their end.
    pub fn new(parts: Vec<(f64, Proposal)>) -> Self {
        Self { parts, roulette: None }
    }

    /// The logarithm of a run's true likelihood over its likelihood under the whole mixture.
    pub fn log_weight(&self, laws: &Laws, run: RunId, events: &[Event], end: Tick) -> f64 {
        let proposals: Vec<&Proposal> = self.parts.iter().map(|(_, proposal)| proposal).collect();
        let ratios = laws.log_ratios(&proposals, run, events, end);
        let largest = ratios.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        let scaled = self
            .parts
            .iter()
            .zip(&ratios)
            .map(|((share, _), ratio)| share * libm::exp(ratio - largest));
        -(largest + libm::log(scaled.sum()))
    }
}

/// Russian roulette: most runs that can add little any more are ended, and the rest count for them.
/// That has no bias, whichever runs are picked; a poor pick only costs variance.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Roulette {
    /// For each decade below 1, how long a run goes on once its weight has fallen that far. The last
    /// serves all further decades.
    pub delays: Vec<Tick>,
    /// The share of those runs that goes on to the end.
    pub survival: f64,
}

/// Follows the weight of one run as its events come.
#[derive(Clone, Copy, Default)]
pub struct RunningWeight {
    /// The first event that is still to be looked at.
    next: usize,
    /// How far it has fallen.
    decades: usize,
}

impl RunningWeight {
    /// Takes the run's events so far, and tells `fallen` of each new low: its decades, and its time.
    pub fn follow(
        &mut self,
        (laws, mixture): (&Laws, &Mixture),
        run: RunId,
        events: &[Event],
        mut fallen: impl FnMut(usize, Tick),
    ) {
        while let Some(&Event { at, change, .. }) = events.get(self.next) {
            self.next += 1;
            if matches!(change, Change::Fires | Change::Shift(_)) {
                let log_weight = mixture.log_weight(laws, run, &events[..self.next], at);
                let decades = (-log_weight / std::f64::consts::LN_10) as usize;
                if decades > self.decades {
                    self.decades = decades;
                    fallen(decades, at);
                }
                // Each look replays the run, so they thin out until all cost little more than one.
                self.next += self.next * self.next / 40;
            }
        }
    }
}

impl Roulette {
    /// When a run is put to it whose weight fell by `decades`, at least one, `at` that time.
    pub fn due(&self, decades: usize, at: Tick) -> Tick {
        at + self.delays[decades.min(self.delays.len()) - 1]
    }
}
