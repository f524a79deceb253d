//! Noise as a cause: from any burst that violates to about the likeliest one.

use super::occurrences::{Burst, Scenario};
use super::scales::TimeScales;
use crate::experiment::{Experiment, JudgedRun, SamplePath, Stopped};
use crate::faults::{Background, RunId, Script};
use crate::sim::Record;

/// The halvings of the range in which a burst's least strength lies.
const BISECTIONS: usize = 6;
/// The runs at each strength. Each has other noise beside the burst, so that luck counts for little.
const TRIES: usize = 3;

/// The weakest noise that still violates more often than not: the run's own bursts scaled down, or else one burst for
/// each source up to the violation, of whichever length costs least.
pub fn weaken(
    experiment: &mut Experiment,
    scales: &TimeScales,
    path: SamplePath,
) -> Result<SamplePath, Stopped> {
    let laws = &*scales.laws;
    let found = scales.editable(&path);
    let (until, step) = (path.end + laws.clock.tick_of(1), laws.clock.tick_of(1));
    let lengths = std::iter::successors(Some(step), |length| {
        Some(length * 2).filter(|_| *length < until - laws.warmup)
    });
    let boxed = lengths.map(|length| {
        let mut bursts = found.bursts.clone();
        bursts.sort_by_key(|burst| (burst.process, -burst.at));
        bursts.dedup_by_key(|burst| burst.process);
        let at = (until - length).max(laws.warmup);
        Vec::from_iter(bursts.into_iter().map(|burst| Burst { at, until: at + length, ..burst }))
    });
    let shapes = Vec::from_iter(
        [found.bursts.clone()].into_iter().chain(boxed).filter(|shape| !shape.is_empty()),
    );
    // For each shape, the square roots of a cost that is too low and of one that may be enough.
    let mut ranges = vec![[0.0, 2.0 * scales.cost_of(&found.bursts).sqrt()]; shapes.len()];
    let mut best = (f64::INFINITY, path);
    for _ in 0..BISECTIONS {
        let mut scripts = Vec::new();
        for (shape, [low, high]) in shapes.iter().zip(&ranges) {
            let bursts = scales.at_cost(shape.clone(), ((low + high) / 2.0).powi(2));
            let script = Scenario { bursts, ..found.clone() }.script(laws, Background::Alone);
            let run = |index| RunId { seed: experiment.chance.bits(), index };
            scripts.extend((0..TRIES as u64).map(run).map(|run| Script { run, ..script.clone() }));
        }
        let runs = experiment.play(scripts, Record::Judgements)?;
        for (range, runs) in ranges.iter_mut().zip(runs.chunks(TRIES)) {
            let (middle, violating) = (
                (range[0] + range[1]) / 2.0,
                Vec::from_iter(runs.iter().filter(|run| run.violates)),
            );
            let is_enough = 2 * violating.len() > TRIES;
            range[usize::from(is_enough)] = middle;
            // A burst that saturates costs less than was asked for.
            let cost = |run: &&JudgedRun| scales.cost_of(&Scenario::new(laws, &run.path).bursts);
            if let Some(run) = violating
                .iter()
                .max_by(|a, b| cost(a).total_cmp(&cost(b)))
                .filter(|run| is_enough && cost(run) < best.0)
            {
                best = (cost(run), run.path.clone());
            }
        }
    }
    Ok(best.1)
}
