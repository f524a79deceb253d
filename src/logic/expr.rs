//! A formula whose names have become slots, and what can be told of it before any run.

use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use crate::clock::{Clock, NEVER, Point};
use crate::quantity::Seconds;

/// A formula or an arithmetic expression over slots. Truth is 1, and any number but 0 is true.
///
/// A part that occurs several times is one node, so work on it is linear in its distinct parts.
/// Each node comes after its operands, and the last is the whole.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Expr(pub(super) Vec<ExprNode>);

/// The index of a node.
pub type NodeId = usize;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) enum ExprNode {
    Number(f64),
    Slot(usize),
    Apply(Op, SmallVec<[NodeId; 2]>),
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
    /// Infinite where the window reaches to the end of a recording.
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
        if self.to.0.is_infinite() {
            return Some((first, NEVER));
        }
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

impl ExprNode {
    pub fn op(&self) -> Option<&Op> {
        if let Self::Apply(op, _) = self { Some(op) } else { None }
    }

    pub fn operands(&self) -> &[NodeId] {
        if let Self::Apply(_, operands) = self { operands } else { &[] }
    }

    /// The same node over other operands.
    pub fn map_operands(&self, map: impl FnMut(NodeId) -> NodeId) -> Self {
        match self {
            Self::Apply(op, operands) => {
                Self::Apply(op.clone(), operands.iter().copied().map(map).collect())
            }
            leaf => leaf.clone(),
        }
    }
}

impl Expr {
    /// The value in slot `index`.
    pub fn slot(index: usize) -> Self {
        Self(vec![ExprNode::Slot(index)])
    }

    pub fn number(value: f64) -> Self {
        Self(vec![ExprNode::Number(value)])
    }

    pub(super) fn nodes(&self) -> &[ExprNode] {
        &self.0
    }

    pub(super) fn root(&self) -> NodeId {
        self.0.len() - 1
    }

    /// A value for each node, computed from the node and the values of those before it.
    pub(super) fn for_each_node<T>(&self, mut value: impl FnMut(&ExprNode, &[T]) -> T) -> Vec<T> {
        let mut values = Vec::with_capacity(self.0.len());
        for node in &self.0 {
            values.push(value(node, &values));
        }
        values
    }

    /// For each node, whether it or one of its parts has such an operator.
    pub(super) fn nodes_with(&self, is_wanted: impl Fn(&Op) -> bool) -> Vec<bool> {
        self.for_each_node(|node, has: &[bool]| {
            node.op().is_some_and(&is_wanted) || node.operands().iter().any(|&part| has[part])
        })
    }

    /// The parts that `enter` admits, in the order of the text and each before its own parts.
    fn walk(&self, mut enter: impl FnMut(NodeId) -> bool) -> impl Iterator<Item = &ExprNode> {
        let mut pending = vec![self.root()];
        std::iter::from_fn(move || {
            let node = &self.0[std::iter::from_fn(|| pending.pop()).find(|&id| enter(id))?];
            pending.extend(node.operands().iter().rev());
            Some(node)
        })
    }

    /// The slots that it reads, each once, in rising order.
    pub fn slots(&self) -> Vec<usize> {
        let slot = |node: &ExprNode| if let ExprNode::Slot(at) = node { Some(*at) } else { None };
        let mut slots: Vec<usize> = self.0.iter().filter_map(slot).collect();
        slots.sort_unstable();
        slots.dedup();
        slots
    }

    /// Each number with which it compares a slot as it is, and that slot.
    pub fn limits(&self) -> Vec<(usize, f64)> {
        let number = |id: NodeId| match &self.0[id] {
            ExprNode::Number(number) => Some(*number),
            // A negative number is written as a difference.
            ExprNode::Apply(Op::Arithmetic(Arithmetic::Subtract), both) => {
                match [&self.0[both[0]], &self.0[both[1]]] {
                    [ExprNode::Number(one), ExprNode::Number(other)] => Some(one - other),
                    _ => None,
                }
            }
            _ => None,
        };
        let comparisons = self.0.iter().filter(|node| matches!(node.op(), Some(Op::Compare(_))));
        let sides = comparisons
            .flat_map(|node| [[0, 1], [1, 0]].map(|order| order.map(|side| node.operands()[side])));
        let limit = |[one, other]: [NodeId; 2]| match self.0[one] {
            ExprNode::Slot(slot) => Some((slot, number(other)?)),
            _ => None,
        };
        sides.filter_map(limit).collect()
    }

    /// The first slot that it reads outside every temporal operator, and so at the first point only.
    pub fn slot_read_once(&self) -> Option<usize> {
        self.for_each_node(|node, first: &[Option<usize>]| match node {
            ExprNode::Slot(slot) => Some(*slot),
            _ if node.op().is_some_and(Op::is_temporal) => None,
            _ => node.operands().iter().find_map(|&part| first[part]),
        })[self.root()]
    }

    /// The same expression over other slots.
    pub fn map_slots(&self, map: &dyn Fn(usize) -> usize) -> Self {
        Self(self.for_each_node(|node, _| match node {
            ExprNode::Slot(slot) => ExprNode::Slot(map(*slot)),
            other => other.clone(),
        }))
    }

    /// Whether it looks beyond the present point.
    pub fn is_temporal(&self) -> bool {
        self.0.iter().filter_map(ExprNode::op).any(Op::is_temporal)
    }

    /// The number of its distinct operators, numbers and signals.
    pub fn size(&self) -> usize {
        self.0.len()
    }

    /// The last point that a verdict can need. In continuous time `X` adds nothing to it.
    pub fn horizon(&self, clock: Clock) -> Point {
        self.for_each_node(|node, horizons: &[Point]| {
            let of = |operand: usize| horizons[node.operands()[operand]];
            let horizon = match node.op() {
                Some(Op::Next) => of(0) + Point::from(clock.step().is_some()),
                Some(Op::Eventually(bounds) | Op::Always(bounds)) => {
                    bounds.points(clock).map_or(0, |(_, last)| last + of(0))
                }
                Some(Op::Until(bounds)) => match bounds.points(clock) {
                    None => 0,
                    Some((_, 0)) => of(1),
                    Some((_, last)) => last + of(1).max(of(0) - 1),
                },
                _ => (0..node.operands().len()).map(of).max().unwrap_or(0),
            };
            horizon.min(NEVER)
        })[self.root()]
    }

    /// The window of each distinct temporal operator, outer ones first.
    pub fn windows(&self, clock: Clock) -> Vec<Window> {
        let window = |bounds: &Bounds| Window {
            text: bounds.text.clone(),
            from: bounds.from,
            to: bounds.to,
            open_end: bounds.open_end,
            points: bounds.points(clock).map_or(0, |(first, last)| last - first + 1),
        };
        let mut is_new = vec![true; self.size()];
        let parts = self.walk(|id| std::mem::take(&mut is_new[id]));
        parts.filter_map(|part| part.op()?.bounds()).map(window).collect()
    }

    /// The text of the left side of each implication, in the order of the bits of
    /// [`Monitor::triggered`](super::Monitor::triggered).
    pub fn implications(&self) -> Vec<String> {
        self.premises().map(|(text, _)| text.to_owned()).collect()
    }

    /// Checkpoints store these bits, so an implication has one for each place where it is used.
    pub(super) fn premises(&self) -> impl Iterator<Item = (&str, NodeId)> {
        let has_implication = self.nodes_with(|op| matches!(op, Op::Implies(_)));
        let premises = self.walk(move |id| has_implication[id]).filter_map(|part| match part {
            ExprNode::Apply(Op::Implies(text), sides) => Some((text.as_str(), sides[0])),
            _ => None,
        });
        premises.take(u64::BITS as usize)
    }
}
