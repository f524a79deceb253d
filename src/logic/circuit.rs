//! A formula as a circuit without negation.
//!
//! Each gate stands for the points at which a part of the formula is *known* to have a wanted
//! truth value. Such sets only grow as a run goes on, and one circuit for "true" with one for
//! "false" make up three-valued logic. Negation just swaps the two.

use indexmap::IndexSet;

use super::expr::{Expr, NodeId, Op};
use super::program::{Argument, Program};
use crate::clock::{Clock, NEVER, Point};

/// The index of a gate. A gate comes after its inputs.
pub(super) type GateId = usize;

#[derive(Clone, Copy, Debug)]
pub(super) enum LogicGate {
    /// The atom with this index has this truth value.
    Atom(usize, bool),
    Either(GateId, GateId),
    Both(GateId, GateId),
    /// The input, at some point from `first` to `last` points ahead.
    Sometime {
        input: GateId,
        first: Point,
        last: Point,
    },
    /// The input, at every point from `first` to `last` points ahead.
    Throughout {
        input: GateId,
        first: Point,
        last: Point,
    },
    /// `goal` at most `within` points ahead, and `path` at each point before that.
    Reach {
        path: GateId,
        goal: GateId,
        within: Point,
    },
    /// The input, at the next event of continuous time.
    NextEvent(GateId),
}

/// A condition at one point.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Atom {
    /// One of the largest parts of the formula that have no temporal operator.
    Part(NodeId),
    /// A window that holds no point.
    Constant(bool),
}

impl Atom {
    pub fn argument(self, program: &Program) -> Argument {
        match self {
            Self::Part(node) => program.argument(node),
            Self::Constant(truth) => Argument::Number(truth.into()),
        }
    }
}

#[derive(Debug)]
pub(super) struct Circuit {
    clock: Clock,
    /// How many points the monitor sees for each of the clock's.
    subdivision: Point,
    pub atoms: IndexSet<Atom>,
    pub gates: Vec<LogicGate>,
}

/// The truth values that are asked of each node, as `[false, true]`, if those of `wanted` are asked
/// of their nodes. Only a node that is `opened` asks anything of its operands.
pub(super) fn polarities(
    formula: &Expr,
    wanted: impl IntoIterator<Item = (NodeId, bool)>,
    opened: impl Fn(NodeId) -> bool,
) -> Vec<[bool; 2]> {
    let mut asked = vec![[false; 2]; formula.size()];
    wanted.into_iter().for_each(|(id, truth)| asked[id][usize::from(truth)] = true);
    for (id, node) in formula.nodes().iter().enumerate().rev() {
        let Some(op) = node.op().filter(|_| opened(id)) else { continue };
        for truth in [false, true] {
            for (side, &operand) in node.operands().iter().enumerate() {
                asked[operand][usize::from(truth != op.negates(side))] |=
                    asked[id][usize::from(truth)];
            }
        }
    }
    asked
}

impl Op {
    /// Whether the operand at `side` must be false to make this true.
    pub(super) fn negates(&self, side: usize) -> bool {
        side == 0 && matches!(self, Self::Not | Self::Implies(_))
    }
}

impl Circuit {
    /// With the gate for the points at which `formula` has each of the `wanted` truth values.
    pub fn new<const N: usize>(
        formula: &Expr,
        clock: Clock,
        subdivision: Point,
        wanted: [bool; N],
    ) -> (Self, [GateId; N]) {
        let mut circuit = Self { clock, subdivision, atoms: IndexSet::new(), gates: Vec::new() };
        let is_temporal = formula.nodes_with(Op::is_temporal);
        let op = |id: NodeId| {
            formula.nodes()[id].op().filter(|op| is_temporal[id] && !op.takes_numbers())
        };
        let has_points = |op: &Op| op.bounds().is_none_or(|bounds| bounds.points(clock).is_some());
        let roots = wanted.map(|truth| (formula.root(), truth));
        let asked = polarities(formula, roots, |id| op(id).is_some_and(has_points));
        let mut gates = vec![[0; 2]; formula.size()];
        for (id, node) in formula.nodes().iter().enumerate() {
            for truth in [false, true].into_iter().filter(|truth| asked[id][usize::from(*truth)]) {
                gates[id][usize::from(truth)] = match op(id) {
                    None => circuit.atom(Atom::Part(id), truth),
                    Some(op) => circuit.operator(op, truth, |side| {
                        gates[node.operands()[side]][usize::from(truth != op.negates(side))]
                    }),
                };
            }
        }
        (circuit, wanted.map(|truth| gates[formula.root()][usize::from(truth)]))
    }

    /// Whether an event matters even when it changes no value.
    pub fn counts_events(&self) -> bool {
        self.gates.iter().any(|gate| matches!(gate, LogicGate::NextEvent(_)))
    }

    /// Adds the gates for the points at which `op` has the truth value `wanted`.
    fn operator(&mut self, op: &Op, wanted: bool, input: impl Fn(usize) -> GateId) -> GateId {
        let window = op.bounds().map_or(Some((1, 1)), |bounds| bounds.points(self.clock));
        let Some((first, last)) = window else {
            return self.atom(Atom::Constant(matches!(op, Op::Always(_))), wanted);
        };
        let [first, last] = [first, last].map(|at| at.saturating_mul(self.subdivision).min(NEVER));
        match op {
            Op::And | Op::Or | Op::Implies(_) => {
                self.join(wanted == (*op == Op::And), input(0), input(1))
            }
            Op::Next if self.clock == Clock::Continuous => {
                self.push(LogicGate::NextEvent(input(0)))
            }
            Op::Next => self.window(false, input(0), first, last),
            Op::Eventually(_) => self.window(!wanted, input(0), first, last),
            Op::Always(_) => self.window(wanted, input(0), first, last),
            Op::Until(_) => self.until(wanted, input(0), input(1), first, last),
            _ => input(0),
        }
    }

    /// `p U[a,b] q` is `G[0,a) p && F[a,a] (p U[0,b-a] q)`.
    fn until(
        &mut self,
        wanted: bool,
        left: GateId,
        right: GateId,
        first: Point,
        last: Point,
    ) -> GateId {
        let within = last - first;
        let from_now = if wanted {
            self.push(LogicGate::Reach { path: left, goal: right, within })
        } else {
            // The right side stays false to the end of the window, or until the left is false too.
            let never = self.window(true, right, 0, within);
            let neither = self.join(true, left, right);
            let broken = self.push(LogicGate::Reach { path: right, goal: neither, within });
            self.join(false, never, broken)
        };
        if first == 0 {
            return from_now;
        }
        let before = self.window(wanted, left, 0, first - 1);
        let after = self.window(false, from_now, first, first);
        self.join(wanted, before, after)
    }

    fn join(&mut self, both: bool, left: GateId, right: GateId) -> GateId {
        self.push(if both { LogicGate::Both(left, right) } else { LogicGate::Either(left, right) })
    }

    fn window(&mut self, throughout: bool, input: GateId, first: Point, last: Point) -> GateId {
        self.push(if throughout && first < last {
            LogicGate::Throughout { input, first, last }
        } else {
            LogicGate::Sometime { input, first, last }
        })
    }

    fn atom(&mut self, atom: Atom, wanted: bool) -> GateId {
        let (index, _) = self.atoms.insert_full(atom);
        self.push(LogicGate::Atom(index, wanted))
    }

    fn push(&mut self, gate: LogicGate) -> GateId {
        self.gates.push(gate);
        self.gates.len() - 1
    }
}
