//! The `[properties]` tables.

use super::design::Property;
use super::keys::LONGEST_TIME;
use super::layers::Layers;
use super::scope::Scope;
use super::signals::TIME;
use super::tree::Node;
use crate::clock::{Clock, Point};
use crate::diagnostic::{Diagnostic, Place};
use crate::logic::Expr;
use crate::quantity::{Probability, Seconds, significant};
use crate::stats::Verdict;

/// The length of a run that has to visit every point.
pub const MAX_STEPS: Point = 1_000_000_000;

pub fn read(
    layers: &Layers,
    scope: &Scope,
    clock: Clock,
) -> Result<(Vec<Property>, Vec<Expr>), Diagnostic> {
    let root = &layers.root;
    check_expectations(root)?;
    let has_fmus = root.section("fmus").next().is_some();
    let property = |(name, table): (&str, &Node)| {
        let remedy = r#"add one, as `formula = "G[0,10] (x < 5)"`"#;
        let missing = || layers.incomplete("properties", name, "has no `formula`", remedy);
        let formula = table.get("formula").ok_or_else(missing)?;
        let expr = scope.formula(formula)?;
        let visits_all = has_fmus || expr.slots().contains(&TIME);
        check_length(expr.horizon(clock), clock, visits_all, &formula.place)?;

        let probability = |key| table.get(key).map(|node| Probability(node.number()));
        let expect = root
            .get("expect")
            .and_then(|all| if all.is_table() { all.get(name) } else { Some(all) });
        let property = Property {
            name: name.into(),
            formula: formula.text().into(),
            max_failure: probability("max_failure")
                .or(probability("threshold").map(Probability::complement)),
            expected: match expect.map(Node::text) {
                Some("fail") => Verdict::Fail,
                Some("inconclusive") => Verdict::Inconclusive,
                _ => Verdict::Pass,
            },
            place: table.key.clone(),
            warnings: Vec::new(),
        };
        Ok((property, expr))
    };
    root.section("properties").map(property).collect()
}

fn check_expectations(root: &Node) -> Result<(), Diagnostic> {
    for (name, verdict) in root.section("expect") {
        let Some(property) = root.get("properties").and_then(|all| all.get(name)) else {
            let error = verdict.key.error(format!("there is no property `{name}`"));
            return Err(error.suggest(name, root.section("properties").map(|(name, _)| name)));
        };
        if property.get("threshold").or(property.get("max_failure")).is_none() {
            let error =
                verdict.key.error(format!("`{name}` gets no verdict, so none can be expected"));
            return Err(error.help("give that property a `threshold` or a `max_failure`"));
        }
    }
    Ok(())
}

/// Refuses a run up to the point `last` if it could not end.
pub fn check_length(
    last: Point,
    clock: Clock,
    visits_all: bool,
    place: &Place,
) -> Result<(), Diagnostic> {
    let length = clock.time_of(last);
    if length.0 > LONGEST_TIME * (1.0 + 1e-9) {
        let message =
            format!("this needs a run longer than the limit of {}", Seconds(LONGEST_TIME));
        return Err(place.error(message).help("check the times and their units"));
    }
    if visits_all && last > MAX_STEPS {
        let steps = significant(last as f64, 10);
        let message = format!("this needs a run of {length}: {steps} steps, over the limit of 1e9");
        return Err(place.error(message).help("shorten it, or lengthen `step`"));
    }
    Ok(())
}
