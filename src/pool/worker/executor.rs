//! The process that loads a model's libraries and makes its runs. Anything may happen to it.

use std::fs::File;
use std::io::{self, Read, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

use super::context::{NoOutcome, RunContext};
use super::counters::ProgressCounters;
use super::fork_server::ForkServer;
use super::golden_run::{GoldenRun, Savings};
use crate::fmi;
use crate::os::link::{self, Inbox};
use crate::os::{self, Footprint, StaticMemory};
use crate::pool::packed::{Packed, Packer};
use crate::pool::protocol::TimedOutcomes;
use crate::pool::reuse::{Branch, Start, Way};
use crate::sim::{FirstFault, Model, Outcome, Renewal, Simulator, Task};

/// Outcomes are held back no longer than this.
const REPORT_EVERY: Duration = Duration::from_millis(5);

/// An executor whose memory has grown by this much is taken to leak.
const LEAK_BYTES: u64 = 32 << 20;

/// With which the program serves as an executor, where one cannot be forked.
pub const ARGUMENTS: [&str; 2] = ["worker", "executor"];

/// A fresh executor prints this after all that its run has printed. Its answer goes by another
/// stream, and may arrive first.
pub const END_OF_OUTPUT: &[u8] = b"\0end of output\0";

/// What an executor is started for.
#[derive(Clone, Serialize, Deserialize)]
pub struct Assignment {
    pub task: Arc<Task>,
    pub way: Way,
    /// Take every shortcut, also where it does not pay.
    pub is_trial: bool,
    /// Turn the FMUs' logging on.
    pub logs_everything: bool,
    /// The second that the FMUs are to find on the wall clock.
    pub pinned_second: Option<u64>,
}

impl Assignment {
    pub fn new(task: &Arc<Task>, way: Way) -> Self {
        Self {
            task: task.clone(),
            way,
            is_trial: false,
            logs_everything: false,
            pinned_second: None,
        }
    }

    pub fn is_fresh(&self) -> bool {
        self.way == Way::FRESH
    }
}

#[derive(Serialize, Deserialize)]
pub enum ExecutorOrder {
    /// Only for a way that renews the FMUs within the process, or a task with the same warm-up.
    Assign(Arc<Task>),
    Runs(Range<u64>),
    CutShort {
        index: u64,
        progress: u64,
        cause: String,
    },
    /// Free the instances. Nothing follows.
    Quit,
}

#[derive(Serialize, Deserialize)]
pub enum ExecutorReply {
    Answer(Box<Answer>),
    /// Why the libraries do not load.
    Unloadable(String),
    Freed,
}

#[derive(Serialize, Deserialize)]
pub struct Answer {
    pub done: TimedOutcomes,
    /// None while more is to come.
    pub ending: Option<BatchEnd>,
}

/// Why an executor stopped working on a request.
#[derive(Serialize, Deserialize)]
pub enum BatchEnd {
    /// All is done, or it was recalled. `sample` is an outcome to audit.
    Finished {
        sample: Option<(u64, Outcome)>,
    },
    Spent,
    NoOutcome(NoOutcome),
}

/// The body of an executor that was spawned in its folder. Its first message tells the rest.
pub fn serve_spawned() -> io::Result<()> {
    let (orders, replies) = os::begin_running_fmus()?;
    let mut inbox = Inbox::default();
    let (model, scratch, assignment): (_, PathBuf, _) = inbox.receive(&orders)?;
    let counters = ProgressCounters::in_folder(Path::new("."))?;
    serve(&model, &scratch, assignment, &counters, (inbox.into_unread().chain(&orders), &replies));
    os::exit_at_once()
}

/// The body of an executor.
pub fn serve(
    model: &Arc<Model>,
    scratch: &Path,
    assignment: Assignment,
    counters: &ProgressCounters,
    (mut orders, stream): (impl Read, &File),
) {
    assignment.pinned_second.into_iter().for_each(os::pin_wall_clock);
    if assignment.logs_everything {
        fmi::log_everything();
    }
    let (footprint, load) = (Footprint::now(), || Simulator::load(model.clone(), scratch));
    let (simulator, statics) = if assignment.is_fresh() || model.fmus.is_empty() {
        (load(), None)
    } else {
        let (simulator, statics) = StaticMemory::around(load);
        (simulator, Some(statics))
    };
    let mut simulator = match simulator {
        Ok(simulator) => simulator,
        Err(reason) => return drop(link::send(stream, &ExecutorReply::Unloadable(reason))),
    };
    simulator.assign(assignment.task.clone());
    let mut executor = Executor {
        context: RunContext {
            simulator,
            counters,
            footprint,
            statics,
            scratch,
            is_used: false,
            forked_steps: 0,
        },
        stream,
        has_fmus: !model.fmus.is_empty(),
        assignment,
        pristine: None,
        golden_run: None,
        savings: Savings::default(),
        reported_steps: 0,
        settled_memory: None,
    };
    let mut inbox = Inbox::default();
    while let Ok(request) = inbox.receive(&mut orders) {
        match request {
            ExecutorOrder::Assign(task) => executor.assign(task),
            ExecutorOrder::Runs(runs) => executor.run_all(runs),
            ExecutorOrder::CutShort { index, progress, cause } => {
                executor.cut_short(index, progress, cause);
            }
            ExecutorOrder::Quit => break,
        }
    }
    // An instance may hold a licence. The libraries stay: a process that is about to end needs no tidying.
    executor.golden_run = None;
    executor.context.simulator.free_instances();
    let _ = link::send(stream, &ExecutorReply::Freed);
    std::mem::forget(executor);
}

struct Executor<'a> {
    // Before the context, since snapshots belong to its FMUs.
    golden_run: Option<GoldenRun>,
    context: RunContext<'a>,
    stream: &'a File,
    has_fmus: bool,
    assignment: Assignment,
    /// For [`Start::Fork`].
    pristine: Option<ForkServer>,
    savings: Savings,
    reported_steps: u64,
    /// The peak memory once all that belongs there was allocated.
    settled_memory: Option<u64>,
}

impl Executor<'_> {
    fn assign(&mut self, task: Arc<Task>) {
        let (old, model) = (&self.assignment.task, self.context.simulator.model());
        // A trial wants it made again.
        self.golden_run = match self.golden_run.take().filter(|_| !self.assignment.is_trial) {
            Some(golden_run) if old.shares_golden_run(&task) => Some(golden_run),
            Some(golden_run) if old.shares_warmup(&task, model) => golden_run.cut_back(),
            _ => None,
        };
        if self.golden_run.is_none() {
            self.savings = Savings::default();
        }
        self.context.simulator.assign(task.clone());
        self.assignment.task = task;
    }

    fn cut_short(&mut self, index: u64, progress: u64, cause: String) {
        self.context.counters.enter(index);
        let began = Instant::now();
        let outcome =
            self.context.simulator.cut_short(index, progress, cause, Renewal::Instantiate);
        self.answer(
            Packed::single(index, &outcome),
            began,
            Some(BatchEnd::Finished { sample: None }),
        );
    }

    fn run_all(&mut self, runs: Range<u64>) {
        let mut packer = Packer::starting_at(runs.start);
        let (mut began, mut sample) = (Instant::now(), None);
        // Reading the clock would show in the time of a run without FMUs.
        let clock_mask = if self.has_fmus { 0 } else { 15 };
        let mut ending = None;
        for index in runs.clone().take_while(|_| !self.context.counters.is_recalled()) {
            self.context.counters.enter(index);
            let steps = self.context.steps();
            let outcome = match self.run(index).and_then(|outcome| self.vouch_for(outcome)) {
                Ok(outcome) => outcome,
                Err(no_outcome) => {
                    ending = Some(BatchEnd::NoOutcome(no_outcome));
                    break;
                }
            };
            packer.push(&outcome);
            // A run that was simulated tells an audit more than one that was known.
            if self.has_fmus && (sample.is_none() || self.context.steps() > steps) {
                sample = Some((index, outcome));
            }
            if index & clock_mask == 0 && index + 1 < runs.end && began.elapsed() > REPORT_EVERY {
                if self.is_spent() {
                    break;
                }
                self.answer(packer.take(), began, None);
                began = Instant::now();
            }
        }
        let ending = ending.or_else(|| self.is_spent().then_some(BatchEnd::Spent));
        self.answer(packer.take(), began, ending.or(Some(BatchEnd::Finished { sample })));
    }

    /// A failure counts only in a fresh process, or where there is no FMU to be marked by a run.
    fn vouch_for(&self, outcome: Outcome) -> Result<Outcome, NoOutcome> {
        match &outcome.failure {
            Some(failure) if self.has_fmus && !self.assignment.is_fresh() => {
                Err(NoOutcome::Failed(failure.cause.clone()))
            }
            _ => Ok(outcome),
        }
    }

    fn answer(&mut self, outcomes: Packed, began: Instant, ending: Option<BatchEnd>) {
        if self.assignment.is_fresh() {
            os::flush_c_streams();
            let _ = io::stderr().write_all(END_OF_OUTPUT);
        }
        let steps = self.context.steps() - self.reported_steps;
        self.reported_steps += steps;
        let answer =
            Answer { done: TimedOutcomes { outcomes, steps, time: began.elapsed() }, ending };
        // This fails only once the supervisor is gone, which ends this process too.
        let _ = link::send(self.stream, &ExecutorReply::Answer(Box::new(answer)));
    }

    /// Whether a new executor should take over.
    fn is_spent(&mut self) -> bool {
        let peak = os::peak_memory();
        if self.golden_run.as_mut().is_some_and(GoldenRun::take_has_grown) {
            self.settled_memory = None;
        }
        peak > *self.settled_memory.get_or_insert(peak) + LEAK_BYTES
            || self.golden_run.as_ref().is_some_and(GoldenRun::is_worn_out)
    }

    fn run(&mut self, index: u64) -> Result<Outcome, NoOutcome> {
        if self.assignment.way.start == Start::Fork && self.pristine.is_none() {
            let run = |context: &mut RunContext, index| {
                context.simulator.begin(Some(index), Renewal::Instantiate);
                let outcome = context.finish(index);
                context.simulator.free_instances();
                outcome
            };
            self.pristine =
                Some(ForkServer::here(&mut self.context, run).map_err(NoOutcome::UnfitStart)?);
        }
        let Some(branch) = self.assignment.way.branch else { return self.run_whole(index) };
        let FirstFault::At(first_fault) = self.context.simulator.first_fault(index) else {
            return self.run_whole(index);
        };
        let trial_length = self.assignment.task.until.filter(|_| self.assignment.is_trial);
        let renewal = self.renewal();
        let model = self.context.simulator.model();
        let is_due = branch != Branch::End && (1..=first_fault).contains(&model.warmup);
        let due = is_due.then(|| model.last_point()).flatten();
        let golden_run = match (
            &mut self.golden_run,
            trial_length.or(due).or(self.savings.golden_run_length(branch)),
        ) {
            (Some(golden_run), _) => golden_run,
            (golden_run, Some(length)) => {
                golden_run.insert(
                    GoldenRun::begin(&mut self.context, renewal, branch, length).map_err(
                        |no_outcome| match no_outcome {
                            // A second golden run is beyond this process, but not beyond a new one.
                            NoOutcome::UnfitStart(why) if self.pristine.is_some() => {
                                NoOutcome::Failed(why)
                            }
                            other => other,
                        },
                    )?,
                )
            }
            (None, None) => {
                let began = Instant::now();
                let outcome = self.run_whole(index)?;
                self.savings.add(branch, first_fault, outcome.last, began.elapsed());
                return Ok(outcome);
            }
        };
        let first_fault =
            trial_length.map_or(first_fault, |length| golden_run.vary(first_fault, length));
        golden_run
            .run(&mut self.context, index, first_fault)?
            .map_or_else(|| self.run_whole(index), Ok)
    }

    fn run_whole(&mut self, index: u64) -> Result<Outcome, NoOutcome> {
        if let Some(pristine) = &mut self.pristine {
            return pristine.run(&mut self.context, index);
        }
        if let Some(golden_run) = self.golden_run.take() {
            self.golden_run = golden_run.after_whole_run();
            self.savings = Savings::default();
        }
        self.context.begin(Some(index), self.renewal())?;
        Ok(self.context.finish(index))
    }

    fn renewal(&self) -> Renewal {
        if self.assignment.way.start == Start::Reset {
            Renewal::Reset
        } else {
            Renewal::Instantiate
        }
    }
}
