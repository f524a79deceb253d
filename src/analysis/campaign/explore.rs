//! Makes a campaign's runs, order by order: the planned ones, those that find where the outcome
//! changes, and those that show that a violating set needs all its faults.

use std::collections::HashMap;

use indexmap::{IndexMap, IndexSet};
use itertools::Itertools;

use super::lines::{FaultSet, Injection, Line, LineRun, Occurrences, parts};
use super::plan::Plan;
use super::results::FaultClass;
use crate::analysis::injection::Observation;
use crate::analysis::onsets::{Onset, evenly};
use crate::clock::Tick;
use crate::diagnostic::Diagnostic;
use crate::experiment::{Budget, RunSource, Stopped};
use crate::faults::{RunId, Script};
use crate::quantity::Seconds;
use crate::sim::Record;

/// Finding boundaries may take twice the runs of an order's plan, or of this if that is more.
const REFINEMENT_RUNS: u64 = 100_000;

/// Above order 1, a boundary is found to this part of its distance from the first fault.
const GAP_PRECISION: Onset = 200;

/// The most violating runs of one set whose gaps are tried on its other lines.
const MAX_SHARED_GAPS: usize = 8;

/// The most violating runs of one set whose parts are run alone.
const MAX_WITNESSES: usize = 8;

/// All runs of a campaign.
#[derive(Clone)]
pub struct Explored {
    /// The lower orders first.
    pub sets: IndexMap<Occurrences, FaultSet>,
    /// The runs of each order that was begun.
    pub runs: Vec<u64>,
    /// The orders that were finished.
    pub finished: usize,
    pub budget: Budget,
}

impl Explored {
    /// Whether some smaller set within `faults` violates.
    pub fn holds_cut_set(&self, faults: &[usize], violating: &[bool]) -> bool {
        parts(faults).any(|part| self.sets.get_index_of(&part).is_some_and(|set| violating[set]))
    }

    /// For each set, whether some run of it violates.
    pub fn violating(&self) -> Vec<bool> {
        self.sets.values().map(FaultSet::violates).collect()
    }
}

/// A run to make: its set and line by index, and its last fault's onset.
type Wanted = (usize, usize, Onset);

struct Explorer<'a, 'source> {
    plan: &'a Plan<'a>,
    source: &'a mut RunSource<'source>,
    found: Explored,
    /// That of the latest run in which chance has a part.
    seed: u32,
}

/// Refuses a study whose golden run violates, or raises an alarm.
pub fn explore(plan: &Plan, source: &mut RunSource) -> Result<Explored, Diagnostic> {
    let analysis = &plan.design.analysis;
    let budget = Budget::new(analysis.max_runs, analysis.max_time, analysis.on_error);
    let found = Explored { sets: IndexMap::new(), runs: Vec::new(), finished: 0, budget };
    let mut explorer = Explorer { plan, source, found, seed: 0 };
    if let Ok(golden) = explorer.golden_runs() {
        golden.iter().try_for_each(|run| plan.injector.check_golden(plan.design, run))?;
        for order in 1..=plan.orders.len() {
            let (before, ending) = (explorer.found.budget.runs, explorer.explore_order(order));
            explorer.found.runs.push(explorer.found.budget.runs - before);
            if ending.is_err() {
                break;
            }
            explorer.found.finished = order;
        }
    }
    Ok(explorer.found)
}

impl Plan<'_> {
    pub fn tick(&self, (fault, onset, is_early): (usize, Onset, bool)) -> Tick {
        match self.grid().excess(self.fault(fault)).filter(|_| is_early) {
            _ if self.is_down_at_start(fault, onset) => 0,
            Some(excess) => self.grid().before(onset, excess.midpoint(1.0)),
            None => self.grid().tick(onset),
        }
    }

    pub fn script(&self, injection: &Injection) -> Script {
        let (mut down, mut later) = (self.always_on.clone(), Vec::new());
        for &arrival @ (fault, onset, _) in &injection.arrivals {
            if self.is_down_at_start(fault, onset) {
                down.push(fault);
            } else {
                later.push((fault, self.tick(arrival)));
            }
        }
        let seed = self.design.analysis.seed.wrapping_add(injection.seed.into());
        self.injector.script(RunId { seed, index: 0 }, &down, &later)
    }

    fn judge(&self, injection: &Injection, seen: &Observation) -> LineRun {
        let arrival @ (fault, onset, _) = injection.arrivals[injection.arrivals.len() - 1];
        let (clock, detected_at) = (self.grid().clock, self.injector.detected_at(seen, fault));
        let class = match (seen.violated_at, detected_at) {
            (None, None) => FaultClass::SafeUndetected,
            (None, Some(_)) => FaultClass::SafeDetected,
            (Some(end), Some(at)) if at <= end => FaultClass::DangerousDetected,
            (Some(_), _) => FaultClass::DangerousUndetected,
        };
        let counts = seen.refused.is_empty();
        let since = |point| -> Option<Seconds> {
            counts.then(|| clock.seconds((clock.tick_of(point) - self.tick(arrival)).max(0)))
        };
        LineRun {
            onset,
            seed: injection.seed,
            class: counts.then_some(class),
            to_detection: detected_at.and_then(since),
            to_violation: seen.violated_at.and_then(since),
        }
    }
}

impl Explorer<'_, '_> {
    fn golden_runs(&mut self) -> Result<Vec<Observation>, Stopped> {
        let (plan, mut seen) = (self.plan, Vec::new());
        let golden = |seed| plan.script(&Injection { arrivals: Default::default(), seed });
        let scripts = (0..plan.golden_runs() as u32).map(golden);
        let budget = &mut self.found.budget;
        plan.injector.run(self.source, budget, Record::Alarms, scripts, |run| seen.push(run))?;
        Ok(seen)
    }

    fn explore_order(&mut self, order: usize) -> Result<(), Stopped> {
        let (first, plan) = (self.found.sets.len(), self.plan);
        let is_open = |set: &&FaultSet| !set.always_violates();
        let open: IndexSet<Occurrences> = match order {
            1 => [Occurrences::new()].into(),
            _ => {
                let smaller = self.found.sets.values().filter(|set| set.faults.len() == order - 1);
                smaller.filter(is_open).map(|set| set.faults.clone()).collect()
            }
        };
        let mut wanted = Vec::new();
        for faults in open.iter().flat_map(|smaller| plan.extensions(smaller)) {
            if parts(&faults).all(|part| part.len() < order - 1 || open.contains(&part)) {
                let ((set, onsets), index) = (plan.lay_out(faults), self.found.sets.len());
                for (line, onsets) in onsets.into_iter().enumerate() {
                    wanted.extend(onsets.into_iter().map(|onset| (index, line, onset)));
                }
                self.found.sets.insert(set.faults.clone(), set);
            }
        }
        self.run("injecting", &wanted)?;

        // Whether a set is minimal matters more than where exactly it begins to violate.
        let mut touched = self.verify(first)?;
        let violating = self.found.violating();
        let is_listed =
            |&set: &usize| !self.found.holds_cut_set(&self.found.sets[set].faults, &violating);
        let own = (first..self.found.sets.len()).filter(is_listed).collect_vec();
        touched.extend(&own);
        let later: u64 = plan.orders[order..].iter().map(|order| order.1).sum();
        let spare = self.found.budget.runs_left().saturating_sub(later) / 2;
        let allowed = spare.min(2 * plan.orders[order - 1].1.max(REFINEMENT_RUNS));
        let spent = self.fill_in(&own, allowed / 2)?;
        self.refine(&touched, allowed - spent)
    }

    /// Where an order had few lines, gives the usual ones to those of these sets that violate at
    /// some onsets only, since their shares depend on it. Returns the runs that this took.
    fn fill_in(&mut self, sets: &[usize], allowed: u64) -> Result<u64, Stopped> {
        let mut wanted = Vec::new();
        for &index in sets {
            let set = &mut self.found.sets[index];
            let is_mixed = set.violates() && !set.always_violates();
            let lines = if is_mixed { self.plan.usual_lines(set) } else { Vec::new() };
            let runs: usize = lines.iter().map(|line| line.1.len()).sum();
            if runs > 0 && (wanted.len() + runs) as u64 <= allowed {
                // The first lines were what showed it to violate, so they are no fair sample.
                set.lines.iter_mut().for_each(|line| line.weight *= f64::EPSILON);
                for (line, onsets) in lines {
                    wanted.extend(onsets.into_iter().map(|onset| (index, set.lines.len(), onset)));
                    set.lines.push(line);
                }
            }
        }
        self.run("refining", &wanted).map(|()| wanted.len() as u64)
    }

    fn run(&mut self, stage: &'static str, wanted: &[Wanted]) -> Result<(), Stopped> {
        let (sets, mut wanted) = (&self.found.sets, wanted.to_vec());
        // Runs that begin with the same fault can share its steps if they follow each other.
        wanted.sort_by_cached_key(|&(set, line, onset)| {
            let mut arrivals = sets[set].injection(&sets[set].lines[line], onset, 0).arrivals;
            arrivals.sort_by_key(|arrival| arrival.1);
            (set, arrivals)
        });
        let injections = wanted.iter().map(|&(set, line, onset)| {
            self.seed = self.seed.wrapping_add(sets[set].is_random.into());
            let seed = if sets[set].is_random { self.seed } else { 0 };
            sets[set].injection(&sets[set].lines[line], onset, seed)
        });
        let (injections, mut runs) = (injections.collect_vec(), Vec::new());
        let ending = self.observe(stage, &injections, &mut runs);
        for (&(set, line, _), run) in wanted.iter().zip(runs) {
            self.found.sets[set].lines[line].insert(run);
        }
        ending
    }

    fn observe(
        &mut self,
        stage: &'static str,
        injections: &[Injection],
        runs: &mut Vec<LineRun>,
    ) -> Result<(), Stopped> {
        let (plan, status) = (self.plan, &mut self.source.progress.status);
        (status.stage, status.more) = (stage, Some(injections.len() as u64));
        let scripts = injections.iter().map(|injection| plan.script(injection));
        plan.injector.run(
            self.source,
            &mut self.found.budget,
            Record::Detections,
            scripts,
            |seen| {
                runs.push(plan.judge(&injections[runs.len()], &seen));
            },
        )
    }

    /// Tries on all lines of these sets what violates on one, and then halves each stretch at
    /// whose ends the outcome differs.
    fn refine(&mut self, sets: &[usize], mut allowed: u64) -> Result<(), Stopped> {
        let of_sets = |found: &Explored, next: &dyn Fn(&FaultSet) -> Vec<(usize, Onset)>| {
            let own = |&set: &usize| {
                let runs =
                    if found.sets[set].is_random { Vec::new() } else { next(&found.sets[set]) };
                runs.into_iter().map(move |(line, onset)| (set, line, onset))
            };
            sets.iter().flat_map(own).collect_vec()
        };
        let mut wanted = of_sets(&self.found, &|set| shared_gaps(self.plan, set));
        wanted.truncate(allowed as usize / 2);
        loop {
            allowed -= wanted.len() as u64;
            self.run("refining", &wanted)?;
            wanted = of_sets(&self.found, &midpoints);
            wanted.truncate(allowed as usize);
            if wanted.is_empty() {
                return Ok(());
            }
        }
    }

    /// Runs the parts of a violating run of each set from `first` on. A part that violates alone is
    /// added to its own set, whose onsets had missed it, and is verified in turn. Returns those sets.
    fn verify(&mut self, first: usize) -> Result<Vec<usize>, Stopped> {
        let violating = self.found.violating();
        let mut pending: Vec<usize> =
            (first..violating.len()).filter(|&set| violating[set]).collect();
        let (mut known, mut touched) = (HashMap::<Injection, LineRun>::new(), IndexSet::new());
        for round in 0..MAX_WITNESSES.max(self.plan.orders.len()) {
            let violating = self.found.violating();
            let witness = |&set: &usize| Some((set, self.witness(set, round, &violating)?));
            let witnesses = pending.iter().filter_map(witness).collect_vec();
            let all_parts =
                |run: &Injection| (0..run.arrivals.len()).map(|at| run.without(at)).collect_vec();
            let new = witnesses.iter().flat_map(|(_, run)| all_parts(run));
            let new: IndexSet<_> = new.filter(|part| !known.contains_key(part)).collect();
            let (new, mut runs) = (Vec::from_iter(new), Vec::new());
            self.observe("verifying", &new, &mut runs)?;
            pending.clear();
            for (part, run) in new.into_iter().zip(runs) {
                if let Some(set) =
                    self.found.sets.get_index_of(&part.faults()).filter(|_| run.violates())
                {
                    pending.extend(touched.insert(set).then_some(set));
                    adopt(&mut self.found.sets[set], &part, run, self.plan.grid().last);
                }
                known.insert(part, run);
            }
            for (set, run) in witnesses {
                if all_parts(&run).iter().any(|part| known[part].violates()) {
                    pending.push(set);
                } else {
                    self.found.sets[set].needs_all = true;
                }
            }
        }
        Ok(Vec::from_iter(touched))
    }

    /// A violating run of a set, of which no part is thought to violate alone. Above order 2 that
    /// is of interest only for a set that seems minimal.
    fn witness(&self, index: usize, round: usize, violating: &[bool]) -> Option<Injection> {
        let set = &self.found.sets[index];
        let order = set.faults.len();
        if set.needs_all
            || order == 1
            || (order > 2 && self.found.holds_cut_set(&set.faults, violating))
        {
            return None;
        }
        let is_safe_alone = |&(fault, onset, is_early): &(usize, Onset, bool)| {
            let alone = &self.found.sets[&[fault][..]];
            let mut lines = alone.lines.iter().filter(|line| line.early == u32::from(is_early));
            lines.any(|line| line.nearest(onset).is_some_and(|run| !run.violates()))
        };
        let runs = set.runs().filter(|(_, run)| run.violates());
        let runs = runs.map(|(line, run)| set.injection(line, run.onset, run.seed));
        let mut runs = runs.filter(|run| run.arrivals.iter().all(is_safe_alone)).collect_vec();
        let pick = (evenly(round, 0) * runs.len() as f64) as usize;
        (pick < runs.len()).then(|| runs.swap_remove(pick))
    }
}

/// Adds to `set` a violating run that was not planned. On a line of its own, it stands for itself
/// alone, or where chance has a part for as much as any other run.
fn adopt(set: &mut FaultSet, injection: &Injection, run: LineRun, last: Onset) {
    let others = &injection.arrivals[..injection.arrivals.len() - 1];
    let early = injection.arrivals.iter().rev().fold(0, |bits, own| bits << 1 | u32::from(own.2));
    let is_own = |line: &&mut Line| {
        line.early == early
            && line.anchors.iter().map(|own| own.0).eq(others.iter().map(|own| own.1))
    };
    if let Some(line) = set.lines.iter_mut().find(is_own).filter(|_| !set.is_random) {
        if !line.has(run.onset) {
            line.insert(run);
        }
        return;
    }
    let (runs, total) = (set.runs().count(), set.lines.iter().map(|line| line.weight).sum::<f64>());
    let weight = if set.is_random { total / runs as f64 } else { 1.0 / (last + 1) as f64 };
    let anchors = others.iter().map(|own| (own.1, (own.1 - 1, own.1))).collect();
    set.lines.push(Line { anchors, early, weight, runs: vec![run] });
}

/// Where the other lines of a set would violate, if the gap to the first fault decides or the last
/// fault's own onset does.
fn shared_gaps(plan: &Plan, set: &FaultSet) -> Vec<(usize, Onset)> {
    if set.faults.len() == 1 || set.is_exhaustive || set.always_violates() {
        return Vec::new();
    }
    let stretches = set.lines.iter().flat_map(|line| {
        let stretches = line.runs.chunk_by(|one, next| one.violates() == next.violates());
        let violating = stretches.filter(|stretch| stretch[0].violates());
        violating.map(|stretch| (line.anchors[0].0, stretch[stretch.len() / 2].onset))
    });
    let stretches = stretches.collect_vec();
    let shared = stretches.iter().step_by(stretches.len().div_ceil(MAX_SHARED_GAPS).max(1));
    let (first, last) = plan.range(set.faults[set.faults.len() - 1]);
    let of_line = |(index, line): (usize, &Line)| {
        let own =
            shared.clone().flat_map(|(anchor, onset)| [onset - anchor + line.anchors[0].0, *onset]);
        let is_new = |&onset: &Onset| {
            (first..=last).contains(&onset)
                && line.nearest(onset).is_some_and(|run| run.onset != onset && !run.violates())
        };
        own.filter(is_new).sorted().dedup().map(|onset| (index, onset)).collect_vec()
    };
    set.lines.iter().enumerate().flat_map(of_line).collect()
}

/// The middle of each stretch at whose ends the outcome differs.
fn midpoints(set: &FaultSet) -> Vec<(usize, Onset)> {
    let mut midpoints = Vec::new();
    for (index, line) in set.lines.iter().enumerate() {
        for (one, next) in line.runs.iter().tuple_windows() {
            let (differs, precision) = match line.anchors.first() {
                None => (one.class != next.class, 1),
                Some(&(anchor, _)) => (
                    one.class.map(FaultClass::is_dangerous)
                        != next.class.map(FaultClass::is_dangerous),
                    (one.onset - anchor).abs().max((next.onset - anchor).abs()) / GAP_PRECISION,
                ),
            };
            if differs && next.onset - one.onset > precision.max(1) {
                midpoints.push((index, one.onset.midpoint(next.onset)));
            }
        }
    }
    midpoints
}
