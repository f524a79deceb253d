//! Runs made up to provoke a violation, with no regard for how likely they are.
//!
//! Violations hide at coincidences, in bursts, in long outages and far out in tails, so each sketch
//! picks a style and keeps to it. The shares below only decide how soon something is found.

use super::terrain::{Terrain, log_tail};
use crate::clock::Tick;
use crate::faults::{RunId, Stream};
use crate::rare::sketch::{Episode, MEDIAN, Sketch};

/// The most episodes in a sketch, beyond the number that its faults bring by themselves.
const DENSEST: f64 = 2000.0;

pub struct Imagination<'a> {
    pub terrain: &'a Terrain,
    pub chance: &'a mut Stream,
    /// Draws go out to tails of probability e^(−reach).
    pub reach: f64,
}

/// What the episodes of one sketch have in common.
struct Style {
    processes: Vec<usize>,
    /// The time between related episodes.
    scale: f64,
    /// The share of episodes that come at the very point of another event.
    coincident: f64,
    /// The share of episodes that last unusually long, and of draws that lie far out.
    unusual: f64,
}

impl Imagination<'_> {
    pub fn sketch(&mut self) -> Sketch {
        let (terrain, style) = (self.terrain, self.style());
        let run = RunId { seed: self.chance.bits(), index: 0 };
        let far_out = [style.unusual, 1.0][self.chance.below(2)];
        let parameters = (0..terrain.parameters).map(|_| self.depth(far_out)).collect();
        let mut sketch = Sketch { run, parameters, episodes: Vec::new(), end: -1 };
        terrain.open_up(&mut sketch);
        for episode in &mut sketch.episodes {
            self.flesh_out(episode, far_out);
        }
        match self.chance.below(10) {
            _ if style.processes.is_empty() => {}
            0 | 1 => self.add_shower(&mut sketch, &style),
            kind => {
                let most = if kind < 4 { 64.0 } else { 7.0 };
                for _ in 0..self.chance.log_uniform(1.5, most) as usize {
                    self.add(&mut sketch, &style);
                }
            }
        }
        terrain.tidy(&mut sketch);
        sketch
    }

    /// A few changes away from `parent`.
    pub fn variation(&mut self, parent: &Sketch) -> Sketch {
        let (mut sketch, mut style) = (parent.clone(), self.style());
        let laws = &self.terrain.laws;
        if self.chance.odds(0.6) && parent.episodes.iter().any(|episode| episode.is_random(laws)) {
            let own = parent.episodes.iter().filter(|episode| episode.is_random(laws));
            style.processes = own.map(|episode| episode.process).collect();
        }
        for _ in 0..self.chance.log_uniform(1.0, 5.0) as usize {
            self.change(&mut sketch, &style);
            self.terrain.tidy(&mut sketch);
        }
        sketch
    }

    /// Makes a sketch less unlikely, until the bound on its chance is at least e^`floor`.
    pub fn afford(&mut self, sketch: &mut Sketch, floor: f64) {
        let terrain = self.terrain;
        let horizon = terrain.laws.ticks(terrain.horizon);
        let mut total: f64 = sketch.parameters.iter().map(|&depth| log_tail(depth)).sum();
        for episode in &mut sketch.episodes {
            if terrain.mean_length(episode.fault).is_some() {
                episode.length.get_or_insert(horizon);
            }
            total += terrain.log_chance(episode);
        }
        let parameters = sketch.parameters.len();
        for _ in 0..20 * (parameters + sketch.episodes.len()) {
            let pick = self.chance.below(parameters + sketch.episodes.len());
            if total >= floor {
                break;
            } else if let Some(depth) = sketch.parameters.get_mut(pick) {
                total -= log_tail(*depth);
                *depth = libm::sqrt(*depth * MEDIAN);
                total += log_tail(*depth);
            } else if let Some(episode) = sketch.episodes.get_mut(pick - parameters) {
                let cost = terrain.log_chance(episode);
                let plain = terrain.log_chance(&terrain.episode(episode.process, 0));
                total -= cost;
                if episode.is_random(&terrain.laws) && plain < 0.0 && cost > plain - 3.0 {
                    sketch.episodes.remove(pick - parameters);
                } else {
                    episode.length = episode.length.map(|length| length / 3);
                    episode.draws.iter_mut().for_each(|draw| draw.1 = libm::sqrt(draw.1 * MEDIAN));
                    total += terrain.log_chance(episode);
                }
            }
        }
    }

    fn style(&mut self) -> Style {
        let mut processes = self.terrain.arrivals.clone();
        if self.chance.odds(0.6) && !processes.is_empty() {
            let kept = self.chance.log_uniform(1.0, processes.len() as f64 + 1.0) as usize;
            while processes.len() > kept {
                processes.swap_remove(self.chance.below(processes.len()));
            }
        }
        Style {
            processes,
            scale: self.scale(),
            coincident: [0.0, 0.3, 0.7][self.chance.below(3)],
            unusual: [0.0, 0.0, 0.3, 1.0][self.chance.below(4)],
        }
    }

    fn scale(&mut self) -> f64 {
        let Terrain { scales, finest, horizon, .. } = self.terrain;
        match self.chance.below(5) {
            0..3 => scales[self.chance.below(scales.len())],
            _ => self.chance.log_uniform(*finest, *horizon),
        }
    }

    /// A time with no relation to any episode.
    pub fn moment(&mut self) -> Tick {
        let Terrain { landmarks, finest, horizon, laws, .. } = self.terrain;
        laws.ticks(match self.chance.below(4) {
            0 => self.chance.log_uniform(finest / 2.0, *horizon),
            1 if !landmarks.is_empty() => {
                let landmark = landmarks[self.chance.below(landmarks.len())];
                let offset = self.scale() * (2.0 * self.chance.uniform() - 1.0);
                (landmark + offset).abs()
            }
            _ => horizon * self.chance.uniform(),
        })
    }

    /// A time in relation to the start or the end of an episode.
    fn moment_near(&mut self, episodes: &[Episode], style: &Style) -> Tick {
        let (laws, finest) = (&self.terrain.laws, self.terrain.finest);
        if episodes.is_empty() || self.chance.odds(0.05) {
            return self.moment();
        }
        let back = self.chance.log_uniform(1.0, episodes.len() as f64 + 1.0) as usize;
        let other = &episodes[episodes.len() - back.min(episodes.len())];
        let end = other.end(laws).filter(|_| self.chance.odds(0.4));
        let anchor = end.unwrap_or(other.at);
        let share = self.chance.uniform();
        if !self.chance.odds(style.coincident) {
            let scale = if self.chance.odds(0.8) { style.scale } else { self.scale() };
            let sign = if end.is_some() && self.chance.odds(0.5) { -1.0 } else { 1.0 };
            return anchor + laws.ticks(sign * share * scale);
        }
        let room = match laws.clock.step() {
            Some(_) => laws.span(laws.clock.first_seen(anchor) - anchor),
            None => finest,
        };
        let steps = [0.0, 0.0, 0.0, 0.0, 1.0, -1.0, 2.0, -2.0, 3.0][self.chance.below(9)];
        anchor + laws.ticks(share * room + steps * finest)
    }

    fn depth(&mut self, far_out: f64) -> f64 {
        let surprise = self.reach * self.chance.uniform();
        match self.chance.below(5) {
            _ if !self.chance.odds(far_out) => self.chance.exponential(),
            0..3 => MEDIAN + surprise,
            _ => MEDIAN * libm::exp(-surprise),
        }
    }

    /// Gives an episode its draws and its length.
    fn flesh_out(&mut self, episode: &mut Episode, unusual: f64) {
        for draw in &mut episode.draws {
            draw.1 = self.depth(unusual);
        }
        let Some(mean) = self.terrain.mean_length(episode.fault) else { return };
        let length = if !self.chance.odds(unusual) {
            Some(mean * self.chance.exponential())
        } else {
            let longest = self.terrain.horizon.max(mean);
            self.chance.odds(0.5).then(|| self.chance.log_uniform(mean, 2.0 * longest))
        };
        episode.length = length.map(|length| self.terrain.laws.ticks(length));
    }

    fn add_at(&mut self, sketch: &mut Sketch, style: &Style, at: Tick) {
        let process = style.processes[self.chance.below(style.processes.len())];
        let mut episode = self.terrain.episode(process, at);
        self.flesh_out(&mut episode, style.unusual);
        sketch.episodes.push(episode);
    }

    fn add(&mut self, sketch: &mut Sketch, style: &Style) {
        let at = self.moment_near(&sketch.episodes, style);
        self.add_at(sketch, style, at);
    }

    /// Many episodes at random, over the whole run or a part of it.
    fn add_shower(&mut self, sketch: &mut Sketch, style: &Style) {
        let Terrain { horizon, finest, laws, .. } = self.terrain;
        let usual: f64 =
            style.processes.iter().map(|&process| self.terrain.expected(process)).sum();
        let (from, length) =
            if self.chance.odds(0.6) { (0, *horizon) } else { (self.moment(), 4.0 * style.scale) };
        let units = style.processes.len() as f64;
        let most = (units * length / finest).clamp(4.0, DENSEST) + usual.min(DENSEST);
        for _ in 0..self.chance.log_uniform(2.0, most) as usize {
            let at = from + laws.ticks(length * self.chance.uniform());
            self.add_at(sketch, style, at);
        }
    }

    fn change(&mut self, sketch: &mut Sketch, style: &Style) {
        let laws = &self.terrain.laws;
        if !sketch.parameters.is_empty() && (style.processes.is_empty() || self.chance.odds(0.4)) {
            let is_all = self.chance.odds(0.3);
            let pick = self.chance.below(sketch.parameters.len());
            let power = self.chance.log_uniform(0.7, 1.6);
            for (index, depth) in sketch.parameters.iter_mut().enumerate() {
                if is_all {
                    *depth = self.within_reach(MEDIAN * libm::pow(*depth / MEDIAN, power));
                } else if index == pick {
                    *depth =
                        if self.chance.odds(0.3) { self.depth(0.5) } else { self.nudged(*depth) };
                }
            }
            if self.chance.odds(0.8) {
                return;
            }
        }
        let pick = self.chance.below(sketch.episodes.len());
        let Some(picked) = sketch.episodes.get_mut(pick) else {
            if !style.processes.is_empty() {
                self.add(sketch, style);
            }
            return;
        };
        let (at, is_random) = (picked.at, picked.is_random(laws));
        let has_shape = !picked.draws.is_empty() || laws.faults[picked.fault].recovery.is_some();
        if has_shape && self.chance.odds(if is_random { 0.25 } else { 0.7 }) {
            if self.chance.odds(0.6) {
                return self.flesh_out(picked, 0.6);
            }
            picked.draws.iter_mut().for_each(|draw| draw.1 = self.nudged(draw.1));
            picked.length =
                picked.length.map(|length| laws.ticks(laws.span(length) * self.factor()));
            return;
        }
        match self.chance.below(10) {
            _ if style.processes.is_empty() => {}
            8 | 9 if is_random => sketch.episodes[pick].at += self.jitter(),
            0 | 1 if is_random => drop(sketch.episodes.remove(pick)),
            2 if is_random => {
                sketch.episodes.remove(pick);
                self.add_at(sketch, style, at);
            }
            3 | 4 if is_random => {
                let mut moved = sketch.episodes.remove(pick);
                moved.at = self.moment_near(&sketch.episodes, style);
                sketch.episodes.push(moved);
            }
            5 if is_random => {
                let first = sketch.episodes.iter().find(|episode| episode.is_random(laws));
                let from = first.map_or(at, |first| first.at);
                let to = self.moment();
                self.shift(sketch, from, to - from);
            }
            6 => {
                for _ in 0..(sketch.episodes.len().min(DENSEST as usize) / 4).max(1) {
                    self.add(sketch, style);
                }
            }
            _ => {
                let at = self.moment_near(&sketch.episodes[..=pick], style);
                self.add_at(sketch, style, at);
            }
        }
    }

    /// A depth near `depth`.
    pub fn nudged(&mut self, depth: f64) -> f64 {
        let factor = self.factor();
        self.within_reach(depth * factor)
    }

    fn within_reach(&self, depth: f64) -> f64 {
        depth.clamp(MEDIAN * libm::exp(-self.reach), MEDIAN + self.reach)
    }

    /// A factor as likely as its inverse, up to about 20. Some are very near 1, for narrow targets.
    pub fn factor(&mut self) -> f64 {
        let (least, most) = if self.chance.odds(0.25) { (1e-5, 0.1) } else { (0.1, 3.0) };
        let sign = if self.chance.odds(0.5) { 1.0 } else { -1.0 };
        libm::exp(sign * self.chance.log_uniform(least, most))
    }

    /// A short time, forward or back.
    pub fn jitter(&mut self) -> Tick {
        let (finest, scale) = (self.terrain.finest, self.scale());
        let length = self.chance.log_uniform(finest, scale.max(4.0 * finest));
        self.terrain.laws.ticks(length * (2.0 * self.chance.uniform() - 1.0))
    }

    /// Moves all random events from `from` on. Whole steps keep what coincides together.
    pub fn shift(&self, sketch: &mut Sketch, from: Tick, by: Tick) {
        let laws = &self.terrain.laws;
        let by = match laws.span(by) {
            steps if laws.clock.step().is_some() && steps.abs() > 1.0 => laws.ticks(steps.trunc()),
            _ => by,
        };
        for episode in &mut sketch.episodes {
            if episode.at >= from && episode.is_random(laws) {
                episode.at += by;
            } else if let Some(length) = episode.length.filter(|length| episode.at + length >= from)
            {
                episode.length = Some((length + by).max(1));
            }
        }
    }
}
