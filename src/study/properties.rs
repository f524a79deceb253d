//! The `[properties]` tables.

use super::design::{LifeLimit, Property};
use super::keys::{LIMIT_KEYS, LONGEST_TIME};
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
        let (life_limit, as_probability) = life_limit(root, table)?.unzip();
        let property = Property {
            name: name.into(),
            id: table.get("id").map(|id| id.text().into()),
            formula: formula.text().into(),
            max_failure: probability("max_failure")
                .or(probability("threshold").map(Probability::complement))
                .or(as_probability),
            life_limit,
            min_order: table.get("min_order").map(Node::whole),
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

/// A property's `max_rate` or `max_pfd`, and the probability that it allows.
fn life_limit(root: &Node, table: &Node) -> Result<Option<(LifeLimit, Probability)>, Diagnostic> {
    let Some((key, node)) = table.entry("max_rate").or(table.entry("max_pfd")) else {
        return Ok(None);
    };
    let length = root.get("life").and_then(|life| life.get("length")).ok_or_else(|| {
        let error = node.key.error(format!("`{key}` limits a figure of a life, and there is none"));
        error.help("add a [life] table, with its `length = \"10000 h\"`")
    })?;
    if key == "max_pfd" {
        let limit = Probability(node.number());
        return Ok(Some((LifeLimit::Pfd(limit), limit)));
    }
    let (rate, length) = (node.rate(), length.time());
    if rate.0 * length.0 >= 1.0 {
        let error = node.place.error("at this rate even a life that is sure to fail would pass");
        return Err(error
            .help(r#"check its unit, as in "10 FIT" or "1e-8 /h"; a number alone is per second"#));
    }
    Ok(Some((LifeLimit::Rate(rate), Probability(rate.0 * length.0))))
}

fn check_expectations(root: &Node) -> Result<(), Diagnostic> {
    for (name, verdict) in root.section("expect") {
        let Some(property) = root.get("properties").and_then(|all| all.get(name)) else {
            let error = verdict.key.error(format!("there is no property `{name}`"));
            return Err(error.suggest(name, root.section("properties").map(|(name, _)| name)));
        };
        if LIMIT_KEYS.iter().all(|key| property.get(key).is_none()) {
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
