//! Which worker makes which runs, and putting their outcomes back in order. It does no input or
//! output, and is told the time.

use std::collections::{BTreeMap, VecDeque};
use std::ops::Range;
use std::time::{Duration, Instant};

use super::packed::Packed;
use super::protocol::TimedOutcomes;
use super::workers::WorkerId;

/// A worker has the next batch at hand while it works on one.
const DEPTH: usize = 2;

/// How far runs are handed out beyond the oldest that is missing, in batches for each worker.
const LOOKAHEAD: u64 = 32;

/// No more runs are handed out while this many bytes of outcomes wait for an earlier one.
const MAX_WAITING: usize = 8 << 20;

/// About how long a message and its answer take through `srun`.
const ROUND_TRIP: Duration = Duration::from_millis(44);

/// What has been measured of a model's runs.
#[derive(Default)]
pub struct RunTimes {
    /// Sums over about the last [`Self::MEMORY`].
    runs: f64,
    seconds: f64,
    /// The longest that a worker took to report.
    longest: Duration,
}

impl RunTimes {
    const MEMORY: f64 = 0.25;
    /// A few runs say little, however long they took: most runs may cost nothing.
    const MIN_RUNS: f64 = 64.0;

    fn add(&mut self, done: &TimedOutcomes) {
        if self.seconds > Self::MEMORY && self.runs > Self::MIN_RUNS {
            (self.runs, self.seconds) = (self.runs / 2.0, self.seconds / 2.0);
        }
        self.runs += (done.outcomes.runs.end - done.outcomes.runs.start) as f64;
        self.seconds += done.time.as_secs_f64();
        self.longest = self.longest.max(done.time);
    }

    fn seconds_per_run(&self) -> Option<f64> {
        (self.runs > 0.0).then(|| self.seconds / self.runs)
    }

    /// Whether one worker would be done with so many runs before a cluster could be.
    pub fn is_brief(&self, runs: u64) -> bool {
        let trips = 2.0 * ROUND_TRIP.as_secs_f64();
        self.seconds_per_run().is_some_and(|each| each * (runs as f64) < trips)
    }

    /// The runs that fit in `time`: at least one, and not many more than have been seen.
    fn runs_in(&self, time: Duration) -> u64 {
        let fitting = self.seconds_per_run().map_or(1.0, |each| time.as_secs_f64() / each);
        (fitting.min(2.0 * self.runs) as u64).max(1)
    }
}

/// The times that depend on where the workers are.
#[derive(Clone, Copy)]
pub struct Granularity {
    /// The length of a batch: long beside a message's journey, short beside a job.
    batch: Duration,
    /// Less work than this is not worth sharing.
    least: Duration,
    /// The work that makes it worth starting another worker.
    start: Duration,
}

impl Granularity {
    pub fn new(is_remote: bool, workers: usize) -> Self {
        let micros = Duration::from_micros;
        // The coordinator's share of a batch, times the workers, stays small beside the batch.
        let crowd = micros(500) * workers as u32;
        match is_remote {
            true => Self { batch: crowd.max(micros(250_000)), least: ROUND_TRIP, start: micros(0) },
            false => {
                Self { batch: crowd.max(micros(10_000)), least: micros(100), start: micros(4000) }
            }
        }
    }
}

struct Queue {
    batches: VecDeque<Range<u64>>,
    /// When it last reported, or got work after having none.
    since: Instant,
    /// It is overdue, and its batches have been handed out again.
    is_lagging: bool,
}

pub struct Scheduler<'a> {
    run_times: &'a mut RunTimes,
    granularity: Granularity,
    began: Instant,
    /// The first run that has not been taken.
    next: u64,
    /// The runs that have never been handed out.
    unassigned: Range<u64>,
    /// Runs to hand out again, as start and end.
    returned: BTreeMap<u64, u64>,
    queues: Vec<Queue>,
    waiting: BTreeMap<u64, Packed>,
    waiting_bytes: usize,
}

impl<'a> Scheduler<'a> {
    pub fn new(
        runs: Range<u64>,
        run_times: &'a mut RunTimes,
        granularity: Granularity,
        now: Instant,
    ) -> Self {
        let (returned, queues, waiting) = Default::default();
        let (next, unassigned) = (runs.start, runs);
        Self {
            run_times,
            granularity,
            began: now,
            next,
            unassigned,
            returned,
            queues,
            waiting,
            waiting_bytes: 0,
        }
    }

    pub fn is_done(&self) -> bool {
        self.next >= self.unassigned.end
    }

    pub fn is_idle(&self, id: WorkerId) -> bool {
        self.queues.get(id).is_none_or(|queue| queue.batches.is_empty())
    }

    /// How many workers the rest of the runs are worth.
    pub fn workers_wanted(&self, now: Instant) -> usize {
        let left = (self.unassigned.end - self.next) as f64;
        let (each, start) =
            (self.run_times.seconds_per_run(), self.granularity.start.as_secs_f64());
        // Without a measurement, the time that has passed is the least that a run takes.
        let each = each.unwrap_or_else(|| (now - self.began).as_secs_f64());
        left.min(1.0 + left * each / start) as usize
    }

    /// New batches for the workers in `ids`.
    pub fn assign(&mut self, ids: &[WorkerId], now: Instant) -> Vec<(WorkerId, Range<u64>)> {
        let queue = || Queue { batches: VecDeque::new(), since: now, is_lagging: false };
        self.queues.resize_with(self.queues.len().max(ids.last().map_or(0, |s| s + 1)), queue);
        let mut assigned = Vec::new();
        // Every worker gets one batch before any gets a second.
        for depth in 0..DEPTH {
            for &id in ids {
                if self.queues[id].batches.len() > depth || self.queues[id].is_lagging {
                    continue;
                }
                let Some(batch) = self.cut_batch(ids.len() as u64, depth > 0) else {
                    return assigned;
                };
                let queue = &mut self.queues[id];
                if queue.batches.is_empty() {
                    queue.since = now;
                }
                queue.batches.push_back(batch.clone());
                assigned.push((id, batch));
            }
        }
        assigned
    }

    fn cut_batch(&mut self, workers: u64, is_spare: bool) -> Option<Range<u64>> {
        while let Some((start, end)) = self.returned.pop_first() {
            if end > self.next {
                return Some(start.max(self.next)..end);
            }
        }
        let Range { start, end } = self.unassigned;
        let (full, least) = (
            self.run_times.runs_in(self.granularity.batch),
            self.run_times.runs_in(self.granularity.least),
        );
        // The last long runs go to whoever is free first, perhaps a worker that is still starting.
        let is_held_back = is_spare && full == 1 && end - start < workers + 1;
        let is_too_far = start - self.next > LOOKAHEAD * workers * full;
        if start == end || is_held_back || is_too_far || self.waiting_bytes > MAX_WAITING {
            return None;
        }
        // Batches shrink towards the end, so that all workers finish together.
        let share = (end - start) / (DEPTH as u64 * workers);
        self.unassigned.start = end.min(start.saturating_add(share.clamp(least.min(full), full)));
        Some(start..self.unassigned.start)
    }

    /// Takes in the next outcomes of a worker's oldest batch.
    pub fn deliver(&mut self, id: WorkerId, done: TimedOutcomes, now: Instant) {
        self.run_times.add(&done);
        let (queue, outcomes) = (&mut self.queues[id], done.outcomes);
        (queue.since, queue.is_lagging) = (now, false);
        if let Some(batch) = queue.batches.front_mut() {
            batch.start = outcomes.runs.end;
            if batch.is_empty() {
                queue.batches.pop_front();
            }
        }
        // Runs that were handed out twice may come twice.
        let known = self.waiting.get(&outcomes.runs.start).map_or(self.next, |kept| kept.runs.end);
        if !outcomes.runs.is_empty() && outcomes.runs.end > known {
            self.waiting_bytes += outcomes.size();
            let replaced = self.waiting.insert(outcomes.runs.start, outcomes);
            self.waiting_bytes -= replaced.map_or(0, |old| old.size());
        }
    }

    /// Outcomes that carry on from those taken so far, with the first index that is new.
    pub fn take(&mut self) -> Option<(u64, Packed)> {
        loop {
            let outcomes = self.waiting.first_entry().filter(|e| *e.key() <= self.next)?.remove();
            self.waiting_bytes -= outcomes.size();
            if outcomes.runs.end > self.next {
                return Some((std::mem::replace(&mut self.next, outcomes.runs.end), outcomes));
            }
        }
    }

    /// Hands the batches of a lost worker to the others.
    pub fn lose(&mut self, id: WorkerId) {
        if id < self.queues.len() {
            self.give_back(id);
            self.queues[id].batches.clear();
            self.queues[id].is_lagging = false;
        }
    }

    /// Hands out again the batches of the worker that all others wait for, if it is overdue.
    pub fn relieve_laggard(&mut self, now: Instant) {
        let limits =
            Duration::from_secs(1) + 4 * self.run_times.longest.max(self.granularity.batch);
        let holds_up = |queue: &Queue| {
            let is_oldest = queue.batches.iter().any(|batch| batch.contains(&self.next));
            is_oldest && now - queue.since > limits
        };
        let mut laggards = (0..self.queues.len()).filter(|&id| holds_up(&self.queues[id]));
        // If a second worker is overdue with the same run, it is the run that is slow.
        if let (Some(id), None) = (laggards.next(), laggards.next())
            && !self.queues[id].is_lagging
        {
            self.queues[id].is_lagging = true;
            self.give_back(id);
        }
    }

    fn give_back(&mut self, id: WorkerId) {
        for batch in &self.queues[id].batches {
            let end = self.returned.entry(batch.start).or_default();
            *end = batch.end.max(*end);
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::pool::packed::Packer;
    use crate::sim::Outcome;

    fn made(runs: Range<u64>) -> TimedOutcomes {
        let mut packer = Packer::starting_at(runs.start);
        let time = Duration::from_millis(runs.end - runs.start);
        runs.for_each(|digest| packer.push(&Outcome { digest, ..Outcome::default() }));
        TimedOutcomes { outcomes: packer.take(), steps: 0, time }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(1), ..ProptestConfig::default() })]

        /// Worker 3 stalls for good once the script is over.
        #[test]
        fn every_run_comes_once_and_in_order_whatever_the_workers_do(
            script in prop::collection::vec((0..4usize, 0..12u64), 0..200),
        ) {
            let (mut run_times, mut now) = (RunTimes::default(), Instant::now());
            let mut schedule = Scheduler::new(5..1000, &mut run_times, Granularity::new(false, 4), now);
            let (mut queues, mut taken) = (vec![VecDeque::new(); 4], Vec::new());
            let steady = (0..5000).map(|turn| (turn % 3, 5));
            for (id, amount) in script.into_iter().chain(steady) {
                now += Duration::from_millis(300);
                schedule.relieve_laggard(now);
                for (id, batch) in schedule.assign(&[0, 1, 2, 3], now) {
                    queues[id].push_back(batch);
                }
                if amount == 0 {
                    queues[id].clear();
                    schedule.lose(id);
                } else if let Some(Range { start, end }) = queues[id].pop_front() {
                    let cut = end.min(start + amount);
                    if cut < end {
                        queues[id].push_front(cut..end);
                    }
                    schedule.deliver(id, made(start..cut), now);
                }
                while let Some((first, outcomes)) = schedule.take() {
                    taken.extend(outcomes.outcomes().filter(|(index, _)| *index >= first).map(|(_, o)| o.digest));
                }
                if schedule.is_done() {
                    break;
                }
            }
            prop_assert!(taken.into_iter().eq(5..1000));
        }
    }
}
