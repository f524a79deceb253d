//! A run as a list of episodes, which can be edited one by one and played again.

use std::collections::VecDeque;

use smallvec::SmallVec;

use crate::clock::{NEVER, Tick};
use crate::experiment::Path;
use crate::faults::{Change, Company, Event, Laws, Role, RunId, Script};

/// The depth of a draw that gives the median.
pub const MEDIAN: f64 = std::f64::consts::LN_2;

/// One failure of one unit.
#[derive(Clone, Debug, PartialEq)]
pub struct Episode {
    pub fault: usize,
    /// Its arrival process.
    pub process: usize,
    pub at: Tick,
    /// The depth of each draw that it makes, by process.
    pub draws: SmallVec<[(usize, f64); 2]>,
    /// How long it lasts, where a recovery process ends it.
    pub length: Option<Tick>,
}

impl Episode {
    /// When it ends, if ever, and unless it waits in a queue.
    pub fn end(&self, laws: &Laws) -> Option<Tick> {
        let depth = |draw| self.draws.iter().find(|own| own.0 == draw).map_or(MEDIAN, |own| own.1);
        let length = self.length.or_else(|| laws.faults[self.fault].length(depth))?;
        Some((self.at + length).min(NEVER))
    }

    pub fn is_random(&self, laws: &Laws) -> bool {
        laws.processes[self.process].is_random()
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Sketch {
    /// The source of its noise.
    pub run: RunId,
    /// The depth of each drawn parameter.
    pub parameters: Vec<f64>,
    /// In order of arrival.
    pub episodes: Vec<Episode>,
    /// From here on, episodes with no length end by themselves.
    pub end: Tick,
}

impl Sketch {
    /// Each recovery is taken to end the oldest episode of its fault.
    pub fn new(laws: &Laws, path: &Path) -> Self {
        let (mut parameters, mut episodes) = (Vec::new(), Vec::<Episode>::new());
        let mut open = vec![VecDeque::new(); laws.faults.len()];
        let mut draws = SmallVec::new();
        for event in &path.events {
            let process = &laws.processes[event.process];
            match (event.change, process.fault) {
                (Change::Drawn(depth), None) => parameters.push(depth),
                (Change::Drawn(depth), Some(_)) => draws.push((event.process, depth)),
                (Change::Fires, Some(fault)) if process.role == Role::Arrival => {
                    open[fault].push_back(episodes.len());
                    let (process, at, draws) =
                        (event.process, event.at, std::mem::take(&mut draws));
                    episodes.push(Episode { fault, process, at, draws, length: None });
                }
                (Change::Fires, Some(fault)) => {
                    let count = if process.mends_all() { usize::MAX } else { 1 };
                    let count = count.min(open[fault].len());
                    for ended in open[fault].drain(..count) {
                        episodes[ended].length = Some(event.at - episodes[ended].at);
                    }
                }
                _ => {}
            }
        }
        Self { run: path.run, parameters, episodes, end: path.end }
    }

    pub fn script(&self, laws: &Laws, company: Company) -> Script {
        let drawn = |at, process, depth| Event { at, process, change: Change::Drawn(depth) };
        let fires = |at, process| Event { at, process, change: Change::Fires };
        let parameters = self.parameters.iter().enumerate();
        let mut events: Vec<Event> =
            parameters.map(|(process, &depth)| drawn(0, process, depth)).collect();
        for episode in &self.episodes {
            let Episode { at, process, .. } = *episode;
            events.extend(episode.draws.iter().map(|&(draw, depth)| drawn(at, draw, depth)));
            events.push(fires(at, process));
            let recovery = laws.faults[episode.fault].recovery.zip(episode.length);
            events.extend(recovery.map(|(process, length)| fires(at + length.max(1), process)));
        }
        events.sort_by_key(|event| event.at);
        Script { run: self.run, events, end: self.end, company }
    }

    /// The faults that arrive by chance, each once.
    pub fn random_faults(&self, laws: &Laws) -> Vec<usize> {
        let random = self.episodes.iter().filter(|episode| episode.is_random(laws));
        let mut faults: Vec<usize> = random.map(|episode| episode.fault).collect();
        faults.sort_unstable();
        faults.dedup();
        faults
    }

    /// How often each fault arrives.
    pub fn counts(&self, laws: &Laws) -> Vec<u32> {
        let mut counts = vec![0; laws.faults.len()];
        self.episodes.iter().for_each(|episode| counts[episode.fault] += 1);
        counts
    }
}

/// Whether a run with `counts` of arrivals has at least those of `route`.
pub fn holds(counts: &[u32], route: &[u32]) -> bool {
    counts.iter().zip(route).all(|(count, least)| count >= least)
}
