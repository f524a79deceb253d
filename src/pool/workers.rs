//! The workers of one place, as the coordinator sees them: started on demand, and replaced if lost.

use std::fs::File;
use std::io::{self, Write};
use std::path::PathBuf;
use std::process::{Child, Command};
use std::rc::Rc;
use std::time::{Duration, Instant};

use super::launch::Launch;
use super::protocol::{GREETING, HEARTBEAT, Notice, Order, Reply, identity};
use super::slurm::{Slurm, end_within};
use crate::cancel::Cancel;
use crate::os::link::{Inbox, frame, is_passing};
use crate::os::{self, Incoming, Interest};
use crate::sim::{Halt, Model};

/// A worker that owes an answer and is silent for this long is lost.
const SILENCE: Duration = HEARTBEAT.saturating_mul(15);

/// How long a worker may take to start: `srun` may have to wait for a task to come free.
const START_TIMEOUT: Duration = Duration::from_secs(120);

/// A cluster's worker that takes longer than this to start is told of.
const SHORTFALL: Duration = Duration::from_secs(10);

/// A worker that is lost before its first result earns a penalty. At this much with no
/// result between them, there is no hope.
const MAX_PENALTY: u32 = 128;

/// The penalty for a worker that cannot start or gives up. One that merely vanishes counts as one:
/// someone has killed it, perhaps in a long first run, and the next may well fare better.
const PENALTY_FOR_FAILING: u32 = 16;

/// Some faults of reuse show only after many runs; a few workers are enough to look for them early.
const EARLY_AUDITORS: usize = 2;

/// An order that workers need once, framed once. Its address tells whether a worker has it.
pub type SharedOrder = Rc<[u8]>;

/// A worker's number. Its replacement takes the same.
pub type WorkerId = usize;

pub enum WorkerEvent {
    Notice(Notice),
    Lost,
}

struct Worker {
    process: Child,
    input: Incoming,
    output: File,
    inbox: Inbox,
    outbox: Vec<u8>,
    has_greeted: bool,
    has_delivered: bool,
    /// It has been given work in this call.
    is_engaged: bool,
    /// The orders to abandon that it has not yet answered.
    abandoning: usize,
    heard: Instant,
    bundles: usize,
    /// The model and the task that it has.
    shared_orders: [Option<SharedOrder>; 2],
}

impl Worker {
    fn send(&mut self, bytes: &[u8]) {
        self.outbox.extend(bytes);
    }

    fn flush(&mut self) -> io::Result<()> {
        while self.has_greeted && !self.outbox.is_empty() {
            match self.output.write(&self.outbox) {
                Ok(count) => drop(self.outbox.drain(..count)),
                Err(error) if is_passing(&error) => break,
                Err(error) => return Err(error),
            }
        }
        Ok(())
    }
}

pub struct Workers {
    /// None for this machine.
    slurm: Option<Slurm>,
    scratch: PathBuf,
    binary: PathBuf,
    cancel: Cancel,
    identity: String,
    members: Vec<Option<Worker>>,
    /// The most workers that it may have.
    pub size: usize,
    /// Numbers the calls, so that late results of earlier ones are known.
    call: u64,
    penalty: u32,
    no_start_before: Instant,
    last_error: String,
    has_told_of_shortfall: bool,
    pub steps: u64,
    /// When to stop waiting for them.
    pub deadline: Option<Instant>,
    /// When one first and last said that it was setting up, and when that is next told of.
    setting_up: Option<[Instant; 3]>,
}

impl Workers {
    pub fn new(launch: &Launch, size: usize, slurm: Option<Slurm>) -> io::Result<Self> {
        Ok(Self {
            identity: identity(&launch.worker, slurm.is_some())?,
            binary: launch.worker.clone(),
            cancel: launch.cancel.clone(),
            slurm,
            scratch: launch.scratch.clone(),
            members: Vec::new(),
            size,
            call: 0,
            penalty: 0,
            no_start_before: Instant::now(),
            last_error: String::new(),
            steps: 0,
            has_told_of_shortfall: false,
            deadline: None,
            setting_up: None,
        })
    }

    pub fn is_remote(&self) -> bool {
        self.slurm.is_some()
    }

    pub fn is_setting_up(&self) -> bool {
        self.setting_up.is_some_and(|[_, last, _]| last.elapsed() < HEARTBEAT)
    }

    pub fn call(&self) -> u64 {
        self.call
    }

    /// Makes the files of `model` available to the workers.
    pub fn provide(&mut self, model: &Model) -> Result<(), Halt> {
        let provided = self.slurm.as_mut().map_or(Ok(()), |s| s.provide(model, &self.scratch));
        provided.map_err(|error| match self.cancel.is_cancelled() {
            true => Halt::Interrupted,
            false => Halt::Broken(error.to_string()),
        })
    }

    /// The workers that can take orders.
    pub fn ready(&self) -> impl Iterator<Item = WorkerId> {
        let is_ready = |worker: &Worker| worker.has_greeted && worker.abandoning == 0;
        let members = self.members.iter().enumerate();
        members.filter_map(move |(id, worker)| worker.as_ref().is_some_and(is_ready).then_some(id))
    }

    /// Starts workers towards `wanted`, a few at a time so that those at work are not kept waiting.
    pub fn grow(&mut self, wanted: usize) -> Result<(), Halt> {
        const AT_A_TIME: usize = 8;
        let alive = self.members.iter().flatten().count();
        if alive == 0 && self.penalty >= MAX_PENALTY {
            let log = std::fs::read_to_string(self.log_path()).unwrap_or_default();
            let said = log.lines().next_back().unwrap_or_default();
            let message = format!("no worker can be started or kept: {}\n{said}", self.last_error);
            return Err(Halt::Broken(message.trim_end().into()));
        }
        for _ in (alive..wanted.min(self.size)).take(AT_A_TIME) {
            if Instant::now() < self.no_start_before {
                break;
            }
            let id = self.members.iter().position(Option::is_none).unwrap_or_else(|| {
                self.members.push(None);
                self.members.len() - 1
            });
            match self.start(id) {
                Ok(worker) => self.members[id] = Some(worker),
                Err(error) => self.penalise(PENALTY_FOR_FAILING, &error),
            }
        }
        Ok(())
    }

    /// Tells once if a cluster has long kept workers waiting while others run.
    fn tell_of_shortfall(&mut self, now: Instant) {
        let all = || self.members.iter().flatten();
        let waiting =
            all().filter(|worker| !worker.has_greeted && now - worker.heard > SHORTFALL).count();
        if self.is_remote()
            && waiting > 0
            && !std::mem::replace(&mut self.has_told_of_shortfall, true)
        {
            log::warn!(
                "Slurm has not started {waiting} of {} workers, and the job goes on without them. Where a core \
                 has two threads, each worker takes both: ask for `--cpus-per-task=2` or `--hint=nomultithread`",
                self.size
            );
        }
    }

    /// Sends `order`, after whichever of the model and the task the worker lacks.
    pub fn order(&mut self, id: WorkerId, shared_orders: &[SharedOrder], order: &Order) {
        let Some(worker) = &mut self.members[id] else { return };
        for bundle in self.slurm.iter().flat_map(|slurm| &slurm.bundles).skip(worker.bundles) {
            worker.send(&frame(&Order::Unpack(bundle.clone())));
            worker.bundles += 1;
        }
        for (held, shared_order) in worker.shared_orders.iter_mut().zip(shared_orders) {
            if !held.as_ref().is_some_and(|held| Rc::ptr_eq(held, shared_order)) {
                worker.outbox.extend_from_slice(shared_order);
                *held = Some(shared_order.clone());
            }
        }
        worker.send(&frame(order));
        if !std::mem::replace(&mut worker.is_engaged, true) {
            worker.heard = Instant::now();
        }
        // A broken stream shows in `listen`.
        let _ = worker.flush();
    }

    /// Notes that a worker owes nothing, so that its silence means nothing.
    pub fn release(&mut self, id: WorkerId) {
        if let Some(worker) = &mut self.members[id] {
            worker.is_engaged = false;
        }
    }

    /// Ends a call: work in flight is abandoned, and its results will be ignored.
    pub fn end_call(&mut self) {
        self.call += 1;
        for worker in self.members.iter_mut().flatten().filter(|worker| worker.is_engaged) {
            (worker.is_engaged, worker.abandoning) = (false, worker.abandoning + 1);
            worker.send(&frame(&Order::Abandon));
            let _ = worker.flush();
        }
    }

    /// Waits at most `timeout` for news of this call. If the deadline has passed, `awaited` says what the FMUs were at.
    pub fn listen(
        &mut self,
        timeout: Duration,
        awaited: &'static str,
    ) -> Result<Vec<(WorkerId, WorkerEvent)>, Halt> {
        let interest = |worker: &Worker| match Interest::input(&worker.input) {
            interest if worker.has_greeted && !worker.outbox.is_empty() => interest.or_room(),
            interest => interest,
        };
        let mut interests: Vec<Interest> = self.members.iter().flatten().map(interest).collect();
        os::await_streams(&mut interests, timeout)
            .map_err(|error| Halt::Broken(format!("cannot wait for the workers: {error}")))?;
        if self.cancel.is_cancelled() {
            return Err(Halt::Interrupted);
        }
        // What is done once is let finish, or else no job with a short budget would ever get past it.
        if self.deadline.is_some_and(|deadline| Instant::now() > deadline) && !self.is_setting_up()
        {
            return Err(Halt::OutOfTime(awaited));
        }
        let (mut events, now, mut interests) = (Vec::new(), Instant::now(), interests.iter());
        self.tell_of_shortfall(now);
        for id in 0..self.members.len() {
            let Some(worker) = &mut self.members[id] else { continue };
            let limit = match worker.has_greeted {
                true => (worker.is_engaged || worker.abandoning > 0).then_some(SILENCE),
                false => Some(START_TIMEOUT),
            };
            let heard = if interests.next().is_some_and(Interest::has_input) {
                worker.heard = now;
                self.hear(id, &mut events)
            } else if limit.is_some_and(|limit| now - worker.heard > limit) {
                Err(io::Error::other("a worker fell silent"))
            } else {
                worker.flush()
            };
            if let Err(error) = heard {
                self.lose(id, &error);
                events.push((id, WorkerEvent::Lost));
            }
        }
        Ok(events)
    }

    fn hear(&mut self, id: WorkerId, events: &mut Vec<(WorkerId, WorkerEvent)>) -> io::Result<()> {
        let Some(worker) = &mut self.members[id] else { return Ok(()) };
        let vanished = |_| io::Error::new(io::ErrorKind::UnexpectedEof, "a worker has ended");
        worker.inbox.fill(&worker.input).map_err(vanished)?;
        // A cluster's prologue scripts may print lines of their own first.
        while !worker.has_greeted {
            let Some(line) = worker.inbox.take_line() else { return Ok(()) };
            let Some(identity) = line.strip_prefix(GREETING) else { continue };
            if identity != self.identity {
                let ours = &self.identity;
                let refusal =
                    format!("refused a worker of another version: {identity}, not {ours}");
                return Err(io::Error::other(refusal));
            }
            worker.has_greeted = true;
        }
        while let Some(reply) = worker.inbox.take()? {
            match reply {
                Reply::Heartbeat => {}
                Reply::SettingUp(what) => {
                    let [first, last, due] = self.setting_up.get_or_insert([Instant::now(); 3]);
                    *last = Instant::now();
                    if last >= due {
                        *due = *last + Duration::from_secs(10);
                        log::info!("{what} ({} s so far)", first.elapsed().as_secs());
                    }
                }
                Reply::Idle => worker.abandoning = worker.abandoning.saturating_sub(1),
                Reply::GaveUp(reason) => return Err(io::Error::other(reason)),
                Reply::Result { call, result } => {
                    if !std::mem::replace(&mut worker.has_delivered, true) {
                        self.penalty = 0;
                    }
                    if let Notice::Outcomes(done) = &result {
                        self.steps += done.steps;
                    }
                    if call == self.call {
                        events.push((id, WorkerEvent::Notice(result)));
                    }
                }
            }
        }
        worker.flush()
    }

    fn start(&self, id: WorkerId) -> io::Result<Worker> {
        let (mut command, scratch) = match &self.slurm {
            Some(slurm) => (slurm.worker(), slurm.folder.clone()),
            None => {
                let mut command = Command::new(&self.binary);
                command.arg("worker");
                (command, self.scratch.clone())
            }
        };
        command.stderr(File::options().create(true).append(true).open(self.log_path())?);
        let (process, input, output) = os::spawn_connected(command)?;
        Ok(Worker {
            process,
            input,
            output,
            inbox: Inbox::default(),
            outbox: frame(&Order::Setup { scratch, audits_early: id < EARLY_AUDITORS }),
            has_greeted: false,
            has_delivered: false,
            is_engaged: false,
            abandoning: 0,
            heard: Instant::now(),
            bundles: 0,
            shared_orders: Default::default(),
        })
    }

    /// Where workers and `srun` write their own errors.
    fn log_path(&self) -> PathBuf {
        self.scratch.join("workers.log")
    }

    fn lose(&mut self, id: WorkerId, error: &io::Error) {
        let Some(Worker { mut process, has_greeted, has_delivered, .. }) = self.members[id].take()
        else {
            return;
        };
        end_within(&mut process, Duration::ZERO);
        if !has_delivered {
            let has_vanished = has_greeted && error.kind() == io::ErrorKind::UnexpectedEof;
            self.penalise(if has_vanished { 1 } else { PENALTY_FOR_FAILING }, error);
        }
    }

    /// Waits longer before each new start while starts come to nothing.
    fn penalise(&mut self, penalty: u32, error: &io::Error) {
        self.penalty = MAX_PENALTY.min(self.penalty + penalty);
        self.no_start_before = Instant::now() + Duration::from_millis(4) * self.penalty;
        self.last_error = error.to_string();
    }
}

impl Drop for Workers {
    fn drop(&mut self) {
        let deadline = Instant::now() + Duration::from_secs(if self.is_remote() { 5 } else { 3 });
        // Every stream is closed before the first wait, so that all workers wind up together.
        let workers = self.members.drain(..).flatten();
        let processes: Vec<_> = workers.map(|w| (w.has_greeted, w.process)).collect();
        for (has_greeted, mut process) in processes {
            let time = deadline.saturating_duration_since(Instant::now());
            end_within(&mut process, if has_greeted { time } else { Duration::ZERO });
        }
    }
}
