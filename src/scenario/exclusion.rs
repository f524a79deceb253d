//! Routes that the known ones hide. A made-up run nearly always violates in the easiest way, so a
//! exclusion takes something from a known route, and keeps other faults active to make up for it.

use super::occurrences::{MEDIAN, Scenario};
use super::scales::TimeScales;
use super::shrink::{Grain, SHRINK_TRIES, Shrunk, shrink};
use crate::clock::{NEVER, Tick};
use crate::experiment::{Experiment, SamplePath, Stopped};
use crate::faults::{Background, Stream};
use crate::sim::Record;

/// The runs of one exclusion. The first few have every helper, and the others some.
const TRIES: usize = 18;
const ALL_OUT: usize = 2;
/// The most occurrences that a helper gets at one attempt, and that all get together.
const MAX_OCCURRENCES: usize = 100;
const MAX_IN_ALL: usize = 1500;
const MIN_ATTEMPTS: usize = 3;

/// A known route, and the fault of which it must do with less.
pub struct Exclusion<'a> {
    pub seed: &'a Scenario,
    pub barred: usize,
}

/// For each exclusion that gets through, a violating run with nothing to spare.
pub fn lay(
    experiment: &mut Experiment,
    scales: &TimeScales,
    exclusions: &[Exclusion],
) -> Result<Vec<Shrunk>, Stopped> {
    let tries =
        exclusions.iter().flat_map(|exclusion| (0..TRIES).map(move |index| (exclusion, index)));
    let (scores, scripts): (Vec<f64>, _) = tries
        .map(|(exclusion, index)| exclusion.try_once(index, scales, &mut experiment.chance))
        .map(|(score, scenario)| (score, scenario.script(&scales.laws, Background::Alone)))
        .unzip();
    let mut runs = scores.into_iter().zip(experiment.play(scripts, Record::Judgements)?);
    let likeliest = |_| {
        let violating = runs.by_ref().take(TRIES).filter(|(_, run)| run.violates);
        violating.max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, run)| run.path)
    };
    let paths: Vec<SamplePath> = exclusions.iter().filter_map(likeliest).collect();
    let routes = shrink(experiment, paths, Grain::Faults, SHRINK_TRIES)?;
    let paths = routes.into_iter().map(|route| route.path).collect();
    shrink(experiment, paths, Grain::RandomOccurrences, SHRINK_TRIES)
}

impl Exclusion<'_> {
    /// A run to play, with a score that is higher for likelier helpers.
    fn try_once(&self, index: usize, scales: &TimeScales, chance: &mut Stream) -> (f64, Scenario) {
        let laws = &*scales.laws;
        let mut scenario = self.seed.clone();
        let occurrences = &mut scenario.occurrences;
        let own = Vec::from_iter(
            (0..occurrences.len()).filter(|&at| occurrences[at].fault == self.barred),
        );
        let first =
            occurrences.iter().find(|occurrence| occurrence.is_random(laws)).map(|first| first.at);
        let gone = occurrences.remove(own[chance.below(own.len())]);
        if chance.odds(0.3) {
            occurrences.retain(|occurrence| occurrence.fault != self.barred);
        }
        let anchor = first.filter(|_| chance.odds(0.5)).unwrap_or(gone.at);
        let lead = scales.finest * chance.log_uniform(0.01, 2.0);

        let mut helpers = scales.arrivals.clone();
        helpers.retain(|&process| scales.fault_of(process) != self.barred);
        if index >= ALL_OUT {
            helpers = likeliest_few(helpers, scales, chance);
        }
        chance.shuffle(&mut helpers);
        // A `when` that reads an FMU takes time to open, so every other try spreads its attempts out.
        let is_slow = laws.sampled().any(|(governed, _)| helpers.contains(&governed.process()));
        let (from, window) = if is_slow && index % 2 == 1 {
            (laws.warmup, scales.horizon)
        } else {
            ((anchor - laws.ticks(lead)).max(laws.warmup), lead.min(scales.finest) / 2.0)
        };
        let turns = attempts(scales, &helpers) * helpers.len();
        let pause = laws.ticks(window / turns.max(1) as f64);
        let room = (MAX_IN_ALL / turns.max(1)).clamp(1, MAX_OCCURRENCES);
        for (turn, &helper) in helpers.iter().cycle().take(turns).enumerate() {
            let times = failures(scales, helper, from + pause * turn as Tick).take(room);
            scenario.occurrences.extend(times.map(|at| scales.occurrence(helper, at)));
        }
        scales.tidy(&mut scenario);
        (helpers.iter().map(|&helper| log_presence(scales, helper)).sum(), scenario)
    }
}

/// Roughly the likeliest few of `helpers`. Some are left out, since a fault can also hinder.
fn likeliest_few(helpers: Vec<usize>, scales: &TimeScales, chance: &mut Stream) -> Vec<usize> {
    let score = |process| (log_presence(scales, process) + 2.0 * chance.exponential(), process);
    let mut ranked = Vec::from_iter(helpers.into_iter().map(score));
    ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
    ranked.truncate(1 + chance.below(ranked.len() * 3 / 2));
    let left_out = [0.0, 0.3][chance.below(2)];
    ranked.into_iter().map(|helper| helper.1).filter(|_| !chance.odds(left_out)).collect()
}

/// How often each helper tries to arrive. A `when` can hold one back until another has come, and a
/// chain of them in the worst order gains one link with each attempt.
fn attempts(scales: &TimeScales, helpers: &[usize]) -> usize {
    let processes = helpers.iter().map(|&helper| &scales.laws.processes[helper]);
    let links = processes.filter(|process| process.is_conditional()).count();
    (links + 1).min(MAX_IN_ALL / helpers.len().max(1)).max(MIN_ATTEMPTS)
}

/// The arrivals that keep every channel of `process` down: at `from`, and whenever a known duration ends.
fn failures(scales: &TimeScales, process: usize, from: Tick) -> impl Iterator<Item = Tick> {
    let (laws, channels) = (&scales.laws, scales.channels(process));
    let length = laws.faults[scales.fault_of(process)].length(|_| MEDIAN).unwrap_or(NEVER);
    let (period, horizon) = (length + channels as Tick, laws.ticks(scales.horizon));
    let next = move |at: &Tick| Some(at + period).filter(|&at| at <= horizon);
    std::iter::successors(Some(from), next).flat_map(move |at| std::iter::repeat_n(at, channels))
}

/// The logarithm of about how likely the fault of `process` is to be active at a given time.
fn log_presence(scales: &TimeScales, process: usize) -> f64 {
    let (laws, fault) = (&scales.laws, scales.fault_of(process));
    let known = laws.faults[fault].length(|_| MEDIAN).map(|length| laws.span(length));
    let share = known.or(scales.mean_length(fault)).map_or(1.0, |length| length / scales.horizon);
    -libm::log1p(1.0 / (scales.expected(process) * share.min(1.0)))
}
