//! The minimal cut sets that a search knows, and the account of probability that they leave open.

use std::collections::{BTreeMap, HashMap};

use super::occurrences::{MEDIAN, Scenario};
use super::scales::{TimeScales, log_tail};
use crate::faults::Stream;

/// A part of a cut set.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum BasicEvent {
    /// A random arrival of this fault.
    Fault(usize),
    /// This draw lies far out, on the upper side or not.
    Tail(usize, bool),
    /// This source of noise runs high, or low.
    Noise(usize, bool),
}

/// Each basic event with its number of occurrences.
pub type EventCounts = BTreeMap<BasicEvent, u32>;

/// A draw is in a tail if the chance of one as far out is below e^this.
const TAIL: f64 = -2.0;
/// The sets of faults that are drawn of each order for the account.
const SETS_PER_ORDER: usize = 40;

#[derive(Clone)]
pub struct KnownCutSet {
    pub events: EventCounts,
    /// Whether nothing that includes it can add much to the estimate.
    pub is_accounted: bool,
    /// Whether it violates only if frequent faults also stay away. Then it explains no violation among
    /// the faults that come by themselves.
    pub needs_absence: bool,
}

#[derive(Clone, Default)]
pub struct CutSets {
    pub known: Vec<KnownCutSet>,
    /// Faults that can stand in for each other. The first of each class names it.
    pub classes: Vec<Vec<usize>>,
    /// For each fault, the name of its class, or itself.
    names: Vec<usize>,
    /// The faults of each scenario that has held, in ascending order, and the number of such scenarios.
    tried: HashMap<Vec<usize>, u32>,
}

impl BasicEvent {
    pub fn fault(self) -> Option<usize> {
        if let Self::Fault(fault) = self { Some(fault) } else { None }
    }
}

/// Whether `counts` has all of `part`.
pub fn includes(counts: &EventCounts, part: &EventCounts) -> bool {
    part.iter().all(|(event, least)| counts.get(event).is_some_and(|count| count >= least))
}

impl CutSets {
    pub fn new(faults: usize) -> Self {
        Self { names: (0..faults).collect(), ..Self::default() }
    }

    pub fn name(&self, fault: usize) -> usize {
        self.names[fault]
    }

    /// The faults that `fault` stands for.
    pub fn members(&self, fault: usize) -> Vec<usize> {
        let class = self.classes.iter().find(|class| class[0] == self.names[fault]);
        class.cloned().unwrap_or_else(|| vec![fault])
    }

    /// None of them may be in a class yet.
    pub fn add_class(&mut self, faults: Vec<usize>) {
        faults.iter().for_each(|&fault| self.names[fault] = faults[0]);
        self.classes.push(faults);
        for at in 0..self.known.len() {
            let events = std::mem::take(&mut self.known[at].events);
            self.known[at].events = self
                .counted(events.into_iter().flat_map(|(event, count)| vec![event; count as usize]));
        }
    }

    fn counted(&self, events: impl Iterator<Item = BasicEvent>) -> EventCounts {
        let mut counts = EventCounts::new();
        for event in events {
            *counts
                .entry(event.fault().map_or(event, |fault| BasicEvent::Fault(self.names[fault])))
                .or_default() += 1;
        }
        counts
    }

    pub fn events_of(&self, scales: &TimeScales, scenario: &Scenario) -> EventCounts {
        let random = scenario.occurrences.iter().filter(|own| own.is_random(&scales.laws));
        let tails =
            scenario.parameters.iter().enumerate().filter(|(_, own)| log_tail(**own) < TAIL);
        let tails = tails.map(|(draw, &own)| BasicEvent::Tail(draw, own > MEDIAN));
        let mut counts = self.counted(random.map(|own| BasicEvent::Fault(own.fault)).chain(tails));
        counts.extend(
            scenario
                .bursts
                .iter()
                .map(|burst| (BasicEvent::Noise(burst.process, burst.shift > 0.0), 1)),
        );
        counts
    }

    /// Those that need nothing to stay away.
    fn sufficient(&self) -> impl Iterator<Item = &KnownCutSet> {
        self.known.iter().filter(|known| !known.needs_absence)
    }

    /// Whether scenarios must be played among the faults that come by themselves.
    pub fn need_background(&self) -> bool {
        self.known.iter().any(|known| known.needs_absence)
    }

    /// Whether `events` has no known cut set in it.
    pub fn is_novel(&self, events: &EventCounts) -> bool {
        !self.sufficient().any(|known| includes(events, &known.events))
    }

    /// The place of this cut set among the known ones, to which it is added if it is new.
    pub fn place(&mut self, events: EventCounts) -> usize {
        self.known.iter().position(|known| known.events == events).unwrap_or_else(|| {
            self.known.push(KnownCutSet { events, is_accounted: false, needs_absence: false });
            self.known.len() - 1
        })
    }

    /// The logarithm of a bound on the probability that all these faults arrive.
    pub fn log_bound(&self, scales: &TimeScales, events: &EventCounts) -> f64 {
        let of = |(event, &count): (&BasicEvent, &u32)| {
            let expected = self
                .members(event.fault()?)
                .into_iter()
                .map(|fault| scales.expected_of(fault))
                .sum();
            Some(
                (f64::from(count) * libm::log(expected) - libm::lgamma(f64::from(count) + 1.0))
                    .min(0.0),
            )
        };
        events.iter().filter_map(of).sum()
    }

    /// The most occurrences of some events, such that no cut set that `is_barred` can be complete.
    /// The least likely events are the first to be left out.
    pub fn bar(
        &self,
        scales: &TimeScales,
        chance: &mut Stream,
        is_barred: impl Fn(&KnownCutSet) -> bool,
    ) -> EventCounts {
        let mut barred = Vec::from_iter(self.sufficient().filter(|known| is_barred(known)));
        chance.shuffle(&mut barred);
        let mut caps = EventCounts::new();
        for KnownCutSet { events, .. } in barred {
            if events.iter().all(|(event, count)| caps.get(event).is_none_or(|cap| cap >= count)) {
                let rarity = |event: &BasicEvent| {
                    event.fault().map_or(0.0, |own| -libm::log(scales.expected_of(own)))
                };
                let keyed = events
                    .iter()
                    .map(|own| (0.1 * rarity(own.0) - libm::log(chance.exponential()), own));
                caps.extend(
                    keyed
                        .max_by(|a, b| a.0.total_cmp(&b.0))
                        .map(|(_, (&event, count))| (event, count - 1)),
                );
            }
        }
        caps
    }

    /// Takes out of `scenario` whatever exceeds `caps`.
    pub fn enforce(&self, scales: &TimeScales, caps: &EventCounts, scenario: &mut Scenario) {
        let mut room = caps.clone();
        let mut fits = |event| {
            room.get_mut(&event)
                .is_none_or(|room| std::mem::replace(room, room.saturating_sub(1)) > 0)
        };
        scenario.occurrences.retain(|own| {
            !own.is_random(&scales.laws) || fits(BasicEvent::Fault(self.names[own.fault]))
        });
        scenario.bursts.retain(|burst| fits(BasicEvent::Noise(burst.process, burst.shift > 0.0)));
        for (draw, own) in scenario.parameters.iter_mut().enumerate() {
            if log_tail(*own) < TAIL && !fits(BasicEvent::Tail(draw, *own > MEDIAN)) {
                *own = MEDIAN;
            }
        }
    }

    /// Notes that a run with these events has held.
    pub fn note_tried(&mut self, events: &EventCounts) {
        *self
            .tried
            .entry(events.keys().filter_map(|event| event.fault()).collect())
            .or_default() += 1;
    }

    /// How many runs with just these faults have held. 0 where more than faults have a part.
    pub fn tries(&self, events: &EventCounts) -> u32 {
        let faults: Option<Vec<usize>> = events.keys().map(|event| event.fault()).collect();
        faults.and_then(|faults| self.tried.get(&faults).copied()).unwrap_or(0)
    }

    /// The probability of a set of faults that has no known cut set in it, and that no scenario has
    /// included; and such sets, as arrival processes, those of the lowest order first. Sets are drawn
    /// order by order, down to a probability of e^`floor`, below which they count in full.
    pub fn unexplored(
        &self,
        scales: &TimeScales,
        floor: f64,
        chance: &mut Stream,
    ) -> (f64, Vec<Vec<usize>>) {
        let rare = Vec::from_iter(
            scales.arrivals.iter().copied().filter(|&own| scales.expected(own) < 1.0),
        );
        let mean: f64 = rare.iter().map(|&own| scales.expected(own)).sum();
        let shares = Vec::from_iter(rare.iter().map(|&own| scales.expected(own) / mean));
        let (mut mass, mut sets, mut term) = (0.0, Vec::new(), libm::exp(-mean));
        for order in 1..=rare.len() * 8 {
            term *= mean / order as f64;
            if order as f64 > 2.0 * mean && libm::log(term) < floor {
                return (mass + 2.0 * term, sets);
            }
            for _ in 0..SETS_PER_ORDER {
                let set =
                    Vec::from_iter((0..order).map(|_| rare[chance.pick(shares.iter().copied())]));
                let events =
                    self.counted(set.iter().map(|&own| BasicEvent::Fault(scales.fault_of(own))));
                let is_within = |tried: &Vec<usize>| {
                    events
                        .keys()
                        .filter_map(|own| own.fault())
                        .all(|own| tried.binary_search(&own).is_ok())
                };
                if self.is_novel(&events) && !self.tried.keys().any(is_within) {
                    mass += term / SETS_PER_ORDER as f64;
                    sets.push(set);
                }
            }
        }
        (mass, sets)
    }
}
