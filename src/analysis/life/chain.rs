//! Follows a population of weighted lives from mission to mission, without visiting each.
//!
//! A particle takes the path on which nothing new happens, to the end of the life, and the chance
//! of a violation along it is summed exactly. What could have happened instead makes the next
//! generation, by systematic sampling that favours rare changes (fixed-effort splitting). Kinds of
//! missions are simulated when the population first has enough at stake in them.

use std::collections::{BTreeMap, HashMap};
use std::rc::Rc;

use indexmap::IndexMap;
use itertools::Itertools;
use libm::pow;

use super::effort::{Effort, REPLICAS, Stakes};
use super::missions::{Faults, Missions};
use super::particle::Particle;
use super::parts::Parts;
use super::regime::{ArrivalOdds, ByRegime, LifeFigure, Prospects, Regime};
use crate::experiment::{Budget, RunSource};
use crate::faults::Stream;

/// A change gets particles by this power of its weight, so that rare ones get some too.
const FLATNESS: f64 = 0.25;

/// A generation that weighs less than this beside what has been summed is left out.
const NEGLIGIBLE: f64 = 1e-5;

/// The most sets of channels that are down from the start which are told apart.
const MAX_BEGINNINGS: usize = 4096;

/// A particle, and the missions of the stay that it has begun.
type Stay = (Particle, f64);

pub struct Chain<'a, 'source> {
    pub parts: &'a Parts,
    pub missions: &'a mut Missions,
    pub source: &'a mut RunSource<'source>,
    pub budget: &'a mut Budget,
    pub figure: LifeFigure,
    pub effort: Effort,
    pub chance: Stream,
    pub stakes: Stakes,
}

/// The stays of one generation in one regime.
#[derive(Default)]
struct Sojourn {
    prospects: Prospects,
    stays: Vec<Stay>,
}

impl Chain<'_, '_> {
    pub fn follow(mut self) -> Stakes {
        let mut generation = self.beginnings();
        while !generation.is_empty() && !self.source.is_halted() && !self.budget.has_failed() {
            let weight = generation.iter().map(|own| own.weight).sum::<f64>() / REPLICAS as f64;
            if weight < NEGLIGIBLE * (self.stakes.estimate() + self.stakes.left_out)
                || weight < 1e-100
            {
                break;
            }
            let sojourns = self.live_out(generation);
            // A generation can add no more than it weighs, so a light one needs few particles.
            let share = (weight / self.stakes.estimate()).min(1.0);
            generation = self.offspring(&sojourns, (share * self.effort.particles as f64).ceil());
        }
        self.stakes.left_out +=
            generation.iter().map(|own| own.weight).sum::<f64>() / REPLICAS as f64;
        self.stakes
    }

    /// Each likely set of channels that are down when the life begins, in every replica.
    fn beginnings(&mut self) -> Vec<Particle> {
        let mut sets = vec![(Faults::new(), 1.0)];
        for (fault, part) in self.parts.all.iter().enumerate().filter(|own| own.1.initial > 0.0) {
            let with = |(set, weight): (Faults, f64)| {
                (0..=part.count).map(move |down| {
                    let set = set.iter().copied().chain(vec![fault; down as usize]).collect();
                    (set, weight * binomial(part.count, down, part.initial))
                })
            };
            sets = sets.into_iter().flat_map(with).filter(|set| set.1 > 0.0).collect();
            sets.sort_by(|one, other| other.1.total_cmp(&one.1));
            let kept =
                sets.partition_point(|set| set.1 >= self.effort.floor).clamp(1, MAX_BEGINNINGS);
            self.stakes.left_out += sets.drain(kept..).map(|set| set.1).sum::<f64>();
        }
        let (mut all, mut draw) = (Vec::new(), 0);
        for ((set, weight), replica) in sets.iter().cartesian_product(0..REPLICAS) {
            let has_draws = self.parts.has_drawn_parameters
                || set.iter().any(|&own| self.parts.all[own].is_drawn);
            let copies = if has_draws { self.effort.particles.div_ceil(sets.len()) } else { 1 };
            for _ in 0..copies {
                draw += 1;
                let mut own = Particle::default();
                (own.replica, own.weight) = (replica, weight / copies as f64);
                own.parameters = if self.parts.has_drawn_parameters { draw } else { 0 };
                self.stakes.note_draw(if has_draws { own.weight } else { 0.0 });
                all.extend(set.iter().fold(vec![own], |fates, &fault| {
                    fates.into_iter().flat_map(|own| own.failed(self.parts, fault, draw)).collect()
                }));
            }
        }
        all
    }

    /// Takes each particle to the end of the life, with no change but by the calendar. The pieces of
    /// the life are taken in turn, so that particles which have become alike go on as one.
    fn live_out(&mut self, mut particles: Vec<Particle>) -> ByRegime<Sojourn> {
        let (parts, mut sojourns) = (self.parts, ByRegime::<Sojourn>::new());
        let mut by_piece = BTreeMap::<u64, Vec<Particle>>::new();
        loop {
            for own in
                particles.drain(..).filter(|own| own.time < parts.missions && own.weight > 0.0)
            {
                by_piece.entry(own.piece(parts)).or_default().push(own);
            }
            let Some((_, earliest)) = by_piece.pop_first() else { return sojourns };
            let mut groups = ByRegime::<Vec<Stay>>::new();
            for particle in Particle::merged(earliest) {
                let length = particle.stay(parts);
                groups.entry(particle.regime(parts)).or_default().push((particle, length));
            }
            let all_prospects = self.simulate(&groups);
            for ((regime, stays), prospects) in groups.into_iter().zip(all_prospects) {
                let Some(prospects) = prospects else {
                    self.stakes.left_out += weight(&stays);
                    continue;
                };
                self.account(&regime, &prospects, &stays);
                for (particle, length) in &stays {
                    let mut next = particle.clone();
                    next.weight *= 1.0 - prospects.left_within(*length);
                    next.advance(parts, particle.time + length);
                    next.round_ages(parts, &mut self.chance);
                    particles.push(next);
                }
                if !prospects.exits.is_empty() {
                    let sojourn = sojourns.entry(regime).or_default();
                    sojourn.prospects = prospects;
                    sojourn.stays.extend(stays);
                }
            }
        }
    }

    fn account(&mut self, regime: &Regime, prospects: &Prospects, stays: &[Stay]) {
        let (worth, stakes) = (self.worth(), &mut self.stakes);
        for (particle, length) in stays {
            let missions = particle.weight * prospects.exposure(*length);
            stakes.totals[particle.replica] += worth * missions * prospects.violation;
            let unknown = (missions * prospects.unknown).min(particle.weight);
            stakes.left_out += unknown / REPLICAS as f64;
        }
        let missions = exposure(prospects, stays);
        stakes.kinds.resize(self.missions.kinds.len(), Default::default());
        for &(kind, chance) in &prospects.kinds {
            stakes.kinds[kind].missions += missions * chance;
            stakes.kinds[kind].latent +=
                if regime.latent.is_empty() { 0.0 } else { missions * chance };
        }
    }

    /// What one violating mission adds to the figure.
    fn worth(&self) -> f64 {
        self.figure.worth(self.parts)
    }

    /// Simulates the kinds of missions in which these stays have enough at stake, and gives the
    /// prospects of each regime.
    fn simulate(&mut self, groups: &ByRegime<Vec<Stay>>) -> Vec<Option<Prospects>> {
        let (parts, figure) = (self.parts, self.figure);
        let mut starts = IndexMap::new();
        for (regime, stays) in groups {
            *starts.entry(&regime.start).or_insert(0.0) += weight(stays);
        }
        starts.retain(|_, weight| *weight >= self.effort.floor);
        let roots = starts
            .into_iter()
            .map(|(start, weight)| (self.missions.add_root(parts, start), weight, 1))
            .collect();
        self.make(roots);

        let odds = groups.keys().map(|regime| ArrivalOdds::new(parts, regime)).collect_vec();
        let all_prospects = |missions: &Missions| {
            groups
                .keys()
                .zip(&odds)
                .map(|(regime, odds)| Prospects::new(missions, odds, regime, figure))
                .collect_vec()
        };
        let (prospects, mut at_stake) = (all_prospects(self.missions), IndexMap::new());
        for ((stays, odds), prospects) in groups.values().zip(&odds).zip(&prospects) {
            let Some(prospects) = prospects else { continue };
            let mut pending = vec![(prospects.kinds[0].0, exposure(prospects, stays) * odds.calm)];
            while let Some((kind, missions)) = pending.pop() {
                *at_stake.entry(kind).or_insert(0.0) += missions;
                let own = &self.missions.kinds[kind];
                let (arriving, known) = (own.arriving.clone(), own.children.clone());
                if known.is_empty() && missions * odds.below(&arriving) < self.effort.floor {
                    continue;
                }
                for (fault, ratio, with_rest) in odds.additions(&arriving) {
                    let is_known = known.binary_search_by_key(&fault, |child| child.0).is_ok();
                    if is_known
                        || (missions * with_rest >= self.effort.floor
                            && self.has_room(at_stake.len() + pending.len()))
                    {
                        pending
                            .push((self.missions.add_child(parts, kind, fault), missions * ratio));
                    }
                }
            }
        }
        let wanted = at_stake.into_iter().map(|(kind, missions): (usize, f64)| {
            let missions = missions + self.stakes.kinds.get(kind).map_or(0.0, |own| own.missions);
            (kind, missions, self.effort.runs(parts, figure, &self.missions.kinds[kind], missions))
        });
        if self.make(wanted.collect()) { all_prospects(self.missions) } else { prospects }
    }

    /// Whether so many more kinds could each have a run.
    fn has_room(&self, kinds: usize) -> bool {
        self.budget.runs + (kinds as u64) < self.effort.max_runs
    }

    /// Brings kinds up to their runs, each given with what is at stake in it. Where the effort does
    /// not reach, the first runs of all come before further runs of any. False if it made none.
    fn make(&mut self, mut wanted: Vec<(usize, f64, u32)>) -> bool {
        wanted.retain(|&(kind, _, runs)| runs > self.missions.kinds[kind].runs);
        wanted.sort_by(|one, other| other.1.total_cmp(&one.1));
        let made = |kind: usize| self.missions.kinds[kind].runs;
        let allowed = self.effort.max_runs.saturating_sub(self.budget.runs);
        let cost = |most: u32| -> u64 {
            wanted
                .iter()
                .map(|&(kind, _, runs)| u64::from(runs.min(most).saturating_sub(made(kind))))
                .sum()
        };
        let mut limits = std::iter::successors(wanted.iter().map(|own| own.2).max(), |&most| {
            (most > 1).then_some(most / 4 * 3 + most % 4 / 2)
        });
        let most = limits.find(|&most| cost(most) <= allowed).unwrap_or(1);
        self.stakes.is_starved |= cost(u32::MAX) > allowed;
        let runs = wanted
            .iter()
            .map(|&(kind, _, runs)| (kind, runs.min(most)))
            .filter(|own| own.1 > made(own.0));
        let runs = runs.take(allowed as usize).collect_vec();
        // A budget that ends leaves kinds unknown, which the bounds allow for.
        let ending = self.missions.simulate((self.source, self.budget), self.parts, &runs);
        self.stakes.is_starved |= ending.is_err();
        !runs.is_empty()
    }

    /// So many `particles` in each replica, which stand for all changes that these stays could have met.
    fn offspring(&mut self, sojourns: &ByRegime<Sojourn>, particles: f64) -> Vec<Particle> {
        // Regimes that differ only in their draws or their ages share one allotment.
        let class = |regime: &Regime| {
            (regime.start.down.iter().map(|own| own.0).collect::<Faults>(), regime.latent.clone())
        };
        let mut classes = HashMap::new();
        for (regime, own) in sojourns {
            *classes.entry(class(regime)).or_insert(0.0) += exposure(&own.prospects, &own.stays);
        }
        let mut lots: [Vec<Lot>; REPLICAS] = Default::default();
        for (regime, Sojourn { prospects, stays }) in sojourns {
            let missions: f64 = classes[&class(regime)];
            let scores =
                prospects.exits.iter().map(|exit| pow(missions * exit.2, FLATNESS) / missions);
            let scores: Rc<[f64]> = scores.collect();
            let ordered = stays.iter().sorted_by(|a, b| {
                a.0.replica.cmp(&b.0.replica).then(a.0.time.total_cmp(&b.0.time))
            });
            for (replica, own) in &ordered.chunk_by(|stay| stay.0.replica) {
                let summed = own.scan(0.0, |sum, stay| {
                    *sum += stay.0.weight * prospects.exposure(stay.1);
                    Some((stay, *sum))
                });
                lots[replica].extend((missions > 0.0).then(|| Lot {
                    prospects,
                    scores: scores.clone(),
                    stays: summed.collect(),
                }));
            }
        }
        let (mut children, mut picks) = (Vec::new(), HashMap::new());
        for lots in &lots {
            let total: f64 =
                lots.iter().map(|lot| lot.missions() * lot.scores.iter().sum::<f64>()).sum();
            let spacing = total / particles;
            let mut next = spacing * self.chance.uniform();
            for lot in lots.iter().filter(|_| spacing > 0.0) {
                for (&exit, &score) in lot.prospects.exits.iter().zip(&*lot.scores) {
                    while next < score * lot.missions() {
                        let mut child = lot.departure(next / score);
                        child.weight = spacing * exit.2 / score;
                        children.extend(self.take_exit(child, exit, &mut picks));
                        next += spacing;
                    }
                    next -= score * lot.missions();
                }
            }
        }
        children
    }

    /// The runs of an ending are taken in turn, so that their draws are all used.
    fn take_exit(
        &mut self,
        particle: Particle,
        (kind, ending, _): (usize, usize, f64),
        picks: &mut HashMap<(usize, usize), usize>,
    ) -> Vec<Particle> {
        let own = &self.missions.kinds[kind];
        let pick = picks.entry((kind, ending)).or_insert(0);
        let ending = &own.endings[ending];
        let (run, passed) = ending.runs[*pick % ending.runs.len()];
        *pick += 1;
        if ending.arrived.iter().any(|&fault| self.parts.all[fault].is_drawn) {
            self.stakes.note_draw(particle.weight);
        }
        particle.after(self.parts, ending, (own.draw(run), passed.into()), &mut self.chance)
    }
}

/// The stays of one replica in one regime, each with the missions of all up to it.
struct Lot<'a> {
    prospects: &'a Prospects,
    /// For each exit, how much of a particle one mission earns.
    scores: Rc<[f64]>,
    stays: Vec<(&'a Stay, f64)>,
}

impl Lot<'_> {
    fn missions(&self) -> f64 {
        self.stays.last().map_or(0.0, |last| last.1)
    }

    /// The particle whose stay holds the given one of these missions, as that mission begins.
    fn departure(&self, mission: f64) -> Particle {
        let place = self.stays.partition_point(|own| own.1 <= mission).min(self.stays.len() - 1);
        let ((particle, length), end) = self.stays[place];
        let begin = place.checked_sub(1).map_or(0.0, |before| self.stays[before].1);
        let share =
            if end > begin { ((mission - begin) / (end - begin)).clamp(0.0, 1.0) } else { 0.0 };
        let mut departing = particle.clone();
        departing.time += self.prospects.wait(*length, share);
        departing
    }
}

/// Of one life, on average over the replicas.
fn weight(stays: &[Stay]) -> f64 {
    stays.iter().map(|stay| stay.0.weight).sum::<f64>() / REPLICAS as f64
}

/// The missions that one life is expected to spend in these stays.
fn exposure(prospects: &Prospects, stays: &[Stay]) -> f64 {
    stays.iter().map(|(own, length)| own.weight * prospects.exposure(*length)).sum::<f64>()
        / REPLICAS as f64
}

fn binomial(count: u32, down: u32, chance: f64) -> f64 {
    let [count, down] = [count, down].map(f64::from);
    let ways =
        libm::lgamma(count + 1.0) - libm::lgamma(down + 1.0) - libm::lgamma(count - down + 1.0);
    let chances = pow(chance, down) * pow(1.0 - chance, count - down);
    if chances > 0.0 { libm::exp(ways + libm::log(chances)) } else { 0.0 }
}
