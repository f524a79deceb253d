//! From violating runs to finds, and to the cut sets in them.

use itertools::Itertools;

use super::{Falsifier, Find};
use crate::experiment::{Experiment, SamplePath, Stopped};
use crate::scenario::bursts::weaken;
use crate::scenario::occurrences::Scenario;
use crate::scenario::shrink::{Grain, Shrunk, shrink};
use crate::scenario::substitutes::substitute;
use crate::tuning::{SHRINK_BATCH, SHRINK_BATCHES, SHRINK_TRIES};

impl Falsifier {
    /// Shrinks those of some violating runs that promise most: any with no known cut set, and the
    /// likeliest of the others.
    pub fn examine(
        &mut self,
        experiment: &mut Experiment,
        found: Vec<SamplePath>,
    ) -> Result<(), Stopped> {
        let laws = self.scales.laws.clone();
        if !found.is_empty() && !experiment.subject.model.fmus.is_empty() {
            self.quiet_time = self.quiet_time.max(Some(self.scales.quiet_time(&found)));
        }
        let mut found =
            Vec::from_iter(found.into_iter().map(|path| (self.scales.log_chance(&path), path)));
        found.sort_by(|a, b| b.0.total_cmp(&a.0));
        let mut found =
            Vec::from_iter(found.into_iter().map(|(_, path)| (Scenario::new(&laws, &path), path)));
        let mut has_tried_known = self.cut_sets.known.is_empty();
        for _ in 0..SHRINK_BATCHES {
            let is_novel = |own: &Scenario| {
                self.cut_sets.is_novel(&self.cut_sets.events_of(&self.scales, own))
            };
            let mut batch =
                Vec::from_iter(found.extract_if(.., |own| is_novel(&own.0)).take(SHRINK_BATCH));
            if batch.is_empty() && !std::mem::replace(&mut has_tried_known, true) {
                // Those with more than a known cut set, since the rest could only show its timing.
                let is_bare = |own: &Scenario| {
                    let events = self.cut_sets.events_of(&self.scales, own);
                    self.cut_sets.known.iter().any(|known| known.events.keys().eq(events.keys()))
                };
                // A further fault helps where it lets the others come further apart.
                let chances = Vec::from_iter(found.iter().map(|(scenario, path)| {
                    (!is_bare(scenario)).then(|| self.scales.log_chance_as_timed(path, 0.0))
                }));
                let best =
                    chances.iter().flatten().copied().k_largest_by(SHRINK_BATCH, f64::total_cmp);
                let (least, mut chances) = (best.last(), chances.iter());
                let is_among_best =
                    |_: &mut _| chances.next().is_some_and(|own| own.is_some() && *own >= least);
                batch.extend(found.extract_if(.., is_among_best).take(SHRINK_BATCH));
                batch.extend(found.drain(..found.len().min(SHRINK_BATCH)));
            }
            let paths = batch.into_iter().map(|own| own.1).collect();
            for siblings in self.take_in(experiment, paths)? {
                found.splice(
                    ..0,
                    siblings.into_iter().map(|path| (Scenario::new(&laws, &path), path)),
                );
            }
        }
        Ok(())
    }

    /// Shrinks violating runs to finds. For each new cut set, it returns the violations in which
    /// another fault has taken a place.
    pub fn take_in(
        &mut self,
        experiment: &mut Experiment,
        paths: Vec<SamplePath>,
    ) -> Result<Vec<Vec<SamplePath>>, Stopped> {
        let has_background = self.cut_sets.need_background();
        let grain = if has_background { Grain::AmongOthers } else { Grain::Likeliest };
        let mut shrunk = shrink(experiment, paths, grain, SHRINK_TRIES)?;
        shrunk.sort_by_key(|own| own.scenario.occurrences.len());
        let mut keep = |Shrunk { mut scenario, path, .. }| {
            self.scales.open_up(&mut scenario);
            self.keep(experiment, scenario, path)
        };
        let fresh = Vec::from_iter(shrunk.into_iter().map(&mut keep));
        let Self { scales, cut_sets, substitutions_left, .. } = self;
        let siblings = |path: Result<SamplePath, Stopped>| match path? {
            // A substitute is played alone, and any would then violate.
            _ if has_background => Ok(Vec::new()),
            path => substitute(experiment, scales, cut_sets, &path, substitutions_left),
        };
        fresh.into_iter().filter_map(Result::transpose).map(siblings).collect()
    }

    /// Adds a shrunk run to the finds, and returns it if its cut set is new.
    fn keep(
        &mut self,
        experiment: &mut Experiment,
        mut scenario: Scenario,
        mut path: SamplePath,
    ) -> Result<Option<SamplePath>, Stopped> {
        if !scenario.bursts.is_empty() {
            // That takes many runs, so a cut set gets it once in a search.
            let events = self.cut_sets.events_of(&self.scales, &scenario);
            if self.finds.iter().any(|find| self.cut_sets.known[find.cut_set].events == events) {
                return Ok(None);
            }
            path = weaken(experiment, &self.scales, path)?;
            scenario = self.scales.editable(&path);
        }
        let known = self.cut_sets.known.len();
        let cut_set = self.cut_sets.place(self.cut_sets.events_of(&self.scales, &scenario));
        self.finds.push(Find { path: path.clone(), cut_set });
        if cut_set < known {
            return Ok(None);
        }
        self.parents.clear();
        self.minimal.push(scenario);
        Ok(Some(path))
    }
}
