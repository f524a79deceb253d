//! What lies behind the figures of a life: its cut sets, an example, and what it takes for granted.

use std::collections::BTreeMap;

use itertools::Itertools;

use super::effort::Stakes;
use super::missions::{Faults, MissionKind, Missions};
use super::parts::{Part, Parts};
use super::regime::LifeFigure;
use crate::analysis::life_figures::LifeCutSet;
use crate::faults::{Background, Change, Effect, Event, Laws, Role, Script};
use crate::scenario::inject;
use crate::study::Design;

/// The faults that are down at a mission's start, and those that arrive, whatever they have drawn.
type Combination = [Faults; 2];

/// The runs of each combination, and those of them that violate.
struct Blame(BTreeMap<Combination, [f64; 2]>);

fn combination(kind: &MissionKind) -> Combination {
    [kind.start.down.iter().map(|channel| channel.0).collect(), kind.arriving.clone()]
}

impl Blame {
    fn new(missions: &Missions) -> Self {
        let mut tallies = BTreeMap::<_, [f64; 2]>::new();
        for kind in missions.kinds.iter().filter(|kind| kind.runs > 0) {
            let [runs, violations] = tallies.entry(combination(kind)).or_default();
            (*runs, *violations) =
                (*runs + f64::from(kind.runs), *violations + kind.violations() as f64);
        }
        Self(tallies)
    }

    /// A fault is spared if the combination violates at least about half as often without it.
    fn culprits(&self, own: Combination) -> Combination {
        let [runs, violations] = self.0[&own];
        let without = |(side, place): (usize, usize)| {
            let mut smaller = own.clone();
            smaller[side].remove(place);
            let share = self.0.get(&smaller).map(|[runs, violations]| violations / runs)?;
            (share > 0.0 && violations <= 2.0 * runs * share + 3.0).then_some((smaller, share))
        };
        let places = (0..2).flat_map(|side| (0..own[side].len()).map(move |place| (side, place)));
        let best = places.filter_map(without).max_by(|one, other| one.1.total_cmp(&other.1));
        best.map_or(own, |(smaller, _)| self.culprits(smaller))
    }
}

/// Each kind that violates, with its violating missions in a life and those that begin with a latent fault.
fn violating<'a>(
    missions: &'a Missions,
    stakes: &Stakes,
) -> impl Iterator<Item = (&'a MissionKind, f64, f64)> {
    let both = missions
        .kinds
        .iter()
        .zip(&stakes.kinds)
        .filter(|own| own.0.violations() > 0 && own.1.missions > 0.0);
    both.map(|(kind, stake)| {
        let share = kind.violations() as f64 / f64::from(kind.runs);
        (kind, stake.missions * share, stake.latent * share)
    })
}

/// The stakes are those of the probability, and those of the PFD.
pub fn cut_sets(
    missions: &Missions,
    parts: &Parts,
    [first, all]: [&Stakes; 2],
    hours: f64,
) -> Vec<LifeCutSet> {
    let (blame, mut sums) = (Blame::new(missions), BTreeMap::<Vec<String>, [f64; 3]>::new());
    for (stakes, figure) in [(first, LifeFigure::Probability), (all, LifeFigure::Pfd)] {
        for (kind, violations, latent) in violating(missions, stakes) {
            let culprits = blame.culprits(combination(kind));
            let names = culprits
                .iter()
                .flatten()
                .map(|&fault| missions.injector.model.faults[fault].name.clone());
            let [probability, with_latent, pfd] = sums.entry(names.sorted().collect()).or_default();
            if figure == LifeFigure::Pfd {
                *pfd += violations * figure.worth(parts);
            } else {
                *probability += violations;
                *with_latent += if culprits[0].is_empty() { 0.0 } else { latent };
            }
        }
    }
    let cut_set = |(faults, [probability, latent, pfd]): (_, [f64; 3])| LifeCutSet {
        faults,
        per_hour: probability / hours,
        pfd,
        latent_share: if probability > 0.0 { latent / probability } else { 0.0 },
    };
    sums.into_iter()
        .map(cut_set)
        .sorted_by(|one, other| other.per_hour.total_cmp(&one.per_hour))
        .collect()
}

/// A violating run of the faults that add most.
pub fn example(missions: &Missions, parts: &Parts, stakes: &Stakes) -> Option<Script> {
    let faults = |kind| combination(kind).into_iter().flatten().sorted().collect::<Faults>();
    let mut sums = BTreeMap::<Faults, f64>::new();
    for (kind, violations, _) in violating(missions, stakes) {
        *sums.entry(faults(kind)).or_default() += violations;
    }
    let (kind, ..) = violating(missions, stakes).max_by(|one, other| {
        sums[&faults(one.0)].total_cmp(&sums[&faults(other.0)]).then(one.1.total_cmp(&other.1))
    })?;
    let (run, _) = kind.endings.iter().find(|ending| ending.violates)?.runs[0];
    Some(missions.script(parts, kind, run))
}

/// A mission as a run of the design itself. There, a fault with a rate cannot come before the end of
/// the warm-up, so that is when the latent ones come.
pub fn as_run(script: &Script, from: &Laws, to: &Laws) -> Script {
    let time = |event: &Event| match from.processes[event.process].fault {
        Some(fault) if to.processes[to.faults[fault].arrival].has_rate() => event.at.max(to.warmup),
        _ => event.at,
    };
    let (arrivals, draws): (Vec<&Event>, Vec<_>) =
        script.events.iter().partition(|event| from.processes[event.process].role == Role::Arrival);
    let arrivals = arrivals
        .into_iter()
        .filter_map(|event| Some((from.processes[event.process].fault?, time(event))));
    let draws = draws
        .into_iter()
        .filter(|event| matches!(event.change, Change::Drawn(_)))
        .filter_map(|event| {
            let process = to
                .processes
                .iter()
                .position(|own| own.name == from.processes[event.process].name)?;
            Some(Event { at: time(event), process, change: event.change })
        });
    let events =
        draws.chain(inject(to, script.run, arrivals, None).events).sorted_by_key(|event| event.at);
    Script { events: events.collect(), background: Background::Alone, ..*script }
}

pub fn assumptions(design: &Design, parts: &Parts) -> Vec<String> {
    let faults = || design.model.faults.iter().zip(&parts.all);
    let lasting = || faults().filter(|(_, part)| part.stays && part.rate + part.initial > 0.0);
    let any = |test: fn(&Part) -> bool| lasting().any(|(_, part)| test(part));
    let freezes = lasting().any(|(fault, _)| matches!(fault.effect, Some(Effect::Freeze)));
    let all = [
        (
            true,
            "Each mission is one run from the model's start state. Only faults carry over from one to the next.",
        ),
        (true, "A fault that stays is active from the start of each later mission."),
        (
            any(|part| part.is_detectable),
            "A detected fault is mended `mend_after` later, or else before the next mission. The system stays in use until then.",
        ),
        (
            any(|part| part.proof_test.is_some()),
            "A proof test takes no time, and what it finds is mended at once. What it cannot find stays for life, unless it is detected.",
        ),
        (
            any(|part| part.wears()),
            "A channel that is mended is as new. The others keep their age.",
        ),
        (
            any(|part| part.is_drawn),
            "The drawn size of a fault lasts for as long as the fault stays.",
        ),
        (parts.has_drawn_parameters, "Drawn parameters are drawn once in a life."),
        (parts.is_noisy, "Noise and random values are drawn anew in each mission."),
        (
            freezes,
            "A frozen signal holds its first value of each later mission, and not the one at which it froze.",
        ),
    ];
    all.into_iter().filter(|(applies, _)| *applies).map(|(_, text)| text.into()).collect()
}
