//! The `[random]` table.

use super::draws;
use super::scope::Scope;
use super::tree::Node;
use crate::diagnostic::Diagnostic;
use crate::sim::RandomValue;
use crate::warning::{Warning, WarningCode};

pub fn read(
    root: &Node,
    scope: &Scope,
    warnings: &mut Vec<Warning>,
) -> Result<Vec<RandomValue>, Diagnostic> {
    let option = |node: &Node| Ok(node.as_number().unwrap_or(node.is_true().into()));
    let mut values = Vec::new();
    for (name, node) in root.section("random") {
        if !scope.is_random_read(name) {
            let message = format!(
                "nothing reads `{name}` of [random]; expressions call it `random.{name}`, unless \
                 a variable or a signal has that name"
            );
            warnings.push(Warning::new(WarningCode::UnusedSetting, message));
        }
        if node.is_table() {
            let law = draws::read(node, Node::number, &option)?;
            values.push(RandomValue { name: format!("random.{name}"), law, labels: Vec::new() });
        }
    }
    Ok(values)
}
