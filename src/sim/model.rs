//! One design of a study with every name resolved: all that a worker needs to run it.

use serde::{Deserialize, Serialize};

use super::measure::Measure;
use super::samples::{Samples, Series};
use crate::clock::{Clock, NEVER, Point};
use crate::faults::{Distribution, Fault, Laws, NoiseLaw};
use crate::fmi::{Binary, Conversion, Port, Value};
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
    /// The point at which formulas, measures and random arrivals begin.
    pub warmup: Point,
    pub random: Vec<RandomValue>,
    pub measures: Vec<Measure>,
}

/// A value of `[random]`, or the choice of a recording: drawn once in a run.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct RandomValue {
    pub name: String,
    pub law: Distribution,
    /// For a choice of recordings, their files: it draws a place in this list.
    pub labels: Vec<String>,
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
    /// Its own time at the study's time 0.
    pub start: Seconds,
    pub tolerance: Option<f64>,
    /// Whether it needs a process of its own.
    pub is_isolated: bool,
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
    /// A tunable parameter that is targeted or scheduled. `start` holds unless the FMU's parameters
    /// or the schedule set it.
    Tunable {
        fmu: usize,
        port: Port,
        start: f64,
        schedule: Option<Feed>,
    },
    /// One of the model's random values.
    Random(usize),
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
        /// Whether `start` is the study's, and not what the FMU holds anyway.
        has_own_start: bool,
        conversion: Option<Conversion>,
    },
    /// Computed at each point. It reads no input or tunable parameter. If it reads an FMU, `start`
    /// holds during initialisation.
    Expression {
        expression: Expr,
        start: f64,
    },
    /// The recording that one of the model's random values picks.
    Choice {
        random: usize,
        recordings: Vec<Series>,
    },
}

impl Origin {
    pub fn feed(&self) -> Option<&Feed> {
        match self {
            Self::Input { feed, .. } => Some(feed),
            Self::Tunable { schedule, .. } => schedule.as_ref(),
            _ => None,
        }
    }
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
        let mut draws: Vec<_> =
            self.drawn_parameters().map(|(name, law)| (name.into(), law.clone())).collect();
        let first_random = self.faults.len() + draws.len();
        draws.extend(self.random.iter().map(|own| (own.name.clone(), own.law.clone())));
        let immediate = |signal: usize| match self.signals[signal].origin {
            Origin::Fault(fault) => Some(fault),
            Origin::Random(random) => Some(first_random + random),
            _ => None,
        };
        let mut laws =
            Laws::new(self.clock, self.clock.tick_of(self.warmup), &self.faults, draws, &immediate);
        for (index, fault) in self.faults.iter().enumerate() {
            if let Some(law) = fault.effect.as_ref().and_then(NoiseLaw::of) {
                fault
                    .targets
                    .iter()
                    .for_each(|&target| laws.add_noise(index, self.noise_name(fault, target), law));
            }
        }
        laws
    }

    /// The name of the random stream of a fault's effect on one of its targets.
    pub fn noise_name(&self, fault: &Fault, target: usize) -> String {
        format!("{} on {}", fault.name, self.signals[target].name)
    }

    /// The last point that any formula or measure can need, counted from the start of the run.
    pub fn last_point(&self) -> Option<Point> {
        let horizons = self.formulas.iter().map(|formula| formula.horizon(self.clock));
        let longest = horizons.chain(self.measures.iter().map(|own| own.window[1])).max()?;
        Some((self.warmup + longest).min(NEVER))
    }

    /// Their processes come first in the laws, and those of the random values next.
    pub fn drawn_parameters(&self) -> impl Iterator<Item = (&str, &Distribution)> {
        self.parameters().filter_map(|parameter| match &parameter.setting {
            Setting::Drawn(law) => Some((parameter.name.as_str(), law)),
            _ => None,
        })
    }

    /// What the draw `process`, which belongs to no fault, has picked, where that is no number.
    pub fn label(&self, process: usize, value: f64) -> Option<&str> {
        let random = self.random.get(process.checked_sub(self.drawn_parameters().count())?)?;
        random.labels.get(value as usize).map(String::as_str)
    }

    /// The times and the values of every series.
    pub fn samples(&self) -> impl Iterator<Item = &Samples> {
        let series = self.signals.iter().flat_map(|signal| match signal.origin.feed() {
            Some(Feed::Series(series)) => std::slice::from_ref(series),
            Some(Feed::Choice { recordings, .. }) => recordings,
            _ => &[],
        });
        series.flat_map(|series| [&series.times, &series.values])
    }

    pub fn input_expressions(&self) -> impl Iterator<Item = &Expr> {
        self.signals.iter().filter_map(|signal| match signal.origin.feed()? {
            Feed::Expression { expression, .. } => Some(expression),
            _ => None,
        })
    }

    /// Whether any of `expressions` reads a random value.
    pub fn reads_random<'a>(&self, expressions: impl Iterator<Item = &'a Expr>) -> bool {
        let is_random = |signal: usize| matches!(self.signals[signal].origin, Origin::Random(_));
        expressions.flat_map(Expr::slots).any(is_random)
    }

    pub fn parameters(&self) -> impl Iterator<Item = &Parameter> {
        self.fmus.iter().flat_map(|fmu| &fmu.parameters)
    }
}
