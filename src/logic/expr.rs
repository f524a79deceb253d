//! A formula whose names have become slots, and what can be told of it before any run.

use serde::{Deserialize, Serialize};

use crate::clock::{Clock, NEVER, Point};
use crate::quantity::Seconds;

/// The most operators between the top of a formula and a signal. It bounds every recursion.
pub(super) const MAX_DEPTH: usize = 500;

/// The most operators, numbers and signals in a formula.
pub(super) const MAX_SIZE: usize = 20_000;

/// A formula or an arithmetic expression over slots. Truth is 1, and any number but 0 is true.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Expr(pub(super) ExprNode);

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) enum ExprNode {
    Number(f64),
    Slot(usize),
    Apply(Op, Vec<Expr>),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) enum Op {
    Arithmetic(Arithmetic),
    Compare(Relation),
    Abs,
    Not,
    And,
    Or,
    /// With the text of its left side.
    Implies(String),
    Next,
    Eventually(Bounds),
    Always(Bounds),
    Until(Bounds),
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) enum Arithmetic {
    Add,
    Subtract,
    Multiply,
    Divide,
    Min,
    Max,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) enum Relation {
    Equal,
    Unequal,
    Less,
    AtMost,
    Greater,
    AtLeast,
}

/// The window of a temporal operator, before a clock turns it into points.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Bounds {
    pub text: String,
    pub from: Seconds,
    pub to: Seconds,
    pub open_end: bool,
}

/// The window of a temporal operator on a given clock.
#[derive(Clone, Debug, PartialEq)]
pub struct Window {
    /// The operator with its bounds, as written.
    pub text: String,
    pub from: Seconds,
    pub to: Seconds,
    pub open_end: bool,
    /// How many points it holds.
    pub points: Point,
}

impl Bounds {
    /// The first and last point inside, counted from the present one, if there is any.
    pub fn points(&self, clock: Clock) -> Option<(Point, Point)> {
        let first = clock.point_from(clock.ticks(self.from));
        let end = clock.ticks(self.to);
        let last = if self.open_end { clock.point_from(end) - 1 } else { clock.point_until(end) };
        (first <= last).then_some((first, last))
    }
}

impl Op {
    pub fn bounds(&self) -> Option<&Bounds> {
        match self {
            Self::Eventually(bounds) | Self::Always(bounds) | Self::Until(bounds) => Some(bounds),
            _ => None,
        }
    }

    pub fn is_temporal(&self) -> bool {
        *self == Self::Next || self.bounds().is_some()
    }

    /// Whether its operands are numbers rather than conditions.
    pub fn takes_numbers(&self) -> bool {
        matches!(self, Self::Arithmetic(_) | Self::Compare(_) | Self::Abs)
    }
}

impl Expr {
    /// The value in slot `index`.
    pub fn slot(index: usize) -> Self {
        Self(ExprNode::Slot(index))
    }

    pub(super) fn op(&self) -> Option<&Op> {
        match &self.0 {
            ExprNode::Apply(op, _) => Some(op),
            _ => None,
        }
    }

    pub(super) fn operands(&self) -> &[Self] {
        match &self.0 {
            ExprNode::Apply(_, operands) => operands,
            _ => &[],
        }
    }

    /// Itself and all its parts, each before its own parts and with its depth.
    fn walk(&self) -> impl Iterator<Item = (&Self, usize)> {
        let mut pending = vec![(self, 0)];
        std::iter::from_fn(move || {
            let (expr, depth) = pending.pop()?;
            pending.extend(expr.operands().iter().rev().map(|operand| (operand, depth + 1)));
            Some((expr, depth))
        })
    }

    fn parts(&self) -> impl Iterator<Item = &Self> {
        self.walk().map(|(part, _)| part)
    }

    /// The slots that it reads, each once, in rising order.
    pub fn slots(&self) -> Vec<usize> {
        let slot = |part: &Self| if let ExprNode::Slot(slot) = part.0 { Some(slot) } else { None };
        let mut slots: Vec<usize> = self.parts().filter_map(slot).collect();
        slots.sort_unstable();
        slots.dedup();
        slots
    }

    /// The first slot that it reads outside every temporal operator, and so at the first point only.
    pub fn slot_read_once(&self) -> Option<usize> {
        match &self.0 {
            ExprNode::Slot(slot) => Some(*slot),
            _ if self.op().is_some_and(Op::is_temporal) => None,
            _ => self.operands().iter().find_map(Self::slot_read_once),
        }
    }

    /// The same expression over other slots.
    pub fn map_slots(&self, map: &dyn Fn(usize) -> usize) -> Self {
        Self(match &self.0 {
            ExprNode::Number(number) => ExprNode::Number(*number),
            ExprNode::Slot(slot) => ExprNode::Slot(map(*slot)),
            ExprNode::Apply(op, operands) => ExprNode::Apply(
                op.clone(),
                operands.iter().map(|part| part.map_slots(map)).collect(),
            ),
        })
    }

    /// Whether it looks beyond the present point.
    pub fn is_temporal(&self) -> bool {
        self.op().is_some_and(Op::is_temporal) || self.operands().iter().any(Self::is_temporal)
    }

    /// The number of its operators, numbers and signals.
    pub fn size(&self) -> usize {
        self.parts().count()
    }

    /// Refuses what named signals can make of a well-formed text. Call it after each binding.
    pub fn check(&self) -> Result<(), String> {
        if self.size() > MAX_SIZE {
            return Err(format!("with its signals written out, it has over {MAX_SIZE} terms"));
        }
        if self.walk().any(|(_, depth)| depth > MAX_DEPTH) {
            return Err(format!(
                "with its signals written out, it is over {MAX_DEPTH} operators deep"
            ));
        }
        if self.parts().any(|part| part.op().is_some_and(Op::takes_numbers) && part.is_temporal()) {
            return Err("a signal with a temporal operator is used as a number".into());
        }
        Ok(())
    }

    /// The last point that a verdict can need. In continuous time `X` adds nothing to it.
    pub fn horizon(&self, clock: Clock) -> Point {
        let of = |operand: usize| self.operands()[operand].horizon(clock);
        let horizon = match self.op() {
            Some(Op::Next) => of(0) + Point::from(clock.step().is_some()),
            Some(Op::Eventually(bounds) | Op::Always(bounds)) => {
                bounds.points(clock).map_or(0, |(_, last)| last + of(0))
            }
            Some(Op::Until(bounds)) => match bounds.points(clock) {
                None => 0,
                Some((_, 0)) => of(1),
                Some((_, last)) => last + of(1).max(of(0) - 1),
            },
            _ => (0..self.operands().len()).map(of).max().unwrap_or(0),
        };
        horizon.min(NEVER)
    }

    /// The window of each temporal operator, outer ones first.
    pub fn windows(&self, clock: Clock) -> Vec<Window> {
        let window = |bounds: &Bounds| Window {
            text: bounds.text.clone(),
            from: bounds.from,
            to: bounds.to,
            open_end: bounds.open_end,
            points: bounds.points(clock).map_or(0, |(first, last)| last - first + 1),
        };
        self.parts().filter_map(|part| part.op()?.bounds()).map(window).collect()
    }

    /// The text of the left side of each implication, in the order of the bits of
    /// [`Monitor::triggered`](super::Monitor::triggered).
    pub fn implications(&self) -> Vec<String> {
        self.premises().map(|(text, _)| text.to_owned()).collect()
    }

    pub(super) fn premises(&self) -> impl Iterator<Item = (&str, &Self)> {
        let premises = self.parts().filter_map(|part| match part.op()? {
            Op::Implies(text) => Some((text.as_str(), &part.operands()[0])),
            _ => None,
        });
        premises.take(u64::BITS as usize)
    }
}
