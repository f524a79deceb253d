//! A proposal for noise: one pattern of shifts, placed at a random point.
//!
//! A run's likelihood is that of the mixture over all the points at which the pulse could lie.

use std::collections::HashMap;

use serde::{Deserialize, Serialize};

use super::laws::Laws;
use super::noise::NoiseLaw;
use super::state::{Change, Event};
use super::streams::{RunId, Stream};
use crate::clock::{Point, Tick};

/// A place that is e^this times less likely than the likeliest adds nothing that a weight could show.
const FAINT: f64 = 30.0;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Pulse {
    /// Those of one process do not overlap.
    pub segments: Vec<PulseSegment>,
    /// The fault from whose first arrival its place counts, in place of the end of the warm-up.
    /// What would lie before that is left out.
    pub anchor: Option<usize>,
    /// The law of its place: ranges of points, each with a share. The shares add up to 1.
    pub places: Vec<(f64, [Point; 2])>,
}

/// A shift of one source of noise, from one point up to another. Both count from the pulse's place.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct PulseSegment {
    pub process: usize,
    pub points: [Point; 2],
    pub shift: f64,
}

/// The running sums of a run's statistics of noise from the end of the warm-up, by process.
pub(super) type NoiseSums = HashMap<usize, Vec<f64>>;

impl Pulse {
    pub(super) fn draw_place(&self, stream: &mut Stream) -> Point {
        let [from, to] = self.places[stream.pick(self.places.iter().map(|own| own.0))].1;
        from + (stream.uniform() * (to - from) as f64) as Point
    }

    /// Its events, the latest first, once its anchor has been seen at `anchor`.
    pub(super) fn events(&self, laws: &Laws, anchor: Point, place: Point) -> Vec<Event> {
        let mut events = Vec::new();
        for &PulseSegment { process, points, shift } in &self.segments {
            let [from, to] =
                points.map(|point| laws.clock.tick_of(anchor + (place + point).max(0)));
            let event = |at, shift| Event { at, process, change: Change::Shift(shift) };
            events.extend([event(from, shift), event(to, 0.0)].into_iter().filter(|_| from < to));
        }
        // Where one segment follows another, the end of the first must not undo the second.
        events
            .sort_by_key(|event| std::cmp::Reverse((event.at, event.change != Change::Shift(0.0))));
        events
    }

    /// The point from which its place counts in a run, if that has come.
    pub fn anchor_point(laws: &Laws, anchor: Option<usize>, events: &[Event]) -> Option<Point> {
        let is_anchor = |event: &&Event| {
            event.change == Change::Fires && laws.processes[event.process].fault == anchor
        };
        let at = if anchor.is_some() { events.iter().find(is_anchor)?.at } else { 0 };
        Some(laws.clock.point_from(at.max(laws.warmup)))
    }

    /// The logarithm of the likelihood of a run's noise up to `end`, over the nominal one.
    pub(super) fn log_ratio(
        &self,
        laws: &Laws,
        (run, events, end): (RunId, &[Event], Tick),
        sums: &mut NoiseSums,
    ) -> f64 {
        let (start, after) = (laws.clock.point_from(laws.warmup), laws.clock.point_until(end) + 1);
        let Some(anchor) =
            Self::anchor_point(laws, self.anchor, events).filter(|&anchor| anchor < after)
        else {
            return 0.0;
        };
        // Any later place leaves all that the run has seen as it is.
        let earliest = self.segments.iter().map(|segment| segment.points[0]).min().unwrap_or(0);
        let latest = self.places.iter().map(|own| own.1[1]).max().unwrap_or(0);
        let mut scores = vec![0.0; (after - anchor - earliest).min(latest) as usize];
        for &PulseSegment { process, points, shift } in &self.segments {
            let sums = sums.entry(process).or_insert_with(|| {
                let statistics = laws.noise_statistics(process, run, events, start..after);
                let running = statistics
                    .into_iter()
                    .scan(0.0, |sum, own| Some(std::mem::replace(sum, *sum + own) + own));
                [0.0].into_iter().chain(running).collect()
            });
            let seen = &sums[(anchor - start) as usize..];
            let each = laws.processes[process].noise().map_or(0.0, |law| law.log_partition(shift));
            let within = |point: i64| point.clamp(0, seen.len() as i64 - 1) as usize;
            for (score, place) in scores.iter_mut().zip(0..) {
                let (from, to) =
                    (within(place + points[0] as i64), within(place + points[1] as i64));
                *score += shift * (seen[to] - seen[from]) - each * (to - from) as f64;
            }
        }
        let peak = scores.iter().copied().fold(0.0, f64::max);
        let relative =
            |score: f64| if score > peak - FAINT { libm::exp(score - peak) } else { 0.0 };
        scores.iter_mut().for_each(|score| *score = relative(*score));
        let range = |&(share, [from, to]): &(f64, [Point; 2])| {
            let [low, high] = [from, to].map(|point| point.min(scores.len() as Point) as usize);
            let unseen = (to - from) as f64 - (high - low) as f64;
            share * (scores[low..high].iter().sum::<f64>() + unseen * libm::exp(-peak))
                / (to - from) as f64
        };
        peak + libm::log(self.places.iter().map(range).sum())
    }
}

impl Laws {
    /// Each source of noise, by its process.
    pub fn noises(&self) -> impl Iterator<Item = (usize, NoiseLaw)> {
        self.processes.iter().enumerate().filter_map(|(index, own)| Some((index, own.noise()?)))
    }

    /// The statistics of a source of noise at `points` of a run, whether or not its fault was active.
    pub fn noise_statistics(
        &self,
        process: usize,
        run: RunId,
        events: &[Event],
        points: std::ops::Range<Point>,
    ) -> Vec<f64> {
        let Some(law) = self.processes[process].noise() else { return Vec::new() };
        let mut stream = Stream::new(&self.processes[process].name);
        stream.start(run);
        stream.seek(points.start.unsigned_abs());
        let (mut own, mut shift) =
            (events.iter().filter(|event| event.process == process).peekable(), 0.0);
        let statistic = |point| {
            while let Some(event) = own.next_if(|event| event.at <= self.clock.tick_of(point)) {
                if let Change::Shift(new) = event.change {
                    shift = new;
                }
            }
            law.statistic(stream.uniform(), shift)
        };
        points.map(statistic).collect()
    }
}
