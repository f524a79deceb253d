//! A formula as it was written, with its names still unresolved.

use std::ops::Range;

use smallvec::SmallVec;

use super::expr::{Expr, ExprNode, NodeId, Op, Relation};
use super::graph::ExprGraph;

/// A mistake in the text of a formula.
#[derive(Clone, Debug, PartialEq)]
pub struct FormulaError {
    /// Bytes in the formula's text.
    pub span: Range<usize>,
    pub message: String,
    pub help: Option<String>,
}

impl FormulaError {
    pub(super) fn new(span: Range<usize>, message: impl Into<String>) -> Self {
        Self { span, message: message.into(), help: None }
    }

    pub(super) fn help(self, help: impl Into<String>) -> Self {
        Self { help: Some(help.into()), ..self }
    }
}

/// A well-formed formula. Each term comes after its operands, and the last is the whole.
#[derive(Clone, Debug)]
pub struct Syntax(pub(super) Vec<SyntaxTerm>);

/// The index of a term.
pub(super) type TermId = usize;

#[derive(Clone, Debug)]
pub(super) struct SyntaxTerm {
    pub kind: TermKind,
    pub span: Range<usize>,
    pub is_temporal: bool,
}

#[derive(Clone, Debug)]
pub(super) enum TermKind {
    Number(f64),
    /// With the place of the name itself, without any parentheses around it.
    Name(String, Range<usize>),
    /// The slot that marks the last row of a recording.
    LastRow(usize),
    Apply(Op, SmallVec<[TermId; 2]>),
}

/// One place at which a name stands.
pub struct NameUse<'a> {
    pub name: &'a str,
    pub span: Range<usize>,
    /// The name on the other side, if the two make up a comparison.
    pub compared_with: Option<&'a str>,
    /// Whether it is one side of `==` or `!=`.
    pub is_equated: bool,
}

impl Syntax {
    /// The name and place of each of [`Self::uses`].
    pub fn names(&self) -> Vec<(&str, Range<usize>)> {
        self.uses().into_iter().map(|used| (used.name, used.span)).collect()
    }

    /// Each use of a name, in the order of the text.
    pub fn uses(&self) -> Vec<NameUse<'_>> {
        let name = |id: TermId| match &self.0[id].kind {
            TermKind::Name(name, span) => Some((name.as_str(), span.clone())),
            _ => None,
        };
        let mut comparisons = vec![(None, false); self.0.len()];
        for term in &self.0 {
            if let TermKind::Apply(Op::Compare(relation), sides) = &term.kind {
                let is_equated = matches!(relation, Relation::Equal | Relation::Unequal);
                for (side, other) in [(sides[0], sides[1]), (sides[1], sides[0])] {
                    comparisons[side] = (name(other).map(|(name, _)| name), is_equated);
                }
            }
        }
        let uses =
            comparisons.into_iter().enumerate().filter_map(|(id, (compared_with, is_equated))| {
                name(id).map(|(name, span)| NameUse { name, span, compared_with, is_equated })
            });
        uses.collect()
    }

    /// Puts what `lookup` gives in the place of each name.
    pub fn bind(&self, lookup: &mut dyn FnMut(&str) -> Expr) -> Expr {
        let mut graph = ExprGraph::default();
        let meanings = self.look_up(&mut graph, lookup);
        let root = self.bind_into(&mut graph, &meanings);
        graph.extract(root)
    }

    /// Adds the formula to `graph`, with one of `meanings` for each of [`Self::uses`].
    pub fn bind_into(&self, graph: &mut ExprGraph, meanings: &[NodeId]) -> NodeId {
        self.nodes(graph, meanings)[self.0.len() - 1]
    }

    /// The comparisons and lone signals that the logic is built on, with their places in the text.
    pub fn conditions(&self, lookup: &mut dyn FnMut(&str) -> Expr) -> Vec<(Expr, Range<usize>)> {
        let mut graph = ExprGraph::default();
        let meanings = self.look_up(&mut graph, lookup);
        let nodes = self.nodes(&mut graph, &meanings);
        let mut is_condition = vec![false; self.0.len()];
        is_condition[self.0.len() - 1] = true;
        let mut conditions = Vec::new();
        for (id, term) in self.0.iter().enumerate().rev() {
            match &term.kind {
                _ if !is_condition[id] => {}
                TermKind::Number(_) | TermKind::LastRow(_) => {}
                TermKind::Apply(op, operands) if !op.takes_numbers() => {
                    operands.iter().for_each(|&operand| is_condition[operand] = true);
                }
                _ => conditions.push((graph.extract(nodes[id]), term.span.clone())),
            }
        }
        conditions.reverse();
        conditions
    }

    fn look_up(&self, graph: &mut ExprGraph, lookup: &mut dyn FnMut(&str) -> Expr) -> Vec<NodeId> {
        self.uses().iter().map(|used| graph.insert(&lookup(used.name))).collect()
    }

    /// The node of each term.
    fn nodes(&self, graph: &mut ExprGraph, meanings: &[NodeId]) -> Vec<NodeId> {
        let (mut nodes, mut meanings) = (Vec::new(), meanings.iter());
        for term in &self.0 {
            nodes.push(match &term.kind {
                TermKind::Number(number) => graph.add(ExprNode::Number(*number)),
                TermKind::Name(..) => *meanings.next().expect("each name has a meaning"),
                TermKind::LastRow(slot) => graph.add(ExprNode::Slot(*slot)),
                TermKind::Apply(op, operands) => {
                    let operands = operands.iter().map(|&operand| nodes[operand]).collect();
                    graph.add(ExprNode::Apply(op.clone(), operands))
                }
            });
        }
        nodes
    }
}
