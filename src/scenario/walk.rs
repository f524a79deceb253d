//! From a few bare violations to a cloud of likely ones, by Metropolis walks among violating runs.
//!
//! The cloud only starts the learning off, so the walks need not be exact and are kept short.

use super::generate::ScenarioGenerator;
use super::occurrences::Scenario;
use super::scales::TimeScales;
use crate::clock::Tick;
use crate::experiment::{Experiment, SamplePath, Stopped};
use crate::faults::{Background, Laws, Role, Script};
use crate::sim::Record;
use crate::tuning::{WALK_STEPS, WALK_WARM_UP};

/// The first steps of a walk [`loosen`] it.
const LOOSENINGS: usize = 4;

struct Walker {
    scenario: Scenario,
    path: SamplePath,
    /// Whether it pays for the arrivals that do not come. That is right where the first of them
    /// decides the formula, and wrong where they do not matter; the walkers take turns.
    minds_absences: bool,
    visited: Vec<SamplePath>,
}

/// The density of a run in time, and the factor that makes it one in the logarithms of its gaps.
#[derive(Clone, Copy, Default)]
struct Density {
    log_plain: f64,
    log_gaps: f64,
}

/// Violating runs around each start, among the faults that come by themselves where that works.
pub fn spread(
    experiment: &mut Experiment,
    scales: &TimeScales,
    starts: Vec<SamplePath>,
    reach: f64,
    background: Background,
) -> Result<Vec<Vec<SamplePath>>, Stopped> {
    let laws = &*scales.laws;
    let start = |(index, path): (usize, SamplePath)| Walker {
        scenario: scales.editable(&path),
        path,
        minds_absences: index % 2 == 1,
        visited: Vec::new(),
    };
    let mut walkers: Vec<Walker> = starts.into_iter().enumerate().map(start).collect();
    for step in 0..WALK_STEPS {
        let mut generator = ScenarioGenerator {
            scales,
            chance: &mut experiment.chance,
            reach,
            allowed: Vec::new(),
        };
        let (scripts, stretched): (Vec<_>, Vec<bool>) = walkers
            .iter()
            .map(|walker| {
                let mut scenario = walker.scenario.clone();
                let is_stretch = loosen(&mut generator, &mut scenario, step)
                    || propose(&mut generator, &mut scenario, walker);
                scales.tidy(&mut scenario);
                (scenario.script(laws, background), is_stretch)
            })
            .unzip();
        let runs = experiment.play(scripts, Record::Judgements)?;
        for ((walker, run), is_stretch) in walkers.iter_mut().zip(runs).zip(stretched) {
            let [old, new] = [&walker.path, &run.path].map(|path| walker.density(laws, path));
            let gaps = if is_stretch { new.log_gaps - old.log_gaps } else { 0.0 };
            if run.violates
                && experiment.chance.exponential() > old.log_plain - new.log_plain - gaps
            {
                (walker.scenario, walker.path) = (scales.editable(&run.path), run.path);
            }
            if step >= WALK_WARM_UP {
                walker.visited.push(walker.path.clone());
            }
        }
    }

    let mut cloud = Vec::new();
    let mut generator =
        ScenarioGenerator { scales, chance: &mut experiment.chance, reach, allowed: Vec::new() };
    let visited = walkers.iter().flat_map(|walker| &walker.visited);
    let scripts = visited.map(|path| among_others(&mut generator, scales.editable(path))).collect();
    let mut runs = experiment.play(scripts, Record::Judgements)?.into_iter();
    for walker in walkers {
        let own = runs.by_ref().take(walker.visited.len());
        let mut own: Vec<SamplePath> = own.filter(|run| run.violates).map(|run| run.path).collect();
        let alone = walker.visited.into_iter().rev();
        own.extend(alone.take(((WALK_STEPS - WALK_WARM_UP) / 2).saturating_sub(2 * own.len())));
        cloud.push(own);
    }
    Ok(cloud)
}

/// The script of a scenario among the faults that come by themselves.
fn among_others(generator: &mut ScenarioGenerator, mut scenario: Scenario) -> Script {
    let (scales, laws) = (generator.scales, &generator.scales.laws);
    // Part of what the scenario supplies may now come by itself.
    let (counts, share) = (scenario.counts(laws), generator.chance.uniform());
    scenario.occurrences.retain(|occurrence| {
        let usual = scales.expected(occurrence.process) / f64::from(counts[occurrence.fault]);
        let is_usual = occurrence.is_random(laws) && usual < 1.0 / share;
        !(is_usual && generator.chance.odds(share * usual))
    });
    // In a cascade, a fault has done its part once the next has come, and may then be mended.
    if generator.chance.odds(0.4) {
        for index in 1..scenario.occurrences.len() {
            let next = scenario.occurrences[index].at;
            let occurrence = &mut scenario.occurrences[index - 1];
            if let Some(mean) = scales.mean_length(occurrence.fault) {
                let usual = laws.ticks(mean * generator.chance.exponential());
                occurrence.length.get_or_insert(next - occurrence.at + usual);
            }
        }
    }
    // If the first fault decides the formula, the scenario must come before any other.
    let first = scenario
        .occurrences
        .iter()
        .find(|occurrence| occurrence.is_random(laws))
        .map(|first| first.at);
    if let Some(first) = first.filter(|&first| laws.span(first - laws.warmup) > 3.0 * scales.calm())
    {
        let to = laws.warmup + laws.ticks(scales.calm() * generator.chance.uniform());
        if generator.chance.odds(0.4) {
            generator.shift(&mut scenario, first, to - first);
        }
    }
    scales.tidy(&mut scenario);
    scenario.script(laws, Background::Natural(generator.chance.bits()))
}

impl Walker {
    fn density(&self, laws: &Laws, path: &SamplePath) -> Density {
        let mut density = Density::default();
        laws.replay(&path.events, path.end, |_, waits| {
            for wait in waits {
                let cumulative_hazard = wait.hazard.cumulative_hazard(0.0, wait.length);
                if self.minds_absences || laws.processes[wait.process].role != Role::Arrival {
                    density.log_plain -= cumulative_hazard;
                }
                if wait.fired {
                    // Per horizon would do as well: only a change in the number of events shows it.
                    density.log_plain += libm::log(cumulative_hazard / wait.length);
                    density.log_gaps += libm::log(wait.length);
                }
            }
        });
        density
    }
}

/// In the first steps of a walk, widens all the gaps between arrivals, by more each step. Made-up
/// arrivals come in bunches, and one gap at a time would take too long to undo a long one.
fn loosen(generator: &mut ScenarioGenerator, scenario: &mut Scenario, step: usize) -> bool {
    let TimeScales { laws, horizon, finest, .. } = generator.scales;
    let mut random =
        Vec::from_iter(scenario.occurrences.iter_mut().filter(|one| one.is_random(laws)));
    if step >= LOOSENINGS || random.len() < 3 {
        return false;
    }
    let widest = 1.5 * horizon / random.len() as f64;
    let width = finest * libm::pow(widest / finest, step as f64 / (LOOSENINGS - 1) as f64);
    let (first, mut before, mut last) = (random[0].at, random[0].at, random[0].at);
    for occurrence in &mut random[1..] {
        last += (occurrence.at - before).max(laws.ticks(width * generator.chance.uniform()));
        before = std::mem::replace(&mut occurrence.at, last);
    }
    let room = (horizon - laws.span(last - first)).max(0.0);
    if laws.span(first - laws.warmup) > room {
        let earlier = first - laws.warmup - laws.ticks(room * generator.chance.uniform());
        random.iter_mut().for_each(|occurrence| occurrence.at -= earlier);
    }
    true
}

/// Changes a walker's scenario, and tells whether the change was by a factor.
fn propose(generator: &mut ScenarioGenerator, scenario: &mut Scenario, walker: &Walker) -> bool {
    let (scales, end) = (generator.scales, walker.path.end);
    let laws = &scales.laws;
    let scaled = |ticks: Tick, factor: f64| laws.ticks(laws.span(ticks) * factor);
    let occurrences = scenario.occurrences.iter().filter(|occurrence| occurrence.at <= end).count();
    let pick = generator.chance.below(scenario.parameters.len() + occurrences);
    if let Some(variate) = scenario.parameters.get_mut(pick) {
        *variate = generator.nudged(*variate);
        return true;
    }
    let pick = pick - scenario.parameters.len();
    let pair = [pick, generator.chance.below(occurrences)];
    if let [Some(one), Some(other)] = pair.map(|own| scenario.occurrences.get(own))
        && [one, other].iter().all(|own| laws.processes[own.process].has_rate())
        && one.fault != other.fault
        && generator.chance.odds(0.25)
    {
        generator.exchange(scenario, pair);
        return false;
    }
    let first = scenario
        .occurrences
        .iter()
        .find(|occurrence| occurrence.is_random(laws))
        .map(|first| first.at);
    let earlier =
        pick.checked_sub(1).map_or(0, |before| scenario.occurrences[before].at).max(laws.warmup);
    let Some(occurrence) = scenario.occurrences.get_mut(pick) else { return false };
    let (at, is_random, factor) = (occurrence.at, occurrence.is_random(laws), generator.factor());
    let mends = scales.mean_length(occurrence.fault);
    let kind = generator.chance.below(10);
    match (kind, first, mends) {
        _ if !occurrence.draws.is_empty()
            && (!is_random || kind < 3)
            && (mends.is_none() || kind.is_multiple_of(2)) =>
        {
            let draw = generator.chance.below(occurrence.draws.len());
            occurrence.draws[draw].1 = generator.nudged(occurrence.draws[draw].1);
        }
        (.., Some(mean)) if !is_random || kind < 2 => {
            let length = occurrence.length.unwrap_or(end - at);
            let usual = laws.ticks(mean * generator.chance.exponential());
            occurrence.length = Some(if kind == 0 { usual } else { scaled(length, factor) });
        }
        (2..5, Some(first), Some(_)) => {
            // Each repair that is put off costs, so a cascade is likeliest when it is quick.
            let factor = factor.min(1.0 / factor);
            for occurrence in
                scenario.occurrences.iter_mut().filter(|occurrence| occurrence.is_random(laws))
            {
                occurrence.at = first + scaled(occurrence.at - first, factor);
                occurrence.length = occurrence.length.map(|length| scaled(length, factor));
            }
        }
        (0 | 2 | 5, Some(first), _) => {
            let length = if kind == 5 { scales.calm() } else { scales.horizon };
            let to = laws.warmup + laws.ticks(length * generator.chance.uniform());
            generator.shift(scenario, first, to - first);
            return false;
        }
        (3 | 7 | 8, ..) if is_random => {
            let by = generator.jitter();
            if kind == 3 {
                occurrence.at += by
            } else {
                generator.shift(scenario, at, by)
            }
            return false;
        }
        _ if is_random => generator.shift(scenario, at, scaled(at - earlier, factor - 1.0)),
        _ => {}
    }
    true
}
