//! Which output each input is probably meant to read, going by their names.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use crate::fmi::{Causality, Description, Variable};
use crate::study::can_wire;

/// Words that say which way a port points, not what it carries.
const DIRECTIONS: [&str; 8] =
    ["in", "out", "input", "output", "inputs", "outputs", "inport", "outport"];

pub struct NamedFmu {
    /// Needs no quotes in TOML or in a formula.
    pub name: String,
    /// As the study will spell it.
    pub file: String,
    pub description: Arc<Description>,
}

#[derive(Clone, Copy)]
pub struct FmuPort<'a> {
    pub fmu: &'a str,
    pub variable: &'a Variable,
}

/// An input with the outputs that match it best. It is connected where there is just one.
pub struct Input<'a> {
    pub port: FmuPort<'a>,
    pub matches: Vec<FmuPort<'a>>,
}

impl FmuPort<'_> {
    pub fn name(&self) -> String {
        format!("{}.{}", self.fmu, self.variable.name)
    }
}

/// The ports that a study can name, without their aliases.
pub fn ports(fmus: &[NamedFmu], causality: Causality) -> Vec<FmuPort<'_>> {
    let all = fmus.iter().flat_map(|fmu| {
        let variables = fmu.description.variables.iter().filter(move |v| v.causality == causality);
        variables.map(|variable| FmuPort { fmu: &fmu.name, variable })
    });
    let is_usable = |FmuPort { variable, .. }: &FmuPort| {
        let is_writable = causality != Causality::Input || variable.can_set_while_stepping();
        is_writable && variable.port.kind.is_numeric() && !variable.name.contains(char::is_control)
    };
    let mut seen = HashSet::new();
    all.filter(is_usable).filter(|port| seen.insert((port.fmu, port.variable.port))).collect()
}

pub fn inputs(fmus: &[NamedFmu]) -> Vec<Input<'_>> {
    let mut outputs: HashMap<String, Vec<FmuPort>> = HashMap::new();
    for output in ports(fmus, Causality::Output) {
        outputs.entry(essence(&output.variable.name)).or_default().push(output);
    }
    let input = |port: FmuPort<'_>| {
        let (name, kind) = (&port.variable.name, port.variable.port.kind);
        let mut matches = outputs.get(&essence(name)).cloned().unwrap_or_default();
        matches
            .retain(|output| output.fmu != port.fmu && can_wire(output.variable.port.kind, kind));
        if matches.iter().any(|output| output.variable.name == *name) {
            matches.retain(|output| output.variable.name == *name);
        }
        matches
    };
    ports(fmus, Causality::Input)
        .into_iter()
        .map(|port| Input { port, matches: input(port) })
        .collect()
}

/// `name` without its case, its separators and a word for its direction at either end.
pub fn essence(name: &str) -> String {
    let mut spaced = String::new();
    let mut previous = ' ';
    for character in name.chars() {
        if previous.is_lowercase() && character.is_uppercase() {
            spaced.push(' ');
        }
        spaced.extend(character.to_lowercase());
        previous = character;
    }
    let words: Vec<&str> =
        spaced.split(|c: char| !c.is_alphanumeric()).filter(|w| !w.is_empty()).collect();
    // `in[1]` and `out[1]` have no more in common than `In1` and `Out1`.
    let says_something =
        |words: &[&str]| words.iter().any(|word| word.contains(char::is_alphabetic));
    let words = match &words[..] {
        [] => return name.into(),
        [first, rest @ ..] if DIRECTIONS.contains(first) && says_something(rest) => rest,
        [rest @ .., last] if DIRECTIONS.contains(last) && says_something(rest) => rest,
        all => all,
    };
    words.iter().fold(String::new(), |joined, word| {
        let parts_numbers =
            joined.ends_with(char::is_numeric) && word.starts_with(char::is_numeric);
        joined + if parts_numbers { "," } else { "" } + word
    })
}
