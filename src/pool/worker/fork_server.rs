//! A process that stands still at one moment of a simulation, and copies itself for each run.

use std::cell::Cell;
use std::fs::File;
use std::sync::Arc;

use super::context::{NoOutcome, RunContext};
use crate::os::link::{self, Inbox};
use crate::os::{self, Footprint, Forked};
use crate::sim::{Outcome, Task};

thread_local! {
    /// The fork servers that are alive, each of which accounts for two open files.
    static SERVERS: Cell<usize> = const { Cell::new(0) };
}

pub struct ForkServer {
    _process: Forked,
    orders: File,
    replies: File,
    inbox: Inbox,
    /// The task that it knows.
    task: Arc<Task>,
}

impl ForkServer {
    /// Makes a server of a copy of this process, or tells why not. Its own copies make their run with `run`.
    pub fn here(
        context: &mut RunContext,
        run: fn(&mut RunContext, u64) -> Outcome,
    ) -> Result<Self, String> {
        let (now, before) = Footprint::now()
            .zip(context.footprint)
            .ok_or("this system cannot tell whether a fork is safe")?;
        if now.threads > before.threads {
            return Err("an FMU runs threads, which a fork would lack".into());
        }
        if now.files > before.files + 2 * SERVERS.get() {
            return Err(
                "an FMU keeps files open, or is isolated, and forks would share that".into()
            );
        }
        let unfit = |error| format!("cannot fork: {error}");
        let (their_orders, orders) = os::pipe().map_err(unfit)?;
        let (replies, their_replies) = os::pipe().map_err(unfit)?;
        let process = Forked::start(|| {
            let mut inbox = Inbox::default();
            while let Ok((task, index)) = inbox.receive::<(Option<Arc<Task>>, u64)>(&their_orders) {
                task.into_iter().for_each(|task| context.simulator.assign(task));
                let copy = Forked::start(|| {
                    let before = context.steps();
                    let outcome = run(context, index);
                    let _ = link::send(&their_replies, &(outcome, context.steps() - before));
                });
                // Ending closes the stream, which is how the executor learns of a crash.
                if !copy.is_ok_and(Forked::join) {
                    break;
                }
            }
        });
        let process = process.map_err(unfit)?;
        SERVERS.set(SERVERS.get() + 1);
        Ok(Self {
            _process: process,
            orders,
            replies,
            inbox: Inbox::default(),
            task: context.simulator.task().clone(),
        })
    }

    pub fn run(&mut self, context: &mut RunContext, index: u64) -> Result<Outcome, NoOutcome> {
        let task = context.simulator.task();
        let is_new = !Arc::ptr_eq(&std::mem::replace(&mut self.task, task.clone()), task);
        let (outcome, steps): (Outcome, u64) =
            link::send(&self.orders, &(is_new.then_some(task), index))
                .and_then(|()| self.inbox.receive(&self.replies))
                .map_err(|_| NoOutcome::Failed("the run crashed".into()))?;
        context.forked_steps += steps;
        Ok(outcome)
    }
}

impl Drop for ForkServer {
    fn drop(&mut self) {
        SERVERS.set(SERVERS.get() - 1);
    }
}
