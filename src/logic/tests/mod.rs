mod definition;
mod distance;
mod monitor;
mod parser;

use super::{Expr, parse};

/// The names that tests use, in the order of their slots.
const NAMES: [&str; 4] = ["p", "q", "x", "y"];

fn formula(text: &str) -> Expr {
    let syntax = parse(text).unwrap_or_else(|error| panic!("{text}: {error:?}"));
    syntax.bind(&mut |name| Expr::slot(NAMES.iter().position(|known| *known == name).unwrap()))
}
