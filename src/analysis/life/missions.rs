//! What simulation has shown of each kind of mission. None of it depends on a rate or on upkeep.
//!
//! A kind is the faults that are down at the start, and those that arrive. The kinds of one start
//! form a tree, in which a child has one arrival more.

use std::collections::HashMap;
use std::rc::Rc;

use itertools::Itertools;
use smallvec::SmallVec;

use super::parts::Parts;
use crate::analysis::injection::{Injector, Observation};
use crate::analysis::onsets::{Onset, evenly, stride};
use crate::clock::Tick;
use crate::experiment::{Budget, RunSource, Stopped};
use crate::faults::{Change, Event, RunId, Sampling, Script, Stream, Timeline};
use crate::sim::Record;

/// Indices of faults in rising order, each as often as it occurs.
pub type Faults = SmallVec<[usize; 2]>;

/// Names the values of draws that outlast a mission; 0 where there are none.
pub type DrawId = u32;

#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct MissionStart {
    pub parameters: DrawId,
    /// Each channel that is down, with the size of its effect.
    pub down: SmallVec<[(usize, DrawId); 2]>,
}

pub struct MissionKind {
    pub start: MissionStart,
    pub arriving: Faults,
    /// Those that have been simulated, each with the fault that it adds, in rising order.
    pub children: Vec<(usize, usize)>,
    pub runs: u32,
    /// The number of its distinct runs, if they have an end. They are made in turn.
    pub distinct: Option<u32>,
    pub endings: Vec<MissionEnding>,
    /// Over its violating runs: the latest last arrival, and the longest time from that to the violation.
    harm: Option<(Tick, Tick)>,
    /// Where its runs begin in the sequences that spread onsets and draws.
    shift: u32,
}

/// The runs of a kind that ended alike.
pub struct MissionEnding {
    pub violates: bool,
    /// The arrivals that came, and stay.
    pub arrived: Faults,
    pub detected: Faults,
    /// Each run's index, and the share of the mission that had passed at its last detection.
    pub runs: Vec<(u32, f32)>,
}

pub struct Missions {
    pub injector: Injector,
    pub kinds: Vec<MissionKind>,
    /// For each start, its kind with no arrival.
    roots: HashMap<MissionStart, usize>,
    seed: u64,
}

impl MissionStart {
    pub fn has_draws(&self) -> bool {
        self.parameters != 0 || self.down.iter().any(|channel| channel.1 != 0)
    }
}

impl MissionKind {
    pub fn is_exhausted(&self) -> bool {
        self.distinct == Some(self.runs)
    }

    pub fn violations(&self) -> usize {
        self.endings.iter().filter(|ending| ending.violates).map(|ending| ending.runs.len()).sum()
    }

    /// Names the sizes that last, of the faults that arrive in run `run`.
    pub fn draw(&self, run: u32) -> DrawId {
        self.shift + run + 1
    }
}

impl Missions {
    pub fn new(injector: Injector, seed: u64) -> Self {
        Self { injector, kinds: Vec::new(), roots: HashMap::new(), seed }
    }

    pub fn runs(&self) -> u64 {
        self.kinds.iter().map(|kind| u64::from(kind.runs)).sum()
    }

    pub fn root(&self, start: &MissionStart) -> Option<usize> {
        self.roots.get(start).copied()
    }

    pub fn add_root(&mut self, parts: &Parts, start: &MissionStart) -> usize {
        self.root(start).unwrap_or_else(|| {
            let root = self.add(parts, start.clone(), Faults::new());
            self.roots.insert(start.clone(), root);
            root
        })
    }

    /// The kind in which `fault` arrives too.
    pub fn add_child(&mut self, parts: &Parts, parent: usize, fault: usize) -> usize {
        let own = &self.kinds[parent];
        let place = match own.children.binary_search_by_key(&fault, |child| child.0) {
            Ok(place) => return own.children[place].1,
            Err(place) => place,
        };
        let (start, arriving) = (own.start.clone(), own.arriving.iter().copied().chain([fault]));
        let child = self.add(parts, start, arriving.collect());
        self.kinds[parent].children.insert(place, (fault, child));
        child
    }

    fn add(&mut self, parts: &Parts, start: MissionStart, arriving: Faults) -> usize {
        let mut present =
            start.down.iter().map(|channel| channel.0).chain(arriving.iter().copied());
        let is_noisy = parts.is_noisy || present.any(|fault| parts.all[fault].is_noisy);
        let distinct = match arriving[..] {
            _ if is_noisy => None,
            [] => Some(1),
            [only] if parts.all[only].is_discrete && !parts.all[only].is_drawn => {
                u32::try_from(self.injector.grid.last).ok()
            }
            _ => None,
        };
        let shift =
            (Stream::seeded(&format!("{start:?} {arriving:?}"), self.seed).bits() >> 34) as u32;
        let (children, endings) = Default::default();
        self.kinds.push(MissionKind {
            start,
            arriving,
            children,
            runs: 0,
            distinct,
            endings,
            harm: None,
            shift,
        });
        self.kinds.len() - 1
    }

    /// Brings each of these kinds up to so many runs.
    pub fn simulate(
        &mut self,
        (source, budget): (&mut RunSource, &mut Budget),
        parts: &Parts,
        wanted: &[(usize, u32)],
    ) -> Result<(), Stopped> {
        let new = |&(kind, runs): &(usize, u32)| {
            (self.kinds[kind].runs..runs).map(move |run| (kind, run))
        };
        let (runs, mut seen) = (wanted.iter().flat_map(new).collect_vec(), Vec::new());
        let status = &mut source.progress.status;
        (status.stage, status.more) = ("missions", Some(runs.len() as u64));
        let scripts = runs.iter().map(|&(kind, run)| self.script(parts, &self.kinds[kind], run));
        let ending =
            self.injector.run(source, budget, Record::Detections, scripts, |run| seen.push(run));
        for ((kind, _), seen) in runs.into_iter().zip(seen) {
            self.enter(parts, kind, seen);
        }
        ending
    }

    fn enter(&mut self, parts: &Parts, kind: usize, mut seen: Observation) {
        let (own, grid) = (&self.kinds[kind], &self.injector.grid);
        let has_come = |fault: &usize| {
            let refusal = seen.refused.iter().position(|refused| refused == fault);
            refusal.map(|place| seen.refused.remove(place)).is_none()
        };
        let arrived: Faults = own
            .arriving
            .iter()
            .copied()
            .filter(|&fault| parts.all[fault].stays)
            .filter(has_come)
            .collect();
        let present = own.start.down.iter().map(|channel| channel.0).chain(arrived.iter().copied());
        let found = present
            .sorted()
            .dedup()
            .filter_map(|fault| Some((fault, self.injector.detected_at(&seen, fault)?)));
        let (detected, times): (Faults, Vec<_>) = found.unzip();
        let passed = times.into_iter().max().map_or(0, |at| grid.clock.tick_of(at) - grid.tick(0));
        let run = (own.runs, (grid.clock.seconds(passed).0 / parts.mission.0).min(1.0) as f32);

        let last = (0..own.arriving.len()).map(|place| self.onset(own, own.runs, place)).max();
        let harm =
            last.zip(seen.violated_at).map(|(last, at)| (last, grid.clock.tick_of(at) - last));

        let (own, violates) = (&mut self.kinds[kind], seen.violated_at.is_some());
        own.harm = own.harm.into_iter().chain(harm).reduce(|a, b| (a.0.max(b.0), a.1.max(b.1)));
        own.runs += 1;
        let is_alike = |it: &&mut MissionEnding| {
            (it.violates, &it.arrived, &it.detected) == (violates, &arrived, &detected)
        };
        match own.endings.iter_mut().find(is_alike) {
            Some(ending) => ending.runs.push(run),
            None => {
                own.endings.push(MissionEnding { violates, arrived, detected, runs: vec![run] })
            }
        }
    }

    /// For each violation of a kind, how many more there would be if the formula looked further. That
    /// takes arrivals after the last that violated to be as harmful as those before, if the run may
    /// have ended too soon for them and the next mission would not show them either.
    pub fn cut_off(&self, parts: &Parts, kind: &MissionKind) -> f64 {
        let (Some((latest, delay)), grid) = (kind.harm, &self.injector.grid) else { return 0.0 };
        // The longest delay that was seen is itself cut off by the run's end.
        let is_near_end = latest + 2 * delay >= grid.clock.tick_of(self.injector.horizon());
        let mut present = kind.start.down.iter().map(|channel| &channel.0).chain(&kind.arriving);
        let is_gone_by_next = present.any(|&fault| parts.all[fault].may_end_with_mission());
        if is_near_end && is_gone_by_next {
            (grid.tick(grid.last) - latest) as f64 / (latest - grid.tick(0)) as f64
        } else {
            0.0
        }
    }

    pub fn script(&self, parts: &Parts, kind: &MissionKind, run: u32) -> Script {
        let id = RunId { seed: self.seed, index: u64::from(kind.shift) << 32 | u64::from(run) };
        let onsets = kind
            .arriving
            .iter()
            .enumerate()
            .map(|(place, &fault)| (fault, self.onset(kind, run, place)));
        let mut arrivals = parts.scheduled.clone();
        for (fault, at) in onsets.sorted_by_key(|arrival| arrival.1) {
            let (part, script) =
                (&parts.all[fault], || self.assemble(parts, kind, (id, run), &arrivals));
            let may_be_down =
                part.count > 1 && !part.stays && arrivals.iter().any(|own| own.0 == fault);
            if !may_be_down || self.finds_channel_up(script(), fault, at) {
                arrivals.push((fault, at));
            }
        }
        self.assemble(parts, kind, (id, run), &arrivals)
    }

    fn onset(&self, kind: &MissionKind, run: u32, place: usize) -> Tick {
        let grid = &self.injector.grid;
        let Some(points) = kind.distinct.map(u64::from) else {
            let share = evenly((kind.shift + run) as usize, 2 * place);
            return grid.tick(0)
                + 1
                + (share * (grid.tick(grid.last) - grid.tick(0) - 1) as f64) as Tick;
        };
        // A leap that shares no factor with the number of points visits each once.
        let divisor = |(one, other): (u64, u64)| {
            let steps =
                std::iter::successors(Some((one, other)), |&(a, b)| (b > 0).then(|| (b, a % b)));
            steps.last().map(|pair| pair.0)
        };
        let golden = stride(0) * points as f64;
        let leap = (golden as u64..).find(|&leap| divisor((points, leap)) == Some(1)).unwrap_or(1);
        grid.tick(1 + ((u64::from(kind.shift) + u64::from(run) * leap) % points) as Onset)
    }

    /// Whether an arrival at `at` strikes a channel that is up, after the events of `script`.
    fn finds_channel_up(&self, script: Script, fault: usize, at: Tick) -> bool {
        let mut chance = Stream::new(&format!("channel at {at}"));
        chance.start(script.run);
        let (mut timeline, sampling) =
            (Timeline::new(Rc::clone(&self.injector.laws)), Sampling::Scripts(vec![script]));
        timeline.start(&sampling, RunId::default());
        let down = timeline.advance(&sampling, at).map_or(0, |()| timeline.state().down[fault]);
        chance.below(self.injector.laws.faults[fault].count as usize) >= down as usize
    }

    /// The script of some `arrivals`, with the draws that outlast a mission.
    fn assemble(
        &self,
        parts: &Parts,
        kind: &MissionKind,
        (id, run): (RunId, u32),
        arrivals: &[(usize, Tick)],
    ) -> Script {
        let (laws, start) = (&self.injector.laws, &kind.start);
        let always = parts.always_on.iter().map(|&fault| (fault, start.parameters));
        let down = always.chain(start.down.iter().copied()).collect_vec();
        let mut script =
            self.injector.script(id, &down.iter().map(|own| own.0).collect_vec(), arrivals);
        let lasting = (down.into_iter().map(|(fault, draw)| (fault, draw, 0)))
            .chain(arrivals.iter().map(|&(fault, at)| (fault, kind.draw(run), at)))
            .filter(|own| parts.all[own.0].is_drawn)
            .flat_map(|(fault, draw, at)| {
                laws.faults[fault].draws().map(move |process| (process, draw, at))
            });
        let parameters = (0..self.injector.model.drawn_parameters().count())
            .map(|process| (process, start.parameters, 0));
        let drawn = parameters.chain(lasting).map(|(process, draw, at)| {
            // Odd dimensions keep them apart from the onsets.
            let mut offset = Stream::seeded(&laws.processes[process].name, self.seed);
            let share = (evenly(draw as usize, 2 * process + 1) + offset.uniform()).fract();
            Event { at, process, change: Change::Drawn(-libm::log1p(-share).min(-1e-300)) }
        });
        script.events.splice(0..0, drawn.collect_vec());
        script.events.sort_by_key(|event| event.at);
        script
    }
}
