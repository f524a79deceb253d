//! One weighted life, as it stands at the start of a mission.

use std::cmp::Ordering;

use itertools::Itertools;
use smallvec::SmallVec;

use super::missions::{DrawId, MissionEnding, MissionStart};
use super::parts::Parts;
use super::regime::Regime;
use crate::faults::Stream;

/// Takes up the rounding error of a time that is a whole number of missions.
const SLACK: f64 = 1e-6;

/// For so many pieces of the life a mended channel keeps its exact age, since its hazard then changes fastest.
const PIECES_OF_EXACT_AGE: f64 = 2.0;

#[derive(Clone, Default)]
pub struct Particle {
    /// Replicas are followed independently, and their spread gives the error.
    pub replica: usize,
    pub weight: f64,
    /// The missions that are over.
    pub time: f64,
    pub parameters: DrawId,
    /// In the order of their faults and draws.
    pub down: SmallVec<[DownChannel; 2]>,
    /// For each channel that wears, has been mended and is up: when it was new. In rising order.
    renewals: SmallVec<[(usize, u64); 1]>,
}

#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub struct DownChannel {
    pub fault: usize,
    draw: DrawId,
    is_detected: bool,
    /// The first mission that is without it.
    until: f64,
}

impl Particle {
    /// Those that differ only in weight have the same future, and become one.
    pub fn merged(mut all: Vec<Self>) -> Vec<Self> {
        all.sort_by(|one, other| one.compare_state(other));
        all.dedup_by(|later, kept| {
            let is_alike = later.compare_state(kept).is_eq();
            kept.weight += if is_alike { later.weight } else { 0.0 };
            is_alike
        });
        all
    }

    fn compare_state(&self, other: &Self) -> Ordering {
        let [one, other] = [self, other]
            .map(|own| (own.replica, own.time, own.parameters, &own.down, &own.renewals));
        one.partial_cmp(&other).expect("no time is NaN")
    }

    /// The piece of the life that it is in; always 0 where nothing wears.
    pub fn piece(&self, parts: &Parts) -> u64 {
        parts.wear_piece.map_or(0, |length| (self.time / length) as u64)
    }

    pub fn regime(&self, parts: &Parts) -> Regime {
        let down = self.down.iter().map(|channel| (channel.fault, channel.draw)).collect();
        let latent = self.down.iter().filter(|channel| !channel.is_detected);
        Regime {
            start: MissionStart { parameters: self.parameters, down },
            latent: latent.map(|channel| channel.fault).dedup().collect(),
            piece: self.piece(parts),
            renewals: self.renewals.clone(),
        }
    }

    /// The missions until its regime ends by the calendar.
    pub fn stay(&self, parts: &Parts) -> f64 {
        let piece = parts.wear_piece.map(|length| ((self.time / length).floor() + 1.0) * length);
        let ends = self.down.iter().map(|channel| channel.until).chain(piece);
        ends.fold(parts.missions, f64::min) - self.time
    }

    /// Moves on to mission `time`, and mends what is due by then.
    pub fn advance(&mut self, parts: &Parts, time: f64) {
        self.time = time;
        self.down.retain(|channel| {
            let is_mended = channel.until <= time;
            if is_mended && parts.all[channel.fault].wears() {
                self.renewals.push((channel.fault, time as u64));
            }
            !is_mended
        });
        self.renewals.sort_unstable();
    }

    /// Rounds the ages of mended channels to whole pieces, up or down at random so that their mean
    /// stays. Particles then share few regimes.
    pub fn round_ages(&mut self, parts: &Parts, chance: &mut Stream) {
        let Some(length) = parts.wear_piece else { return };
        for (_, new) in &mut self.renewals {
            let pieces = *new as f64 / length;
            if pieces.fract() > 0.0 && self.time / length - pieces >= PIECES_OF_EXACT_AGE {
                *new = ((pieces + chance.uniform()).floor() * length) as u64;
            }
        }
        self.renewals.sort_unstable();
    }

    /// Itself with one more channel down since its present mission: as a failure that the next proof
    /// test finds, and as one that none does, each with its part of the weight.
    pub fn failed(
        self,
        parts: &Parts,
        fault: usize,
        draw: DrawId,
    ) -> impl Iterator<Item = Self> + use<> {
        let part = &parts.all[fault];
        let (every, coverage) = part.proof_test.unwrap_or((f64::INFINITY, 0.0));
        let test = ((((self.time + SLACK) / every).floor() + 1.0) * every - SLACK).ceil();
        let draw = if part.is_drawn { draw } else { 0 };
        let fates = [(coverage, test), (1.0 - coverage, f64::INFINITY)].into_iter();
        fates.filter(|fate| fate.0 > 0.0).map(move |(share, until)| {
            let mut own = Self { weight: self.weight * share, ..self.clone() };
            let place = own.down.partition_point(|down| (down.fault, down.draw) <= (fault, draw));
            own.down.insert(place, DownChannel { fault, draw, is_detected: false, until });
            own
        })
    }

    /// What becomes of it in its present mission, which has this `ending`. The last detection came
    /// after the share `passed` of it.
    pub fn after(
        mut self,
        parts: &Parts,
        ending: &MissionEnding,
        (draw, passed): (DrawId, f64),
        chance: &mut Stream,
    ) -> Vec<Self> {
        for &fault in ending.arrived.iter().filter(|&&fault| parts.all[fault].wears()) {
            self.pick_worn(parts, fault, chance);
        }
        let (time, mut all) = (self.time, vec![self]);
        for &fault in &ending.arrived {
            all = all.into_iter().flat_map(|own| own.failed(parts, fault, draw)).collect();
        }
        for own in &mut all {
            let latent = own.down.iter_mut().filter(|channel| !channel.is_detected);
            for channel in latent.filter(|channel| ending.detected.contains(&channel.fault)) {
                let delay = parts.all[channel.fault].mend_after.unwrap_or(0.0);
                (channel.is_detected, channel.until) =
                    (true, (time + passed + delay - SLACK).ceil());
            }
            own.advance(parts, time + 1.0);
        }
        all
    }

    /// Decides which channel of `fault` has failed, by their hazards, and forgets its age.
    fn pick_worn(&mut self, parts: &Parts, fault: usize, chance: &mut Stream) {
        let groups = self.regime(parts).hazards(parts, fault);
        let mut rest = chance.uniform() * groups.iter().map(|own| own.1 * own.2).sum::<f64>();
        let struck = groups.iter().filter(|own| own.1 > 0.0).find_or_last(|own| {
            rest -= own.1 * own.2;
            rest < 0.0
        });
        if let Some(place) =
            struck.and_then(|own| self.renewals.iter().position(|&it| it == (fault, own.0)))
        {
            self.renewals.remove(place);
        }
    }
}
