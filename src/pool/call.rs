//! The coordinator's loops: one call, from its first order to its last result.

use std::collections::HashMap;
use std::mem::Discriminant;
use std::ops::{ControlFlow, Range};
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::checkpoint::Keys;
use super::keys::ContentKey;
use super::packed::{Packed, is_same};
use super::protocol::{Notice, Order, Work};
use super::reuse::{Repeatability, Reuse, Way};
use super::schedule::{Granularity, RunTimes, Scheduler};
use super::workers::{SharedOrder, WorkerEvent, Workers};
use crate::faults::Sampling;
use crate::sim::{Halt, Model};

/// The longest wait between looks at the clock.
const TICK: Duration = Duration::from_millis(10);

/// A probe that takes longer than this is told of.
const SILENCE: Duration = Duration::from_millis(1500);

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
    let (mut prober, mut unsaid) = (None, Some(Instant::now()));
    loop {
        if unsaid.take_if(|began| began.elapsed() > SILENCE && !workers.is_setting_up()).is_some() {
            log::info!("loading the FMUs, and trying how they can be reused");
        }
        // A cluster's workers are slow to start, and all will be needed.
        workers.grow(if workers.is_remote() { workers.size } else { 1 })?;
        if prober.is_none() {
            prober = workers.ready().next();
            let shared_orders = std::slice::from_ref(&active.shared_order);
            prober.iter().for_each(|&id| workers.order(id, shared_orders, order));
        }
        for (id, event) in workers.listen(TICK, "the FMUs were being loaded or probed")? {
            match event {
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
    pub repeatability: Repeatability,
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
    /// Whether the last of `stored` has the same outcome when it is made again.
    pub fn repeats_last(
        &self,
        workers: &mut Workers,
        active: &mut ActiveModel,
        stored: &Packed,
    ) -> Result<bool, Halt> {
        let Some((index, outcome)) = stored.outcomes().last() else { return Ok(false) };
        let mut repeats = false;
        let ending = self.share_out(workers, active, index..index + 1, &mut |_, again| {
            repeats = again.outcomes().all(|(_, again)| is_same(&again, &outcome));
            ControlFlow::Break(())
        });
        workers.end_call();
        ending.map(|_| repeats)
    }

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
            for (id, event) in workers.listen(TICK, "a run was still under way")? {
                match event {
                    WorkerEvent::Notice(Notice::Outcomes(done)) => {
                        schedule.deliver(id, done, Instant::now());
                        if schedule.is_idle(id) {
                            workers.release(id);
                        }
                    }
                    WorkerEvent::Notice(Notice::Mismatch { index, repeatability }) => {
                        return Ok(Some(Mismatch { index, repeatability }));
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
