//! Computes an expression at one point.

use smallvec::SmallVec;

use super::expr::{Arithmetic, Expr, ExprNode, NodeId, Op, Relation};

/// Computes each distinct part of an expression once.
///
/// NaN passes through every operator, comparisons and logic too, so it is never taken for false.
#[derive(Clone, Debug)]
pub struct Program {
    steps: Vec<Instruction>,
    /// Where the value of each node of the expression is.
    nodes: Vec<Argument>,
    root: Argument,
}

/// What the steps of a program gave at one point.
pub(super) type StepResults = SmallVec<[f64; 16]>;

#[derive(Clone, Copy, Debug)]
struct Instruction {
    op: BinaryOp,
    left: Argument,
    right: Argument,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Argument {
    Number(f64),
    Slot(usize),
    Step(usize),
}

#[derive(Clone, Copy, Debug)]
enum BinaryOp {
    Arithmetic(Arithmetic),
    /// The magnitude of the difference.
    Distance,
    Compare(Relation),
    And,
    Or,
    Implies,
}

impl Program {
    /// A temporal formula has no value at a single point, and computes to NaN.
    pub fn compile(expr: &Expr) -> Self {
        let mut steps = Vec::new();
        let nodes = expr.for_each_node(|node, known: &[Argument]| {
            let (op, operands) = match node {
                ExprNode::Number(number) => return Argument::Number(*number),
                ExprNode::Slot(slot) => return Argument::Slot(*slot),
                ExprNode::Apply(op, operands) => (op, operands),
            };
            // `!` and `abs` work against a right side of 0.
            let left = known[operands[0]];
            let right = operands.get(1).map_or(Argument::Number(0.0), |&right| known[right]);
            match (BinaryOp::of(op), left.constant(), right.constant()) {
                (Some(op), Some(left), Some(right)) => Argument::Number(op.eval(left, right)),
                (Some(op), None, other) | (Some(op), other, None)
                    if !other.is_some_and(f64::is_nan) =>
                {
                    steps.push(Instruction { op, left, right });
                    Argument::Step(steps.len() - 1)
                }
                _ => Argument::Number(f64::NAN),
            }
        });
        Self { steps, root: nodes[expr.root()], nodes }
    }

    #[inline]
    pub fn eval(&self, values: &[f64]) -> f64 {
        let mut results = StepResults::new();
        self.run(values, &mut results);
        self.root.value(values, &results)
    }

    /// Computes every step, after which any [`Self::argument`] can be read.
    #[inline]
    pub(super) fn run(&self, values: &[f64], results: &mut StepResults) {
        if results.len() != self.steps.len() {
            results.resize(self.steps.len(), 0.0);
        }
        let results = &mut results[..];
        for (at, Instruction { op, left, right }) in self.steps.iter().enumerate() {
            results[at] = op.eval(left.value(values, results), right.value(values, results));
        }
    }

    pub(super) fn argument(&self, node: NodeId) -> Argument {
        self.nodes[node]
    }

    /// The value of `node`, if that depends on no slot.
    pub(super) fn constant(&self, node: NodeId) -> Option<f64> {
        self.nodes[node].constant()
    }
}

impl Argument {
    #[inline(always)]
    pub fn value(self, values: &[f64], results: &[f64]) -> f64 {
        match self {
            Self::Number(number) => number,
            Self::Slot(slot) => values[slot],
            Self::Step(step) => results[step],
        }
    }

    pub fn constant(self) -> Option<f64> {
        if let Self::Number(number) = self { Some(number) } else { None }
    }
}

impl BinaryOp {
    fn of(op: &Op) -> Option<Self> {
        Some(match op {
            Op::Abs => Self::Distance,
            Op::Arithmetic(op) => Self::Arithmetic(*op),
            Op::Compare(op) => Self::Compare(*op),
            Op::Not => Self::Compare(Relation::Equal),
            Op::And => Self::And,
            Op::Or => Self::Or,
            Op::Implies(_) => Self::Implies,
            Op::Next | Op::Eventually(_) | Op::Always(_) | Op::Until(_) => return None,
        })
    }

    #[inline(always)]
    fn eval(self, left: f64, right: f64) -> f64 {
        match self {
            _ if left.is_nan() || right.is_nan() => f64::NAN,
            Self::Arithmetic(Arithmetic::Add) => left + right,
            Self::Arithmetic(Arithmetic::Subtract) => left - right,
            Self::Arithmetic(Arithmetic::Multiply) => left * right,
            Self::Arithmetic(Arithmetic::Divide) => left / right,
            Self::Arithmetic(Arithmetic::Min) => left.min(right),
            Self::Arithmetic(Arithmetic::Max) => left.max(right),
            Self::Distance => (left - right).abs(),
            Self::Compare(comparison) => f64::from(comparison.holds(left, right)),
            Self::And => f64::from(left != 0.0 && right != 0.0),
            Self::Or => f64::from(left != 0.0 || right != 0.0),
            Self::Implies => f64::from(left == 0.0 || right != 0.0),
        }
    }
}

impl Relation {
    #[inline]
    pub(super) fn holds(self, left: f64, right: f64) -> bool {
        match self {
            Self::Equal => left == right,
            Self::Unequal => left != right,
            Self::Less => left < right,
            Self::AtMost => left <= right,
            Self::Greater => left > right,
            Self::AtLeast => left >= right,
        }
    }
}
