//! Formulas of bounded temporal logic: their text, their meaning, and monitors that follow a run.
//!
//! Text is [`parse`]d into [`Syntax`], whose names the caller binds to slots of a `&[f64]`, giving an
//! [`Expr`]. That is computed by a [`Program`], decided by a [`Monitor`], weighed by a
//! [`MarginMonitor`] or graded by [`ViolationDistance`].

mod bands;
mod circuit;
mod cursor;
mod distance;
mod expr;
mod graph;
mod knowledge;
mod lexer;
mod margin;
mod monitor;
mod parser;
mod precision;
mod profile;
mod program;
mod spans;
mod syntax;
#[cfg(test)]
mod tests;
mod windows;

pub use bands::Band;
pub use distance::ViolationDistance;
pub use expr::{Expr, NodeId, Window};
pub use graph::ExprGraph;
pub use lexer::quote_name;
pub use margin::{Margin, MarginMonitor};
pub use monitor::{Decision, Monitor, NotFinite};
pub use parser::{parse, parse_for_recording};
pub use precision::as_float32;
pub use program::Program;
pub use syntax::{NameUse, Syntax};

use crate::warning::{Warning, WarningCode};

/// The warning for [`Expr::slot_read_once`], whose signal has this `name`.
pub fn read_once_warning(name: &str) -> Warning {
    let message = format!(
        "`{name}` stands outside every `F`, `G`, `U` and `X`, so that part is checked at the first \
         point only. `G[0,9] p && q` means `(G[0,9] p) && q`: add parentheses or a `G`, or write \
         `G[0,0] (…)` if the first point is meant"
    );
    Warning::new(WarningCode::FirstPointOnly, message)
}
