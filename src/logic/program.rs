//! Computes an expression at one point.

use super::expr::{Arithmetic, Expr, ExprNode, Op, Relation};

/// An expression without temporal operators, ready to be computed without allocation.
///
/// NaN passes through every operator, comparisons and logic too, so it is never taken for false.
#[derive(Clone, Debug)]
pub struct Program(Code);

#[derive(Clone, Debug)]
enum Code {
    Number(f64),
    Slot(usize),
    Binary(BinaryOp, Box<[Code; 2]>),
}

#[derive(Clone, Copy, Debug)]
enum BinaryOp {
    Arithmetic(Arithmetic),
    /// The magnitude of the difference, which is how `abs` is nearly always used.
    Distance,
    Compare(Relation),
    And,
    Or,
    Implies,
}

impl Program {
    /// A temporal operator has no value at a single point, and computes to NaN.
    pub fn compile(expr: &Expr) -> Self {
        Self(Code::compile(expr))
    }

    #[inline]
    pub fn eval(&self, values: &[f64]) -> f64 {
        self.0.eval(values)
    }

    /// Its value, if that depends on no slot.
    pub(super) fn constant(&self) -> Option<f64> {
        if let Code::Number(number) = self.0 { Some(number) } else { None }
    }
}

impl Code {
    fn compile(expr: &Expr) -> Self {
        let (op, operands) = match &expr.0 {
            ExprNode::Number(number) => return Self::Number(*number),
            ExprNode::Slot(slot) => return Self::Slot(*slot),
            ExprNode::Apply(op, operands) => (op, operands),
        };
        let left = Self::compile(&operands[0]);
        // `!` and `abs` work against a right side of 0.
        let right = operands.get(1).map_or(Self::Number(0.0), Self::compile);
        let is_constant = matches!((&left, &right), (Self::Number(_), Self::Number(_)));
        let binary = |op, left| Self::Binary(op, Box::new([left, right]));
        let code = match op {
            Op::Abs => match left {
                Self::Binary(BinaryOp::Arithmetic(Arithmetic::Subtract), sides) => {
                    Self::Binary(BinaryOp::Distance, sides)
                }
                _ => binary(BinaryOp::Distance, left),
            },
            Op::Arithmetic(op) => binary(BinaryOp::Arithmetic(*op), left),
            Op::Compare(op) => binary(BinaryOp::Compare(*op), left),
            Op::Not => binary(BinaryOp::Compare(Relation::Equal), left),
            Op::And => binary(BinaryOp::And, left),
            Op::Or => binary(BinaryOp::Or, left),
            Op::Implies(_) => binary(BinaryOp::Implies, left),
            Op::Next | Op::Eventually(_) | Op::Always(_) | Op::Until(_) => Self::Number(f64::NAN),
        };
        if is_constant { Self::Number(code.eval(&[])) } else { code }
    }

    /// Inlined, so that a number or a slot costs no call.
    #[inline(always)]
    fn eval(&self, values: &[f64]) -> f64 {
        match self {
            Self::Number(number) => *number,
            Self::Slot(slot) => values[*slot],
            Self::Binary(op, operands) => op.eval(operands, values),
        }
    }
}

impl BinaryOp {
    fn eval(self, [left, right]: &[Code; 2], values: &[f64]) -> f64 {
        let (left, right) = (left.eval(values), right.eval(values));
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
