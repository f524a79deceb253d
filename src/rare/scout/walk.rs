//! From a few bare violations to a cloud of likely ones, by Metropolis walks among violating runs.
//!
//! The cloud only starts the learning off, so the walks need not be exact and are kept short.

use super::imagine::Imagination;
use super::terrain::Terrain;
use crate::clock::Tick;
use crate::experiment::{Experiment, Path, Stop};
use crate::faults::{Company, Laws, Role, Script};
use crate::rare::sketch::Sketch;
use crate::sim::Record;

const STEPS: usize = 32;
/// The steps that a walk gets to leave its unlikely start behind, and those of them that [`loosen`].
const WARM_UP: usize = 20;
const LOOSENINGS: usize = 4;

struct Walker {
    sketch: Sketch,
    path: Path,
    /// Whether it pays for the arrivals that do not come. That is right where the first of them
    /// decides the formula, and wrong where they do not matter; the walkers take turns.
    minds_absences: bool,
    keeps_kind: bool,
    visited: Vec<Path>,
}

/// The density of a run in time, and the factor that makes it one in the logarithms of its gaps.
#[derive(Clone, Copy, Default)]
struct Density {
    log_plain: f64,
    log_gaps: f64,
}

/// Violating runs around each start, among the faults that come by themselves where that works.
/// A start that is marked as the first of its kind keeps to its own faults.
pub fn spread(
    experiment: &mut Experiment,
    terrain: &Terrain,
    starts: Vec<(Path, bool)>,
    reach: f64,
) -> Result<Vec<Path>, Stop> {
    let laws = &*terrain.laws;
    let editable = |path: &Path| {
        let mut sketch = Sketch::new(laws, path);
        terrain.open_up(&mut sketch);
        sketch
    };
    let start = |(index, (path, keeps_kind)): (usize, (Path, bool))| Walker {
        keeps_kind,
        sketch: editable(&path),
        path,
        minds_absences: index % 2 == 1,
        visited: Vec::new(),
    };
    let mut walkers: Vec<Walker> = starts.into_iter().enumerate().map(start).collect();
    for step in 0..STEPS {
        let mut imagination = Imagination { terrain, chance: &mut experiment.chance, reach };
        let (scripts, stretched): (Vec<_>, Vec<bool>) = walkers
            .iter()
            .map(|walker| {
                let mut sketch = walker.sketch.clone();
                let is_stretch = loosen(&mut imagination, &mut sketch, step)
                    || propose(&mut imagination, &mut sketch, walker);
                terrain.tidy(&mut sketch);
                (sketch.script(laws, Company::Alone), is_stretch)
            })
            .unzip();
        let runs = experiment.play(scripts, Record::Judgements)?;
        for ((walker, run), is_stretch) in walkers.iter_mut().zip(runs).zip(stretched) {
            let [old, new] = [&walker.path, &run.path].map(|path| walker.density(laws, path));
            let gaps = if is_stretch { new.log_gaps - old.log_gaps } else { 0.0 };
            if run.violates
                && experiment.chance.exponential() > old.log_plain - new.log_plain - gaps
            {
                (walker.sketch, walker.path) = (editable(&run.path), run.path);
            }
            if step >= WARM_UP {
                walker.visited.push(walker.path.clone());
            }
        }
    }

    let mut cloud = Vec::new();
    let mut imagination = Imagination { terrain, chance: &mut experiment.chance, reach };
    let visited = walkers.iter().flat_map(|walker| &walker.visited);
    let scripts = visited.map(|path| in_company(&mut imagination, editable(path))).collect();
    let mut runs = experiment.play(scripts, Record::Judgements)?.into_iter();
    for walker in walkers {
        let own = runs.by_ref().take(walker.visited.len());
        let mut own: Vec<Path> = own.filter(|run| run.violates).map(|run| run.path).collect();
        let alone = walker.visited.into_iter().rev();
        own.extend(alone.take(((STEPS - WARM_UP) / 2).saturating_sub(2 * own.len())));
        cloud.append(&mut own);
    }
    Ok(cloud)
}

/// The script of a sketch among the faults that come by themselves.
fn in_company(imagination: &mut Imagination, mut sketch: Sketch) -> Script {
    let (terrain, laws) = (imagination.terrain, &imagination.terrain.laws);
    // Part of what the sketch supplies may now come by itself.
    let (counts, share) = (sketch.counts(laws), imagination.chance.uniform());
    sketch.episodes.retain(|episode| {
        let usual = terrain.expected(episode.process) / f64::from(counts[episode.fault]);
        let is_usual = episode.is_random(laws) && usual < 1.0 / share;
        !(is_usual && imagination.chance.odds(share * usual))
    });
    // In a cascade, a fault has done its part once the next has come, and may then be mended.
    if imagination.chance.odds(0.4) {
        for index in 1..sketch.episodes.len() {
            let next = sketch.episodes[index].at;
            let episode = &mut sketch.episodes[index - 1];
            if let Some(mean) = terrain.mean_length(episode.fault) {
                let usual = laws.ticks(mean * imagination.chance.exponential());
                episode.length.get_or_insert(next - episode.at + usual);
            }
        }
    }
    // If the first fault decides the formula, the sketch must come before any other.
    let first =
        sketch.episodes.iter().find(|episode| episode.is_random(laws)).map(|first| first.at);
    if let Some(first) = first.filter(|&first| laws.span(first) > 3.0 * terrain.calm()) {
        let to = laws.ticks(terrain.calm() * imagination.chance.uniform());
        if imagination.chance.odds(0.4) {
            imagination.shift(&mut sketch, first, to - first);
        }
    }
    terrain.tidy(&mut sketch);
    sketch.script(laws, Company::Natural(imagination.chance.bits()))
}

impl Walker {
    fn density(&self, laws: &Laws, path: &Path) -> Density {
        let mut density = Density::default();
        laws.replay(&path.events, path.end, |_, trials| {
            for trial in trials {
                let exposure = trial.hazard.exposure(0.0, trial.length);
                if self.minds_absences || laws.processes[trial.process].role != Role::Arrival {
                    density.log_plain -= exposure;
                }
                if trial.fired {
                    // Per horizon would do as well: only a change in the number of events shows it.
                    density.log_plain += libm::log(exposure / trial.length);
                    density.log_gaps += libm::log(trial.length);
                }
            }
        });
        density
    }
}

/// In the first steps of a walk, widens all the gaps between arrivals, by more each step. Made-up
/// arrivals come in bunches, and one gap at a time would take too long to undo a long one.
fn loosen(imagination: &mut Imagination, sketch: &mut Sketch, step: usize) -> bool {
    let Terrain { laws, horizon, finest, .. } = imagination.terrain;
    let mut random = Vec::from_iter(sketch.episodes.iter_mut().filter(|one| one.is_random(laws)));
    if step >= LOOSENINGS || random.len() < 3 {
        return false;
    }
    let widest = 1.5 * horizon / random.len() as f64;
    let width = finest * libm::pow(widest / finest, step as f64 / (LOOSENINGS - 1) as f64);
    let (first, mut before, mut last) = (random[0].at, random[0].at, random[0].at);
    for episode in &mut random[1..] {
        last += (episode.at - before).max(laws.ticks(width * imagination.chance.uniform()));
        before = std::mem::replace(&mut episode.at, last);
    }
    let room = (horizon - laws.span(last - first)).max(0.0);
    if laws.span(first) > room {
        let earlier = first - laws.ticks(room * imagination.chance.uniform());
        random.iter_mut().for_each(|episode| episode.at -= earlier);
    }
    true
}

/// Changes a walker's sketch, and tells whether the change was by a factor.
fn propose(imagination: &mut Imagination, sketch: &mut Sketch, walker: &Walker) -> bool {
    let (terrain, end) = (imagination.terrain, walker.path.end);
    let laws = &terrain.laws;
    let scaled = |ticks: Tick, factor: f64| laws.ticks(laws.span(ticks) * factor);
    let episodes = sketch.episodes.iter().filter(|episode| episode.at <= end).count();
    let pick = imagination.chance.below(sketch.parameters.len() + episodes);
    if let Some(depth) = sketch.parameters.get_mut(pick) {
        *depth = imagination.nudged(*depth);
        return true;
    }
    let pick = pick - sketch.parameters.len();
    let first =
        sketch.episodes.iter().find(|episode| episode.is_random(laws)).map(|first| first.at);
    let earlier = pick.checked_sub(1).map_or(0, |before| sketch.episodes[before].at);
    let Some(episode) = sketch.episodes.get_mut(pick) else { return false };
    let (at, is_random, factor) = (episode.at, episode.is_random(laws), imagination.factor());
    let mends = terrain.mean_length(episode.fault);
    let kind = imagination.chance.below(10);
    match (kind, first, mends) {
        _ if !episode.draws.is_empty()
            && (!is_random || kind < 3)
            && (mends.is_none() || kind.is_multiple_of(2)) =>
        {
            let draw = imagination.chance.below(episode.draws.len());
            episode.draws[draw].1 = imagination.nudged(episode.draws[draw].1);
        }
        (.., Some(mean)) if !is_random || kind < 2 => {
            let length = episode.length.unwrap_or(end - at);
            let usual = laws.ticks(mean * imagination.chance.exponential());
            episode.length = Some(if kind == 0 { usual } else { scaled(length, factor) });
        }
        (2..5, Some(first), Some(_)) => {
            // Each repair that is put off costs, so a cascade is likeliest when it is quick.
            let factor = factor.min(1.0 / factor);
            for episode in sketch.episodes.iter_mut().filter(|episode| episode.is_random(laws)) {
                episode.at = first + scaled(episode.at - first, factor);
                episode.length = episode.length.map(|length| scaled(length, factor));
            }
        }
        (0 | 2 | 5, Some(first), _) => {
            let length = if kind == 5 { terrain.calm() } else { terrain.horizon };
            let to = laws.ticks(length * imagination.chance.uniform());
            imagination.shift(sketch, first, to - first);
            return false;
        }
        (6, ..) if is_random && !walker.keeps_kind => {
            let process = terrain.arrivals[imagination.chance.below(terrain.arrivals.len())];
            let (from, to) = (episode.process, process);
            let is_swap = imagination.chance.odds(0.5);
            for (index, episode) in sketch.episodes.iter_mut().enumerate() {
                let process = match episode.process {
                    own if own == from && (is_swap || index == pick) => to,
                    own if own == to && is_swap => from,
                    _ => continue,
                };
                let length = episode.length;
                *episode = terrain.episode(process, episode.at);
                episode.length = length.filter(|_| terrain.mean_length(episode.fault).is_some());
            }
            return false;
        }
        (3 | 7 | 8, ..) if is_random => {
            let by = imagination.jitter();
            if kind == 3 {
                episode.at += by
            } else {
                imagination.shift(sketch, at, by)
            }
            return false;
        }
        _ if is_random => imagination.shift(sketch, at, scaled(at - earlier, factor - 1.0)),
        _ => {}
    }
    true
}
