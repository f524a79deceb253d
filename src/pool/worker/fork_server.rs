//! A process that stands still at one moment of a simulation, and copies itself for each run.

use std::fs::File;
use std::io;

use super::context::{Refusal, RunContext};
use crate::os::{self, Footprint, Forked};
use crate::pool::link::{self, Inbox};
use crate::sim::Outcome;

pub struct ForkServer {
    _process: Forked,
    stream: File,
    inbox: Inbox,
}

impl ForkServer {
    /// Makes a server of a copy of this process. Its own copies make their run with `run`.
    pub fn here(
        context: &mut RunContext,
        run: fn(&mut RunContext, u64) -> Outcome,
    ) -> Result<Self, Refusal> {
        let now = Footprint::now();
        if now.threads > context.footprint.threads {
            return Err(Refusal::Unfit("an FMU runs threads, which a fork would lack".into()));
        }
        if now.files > context.footprint.files + SERVERS.get() {
            return Err(Refusal::Unfit("an FMU keeps files open, which forks would share".into()));
        }
        let unfit = |error: io::Error| Refusal::Unfit(format!("cannot fork: {error}"));
        let (stream, far_end) = os::stream_pair().map_err(unfit)?;
        let process = Forked::start(|| {
            let mut inbox = Inbox::default();
            while let Ok(index) = inbox.receive(&far_end) {
                let copy = Forked::start(|| {
                    let before = context.steps();
                    let outcome = run(context, index);
                    let _ = link::send(&far_end, &(outcome, context.steps() - before));
                });
                // Ending closes the stream, which is how the executor learns of a crash.
                if !copy.is_ok_and(Forked::join) {
                    break;
                }
            }
        });
        let process = process.map_err(unfit)?;
        SERVERS.set(SERVERS.get() + 1);
        Ok(Self { _process: process, stream, inbox: Inbox::default() })
    }

    pub fn run(&mut self, context: &mut RunContext, index: u64) -> Result<Outcome, Refusal> {
        let (outcome, steps): (Outcome, u64) = link::send(&self.stream, &index)
            .and_then(|()| self.inbox.receive(&self.stream))
            .map_err(|_| Refusal::Failed("the run crashed".into()))?;
        context.forked_steps += steps;
        Ok(outcome)
    }
}

thread_local! {
    /// The fork servers that are alive, each of which accounts for one open file.
    static SERVERS: std::cell::Cell<usize> = const { std::cell::Cell::new(0) };
}

impl Drop for ForkServer {
    fn drop(&mut self) {
        SERVERS.set(SERVERS.get() - 1);
    }
}
