//! What is known of a system before its study is written: its FMUs, and what feeds each input.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use indexmap::{IndexMap, IndexSet};

use crate::fmi::{Conversion, Description, Kind, Port, Variable};
use crate::quantity::Seconds;
use crate::study::{can_hold, toml_string};

#[derive(Default)]
pub struct Blueprint {
    /// The name of the file that describes the system. Without one, its wiring is a guess.
    pub origin: Option<String>,
    pub fmus: Vec<NamedFmu>,
    pub step: Option<Seconds>,
    pub start: Option<Seconds>,
    /// On the FMUs' own clock.
    pub stop: Option<Seconds>,
    /// What that file says and the study does not.
    pub omissions: IndexSet<String>,
}

pub struct NamedFmu {
    /// Needs no quotes in TOML or in a formula.
    pub name: String,
    pub file: PathBuf,
    pub description: Arc<Description>,
    pub step: Option<Seconds>,
    /// The name and the value, in TOML, of each that is set.
    pub parameters: IndexMap<Port, (String, String)>,
    /// The name of each input that is fed, and what feeds it.
    pub inputs: IndexMap<Port, (String, Supply)>,
}

#[derive(Clone, PartialEq)]
pub enum Supply {
    /// `start` is in TOML.
    Wire {
        fmu: usize,
        output: String,
        conversion: Conversion,
        start: Option<String>,
    },
    /// In TOML.
    Value(String),
    Expression(String),
    /// The outputs among which the user must choose.
    Candidates(Vec<String>),
}

impl Blueprint {
    /// Adds an FMU under a plain word like `name` that no earlier one has, and gives its index.
    pub fn add(&mut self, name: &str, file: &Path, description: Arc<Description>) -> usize {
        let words =
            name.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty());
        let mut words: Vec<&str> = words.collect();
        if words == ["fault"]
            || !words.first().is_some_and(|word| word.starts_with(char::is_alphabetic))
        {
            words.insert(0, "fmu");
        }
        let plain = words.join("_");
        let (mut name, mut number) = (plain.clone(), 1);
        while self.fmus.iter().any(|fmu| fmu.name == name) {
            number += 1;
            name = format!("{plain}_{number}");
        }
        let (parameters, inputs) = Default::default();
        self.fmus.push(NamedFmu {
            name,
            file: file.into(),
            description,
            step: None,
            parameters,
            inputs,
        });
        self.fmus.len() - 1
    }

    pub fn omit(&mut self, what: String) {
        self.omissions.insert(what);
    }
}

impl NamedFmu {
    pub fn full_name(&self, variable: &str) -> String {
        format!("{}.{variable}", self.name)
    }
}

/// `value` in TOML, unless a study could not give it to `variable`.
pub fn written(value: f64, variable: &Variable) -> Option<String> {
    let item = variable.items.iter().find(|(_, item)| *item as f64 == value);
    (value.is_finite() && can_hold(variable, value)).then(|| match (variable.port.kind, item) {
        (Kind::Boolean, _) => (value != 0.0).to_string(),
        (_, Some((name, _))) => toml_string(name),
        (Kind::Float32, _) if f64::from(value as f32) == value => format!("{:?}", value as f32),
        (kind, _) if kind.is_float() || value.abs() > 1e15 => format!("{value:?}"),
        _ => value.to_string(),
    })
}
