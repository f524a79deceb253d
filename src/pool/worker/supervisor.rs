//! Starting executors, and watching them for crashes and hangs.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use tempfile::TempDir;

use super::connection::{Connection, Interruption};
use super::counters::{Position, ProgressCounters};
use super::executor::{self, Answer, Assignment, ExecutorOrder, ExecutorReply};
use crate::os::{self, Death, Forked, Interest};
use crate::pool::link::{self, Inbox};
use crate::pool::protocol::TimedOutcomes;
use crate::pool::reuse::Way;
use crate::quantity::Seconds;
use crate::sim::{Model, Outcome, Task};

/// A run that finishes no step for this long has hung.
const HANG: Duration = Duration::from_secs(60);

/// How long abandoned work may take to end by itself, which saves loading the libraries again.
const GRACE: Duration = Duration::from_millis(20);

/// How often a run is started again after someone else has killed its process. There is a
/// limit, since that may be the kernel, for a run that takes all memory.
const KILLS_FORGIVEN: u32 = 8;

/// The end of what the FMUs printed that is kept for a failure.
const LOG_BYTES: usize = 4096;
const LOG_LINES: usize = 10;
const LOG_LINE_CHARS: usize = 300;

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
    fn tick(self) -> Duration {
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

/// The supervisor's hold on an executor. Dropping it ends the executor and all that it started.
pub struct ExecutorHandle {
    process: Forked,
    stream: File,
    inbox: Inbox,
    counters: ProgressCounters,
    log: OutputTail,
    seen: Position,
    moved: Instant,
    run_began: Instant,
    _folder: TempDir,
}

impl ExecutorHandle {
    /// Sends a request to an idle executor. If it has died, [`Supervisor::listen`] tells.
    pub fn ask(&mut self, request: &ExecutorOrder) {
        self.counters.set_recalled(false);
        (self.moved, self.run_began) = (Instant::now(), Instant::now());
        let _ = link::send(&self.stream, request);
    }

    /// What it has overrun, if anything.
    fn overrun(&mut self, limits: TimeLimits) -> Option<String> {
        let (position, now) = (self.counters.position(), Instant::now());
        if position.run != self.seen.run {
            self.run_began = now;
        }
        if position != self.seen {
            (self.seen, self.moved) = (position, now);
        }
        let seconds = |time: Duration| Seconds(time.as_secs_f64());
        if now - self.moved > limits.step {
            return Some(format!("the run hung: no step finished in {}", seconds(limits.step)));
        }
        let limit = limits.run.filter(|&limit| now - self.run_began > limit);
        let limit = seconds(limit.filter(|_| position.run.is_some())?);
        Some(format!("the run timed out: it took longer than `run_timeout`, {limit}"))
    }

    /// Ends it, for `overrun` or because its stream has closed.
    fn lose(&mut self, overrun: Option<String>) -> LostExecutor {
        let death = self.process.end();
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

/// The end of what an executor prints.
#[derive(Default)]
struct OutputTail {
    stream: Option<File>,
    tail: Vec<u8>,
}

impl OutputTail {
    fn read_once(&mut self) {
        let mut buffer = [0; 16 * LOG_BYTES];
        match self.stream.as_ref().map(|mut stream| stream.read(&mut buffer)) {
            Some(Ok(count @ 1..)) => self.tail.extend(&buffer[..count]),
            _ => self.stream = None,
        }
        self.tail.drain(..self.tail.len().saturating_sub(LOG_BYTES));
    }

    /// For an executor that has stopped printing.
    fn last_lines(&mut self) -> String {
        // More than a stream holds: a process that an FMU left behind might print for ever.
        const MAX_READS: usize = 64;
        for _ in 0..MAX_READS {
            let mut interest = Vec::from_iter(self.stream.as_ref().map(Interest::input));
            let _ = os::await_streams(&mut interest, Duration::ZERO);
            if !interest.iter().any(Interest::has_input) {
                break;
            }
            self.read_once();
        }
        let text = String::from_utf8_lossy(&self.tail);
        let printable = |line: &str| -> String {
            let blanked = line.chars().map(|c| if c.is_control() { ' ' } else { c });
            blanked.take(LOG_LINE_CHARS).collect()
        };
        let lines: Vec<_> = text.lines().filter(|l| !l.trim().is_empty()).map(printable).collect();
        lines[lines.len().saturating_sub(LOG_LINES)..].join("\n")
    }
}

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
    /// Only a fresh process has its output kept, since any run that fails is repeated in one.
    pub fn start(&self, assignment: Assignment) -> io::Result<ExecutorHandle> {
        let folder = tempfile::Builder::new().prefix("run-").tempdir_in(self.folder)?;
        let (stream, far_end) = os::stream_pair()?;
        let (log, output) =
            (assignment.way == Way::FRESH).then(os::stream_pair).transpose()?.unzip();
        let counters = ProgressCounters::new()?;
        let process = Forked::start_apart(folder.path(), output.as_ref(), || {
            executor::serve(self.model, self.scratch, assignment, &counters, &far_end);
        })?;
        Ok(ExecutorHandle {
            process,
            stream,
            inbox: Inbox::default(),
            seen: counters.position(),
            counters,
            log: OutputTail { stream: log, tail: Vec::new() },
            moved: Instant::now(),
            run_began: Instant::now(),
            _folder: folder,
        })
    }

    /// Waits for the executor's next answer. After a loss or a stop it is of no more use.
    pub fn listen(
        &mut self,
        executor: &mut ExecutorHandle,
        limits: TimeLimits,
    ) -> Result<Result<Answer, LostExecutor>, Interruption> {
        loop {
            match executor.inbox.take() {
                Ok(Some(ExecutorReply::Ok(answer))) => return Ok(Ok(answer)),
                Ok(Some(ExecutorReply::Err(reason))) => {
                    return Err(Interruption::Unloadable(reason));
                }
                Ok(None) => {}
                Err(_) => return Ok(Err(executor.lose(None))),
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
            let mut interests = vec![self.connection.interest(), Interest::input(&executor.stream)];
            interests.extend(executor.log.stream.as_ref().map(Interest::input));
            os::await_streams(&mut interests, tick)?;
            if interests[0].has_input() {
                self.connection.listen()?;
            }
            if interests.get(2).is_some_and(Interest::has_input) {
                executor.log.read_once();
            }
            if interests[1].has_input() {
                if executor.inbox.fill(&executor.stream).is_err() {
                    return Ok(Err(executor.lose(None)));
                }
            } else if let Some(overrun) = executor.overrun(limits) {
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
    ) -> Result<Result<TimedOutcome, LostExecutor>, Interruption> {
        self.alone(task, &ExecutorOrder::Runs(index..index + 1), limits)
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
            if let Ok(mut single) = self.alone(task, &request, TimeLimits::new(None))? {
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
        task: &Arc<Task>,
        request: &ExecutorOrder,
        limits: TimeLimits,
    ) -> Result<Result<TimedOutcome, LostExecutor>, Interruption> {
        let mut kills = 0;
        loop {
            let assignment = Assignment { task: task.clone(), way: Way::FRESH, is_trial: false };
            let mut executor = self.start(assignment)?;
            executor.ask(request);
            match self.listen(&mut executor, limits)? {
                Ok(Answer { done, .. }) => {
                    let mut single = TimedOutcome::first_of(done).ok_or(Interruption::Abandoned)?;
                    if let Some(failure) = &mut single.outcome.failure {
                        failure.log = executor.log.last_lines();
                    }
                    return Ok(Ok(single));
                }
                Err(LostExecutor { death: Some(death), .. })
                    if death.is_from_outside() && kills < KILLS_FORGIVEN =>
                {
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
