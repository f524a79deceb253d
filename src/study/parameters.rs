//! Values for an FMU's variables, and the parameters that are set before each run.

use std::collections::HashMap;

use super::tree::{Node, Toml, spelling};
use super::{arrays, draws};
use crate::diagnostic::Diagnostic;
use crate::fmi::{Causality, Description, Kind, Port, Value, Variable};
use crate::sim::{Parameter, Setting};

/// The `parameters` in the `table` of the FMU that the study calls `fmu`.
pub fn read(
    fmu: &str,
    table: &Node,
    description: &Description,
) -> Result<Vec<Parameter>, Diagnostic> {
    let mut names = HashMap::new();
    let parameter = |(name, node): (String, Node)| {
        let variable = settable(fmu, description, &name, &node)?;
        if let Some(alias) = names.insert(variable.port, name.clone()) {
            let error = node.key.error(format!("`{name}` and `{alias}` name the same parameter"));
            return Err(error.help("set only one of them"));
        }
        let setting = setting(&node, variable)?;
        Ok(Parameter { name: format!("{fmu}.{name}"), port: variable.port, setting })
    };
    let entries = arrays::parameters(entries(table, description), description)?;
    entries
        .into_iter()
        .filter(|(name, _)| structural(name, description).is_none())
        .map(parameter)
        .collect()
}

/// The values that the `table` of an FMU gives its structural parameters, which size its arrays.
pub fn structure(
    table: &Node,
    description: &Description,
) -> Result<Vec<(Port, Value)>, Diagnostic> {
    let mut entries = entries(table, description);
    entries.retain(|(name, _)| structural(name, description).is_some());
    let value = |(name, node): (String, Node)| {
        let variable = structural(&name, description).expect("only these are left");
        let Setting::Fixed(value) = setting(&node, variable)? else {
            let error =
                node.place.error(format!("the structural parameter `{name}` cannot be drawn"));
            return Err(error.help("give it one value, and others in other designs"));
        };
        let (min, max) =
            (variable.min.unwrap_or(f64::NEG_INFINITY), variable.max.unwrap_or(f64::INFINITY));
        if matches!(value, Value::Number(number) if !(min..=max).contains(&number)) {
            let error =
                node.place.error(format!("the FMU takes `{name}` only from {min} to {max}"));
            return Err(error.help("use a value in that range"));
        }
        Ok((variable.port, value))
    };
    arrays::parameters(entries, description)?.into_iter().map(value).collect()
}

fn entries<'a>(table: &'a Node, description: &Description) -> Vec<(String, &'a Node)> {
    let exists = |name: &str| description.find(name).is_some() || description.array(name).is_some();
    table.section("parameters").flat_map(|(name, node)| own_names(name, node, &exists)).collect()
}

/// The structural parameter `name`, or the first element of that array.
fn structural<'a>(name: &str, description: &'a Description) -> Option<&'a Variable> {
    let variable = description.find(name).or_else(|| Some(description.array(name)?.elements[0]));
    variable.filter(|variable| variable.causality == Causality::StructuralParameter)
}

/// An entry as it stands, or else as the variables that it sets: those of an FMU win over a key
/// of ours, as in `pump.weibull.scale = 2`.
pub fn own_names<'a>(
    name: &str,
    node: &'a Node,
    exists: &dyn Fn(&str) -> bool,
) -> Vec<(String, &'a Node)> {
    let inner = node.entries().filter(|_| !exists(name));
    let inner: Vec<_> =
        inner.flat_map(|(part, node)| own_names(&format!("{name}.{part}"), node, exists)).collect();
    if !inner.is_empty() && inner.iter().all(|(name, _)| exists(name)) {
        inner
    } else {
        vec![(name.into(), node)]
    }
}

fn settable<'a>(
    fmu: &str,
    description: &'a Description,
    name: &str,
    node: &Node,
) -> Result<&'a Variable, Diagnostic> {
    let Some(variable) = description.find(name) else {
        let settable = description.variables.iter().filter(|v| v.can_set_before_start());
        let error = node.key.error(format!("`{fmu}` has no parameter `{name}`"));
        let error = error.help("it has none at all: export it with tunable parameters");
        return Err(error.suggest(name, settable.map(|variable| &variable.name)));
    };
    if variable.can_set_before_start() {
        return Ok(variable);
    }
    let message = format!("`{name}` cannot be set before a run: it is {}", nature(variable));
    Err(node.key.error(message).help(match variable.causality {
        Causality::Input => "give it a value under [inputs]",
        _ => "`rarefault inspect` lists the FMU's parameters",
    }))
}

/// Such as "a continuous local of type Float64".
pub fn nature(variable: &Variable) -> String {
    format!("a {} {} of type {}", variable.variability, variable.causality, variable.port.kind)
}

fn setting(node: &Node, variable: &Variable) -> Result<Setting, Diagnostic> {
    let (name, kind) = (&variable.name, variable.port.kind);
    let refused =
        |what| node.place.error(format!("`{name}` is of type {kind}, so it cannot {what}"));
    if kind == Kind::String {
        let text = node.as_text().filter(|text| !text.contains('\0'));
        let text = text.ok_or_else(|| refused("take this").help("give it text, in quotes"))?;
        return Ok(Setting::Fixed(Value::Text(text.into())));
    }
    let is_seed = node.as_text() == Some("seed") && kind != Kind::Enumeration;
    if !is_seed && !node.is_table() {
        return Ok(Setting::Fixed(Value::Number(value_for(node, variable)?)));
    }
    if matches!(kind, Kind::Boolean | Kind::Enumeration) && node.get("choice").is_none() {
        return Err(refused("be drawn").help("give it one value, or a `choice` of values"));
    }
    if is_seed {
        let is_wide = kind.narrow(i32::MAX.into()).is_some();
        let too_narrow = || refused("hold a seed").help("export it with at least 32 bits");
        return is_wide.then_some(Setting::Seed).ok_or_else(too_narrow);
    }
    draws::read(node, Node::number, &|option| value_for(option, variable)).map(Setting::Drawn)
}

/// A number, a truth value or the name of an item, which `variable` must be able to hold.
pub fn value_for(node: &Node, variable: &Variable) -> Result<f64, Diagnostic> {
    let item = variable.items.iter().find(|(name, _)| node.as_text() == Some(name));
    let number = match node.value {
        Toml::Flag(flag) => Some(flag.into()),
        _ => item.map(|(_, value)| *value as f64).or(node.as_number()),
    };
    let kind = variable.port.kind;
    let is_exact =
        |number: f64| kind.is_float() || node.as_whole().is_none_or(|n| n == number as i128);
    number.filter(|number| can_hold(variable, *number) && is_exact(*number)).ok_or_else(|| {
        let error = cannot_hold(variable, &format!("`{}`", spelling(&node.place))).at(&node.place);
        let items = variable.items.iter().map(|(name, _)| name);
        error.suggest(node.as_text().unwrap_or_default(), items)
    })
}

pub fn can_hold(variable: &Variable, value: f64) -> bool {
    let kind = variable.port.kind;
    let is_item = variable.items.iter().any(|(_, item)| *item as f64 == value);
    match kind.narrow(value) {
        Some(held) if kind.is_float() => held.is_finite() == value.is_finite(),
        held => held == Some(value) && (is_item || variable.items.is_empty()),
    }
}

pub fn cannot_hold(variable: &Variable, value: &str) -> Diagnostic {
    let (name, kind) = (&variable.name, variable.port.kind);
    let message = format!("`{name}` is of type {kind}, which cannot hold {value}");
    Diagnostic::new(message).help(match kind {
        Kind::Boolean => "use true or false",
        Kind::Enumeration => "use one of its items",
        Kind::Int64 | Kind::UInt64 => "use a whole number in its range, and below 2⁵³",
        _ if kind.is_float() => "use a number in its range",
        _ => "use a whole number in its range",
    })
}
