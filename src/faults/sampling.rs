//! Where the events of runs come from.

use serde::{Deserialize, Serialize};

use super::laws::Laws;
use super::mixture::Mixture;
use super::orders::Counted;
use super::single::SingleFaults;
use super::state::Event;
use super::streams::RunId;
use crate::clock::Tick;

/// Where the events of a series of runs come from.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Sampling {
    MonteCarlo,
    Tilted(Mixture),
    /// Run i follows script i.
    Scripts(Vec<Script>),
    /// The nominal law, given how many of the counted candidates a run has.
    Given(Counted, GivenFaults),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum GivenFaults {
    None,
    AtLeast(u32),
    /// Run i has the i-th of these.
    Single(SingleFaults),
}

impl Sampling {
    /// Whether the process fires by candidates, in place of plans of its own.
    pub(super) fn counts(&self, process: usize) -> bool {
        matches!(self, Self::Given(counted, _) if counted.contains(process))
    }
}

/// Events to play again. One that cannot happen when its time comes is passed over. Unless they are
/// forced, a fault from the start comes at the start and a drawn onset at its draw, whenever listed.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Script {
    /// The source of noise, and of whatever the script leaves open.
    pub run: RunId,
    /// In order of time.
    pub events: Vec<Event>,
    /// From here on, faults end by themselves.
    pub end: Tick,
    pub background: Background,
}

/// What happens beside a script's events.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub enum Background {
    /// No other fault arrives.
    #[default]
    Alone,
    /// No other fault arrives, and those of the script come whatever their conditions say.
    Forced,
    /// Random faults also come and go, by the numbers of this Monte Carlo run.
    Natural(u64),
    /// No other fault arrives, and the formula is taken to hold once those of the script have been
    /// over for so long. That can miss a violation, so no figure may rest on it.
    UntilQuiet(Tick),
}

impl Script {
    /// The time of the first event in which two scripts differ, if both have one and their runs are
    /// the same up to there.
    pub fn parting(&self, other: &Self, laws: &Laws) -> Option<Tick> {
        let are_alike = (self.run, self.end) == (other.run, other.end)
            && [self, other].iter().all(|own| own.background == Background::Alone);
        let first = self.events.iter().zip(&other.events).position(|(one, other)| one != other)?;
        let mut rest = self.events[first..].iter().chain(&other.events[first..]);
        (are_alike && rest.all(|event| !laws.processes[event.process].keeps_its_time()))
            .then(|| self.events[first].at.min(other.events[first].at))
    }
}
