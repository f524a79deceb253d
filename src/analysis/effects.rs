//! Finds faults that change no output, since any verdict on them is empty.

use std::collections::HashMap;
use std::ops::ControlFlow;
use std::sync::Arc;

use crate::clock::{Point, Tick};
use crate::experiment::RunSource;
use crate::faults::{Arrival, Laws, Recovery, RunId, Sampling, Script};
use crate::scenario::inject;
use crate::sim::{Model, Record, RunSeries, Task};
use crate::warning::{Warning, WarningCode};

/// The variates of a drawn size that is forced on: one draw in twenty lies beyond each.
const LARGE: f64 = 3.0;
const SMALL: f64 = 0.05;

/// An effect's expression may read how many channels are down.
const MAX_CHANNELS: u32 = 100;

/// Most faults show within the first points; the others get the whole horizon, up to a limit.
const BRIEF: Point = 200;
const LONGEST: Point = 1_000_000;

/// What is known of each model, however its faults come and go.
#[derive(Default)]
pub struct Effects(HashMap<Vec<u8>, Vec<(usize, Warning)>>);

impl Effects {
    /// The faults among `causes` have been seen to act, whatever the probe finds.
    pub fn warnings(
        &mut self,
        source: &mut RunSource,
        model: &Model,
        causes: &[&String],
    ) -> Vec<Warning> {
        let faults = &model.faults;
        let mut model = model.clone();
        for fault in &mut model.faults {
            (fault.arrival, fault.recovery) = (Arrival::Always, Recovery::Never);
            (fault.when, fault.rate_range, fault.rate_factor) = (None, None, None);
            fault.probability.0 = 0.0;
        }
        let key = postcard::to_stdvec(&model).unwrap_or_default();
        let idle = self.0.entry(key).or_insert_with(|| probe(source, Arc::new(model))).iter();
        idle.filter(|(fault, _)| !causes.contains(&&faults[*fault].name))
            .map(|it| it.1.clone())
            .collect()
    }
}

fn probe(source: &mut RunSource, model: Arc<Model>) -> Vec<(usize, Warning)> {
    let acting: Vec<usize> =
        (0..model.faults.len()).filter(|&fault| !model.faults[fault].targets.is_empty()).collect();
    // An input needs a step for each FMU to reach the last output.
    let last = model.last_point().unwrap_or(0).max(model.fmus.len() as Point + 2);
    let (laws, last) = (model.laws(), last.min(LONGEST));
    let (brief, later) = (last.min(BRIEF), model.clock.tick_of(last / 3));
    let mut suspects = acting.clone();
    // Alone from the start, alone from later on, and where the others have used up all redundancy.
    let trials = [(brief, 0, false), (last, 0, false), (last, later, false), (last, later, true)];
    let trials = trials.into_iter().skip(usize::from(brief == last)).map(|trial| (trial, LARGE));
    let is_drawn = model.faults.iter().any(|fault| !fault.sizes.is_empty());
    for ((last, from, has_company), size) in
        is_drawn.then_some(((brief, 0, false), SMALL)).into_iter().chain(trials)
    {
        if suspects.is_empty() || (has_company && acting.len() == 1) {
            break;
        }
        let common = if has_company { &acting[..] } else { &[] };
        let toggled = suspects.iter().map(|suspect| match has_company {
            true => common.iter().copied().filter(|fault| fault != suspect).collect(),
            false => vec![*suspect],
        });
        let scripts: Vec<Script> = [common.to_vec()]
            .into_iter()
            .chain(toggled)
            .map(|on| script(&laws, &on, from, size))
            .collect();
        let (count, sampling) = (scripts.len() as u64, Sampling::Scripts(scripts));
        let task = Task {
            seed: 0,
            sampling,
            watch: Vec::new(),
            until: Some(last),
            record: Record::Digest,
        };
        let mut ends = Vec::new();
        let ending = source.run(
            &RunSeries { model: Arc::clone(&model), task },
            0..count,
            |_, outcome, _| {
                ends.push((outcome.digest, outcome.last));
                ControlFlow::Continue(())
            },
        );
        if ending.is_err() {
            return Vec::new();
        }
        let mut is_same = ends[1..].iter().map(|end| *end == ends[0]);
        suspects.retain(|_| is_same.next() == Some(true));
    }
    let warning = |fault: usize| {
        let fault = &model.faults[fault];
        let targets: Vec<&str> =
            fault.targets.iter().map(|&at| model.signals[at].name.as_str()).collect();
        let company = if acting.len() > 1 { ", alone or with all other faults" } else { "" };
        let message = format!(
            "fault `{}` changed no output in {} when forced on from the start or from {}{company}. \
             It may act only at one moment or beside certain faults; if not, check that `{}` is \
             the right port, that the effect alters its value, and that the export has not inlined it",
            fault.name,
            model.clock.time_of(last),
            model.clock.seconds(later),
            targets.join("`, `"),
        );
        Warning::new(WarningCode::NoEffect, message)
    };
    suspects.into_iter().map(|fault| (fault, warning(fault))).collect()
}

fn script(laws: &Laws, faults: &[usize], at: Tick, size: f64) -> Script {
    let channels = |&fault: &usize| {
        std::iter::repeat_n((fault, at), laws.faults[fault].count.min(MAX_CHANNELS) as usize)
    };
    inject(laws, RunId::default(), faults.iter().flat_map(channels), Some(size))
}
