//! One design of a study with every name resolved: all that a worker needs to run it.

use serde::{Deserialize, Serialize};

use crate::clock::Clock;
use crate::faults::{Distribution, Fault, Laws};
use crate::fmi::{Binary, Port, Value};
use crate::logic::Expr;
use crate::quantity::Seconds;

/// The slots of every expression in here are indices into `signals`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Model {
    pub clock: Clock,
    /// In stepping order.
    pub fmus: Vec<Fmu>,
    /// Whether each FMU sees the new outputs of those before it (`order`).
    pub in_turn: bool,
    /// In the order of a trace's columns. No two share an FMU and a port.
    pub signals: Vec<Signal>,
    /// In file order, in which effects apply.
    pub faults: Vec<Fault>,
    /// One for each property.
    pub formulas: Vec<Expr>,
    pub on_stop: OnStop,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Fmu {
    pub name: String,
    pub binary: Binary,
    /// The length of its own step.
    pub step: Seconds,
    pub pace: Pace,
    /// Whether it declares that its state can be saved and restored.
    pub saves_state: bool,
    pub parameters: Vec<Parameter>,
}

/// An FMU's step beside the study's. Equal steps are `Substeps(1)`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Pace {
    Substeps(u32),
    Every(u32),
}

/// A value that is set before each run starts.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Parameter {
    /// As `fmu.variable`.
    pub name: String,
    pub port: Port,
    pub setting: Setting,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Setting {
    Fixed(Value),
    Drawn(Distribution),
    /// A fresh positive integer, for an FMU with noise of its own.
    Seed,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Signal {
    /// As a trace heads it: `time`, `fmu.variable` or `fault.NAME`.
    pub name: String,
    /// The other names of the same variable, each of which has a column too.
    pub aliases: Vec<String>,
    pub origin: Origin,
}

impl Signal {
    pub fn new(name: String, origin: Origin) -> Self {
        Self { name, aliases: Vec::new(), origin }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Origin {
    /// Readable in stepped time only.
    Time,
    /// The number of this fault's channels that are down.
    Fault(usize),
    /// `value` in an effect's expression. Traces leave it out.
    Operand,
    /// An output, or another variable that an expression reads.
    Read {
        fmu: usize,
        port: Port,
        is_output: bool,
    },
    Input {
        fmu: usize,
        port: Port,
        feed: Feed,
    },
    /// A tunable parameter that a fault targets. `start` holds unless the FMU's parameters set it.
    Tunable {
        fmu: usize,
        port: Port,
        start: f64,
    },
}

/// Where an input's value comes from.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Feed {
    /// Nothing feeds it, so it keeps this start value.
    Start(f64),
    Constant(f64),
    Series(Series),
    /// The signal `from`, an output; `start` until initialisation has passed that on.
    Wire {
        from: usize,
        start: f64,
    },
}

/// An input over time. The first and last values hold beyond its ends.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Series {
    /// At least one. Times do not descend, and two at one time make a jump.
    pub points: Vec<(Seconds, f64)>,
    /// Steps in place of straight lines.
    pub hold: bool,
    /// Starts again after the last point, which then lies after the first.
    pub repeat: bool,
}

/// What follows when an FMU ends the simulation while a formula is undecided.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum OnStop {
    Error,
    Hold,
}

impl Model {
    /// The random processes of a run.
    pub fn laws(&self) -> Laws {
        let drawn = self.parameters().filter_map(|parameter| match parameter.setting {
            Setting::Drawn(_) => Some(parameter.name.clone()),
            _ => None,
        });
        let counted = |signal: usize| match self.signals[signal].origin {
            Origin::Fault(fault) => Some(fault),
            _ => None,
        };
        Laws::new(self.clock, &self.faults, drawn.collect(), &counted)
    }

    pub fn parameters(&self) -> impl Iterator<Item = &Parameter> {
        self.fmus.iter().flat_map(|fmu| &fmu.parameters)
    }
}
