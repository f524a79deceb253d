//! A run as a list of occurrences, which can be edited one by one and played again.

use std::collections::VecDeque;

use smallvec::SmallVec;

use crate::clock::{NEVER, Tick};
use crate::experiment::SamplePath;
use crate::faults::{Background, Change, Event, Laws, Role, RunId, Script};

/// The variate of a draw that gives the median.
pub const MEDIAN: f64 = std::f64::consts::LN_2;

/// One failure of one channel.
#[derive(Clone, Debug, PartialEq)]
pub struct Occurrence {
    pub fault: usize,
    /// Its arrival process.
    pub process: usize,
    pub at: Tick,
    /// The variate of each draw that it makes, by process.
    pub draws: SmallVec<[(usize, f64); 2]>,
    /// How long it lasts, where a recovery process ends it.
    pub length: Option<Tick>,
}

impl Occurrence {
    /// When it ends, if ever, and unless it waits in a queue.
    pub fn end(&self, laws: &Laws) -> Option<Tick> {
        let variate =
            |draw| self.draws.iter().find(|own| own.0 == draw).map_or(MEDIAN, |own| own.1);
        let length = self.length.or_else(|| laws.faults[self.fault].length(variate))?;
        Some((self.at + length).min(NEVER))
    }

    pub fn is_random(&self, laws: &Laws) -> bool {
        laws.processes[self.process].is_random()
    }
}

/// A time in which a source of noise is shifted.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Burst {
    pub process: usize,
    pub at: Tick,
    pub until: Tick,
    pub shift: f64,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Scenario {
    /// The source of its noise.
    pub run: RunId,
    /// The variate of each drawn parameter.
    pub parameters: Vec<f64>,
    /// In order of arrival.
    pub occurrences: Vec<Occurrence>,
    /// Those of one source do not overlap.
    pub bursts: Vec<Burst>,
    /// From here on, occurrences with no length end by themselves.
    pub end: Tick,
}

impl Scenario {
    /// Each recovery is taken to end the oldest occurrence of its fault.
    pub fn new(laws: &Laws, path: &SamplePath) -> Self {
        let (mut parameters, mut occurrences) = (Vec::new(), Vec::<Occurrence>::new());
        let mut open = vec![VecDeque::new(); laws.faults.len()];
        let (mut draws, mut bursts) = (SmallVec::new(), Vec::<Burst>::new());
        for event in &path.events {
            let process = &laws.processes[event.process];
            match (event.change, process.fault) {
                (Change::Drawn(variate), None) => parameters.push(variate),
                (Change::Drawn(variate), Some(_)) => draws.push((event.process, variate)),
                (Change::Fires, Some(fault)) if process.role == Role::Arrival => {
                    open[fault].push_back(occurrences.len());
                    let (process, at, draws) =
                        (event.process, event.at, std::mem::take(&mut draws));
                    occurrences.push(Occurrence { fault, process, at, draws, length: None });
                }
                (Change::Fires, Some(fault)) => {
                    let count = if process.mends_all() { usize::MAX } else { 1 };
                    let count = count.min(open[fault].len());
                    for ended in open[fault].drain(..count) {
                        occurrences[ended].length = Some(event.at - occurrences[ended].at);
                    }
                }
                (Change::Shift(shift), _) => {
                    let (process, at) = (event.process, event.at);
                    if let Some(last) = bursts.iter_mut().rfind(|own| own.process == process) {
                        last.until = last.until.min(at);
                    }
                    bursts.extend((shift != 0.0).then_some(Burst {
                        process,
                        at,
                        until: path.end + laws.clock.tick_of(1),
                        shift,
                    }));
                }
                _ => {}
            }
        }
        Self { run: path.run, parameters, occurrences, bursts, end: path.end }
    }

    pub fn script(&self, laws: &Laws, background: Background) -> Script {
        let drawn = |at, process, variate| Event { at, process, change: Change::Drawn(variate) };
        let fires = |at, process| Event { at, process, change: Change::Fires };
        let parameters = self.parameters.iter().enumerate();
        let mut events: Vec<Event> =
            parameters.map(|(process, &variate)| drawn(0, process, variate)).collect();
        for occurrence in &self.occurrences {
            let Occurrence { at, process, .. } = *occurrence;
            events.extend(occurrence.draws.iter().map(|&(draw, variate)| drawn(at, draw, variate)));
            events.push(fires(at, process));
            let recovery = laws.faults[occurrence.fault].recovery.zip(occurrence.length);
            events.extend(recovery.map(|(process, length)| fires(at + length.max(1), process)));
        }
        let shifted = |at: Tick, process, shift| Event {
            at: at.max(0),
            process,
            change: Change::Shift(shift),
        };
        let bursts = || self.bursts.iter().filter(|own| own.until > own.at.max(0));
        events.extend(bursts().map(|own| shifted(own.until, own.process, 0.0)));
        events.extend(bursts().map(|own| shifted(own.at, own.process, own.shift)));
        events.sort_by_key(|event| event.at);
        Script { run: self.run, events, end: self.end, background }
    }

    /// The faults that arrive by chance, each once.
    pub fn random_faults(&self, laws: &Laws) -> Vec<usize> {
        let random = self.occurrences.iter().filter(|occurrence| occurrence.is_random(laws));
        let mut faults: Vec<usize> = random.map(|occurrence| occurrence.fault).collect();
        faults.sort_unstable();
        faults.dedup();
        faults
    }

    /// How often each fault arrives.
    pub fn counts(&self, laws: &Laws) -> Vec<u32> {
        let mut counts = vec![0; laws.faults.len()];
        self.occurrences.iter().for_each(|occurrence| counts[occurrence.fault] += 1);
        counts
    }
}
