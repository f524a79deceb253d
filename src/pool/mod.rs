//! Runs on worker processes, here or on a cluster, with their outcomes handed back in run order.
//!
//! Units are foreign code that may crash, hang, leak or print, so this process never loads one.
//! `docs/workers.md` tells what is done about each.

mod call;
mod crew;
mod journal;
mod keys;
mod link;
mod packed;
mod parcel;
mod protocol;
mod reuse;
mod schedule;
mod slurm;
mod worker;

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::ops::{ControlFlow, Range};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

pub use journal::Journal;
pub use reuse::Reuse;
pub use worker::serve;

use self::call::{Call, Mismatch, Subject, ask_one};
use self::crew::{Briefing, Crew};
use self::keys::{Key, key_of};
use self::link::frame;
use self::packed::Packed;
use self::protocol::{Order, Work};
use self::reuse::{Start, Way};
use self::slurm::Slurm;
use crate::diagnostic::{Diagnostic, Warning};
use crate::os;
use crate::quantity::Seconds;
use crate::sim::{Job, Model, Outcome, Record};

/// So few runs are quicker in fresh processes on this machine than a probe or a cluster would be.
const FEW_RUNS: u64 = 2;

/// A source of outcomes.
pub trait Runner {
    /// Gives `sink` the outcomes of `runs`, strictly in order, until it breaks.
    fn run(
        &mut self,
        job: &Job,
        runs: Range<u64>,
        sink: &mut dyn FnMut(u64, Outcome) -> ControlFlow<()>,
    ) -> Result<(), Halt>;
}

/// Why no more outcomes can be had.
#[derive(Clone, Debug, PartialEq)]
pub enum Halt {
    Interrupted,
    /// A library does not load; with the loader's message.
    Unloadable(String),
    /// Workers cannot be had, or an audit has put earlier outcomes in doubt.
    Broken(String),
}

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
    pub scratch: PathBuf,
}

/// What is known about a set of units.
struct Knowledge {
    reuse: Reuse,
    /// Outcomes have been handed out that rest on it.
    is_relied_on: bool,
}

pub struct Pool {
    options: Options,
    local: Crew,
    cluster: Option<Crew>,
    timeout: Option<Duration>,
    journal: Option<Journal>,
    subject: Option<Subject>,
    knowledge: HashMap<Key, Knowledge>,
    may_start_over: bool,
    /// The runs that were taken from the journal.
    pub resumed_runs: u64,
}

impl Pool {
    /// Starts no process: workers come as the work needs them.
    pub fn new(options: Options) -> Result<Self, Diagnostic> {
        let crew = |size, slurm| {
            Crew::new(options.scratch.clone(), size, slurm).map_err(|error| {
                Diagnostic::new(format!("cannot find the program that workers run: {error}"))
            })
        };
        let slurm = options.cluster.map(|Cluster::Slurm| Slurm::find(&options.scratch));
        Ok(Self {
            cluster: slurm.transpose()?.map(|slurm| crew(slurm.tasks, Some(slurm))).transpose()?,
            local: crew(options.jobs.max(1), None)?,
            options,
            timeout: None,
            journal: None,
            subject: None,
            knowledge: HashMap::new(),
            may_start_over: false,
            resumed_runs: 0,
        })
    }

    pub fn set_run_timeout(&mut self, timeout: Option<Seconds>) {
        self.timeout = timeout.and_then(|time| Duration::try_from_secs_f64(time.0).ok());
    }

    /// The steps that were simulated, as opposed to known.
    pub fn steps(&self) -> u64 {
        self.local.steps + self.cluster.as_ref().map_or(0, |crew| crew.steps)
    }

    /// From now on outcomes are taken from `journal` where it has them, and added to it where not.
    pub fn keep_journal(&mut self, journal: Journal) {
        self.journal = Some(journal);
    }

    /// Removes the journal of a job that is complete.
    pub fn discard_journal(&mut self) {
        self.journal.take().iter_mut().for_each(Journal::remove);
    }

    /// After [`Halt::Broken`]: whether the cause was a failed audit, after which the pool has turned
    /// to a way that needs none. All results so far are then in doubt, but the job can be run again.
    pub fn take_may_start_over(&mut self) -> bool {
        std::mem::take(&mut self.may_start_over)
    }

    /// How the units of `model` can be reused. A first probe from here tries every way.
    pub fn reuse(&mut self, model: &Arc<Model>) -> Result<Reuse, Halt> {
        let subject = self.take_subject(model);
        let reuse = self.probe(&subject, true).map(|known| known.reuse.clone());
        self.subject = Some(subject);
        reuse
    }

    /// What the runs of `model` so far give reason to say.
    pub fn warnings(&self, model: &Arc<Model>) -> Vec<Warning> {
        let known = self.knowledge.get(&keys::of_units(model));
        let warning = known.filter(|known| !known.reuse.deterministic).map(|_| {
            let message = "the same run gives different values each time, so a seed does not \
                repeat these results, and every run takes a process of its own; if a unit has \
                noise of its own, set its seed parameter to \"seed\"";
            Warning::new("not-deterministic", message)
        });
        warning.into_iter().collect()
    }

    fn take_subject(&mut self, model: &Arc<Model>) -> Subject {
        if let Some(subject) = self.subject.take_if(|last| Arc::ptr_eq(&last.model, model)) {
            return subject;
        }
        let briefing: Briefing = frame(&Order::Model(model.clone())).into();
        match self.subject.take() {
            Some(equal) if equal.briefing == briefing => Subject { model: model.clone(), ..equal },
            _ => Subject {
                model: model.clone(),
                briefing,
                key: keys::of_model(model),
                units_key: keys::of_units(model),
                task: Briefing::default(),
                paces: HashMap::new(),
            },
        }
    }

    fn probe(&mut self, subject: &Subject, thorough: bool) -> Result<&mut Knowledge, Halt> {
        let entry = match self.knowledge.entry(subject.units_key) {
            Entry::Occupied(known) => return Ok(known.into_mut()),
            Entry::Vacant(entry) => entry,
        };
        let crew = self.cluster.as_mut().unwrap_or(&mut self.local);
        let work = Work::Probe { horizon: keys::horizon(&subject.model), thorough };
        let order = Order::Work { call: crew.call(), work, timeout: self.timeout };
        let reuse = ask_one(crew, subject, &order);
        crew.end_call();
        Ok(entry.insert(Knowledge { reuse: reuse?, is_relied_on: false }))
    }

    /// The way for some runs of `job`, and whether a run may be made twice.
    fn choose(&mut self, job: &Job, subject: &Subject, few: bool) -> Result<(Way, bool), Halt> {
        if matches!(job.task.record, Record::Trace(_)) {
            return Ok((Way::FRESH, false));
        }
        if job.model.units.is_empty() {
            return Ok((Way::whole(Start::Instantiate), true));
        }
        if few && !self.knowledge.contains_key(&subject.units_key) {
            return Ok((Way::FRESH, false));
        }
        let Reuse { chosen, deterministic, .. } = self.probe(subject, false)?.reuse;
        let way = match self.options {
            Options { fresh_processes: true, .. } => Way::FRESH,
            Options { shortcuts: false, .. } => Way::whole(chosen.start),
            _ => chosen,
        };
        Ok((way, deterministic))
    }

    fn run_subject(
        &mut self,
        job: &Job,
        subject: &mut Subject,
        runs: Range<u64>,
        sink: &mut dyn FnMut(u64, Outcome) -> ControlFlow<()>,
    ) -> Result<(), Halt> {
        let task: Briefing = frame(&Order::Task(Arc::new(job.task.clone()))).into();
        if subject.task != task {
            subject.task = task;
        }
        let is_trace = matches!(job.task.record, Record::Trace(_));
        let few = is_trace || runs.end - runs.start <= FEW_RUNS;
        let (way, repeatable) = self.choose(job, subject, few)?;
        let key = key_of(&[&subject.key, &subject.task]);
        let mut journal = self.journal.as_mut().filter(|_| !is_trace);
        let mut next = runs.start;
        while let Some(outcomes) = journal.as_mut().and_then(|journal| journal.recall(key, next)) {
            self.knowledge.entry(subject.units_key).and_modify(|known| known.is_relied_on = true);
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
            if os::interrupted() {
                return Err(Halt::Interrupted);
            }
        }
        let mut known = self.knowledge.get_mut(&subject.units_key);
        let mut deliver = |first: u64, outcomes: Packed| {
            known.iter_mut().for_each(|known| known.is_relied_on = true);
            journal.iter_mut().for_each(|journal| journal.append(key, &outcomes));
            let mut new = outcomes.outcomes().skip_while(|(index, _)| *index < first);
            new.try_for_each(|(index, outcome)| sink(index, outcome))
        };
        let sampling = std::mem::discriminant(&job.task.sampling);
        let is_brief = subject.paces.get(&sampling).is_some_and(|p| p.is_brief(runs.end - next));
        let crew = self.cluster.as_mut().filter(|_| !few && !is_brief).unwrap_or(&mut self.local);
        let call = Call { way, repeatable, timeout: self.timeout, sampling };
        let ending = call.share_out(crew, subject, next..runs.end, &mut deliver);
        crew.end_call();
        let Some(Mismatch { index, deterministic }) = ending? else { return Ok(()) };

        let fallback = Knowledge { reuse: Reuse::unproven(deterministic), is_relied_on: false };
        let old = self.knowledge.insert(subject.units_key, fallback);
        if !old.is_some_and(|known| known.is_relied_on) {
            return self.run_subject(job, subject, runs, sink);
        }
        self.journal.iter_mut().for_each(Journal::clear);
        self.may_start_over = true;
        Err(Halt::Broken(format!(
            "an audit found that run {index} ({way}) differs from the same run in a fresh process, \
             so the results are in doubt; `--fresh-processes` gives every run its own"
        )))
    }
}

impl Runner for Pool {
    fn run(
        &mut self,
        job: &Job,
        runs: Range<u64>,
        sink: &mut dyn FnMut(u64, Outcome) -> ControlFlow<()>,
    ) -> Result<(), Halt> {
        if runs.is_empty() {
            return Ok(());
        }
        let mut subject = self.take_subject(&job.model);
        let result = self.run_subject(job, &mut subject, runs, sink);
        self.subject = Some(subject);
        result
    }
}
