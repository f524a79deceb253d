//! The process that loads a model's libraries and makes its runs. Anything may happen to it.

use std::fs::File;
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

use super::board::Board;
use super::parked::Parked;
use super::spine::{Savings, Spine};
use crate::os::{self, Footprint};
use crate::pool::link::{self, Inbox};
use crate::pool::packed::{Packed, Packer};
use crate::pool::protocol::Yield;
use crate::pool::reuse::{Start, Way};
use crate::sim::{Departure, Model, Outcome, Renewal, Simulator, Task};

/// Outcomes are held back no longer than this.
const REPORT_EVERY: Duration = Duration::from_millis(5);

/// An executor whose memory has grown by this much is taken to leak.
const LEAK_BYTES: u64 = 32 << 20;

/// What an executor is started for.
pub struct Charter {
    pub task: Arc<Task>,
    pub way: Way,
    /// Take every shortcut, also where it does not pay.
    pub is_trial: bool,
}

#[derive(Serialize, Deserialize)]
pub enum Request {
    /// Only for a way that renews the units within the process.
    Assign(Arc<Task>),
    Runs(Range<u64>),
    CutShort {
        index: u64,
        progress: u64,
        cause: String,
    },
}

/// An answer, or why the libraries do not load.
pub type Report = Result<Answer, String>;

#[derive(Serialize, Deserialize)]
pub struct Answer {
    pub done: Yield,
    /// None while more is to come.
    pub ending: Option<Ending>,
}

/// Why an executor stopped working on a request.
#[derive(Serialize, Deserialize)]
pub enum Ending {
    /// All is done, or it was recalled. `sample` is an outcome to audit.
    Finished {
        sample: Option<(u64, Outcome)>,
    },
    Leaking,
    Setback(Setback),
}

/// Why the next run has no outcome. The executor is of no more use.
#[derive(Serialize, Deserialize)]
pub enum Setback {
    /// The run failed, which may be the fault of the way in which it was made.
    Failed(String),
    /// The way cannot be taken with these units.
    Unfit(String),
}

/// The body of an executor.
pub fn serve(model: &Arc<Model>, scratch: &Path, charter: Charter, board: &Board, stream: &File) {
    let footprint = Footprint::now();
    let mut simulator = match Simulator::load(model.clone(), scratch) {
        Ok(simulator) => simulator,
        Err(reason) => return drop(link::send(stream, &Report::Err(reason))),
    };
    simulator.assign(charter.task.clone());
    let mut executor = Executor {
        bench: Bench { simulator, board, footprint, forked_steps: 0 },
        stream,
        has_units: !model.units.is_empty(),
        charter,
        pristine: None,
        spine: None,
        savings: Savings::default(),
        reported_steps: 0,
        settled_memory: None,
    };
    let mut inbox = Inbox::default();
    while let Ok(request) = inbox.receive(stream) {
        match request {
            Request::Assign(task) => executor.assign(task),
            Request::Runs(runs) => executor.run_all(runs),
            Request::CutShort { index, progress, cause } => {
                executor.cut_short(index, progress, cause);
            }
        }
    }
    // The units are left as they are: a process that is about to end needs no tidying.
    std::mem::forget(executor);
}

/// The simulator, with what every way of running it needs.
pub struct Bench<'a> {
    pub simulator: Simulator,
    pub board: &'a Board,
    /// The process's own, before any library was loaded.
    pub footprint: Footprint,
    /// Steps that copies of this process have simulated.
    pub forked_steps: u64,
}

impl Bench<'_> {
    pub fn steps(&self) -> u64 {
        self.simulator.steps() + self.forked_steps
    }

    /// Run `index`, from where the simulator stands.
    pub fn finish(&mut self, index: u64) -> Outcome {
        self.simulator.finish(index, self.board.progress())
    }

    fn run_whole(&mut self, index: u64, renewal: Renewal) -> Outcome {
        self.simulator.begin(Some(index), renewal);
        self.finish(index)
    }
}

struct Executor<'a> {
    // Before the bench, since snapshots belong to its units.
    spine: Option<Spine>,
    bench: Bench<'a>,
    stream: &'a File,
    has_units: bool,
    charter: Charter,
    /// For [`Start::Fork`].
    pristine: Option<Parked>,
    savings: Savings,
    reported_steps: u64,
    /// The peak memory once all that belongs there was allocated.
    settled_memory: Option<u64>,
}

impl Executor<'_> {
    fn assign(&mut self, task: Arc<Task>) {
        let (old, new) = (&self.charter.task, &task);
        let is_alike = (&old.watch, old.until, &old.record) == (&new.watch, new.until, &new.record);
        // The fault-free run depends on neither the seed nor the sampling. A trial wants it made again.
        if is_alike && !self.charter.is_trial {
            self.spine = self.spine.take().and_then(Spine::for_next_task);
        } else {
            self.spine = None;
        }
        if self.spine.is_none() {
            self.savings = Savings::default();
        }
        self.bench.simulator.assign(task.clone());
        self.charter.task = task;
    }

    fn cut_short(&mut self, index: u64, progress: u64, cause: String) {
        self.bench.board.enter(index);
        let began = Instant::now();
        let outcome = self.bench.simulator.cut_short(index, progress, cause, Renewal::Instantiate);
        self.answer(
            Packed::single(index, &outcome),
            began,
            Some(Ending::Finished { sample: None }),
        );
    }

    fn run_all(&mut self, runs: Range<u64>) {
        let mut packer = Packer::starting_at(runs.start);
        let (mut began, mut sample) = (Instant::now(), None);
        // Reading the clock would show in the time of a run without units.
        let clock_mask = if self.has_units { 0 } else { 15 };
        let mut ending = None;
        for index in runs.clone().take_while(|_| !self.bench.board.is_recalled()) {
            self.bench.board.enter(index);
            let steps = self.bench.steps();
            let outcome = match self.run(index).and_then(|outcome| self.vouch_for(outcome)) {
                Ok(outcome) => outcome,
                Err(setback) => {
                    ending = Some(Ending::Setback(setback));
                    break;
                }
            };
            packer.push(&outcome);
            // A run that was simulated tells an audit more than one that was known.
            if self.has_units && (sample.is_none() || self.bench.steps() > steps) {
                sample = Some((index, outcome));
            }
            if index & clock_mask == 0 && index + 1 < runs.end && began.elapsed() > REPORT_EVERY {
                if self.leaks() {
                    break;
                }
                self.answer(packer.take(), began, None);
                began = Instant::now();
            }
        }
        let ending = ending.or_else(|| self.leaks().then_some(Ending::Leaking));
        self.answer(packer.take(), began, ending.or(Some(Ending::Finished { sample })));
    }

    /// A failure counts only in a fresh process, or where there is no unit to be marked by a run.
    fn vouch_for(&self, outcome: Outcome) -> Result<Outcome, Setback> {
        match &outcome.failure {
            Some(_) if self.charter.way == Way::FRESH => os::flush_c_streams(),
            Some(failure) if self.has_units => return Err(Setback::Failed(failure.cause.clone())),
            _ => {}
        }
        Ok(outcome)
    }

    fn answer(&mut self, outcomes: Packed, began: Instant, ending: Option<Ending>) {
        let steps = self.bench.steps() - self.reported_steps;
        self.reported_steps += steps;
        let answer = Answer { done: Yield { outcomes, steps, time: began.elapsed() }, ending };
        // This fails only once the supervisor is gone, which ends this process too.
        let _ = link::send(self.stream, &Report::Ok(answer));
    }

    fn leaks(&mut self) -> bool {
        let peak = os::peak_memory();
        if self.spine.as_mut().is_some_and(Spine::take_has_grown) {
            self.settled_memory = None;
        }
        peak > *self.settled_memory.get_or_insert(peak) + LEAK_BYTES
    }

    fn run(&mut self, index: u64) -> Result<Outcome, Setback> {
        if self.charter.way.start == Start::Fork && self.pristine.is_none() {
            let run = |bench: &mut Bench, index| bench.run_whole(index, Renewal::Instantiate);
            self.pristine = Some(Parked::here(&mut self.bench, run)?);
        }
        let Some(branch) = self.charter.way.branch else { return self.run_whole(index) };
        let Departure::At(departure) = self.bench.simulator.departure(index) else {
            return self.run_whole(index);
        };
        let trial_length = self.charter.task.until.filter(|_| self.charter.is_trial);
        let renewal = self.renewal();
        let spine = match (&mut self.spine, trial_length.or(self.savings.worth_a_spine(branch))) {
            (Some(spine), _) => spine,
            (spine, Some(length)) => {
                spine.insert(Spine::begin(&mut self.bench, renewal, branch, length)?)
            }
            (None, None) => {
                let began = Instant::now();
                let outcome = self.run_whole(index)?;
                self.savings.add(branch, departure, outcome.last, began.elapsed());
                return Ok(outcome);
            }
        };
        let departure = trial_length.map_or(departure, |length| spine.vary(departure, length));
        spine.run(&mut self.bench, index, departure)
    }

    fn run_whole(&mut self, index: u64) -> Result<Outcome, Setback> {
        if let Some(pristine) = &mut self.pristine {
            return pristine.run(&mut self.bench, index);
        }
        if self.spine.take().is_some() {
            self.savings = Savings::default();
        }
        let renewal = self.renewal();
        Ok(self.bench.run_whole(index, renewal))
    }

    fn renewal(&self) -> Renewal {
        if self.charter.way.start == Start::Reset { Renewal::Reset } else { Renewal::Instantiate }
    }
}
