//! Whether a property asks the same in two versions of a design.

use indexmap::IndexSet;
use serde_json::Value;

use crate::logic;
use crate::quantity::{Probability, Rate, significant};

/// What has changed in the requirement `property`, in words. Each design is given as resolved.
pub fn change(before: &Value, now: &Value, property: &str) -> Option<String> {
    let [old, new] = [before, now].map(|design| &design["properties"][property]);
    if bare(&old["formula"]) != bare(&new["formula"]) {
        return Some(format!("its formula was `{}`", text(&old["formula"])));
    }
    let mut signals = signals_used(before, &old["formula"]).into_iter();
    let definition = |design: &Value, name: &str| bare(&design["signals"][name]);
    if let Some(name) = signals.find(|name| definition(before, name) != definition(now, name)) {
        return Some(match &before["signals"][&name] {
            Value::Null => format!("`{name}` in its formula is now one of [signals]"),
            was => format!("the signal `{name}` in its formula was `{}`", text(was)),
        });
    }
    let terms = terms(before, property).into_iter().zip(terms(now, property));
    let (what, was, is) = terms.map(|(old, new)| (old.0, old.1, new.1)).find(|it| it.1 != it.2)?;
    let [was, is] = [was, is].map(|value| value.unwrap_or("not set".into()));
    Some(format!("its {what} was {was}, and is {is}"))
}

/// All else that decides whether a result is acceptable, in a form that does not depend on spelling.
fn terms(design: &Value, property: &str) -> [(&'static str, Option<String>); 5] {
    let table = &design["properties"][property];
    let number = |key: &str| text(&table[key]).trim().parse::<f64>().ok();
    let threshold = number("threshold").map(|it| Probability(it).complement().0);
    let digits = |value: f64| significant(value, 12);
    let expect =
        [&design["expect"][property], &design["expect"]].into_iter().find_map(Value::as_str);
    [
        ("highest failure probability", number("max_failure").or(threshold).map(digits)),
        ("`max_rate`, per second,", Rate::parse(&text(&table["max_rate"])).map(|it| digits(it.0))),
        ("`max_pfd`", number("max_pfd").map(digits)),
        ("`min_order`", number("min_order").map(digits)),
        ("expected verdict", Some(expect.unwrap_or("pass").into())),
    ]
}

/// The names in `formula`, and in the named signals that it uses.
fn signals_used(design: &Value, formula: &Value) -> IndexSet<String> {
    let names_in = |expression: &Value| {
        let syntax = expression.as_str().and_then(|text| logic::parse(text).ok());
        Vec::from_iter(syntax.iter().flat_map(|it| it.names()).map(|(name, _)| name.to_owned()))
    };
    let (mut names, mut seen) = (IndexSet::from_iter(names_in(formula)), 0);
    while let Some(name) = names.get_index(seen) {
        names.extend(names_in(&design["signals"][name]));
        seen += 1;
    }
    names
}

fn text(value: &Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), String::from)
}

fn bare(expression: &Value) -> String {
    text(expression).split_whitespace().collect()
}
