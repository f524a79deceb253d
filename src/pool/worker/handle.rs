//! A supervisor's hold on one executor: starting it, listening to it, and its end.

use std::cell::Cell;
use std::fs::File;
use std::io;
use std::path::Path;
use std::process::Stdio;
use std::sync::Arc;
use std::time::{Duration, Instant};

use tempfile::TempDir;

use super::counters::{Position, ProgressCounters};
use super::executor::{self, Assignment, ExecutorOrder, ExecutorReply};
use super::output_tail::OutputTail;
use crate::os::link::{self, Inbox};
use crate::os::loader::Platform;
use crate::os::{self, Contained, Death, Incoming, Interest};
use crate::quantity::Seconds;
use crate::sim::{Fmu, Model};

/// A run that finishes no step for this long has hung.
const HANG: Duration = Duration::from_secs(60);

/// How long an executor may take to free its instances, which may hold licences; and to end a step first.
const FREEING: Duration = Duration::from_secs(2);
const FREEING_IN_A_RUN: Duration = Duration::from_millis(500);

thread_local! {
    /// Once an FMU has hung in being freed, none is waited for again.
    static FREEING_HANGS: Cell<bool> = const { Cell::new(false) };
}

/// How long a run may take.
#[derive(Clone, Copy)]
pub struct TimeLimits {
    pub step: Duration,
    pub run: Option<Duration>,
}

impl TimeLimits {
    pub fn new(run: Option<Duration>) -> Self {
        Self { step: HANG, run }
    }

    /// How often to look at its counters.
    pub fn tick(self) -> Duration {
        let least = self.run.map_or(self.step, |run| run.min(self.step));
        (least / 8).clamp(Duration::from_millis(1), Duration::from_secs(1))
    }
}

/// An executor that is gone.
pub struct LostExecutor {
    pub position: Position,
    /// None if it was ended for taking too long.
    pub death: Option<Death>,
    pub cause: String,
    pub log: String,
}

impl LostExecutor {
    /// Whether another process may well fare better.
    pub fn is_blameless(&self) -> bool {
        self.death.is_some_and(|death| {
            death.is_from_outside() || (self.position.run.is_none() && death.may_be_false_start())
        })
    }
}

/// Dropping it ends the executor and all that it started.
pub struct ExecutorHandle {
    process: Contained,
    orders: File,
    replies: Incoming,
    inbox: Inbox,
    pub counters: ProgressCounters,
    pub log: OutputTail,
    /// Whether it owes an answer.
    pub is_busy: bool,
    has_ended: bool,
    seen: Position,
    moved: Instant,
    run_began: Instant,
    _folder: TempDir,
}

impl ExecutorHandle {
    /// It works in a new folder in `home`. Only a fresh process has its output kept, since any run
    /// that fails is repeated in one.
    pub fn start(
        model: &Arc<Model>,
        scratch: &Path,
        home: &Path,
        assignment: Assignment,
    ) -> io::Result<Self> {
        let folder = tempfile::Builder::new().prefix("run-").tempdir_in(home)?;
        let ((their_orders, orders), (replies, their_replies)) = (os::pipe()?, os::pipe()?);
        let (log, output) = assignment.is_fresh().then(os::pipe).transpose()?.unzip();
        let counters = ProgressCounters::in_folder(folder.path())?;
        let is_for_wine = |fmu: &Fmu| fmu.binary.platform == Platform::Wine;
        let process =
            if cfg!(windows) || (!model.fmus.is_empty() && model.fmus.iter().all(is_for_wine)) {
                let mut command = os::wine::command()?;
                command
                    .args(executor::ARGUMENTS)
                    .current_dir(&folder)
                    .stdin(their_orders)
                    .stdout(their_replies);
                command.stderr(output.map_or(Stdio::null(), Stdio::from));
                command.envs(["TMP", "TEMP"].map(|name| (name, folder.path())));
                let process = Contained::spawn(command)?;
                // If it has died, that shows when it is listened to.
                let _ = link::send(&orders, &(model, scratch, assignment));
                process
            } else {
                Contained::fork(folder.path(), output.as_ref(), || {
                    executor::serve(
                        model,
                        scratch,
                        assignment,
                        &counters,
                        (&their_orders, &their_replies),
                    );
                })?
            };
        Ok(Self {
            process,
            orders,
            replies: Incoming::new(replies)?,
            inbox: Inbox::default(),
            seen: counters.position(),
            counters,
            log: OutputTail::new(log.map(Incoming::new).transpose()?),
            is_busy: false,
            has_ended: false,
            moved: Instant::now(),
            run_began: Instant::now(),
            _folder: folder,
        })
    }

    /// Sends an order to an idle executor. If it has died, [`Self::wait`] tells.
    pub fn ask(&mut self, order: &ExecutorOrder) {
        self.counters.set_recalled(false);
        (self.moved, self.run_began) = (Instant::now(), Instant::now());
        self.is_busy = !matches!(order, ExecutorOrder::Assign(_));
        let _ = link::send(&self.orders, order);
    }

    /// Its next reply, if that has come.
    pub fn take(&mut self) -> io::Result<Option<ExecutorReply>> {
        self.inbox.take()
    }

    /// Waits for it, or for `other`. Tells which of the two has spoken; its end is an error.
    pub fn wait(&mut self, other: Option<Interest>, timeout: Duration) -> io::Result<[bool; 2]> {
        let has_other = other.is_some();
        let streams = [Some(Interest::input(&self.replies)), other, self.log.interest()];
        let mut interests = Vec::from_iter(streams.into_iter().flatten());
        os::await_streams(&mut interests, timeout)?;
        if interests.get(1 + usize::from(has_other)).is_some_and(Interest::has_input) {
            self.log.read_once();
        }
        let spoke = [interests[0].has_input(), has_other && interests[1].has_input()];
        if spoke[0] {
            self.inbox.fill(&self.replies)?;
        }
        Ok(spoke)
    }

    /// What it has overrun, if anything.
    pub fn overrun(&mut self, limits: TimeLimits) -> Option<String> {
        let (position, now) = (self.counters.position(), Instant::now());
        if position.run != self.seen.run {
            self.run_began = now;
        }
        if position != self.seen {
            (self.seen, self.moved) = (position, now);
        }
        let seconds = |time: Duration| Seconds(time.as_secs_f64());
        let step = if position.run.is_some() { limits.step } else { HANG };
        if now - self.moved > step {
            return Some(format!("the run hung: no step finished in {}", seconds(step)));
        }
        let limit = limits.run.filter(|&limit| now - self.run_began > limit);
        let limit = seconds(limit.filter(|_| position.run.is_some())?);
        Some(format!("the run timed out: it took longer than `run_timeout`, {limit}"))
    }

    /// Ends it, for `overrun` or because its stream has closed.
    pub fn lose(&mut self, overrun: Option<String>) -> LostExecutor {
        let death = self.process.end();
        self.has_ended = true;
        let (death, cause) = match overrun {
            Some(cause) => (None, cause),
            None => (Some(death), format!("an FMU crashed its process ({death})")),
        };
        LostExecutor {
            position: self.counters.position(),
            death,
            cause,
            log: self.log.last_lines(),
        }
    }
}

impl Drop for ExecutorHandle {
    fn drop(&mut self) {
        if self.has_ended
            || FREEING_HANGS.get()
            || link::send(&self.orders, &ExecutorOrder::Quit).is_err()
        {
            return;
        }
        let deadline = Instant::now() + if self.is_busy { FREEING_IN_A_RUN } else { FREEING };
        self.counters.set_recalled(true);
        while Instant::now() < deadline {
            match self.take() {
                Ok(Some(ExecutorReply::Freed)) | Err(_) => return,
                Ok(Some(_)) => continue,
                Ok(None) => self.counters.call_off_run(),
            }
            if self.wait(None, Duration::from_millis(2)).is_err() {
                return;
            }
        }
        FREEING_HANGS.set(!self.is_busy);
    }
}
