//! A formula as it was written, with its names still unresolved.

use std::ops::Range;

use super::expr::{Expr, ExprNode, Op};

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

/// A well-formed formula.
#[derive(Clone, Debug)]
pub struct Syntax(pub(super) SyntaxTerm);

#[derive(Clone, Debug)]
pub(super) struct SyntaxTerm {
    pub kind: TermKind,
    pub span: Range<usize>,
    pub depth: usize,
    pub is_temporal: bool,
}

#[derive(Clone, Debug)]
pub(super) enum TermKind {
    Number(f64),
    /// With the place of the name itself, without any parentheses around it.
    Name(String, Range<usize>),
    Apply(Op, Vec<SyntaxTerm>),
}

impl Syntax {
    /// Each use of a name, with its place in the text.
    pub fn names(&self) -> Vec<(&str, Range<usize>)> {
        let mut names = Vec::new();
        self.0.visit(&mut |term| {
            if let TermKind::Name(name, span) = &term.kind {
                names.push((name.as_str(), span.clone()));
            }
            true
        });
        names
    }

    /// The comparisons and lone signals that the logic is built on, with their places in the text.
    pub fn conditions(&self) -> Vec<(Self, Range<usize>)> {
        let mut conditions = Vec::new();
        self.0.visit(&mut |term| match &term.kind {
            TermKind::Number(_) => false,
            TermKind::Apply(op, _) if !op.takes_numbers() => true,
            _ => {
                conditions.push((Self(term.clone()), term.span.clone()));
                false
            }
        });
        conditions
    }

    /// Puts what `lookup` gives in the place of each name.
    pub fn bind(&self, lookup: &mut dyn FnMut(&str) -> Expr) -> Expr {
        self.0.bind(lookup)
    }
}

impl SyntaxTerm {
    /// Shows `enter` this term, and then its parts if it returns true.
    fn visit<'a>(&'a self, enter: &mut dyn FnMut(&'a Self) -> bool) {
        if let (true, TermKind::Apply(_, operands)) = (enter(self), &self.kind) {
            operands.iter().for_each(|operand| operand.visit(enter));
        }
    }

    fn bind(&self, lookup: &mut dyn FnMut(&str) -> Expr) -> Expr {
        match &self.kind {
            TermKind::Number(number) => Expr(ExprNode::Number(*number)),
            TermKind::Name(name, _) => lookup(name),
            TermKind::Apply(op, operands) => {
                let operands = operands.iter().map(|operand| operand.bind(lookup)).collect();
                Expr(ExprNode::Apply(op.clone(), operands))
            }
        }
    }
}
