//! The search for minimal cut sets. It plays made-up runs, which count towards no estimate.
//!
//! Its principle is to account for all the probability. A set of faults needs no more looking at if
//! it includes a cut set whose violations are already in the estimate, or if its faults are too
//! unlikely to arrive together. All other sets are forced, the likely ones most often.

use itertools::Itertools;

use super::bursts::weaken;
use super::cut_sets::{BasicEvent, CutSets, EventCounts};
use super::generate::ScenarioGenerator;
use super::occurrences::Scenario;
use super::scales::TimeScales;
use super::shrink::{Grain, shrink};
use super::substitutes::substitute;
use super::walk;
use crate::clock::Tick;
use crate::experiment::{Experiment, JudgedRun, SamplePath, Stopped, Subject};
use crate::faults::{Background, Stream};
use crate::sim::Record;
use crate::tuning::*;

pub struct Falsifier {
    pub scales: TimeScales,
    pub cut_sets: CutSets,
    /// Violating runs with nothing to spare that the caller has yet to take.
    pub finds: Vec<Find>,
    /// One such scenario for each cut set, from which others are varied.
    minimal: Vec<Scenario>,
    /// The nearest misses, each with its distance.
    parents: Vec<(f64, Scenario)>,
    /// The orders of faults that have been tried.
    orders: usize,
    substitutions_left: usize,
    reach: f64,
    /// How long a run goes on after its faults, if it ends early. None while no violation is known.
    quiet_time: Option<Tick>,
    /// The share of the usual effort that the budget allows.
    effort: f64,
}

/// A violating run from which nothing can be taken without making it hold, or less likely.
#[derive(Clone)]
pub struct Find {
    pub path: SamplePath,
    /// Its place among the known cut sets.
    pub cut_set: usize,
}

impl Falsifier {
    pub fn new(subject: &Subject, effort: f64) -> Self {
        Self {
            scales: TimeScales::new(subject),
            cut_sets: CutSets::new(subject.laws.faults.len()),
            finds: Vec::new(),
            minimal: Vec::new(),
            parents: Vec::new(),
            orders: 0,
            substitutions_left: (MAX_SUBSTITUTIONS as f64 * effort) as usize,
            reach: FIRST_REACH,
            quiet_time: None,
            effort,
        }
    }

    /// The same knowledge, for a subject that differs only in its rates.
    pub fn adapted(&self, subject: &Subject) -> Self {
        let (cut_sets, finds, minimal) =
            (self.cut_sets.clone(), self.finds.clone(), self.minimal.clone());
        Self {
            scales: TimeScales::new(subject),
            cut_sets,
            finds,
            minimal,
            parents: Vec::new(),
            ..*self
        }
    }

    fn scaled(&self, count: usize) -> usize {
        (count as f64 * self.effort).ceil() as usize
    }

    /// Adds to `finds` what could matter beside `estimate`, which is 0 while there is none.
    pub fn search(&mut self, experiment: &mut Experiment, estimate: f64) -> Result<(), Stopped> {
        if estimate > 0.0 {
            self.reach = floor(estimate).abs();
        }
        let (_, mut untried) =
            self.cut_sets.unexplored(&self.scales, floor(estimate), &mut experiment.chance);
        untried.truncate(self.scaled(GENERATION) / 2);
        self.parents.clear();
        let (mut nearest, mut stalled) = (f64::INFINITY, 0);
        for generation in 1..=MAX_GENERATIONS {
            let known = self.cut_sets.known.len();
            let scenarios = (0..self.scaled(GENERATION))
                .map(|_| self.invent(&mut experiment.chance, estimate > 0.0, untried.pop()));
            let scenarios = scenarios.collect();
            self.play(experiment, scenarios, Record::Distance)?;
            if estimate == 0.0 {
                self.reach = FULL_REACH.min(1.5 * self.reach);
            }
            let best = self.parents.first().map_or(f64::INFINITY, |parent| parent.0);
            stalled = if best < nearest && generation > 1 { 0 } else { stalled + 1 };
            nearest =
                if self.cut_sets.known.len() > known { f64::INFINITY } else { nearest.min(best) };
            // Until there is an estimate, the near misses are left for the search that follows it.
            let is_patient = match (self.cut_sets.known.is_empty(), estimate > 0.0) {
                (true, _) => stalled < 3 * PATIENCE,
                (false, has_estimate) => {
                    has_estimate && stalled < PATIENCE / 2 && self.finds.len() < MAX_NEW_MODES
                }
            };
            if generation >= GENERATIONS && !is_patient {
                break;
            }
        }
        Ok(())
    }

    /// Tries the orders in which the faults of large sets can arrive, for as long as one could matter.
    /// Each has a chance of only one in n! in any other scenario.
    pub fn try_orders(
        &mut self,
        experiment: &mut Experiment,
        estimate: f64,
        effort: f64,
    ) -> Result<(), Stopped> {
        let known = self.cut_sets.known.len();
        while self.cut_sets.known.len() == known {
            let caps = self.cut_sets.bar(&self.scales, &mut experiment.chance, |_| true);
            let mut free = self.allowed(&caps);
            free.retain(|&own| !self.scales.laws.processes[own].is_conditional());
            let mut chances = Vec::from_iter(
                free.iter().map(|&own| libm::log(self.scales.expected(own)).min(0.0)),
            );
            chances.sort_by(|a, b| b.total_cmp(a));
            let mut one_order = 0.0;
            let matters = chances.iter().zip(1..).take_while(|&(own, place)| {
                one_order += own - libm::log(f64::from(place));
                one_order > floor(estimate)
            });
            let orders = libm::tgamma(matters.count() as f64 + 1.0);
            let due = (TRIES_PER_ORDER * orders).min(self.scaled(MAX_ORDER_TRIES) as f64) * effort;
            if self.orders as f64 >= due || orders < 6.0 {
                break;
            }
            let numbers = self.orders..self.orders + self.scaled(GENERATION);
            self.orders = numbers.end;
            let mut ordered = |number| {
                let caps = self.cut_sets.bar(&self.scales, &mut experiment.chance, |_| true);
                let mut generator = self.generator(&mut experiment.chance, &caps);
                let mut scenario = generator.in_order(number);
                self.cut_sets.enforce(&self.scales, &caps, &mut scenario);
                (scenario, true)
            };
            let scenarios = numbers.map(&mut ordered).collect();
            self.play(experiment, scenarios, Record::Events)?;
        }
        Ok(())
    }

    /// The probability of the sets of faults that it knows nothing about.
    pub fn unexplored(&self, estimate: f64, chance: &mut Stream) -> f64 {
        self.cut_sets.unexplored(&self.scales, floor(estimate), chance).0
    }

    fn allowed(&self, caps: &EventCounts) -> Vec<usize> {
        let name = |process| BasicEvent::Fault(self.cut_sets.name(self.scales.fault_of(process)));
        self.scales
            .arrivals
            .iter()
            .copied()
            .filter(|&own| caps.get(&name(own)) != Some(&0))
            .collect()
    }

    fn generator<'a>(
        &'a self,
        chance: &'a mut Stream,
        caps: &EventCounts,
    ) -> ScenarioGenerator<'a> {
        ScenarioGenerator {
            scales: &self.scales,
            chance,
            reach: self.reach,
            allowed: self.allowed(caps),
        }
    }

    /// A scenario, and whether it is free of all known cut sets. Once there is an estimate, half may
    /// include those that are not accounted for, since a further fault can make them far likelier.
    fn invent(
        &self,
        chance: &mut Stream,
        has_estimate: bool,
        set: Option<Vec<usize>>,
    ) -> (Scenario, bool) {
        let is_strict = !has_estimate || chance.odds(0.5);
        let caps = self.cut_sets.bar(&self.scales, chance, |known| is_strict || known.is_accounted);
        let (kind, rank) = (chance.below(10), chance.uniform());
        let mut generator = self.generator(chance, &caps);
        let mut scenario = match (set, kind) {
            (Some(set), _) => generator.of_set(set),
            (_, 0..3) if !self.minimal.is_empty() && !is_strict => {
                generator.variation(&self.minimal[(rank * self.minimal.len() as f64) as usize])
            }
            (_, 0..4) if !self.parents.is_empty() => generator
                .variation(&self.parents[(rank * rank * self.parents.len() as f64) as usize].1),
            _ => generator.scenario(),
        };
        self.cut_sets.enforce(&self.scales, &caps, &mut scenario);
        (scenario, is_strict)
    }

    fn play(
        &mut self,
        experiment: &mut Experiment,
        scenarios: Vec<(Scenario, bool)>,
        record: Record,
    ) -> Result<(), Stopped> {
        let (laws, is_graded) = (self.scales.laws.clone(), record == Record::Distance);
        let script = |(own, _): &(Scenario, bool)| {
            let tries = self.cut_sets.tries(&self.cut_sets.events_of(&self.scales, own));
            let time = self
                .quiet_time
                .filter(|_| tries >= WHOLE_TRIES && !experiment.chance.odds(WHOLE_SHARE));
            own.script(&laws, time.map_or(Background::Alone, Background::UntilQuiet))
        };
        let scripts = scenarios.iter().map(script).collect();
        let runs = experiment.play(scripts, record)?;
        let mut found = Vec::new();
        for (JudgedRun { violates, path, distance, .. }, (scenario, is_strict)) in
            runs.into_iter().zip(scenarios)
        {
            if violates {
                found.push(path);
            } else {
                self.cut_sets.note_tried(
                    &self.cut_sets.events_of(&self.scales, &Scenario::new(&laws, &path)),
                );
                self.parents.extend((is_graded && is_strict).then_some((distance, scenario)));
            }
        }
        self.parents.sort_by(|a, b| {
            a.0.total_cmp(&b.0).then(a.1.occurrences.len().cmp(&b.1.occurrences.len()))
        });
        self.parents.truncate(PARENTS);
        self.examine(experiment, found)
    }

    /// Shrinks those of some violating runs that promise most: any with no known cut set, and the
    /// likeliest of the others.
    pub fn examine(
        &mut self,
        experiment: &mut Experiment,
        found: Vec<SamplePath>,
    ) -> Result<(), Stopped> {
        let laws = self.scales.laws.clone();
        if !found.is_empty() && !experiment.subject.model.fmus.is_empty() {
            self.quiet_time = self.quiet_time.max(Some(self.scales.quiet_time(&found)));
        }
        let mut found =
            Vec::from_iter(found.into_iter().map(|path| (self.scales.log_chance(&path), path)));
        found.sort_by(|a, b| b.0.total_cmp(&a.0));
        let mut found =
            Vec::from_iter(found.into_iter().map(|(_, path)| (Scenario::new(&laws, &path), path)));
        let mut has_tried_known = self.cut_sets.known.is_empty();
        for _ in 0..SHRINK_BATCHES {
            let is_novel = |own: &Scenario| {
                self.cut_sets.is_novel(&self.cut_sets.events_of(&self.scales, own))
            };
            let mut batch =
                Vec::from_iter(found.extract_if(.., |own| is_novel(&own.0)).take(SHRINK_BATCH));
            if batch.is_empty() && !std::mem::replace(&mut has_tried_known, true) {
                // Those with more than a known cut set, since the rest could only show its timing.
                let is_bare = |own: &Scenario| {
                    let events = self.cut_sets.events_of(&self.scales, own);
                    self.cut_sets.known.iter().any(|known| known.events.keys().eq(events.keys()))
                };
                // A further fault helps where it lets the others come further apart.
                let chances = Vec::from_iter(found.iter().map(|(scenario, path)| {
                    (!is_bare(scenario)).then(|| self.scales.log_chance_as_timed(path))
                }));
                let best =
                    chances.iter().flatten().copied().k_largest_by(SHRINK_BATCH, f64::total_cmp);
                let (least, mut chances) = (best.last(), chances.iter());
                let is_among_best =
                    |_: &mut _| chances.next().is_some_and(|own| own.is_some() && *own >= least);
                batch.extend(found.extract_if(.., is_among_best).take(SHRINK_BATCH));
                batch.extend(found.drain(..found.len().min(SHRINK_BATCH)));
            }
            let paths = batch.into_iter().map(|own| own.1).collect();
            let mut shrunk = shrink(experiment, paths, Grain::Likeliest, SHRINK_TRIES)?;
            shrunk.sort_by_key(|own| own.scenario.occurrences.len());
            let fresh =
                Vec::from_iter(shrunk.into_iter().map(|own| self.keep(experiment, own.path)));
            for path in fresh.into_iter().filter_map(Result::transpose) {
                let allowance = &mut self.substitutions_left;
                let siblings =
                    substitute(experiment, &self.scales, &mut self.cut_sets, &path?, allowance)?;
                found.splice(
                    ..0,
                    siblings.into_iter().map(|path| (Scenario::new(&laws, &path), path)),
                );
            }
        }
        Ok(())
    }

    /// Adds a shrunk run to the finds, and returns it if its cut set is new.
    fn keep(
        &mut self,
        experiment: &mut Experiment,
        mut path: SamplePath,
    ) -> Result<Option<SamplePath>, Stopped> {
        let mut scenario = self.scales.editable(&path);
        if !scenario.bursts.is_empty() {
            // That takes many runs, so a cut set gets it once in a search.
            let events = self.cut_sets.events_of(&self.scales, &scenario);
            if self.finds.iter().any(|find| self.cut_sets.known[find.cut_set].events == events) {
                return Ok(None);
            }
            path = weaken(experiment, &self.scales, path)?;
            scenario = self.scales.editable(&path);
        }
        let known = self.cut_sets.known.len();
        let cut_set = self.cut_sets.place(self.cut_sets.events_of(&self.scales, &scenario));
        self.finds.push(Find { path: path.clone(), cut_set });
        if cut_set < known {
            return Ok(None);
        }
        self.parents.clear();
        self.minimal.push(scenario);
        Ok(Some(path))
    }

    /// For each start, likely violating runs like it, from so many walkers.
    pub fn spread(
        &self,
        experiment: &mut Experiment,
        starts: &[Vec<&SamplePath>],
        walkers: usize,
    ) -> Result<Vec<Vec<SamplePath>>, Stopped> {
        let each = starts
            .iter()
            .flat_map(|paths| paths.iter().cycle().take(walkers))
            .map(|&path| path.clone());
        let background = self.quiet_time.map_or(Background::Alone, Background::UntilQuiet);
        let visited =
            walk::spread(experiment, &self.scales, each.collect(), self.reach, background)?;
        Ok(visited.chunks(walkers).map(<[_]>::concat).collect())
    }
}

/// The logarithm of the least probability that can matter.
fn floor(estimate: f64) -> f64 {
    if estimate > 0.0 { libm::log(NEGLIGIBLE * estimate) } else { -FULL_REACH }
}
