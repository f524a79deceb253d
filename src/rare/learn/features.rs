//! The features that a fit may split on.

use crate::experiment::SamplePath;
use crate::faults::{Feature, Groups, Laws, Overlap, Role};

/// The faults whose own times are features. The others show only in the totals and by their load.
const MAX_TIMED_FAULTS: usize = 6;

/// Those that can vary, the more general first, since the first wins a tie.
pub fn features(laws: &Laws, groups: &Groups, runs: &[(&SamplePath, f64)]) -> Vec<Feature> {
    let mut presence = vec![0.0; laws.faults.len()];
    for (path, weight) in runs {
        let mut faults: Vec<usize> =
            path.events.iter().filter_map(|event| laws.processes[event.process].fault).collect();
        faults.sort_unstable();
        faults.dedup();
        faults.into_iter().for_each(|fault| presence[fault] += weight);
    }
    let mut present: Vec<usize> = (0..presence.len()).filter(|&f| presence[f] > 0.0).collect();
    present.sort_by(|&a, &b| presence[b].total_cmp(&presence[a]));

    let mut features = vec![Feature::Variate, Feature::Elapsed];
    let mut sizes = vec![0; groups.first.len()];
    groups.of.iter().for_each(|&group| sizes[group] += 1);
    let is_pooled = |fault: usize| sizes[groups.of[laws.faults[fault].arrival]] > 1;
    let subjects = present.iter().copied().filter(|&fault| !is_pooled(fault)).map(Some);
    for (rank, of) in (present.len() > 1 || groups.has_pools())
        .then_some(None)
        .into_iter()
        .chain(subjects)
        .enumerate()
    {
        let members = || present.iter().filter(|&&fault| of.is_none_or(|own| own == fault));
        let has_term = members().any(|&fault| laws.faults[fault].length(|_| 1.0).is_some());
        let ends = has_term || members().any(|&fault| laws.faults[fault].recovery.is_some());
        features.push(Feature::Load(of));
        features.extend(ends.then_some(Feature::Arrivals(of)));
        if rank <= MAX_TIMED_FAULTS {
            features.push(Feature::SinceArrival(of));
            features.extend(ends.then_some(Feature::SinceRecovery(of)));
            features.extend(has_term.then_some(Feature::BeforeEnd(of)));
            let piles_up =
                |&fault: &usize| has_term && laws.faults[fault].overlap != Overlap::Ignore;
            features.extend(of.filter(piles_up).map(Feature::BeforeClear));
            if let Some(fault) = of.filter(|&fault| laws.faults[fault].is_brief) {
                let memories = 0..Feature::MEMORIES.len();
                features.extend(memories.map(|memory| Feature::Sightings { fault, memory }));
            }
        }
    }
    features.extend(present.iter().any(|&own| laws.faults[own].is_brief).then_some(Feature::Phase));
    let classes = (0..groups.classes.len())
        .flat_map(|class| [Feature::ClassLoad(class), Feature::ClassArrivals(class)]);
    features.extend(classes);
    let draws = groups
        .first
        .iter()
        .copied()
        .filter(|&own| laws.processes[own].role == Role::Draw && sizes[groups.of[own]] == 1);
    features.extend(draws.map(Feature::Drawn));
    features
}
