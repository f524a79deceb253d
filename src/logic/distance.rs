//! How near a run came to violating a formula, for ranking runs when none violates it yet.
//!
//! A distance is 0 where a part of the formula is as a violation needs it. It is the least of
//! alternatives, and the sum of things that are all needed, so that partial progress counts.

use std::borrow::Cow;
use std::sync::Arc;

use itertools::Itertools;

use super::circuit::{Circuit, GateId, LogicGate};
use super::expr::{Expr, ExprNode, Op, Relation};
use super::profile::Profile;
use super::program::Program;
use crate::clock::{Clock, Point};

/// The distance of a comparison that only just fails, such as `count > 2` at 2. The farthest is 1.
const NEAR_MISS: f64 = 0.1;

/// Records a run, and grades it when it is over.
#[derive(Clone, Debug)]
pub struct ViolationDistance {
    plan: Arc<DistancePlan>,
    /// The first point not yet observed.
    next: Point,
    /// One for each of the plan's gauges.
    profiles: Vec<Profile>,
    events: Vec<Point>,
}

#[derive(Debug)]
struct DistancePlan {
    circuit: Circuit,
    violated: GateId,
    /// One for each atom gate, in their order.
    gauges: Vec<Gauge>,
    counts_events: bool,
}

impl ViolationDistance {
    pub fn new(formula: &Expr, clock: Clock) -> Self {
        let mut circuit = Circuit::new(clock);
        let violated = circuit.add(formula, false);
        let gauge = |gate: &LogicGate| match *gate {
            LogicGate::Atom(atom, wanted) => Some(Gauge::new(&circuit.atoms[atom], wanted)),
            _ => None,
        };
        let gauges: Vec<Gauge> = circuit.gates.iter().filter_map(gauge).collect();
        let profiles = vec![Profile::default(); gauges.len()];
        let plan =
            DistancePlan { counts_events: circuit.counts_events(), circuit, violated, gauges };
        Self { plan: Arc::new(plan), next: 0, profiles, events: Vec::new() }
    }

    /// Makes it ready for a new run.
    pub fn reset(&mut self) {
        self.next = 0;
        self.profiles.iter_mut().for_each(Profile::clear);
        self.events.clear();
    }

    /// Takes values as [`Monitor::observe`](super::Monitor::observe) does.
    pub fn observe(&mut self, values: &[f64], last: Point) {
        if last < self.next {
            return;
        }
        for (profile, gauge) in self.profiles.iter_mut().zip(&self.plan.gauges) {
            profile.push(self.next, gauge.distance(values));
        }
        if self.plan.counts_events {
            self.events.push(self.next);
        }
        self.next = last + 1;
    }

    /// 0 for a violation, and larger the farther the run stayed from one. The last values are
    /// taken to last for ever.
    pub fn distance(&self) -> f64 {
        if self.next == 0 {
            return f64::MAX;
        }
        let mut atoms = self.profiles.iter();
        let mut wires: Vec<Cow<Profile>> = Vec::new();
        for gate in &self.plan.circuit.gates {
            let profile = match *gate {
                LogicGate::Atom(..) => {
                    wires.extend(atoms.next().map(Cow::Borrowed));
                    continue;
                }
                LogicGate::Either(a, b) => wires[a].combine(&wires[b], f64::min),
                LogicGate::Both(a, b) => wires[a].combine(&wires[b], |a, b| a + b),
                LogicGate::Sometime { input, first, last } => wires[input].least(first, last),
                LogicGate::Throughout { input, first, last } => wires[input].shortfall(
                    first,
                    last,
                    self.profiles.iter().map(Profile::starts).kmerge(),
                ),
                LogicGate::Reach { path, goal, within } => {
                    let in_time = wires[goal].least(0, within);
                    wires[path].leading_to(&wires[goal]).combine(&in_time, f64::max)
                }
                LogicGate::NextEvent(input) => {
                    Profile::sampled(self.events.iter().copied(), |point| {
                        let next = self.events.partition_point(|event| *event <= point);
                        wires[input].at(self.events.get(next).copied().unwrap_or(point))
                    })
                }
            };
            wires.push(Cow::Owned(profile));
        }
        wires[self.plan.violated].at(0)
    }
}

/// The distance of a condition, at one point, from having a wanted truth value.
#[derive(Debug)]
enum Gauge {
    Either(Box<[Gauge; 2]>),
    Both(Box<[Gauge; 2]>),
    /// The gap between the sides counts in units of `scale`: the constant side, if there is one.
    Compare {
        comparison: Relation,
        wanted: bool,
        sides: [Program; 2],
        scale: f64,
    },
}

impl Gauge {
    fn new(condition: &Expr, wanted: bool) -> Self {
        let operands = condition.operands();
        let compare = |comparison, wanted, sides: [&Expr; 2]| {
            let sides = sides.map(Program::compile);
            let constant = sides.iter().filter_map(Program::constant).find(|side| side.is_normal());
            Self::Compare { comparison, wanted, scale: constant.map_or(1.0, f64::abs), sides }
        };
        match condition.op() {
            Some(Op::Not) => Self::new(&operands[0], !wanted),
            Some(op @ (Op::And | Op::Or | Op::Implies(_))) => {
                let left = Self::new(&operands[0], wanted != matches!(op, Op::Implies(_)));
                let parts = Box::new([left, Self::new(&operands[1], wanted)]);
                if wanted == (*op == Op::And) { Self::Both(parts) } else { Self::Either(parts) }
            }
            Some(Op::Compare(op)) => compare(*op, wanted, [&operands[0], &operands[1]]),
            _ => compare(Relation::Unequal, wanted, [condition, &Expr(ExprNode::Number(0.0))]),
        }
    }

    fn distance(&self, values: &[f64]) -> f64 {
        match self {
            Self::Either(parts) => parts[0].distance(values).min(parts[1].distance(values)),
            Self::Both(parts) => parts[0].distance(values) + parts[1].distance(values),
            Self::Compare { comparison, wanted, sides, scale } => {
                let (left, right) = (sides[0].eval(values), sides[1].eval(values));
                if comparison.holds(left, right) == *wanted {
                    return 0.0;
                }
                // Sides that must differ and do not, as with a flag that is off, have no gap to measure.
                let is_flag =
                    matches!(comparison, Relation::Equal | Relation::Unequal) && left == right;
                let gap = if is_flag { *scale } else { (left - right).abs() };
                // `min` also turns the NaN of an infinite gap into 1.
                NEAR_MISS + (1.0 - NEAR_MISS) * (gap / (gap + scale)).min(1.0)
            }
        }
    }
}
