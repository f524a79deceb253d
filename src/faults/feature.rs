//! What a proposal can read of the run so far.

use super::laws::Laws;
use super::process::Role;
use super::state::{FaultHistory, State};
use crate::clock::{NEVER, Tick};

/// What a proposal can know. `None` stands for all faults together. Times are in spans and count from
/// the point at which an event is first seen, so "at most 0" means "seen at the same point".
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Feature {
    Load(Option<usize>),
    Arrivals(Option<usize>),
    /// What this process last drew.
    Drawn(usize),
    Elapsed,
    SinceArrival(Option<usize>),
    SinceRecovery(Option<usize>),
    /// Negative: the time to the next known end.
    BeforeEnd(Option<usize>),
    /// Negative: the time to the last known end of a fault that extends or queues.
    BeforeClear(usize),
    /// The variate of the draw in hand.
    Variate,
    /// Of all the faults of one of the proposal's classes together.
    ClassLoad(usize),
    ClassArrivals(usize),
    /// The share of the present step that has passed, once [`phase_after`] has folded it. It is infinite
    /// after [`Self::PHASED_STEPS`] in which no fault came or went, so that a long wait has few pieces.
    Phase,
    /// The points at which a brief fault was active, in one of the [`Self::MEMORIES`] before it last
    /// came or went.
    Sightings {
        fault: usize,
        memory: usize,
    },
}

impl Feature {
    const PHASED_STEPS: f64 = 6.0;
    /// In points.
    pub const MEMORIES: [u32; 3] = [4, 16, 64];
    const KINDS: usize = 9 + Self::MEMORIES.len();

    /// A small number that no other feature has.
    #[inline]
    pub(super) fn key(self) -> usize {
        let (kind, of) = match self {
            Self::Load(of) => (0, of),
            Self::Arrivals(of) => (1, of),
            Self::SinceArrival(of) => (2, of),
            Self::SinceRecovery(of) => (3, of),
            Self::BeforeEnd(of) => (4, of),
            Self::BeforeClear(fault) => (5, Some(fault)),
            Self::Elapsed => (5, None),
            Self::Drawn(process) => (6, Some(process)),
            Self::Variate => (6, None),
            Self::ClassLoad(class) => (7, Some(class)),
            Self::ClassArrivals(class) => (8, Some(class)),
            Self::Phase => (7, None),
            Self::Sightings { fault, memory } => (9 + memory, Some(fault)),
        };
        kind + Self::KINDS * of.map_or(0, |index| index + 1)
    }

    /// The inverse of [`Self::key`].
    fn of_key(key: usize) -> Self {
        match (key % Self::KINDS, (key / Self::KINDS).checked_sub(1)) {
            (0, of) => Self::Load(of),
            (1, of) => Self::Arrivals(of),
            (2, of) => Self::SinceArrival(of),
            (3, of) => Self::SinceRecovery(of),
            (4, of) => Self::BeforeEnd(of),
            (5, of) => of.map_or(Self::Elapsed, Self::BeforeClear),
            (6, of) => of.map_or(Self::Variate, Self::Drawn),
            (_, None) => Self::Phase,
            (7, Some(class)) => Self::ClassLoad(class),
            (8, Some(class)) => Self::ClassArrivals(class),
            (kind, Some(fault)) => Self::Sightings { fault, memory: kind - 9 },
        }
    }

    pub fn is_count(self) -> bool {
        matches!(
            self,
            Self::Load(_)
                | Self::Arrivals(_)
                | Self::ClassLoad(_)
                | Self::ClassArrivals(_)
                | Self::Sightings { .. }
        )
    }

    /// Whether it grows, at rate 1, while a process in this role waits to fire.
    #[inline]
    pub fn grows(self, role: Role) -> bool {
        match self {
            _ if self.is_count() => false,
            Self::Drawn(_) => false,
            Self::Variate => role == Role::Draw,
            _ => role != Role::Draw,
        }
    }

    /// Its value at the state's latest event.
    #[inline]
    pub fn value(self, laws: &Laws, state: &State, classes: &[Vec<usize>]) -> f64 {
        let sum = |class: usize, count: fn(&FaultHistory) -> u32| {
            f64::from(
                classes[class].iter().map(|&fault| count(&state.histories[fault])).sum::<u32>(),
            )
        };
        let history = |of: Option<usize>| -> &FaultHistory {
            of.map_or(&state.overall, |f| &state.histories[f])
        };
        let since = |tick: Tick| laws.span(state.now - laws.clock.first_seen(tick));
        let before = |end: Option<&Tick>| {
            end.filter(|&&end| end < NEVER).map_or(f64::NEG_INFINITY, |&end| since(end))
        };
        match self {
            Self::Load(of) => f64::from(history(of).load),
            Self::Arrivals(of) => f64::from(history(of).arrivals),
            Self::Drawn(process) => state.variates[process],
            Self::Elapsed => laws.span(state.now),
            Self::SinceArrival(of) => history(of).last_arrival.map_or(f64::INFINITY, since),
            Self::SinceRecovery(of) => history(of).last_recovery.map_or(f64::INFINITY, since),
            Self::BeforeEnd(None) => before(Some(&state.next_end)),
            Self::BeforeEnd(Some(fault)) => before(state.ends[fault].front()),
            Self::BeforeClear(fault) => before(state.ends[fault].back()),
            Self::Variate => 0.0,
            Self::ClassLoad(class) => sum(class, |own| own.load),
            Self::ClassArrivals(class) => sum(class, |own| own.arrivals),
            Self::Phase => {
                let latest = state.overall.last_arrival.max(state.overall.last_recovery);
                latest.map_or(f64::INFINITY, since) + 1.0
            }
            Self::Sightings { fault, memory } => {
                f64::from(state.sightings[fault].count(Self::MEMORIES[memory]))
            }
        }
    }
}

/// The features of one state, each worked out once for all the trees that ask for it.
pub(super) struct Readings {
    values: Vec<f64>,
    /// The keys of those that have been worked out.
    read: Vec<usize>,
}

impl Readings {
    const UNREAD: f64 = f64::NAN;

    pub fn new(laws: &Laws) -> Self {
        let subjects = 1 + laws.processes.len().max(laws.faults.len());
        Self { values: vec![Self::UNREAD; Feature::KINDS * subjects], read: Vec::new() }
    }

    /// To be called whenever the state has changed, or the classes.
    pub fn forget(&mut self) {
        self.read.drain(..).for_each(|key| self.values[key] = Self::UNREAD);
    }

    pub fn of<'a>(&'a mut self, laws: &'a Laws, state: &'a State) -> View<'a> {
        View { laws, state, readings: self }
    }
}

/// A state as proposals see it.
pub(super) struct View<'a> {
    pub laws: &'a Laws,
    pub state: &'a State,
    readings: &'a mut Readings,
}

impl View<'_> {
    /// The value of the feature with this key.
    #[inline(always)]
    pub fn read(&mut self, key: usize, classes: &[Vec<usize>]) -> f64 {
        let value = self.readings.values[key];
        if value.is_nan() { self.work_out(key, classes) } else { value }
    }

    #[inline(never)]
    fn work_out(&mut self, key: usize, classes: &[Vec<usize>]) -> f64 {
        let value = Feature::of_key(key).value(self.laws, self.state, classes);
        self.readings.values[key] = value;
        self.readings.read.push(key);
        value
    }
}

/// For the step just after `offset` in a wait that began at `phase`: the value from which
/// [`Feature::Phase`] grows with the offset there, and the offset at which that step ends.
pub fn phase_after(phase: f64, offset: f64) -> (f64, f64) {
    let mut steps = 0.0;
    while steps < Feature::PHASED_STEPS {
        steps += 1.0;
        if steps - phase > offset {
            return (phase - (steps - 1.0), steps - phase);
        }
    }
    (f64::INFINITY, f64::INFINITY)
}

#[cfg(test)]
mod tests {
    use super::Feature::{self, *};

    #[test]
    fn a_key_tells_its_feature() {
        let of_any = [Load, Arrivals, SinceArrival, SinceRecovery, BeforeEnd];
        let of_one = [Drawn, BeforeClear, ClassLoad, ClassArrivals];
        let mut all = vec![Elapsed, Variate, Phase];
        all.extend(of_any.map(|kind| kind(None)));
        for fault in [0, 7] {
            all.extend(of_any.map(|kind| kind(Some(fault))));
            all.extend(of_one.map(|kind| kind(fault)));
            all.extend((0..Feature::MEMORIES.len()).map(|memory| Sightings { fault, memory }));
        }
        all.into_iter().for_each(|own| assert_eq!(Feature::of_key(own.key()), own));
    }
}
