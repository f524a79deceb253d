//! The coordinator's loops: one call, from its first order to its last result.

use std::collections::HashMap;
use std::mem::Discriminant;
use std::ops::{ControlFlow, Range};
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::checkpoint::Keys;
use super::keys::ContentKey;
use super::packed::Packed;
use super::protocol::{Notice, Order, Work};
use super::reuse::{Reuse, Way};
use super::schedule::{Granularity, RunTimes, Scheduler};
use super::workers::{SharedOrder, WorkerEvent, Workers};
use crate::faults::Sampling;
use crate::sim::{Halt, Model};

/// The longest wait between looks at the clock.
const TICK: Duration = Duration::from_millis(10);

/// The model of the latest call, with all that would be slow to work out for each.
pub struct ActiveModel {
    pub model: Arc<Model>,
    pub shared_order: SharedOrder,
    /// For a checkpoint, once one needs them.
    pub keys: Option<Keys>,
    pub fmus_key: ContentKey,
    pub task: SharedOrder,
    /// Tilted and scripted runs may take a thousand times as long as Monte Carlo ones, most of them known.
    pub run_times: HashMap<Discriminant<Sampling>, RunTimes>,
}

/// Has the first worker that is ready carry out a probe, and another if that one is lost.
pub fn ask_one(workers: &mut Workers, active: &ActiveModel, order: &Order) -> Result<Reuse, Halt> {
    workers.provide(&active.model)?;
    let mut prober = None;
    loop {
        // A cluster's workers are slow to start, and all will be needed.
        workers.grow(if workers.is_remote() { workers.size } else { 1 })?;
        if prober.is_none() {
            prober = workers.ready().next();
            let shared_orders = std::slice::from_ref(&active.shared_order);
            prober.iter().for_each(|&id| workers.order(id, shared_orders, order));
        }
        for (id, events) in workers.listen(TICK)? {
            match events {
                WorkerEvent::Notice(Notice::Probed(reuse)) => {
                    workers.release(id);
                    return Ok(reuse);
                }
                WorkerEvent::Notice(Notice::Unloadable(reason)) => {
                    return Err(Halt::Unloadable(reason));
                }
                WorkerEvent::Lost if prober == Some(id) => prober = None,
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
    /// Keeps `workers` at work on `runs` until all are delivered or `deliver` breaks.
    pub fn share_out(
        &self,
        workers: &mut Workers,
        active: &mut ActiveModel,
        runs: Range<u64>,
        deliver: &mut dyn FnMut(u64, Packed) -> ControlFlow<()>,
    ) -> Result<Option<Mismatch>, Halt> {
        workers.provide(&active.model)?;
        let shared_orders = [active.shared_order.clone(), active.task.clone()];
        let granularity = Granularity::new(workers.is_remote(), workers.size);
        let run_times = active.run_times.entry(self.sampling).or_default();
        let mut schedule = Scheduler::new(runs, run_times, granularity, Instant::now());
        while !schedule.is_done() {
            let (now, ids) = (Instant::now(), Vec::from_iter(workers.ready()));
            if self.repeatable && ids.iter().any(|&id| schedule.is_idle(id)) {
                schedule.relieve_laggard(now);
            }
            for (id, runs) in schedule.assign(&ids, now) {
                let work = Work::Runs { runs, way: self.way };
                let order = Order::Work { call: workers.call(), work, timeout: self.timeout };
                workers.order(id, &shared_orders, &order);
            }
            workers.grow(schedule.workers_wanted(now))?;
            while let Some((first, outcomes)) = schedule.take() {
                if deliver(first, outcomes).is_break() || schedule.is_done() {
                    return Ok(None);
                }
            }
            for (id, events) in workers.listen(TICK)? {
                match events {
                    WorkerEvent::Notice(Notice::Outcomes(done)) => {
                        schedule.deliver(id, done, Instant::now());
                        if schedule.is_idle(id) {
                            workers.release(id);
                        }
                    }
                    WorkerEvent::Notice(Notice::Mismatch { index, deterministic }) => {
                        return Ok(Some(Mismatch { index, deterministic }));
                    }
                    WorkerEvent::Notice(Notice::Unloadable(reason)) => {
                        return Err(Halt::Unloadable(reason));
                    }
                    WorkerEvent::Lost => schedule.lose(id),
                    WorkerEvent::Notice(Notice::Probed(_)) => {}
                }
            }
        }
        Ok(None)
    }
}
