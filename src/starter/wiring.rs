//! Which output each input is probably meant to read, going by their names.

use std::collections::{HashMap, HashSet};

use super::blueprint::{NamedFmu, Supply};
use crate::fmi::{Causality, Conversion, Variable};
use crate::study::can_wire;

/// Words that say which way a port points, not what it carries.
const DIRECTIONS: [&str; 8] =
    ["in", "out", "input", "output", "inputs", "outputs", "inport", "outport"];

#[derive(Clone, Copy)]
pub struct FmuPort<'a> {
    pub index: usize,
    pub fmu: &'a NamedFmu,
    pub variable: &'a Variable,
}

impl FmuPort<'_> {
    pub fn name(&self) -> String {
        self.fmu.full_name(&self.variable.name)
    }

    pub fn supply(&self) -> Option<&Supply> {
        self.fmu.inputs.get(&self.variable.port).map(|(_, supply)| supply)
    }

    /// From this output's unit to that of `input`. None if they measure different things.
    pub fn conversion_to(&self, input: &Self) -> Option<Conversion> {
        let [from, to] = [self, input].map(|port| port.fmu.description.unit_of(port.variable));
        match from.zip(to).filter(|_| self.variable.unit != input.variable.unit) {
            Some((from, to)) => from.conversion_to(to),
            None => Some(Conversion::NONE),
        }
    }
}

/// The variables that a study can name, without their aliases.
pub fn ports(fmus: &[NamedFmu], causality: Causality) -> Vec<FmuPort<'_>> {
    let all = fmus.iter().enumerate().flat_map(|(index, fmu)| {
        let variables = fmu.description.variables.iter().filter(move |v| v.causality == causality);
        variables.map(move |variable| FmuPort { index, fmu, variable })
    });
    let is_usable = |FmuPort { variable, .. }: &FmuPort| {
        let is_writable = causality != Causality::Input || variable.can_set_while_stepping();
        is_writable && variable.port.kind.is_numeric() && !variable.name.contains(char::is_control)
    };
    let mut seen = HashSet::new();
    all.filter(is_usable).filter(|port| seen.insert((port.index, port.variable.port))).collect()
}

/// Connects each input for which just one output has a like name, and a unit that fits.
pub fn guess(fmus: &mut [NamedFmu]) {
    let mut outputs: HashMap<String, Vec<FmuPort>> = HashMap::new();
    for output in ports(fmus, Causality::Output) {
        outputs.entry(essence(&output.variable.name)).or_default().push(output);
    }
    let supply = |input: FmuPort| {
        let mut matches = outputs.get(&essence(&input.variable.name))?.clone();
        let kind = input.variable.port.kind;
        matches.retain(|output| {
            output.index != input.index && can_wire(output.variable.port.kind, kind)
        });
        let fits = |conversion: &Conversion| kind.is_float() || *conversion == Conversion::NONE;
        let supply = match (&matches[..], matches.first()?.conversion_to(&input).filter(fits)) {
            ([only], Some(conversion)) => Supply::Wire {
                fmu: only.index,
                output: only.variable.name.clone(),
                conversion,
                start: None,
            },
            _ => Supply::Candidates(matches.iter().map(FmuPort::name).collect()),
        };
        Some((input.index, input.variable.port, (input.variable.name.clone(), supply)))
    };
    let supplies = Vec::from_iter(ports(fmus, Causality::Input).into_iter().filter_map(supply));
    for (fmu, port, supply) in supplies {
        fmus[fmu].inputs.insert(port, supply);
    }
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
