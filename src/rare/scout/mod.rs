//! The search for ways to violate a formula. It plays made-up runs, which count towards no estimate.

mod imagine;
mod siege;
mod terrain;
mod walk;

use std::collections::HashSet;

use indexmap::IndexMap;

use self::imagine::Imagination;
use self::siege::Siege;
use self::terrain::Terrain;
use super::shrink::{Grain, shrink};
use super::sketch::{Sketch, holds};
use crate::experiment::{Experiment, Path, Run, Stop, Subject};
use crate::faults::Company;
use crate::sim::Record;

const GENERATION: usize = 250;
/// The generations of a search that finds what it looks for at once.
const FEWEST_GENERATIONS: usize = 5;
/// A search that has found nothing gives up after so many generations that came no nearer.
const PATIENCE: usize = 12;
const MOST_GENERATIONS: usize = 60;
/// The near misses from which the next generation descends.
const PARENTS: usize = 24;
/// The farthest tail that is searched has a probability of e^(−45), or 3e-20.
const FULL_REACH: f64 = 45.0;
/// In one search for rivals.
const SIEGES: usize = 12;
const WALKERS: usize = 36;
const SHRINK_TRIES: usize = 60;

pub struct Scout {
    terrain: Terrain,
    /// Violating runs with nothing to spare.
    seeds: Vec<Sketch>,
    /// For each siege so far, the arrivals of each fault in its seed, and the fault that it barred.
    besieged: HashSet<(Vec<u32>, usize)>,
    /// Draws go no further out than is needed, since units may not take absurd values.
    reach: f64,
    /// The share of the usual effort that the budget allows.
    effort: f64,
}

impl Scout {
    pub fn new(subject: &Subject, effort: f64) -> Self {
        Self {
            terrain: Terrain::new(subject),
            seeds: Vec::new(),
            besieged: HashSet::new(),
            reach: 8.0,
            effort,
        }
    }

    /// The same knowledge, for a subject that differs only in its rates.
    pub fn adapted(&self, subject: &Subject) -> Self {
        Self {
            terrain: Terrain::new(subject),
            seeds: self.seeds.clone(),
            besieged: HashSet::new(),
            ..*self
        }
    }

    /// The arrivals of each fault in each kind of seed, likeliest first.
    pub fn routes(&self) -> Vec<Vec<u32>> {
        kinds_of(&self.seeds, &self.terrain).into_keys().collect()
    }

    fn scaled(&self, count: usize) -> usize {
        (count as f64 * self.effort).ceil() as usize
    }

    /// Violating runs of any kind. With none to be found at once, it climbs by how near runs come.
    pub fn find_any(&mut self, experiment: &mut Experiment) -> Result<Vec<Path>, Stop> {
        let (mut found, mut parents) = (Vec::new(), Vec::new());
        let (mut nearest, mut stalled) = (f64::INFINITY, 0);
        for generation in 1..=MOST_GENERATIONS {
            found.append(&mut self.generation(experiment, &mut parents, None)?);
            if !found.is_empty() {
                if generation >= FEWEST_GENERATIONS {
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
    ) -> Result<Vec<Path>, Stop> {
        let floor = log_estimate - 5.0;
        self.reach = -floor;
        let (mut found, mut parents) = (self.find_hidden(experiment, floor)?, Vec::new());
        for _ in 0..=FEWEST_GENERATIONS {
            found.append(&mut self.generation(experiment, &mut parents, Some(floor))?);
        }
        Ok(found)
    }

    /// Lays siege to the likeliest kinds of seed that have had none, for violating runs whose chance
    /// may reach e^`floor`.
    fn find_hidden(&mut self, experiment: &mut Experiment, floor: f64) -> Result<Vec<Path>, Stop> {
        let (terrain, laws, room) = (&self.terrain, &*self.terrain.laws, self.scaled(SIEGES));
        let mut sieges = Vec::new();
        for (counts, seed) in kinds_of(&self.seeds, terrain) {
            for barred in seed.random_faults(laws) {
                if sieges.len() < room && self.besieged.insert((counts.clone(), barred)) {
                    sieges.push(Siege { seed, barred });
                }
            }
        }
        let mut routes = siege::lay(experiment, terrain, &sieges)?;
        routes.retain(|route| terrain.log_chance_of(&route.sketch) >= floor);
        Ok(routes.into_iter().map(|route| route.path).collect())
    }

    /// Plays new sketches, returns those that violate, and keeps the nearest misses in `parents`.
    fn generation(
        &self,
        experiment: &mut Experiment,
        parents: &mut Vec<(f64, Sketch)>,
        floor: Option<f64>,
    ) -> Result<Vec<Path>, Stop> {
        let terrain = &self.terrain;
        let mut imagination =
            Imagination { terrain, chance: &mut experiment.chance, reach: self.reach };
        let invent = |_| {
            let (kind, rank) = (imagination.chance.below(10), imagination.chance.uniform());
            let mut sketch =
                match kind {
                    0..4 if !self.seeds.is_empty() => imagination
                        .variation(&self.seeds[(rank * self.seeds.len() as f64) as usize]),
                    2..6 if !parents.is_empty() => imagination
                        .variation(&parents[(rank * rank * parents.len() as f64) as usize].1),
                    _ => imagination.sketch(),
                };
            if let Some(floor) = floor {
                let floor = floor * (1.0 - 0.5 * imagination.chance.uniform().powi(2));
                imagination.afford(&mut sketch, floor);
            }
            sketch
        };
        let sketches: Vec<Sketch> = (0..self.scaled(GENERATION)).map(invent).collect();
        let scripts = sketches.iter().map(|sketch| sketch.script(&terrain.laws, Company::Alone));
        let runs = experiment.play(scripts.collect(), Record::Nearness)?;
        let mut found = Vec::new();
        for (Run { violates, path, distance, .. }, sketch) in runs.into_iter().zip(sketches) {
            if violates { found.push(path) } else { parents.push((distance, sketch)) }
        }
        parents
            .sort_by(|a, b| a.0.total_cmp(&b.0).then(a.1.episodes.len().cmp(&b.1.episodes.len())));
        parents.truncate(PARENTS);
        Ok(found)
    }

    /// A cloud of likely violations of the same kinds as `found`, whose most promising come first.
    pub fn develop(
        &mut self,
        experiment: &mut Experiment,
        mut found: Vec<Path>,
    ) -> Result<Vec<Path>, Stop> {
        const BATCHES: usize = 3;
        let laws = self.terrain.laws.clone();
        let (mut bare, mut kinds) = (Vec::new(), Vec::<Vec<u32>>::new());
        let walkers = self.scaled(WALKERS).min(4 + 4 * found.len());
        for _ in 0..BATCHES {
            // A run that holds all the faults of an earlier seed is likely to shrink to it again.
            found.sort_by_cached_key(|path| {
                let counts = Sketch::new(&laws, path).counts(&laws);
                kinds.iter().filter(|kind| holds(&counts, kind)).count().min(2)
            });
            let batch = found.drain(..found.len().min(walkers.div_ceil(BATCHES))).collect();
            for mut run in shrink(experiment, batch, Grain::RandomEpisodes, SHRINK_TRIES)? {
                let kind = run.sketch.counts(&laws);
                let is_first = !kinds.contains(&kind);
                kinds.extend(is_first.then_some(kind));
                self.terrain.open_up(&mut run.sketch);
                self.seeds.push(run.sketch);
                bare.push((run.path, is_first));
            }
        }
        let again = bare.iter().cycle().map(|(path, _)| (path.clone(), false));
        let more: Vec<_> = again.take(walkers.saturating_sub(bare.len())).collect();
        let starts = bare.into_iter().chain(more).collect();
        walk::spread(experiment, &self.terrain, starts, self.reach)
    }

    /// Orders runs by a bound on their chance, for when there is no estimate to go by.
    pub fn rank(&self, found: Vec<Path>) -> Vec<Path> {
        let terrain = &self.terrain;
        let score = |path: Path| (terrain.log_chance_of(&Sketch::new(&terrain.laws, &path)), path);
        prioritise(found.into_iter().map(score).collect())
    }
}

/// The likeliest seed with each count of arrivals, likeliest first.
fn kinds_of<'a>(seeds: &'a [Sketch], terrain: &Terrain) -> IndexMap<Vec<u32>, &'a Sketch> {
    let mut seeds = Vec::from_iter(seeds.iter().map(|seed| (terrain.log_chance_of(seed), seed)));
    seeds.sort_by(|a, b| b.0.total_cmp(&a.0));
    let mut kinds = IndexMap::new();
    for (_, seed) in seeds {
        kinds.entry(seed.counts(&terrain.laws)).or_insert(seed);
    }
    kinds
}

/// By turns, the run with the highest score and the one that was found first. A score says nothing
/// of how many runs are like its own, and a kind that is found often is likely to be a wide one.
pub fn prioritise(scored: Vec<(f64, Path)>) -> Vec<Path> {
    let mut ranked: Vec<(usize, (f64, Path))> = scored.into_iter().enumerate().collect();
    ranked.sort_by(|a, b| b.1.0.total_cmp(&a.1.0));
    ranked.iter_mut().enumerate().for_each(|(rank, run)| run.0 = run.0.min(rank));
    ranked.sort_by_key(|run| run.0);
    ranked.into_iter().map(|run| run.1.1).collect()
}
