//! Runs on worker processes, here or on a cluster, with their outcomes handed back in run order.
//!
//! FMUs are foreign code that may crash, hang, leak or print, so this process never loads one.
//! `docs/workers.md` tells what is done about each.

mod bundle;
mod call;
mod checkpoint;
mod keys;
mod launch;
mod packed;
mod protocol;
mod reuse;
mod schedule;
mod slurm;
mod worker;
mod workers;

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::ops::{ControlFlow, Range};
use std::sync::Arc;
use std::time::{Duration, Instant};

pub use checkpoint::{Checkpoint, DigestAliases};
pub use launch::Launch;
pub use reuse::Reuse;
pub use worker::serve;

use self::call::{ActiveModel, Call, Mismatch, ask_one};
use self::checkpoint::Keys;
use self::keys::ContentKey;
use self::packed::Packed;
use self::protocol::{Order, Work};
use self::reuse::{Start, Way};
use self::slurm::Slurm;
use self::workers::{SharedOrder, Workers};
use crate::diagnostic::Diagnostic;
use crate::os::link::frame;
use crate::quantity::Seconds;
use crate::sim::{Halt, Model, Outcome, Record, RunSeries, Runner};
use crate::warning::{Warning, WarningCode};

/// So few runs are quicker in fresh processes on this machine than a probe or a cluster would be.
const FEW_RUNS: u64 = 2;

/// How long the runs in hand are waited for once the deadline has passed.
const OVERTIME: Duration = Duration::from_secs(1);

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Cluster {
    /// The tasks of the Slurm allocation that this command runs in
    Slurm,
}

pub struct Options {
    /// The most workers on this machine. A cluster has one for each task of its allocation.
    pub jobs: usize,
    pub shortcuts: bool,
    /// `--fresh-processes`: reuse nothing, and give every run a process of its own.
    pub fresh_processes: bool,
    pub cluster: Option<Cluster>,
    pub launch: Launch,
}

/// What is known about a set of FMUs.
struct ProbedFmus {
    reuse: Reuse,
    /// Outcomes have been handed out that rest on it.
    is_relied_on: bool,
}

pub struct Pool {
    options: Options,
    local: Workers,
    cluster: Option<Workers>,
    timeout: Option<Duration>,
    deadline: Option<Instant>,
    checkpoint: Option<Checkpoint>,
    active: Option<ActiveModel>,
    probed: HashMap<ContentKey, ProbedFmus>,
    may_start_over: bool,
    /// The runs that were taken from the checkpoint.
    pub resumed_runs: u64,
}

impl Pool {
    /// Starts no process: workers come as the work needs them.
    pub fn new(options: Options) -> Result<Self, Diagnostic> {
        let workers = |size, slurm| {
            Workers::new(&options.launch, size, slurm).map_err(|error| {
                Diagnostic::new(format!("cannot find the program that workers run: {error}"))
            })
        };
        let slurm = options.cluster.map(|Cluster::Slurm| Slurm::find(&options.launch));
        Ok(Self {
            cluster: slurm
                .transpose()?
                .map(|slurm| workers(slurm.tasks, Some(slurm)))
                .transpose()?,
            local: workers(options.jobs.max(1), None)?,
            options,
            timeout: None,
            checkpoint: None,
            active: None,
            probed: HashMap::new(),
            may_start_over: false,
            resumed_runs: 0,
            deadline: None,
        })
    }

    pub fn set_run_timeout(&mut self, timeout: Option<Seconds>) {
        self.timeout = timeout.and_then(|time| Duration::try_from_secs_f64(time.0).ok());
    }

    /// The steps that were simulated, as opposed to known.
    pub fn steps(&self) -> u64 {
        self.local.steps + self.cluster.as_ref().map_or(0, |workers| workers.steps)
    }

    /// From now on outcomes are taken from `checkpoint` where it has them, and added to it where not.
    pub fn keep_checkpoint(&mut self, checkpoint: Checkpoint) {
        self.checkpoint = Some(checkpoint);
    }

    /// Removes the checkpoint of a job that is complete.
    pub fn discard_checkpoint(&mut self) {
        self.checkpoint.take().iter_mut().for_each(Checkpoint::remove);
    }

    /// After [`Halt::Broken`]: whether the cause was a failed audit, after which the pool has turned
    /// to a way that needs none. All results so far are then in doubt, but the job can be run again.
    pub fn take_may_start_over(&mut self) -> bool {
        std::mem::take(&mut self.may_start_over)
    }

    /// How the FMUs of `model` can be reused. A first probe from here tries every way.
    pub fn reuse(&mut self, model: &Arc<Model>) -> Result<Reuse, Halt> {
        let active = self.activate(model);
        let reuse = self.probe(&active, true).map(|known| known.reuse.clone());
        self.active = Some(active);
        reuse
    }

    /// What the runs of `model` so far give reason to say.
    pub fn warnings(&self, model: &Arc<Model>) -> Vec<Warning> {
        let known = self.probed.get(&keys::of_fmus(model));
        let warning = known.filter(|known| !known.reuse.deterministic).map(|known| {
            if known.reuse.follows_clock {
                let message = "an FMU's outputs depend on the second of the wall clock, as if it seeded its \
                    noise with that. Runs that are made together then share their noise, so they prove \
                    nothing; export it with a seed parameter, and set that to \"seed\"";
                return Warning::new(WarningCode::NotDeterministic, message);
            }
            let message = "the same run gives different values each time, so a seed does not \
                repeat these results, and every run takes a process of its own; if an FMU has \
                noise of its own, set its seed parameter to \"seed\"";
            Warning::new(WarningCode::NotDeterministic, message)
        });
        warning.into_iter().collect()
    }

    /// Whether the FMUs of `model` follow the wall clock, so that no figure from their runs holds.
    pub fn follows_clock(&self, model: &Arc<Model>) -> bool {
        self.probed.get(&keys::of_fmus(model)).is_some_and(|known| known.reuse.follows_clock)
    }

    /// Begins a call.
    fn activate(&mut self, model: &Arc<Model>) -> ActiveModel {
        let deadline = self
            .deadline
            .filter(|_| !model.fmus.is_empty())
            .map(|own| own.max(Instant::now()) + OVERTIME);
        self.cluster
            .iter_mut()
            .chain([&mut self.local])
            .for_each(|workers| workers.deadline = deadline);
        if let Some(active) = self.active.take_if(|last| Arc::ptr_eq(&last.model, model)) {
            return active;
        }
        let shared_order: SharedOrder = frame(&Order::Model(model.clone())).into();
        match self.active.take() {
            Some(equal) if equal.shared_order == shared_order => {
                ActiveModel { model: model.clone(), ..equal }
            }
            _ => ActiveModel {
                model: model.clone(),
                shared_order,
                keys: None,
                fmus_key: keys::of_fmus(model),
                task: SharedOrder::default(),
                run_times: HashMap::new(),
            },
        }
    }

    fn probe(&mut self, active: &ActiveModel, thorough: bool) -> Result<&mut ProbedFmus, Halt> {
        let entry = match self.probed.entry(active.fmus_key) {
            Entry::Occupied(known) => return Ok(known.into_mut()),
            Entry::Vacant(entry) => entry,
        };
        let workers = self.cluster.as_mut().unwrap_or(&mut self.local);
        let work = Work::Probe { horizon: keys::horizon(&active.model), thorough };
        let order = Order::Work { call: workers.call(), work, timeout: self.timeout };
        let reuse = ask_one(workers, active, &order);
        workers.end_call();
        Ok(entry.insert(ProbedFmus { reuse: reuse?, is_relied_on: false }))
    }

    /// The way for some runs of `job`, and whether a run may be made twice.
    fn choose(
        &mut self,
        series: &RunSeries,
        active: &ActiveModel,
        few: bool,
    ) -> Result<(Way, bool), Halt> {
        if matches!(series.task.record, Record::Trace(_)) {
            return Ok((Way::FRESH, false));
        }
        if series.model.fmus.is_empty() {
            return Ok((Way::whole(Start::Instantiate), true));
        }
        if few && !self.probed.contains_key(&active.fmus_key) {
            return Ok((Way::FRESH, false));
        }
        let Reuse { chosen, deterministic, .. } = self.probe(active, false)?.reuse;
        let way = match self.options {
            Options { fresh_processes: true, .. } => Way::FRESH,
            Options { shortcuts: false, .. } => Way::whole(chosen.start),
            _ => chosen,
        };
        Ok((way, deterministic))
    }

    fn run_active(
        &mut self,
        series: &RunSeries,
        active: &mut ActiveModel,
        runs: Range<u64>,
        sink: &mut dyn FnMut(u64, Outcome) -> ControlFlow<()>,
    ) -> Result<(), Halt> {
        let task: SharedOrder = frame(&Order::Task(Arc::new(series.task.clone()))).into();
        if active.task != task {
            active.task = task;
        }
        let is_trace = matches!(series.task.record, Record::Trace(_));
        let few = is_trace || runs.end - runs.start <= FEW_RUNS;
        let (way, repeatable) = self.choose(series, active, few)?;
        let mut stored = self.checkpoint.as_mut().filter(|_| !is_trace).map(|checkpoint| {
            let of_model = active.keys.get_or_insert_with(|| {
                Keys::of_model(&series.model, &checkpoint.aliases, checkpoint.has_format_1())
            });
            let keys = of_model.with(&series.task, checkpoint.has_format_1());
            if of_model.format1.is_none() {
                checkpoint.distrust_format_1();
            }
            (checkpoint, keys)
        });
        let (mut next, sampling) = (runs.start, std::mem::discriminant(&series.task.sampling));
        let varies =
            self.probed.get(&active.fmus_key).is_some_and(|known| !known.reuse.deterministic);
        while let Some((checkpoint, keys)) = &mut stored {
            let outcomes = match checkpoint.recall(keys.current, next) {
                Some(outcomes) => outcomes,
                None => {
                    let Some(old) = keys.format1.and_then(|key| checkpoint.recall(key, next))
                    else {
                        break;
                    };
                    // Corrections have changed how some FMUs run. One run of each entry shows whether these are among them.
                    let call = Call {
                        way: Way::FRESH,
                        repeatable: false,
                        timeout: self.timeout,
                        sampling,
                    };
                    if !series.model.fmus.is_empty()
                        && !varies
                        && !call.repeats_last(&mut self.local, active, &old)?
                    {
                        checkpoint.distrust_format_1();
                        break;
                    }
                    old
                }
            };
            self.probed.entry(active.fmus_key).and_modify(|known| known.is_relied_on = true);
            let wanted = next..runs.end;
            let mut wanted = outcomes.outcomes().filter(|(index, _)| wanted.contains(index));
            let flow = wanted.try_for_each(|(index, outcome)| {
                self.resumed_runs += 1;
                sink(index, outcome)
            });
            next = outcomes.runs.end;
            if flow.is_break() || next >= runs.end {
                return Ok(());
            }
            if self.options.launch.cancel.is_cancelled() {
                return Err(Halt::Interrupted);
            }
        }
        let mut known = self.probed.get_mut(&active.fmus_key);
        let mut deliver = |first: u64, outcomes: Packed| {
            known.iter_mut().for_each(|known| known.is_relied_on = true);
            stored.iter_mut().for_each(|(file, keys)| file.append(keys.current, &outcomes));
            let mut new = outcomes.outcomes().skip_while(|(index, _)| *index < first);
            new.try_for_each(|(index, outcome)| sink(index, outcome))
        };
        let is_brief = active.run_times.get(&sampling).is_some_and(|p| p.is_brief(runs.end - next));
        let workers =
            self.cluster.as_mut().filter(|_| !few && !is_brief).unwrap_or(&mut self.local);
        let call = Call { way, repeatable, timeout: self.timeout, sampling };
        let ending = call.share_out(workers, active, next..runs.end, &mut deliver);
        workers.end_call();
        let Some(Mismatch { index, repeatability }) = ending? else { return Ok(()) };

        let fallback = ProbedFmus { reuse: Reuse::unproven(repeatability), is_relied_on: false };
        let old = self.probed.insert(active.fmus_key, fallback);
        if !old.is_some_and(|known| known.is_relied_on) {
            return self.run_active(series, active, runs, sink);
        }
        self.checkpoint.iter_mut().for_each(Checkpoint::clear);
        self.may_start_over = true;
        Err(Halt::Broken(format!(
            "an audit found that run {index} ({way}) differs from the same run in a fresh process, \
             so the results are in doubt; `--fresh-processes` gives every run its own"
        )))
    }
}

impl Runner for Pool {
    fn is_cancelled(&self) -> bool {
        self.options.launch.cancel.is_cancelled()
    }

    fn set_deadline(&mut self, deadline: Option<Instant>) {
        self.deadline = deadline;
    }

    fn is_deterministic(&mut self, model: &Arc<Model>) -> Result<bool, Halt> {
        if model.fmus.is_empty() {
            return Ok(true);
        }
        let active = self.activate(model);
        let is_deterministic = self.probe(&active, false).map(|known| known.reuse.deterministic);
        self.active = Some(active);
        is_deterministic
    }

    fn run(
        &mut self,
        series: &RunSeries,
        runs: Range<u64>,
        sink: &mut dyn FnMut(u64, Outcome) -> ControlFlow<()>,
    ) -> Result<(), Halt> {
        if runs.is_empty() {
            return Ok(());
        }
        let mut active = self.activate(&series.model);
        let result = self.run_active(series, &mut active, runs, sink);
        self.active = Some(active);
        result
    }
}
