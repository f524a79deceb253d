//! Starting executors, and watching them for crashes and hangs.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use tempfile::TempDir;

use super::Stop;
use super::connection::Connection;
use super::counters::{Position, ProgressCounters};
use super::executor::{self, Answer, Charter, Report, Request};
use crate::os::{self, Death, Forked, Interest};
use crate::pool::link::{self, Inbox};
use crate::pool::protocol::Yield;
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
pub struct Patience {
    pub step: Duration,
    pub run: Option<Duration>,
}

impl Patience {
    pub fn new(run: Option<Duration>) -> Self {
        Self { step: HANG, run }
    }

    /// How often to look at the board.
    fn tick(self) -> Duration {
        let least = self.run.map_or(self.step, |run| run.min(self.step));
        (least / 8).clamp(Duration::from_millis(1), Duration::from_secs(1))
    }
}

/// An executor that is gone.
pub struct Loss {
    pub position: Position,
    /// None if it was ended for taking too long.
    pub death: Option<Death>,
    pub cause: String,
    pub log: String,
}

/// The supervisor's hold on an executor. Dropping it ends the executor and all that it started.
pub struct Handle {
    process: Forked,
    stream: File,
    inbox: Inbox,
    counters: ProgressCounters,
    log: Log,
    seen: Position,
    moved: Instant,
    run_began: Instant,
    _folder: TempDir,
}

impl Handle {
    /// Sends a request to an idle executor. If it has died, [`Host::listen`] tells.
    pub fn ask(&mut self, request: &Request) {
        self.counters.set_recalled(false);
        (self.moved, self.run_began) = (Instant::now(), Instant::now());
        let _ = link::send(&self.stream, request);
    }

    /// What it has overrun, if anything.
    fn overrun(&mut self, patience: Patience) -> Option<String> {
        let (position, now) = (self.counters.position(), Instant::now());
        if position.run != self.seen.run {
            self.run_began = now;
        }
        if position != self.seen {
            (self.seen, self.moved) = (position, now);
        }
        let seconds = |time: Duration| Seconds(time.as_secs_f64());
        if now - self.moved > patience.step {
            return Some(format!("the run hung: no step finished in {}", seconds(patience.step)));
        }
        let limit = patience.run.filter(|&limit| now - self.run_began > limit);
        let limit = seconds(limit.filter(|_| position.run.is_some())?);
        Some(format!("the run timed out: it took longer than `run_timeout`, {limit}"))
    }

    /// Ends it, for `overrun` or because its stream has closed.
    fn lose(&mut self, overrun: Option<String>) -> Loss {
        let death = self.process.end();
        let (death, cause) = match overrun {
            Some(cause) => (None, cause),
            None => (Some(death), format!("a FMU crashed its process ({death})")),
        };
        Loss { position: self.counters.position(), death, cause, log: self.log.last_lines() }
    }
}

/// The end of what an executor prints.
#[derive(Default)]
struct Log {
    stream: Option<File>,
    tail: Vec<u8>,
}

impl Log {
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
pub struct Single {
    pub outcome: Outcome,
    pub steps: u64,
    pub time: Duration,
}

impl Single {
    pub fn first_of(Yield { outcomes, steps, time }: Yield) -> Option<Self> {
        let (_, outcome) = outcomes.outcomes().next()?;
        Some(Self { outcome, steps, time })
    }
}

/// What it takes to run one model's executors.
pub struct Host<'a> {
    pub connection: &'a mut Connection,
    pub scratch: &'a Path,
    /// The worker's own folder.
    pub folder: &'a Path,
    pub model: &'a Arc<Model>,
}

impl Host<'_> {
    /// Only a fresh process has its output kept, since any run that fails is repeated in one.
    pub fn start(&self, charter: Charter) -> io::Result<Handle> {
        let folder = tempfile::Builder::new().prefix("run-").tempdir_in(self.folder)?;
        let (stream, far_end) = os::stream_pair()?;
        let (log, output) = (charter.way == Way::FRESH).then(os::stream_pair).transpose()?.unzip();
        let counters = ProgressCounters::new()?;
        let process = Forked::start_apart(folder.path(), output.as_ref(), || {
            executor::serve(self.model, self.scratch, charter, &counters, &far_end);
        })?;
        Ok(Handle {
            process,
            stream,
            inbox: Inbox::default(),
            seen: counters.position(),
            counters,
            log: Log { stream: log, tail: Vec::new() },
            moved: Instant::now(),
            run_began: Instant::now(),
            _folder: folder,
        })
    }

    /// Waits for the executor's next answer. After a loss or a stop it is of no more use.
    pub fn listen(
        &mut self,
        executor: &mut Handle,
        patience: Patience,
    ) -> Result<Result<Answer, Loss>, Stop> {
        loop {
            match executor.inbox.take() {
                Ok(Some(Report::Ok(answer))) => return Ok(Ok(answer)),
                Ok(Some(Report::Err(reason))) => return Err(Stop::Unloadable(reason)),
                Ok(None) => {}
                Err(_) => return Ok(Err(executor.lose(None))),
            }
            let mut tick = patience.tick();
            if let Some(since) = self.connection.abandoned() {
                if since.elapsed() > GRACE {
                    return Err(Stop::Abandoned);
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
            } else if let Some(overrun) = executor.overrun(patience) {
                return Ok(Err(executor.lose(Some(overrun))));
            }
        }
    }

    /// Run `index` in a process of its own.
    pub fn fresh(
        &mut self,
        task: &Arc<Task>,
        index: u64,
        patience: Patience,
    ) -> Result<Result<Single, Loss>, Stop> {
        self.alone(task, &Request::Runs(index..index + 1), patience)
    }

    /// The failed outcome of a run whose fresh process was lost.
    pub fn account_for(
        &mut self,
        task: &Arc<Task>,
        index: u64,
        loss: Loss,
    ) -> Result<Single, Stop> {
        // If the way up to the crash crashes too, no point of the run can be relied on.
        for progress in [loss.position.progress, 0] {
            let request = Request::CutShort { index, progress, cause: loss.cause.clone() };
            if let Ok(mut single) = self.alone(task, &request, Patience::new(None))? {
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
        request: &Request,
        patience: Patience,
    ) -> Result<Result<Single, Loss>, Stop> {
        let mut kills = 0;
        loop {
            let charter = Charter { task: task.clone(), way: Way::FRESH, is_trial: false };
            let mut executor = self.start(charter)?;
            executor.ask(request);
            match self.listen(&mut executor, patience)? {
                Ok(Answer { done, .. }) => {
                    let mut single = Single::first_of(done).ok_or(Stop::Abandoned)?;
                    if let Some(failure) = &mut single.outcome.failure {
                        failure.log = executor.log.last_lines();
                    }
                    return Ok(Ok(single));
                }
                Err(Loss { death: Some(death), .. })
                    if death.is_from_outside() && kills < KILLS_FORGIVEN =>
                {
                    kills += 1;
                }
                Err(Loss { position: Position { run: None, .. }, cause, log, .. }) => {
                    let reason = format!("the libraries could not be loaded: {cause}\n{log}");
                    return Err(Stop::Unloadable(reason.trim_end().into()));
                }
                Err(loss) => return Ok(Err(loss)),
            }
        }
    }
}
