//! Which faults can take the place of another in a violating run.
//!
//! Many that take the same places form a class, and are learned as one. The others give the cut sets
//! next to a known one, at a run each.

use std::collections::BTreeMap;

use super::cut_sets::{CutSets, includes};
use super::scales::TimeScales;
use crate::experiment::{Experiment, SamplePath, Stopped};
use crate::faults::Background;
use crate::sim::Record;
use crate::tuning::MIN_CLASS;

/// Adds classes to `cut_sets`, and returns the violating runs that no class covers. It spends runs
/// out of `allowance`.
pub fn substitute(
    experiment: &mut Experiment,
    scales: &TimeScales,
    cut_sets: &mut CutSets,
    path: &SamplePath,
    allowance: &mut usize,
) -> Result<Vec<SamplePath>, Stopped> {
    let (laws, scenario) = (&*scales.laws, scales.editable(path));
    let is_single = |fault: &usize| cut_sets.members(*fault).len() == 1;
    let (own, events) = (scenario.random_faults(laws), cut_sets.events_of(scales, &scenario));
    let mut others = scales.arrivals.clone();
    others.dedup_by_key(|process| scales.fault_of(*process));
    others.retain(|&process| {
        is_single(&scales.fault_of(process)) && !own.contains(&scales.fault_of(process))
    });

    let mut tries = Vec::new();
    for &fault in own.iter().filter(|fault| is_single(fault)).take(*allowance / others.len().max(1))
    {
        for &process in &others {
            let mut changed = scenario.clone();
            for occurrence in changed.occurrences.iter_mut().filter(|own| own.fault == fault) {
                let mut other = scales.occurrence(process, occurrence.at);
                other.draws.iter_mut().zip(&occurrence.draws).for_each(|(new, old)| new.1 = old.1);
                other.length =
                    occurrence.length.filter(|_| scales.mean_length(other.fault).is_some());
                *occurrence = other;
            }
            // A fault that completes a smaller cut set violates in any place, and shows nothing.
            let now = cut_sets.events_of(scales, &changed);
            let mut smaller =
                cut_sets.known.iter().filter(|known| known.events.len() < events.len());
            if !smaller
                .any(|known| includes(&now, &known.events) && !includes(&events, &known.events))
            {
                tries.push((
                    (fault, scales.fault_of(process)),
                    changed.script(laws, Background::Alone),
                ));
            }
        }
    }
    *allowance -= tries.len();
    let (pairs, scripts): (Vec<(usize, usize)>, _) = tries.into_iter().unzip();
    let runs = pairs.into_iter().zip(experiment.play(scripts, Record::Judgements)?);
    let mut violating = Vec::from_iter(runs.filter(|(_, run)| run.violates));

    let (mut places, mut alike) =
        (BTreeMap::<_, Vec<usize>>::new(), BTreeMap::<_, Vec<usize>>::new());
    violating.iter().for_each(|&((fault, other), _)| places.entry(other).or_default().push(fault));
    for (other, mut faults) in places {
        // With fewer channels, it may need fewer occurrences than it was given.
        faults.retain(|&fault| laws.faults[fault].count == laws.faults[other].count);
        alike.entry(faults).or_default().push(other);
    }
    let mut alike = Vec::from_iter(alike);
    alike.sort_by_key(|(_, others)| std::cmp::Reverse(others.len()));
    for (mut class, others) in alike {
        class.retain(|&fault| cut_sets.members(fault).len() == 1);
        let Some((_, example)) =
            violating.iter().find(|own| class.contains(&own.0.0) && own.0.1 == others[0])
        else {
            continue;
        };
        if others.len() + 1 >= MIN_CLASS
            && !(own.len() > 1 && violates_alone(experiment, scales, &example.path, others[0])?)
        {
            cut_sets.add_class([class, others].concat());
        }
    }
    violating.retain(|&((fault, other), _)| cut_sets.name(fault) != cut_sets.name(other));
    Ok(violating.into_iter().map(|(_, run)| run.path).collect())
}

/// Whether `fault` needs none of the other faults of a run, and so would take any place.
fn violates_alone(
    experiment: &mut Experiment,
    scales: &TimeScales,
    path: &SamplePath,
    fault: usize,
) -> Result<bool, Stopped> {
    let mut scenario = scales.editable(path);
    scenario.occurrences.retain(|own| own.fault == fault || !own.is_random(&scales.laws));
    let runs = experiment
        .play(vec![scenario.script(&scales.laws, Background::Alone)], Record::Judgements)?;
    Ok(runs.iter().any(|run| run.violates))
}
