//! How near a run came to violating a formula, for ranking runs when none violates it yet.
//!
//! A distance is 0 where a part of the formula is as a violation needs it. It is the least of
//! alternatives, and the sum of things that are all needed, so that partial progress counts.

use std::borrow::Cow;
use std::sync::Arc;

use itertools::Itertools;

use super::circuit::{Atom, Circuit, GateId, LogicGate, polarities};
use super::expr::{Expr, ExprNode, Op, Relation};
use super::profile::Profile;
use super::program::{Argument, Program, StepResults};
use crate::clock::{Clock, Point};

/// The distance of a comparison that only just fails, such as `count > 2` at 2. The farthest is 1.
const NEAR_MISS: f64 = 0.1;

/// Records a run, and grades it when it is over.
#[derive(Clone, Debug)]
pub struct ViolationDistance {
    plan: Arc<DistancePlan>,
    /// The first point not yet observed.
    next: Point,
    /// One for each atom gate, in their order.
    profiles: Vec<Profile>,
    events: Vec<Point>,
    results: StepResults,
    /// What each gauge shows at the present point.
    distances: Vec<f64>,
}

#[derive(Debug)]
struct DistancePlan {
    circuit: Circuit,
    violated: GateId,
    program: Program,
    /// Each comes after its parts.
    gauges: Vec<Gauge>,
    /// The gauge of each atom gate.
    atom_gauges: Vec<usize>,
    counts_events: bool,
}

impl ViolationDistance {
    pub fn new(formula: &Expr, clock: Clock) -> Self {
        let (circuit, [violated]) = Circuit::new(formula, clock, 1, [false]);
        let program = Program::compile(formula);
        let atoms = circuit.gates.iter().filter_map(|gate| match *gate {
            LogicGate::Atom(atom, wanted) => Some((circuit.atoms[atom], wanted)),
            _ => None,
        });
        let (gauges, atom_gauges) = gauges(formula, &program, &Vec::from_iter(atoms));
        let counts_events = circuit.counts_events();
        Self {
            next: 0,
            profiles: vec![Profile::default(); atom_gauges.len()],
            events: Vec::new(),
            results: StepResults::new(),
            distances: vec![0.0; gauges.len()],
            plan: Arc::new(DistancePlan {
                circuit,
                violated,
                program,
                gauges,
                atom_gauges,
                counts_events,
            }),
        }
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
        self.plan.program.run(values, &mut self.results);
        let (results, distances) = (&self.results[..], &mut self.distances[..]);
        for (at, gauge) in self.plan.gauges.iter().enumerate() {
            distances[at] = gauge.distance(values, results, distances);
        }
        for (profile, &gauge) in self.profiles.iter_mut().zip(&self.plan.atom_gauges) {
            profile.push(self.next, distances[gauge]);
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
    Either(usize, usize),
    Both(usize, usize),
    /// The gap between the sides counts in units of `scale`: the constant side, if there is one.
    Compare {
        comparison: Relation,
        wanted: bool,
        sides: [Argument; 2],
        scale: f64,
    },
}

/// The gauges that `atoms` need, and the index among them of each atom's own.
fn gauges(formula: &Expr, program: &Program, atoms: &[(Atom, bool)]) -> (Vec<Gauge>, Vec<usize>) {
    let parts = atoms.iter().filter_map(|&(atom, wanted)| match atom {
        Atom::Part(id) => Some((id, wanted)),
        Atom::Constant(_) => None,
    });
    let is_logic = |id: usize| formula.nodes()[id].op().is_some_and(|op| !op.takes_numbers());
    let asked = polarities(formula, parts, is_logic);
    let (mut gauges, mut of_node) = (Vec::new(), vec![[0; 2]; formula.size()]);
    let mut add = |gauge| {
        gauges.push(gauge);
        gauges.len() - 1
    };
    for (id, node) in formula.nodes().iter().enumerate() {
        for wanted in [false, true].into_iter().filter(|truth| asked[id][usize::from(*truth)]) {
            let part = |op: &Op, side: usize| {
                of_node[node.operands()[side]][usize::from(wanted != op.negates(side))]
            };
            of_node[id][usize::from(wanted)] = match node {
                ExprNode::Apply(op @ Op::Not, _) => part(op, 0),
                ExprNode::Apply(op @ (Op::And | Op::Or | Op::Implies(_)), _) => {
                    let join = if wanted == (*op == Op::And) { Gauge::Both } else { Gauge::Either };
                    add(join(part(op, 0), part(op, 1)))
                }
                ExprNode::Apply(Op::Compare(op), sides) => {
                    add(Gauge::compare(*op, wanted, [0, 1].map(|at| program.argument(sides[at]))))
                }
                _ => add(Gauge::flag(program.argument(id), wanted)),
            };
        }
    }
    let own = atoms.iter().map(|&(atom, wanted)| match atom {
        Atom::Part(id) => of_node[id][usize::from(wanted)],
        Atom::Constant(_) => add(Gauge::flag(atom.argument(program), wanted)),
    });
    let own = own.collect();
    (gauges, own)
}

impl Gauge {
    fn compare(comparison: Relation, wanted: bool, sides: [Argument; 2]) -> Self {
        let constant = sides.into_iter().filter_map(Argument::constant).find(|it| it.is_normal());
        Self::Compare { comparison, wanted, scale: constant.map_or(1.0, f64::abs), sides }
    }

    fn flag(value: Argument, wanted: bool) -> Self {
        Self::compare(Relation::Unequal, wanted, [value, Argument::Number(0.0)])
    }

    #[inline]
    fn distance(&self, values: &[f64], results: &[f64], earlier: &[f64]) -> f64 {
        match self {
            Self::Either(one, other) => earlier[*one].min(earlier[*other]),
            Self::Both(one, other) => earlier[*one] + earlier[*other],
            Self::Compare { comparison, wanted, sides, scale } => {
                let (left, right) =
                    (sides[0].value(values, results), sides[1].value(values, results));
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
