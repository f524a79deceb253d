//! Watching executors for crashes and hangs, and making single runs in fresh ones.

use std::io;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use super::connection::{Connection, Interruption};
use super::counters::Position;
use super::executor::{Answer, Assignment, ExecutorOrder, ExecutorReply};
use super::handle::{ExecutorHandle, LostExecutor, TimeLimits};
use crate::pool::protocol::TimedOutcomes;
use crate::pool::reuse::Way;
use crate::sim::{Model, Outcome, Task};

/// How long abandoned work may take to end by itself, which saves loading the libraries again.
const GRACE: Duration = Duration::from_millis(20);

/// How often a run is started again after someone else has killed its process. There is a
/// limit, since that may be the kernel, for a run that takes all memory.
const KILLS_FORGIVEN: u32 = 8;

/// What becomes of a run in a process of its own.
pub type Attempt = Result<TimedOutcome, LostExecutor>;

/// An outcome and its cost.
pub struct TimedOutcome {
    pub outcome: Outcome,
    pub steps: u64,
    pub time: Duration,
}

impl TimedOutcome {
    pub fn first_of(TimedOutcomes { outcomes, steps, time }: TimedOutcomes) -> Option<Self> {
        let (_, outcome) = outcomes.outcomes().next()?;
        Some(Self { outcome, steps, time })
    }
}

/// What it takes to run one model's executors.
pub struct Supervisor<'a> {
    pub connection: &'a mut Connection,
    pub scratch: &'a Path,
    /// The worker's own folder.
    pub folder: &'a Path,
    pub model: &'a Arc<Model>,
}

impl Supervisor<'_> {
    pub fn start(&self, assignment: Assignment) -> io::Result<ExecutorHandle> {
        ExecutorHandle::start(self.model, self.scratch, self.folder, assignment)
    }

    /// Waits for the executor's next answer. After a loss or a stop it is of no more use.
    pub fn listen(
        &mut self,
        executor: &mut ExecutorHandle,
        limits: TimeLimits,
    ) -> Result<Result<Answer, LostExecutor>, Interruption> {
        loop {
            match executor.take() {
                Ok(Some(ExecutorReply::Answer(answer))) => {
                    executor.is_busy = answer.ending.is_none();
                    return Ok(Ok(*answer));
                }
                Ok(Some(ExecutorReply::Unloadable(reason))) => {
                    return Err(Interruption::Unloadable(reason));
                }
                Ok(None) => {}
                Ok(Some(ExecutorReply::Freed)) | Err(_) => return Ok(Err(executor.lose(None))),
            }
            let mut tick = limits.tick();
            if let Some(since) = self.connection.abandoned() {
                if since.elapsed() > GRACE {
                    return Err(Interruption::Abandoned);
                }
                executor.counters.set_recalled(true);
                tick = tick.min(GRACE);
            }
            self.connection.keep_alive()?;
            let Ok([has_spoken, has_orders]) =
                executor.wait(Some(self.connection.interest()), tick)
            else {
                return Ok(Err(executor.lose(None)));
            };
            if has_orders {
                self.connection.listen()?;
            }
            if !has_spoken && let Some(overrun) = executor.overrun(limits) {
                return Ok(Err(executor.lose(Some(overrun))));
            }
        }
    }

    /// Run `index` in a process of its own.
    pub fn fresh(
        &mut self,
        task: &Arc<Task>,
        index: u64,
        limits: TimeLimits,
    ) -> Result<Attempt, Interruption> {
        self.fresh_with(Assignment::new(task, Way::FRESH), index, limits)
    }

    pub fn fresh_with(
        &mut self,
        assignment: Assignment,
        index: u64,
        limits: TimeLimits,
    ) -> Result<Attempt, Interruption> {
        self.alone(assignment, &ExecutorOrder::Runs(index..index + 1), limits)
    }

    /// The failed outcome of a run whose fresh process was lost.
    pub fn account_for(
        &mut self,
        task: &Arc<Task>,
        index: u64,
        loss: LostExecutor,
    ) -> Result<TimedOutcome, Interruption> {
        // If the way up to the crash crashes too, no point of the run can be relied on.
        for progress in [loss.position.progress, 0] {
            let request = ExecutorOrder::CutShort { index, progress, cause: loss.cause.clone() };
            if let Ok(mut single) =
                self.alone(Assignment::new(task, Way::FRESH), &request, TimeLimits::new(None))?
            {
                if let Some(failure) = &mut single.outcome.failure {
                    failure.log = loss.log;
                }
                return Ok(single);
            }
        }
        Err(io::Error::other(format!("run {index} cannot be accounted for: {}", loss.cause)).into())
    }

    fn alone(
        &mut self,
        assignment: Assignment,
        request: &ExecutorOrder,
        limits: TimeLimits,
    ) -> Result<Attempt, Interruption> {
        let mut kills = 0;
        loop {
            let mut executor = self.start(assignment.clone())?;
            executor.ask(request);
            match self.listen(&mut executor, limits)? {
                Ok(Answer { done, .. }) => {
                    let mut single = TimedOutcome::first_of(done).ok_or(Interruption::Abandoned)?;
                    if let Some(failure) = &mut single.outcome.failure {
                        failure.log = executor.log.last_lines();
                    }
                    return Ok(Ok(single));
                }
                Err(loss) if loss.is_blameless() && kills < KILLS_FORGIVEN => {
                    kills += 1;
                }
                Err(LostExecutor { position: Position { run: None, .. }, cause, log, .. }) => {
                    let reason = format!("the libraries could not be loaded: {cause}\n{log}");
                    return Err(Interruption::Unloadable(reason.trim_end().into()));
                }
                Err(loss) => return Ok(Err(loss)),
            }
        }
    }
}
