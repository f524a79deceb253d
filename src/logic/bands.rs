//! How far each signal can move before any condition of a formula could change.
//!
//! While every value stays in its band, a monitor has nothing to compute. Bands are finite, so the
//! same test also catches NaN and infinity.

use std::collections::BTreeMap;

use super::expr::{Expr, ExprNode, NodeId, Op};
use super::program::Program;

#[derive(Clone, Copy, Debug)]
pub struct Band {
    pub(super) slot: usize,
    low: f64,
    high: f64,
}

impl Band {
    /// The band that holds no value.
    pub(super) fn empty(slot: usize) -> Self {
        Self { slot, low: f64::MAX, high: f64::MIN }
    }

    #[inline]
    pub fn holds(&self, values: &[f64]) -> bool {
        let value = values[self.slot];
        self.low <= value && value <= self.high
    }
}

/// What a formula does with one slot.
#[derive(Debug)]
pub(super) enum Reading {
    /// It only compares the slot with these constants.
    Compared(Vec<f64>),
    /// It computes with the slot, so any change may matter.
    Computed,
}

impl Reading {
    /// The reading of each slot of `formula`.
    pub fn all(formula: &Expr, program: &Program) -> Vec<(usize, Self)> {
        let mut readings = BTreeMap::new();
        // `against` is the constant with which this use of `node` compares it, if that is all it does.
        let mut note = |node: NodeId, against: Option<f64>| {
            let ExprNode::Slot(slot) = formula.nodes()[node] else { return };
            match (readings.entry(slot).or_insert(Self::Compared(Vec::new())), against) {
                (Self::Compared(constants), Some(constant)) if constants.contains(&constant) => {}
                (Self::Compared(constants), Some(constant)) => constants.push(constant),
                (reading, _) => *reading = Self::Computed,
            }
        };
        note(formula.root(), Some(0.0));
        for node in formula.nodes() {
            match node {
                ExprNode::Apply(Op::Compare(_), sides) => {
                    note(sides[0], program.constant(sides[1]));
                    note(sides[1], program.constant(sides[0]));
                }
                ExprNode::Apply(op, operands) => {
                    let against = (!op.takes_numbers()).then_some(0.0);
                    operands.iter().for_each(|&operand| note(operand, against));
                }
                _ => {}
            }
        }
        readings.into_iter().collect()
    }

    /// The widest band around a finite `value`.
    #[inline]
    pub fn band(&self, slot: usize, value: f64) -> Band {
        match self {
            Self::Compared(constants) if !constants.contains(&value) => {
                let below = constants.iter().filter(|constant| **constant < value);
                let above = constants.iter().filter(|constant| **constant > value);
                let low = below.fold(f64::MIN, |low, constant| low.max(constant.next_up()));
                let high = above.fold(f64::MAX, |high, constant| high.min(constant.next_down()));
                Band { slot, low, high }
            }
            _ => Band { slot, low: value, high: value },
        }
    }
}
