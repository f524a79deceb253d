//! The faults of one run by name and time: a form to store, and a form to read.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::occurrences::{Burst, Scenario};
use crate::clock::Tick;
use crate::diagnostic::Diagnostic;
use crate::experiment::SamplePath;
use crate::faults::{Background, Change, Event, Laws, NoiseLaw, Role, RunId, Script};
use crate::quantity::{Seconds, significant};
use crate::sim::Model;

/// A [`Script`] that outlives changes to its study. It is part of the counterexample format.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct StoredScript {
    /// With `run`, the source of noise.
    pub seed: u64,
    pub run: u64,
    pub events: Vec<StoredEvent>,
    /// After this, faults end by themselves.
    pub end: Option<StoredTime>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct StoredEvent {
    pub at: StoredTime,
    /// A fault's name for its arrival, with a suffix such as ` (repair)` for its other processes.
    pub process: String,
    /// For a draw: the value is exceeded with probability e^(−depth).
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub depth: Option<f64>,
    /// For noise, from now on: the standard deviations that are added, or what is added to the
    /// logarithm of the odds of a drop.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub shift: Option<f64>,
}

/// `ticks` has the digits that `time` lacks. It counts while it agrees with `time`.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct StoredTime {
    pub time: Seconds,
    #[serde(default)]
    pub ticks: String,
}

impl StoredTime {
    fn new(laws: &Laws, tick: Tick) -> Self {
        Self { time: laws.clock.seconds(tick), ticks: tick.to_string() }
    }

    fn tick(&self, laws: &Laws) -> Tick {
        let exact = self.ticks.parse().ok().filter(|&tick| laws.clock.seconds(tick) == self.time);
        exact.unwrap_or_else(|| laws.clock.ticks(self.time)).clamp(0, crate::clock::NEVER)
    }
}

impl StoredScript {
    pub fn new(laws: &Laws, script: &Script) -> Self {
        let planned = script.events.iter().filter_map(|event| {
            let (depth, shift) = match event.change {
                Change::Fires => (None, None),
                Change::Drawn(depth) => (Some(depth), None),
                Change::Shift(shift) => (None, Some(shift)),
                Change::Gate(_) | Change::Ceiling(_) | Change::Discarded => return None,
            };
            let process = laws.processes[event.process].name.clone();
            Some(StoredEvent { at: StoredTime::new(laws, event.at), process, depth, shift })
        });
        let end = Some(StoredTime::new(laws, script.end));
        Self { seed: script.run.seed, run: script.run.index, events: planned.collect(), end }
    }

    pub fn script(&self, laws: &Laws) -> Result<Script, Diagnostic> {
        let names = || laws.processes.iter().map(|process| process.name.as_str());
        let event = |planned: &StoredEvent| {
            let name = &planned.process;
            let process = names().position(|own| own == name).ok_or_else(|| {
                Diagnostic::new(format!("the plan names `{name}`, which the study does not have"))
                    .suggest(name, names())
            })?;
            let change = match (laws.processes[process].role, planned.depth, planned.shift) {
                (Role::Noise, None, Some(shift)) => Change::Shift(shift),
                (Role::Draw, Some(depth), None) if depth > 0.0 => Change::Drawn(depth),
                (Role::Arrival | Role::Recovery, None, None) => Change::Fires,
                _ => {
                    return Err(Diagnostic::new(format!(
                        "the plan's `depth` or `shift` does not suit `{name}`"
                    ))
                    .help("a draw needs a `depth` above 0 and noise a `shift`; an arrival or a repair has neither"));
                }
            };
            Ok(Event { at: planned.at.tick(laws), process, change })
        };
        let mut events = self.events.iter().map(event).collect::<Result<Vec<_>, _>>()?;
        events.sort_by_key(|event| event.at);
        let end = self.end.as_ref().map_or(0, |end| end.tick(laws));
        Ok(Script {
            run: RunId { seed: self.seed, index: self.run },
            events,
            end,
            background: Background::Alone,
        })
    }
}

/// One line of a run's story.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Moment {
    pub time: Seconds,
    pub what: String,
}

/// Tells a run's drawn parameters, and how its faults came and went up to `end`.
pub fn tell(model: &Model, events: &[Event], end: Tick) -> Vec<Moment> {
    let laws = model.laws();
    let drawn = events.iter().filter(|event| laws.processes[event.process].fault.is_none());
    let mut moments: Vec<Moment> = drawn
        .filter_map(|event| {
            let Change::Drawn(variate) = event.change else { return None };
            let process = &laws.processes[event.process];
            let value = process.value(variate);
            let value = model
                .label(event.process, value)
                .map_or_else(|| significant(value, 6), str::to_owned);
            Some(Moment { time: Seconds(0.0), what: format!("{} is {value}", process.name) })
        })
        .collect();
    let mut loads = vec![0; laws.faults.len()];
    let mut note = |state: &crate::faults::State| {
        for ((index, (fault, law)), (before, history)) in model
            .faults
            .iter()
            .zip(&laws.faults)
            .enumerate()
            .zip(loads.iter_mut().zip(&state.histories))
        {
            let (name, load) = (&fault.name, history.load);
            let has_arrived = load > *before;
            let mut what = match (std::mem::replace(before, load), load) {
                (before, _) if before == load => continue,
                _ if fault.count > 1 => format!("{name}: {load} of {} down", fault.count),
                (0, _) => format!("{name} fails"),
                (_, 0) => format!("{name} recovers"),
                (before, _) if before < load => format!("{name} fails again, which prolongs it"),
                _ => continue,
            };
            for owner in [index].iter().chain(&law.members).filter(|_| has_arrived) {
                let own = &model.faults[*owner];
                for &(place, draw) in &laws.faults[*owner].sizes {
                    let size = significant(laws.processes[draw].value(state.variates[draw]), 4);
                    let number = own.effect.as_ref().map_or("", |effect| effect.number_name(place));
                    what += &match (number, *owner == index) {
                        ("delay", true) => format!(", with a delay of {size} s"),
                        (_, true) => format!(", with {number} {size}"),
                        (_, false) => format!(", with {number} {size} for {}", own.name),
                    };
                }
            }
            moments.push(Moment { time: laws.clock.seconds(state.now), what });
        }
    };
    let last = laws.replay(events, end, |state, _| note(state));
    note(&last);
    moments.extend(tell_noise(&laws, events, end));
    moments.sort_by(|a, b| a.time.0.total_cmp(&b.time.0));
    moments
}

/// A line for each stretch in which a source of noise leans one way.
fn tell_noise(laws: &Laws, events: &[Event], end: Tick) -> Vec<Moment> {
    let events = events.iter().copied().take_while(|event| event.at <= end).collect();
    let mut bursts =
        Scenario::new(laws, &SamplePath { events, end, ..SamplePath::default() }).bursts;
    bursts.sort_by_key(|burst| (burst.process, burst.at));
    let is_one = |a: &Burst, b: &Burst| {
        (a.process, a.until, a.shift > 0.0) == (b.process, b.at, b.shift > 0.0)
    };
    let tell = |stretch: &[Burst]| {
        let (first, process) = (stretch[0], &laws.processes[stretch[0].process]);
        let what = match (process.noise(), first.shift > 0.0) {
            (Some(NoiseLaw::Gaussian), true) => "the noise runs high",
            (Some(NoiseLaw::Gaussian), false) => "the noise runs low",
            (_, true) => "unusually many values are dropped",
            (_, false) => "unusually few values are dropped",
        };
        let length =
            significant(laws.clock.seconds(stretch[stretch.len() - 1].until - first.at).0, 4);
        Moment {
            time: laws.clock.seconds(first.at),
            what: format!("{}: {what} for {length} s", process.name),
        }
    };
    bursts.chunk_by(is_one).map(tell).collect()
}
