//! Laws to sample from in place of the true ones: each hazard times a multiplier.
//!
//! A multiplier depends on the run so far and is constant piece by piece, so the likelihood ratio
//! of a run is exactly Π m⁻ᶜ · exp((m − 1) Λ) over its pieces, with c events and cumulative hazard Λ in each.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::groups::Groups;
use super::laws::Laws;
use super::process::Role;
use super::pulse::Pulse;
use super::state::{FaultHistory, State};
use crate::clock::{NEVER, Tick};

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

/// A decision tree from the features of a run to a multiplier. Its root is the first node.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Tree(pub Vec<TreeNode>);

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub enum TreeNode {
    Leaf(f64),
    /// The next node serves below the threshold, and node `above` from there on.
    Split {
        feature: Feature,
        /// The feature's place among the [`Readings`].
        key: usize,
        threshold: f64,
        above: usize,
    },
}

/// What a proposal can know. `None` stands for all faults together. Times are in spans and count from
/// the point at which an event is first seen, so "at most 0" means "seen at the same point".
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Feature {
    Load(Option<usize>),
    Arrivals(Option<usize>),
    /// What this process last drew.
    Drawn(usize),
    Elapsed,
    SinceArrival(Option<usize>),
    SinceRecovery(Option<usize>),
    /// Negative: the time to the next known end.
    BeforeEnd(Option<usize>),
    /// Negative: the time to the last known end of a fault that extends or queues.
    BeforeClear(usize),
    /// The variate of the draw in hand.
    Variate,
    /// Of all the faults of one of the proposal's classes together.
    ClassLoad(usize),
    ClassArrivals(usize),
    /// The share of the present step that has passed, once [`phase_after`] has folded it. It is infinite
    /// after [`Self::PHASED_STEPS`] in which no fault came or went, so that a long wait has few pieces.
    Phase,
    /// The points at which a brief fault was active, in one of the [`Self::MEMORIES`] before it last
    /// came or went.
    Sightings {
        fault: usize,
        memory: usize,
    },
}

impl Feature {
    const PHASED_STEPS: f64 = 6.0;
    /// In points.
    pub const MEMORIES: [u32; 3] = [4, 16, 64];
    const KINDS: usize = 9 + Self::MEMORIES.len();

    /// A small number that no other feature has.
    fn key(self) -> usize {
        let (kind, of) = match self {
            Self::Load(of) => (0, of),
            Self::Arrivals(of) => (1, of),
            Self::SinceArrival(of) => (2, of),
            Self::SinceRecovery(of) => (3, of),
            Self::BeforeEnd(of) => (4, of),
            Self::BeforeClear(fault) => (5, Some(fault)),
            Self::Elapsed => (5, None),
            Self::Drawn(process) => (6, Some(process)),
            Self::Variate => (6, None),
            Self::ClassLoad(class) => (7, Some(class)),
            Self::ClassArrivals(class) => (8, Some(class)),
            Self::Phase => (7, None),
            Self::Sightings { fault, memory } => (9 + memory, Some(fault)),
        };
        kind + Self::KINDS * of.map_or(0, |index| index + 1)
    }

    pub fn is_count(self) -> bool {
        matches!(
            self,
            Self::Load(_)
                | Self::Arrivals(_)
                | Self::ClassLoad(_)
                | Self::ClassArrivals(_)
                | Self::Sightings { .. }
        )
    }

    /// Whether it grows, at rate 1, while a process in this role waits to fire.
    #[inline]
    pub fn grows(self, role: Role) -> bool {
        match self {
            _ if self.is_count() => false,
            Self::Drawn(_) => false,
            Self::Variate => role == Role::Draw,
            _ => role != Role::Draw,
        }
    }

    /// Its value at the state's latest event.
    #[inline]
    pub fn value(self, laws: &Laws, state: &State, classes: &[Vec<usize>]) -> f64 {
        let sum = |class: usize, count: fn(&FaultHistory) -> u32| {
            f64::from(
                classes[class].iter().map(|&fault| count(&state.histories[fault])).sum::<u32>(),
            )
        };
        let history = |of: Option<usize>| -> &FaultHistory {
            of.map_or(&state.overall, |f| &state.histories[f])
        };
        let since = |tick: Tick| laws.span(state.now - laws.clock.first_seen(tick));
        let before = |end: Option<&Tick>| {
            end.filter(|&&end| end < NEVER).map_or(f64::NEG_INFINITY, |&end| since(end))
        };
        match self {
            Self::Load(of) => f64::from(history(of).load),
            Self::Arrivals(of) => f64::from(history(of).arrivals),
            Self::Drawn(process) => state.variates[process],
            Self::Elapsed => laws.span(state.now),
            Self::SinceArrival(of) => history(of).last_arrival.map_or(f64::INFINITY, since),
            Self::SinceRecovery(of) => history(of).last_recovery.map_or(f64::INFINITY, since),
            Self::BeforeEnd(None) => before(Some(&state.next_end)),
            Self::BeforeEnd(Some(fault)) => before(state.ends[fault].front()),
            Self::BeforeClear(fault) => before(state.ends[fault].back()),
            Self::Variate => 0.0,
            Self::ClassLoad(class) => sum(class, |own| own.load),
            Self::ClassArrivals(class) => sum(class, |own| own.arrivals),
            Self::Phase => {
                let latest = state.overall.last_arrival.max(state.overall.last_recovery);
                latest.map_or(f64::INFINITY, since) + 1.0
            }
            Self::Sightings { fault, memory } => {
                f64::from(state.sightings[fault].count(Self::MEMORIES[memory]))
            }
        }
    }
}

/// The features of one state, each worked out once for all the trees that ask for it.
pub(super) struct Readings {
    values: Vec<f64>,
    /// The keys of those that have been worked out.
    read: Vec<usize>,
}

impl Readings {
    const UNREAD: f64 = f64::NAN;

    pub fn new(laws: &Laws) -> Self {
        let subjects = 1 + laws.processes.len().max(laws.faults.len());
        Self { values: vec![Self::UNREAD; Feature::KINDS * subjects], read: Vec::new() }
    }

    /// To be called whenever the state has changed, or the classes.
    pub fn forget(&mut self) {
        self.read.drain(..).for_each(|key| self.values[key] = Self::UNREAD);
    }

    pub fn of<'a>(&'a mut self, laws: &'a Laws, state: &'a State) -> View<'a> {
        View { laws, state, readings: self }
    }
}

/// A state as proposals see it.
pub(super) struct View<'a> {
    laws: &'a Laws,
    state: &'a State,
    readings: &'a mut Readings,
}

impl Tree {
    pub fn flat(multiplier: f64) -> Self {
        Self(vec![TreeNode::Leaf(multiplier)])
    }

    pub fn split(feature: Feature, threshold: f64, below: Self, above: Self) -> Self {
        let start = 1 + below.0.len();
        let moved = |tree: Self, by: usize| {
            tree.0.into_iter().map(move |node| match node {
                TreeNode::Split { feature, key, threshold, above } => {
                    TreeNode::Split { feature, key, threshold, above: above + by }
                }
                leaf => leaf,
            })
        };
        let root = TreeNode::Split { feature, key: feature.key(), threshold, above: start };
        Self([root].into_iter().chain(moved(below, 1)).chain(moved(above, start)).collect())
    }

    pub fn map_leaves(&mut self, map: impl Fn(f64) -> f64) {
        for node in &mut self.0 {
            if let TreeNode::Leaf(value) = node {
                *value = map(*value);
            }
        }
    }

    /// Its value just after `offset`. It holds up to the offset that comes with it.
    #[inline(always)]
    fn read(&self, view: &mut View, groups: &Groups, role: Role, offset: f64) -> (f64, f64) {
        let (mut at, mut until) = (0, f64::INFINITY);
        loop {
            match self.0[at] {
                TreeNode::Leaf(value) => return (value, until),
                TreeNode::Split { ref feature, key, threshold, above } => {
                    if view.readings.values[key].is_nan() {
                        view.readings.values[key] =
                            feature.value(view.laws, view.state, &groups.classes);
                        view.readings.read.push(key);
                    }
                    let (mut value, grows) = (view.readings.values[key], feature.grows(role));
                    if matches!(feature, Feature::Phase) {
                        let next_point;
                        (value, next_point) = phase_after(value, if grows { offset } else { 0.0 });
                        until = if grows { until.min(next_point) } else { until };
                    }
                    let room = threshold - value;
                    let is_below = room > if grows { offset } else { 0.0 };
                    if is_below && grows {
                        until = until.min(room);
                    }
                    at = if is_below { at + 1 } else { above };
                }
            }
        }
    }
}

/// For the step just after `offset` in a wait that began at `phase`: the value from which
/// [`Feature::Phase`] grows with the offset there, and the offset at which that step ends.
pub fn phase_after(phase: f64, offset: f64) -> (f64, f64) {
    let mut steps = 0.0;
    while steps < Feature::PHASED_STEPS {
        steps += 1.0;
        if steps - phase > offset {
            return (phase - (steps - 1.0), steps - phase);
        }
    }
    (f64::INFINITY, f64::INFINITY)
}

impl Proposal {
    pub fn pulse(&self) -> Option<&Pulse> {
        if let Self::Trees { pulse, .. } = self { pulse.as_ref() } else { None }
    }

    pub(super) fn max_lead_in(&self) -> u32 {
        if let Self::Trees { max_lead_in, .. } = self { *max_lead_in } else { 0 }
    }

    /// What the multipliers of all processes have in common in a state.
    #[inline]
    pub(super) fn pace(&self, view: &mut View) -> f64 {
        let (laws, state) = (view.laws, view.state);
        match self {
            Self::Trees { trees, .. } if trees.iter().all(|own| own.1 == 0.0) => 1.0,
            Self::Trees { pace, groups, .. } => pace.read(view, groups, Role::Draw, 0.0).0,
            Self::ByState { table, elsewhere, jumps_only: true } if state.next_end == NEVER => {
                holding_scale(laws, state, table.get(&state.down).unwrap_or(elsewhere))
            }
            _ => 1.0,
        }
    }

    /// The multiplier of `process` just after `offset`, and the offset up to which it holds.
    #[inline(always)]
    pub(super) fn piece(
        &self,
        view: &mut View,
        pace: f64,
        process: usize,
        offset: f64,
    ) -> (f64, f64) {
        let (role, state) = (view.laws.processes[process].role, view.state);
        match self {
            Self::Trees { groups, trees, patience, .. } if state.overall.arrivals < *patience => {
                let (tree, share) = &trees[groups.of[process]];
                let (own, until) = tree.read(view, groups, role, offset);
                (own + share * pace, until)
            }
            Self::Nominal | Self::Trees { .. } => (1.0, f64::INFINITY),
            Self::ByState { table, elsewhere, .. } => {
                let own = table.get(&state.down).unwrap_or(elsewhere)[process];
                (if role == Role::Draw { own } else { own * pace }, f64::INFINITY)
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
