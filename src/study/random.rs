//! The `[random]` table.

use super::draws;
use super::scope::Scope;
use super::tree::Node;
use crate::diagnostic::Diagnostic;
use crate::faults::Distribution;
use crate::sim::RandomValue;
use crate::warning::{Warning, WarningCode};

pub fn read(
    root: &Node,
    scope: &Scope,
    warnings: &mut Vec<Warning>,
) -> Result<Vec<RandomValue>, Diagnostic> {
    let fixed = |node: &Node| Ok(node.as_number().unwrap_or(node.is_true().into()));
    let value = |(name, node): (&str, &Node)| {
        if !scope.is_random_read(name) {
            let message = format!(
                "nothing reads `{name}` of [random]; expressions call it `random.{name}`, unless \
                 a variable or a signal has that name"
            );
            warnings.push(Warning::new(WarningCode::UnusedSetting, message));
        }
        let law = match node.is_table() {
            true => draws::read(node, Node::number, &fixed)?,
            false => Distribution::certain(fixed(node)?),
        };
        Ok(RandomValue { name: format!("random.{name}"), law, labels: Vec::new() })
    };
    root.section("random").map(value).collect()
}
