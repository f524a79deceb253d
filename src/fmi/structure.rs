//! What a description says of the model as a whole: what its outputs depend on, and how it counts time.

use std::collections::{BTreeMap, HashMap, HashSet};

use roxmltree::Node;

use super::variable::{Causality, Port, Variable};
use super::version::Version;
use super::xml;

/// The inputs that each output depends on in initialisation mode. One that is not listed may depend
/// on all. An array stands as its first element.
pub type Dependencies = BTreeMap<Port, Vec<Port>>;

pub fn dependencies(root: Node, version: Version, variables: &[Variable]) -> Dependencies {
    let whole = || variables.iter().filter(|variable| variable.port.element == 0);
    let Some(structure) = xml::children(root, "ModelStructure").next() else {
        return Dependencies::new();
    };
    let (ports, key, outputs, initial): (HashMap<u32, Port>, _, Vec<_>, Vec<_>) = match version {
        Version::Fmi2 => {
            let named: HashMap<_, _> = whole().map(|own| (own.name.as_str(), own.port)).collect();
            let places = (1..).zip(xml::list(root, "ModelVariables"));
            let port = |(place, element): (u32, Node)| {
                Some((place, *named.get(element.attribute("name")?)?))
            };
            let list = |name| xml::list(structure, name).collect();
            (places.filter_map(port).collect(), "index", list("Outputs"), list("InitialUnknowns"))
        }
        Version::Fmi3 => {
            let list = |name| xml::children(structure, name).collect();
            let ports = whole().map(|own| (own.port.reference, own.port)).collect();
            (ports, "valueReference", list("Output"), list("InitialUnknown"))
        }
    };
    let port = |number: &str| ports.get(&number.trim().parse().ok()?).copied();
    let those = |wanted: fn(&Variable) -> bool| -> HashSet<Port> {
        whole().filter(|own| wanted(own)).map(|own| own.port).collect()
    };
    let inputs = those(|own| own.causality == Causality::Input);
    let mut found = Dependencies::new();
    // Many files list too few initial unknowns, so what holds while stepping stands in for those.
    for unknown in outputs.into_iter().chain(initial) {
        let Some(output) = unknown.attribute(key).and_then(port) else { continue };
        match unknown.attribute("dependencies") {
            None => found.remove(&output),
            Some(list) => {
                let known = list.split_whitespace().filter_map(port);
                found.insert(output, known.filter(|own| inputs.contains(own)).collect())
            }
        };
    }
    let outputs = those(|own| own.causality == Causality::Output);
    found.retain(|output, _| outputs.contains(output));
    found
}

/// The seconds in a unit of the independent variable, or else the name of that unit.
pub fn time_unit<'a>(root: Node, variables: &'a [Variable]) -> Result<f64, &'a str> {
    let independent = variables.iter().find(|own| own.causality == Causality::Independent);
    let Some(name) = independent.and_then(|own| own.unit.as_deref()) else { return Ok(1.0) };
    let mut units = xml::list(root, "UnitDefinitions");
    let base = units.find(|unit| unit.attribute("name") == Some(name));
    let base = base.and_then(|unit| xml::children(unit, "BaseUnit").next());
    let number = |attribute| base?.attribute(attribute).and_then(xml::finite);
    let others = ["kg", "m", "A", "K", "mol", "cd", "rad", "offset"];
    let by_name = match name.trim() {
        "s" | "sec" | "second" | "seconds" | "Second" | "Seconds" => Some(1.0),
        "ns" => Some(1e-9),
        "us" | "µs" | "μs" => Some(1e-6),
        "ms" => Some(1e-3),
        "min" | "minute" | "minutes" => Some(60.0),
        "h" | "hr" | "hour" | "hours" => Some(3600.0),
        "d" | "day" | "days" => Some(86_400.0),
        _ => None,
    };
    let seconds = match number("s") {
        _ if others.into_iter().any(|other| number(other).is_some_and(|it| it != 0.0)) => None,
        Some(1.0) => number("factor").or(by_name).or(Some(1.0)),
        None | Some(0.0) => by_name,
        Some(_) => None,
    };
    seconds.filter(|seconds| seconds.is_normal() && *seconds > 0.0).ok_or(name)
}
