//! The parameters, connections and inputs of a first study, with whole arrays on one line.

use std::collections::{HashMap, HashSet};

use super::blueprint::{Blueprint, NamedFmu, Supply, written};
use super::wiring::FmuPort;
use crate::fmi::{Array, Conversion, Variable, array_name};
use crate::study::{start_value, toml_string};

/// The `entries` of `fmu`, each by its variable's name. All elements of an array become one entry
/// where `join` can make one of them.
fn with_whole_arrays<T: Clone>(
    fmu: &NamedFmu,
    entries: &[(&str, T)],
    join: impl Fn(&Array, &[&T]) -> Option<T>,
) -> Vec<(String, T)> {
    let by_name: HashMap<&str, &T> = entries.iter().map(|(name, entry)| (*name, entry)).collect();
    let (mut tried, mut joined, mut result) = (HashSet::new(), HashSet::new(), Vec::new());
    for (name, entry) in entries {
        let array = array_name(name).filter(|array| tried.insert(*array)).and_then(|name| {
            let array = fmu.description.array(name)?;
            let parts = array.elements.iter().map(|element| by_name.get(&*element.name).copied());
            let whole = join(&array, &parts.collect::<Option<Vec<_>>>()?)?;
            joined.extend(array.elements.iter().map(|element| element.name.as_str()));
            Some((name.to_owned(), whole))
        });
        result.extend(
            array.or_else(|| (!joined.contains(name)).then(|| (name.to_string(), entry.clone()))),
        );
    }
    result
}

/// The values as a list, with one inner list for each row of a matrix.
fn list(array: &Array, values: &[&String]) -> String {
    let joined = |values: &[&String]| {
        format!("[{}]", Vec::from_iter(values.iter().map(|it| it.as_str())).join(", "))
    };
    match array.shape()[..] {
        [_, columns] => {
            format!("[{}]", Vec::from_iter(values.chunks(columns).map(joined)).join(", "))
        }
        _ => joined(values),
    }
}

pub fn parameters(fmu: &NamedFmu) -> String {
    let entries =
        Vec::from_iter(fmu.parameters.values().map(|(name, value)| (name.as_str(), value.clone())));
    let entries = with_whole_arrays(fmu, &entries, |array, values| Some(list(array, values)));
    let lines = entries.iter().map(|(name, value)| format!("{} = {value}\n", toml_string(name)));
    format!("\n[fmus.{}.parameters]\n{}", fmu.name, String::from_iter(lines))
}

pub fn connections(Blueprint { fmus, origin, .. }: &Blueprint) -> String {
    let join = |inputs: &Array, wires: &[&Supply]| {
        let Supply::Wire { fmu, output, conversion, start: None } = wires[0] else { return None };
        let name = array_name(output)?;
        let outputs =
            fmus[*fmu].description.array(name).filter(|it| it.shape() == inputs.shape())?;
        let wire = |output: &str| Supply::Wire {
            fmu: *fmu,
            output: output.into(),
            conversion: *conversion,
            start: None,
        };
        let is_whole = outputs.elements.iter().zip(wires).all(|(own, it)| wire(&own.name) == **it);
        is_whole.then(|| wire(name))
    };
    let mut lines = String::new();
    for own in fmus {
        let entries =
            Vec::from_iter(own.inputs.values().map(|(name, it)| (name.as_str(), it.clone())));
        for (input, supply) in with_whole_arrays(own, &entries, join) {
            let Supply::Wire { fmu, output, conversion, start } = supply else { continue };
            let (to, from) =
                (toml_string(&own.full_name(&input)), toml_string(&fmus[fmu].full_name(&output)));
            let start = start.map(|start| format!(", start = {start}")).unwrap_or_default();
            lines += &match (
                conversion.keys() + &start,
                unit(&fmus[fmu], &output).zip(unit(own, &input)),
            ) {
                (keys, _) if keys.is_empty() => format!("{to} = {from}\n"),
                (keys, Some((given, wanted)))
                    if given != wanted && conversion != Conversion::NONE =>
                {
                    format!("{to} = {{ from = {from}{keys} }}  # {given} to {wanted}\n")
                }
                (keys, _) => format!("{to} = {{ from = {from}{keys} }}\n"),
            };
        }
    }
    match origin {
        _ if lines.is_empty() => lines,
        Some(_) => format!("# input = output\n[connections]\n{lines}"),
        None => format!(
            "# input = output. These were matched by name: check them.\n[connections]\n{lines}"
        ),
    }
}

/// Of a variable or a whole array.
fn unit(fmu: &NamedFmu, name: &str) -> Option<String> {
    let first = || Some(fmu.description.array(name)?.elements[0]);
    fmu.description.find(name).or_else(first)?.unit.as_deref().map(printable)
}

pub fn inputs(Blueprint { fmus, .. }: &Blueprint, ports: &[FmuPort]) -> String {
    let (mut given, mut open) = (String::new(), String::new());
    for (index, fmu) in fmus.iter().enumerate() {
        let line = |name: &str, value: Option<&str>, candidates: &[String]| {
            let connect = || printable(&format!("or connect it to {}", candidates.join(" or ")));
            let notes = Vec::from_iter(
                unit(fmu, name).into_iter().chain((!candidates.is_empty()).then(connect)),
            );
            let comment =
                if notes.is_empty() { String::new() } else { format!("  # {}", notes.join("; ")) };
            match (toml_string(&fmu.full_name(name)), value) {
                (key, Some(value)) => format!("{key} = {value}{comment}\n"),
                (key, None) => format!("# {key} ={comment}\n"),
            }
        };
        let lines = |entries: &[(&str, String)]| {
            let entries =
                with_whole_arrays(fmu, entries, |array, values| Some(list(array, values)));
            String::from_iter(entries.iter().map(|(name, value)| line(name, Some(value), &[])))
        };
        let (mut values, mut starts) = (Vec::new(), Vec::new());
        for (name, supply) in fmu.inputs.values() {
            match supply {
                Supply::Value(value) => values.push((name.as_str(), value.clone())),
                Supply::Expression(text) => {
                    given += &line(
                        name,
                        Some(&format!("{{ expression = {} }}", toml_string(text))),
                        &[],
                    );
                }
                _ => {}
            }
        }
        for port in ports.iter().filter(|port| port.index == index) {
            match (&port.variable.name, port.supply(), start(port.variable)) {
                (name, None, Some(value)) => starts.push((name.as_str(), value)),
                (name, None, None) => open += &line(name, None, &[]),
                (name, Some(Supply::Candidates(all)), value) => {
                    open += &line(name, value.as_deref(), all)
                }
                _ => {}
            }
        }
        given += &lines(&values);
        open += &lines(&starts);
    }
    let advice = "\
        # Nothing feeds these inputs, so they are at their start values. Give each its real value,\n\
        # or { points = [[0, 10], [2, 20]] }, or { csv = \"drive.csv\", column = \"load\" }.\n";
    match (given.is_empty(), open.is_empty()) {
        (true, true) => String::new(),
        (true, false) => format!("{advice}[inputs]\n{open}"),
        (false, true) => format!("[inputs]\n{given}"),
        (false, false) => format!("[inputs]\n{given}\n{advice}{open}"),
    }
}

/// The start value in TOML, unless a study could not give it.
pub fn start(variable: &Variable) -> Option<String> {
    written(start_value(variable), variable).filter(|_| variable.start.is_some())
}

/// A line break would end the comment.
pub fn printable(text: &str) -> String {
    text.replace(char::is_control, " ")
}
