//! Laws to sample from in place of the true ones: each hazard times a multiplier.
//!
//! A multiplier depends on the run so far and is constant piece by piece, so the likelihood ratio
//! of a run is exactly Π m⁻ᶜ · exp((m − 1) Λ) over its pieces, with c events and cumulative hazard Λ in each.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::feature::View;
use super::groups::Groups;
use super::laws::Laws;
use super::process::Role;
use super::pulse::Pulse;
use super::state::State;
use super::tree::Tree;
use crate::clock::NEVER;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Proposal {
    Nominal,
    /// A tree for each group of processes, plus the group's own share of `pace`, which is how often anything
    /// happens at the present loads. After `patience` arrivals the true laws hold, so that a run ends.
    Trees {
        groups: Groups,
        trees: Vec<(Tree, f64)>,
        pace: Tree,
        patience: u32,
        /// The true laws also hold for a run's first arrivals, its *lead-in*. Their number is drawn
        /// evenly from 0 to this.
        max_lead_in: u32,
        pulse: Option<Pulse>,
    },
    /// A multiplier for each process in each discrete state, which is the count of each fault.
    ByState {
        table: BTreeMap<Vec<u32>, Vec<f64>>,
        elsewhere: Vec<f64>,
        /// Scales them so that only the choice of the next event changes, not the wait for it.
        /// While a known end is pending there is no such wait, and they apply as they are.
        jumps_only: bool,
    },
}

impl Proposal {
    pub fn pulse(&self) -> Option<&Pulse> {
        if let Self::Trees { pulse, .. } = self { pulse.as_ref() } else { None }
    }

    pub(super) fn max_lead_in(&self) -> u32 {
        if let Self::Trees { max_lead_in, .. } = self { *max_lead_in } else { 0 }
    }

    #[inline(always)]
    pub(super) fn multipliers(&self, view: &mut View) -> Multipliers<'_> {
        let (laws, state) = (view.laws, view.state);
        match self {
            Self::Trees { groups, trees, pace, patience, .. }
                if state.overall.arrivals < *patience =>
            {
                let is_paced = trees.iter().any(|own| own.1 != 0.0);
                let pace = if is_paced { pace.read(view, groups, Role::Draw, 0.0).0 } else { 1.0 };
                Multipliers::Trees { groups, trees, pace }
            }
            Self::Nominal | Self::Trees { .. } => Multipliers::Nominal,
            Self::ByState { table, elsewhere, jumps_only } => {
                let row = table.get(&state.down).unwrap_or(elsewhere);
                let is_scaled = *jumps_only && state.next_end == NEVER;
                let scale = if is_scaled { holding_scale(laws, state, row) } else { 1.0 };
                Multipliers::Row { row, scale }
            }
        }
    }
}

/// A proposal in one state.
#[derive(Clone, Copy)]
pub(super) enum Multipliers<'a> {
    Nominal,
    Trees { groups: &'a Groups, trees: &'a [(Tree, f64)], pace: f64 },
    Row { row: &'a [f64], scale: f64 },
}

impl Multipliers<'_> {
    /// That of `process` just after `offset`, and the offset up to which it holds.
    #[inline(always)]
    pub fn piece(self, view: &mut View, process: usize, offset: f64) -> (f64, f64) {
        let role = view.laws.processes[process].role;
        match self {
            Self::Trees { groups, trees, pace } => {
                let (tree, share) = &trees[groups.of[process]];
                let (own, until) = tree.read(view, groups, role, offset);
                (own + share * pace, until)
            }
            Self::Nominal => (1.0, f64::INFINITY),
            Self::Row { row, scale } => {
                (row[process] * if role == Role::Draw { 1.0 } else { scale }, f64::INFINITY)
            }
        }
    }
}

/// The factor that brings the sum of the tilted hazards back to that of the true ones.
fn holding_scale(laws: &Laws, state: &State, multipliers: &[f64]) -> f64 {
    let (mut nominal, mut tilted) = (0.0, 0.0);
    for (process, multiplier) in multipliers.iter().enumerate() {
        let hazard =
            state.hazard(laws, process).map_or(0.0, |hazard| hazard.cumulative_hazard(0.0, 1.0));
        nominal += hazard;
        tilted += hazard * multiplier;
    }
    if tilted > 0.0 { nominal / tilted } else { 1.0 }
}
