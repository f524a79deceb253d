//! Routes that the known ones hide. A made-up run nearly always violates in the easiest way, so a
//! siege takes something from a known route, and keeps other faults active to make up for it.

use super::SHRINK_TRIES;
use super::terrain::Terrain;
use crate::clock::{NEVER, Tick};
use crate::experiment::{Experiment, Path, Stop};
use crate::faults::{Company, Stream};
use crate::rare::shrink::{Grain, Shrunk, shrink};
use crate::rare::sketch::{MEDIAN, Sketch};
use crate::sim::Record;

/// The runs of one siege. The first few have every helper, and the others some.
const TRIES: usize = 18;
const ALL_OUT: usize = 2;
/// The most episodes that a helper gets at one attempt, and that all get together.
const MOST_EPISODES: usize = 100;
const MOST_IN_ALL: usize = 1500;
const FEWEST_ATTEMPTS: usize = 3;

/// A known route, and the fault of which it must do with less.
pub struct Siege<'a> {
    pub seed: &'a Sketch,
    pub barred: usize,
}

/// For each siege that gets through, a violating run with nothing to spare.
pub fn lay(
    experiment: &mut Experiment,
    terrain: &Terrain,
    sieges: &[Siege],
) -> Result<Vec<Shrunk>, Stop> {
    let tries = sieges.iter().flat_map(|siege| (0..TRIES).map(move |index| (siege, index)));
    let (scores, scripts): (Vec<f64>, _) = tries
        .map(|(siege, index)| siege.try_once(index, terrain, &mut experiment.chance))
        .map(|(score, sketch)| (score, sketch.script(&terrain.laws, Company::Alone)))
        .unzip();
    let mut runs = scores.into_iter().zip(experiment.play(scripts, Record::Judgements)?);
    let likeliest = |_| {
        let violating = runs.by_ref().take(TRIES).filter(|(_, run)| run.violates);
        violating.max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, run)| run.path)
    };
    let paths: Vec<Path> = sieges.iter().filter_map(likeliest).collect();
    let routes = shrink(experiment, paths, Grain::Faults, SHRINK_TRIES)?;
    let paths = routes.into_iter().map(|route| route.path).collect();
    shrink(experiment, paths, Grain::RandomEpisodes, SHRINK_TRIES)
}

impl Siege<'_> {
    /// A run to play, with a score that is higher for likelier helpers.
    fn try_once(&self, index: usize, terrain: &Terrain, chance: &mut Stream) -> (f64, Sketch) {
        let laws = &*terrain.laws;
        let mut sketch = self.seed.clone();
        let episodes = &mut sketch.episodes;
        let own =
            Vec::from_iter((0..episodes.len()).filter(|&at| episodes[at].fault == self.barred));
        let first = episodes.iter().find(|episode| episode.is_random(laws)).map(|first| first.at);
        let gone = episodes.remove(own[chance.below(own.len())]);
        if chance.odds(0.3) {
            episodes.retain(|episode| episode.fault != self.barred);
        }
        let anchor = first.filter(|_| chance.odds(0.5)).unwrap_or(gone.at);
        let lead = terrain.finest * chance.log_uniform(0.01, 2.0);

        let mut helpers = terrain.arrivals.clone();
        helpers.retain(|&process| terrain.fault_of(process) != self.barred);
        if index >= ALL_OUT {
            helpers = likeliest_few(helpers, terrain, chance);
        }
        chance.shuffle(&mut helpers);
        // A `when` that reads a unit takes time to open, so every other try spreads its attempts out.
        let is_slow = laws.sampled_gates().any(|(process, _)| helpers.contains(&process));
        let (from, window) = if is_slow && index % 2 == 1 {
            (0, terrain.horizon)
        } else {
            ((anchor - laws.ticks(lead)).max(0), lead.min(terrain.finest) / 2.0)
        };
        let turns = attempts(terrain, &helpers) * helpers.len();
        let pause = laws.ticks(window / turns.max(1) as f64);
        let room = (MOST_IN_ALL / turns.max(1)).clamp(1, MOST_EPISODES);
        for (turn, &helper) in helpers.iter().cycle().take(turns).enumerate() {
            let times = failures(terrain, helper, from + pause * turn as Tick).take(room);
            sketch.episodes.extend(times.map(|at| terrain.episode(helper, at)));
        }
        terrain.tidy(&mut sketch);
        (helpers.iter().map(|&helper| log_presence(terrain, helper)).sum(), sketch)
    }
}

/// Roughly the likeliest few of `helpers`. Some are left out, since a fault can also hinder.
fn likeliest_few(helpers: Vec<usize>, terrain: &Terrain, chance: &mut Stream) -> Vec<usize> {
    let score = |process| (log_presence(terrain, process) + 2.0 * chance.exponential(), process);
    let mut ranked = Vec::from_iter(helpers.into_iter().map(score));
    ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
    ranked.truncate(1 + chance.below(ranked.len() * 3 / 2));
    let left_out = [0.0, 0.3][chance.below(2)];
    ranked.into_iter().map(|helper| helper.1).filter(|_| !chance.odds(left_out)).collect()
}

/// How often each helper tries to arrive. A `when` can hold one back until another has come, and a
/// chain of them in the worst order gains one link with each attempt.
fn attempts(terrain: &Terrain, helpers: &[usize]) -> usize {
    let processes = helpers.iter().map(|&helper| &terrain.laws.processes[helper]);
    let links = processes.filter(|process| process.is_conditional()).count();
    (links + 1).min(MOST_IN_ALL / helpers.len().max(1)).max(FEWEST_ATTEMPTS)
}

/// The arrivals that keep every unit of `process` down: at `from`, and whenever a known duration ends.
fn failures(terrain: &Terrain, process: usize, from: Tick) -> impl Iterator<Item = Tick> {
    let (laws, units) = (&terrain.laws, terrain.units(process));
    let length = laws.faults[terrain.fault_of(process)].length(|_| MEDIAN).unwrap_or(NEVER);
    let (period, horizon) = (length + units as Tick, laws.ticks(terrain.horizon));
    let next = move |at: &Tick| Some(at + period).filter(|&at| at <= horizon);
    std::iter::successors(Some(from), next).flat_map(move |at| std::iter::repeat_n(at, units))
}

/// The logarithm of about how likely the fault of `process` is to be active at a given time.
fn log_presence(terrain: &Terrain, process: usize) -> f64 {
    let (laws, fault) = (&terrain.laws, terrain.fault_of(process));
    let known = laws.faults[fault].length(|_| MEDIAN).map(|length| laws.span(length));
    let share = known.or(terrain.mean_length(fault)).map_or(1.0, |length| length / terrain.horizon);
    -libm::log1p(1.0 / (terrain.expected(process) * share.min(1.0)))
}
