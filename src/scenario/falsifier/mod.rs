//! The search for minimal cut sets. It plays made-up runs, which count towards no estimate.
//!
//! Its principle is to account for all the probability. A set of faults needs no more looking at if
//! it includes a cut set whose violations are already in the estimate, or if its faults are too
//! unlikely to arrive together. All other sets are forced, the likely ones most often.

mod examine;

use super::cut_sets::{BasicEvent, CutSets, EventCounts};
use super::generate::ScenarioGenerator;
use super::occurrences::Scenario;
use super::scales::TimeScales;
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
                    has_estimate && stalled < PATIENCE && self.finds.len() < MAX_NEW_MODES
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
            (_, 0..4) if !self.parents.is_empty() => {
                let nearest =
                    |rank: f64| &self.parents[(rank * rank * self.parents.len() as f64) as usize].1;
                let mate = nearest(generator.chance.uniform());
                generator.offspring(nearest(rank), mate)
            }
            _ => generator.scenario(),
        };
        self.cut_sets.enforce(&self.scales, &caps, &mut scenario);
        (scenario, is_strict)
    }

    fn play(
        &mut self,
        experiment: &mut Experiment,
        mut scenarios: Vec<(Scenario, bool)>,
        record: Record,
    ) -> Result<(), Stopped> {
        let (laws, is_graded) = (self.scales.laws.clone(), record == Record::Distance);
        let script = |(own, _): &mut (Scenario, bool)| {
            if self.cut_sets.need_background() {
                return own.script(&laws, Background::Natural(experiment.chance.bits()));
            }
            let tries = self.cut_sets.tries(&self.cut_sets.events_of(&self.scales, own));
            let time = self
                .quiet_time
                .filter(|_| tries >= WHOLE_TRIES && !experiment.chance.odds(WHOLE_SHARE));
            if time.is_some() {
                self.scales.keep_within(own, -self.reach);
            }
            own.script(&laws, time.map_or(Background::Alone, Background::UntilQuiet))
        };
        let scripts = scenarios.iter_mut().map(script).collect();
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

    /// Plays a neighbour of each parent. Returns those that violate, each with its parent's weight
    /// times how much likelier it is.
    pub fn neighbours(
        &self,
        experiment: &mut Experiment,
        parents: &[(&SamplePath, f64)],
    ) -> Result<Vec<(SamplePath, f64)>, Stopped> {
        let (scales, background) = (&self.scales, self.background());
        let mut generator = self.generator(&mut experiment.chance, &EventCounts::new());
        let neighbour = |&(parent, weight): &(&SamplePath, f64)| {
            let script = generator.neighbour(parent)?.script(&scales.laws, background);
            Some((script, libm::log(weight) - scales.log_chance(parent)))
        };
        let (scripts, log_scales): (_, Vec<f64>) = parents.iter().filter_map(neighbour).unzip();
        let runs = experiment.play(scripts, Record::Judgements)?.into_iter().zip(log_scales);
        let weighted = |(JudgedRun { path, .. }, log_scale): (_, f64)| {
            let weight = libm::exp(log_scale + scales.log_chance(&path));
            (path, weight)
        };
        Ok(runs.filter(|own| own.0.violates).map(weighted).collect())
    }

    /// For scenarios that differ little from known violations.
    fn background(&self) -> Background {
        self.quiet_time.map_or(Background::Alone, Background::UntilQuiet)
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
        let visited =
            walk::spread(experiment, &self.scales, each.collect(), self.reach, self.background())?;
        Ok(visited.chunks(walkers).map(<[_]>::concat).collect())
    }
}

/// The logarithm of the least probability that can matter.
fn floor(estimate: f64) -> f64 {
    if estimate > 0.0 { libm::log(NEGLIGIBLE * estimate) } else { -FULL_REACH }
}
