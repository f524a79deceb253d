//! A design's FMUs, connections and faults by name, for its picture.

use crate::sim::{Feed, Model, Origin};

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Outline {
    pub fmus: Vec<String>,
    pub connections: Vec<OutlinedConnection>,
    pub strikes: Vec<Strike>,
}

/// An FMU, by its index, and the name of one of its variables.
pub type OutlinedPort = (usize, String);

#[derive(Clone, Debug, PartialEq)]
pub struct OutlinedConnection {
    pub from: OutlinedPort,
    pub to: OutlinedPort,
    /// Whether a fault targets either end.
    pub is_struck: bool,
}

/// A fault on one of its targets.
#[derive(Clone, Debug, PartialEq)]
pub struct Strike {
    pub fault: String,
    pub target: OutlinedPort,
    /// `input`, `output` or `parameter`.
    pub role: &'static str,
}

impl Outline {
    pub fn of(model: &Model) -> Self {
        let port = |signal: usize| {
            let (fmu, role) = match model.signals[signal].origin {
                Origin::Read { fmu, .. } => (fmu, "output"),
                Origin::Input { fmu, .. } => (fmu, "input"),
                Origin::Tunable { fmu, .. } => (fmu, "parameter"),
                _ => return None,
            };
            let name = model.signals[signal].name.get(model.fmus[fmu].name.len() + 1..)?;
            Some(((fmu, name.to_owned()), role))
        };
        let is_target = |signal: &usize| model.faults.iter().any(|it| it.targets.contains(signal));
        let connections = model.signals.iter().enumerate().flat_map(|(input, signal)| {
            let sources = match signal.origin.feed() {
                Some(Feed::Wire { from, .. }) => vec![*from],
                Some(Feed::Expression { expression, .. }) => expression.slots(),
                _ => Vec::new(),
            };
            sources.into_iter().filter_map(move |output| {
                let is_struck = [output, input].iter().any(is_target);
                Some(OutlinedConnection { from: port(output)?.0, to: port(input)?.0, is_struck })
            })
        });
        let strikes = model.faults.iter().flat_map(|fault| {
            let targets = fault.targets.iter().filter_map(|&target| port(target));
            targets.map(|(target, role)| Strike { fault: fault.name.clone(), target, role })
        });
        Self {
            fmus: model.fmus.iter().map(|fmu| fmu.name.clone()).collect(),
            connections: connections.collect(),
            strikes: strikes.collect(),
        }
    }
}
