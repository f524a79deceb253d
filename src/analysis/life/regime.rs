//! A stretch of a life in which every mission has the same chances: of each kind, and each ending.

use std::collections::BTreeMap;

use libm::{exp, expm1, log1p};
use smallvec::SmallVec;

use super::missions::{Faults, MissionEnding, MissionStart, Missions};
use super::parts::Parts;

/// Which figure a life is followed for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum LifeFigure {
    /// The first violation ends it.
    Probability,
    /// Violations change nothing, and each counts as a share of the missions.
    Pfd,
}

/// All on which the chances of a mission depend.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Regime {
    pub start: MissionStart,
    /// The faults of which some channel is down and not yet detected.
    pub latent: Faults,
    /// Where anything wears: the piece of the life, and when each mended channel was last new.
    pub piece: u64,
    pub renewals: SmallVec<[(usize, u64); 1]>,
}

/// How many faults arrive in a mission of a regime.
pub struct ArrivalOdds<'a> {
    parts: &'a Parts,
    /// For each fault: its channels that can fail, and the odds of one.
    channels: Vec<(f64, f64)>,
    /// For each fault, the odds of all later ones together.
    later: Vec<f64>,
    /// That none arrives.
    pub calm: f64,
}

/// The chances of one mission, as far as its kinds have been simulated.
#[derive(Default)]
pub struct Prospects {
    pub kinds: Vec<(usize, f64)>,
    /// A kind and an ending that lead to another regime, with their chance.
    pub exits: Vec<(usize, usize, f64)>,
    pub violation: f64,
    /// That it is of a kind that has not been simulated.
    pub unknown: f64,
    /// That the next mission is not of this regime, or is not followed.
    pub leaving: f64,
}

impl Regime {
    /// For each channel of `fault` that has been mended, when; and then 0 for all others that are
    /// up. Each comes with how many they are, and with the hazard of one.
    pub fn hazards(&self, parts: &Parts, fault: usize) -> SmallVec<[(u64, f64, f64); 2]> {
        let (part, length) = (&parts.all[fault], parts.wear_piece.unwrap_or(1.0));
        let is_down = |own: usize| self.start.down.iter().filter(move |channel| channel.0 == own);
        if part.causes.iter().any(|&cause| is_down(cause).next().is_some()) {
            return SmallVec::new();
        }
        let from = self.piece as f64 * length;
        let to = (from + length).min(parts.missions);
        let group = |new: u64, count: usize| {
            (new, count as f64, part.hazard(from - new as f64, to - new as f64))
        };
        let renewed = self.renewals.iter().filter(|own| own.0 == fault);
        let others = part.count as usize - is_down(fault).count() - renewed.clone().count();
        renewed.map(|own| group(own.1, 1)).chain([group(0, others)]).collect()
    }

    fn is_left_by(&self, ending: &MissionEnding) -> bool {
        !ending.arrived.is_empty()
            || ending.detected.iter().any(|fault| self.latent.contains(fault))
    }
}

impl<'a> ArrivalOdds<'a> {
    pub fn new(parts: &'a Parts, regime: &Regime) -> Self {
        let (mut channels, mut total) = (Vec::with_capacity(parts.all.len()), 0.0);
        for (fault, part) in parts.all.iter().enumerate() {
            let groups = regime.hazards(parts, fault);
            let (up, sum) =
                groups.iter().fold((0.0, 0.0), |(up, sum), own| (up + own.1, sum + own.1 * own.2));
            channels.push((up, if up > 0.0 { part.odds(sum / up) } else { 0.0 }));
            total += sum;
        }
        let mut later = vec![0.0; channels.len() + 1];
        for (fault, (up, odds)) in channels.iter().enumerate().rev() {
            later[fault] = later[fault + 1] + up * odds;
        }
        Self { parts, channels, later, calm: exp(-total) }
    }

    /// The chance of `arriving` and `fault`, over that of `arriving` alone.
    fn ratio(&self, arriving: &[usize], fault: usize) -> f64 {
        let before = arriving.iter().filter(|&&own| own == fault).count() as f64;
        let (up, odds) = self.channels[fault];
        let left = if self.parts.all[fault].stays { (up - before).max(0.0) } else { up };
        left * odds / (before + 1.0)
    }

    /// At least the chance of all kinds below `arriving` in its tree, over its own.
    pub fn below(&self, arriving: &[usize]) -> f64 {
        expm1(
            arriving
                .last()
                .map_or(self.later[0], |&last| self.ratio(arriving, last) + self.later[last + 1]),
        )
    }

    /// Each fault that can be added to `arriving`, with its [`Self::ratio`], and with at least the
    /// chance of that kind and of those below it, over that of `arriving`.
    pub fn additions(&self, arriving: &[usize]) -> impl Iterator<Item = (usize, f64, f64)> {
        let faults = arriving.last().copied().unwrap_or(0)..self.channels.len();
        let possible =
            faults.map(|fault| (fault, self.ratio(arriving, fault))).filter(|own| own.1 > 0.0);
        possible.map(|(fault, ratio)| (fault, ratio, ratio * exp(ratio + self.later[fault + 1])))
    }
}

impl Prospects {
    /// None unless a mission with no arrival has been simulated.
    pub fn new(
        missions: &Missions,
        odds: &ArrivalOdds,
        regime: &Regime,
        figure: LifeFigure,
    ) -> Option<Self> {
        let root = missions.root(&regime.start).filter(|&root| missions.kinds[root].runs > 0)?;
        let (mut prospects, mut pending) = (Self::default(), vec![(root, odds.calm)]);
        while let Some((index, chance)) = pending.pop() {
            let kind = &missions.kinds[index];
            prospects.kinds.push((index, chance));
            for (place, ending) in kind.endings.iter().enumerate() {
                let chance = chance * ending.runs.len() as f64 / f64::from(kind.runs);
                prospects.violation += if ending.violates { chance } else { 0.0 };
                if ending.violates && figure == LifeFigure::Probability {
                    prospects.leaving += chance;
                } else if regime.is_left_by(ending) {
                    prospects.exits.push((index, place, chance));
                    prospects.leaving += chance;
                }
            }
            if kind.children.is_empty() {
                prospects.unknown += chance * odds.below(&kind.arriving);
                continue;
            }
            for (fault, ratio, with_rest) in odds.additions(&kind.arriving) {
                let child = kind.children.binary_search_by_key(&fault, |child| child.0).ok();
                match child
                    .map(|place| kind.children[place].1)
                    .filter(|&child| missions.kinds[child].runs > 0)
                {
                    Some(child) => pending.push((child, chance * ratio)),
                    None => prospects.unknown += chance * with_rest,
                }
            }
        }
        prospects.leaving = prospects.leaving.min(1.0);
        Some(prospects)
    }

    /// That the regime ends within so many `missions`.
    pub fn left_within(&self, missions: f64) -> f64 {
        -expm1(missions * log1p(-self.leaving))
    }

    /// How many of the next `missions` to expect in this regime.
    pub fn exposure(&self, missions: f64) -> f64 {
        if self.leaving > 0.0 { self.left_within(missions) / self.leaving } else { missions }
    }

    /// The missions that pass before the one that ends the regime, at the `share`-th quantile,
    /// given that one of the next `missions` does.
    pub fn wait(&self, missions: f64, share: f64) -> f64 {
        let wait = log1p(-share * self.left_within(missions)) / log1p(-self.leaving);
        wait.floor().clamp(0.0, missions - 1.0)
    }
}

/// Values by their regime, in an order that does not depend on the machine.
pub type ByRegime<T> = BTreeMap<Regime, T>;
