//! The expressions of a whole study as one graph, in which a named signal stands once.

use std::collections::HashMap;
use std::hash::{Hash, Hasher};

use indexmap::IndexMap;

use super::expr::{Expr, ExprNode, NodeId, Op};

/// Windows within windows. It keeps the sum of their bounds from overflowing a count of points.
const MAX_TEMPORAL_DEPTH: usize = 500;

/// Equal nodes are one, and each comes after its operands.
#[derive(Default)]
pub struct ExprGraph {
    nodes: IndexMap<NodeKey, NodeFacts>,
}

#[derive(PartialEq)]
struct NodeKey(ExprNode);

/// No number in a formula is NaN.
impl Eq for NodeKey {}

impl Hash for NodeKey {
    fn hash<H: Hasher>(&self, state: &mut H) {
        match &self.0 {
            ExprNode::Number(number) => (number + 0.0).to_bits().hash(state),
            ExprNode::Slot(slot) => slot.hash(state),
            ExprNode::Apply(op, operands) => {
                let window = op.bounds().map(|bounds| &bounds.text);
                (std::mem::discriminant(op), window, operands).hash(state);
            }
        }
    }
}

#[derive(Clone, Copy, Default)]
struct NodeFacts {
    temporal_depth: usize,
    computes_with_temporal: bool,
}

impl ExprGraph {
    pub(super) fn add(&mut self, node: ExprNode) -> NodeId {
        let mut facts = NodeFacts::default();
        for part in node.operands().iter().map(|&id| self.nodes[id]) {
            facts.temporal_depth = facts.temporal_depth.max(part.temporal_depth);
            facts.computes_with_temporal |= part.computes_with_temporal;
        }
        facts.computes_with_temporal |=
            facts.temporal_depth > 0 && node.op().is_some_and(Op::takes_numbers);
        facts.temporal_depth += usize::from(node.op().is_some_and(Op::is_temporal));
        self.nodes.insert_full(NodeKey(node), facts).0
    }

    pub fn insert(&mut self, expr: &Expr) -> NodeId {
        expr.for_each_node(|node, ids| self.add(node.map_operands(|part| ids[part])))[expr.root()]
    }

    /// Refuses what named signals can make of a well-formed text.
    pub fn check(&self, id: NodeId) -> Result<(), String> {
        match self.nodes[id] {
            NodeFacts { computes_with_temporal: true, .. } => {
                Err("a signal with a temporal operator is used as a number".into())
            }
            NodeFacts { temporal_depth, .. } if temporal_depth > MAX_TEMPORAL_DEPTH => {
                Err(format!("its temporal operators are nested over {MAX_TEMPORAL_DEPTH} deep"))
            }
            _ => Ok(()),
        }
    }

    /// The node `root` with all that it uses, in an order that depends on nothing else.
    pub fn extract(&self, root: NodeId) -> Expr {
        let (mut nodes, mut placed) = (Vec::new(), HashMap::new());
        let mut path = vec![root];
        while let Some(&id) = path.last() {
            let (NodeKey(node), _) = self.nodes.get_index(id).expect("an id is of this graph");
            if let Some(&part) = node.operands().iter().find(|part| !placed.contains_key(*part)) {
                path.push(part);
            } else {
                nodes.push(node.map_operands(|part| placed[&part]));
                placed.insert(id, nodes.len() - 1);
                path.pop();
            }
        }
        Expr(nodes)
    }
}
