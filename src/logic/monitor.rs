//! Follows a run and decides a formula at the first point that settles it.

use std::sync::Arc;

use super::bands::{Band, Reading};
use super::expr::Expr;
use super::knowledge::{ProofState, ProofStatus, Proofs, Truth};
use super::program::{Argument, Program, StepResults};
use crate::clock::{Clock, NEVER, Point};

/// A verdict on one run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Decision {
    pub holds: bool,
    /// The first point at which the values so far settle it, in three-valued (Kleene) logic.
    pub at: Point,
}

/// A value on which no verdict can rest.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct NotFinite {
    /// The slot that is NaN or infinite; none if the formula's own arithmetic gave NaN.
    pub slot: Option<usize>,
    pub at: Point,
}

/// What all copies of a monitor share.
#[derive(Debug)]
struct MonitorPlan {
    proofs: Proofs,
    program: Program,
    atoms: Vec<Argument>,
    readings: Vec<(usize, Reading)>,
    premises: Vec<Argument>,
    counts_events: bool,
}

/// An online monitor. It works only when a condition changes or a window runs out.
#[derive(Debug)]
pub struct Monitor {
    plan: Arc<MonitorPlan>,
    status: MonitorState,
    bands: Vec<Band>,
    truths: Vec<Truth>,
    knowledge: ProofState,
    results: StepResults,
}

#[derive(Clone, Copy, Debug, Default)]
struct MonitorState {
    /// The first point not yet observed.
    next: Point,
    /// The first point that needs work even if no atom changes.
    due: Point,
    triggered: u64,
    decision: Option<Decision>,
}

impl Clone for Monitor {
    fn clone(&self) -> Self {
        Self {
            plan: Arc::clone(&self.plan),
            status: self.status,
            bands: self.bands.clone(),
            truths: self.truths.clone(),
            knowledge: self.knowledge.clone(),
            results: StepResults::new(),
        }
    }

    /// Reuses its own buffers.
    fn clone_from(&mut self, source: &Self) {
        self.plan.clone_from(&source.plan);
        self.status = source.status;
        self.bands.clone_from(&source.bands);
        self.truths.clone_from(&source.truths);
        self.knowledge.clone_from(&source.knowledge);
    }
}

impl Monitor {
    pub fn new(formula: &Expr, clock: Clock) -> Self {
        Self::subdivided(formula, clock, 1)
    }

    /// Whether its formula can wait for the next event, however late that comes.
    pub fn counts_events(&self) -> bool {
        self.plan.counts_events
    }

    /// A monitor that is shown `subdivision` points for each step of `clock`.
    pub fn subdivided(formula: &Expr, clock: Clock, subdivision: Point) -> Self {
        let proofs = Proofs::new(formula, clock, subdivision);
        let program = Program::compile(formula);
        let plan = MonitorPlan {
            atoms: proofs.circuit.atoms.iter().map(|atom| atom.argument(&program)).collect(),
            readings: Reading::all(formula, &program),
            premises: formula.premises().map(|(_, premise)| program.argument(premise)).collect(),
            program,
            counts_events: proofs.circuit.counts_events(),
            proofs,
        };
        Self {
            status: MonitorState::default(),
            bands: plan.readings.iter().map(|(slot, _)| Band::empty(*slot)).collect(),
            truths: vec![Truth::default(); plan.atoms.len()],
            knowledge: ProofState::new(&plan.proofs),
            results: StepResults::new(),
            plan: Arc::new(plan),
        }
    }

    /// Makes it ready for a new run.
    pub fn reset(&mut self) {
        self.status = MonitorState::default();
        self.knowledge.reset();
    }

    /// Takes `values` to hold from the first point not yet observed up to and including `last`.
    ///
    /// In continuous time each call is one event, and `last` is [`NEVER`] if no other will follow.
    /// A call that covers no new point is ignored. Once there is a decision, each call repeats it.
    #[inline]
    pub fn observe(&mut self, values: &[f64], last: Point) -> Result<Option<Decision>, NotFinite> {
        if last < self.status.due && self.bands.iter().all(|band| band.holds(values)) {
            self.status.next = last + 1;
            return Ok(None);
        }
        self.work(values, last)
    }

    /// Before this point it has nothing to do while all these bands hold, and need not be shown any.
    pub fn idle_until(&self) -> (Point, &[Band]) {
        (self.status.due, &self.bands)
    }

    /// Takes it that all the points before `point` which it has not been shown were idle.
    pub fn skip_to(&mut self, point: Point) {
        self.status.next = self.status.next.max(point);
    }

    #[inline(never)]
    fn work(&mut self, values: &[f64], last: Point) -> Result<Option<Decision>, NotFinite> {
        let first = self.status.next;
        if self.status.decision.is_some() || last < first {
            return Ok(self.status.decision);
        }
        if self.read(values)? {
            self.status.due = first;
        }
        self.status.next = last + 1;
        if last < self.status.due { Ok(None) } else { Ok(self.catch_up(first, last)) }
    }

    /// Makes each update that is due in the stretch from `first` to `last`.
    #[inline(never)]
    fn catch_up(&mut self, first: Point, last: Point) -> Option<Decision> {
        if self.plan.counts_events {
            // The point before an event at `NEVER` is as good as `NEVER`.
            self.knowledge.add_event(first, last >= NEVER - 1);
        }
        while self.status.due <= last.min(NEVER - 1) {
            let at = self.status.due;
            match self.knowledge.update(&self.plan.proofs, &self.truths, at) {
                ProofStatus::Due(due) => self.status.due = due,
                ProofStatus::Decided(holds) => {
                    self.status.decision = Some(Decision { holds, at });
                    return self.status.decision;
                }
            }
            self.truths.iter_mut().for_each(|truth| truth.before = truth.now);
        }
        if self.plan.counts_events {
            self.status.due = last + 1;
        }
        None
    }

    /// Computes the atoms and the bands around `values`, and tells whether an atom has changed.
    fn read(&mut self, values: &[f64]) -> Result<bool, NotFinite> {
        let at = self.status.next;
        for (band, (slot, reading)) in self.bands.iter_mut().zip(&self.plan.readings) {
            if !values[*slot].is_finite() {
                return Err(NotFinite { slot: Some(*slot), at });
            }
            *band = reading.band(*slot, values[*slot]);
        }
        self.plan.program.run(values, &mut self.results);
        let (results, mut changed) = (&self.results[..], false);
        for (truth, atom) in self.truths.iter_mut().zip(&self.plan.atoms) {
            let value = atom.value(values, results);
            if value.is_nan() {
                return Err(NotFinite { slot: None, at });
            }
            truth.now = value != 0.0;
            changed |= truth.now != truth.before;
        }
        for (bit, premise) in self.plan.premises.iter().enumerate() {
            if self.status.triggered >> bit & 1 == 0 && premise.value(values, results) != 0.0 {
                self.status.triggered |= 1 << bit;
            }
        }
        Ok(changed)
    }

    /// Bit i is set if the left side of implication i has held in this run. A temporal left side
    /// always counts as having held.
    pub fn triggered(&self) -> u64 {
        self.status.triggered
    }

    /// Where the stretch begins that violates the formula, once this monitor has found one.
    pub fn violated_from(&self) -> Point {
        self.knowledge.blame(&self.plan.proofs)
    }

    #[cfg(test)]
    pub(super) fn memory(&self) -> usize {
        self.knowledge.size()
    }
}
