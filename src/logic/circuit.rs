//! A formula as a circuit without negation.
//!
//! Each gate stands for the points at which a part of the formula is *known* to have a wanted
//! truth value. Such sets only grow as a run goes on, and one circuit for "true" with one for
//! "false" make up three-valued logic. Negation just swaps the two.

use super::expr::{Expr, ExprNode, Op};
use crate::clock::{Clock, Point};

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

#[derive(Debug)]
pub(super) struct Circuit {
    clock: Clock,
    /// The largest parts of the formula that have no temporal operator.
    pub atoms: Vec<Expr>,
    pub gates: Vec<LogicGate>,
}

impl Circuit {
    pub fn new(clock: Clock) -> Self {
        Self { clock, atoms: Vec::new(), gates: Vec::new() }
    }

    /// Whether an event matters even when it changes no value.
    pub fn counts_events(&self) -> bool {
        self.gates.iter().any(|gate| matches!(gate, LogicGate::NextEvent(_)))
    }

    /// Adds the gates for the points at which `expr` has the truth value `wanted`.
    pub fn add(&mut self, expr: &Expr, wanted: bool) -> GateId {
        let Some(op) = expr.op().filter(|op| expr.is_temporal() && !op.takes_numbers()) else {
            return self.atom(expr, wanted);
        };
        let operands = expr.operands();
        let (first, last) = match op.bounds().map(|bounds| bounds.points(self.clock)) {
            Some(Some(window)) => window,
            Some(None) => {
                let over_no_points = f64::from(matches!(op, Op::Always(_)));
                return self.atom(&Expr(ExprNode::Number(over_no_points)), wanted);
            }
            None => (1, 1),
        };
        let input = self.add(&operands[0], wanted != matches!(op, Op::Not | Op::Implies(_)));
        match op {
            Op::And | Op::Or | Op::Implies(_) => {
                let right = self.add(&operands[1], wanted);
                self.join(wanted == (*op == Op::And), input, right)
            }
            Op::Next if self.clock == Clock::Continuous => self.push(LogicGate::NextEvent(input)),
            Op::Next => self.window(false, input, first, last),
            Op::Eventually(_) => self.window(!wanted, input, first, last),
            Op::Always(_) => self.window(wanted, input, first, last),
            Op::Until(_) => {
                let right = self.add(&operands[1], wanted);
                self.until(wanted, input, right, first, last)
            }
            _ => input,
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

    fn atom(&mut self, expr: &Expr, wanted: bool) -> GateId {
        let index = self.atoms.iter().position(|atom| atom == expr).unwrap_or_else(|| {
            self.atoms.push(expr.clone());
            self.atoms.len() - 1
        });
        self.push(LogicGate::Atom(index, wanted))
    }

    fn push(&mut self, gate: LogicGate) -> GateId {
        self.gates.push(gate);
        self.gates.len() - 1
    }
}
