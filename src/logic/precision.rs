//! Numbers that are written beside a Float32 signal.
//!
//! Such a signal holds 0.1 as 0.10000000149…, so `f <= 0.1` would never hold at the limit itself.

use super::expr::{Arithmetic, Expr, ExprNode, Op};
use super::graph::ExprGraph;
use super::program::Program;

/// The Float32 that is printed as `number`, if there is one.
pub fn as_float32(number: f64) -> Option<f64> {
    let single = number as f32;
    (single.is_finite() && format!("{single:e}").parse() == Ok(number)).then_some(single.into())
}

impl Expr {
    /// With each constant as a Float32 where it is compared with, added to or set against a value
    /// that comes from such slots alone.
    pub fn with_float32(self, is_float32: &dyn Fn(usize) -> bool) -> Self {
        if !self.slots().into_iter().any(is_float32) {
            return self;
        }
        let program = Program::compile(&self);
        let is_single = self.for_each_node(|node, is_single: &[bool]| match node {
            ExprNode::Slot(slot) => is_float32(*slot),
            ExprNode::Apply(Op::Abs | Op::Arithmetic(_), parts) => {
                parts.iter().any(|&part| is_single[part])
                    && parts.iter().all(|&at| is_single[at] || program.constant(at).is_some())
            }
            _ => false,
        });
        let mut graph = ExprGraph::default();
        let ids = self.for_each_node(|node, ids| {
            let is_factor = matches!(
                node.op(),
                Some(Op::Arithmetic(Arithmetic::Multiply | Arithmetic::Divide))
            );
            let rounds = !is_factor
                && node.op().is_some_and(Op::takes_numbers)
                && node.operands().iter().any(|&part| is_single[part]);
            let node = node.map_operands(|part| {
                let exact = program.constant(part).filter(|_| rounds);
                let single = exact.and_then(as_float32).filter(|single| Some(*single) != exact);
                single.map_or(ids[part], |single| graph.add(ExprNode::Number(single)))
            });
            graph.add(node)
        });
        graph.extract(ids[self.root()])
    }
}
