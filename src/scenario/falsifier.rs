//! The search for ways to violate a formula. It plays made-up runs, which count towards no estimate.

use std::collections::HashSet;

use indexmap::IndexMap;

use super::exclusion::Exclusion;
use super::generate::ScenarioGenerator;
use super::occurrences::{Scenario, holds};
use super::scales::TimeScales;
use super::shrink::{Grain, SHRINK_TRIES, shrink};
use super::{exclusion, walk};
use crate::experiment::{Experiment, JudgedRun, SamplePath, Stopped, Subject};
use crate::faults::Background;
use crate::sim::Record;

const GENERATION: usize = 250;
/// The generations of a search that finds what it looks for at once.
const MIN_GENERATIONS: usize = 5;
/// A search that has found nothing gives up after so many generations that came no nearer.
const PATIENCE: usize = 12;
const MAX_GENERATIONS: usize = 60;
/// The near misses from which the next generation descends.
const PARENTS: usize = 24;
/// The farthest tail that is searched has a probability of e^(−45), or 3e-20.
const FULL_REACH: f64 = 45.0;
/// In one search for rivals.
const EXCLUSIONS: usize = 12;
const WALKERS: usize = 36;

pub struct Falsifier {
    scales: TimeScales,
    /// Violating runs with nothing to spare.
    seeds: Vec<Scenario>,
    /// For each exclusion so far, the arrivals of each fault in its seed, and the fault that it barred.
    excluded: HashSet<(Vec<u32>, usize)>,
    /// Draws go no further out than is needed, since FMUs may not take absurd values.
    reach: f64,
    /// The share of the usual effort that the budget allows.
    effort: f64,
}

impl Falsifier {
    pub fn new(subject: &Subject, effort: f64) -> Self {
        Self {
            scales: TimeScales::new(subject),
            seeds: Vec::new(),
            excluded: HashSet::new(),
            reach: 8.0,
            effort,
        }
    }

    /// The same knowledge, for a subject that differs only in its rates.
    pub fn adapted(&self, subject: &Subject) -> Self {
        Self {
            scales: TimeScales::new(subject),
            seeds: self.seeds.clone(),
            excluded: HashSet::new(),
            ..*self
        }
    }

    /// The arrivals of each fault in each kind of seed, likeliest first.
    pub fn routes(&self) -> Vec<Vec<u32>> {
        kinds_of(&self.seeds, &self.scales).into_keys().collect()
    }

    fn scaled(&self, count: usize) -> usize {
        (count as f64 * self.effort).ceil() as usize
    }

    /// Violating runs of any kind. With none to be found at once, it climbs by how near runs come.
    pub fn find_any(&mut self, experiment: &mut Experiment) -> Result<Vec<SamplePath>, Stopped> {
        let (mut found, mut parents) = (Vec::new(), Vec::new());
        let (mut nearest, mut stalled) = (f64::INFINITY, 0);
        for generation in 1..=MAX_GENERATIONS {
            found.append(&mut self.generation(experiment, &mut parents, None)?);
            if !found.is_empty() {
                if generation >= MIN_GENERATIONS {
                    break;
                }
                continue;
            }
            self.reach = FULL_REACH.min(1.5 * self.reach);
            let best = parents.first().map_or(f64::INFINITY, |parent| parent.0);
            stalled = if best < nearest { 0 } else { stalled + 1 };
            nearest = nearest.min(best);
            if stalled >= PATIENCE {
                break;
            }
        }
        Ok(found)
    }

    /// Violating runs that could add noticeably to a probability of e^`log_estimate`.
    pub fn find_rivals(
        &mut self,
        experiment: &mut Experiment,
        log_estimate: f64,
    ) -> Result<Vec<SamplePath>, Stopped> {
        let floor = log_estimate - 5.0;
        self.reach = -floor;
        let (mut found, mut parents) = (self.find_hidden(experiment, floor)?, Vec::new());
        for _ in 0..=MIN_GENERATIONS {
            found.append(&mut self.generation(experiment, &mut parents, Some(floor))?);
        }
        Ok(found)
    }

    /// Lays exclusion to the likeliest kinds of seed that have had none, for violating runs whose chance
    /// may reach e^`floor`.
    fn find_hidden(
        &mut self,
        experiment: &mut Experiment,
        floor: f64,
    ) -> Result<Vec<SamplePath>, Stopped> {
        let (scales, laws, room) = (&self.scales, &*self.scales.laws, self.scaled(EXCLUSIONS));
        let mut exclusions = Vec::new();
        for (counts, seed) in kinds_of(&self.seeds, scales) {
            for barred in seed.random_faults(laws) {
                if exclusions.len() < room && self.excluded.insert((counts.clone(), barred)) {
                    exclusions.push(Exclusion { seed, barred });
                }
            }
        }
        let mut routes = exclusion::lay(experiment, scales, &exclusions)?;
        routes.retain(|route| scales.log_chance_of(&route.scenario) >= floor);
        Ok(routes.into_iter().map(|route| route.path).collect())
    }

    /// Plays new scenarios, returns those that violate, and keeps the nearest misses in `parents`.
    fn generation(
        &self,
        experiment: &mut Experiment,
        parents: &mut Vec<(f64, Scenario)>,
        floor: Option<f64>,
    ) -> Result<Vec<SamplePath>, Stopped> {
        let scales = &self.scales;
        let mut generator =
            ScenarioGenerator { scales, chance: &mut experiment.chance, reach: self.reach };
        let invent = |_| {
            let (kind, rank) = (generator.chance.below(10), generator.chance.uniform());
            let mut scenario = match kind {
                0..4 if !self.seeds.is_empty() => {
                    generator.variation(&self.seeds[(rank * self.seeds.len() as f64) as usize])
                }
                2..6 if !parents.is_empty() => {
                    generator.variation(&parents[(rank * rank * parents.len() as f64) as usize].1)
                }
                _ => generator.scenario(),
            };
            if let Some(floor) = floor {
                let floor = floor * (1.0 - 0.5 * generator.chance.uniform().powi(2));
                generator.afford(&mut scenario, floor);
            }
            scenario
        };
        let scenarios: Vec<Scenario> = (0..self.scaled(GENERATION)).map(invent).collect();
        let scripts =
            scenarios.iter().map(|scenario| scenario.script(&scales.laws, Background::Alone));
        let runs = experiment.play(scripts.collect(), Record::Distance)?;
        let mut found = Vec::new();
        for (JudgedRun { violates, path, distance, .. }, scenario) in
            runs.into_iter().zip(scenarios)
        {
            if violates { found.push(path) } else { parents.push((distance, scenario)) }
        }
        parents.sort_by(|a, b| {
            a.0.total_cmp(&b.0).then(a.1.occurrences.len().cmp(&b.1.occurrences.len()))
        });
        parents.truncate(PARENTS);
        Ok(found)
    }

    /// A cloud of likely violations of the same kinds as `found`, whose most promising come first.
    pub fn develop(
        &mut self,
        experiment: &mut Experiment,
        mut found: Vec<SamplePath>,
    ) -> Result<Vec<SamplePath>, Stopped> {
        const BATCHES: usize = 3;
        let laws = self.scales.laws.clone();
        let (mut bare, mut kinds) = (Vec::new(), Vec::<Vec<u32>>::new());
        let walkers = self.scaled(WALKERS).min(4 + 4 * found.len());
        for _ in 0..BATCHES {
            // A run that holds all the faults of an earlier seed is likely to shrink to it again.
            found.sort_by_cached_key(|path| {
                let counts = Scenario::new(&laws, path).counts(&laws);
                kinds.iter().filter(|kind| holds(&counts, kind)).count().min(2)
            });
            let batch = found.drain(..found.len().min(walkers.div_ceil(BATCHES))).collect();
            for mut run in shrink(experiment, batch, Grain::RandomOccurrences, SHRINK_TRIES)? {
                let kind = run.scenario.counts(&laws);
                let is_first = !kinds.contains(&kind);
                kinds.extend(is_first.then_some(kind));
                self.scales.open_up(&mut run.scenario);
                self.seeds.push(run.scenario);
                bare.push((run.path, is_first));
            }
        }
        let again = bare.iter().cycle().map(|(path, _)| (path.clone(), false));
        let more: Vec<_> = again.take(walkers.saturating_sub(bare.len())).collect();
        let starts = bare.into_iter().chain(more).collect();
        walk::spread(experiment, &self.scales, starts, self.reach)
    }

    /// Orders runs by a bound on their chance, for when there is no estimate to go by.
    pub fn rank(&self, found: Vec<SamplePath>) -> Vec<SamplePath> {
        let scales = &self.scales;
        let score =
            |path: SamplePath| (scales.log_chance_of(&Scenario::new(&scales.laws, &path)), path);
        prioritise(found.into_iter().map(score).collect())
    }
}

/// The likeliest seed with each count of arrivals, likeliest first.
fn kinds_of<'a>(seeds: &'a [Scenario], scales: &TimeScales) -> IndexMap<Vec<u32>, &'a Scenario> {
    let mut seeds = Vec::from_iter(seeds.iter().map(|seed| (scales.log_chance_of(seed), seed)));
    seeds.sort_by(|a, b| b.0.total_cmp(&a.0));
    let mut kinds = IndexMap::new();
    for (_, seed) in seeds {
        kinds.entry(seed.counts(&scales.laws)).or_insert(seed);
    }
    kinds
}

/// By turns, the run with the highest score and the one that was found first. A score says nothing
/// of how many runs are like its own, and a kind that is found often is likely to be a wide one.
pub fn prioritise(scored: Vec<(f64, SamplePath)>) -> Vec<SamplePath> {
    let mut ranked: Vec<(usize, (f64, SamplePath))> = scored.into_iter().enumerate().collect();
    ranked.sort_by(|a, b| b.1.0.total_cmp(&a.1.0));
    ranked.iter_mut().enumerate().for_each(|(rank, run)| run.0 = run.0.min(rank));
    ranked.sort_by_key(|run| run.0);
    ranked.into_iter().map(|run| run.1.1).collect()
}
