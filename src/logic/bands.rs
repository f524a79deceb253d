//! How far each signal can move before any condition of a formula could change.
//!
//! While every value stays in its band, a monitor has nothing to compute. Bands are finite, so the
//! same test also catches NaN and infinity.

use std::collections::BTreeMap;

use super::expr::{Expr, ExprNode, Op};
use super::program::Program;

#[derive(Clone, Copy, Debug)]
pub(super) struct Band {
    pub slot: usize,
    low: f64,
    high: f64,
}

impl Band {
    /// The band that holds no value.
    pub fn empty(slot: usize) -> Self {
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
    pub fn all(formula: &Expr) -> Vec<(usize, Self)> {
        let mut readings = BTreeMap::new();
        collect(formula, Some(0.0), &mut readings);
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

/// `against` is the constant with which `expr` is compared, if that is its only use.
fn collect(expr: &Expr, against: Option<f64>, readings: &mut BTreeMap<usize, Reading>) {
    match &expr.0 {
        ExprNode::Number(_) => {}
        ExprNode::Slot(slot) => {
            match (readings.entry(*slot).or_insert(Reading::Compared(Vec::new())), against) {
                (Reading::Compared(constants), Some(constant)) => constants.push(constant),
                (reading, _) => *reading = Reading::Computed,
            }
        }
        ExprNode::Apply(Op::Compare(_), sides) => {
            collect(&sides[0], Program::compile(&sides[1]).constant(), readings);
            collect(&sides[1], Program::compile(&sides[0]).constant(), readings);
        }
        ExprNode::Apply(op, operands) => {
            let against = (!op.takes_numbers()).then_some(0.0);
            operands.iter().for_each(|operand| collect(operand, against, readings));
        }
    }
}
