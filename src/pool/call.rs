//! The coordinator's loops: one call, from its first order to its last result.

use std::collections::HashMap;
use std::mem::Discriminant;
use std::ops::{ControlFlow, Range};
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::keys::Key;
use super::packed::Packed;
use super::protocol::{Notice, Order, Work};
use super::reuse::{Reuse, Way};
use super::schedule::{Distance, Pace, Schedule};
use super::workers::{Briefing, News, Workers};
use crate::faults::Sampling;
use crate::sim::{Halt, Model};

/// The longest wait between looks at the clock.
const TICK: Duration = Duration::from_millis(10);

/// The model of the latest call, with all that would be slow to work out for each.
pub struct ActiveModel {
    pub model: Arc<Model>,
    pub briefing: Briefing,
    pub key: Key,
    pub fmus_key: Key,
    pub task: Briefing,
    /// Tilted and scripted runs may take a thousand times as long as Monte Carlo ones, most of them known.
    pub paces: HashMap<Discriminant<Sampling>, Pace>,
}

/// Has the first worker that is ready carry out a probe, and another if that one is lost.
pub fn ask_one(workers: &mut Workers, subject: &ActiveModel, order: &Order) -> Result<Reuse, Halt> {
    workers.provide(&subject.model)?;
    let mut prober = None;
    loop {
        // A cluster's workers are slow to start, and all will be needed.
        workers.grow(if workers.is_remote() { workers.size } else { 1 })?;
        if prober.is_none() {
            prober = workers.ready().next();
            let briefings = std::slice::from_ref(&subject.briefing);
            prober.iter().for_each(|&seat| workers.order(seat, briefings, order));
        }
        for (seat, news) in workers.listen(TICK)? {
            match news {
                News::Found(Notice::Probed(reuse)) => {
                    workers.release(seat);
                    return Ok(reuse);
                }
                News::Found(Notice::Unloadable(reason)) => return Err(Halt::Unloadable(reason)),
                News::Lost if prober == Some(seat) => prober = None,
                _ => {}
            }
        }
    }
}

/// A failed audit.
pub struct Mismatch {
    pub index: u64,
    pub deterministic: bool,
}

/// How one range of runs is to be made.
pub struct Call {
    pub way: Way,
    /// A run gives the same outcome each time, so the quicker of two attempts is as good as any.
    pub repeatable: bool,
    pub timeout: Option<Duration>,
    pub sampling: Discriminant<Sampling>,
}

impl Call {
    /// Keeps `crew` at work on `runs` until all are delivered or `deliver` breaks.
    pub fn share_out(
        &self,
        workers: &mut Workers,
        subject: &mut ActiveModel,
        runs: Range<u64>,
        deliver: &mut dyn FnMut(u64, Packed) -> ControlFlow<()>,
    ) -> Result<Option<Mismatch>, Halt> {
        workers.provide(&subject.model)?;
        let briefings = [subject.briefing.clone(), subject.task.clone()];
        let distance = Distance::new(workers.is_remote(), workers.size);
        let pace = subject.paces.entry(self.sampling).or_default();
        let mut schedule = Schedule::new(runs, pace, distance, Instant::now());
        while !schedule.is_done() {
            let (now, seats) = (Instant::now(), Vec::from_iter(workers.ready()));
            if self.repeatable && seats.iter().any(|&seat| schedule.is_idle(seat)) {
                schedule.relieve_laggard(now);
            }
            for (seat, runs) in schedule.assign(&seats, now) {
                let work = Work::Runs { runs, way: self.way };
                let order = Order::Work { call: workers.call(), work, timeout: self.timeout };
                workers.order(seat, &briefings, &order);
            }
            workers.grow(schedule.workers_wanted(now))?;
            while let Some((first, outcomes)) = schedule.take() {
                if deliver(first, outcomes).is_break() || schedule.is_done() {
                    return Ok(None);
                }
            }
            for (seat, news) in workers.listen(TICK)? {
                match news {
                    News::Found(Notice::Outcomes(done)) => {
                        schedule.deliver(seat, done, Instant::now());
                        if schedule.is_idle(seat) {
                            workers.release(seat);
                        }
                    }
                    News::Found(Notice::Mismatch { index, deterministic }) => {
                        return Ok(Some(Mismatch { index, deterministic }));
                    }
                    News::Found(Notice::Unloadable(reason)) => {
                        return Err(Halt::Unloadable(reason));
                    }
                    News::Lost => schedule.lose(seat),
                    News::Found(Notice::Probed(_)) => {}
                }
            }
        }
        Ok(None)
    }
}
