//! Turns the finds of the search into failure modes, each with its first components.

use std::collections::HashSet;

use indexmap::IndexSet;

use super::history::WeightedRuns;
use super::modes::{FailureMode, ModeStanding};
use super::proposals::Fitter;
use super::{Learner, arrivals, pulses};
use crate::experiment::{Experiment, SamplePath, Stopped};
use crate::faults::{Groups, Pulse, PulseSegment, Stream};
use crate::scenario::{Falsifier, Find};
use crate::tuning::*;

impl Learner {
    /// Makes modes of the finds that could matter and that no mode covers, and tells if there were any.
    pub(super) fn take_up_finds(&mut self, experiment: &mut Experiment) -> Result<bool, Stopped> {
        let mixture = self.history.mixture(&self.shares(false));
        let (laws, Falsifier { scales, cut_sets, finds, .. }) =
            (&self.subject.laws, &mut self.falsifier);
        let events = |find: &Find| &cut_sets.known[find.cut_set].events;
        let bound = |find: &Find| cut_sets.log_bound(scales, events(find));
        let is_neglected = |Find { path, .. }: &Find| {
            mixture.log_weight(laws, path.run, &path.events, path.end)
                > libm::log(NEGLECTED * self.estimate)
        };
        finds.sort_by(|a, b| bound(b).total_cmp(&bound(a)));
        // The least likely cut sets are left alone only if they cannot matter even all together.
        let (mut left_alone, mut mass) = (HashSet::new(), 0.0);
        let mut is_negligible = |find: &mut Find| {
            mass += if left_alone.insert(find.cut_set) { libm::exp(bound(find)) } else { 0.0 };
            mass <= NEGLIGIBLE * self.estimate
        };
        while finds.pop_if(&mut is_negligible).is_some() {}
        let (mut chosen, mut later): (Vec<Vec<Find>>, _) = (Vec::new(), Vec::new());
        for find in finds.drain(..) {
            let is_alike = |other: &Find| events(other).keys().eq(events(&find).keys());
            let is_new = self.modes.len() + chosen.len() < FREE_MODES
                && !self.modes.iter().any(|mode| is_alike(&mode.find));
            let is_full =
                chosen.len() >= if self.modes.is_empty() { FREE_MODES } else { MAX_NEW_MODES };
            match chosen.iter_mut().find(|group| is_alike(&group[0])) {
                Some(group) => group.push(find),
                None if !is_new && !self.modes.is_empty() && !is_neglected(&find) => {}
                None if is_full => later.push(find),
                None => chosen.push(vec![find]),
            }
        }
        *finds = later;

        let [fewest, most] = WALKERS_PER_MODE;
        let walkers =
            (((WALKERS / chosen.len().max(1)).min(most) as f64 * self.effort) as usize).max(fewest);
        let starts = Vec::from_iter(
            chosen.iter().map(|group| Vec::from_iter(group.iter().map(|find| &find.path))),
        );
        let clouds = self.falsifier.spread(experiment, &starts, walkers)?;
        for (group, cloud) in chosen.iter().zip(clouds) {
            self.add_mode(group[0].clone(), cloud, walkers, &mut experiment.chance);
        }
        Ok(!chosen.is_empty())
    }

    pub(super) fn add_mode(
        &mut self,
        find: Find,
        cloud: Vec<SamplePath>,
        walkers: usize,
        chance: &mut Stream,
    ) {
        let laws = &self.subject.laws;
        let segments = pulses::of_bursts(laws, &find.path);
        let (has_noise, runs) =
            (!segments.is_empty(), cloud.iter().map(|path| (path, 1.0)).collect());
        let pulse = self.pulse(&find, segments, &runs);
        let mut fitter = self.fitter(&[&find], chance);
        let mut guides = fitter.guides(&cloud, walkers, pulse);
        let Falsifier { scales, cut_sets, .. } = &self.falsifier;
        let events = &cut_sets.known[find.cut_set].events;
        let needed =
            Vec::from_iter(self.faults_of(&find).into_iter().zip(events.values().copied()));
        let occurrences =
            scales.editable(&find.path).occurrences.into_iter().filter(|own| own.is_random(laws));
        let in_turn =
            Vec::from_iter(IndexSet::<usize>::from_iter(occurrences.map(|own| own.fault)));
        let arrival = |fault: &usize| &laws.processes[laws.faults[*fault].arrival];
        if in_turn.iter().any(|own| arrival(own).is_conditional())
            && in_turn.iter().all(|own| arrival(own).is_random())
        {
            guides.push(arrivals::cascade(scales, fitter.groups.clone(), &in_turn));
        }
        if needed.len() == events.len() {
            guides.push(arrivals::given_arrivals(scales, fitter.groups, &needed));
        }
        let log_bound = cut_sets.log_bound(scales, events);
        // Beside a mode of the same faults, only the timing can be new. For frequent faults, which
        // are sure to come, all the chance lies in that.
        let is_alike =
            |own: &FailureMode| cut_sets.known[own.find.cut_set].events.keys().eq(events.keys());
        let least_timed = if self.modes.iter().any(is_alike) { FREQUENT } else { f64::INFINITY };
        let log_chance = cloud
            .iter()
            .map(|path| scales.log_chance_as_timed(path, least_timed))
            .fold(f64::NEG_INFINITY, f64::max);
        let (guides, standing) = (self.history.enlist(laws, guides), ModeStanding::default());
        self.modes.push(FailureMode {
            find,
            cloud,
            walkers,
            log_chance,
            log_bound,
            has_noise,
            guides,
            fitted: None,
            rounds: 0,
            standing,
        });
    }

    /// For each fault of a find's cut set, those that can stand in for it.
    pub(super) fn faults_of(&self, find: &Find) -> Vec<Vec<usize>> {
        let cut_sets = &self.falsifier.cut_sets;
        cut_sets.known[find.cut_set]
            .events
            .keys()
            .filter_map(|event| Some(cut_sets.members(event.fault()?)))
            .collect()
    }

    pub(super) fn pulse(
        &self,
        find: &Find,
        segments: Vec<PulseSegment>,
        runs: &WeightedRuns,
    ) -> Option<Pulse> {
        let (laws, horizon) = (&self.subject.laws, self.falsifier.scales.horizon as i128);
        let single = self.faults_of(find).into_iter().filter(|class| class.len() == 1).flatten();
        pulses::placed(laws, segments, runs, &Vec::from_iter(single), horizon)
    }

    /// Faults that have no part in `finds` share their multipliers, if they are many.
    pub(super) fn fitter<'a>(&'a self, finds: &[&Find], chance: &'a mut Stream) -> Fitter<'a> {
        let (laws, mut classes) = (&*self.subject.laws, self.falsifier.cut_sets.classes.clone());
        let mut has_part =
            vec![finds.is_empty() && laws.faults.len() < 4 * MIN_BYSTANDERS; laws.faults.len()];
        finds
            .iter()
            .flat_map(|find| self.faults_of(find))
            .flatten()
            .for_each(|fault| has_part[fault] = true);
        classes.retain(|class| has_part[class[0]]);
        let is_bystander =
            |fault: &usize| !has_part[*fault] && self.falsifier.scales.expected_of(*fault) > 0.0;
        let bystanders = Some(Vec::from_iter((0..laws.faults.len()).filter(is_bystander)))
            .filter(|own| own.len() >= MIN_BYSTANDERS);
        Fitter { laws, groups: Groups::new(laws, classes, &bystanders.unwrap_or_default()), chance }
    }
}
