//! The runs behind one result: where they come from, what they may cost, and what went wrong.

use std::ops::{ControlFlow, Range};
use std::rc::Rc;
use std::sync::Arc;
use std::time::{Duration, Instant};

use crate::clock::Tick;
use crate::faults::{Background, Event, Laws, RunId, Sampling, Script, Stream};
use crate::logic::Monitor;
use crate::quantity::Seconds;
use crate::sim::{Failure, Model, Outcome, Record, RunNotes, RunSeries, Setting, Task};
use crate::sim::{Halt, Runner};
use crate::study::OnError;

/// How far the work on a result has come.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Progress {
    /// The design, and the property where the runs serve only one.
    pub subject: String,
    /// What the runs are for, in a word.
    pub stage: &'static str,
    /// The runs so far.
    pub runs: u64,
    /// About how many runs are left.
    pub more: Option<u64>,
}

/// A source of outcomes, and a listener to tell of progress.
pub struct RunSource<'a> {
    runner: &'a mut dyn Runner,
    pub progress: ProgressMeter<'a>,
    /// Once set, it gives no more runs.
    pub halt: Option<Halt>,
    has_run_out_of_time: bool,
}

pub struct ProgressMeter<'a> {
    listener: &'a mut dyn FnMut(&Progress),
    pub status: Progress,
    due: Instant,
}

impl<'a> RunSource<'a> {
    pub fn new(runner: &'a mut dyn Runner, listener: &'a mut dyn FnMut(&Progress)) -> Self {
        let progress = ProgressMeter { listener, status: Progress::default(), due: Instant::now() };
        Self { runner, progress, halt: None, has_run_out_of_time: false }
    }

    pub fn is_deterministic(&mut self, model: &Arc<Model>) -> Result<bool, Stopped> {
        self.runner.is_deterministic(model).map_err(|halt| self.stop_for(halt))
    }

    /// From now on, FMUs that are slow or hang are not waited for long after `budget` has no time left.
    pub fn keep_to(&mut self, budget: &Budget) {
        self.runner.set_deadline(budget.allowance.deadline);
    }

    /// Whether it gives no more runs, also where the job was cancelled since the last.
    pub fn is_halted(&mut self) -> bool {
        if self.runner.is_cancelled() {
            self.halt.get_or_insert(Halt::Interrupted);
        }
        self.halt.is_some()
    }

    fn stop_for(&mut self, halt: Halt) -> Stopped {
        match halt {
            Halt::OutOfTime(_) if std::mem::replace(&mut self.has_run_out_of_time, true) => {}
            Halt::OutOfTime(_) => log::warn!("{halt}"),
            _ => self.halt = Some(halt),
        }
        Stopped
    }

    /// As [`Runner::run`]. The sink also gets the means to tell of progress.
    pub fn run(
        &mut self,
        series: &RunSeries,
        runs: Range<u64>,
        mut sink: impl FnMut(u64, Outcome, &mut ProgressMeter) -> ControlFlow<()>,
    ) -> Result<(), Stopped> {
        if self.halt.is_none() {
            let mut sink = |index, outcome| sink(index, outcome, &mut self.progress);
            self.runner.run(series, runs, &mut sink).map_err(|halt| self.stop_for(halt))?;
        }
        if self.halt.is_some() { Err(Stopped) } else { Ok(()) }
    }
}

impl ProgressMeter<'_> {
    /// Lets `update` bring the status up to date, if it is time to tell it.
    #[inline]
    pub fn tell(&mut self, now: Instant, update: impl FnOnce(&mut Progress)) {
        if now >= self.due {
            self.due = now + Duration::from_millis(50);
            update(&mut self.status);
            (self.listener)(&self.status);
        }
    }
}

/// A result gets no more runs. The [`RunSource`] or the [`Budget`] tells why.
#[derive(Clone, Copy, Debug)]
pub struct Stopped;

/// A run that could not be completed.
#[derive(Clone, Debug)]
pub struct FirstFailure {
    pub failure: Failure,
    pub script: Script,
    /// Its index, if it is one of the seed's Monte Carlo runs.
    pub monte_carlo_run: Option<u64>,
}

#[derive(Clone, Copy, Debug)]
pub struct Allowance {
    pub runs: u64,
    deadline: Option<Instant>,
}

/// What one result may spend, has spent, and has noticed on the way.
#[derive(Clone, Debug)]
pub struct Budget {
    pub allowance: Allowance,
    pub on_error: OnError,
    pub runs: u64,
    pub errors: u64,
    pub early_stops: u64,
    /// The implications whose left side has held in some run.
    pub triggered: u64,
    /// The first of each kind that a run has given.
    pub notes: RunNotes,
    /// The runs in which an FMU returned Warning.
    pub warned_runs: u64,
    pub first_error: Option<FirstFailure>,
}

impl Budget {
    /// The time counts from now.
    pub fn new(max_runs: u64, max_time: Option<Seconds>, on_error: OnError) -> Self {
        let time = max_time.and_then(|time| Duration::try_from_secs_f64(time.0).ok());
        let deadline = time.and_then(|time| Instant::now().checked_add(time));
        Self {
            allowance: Allowance { runs: max_runs, deadline },
            on_error,
            runs: 0,
            errors: 0,
            early_stops: 0,
            triggered: 0,
            notes: RunNotes::default(),
            warned_runs: 0,
            first_error: None,
        }
    }

    pub fn runs_left(&self) -> u64 {
        self.allowance.runs.saturating_sub(self.runs)
    }

    /// Whether the budget is spent, or a run has failed.
    pub fn is_closed(&self, now: Instant) -> bool {
        let is_late = self.allowance.deadline.is_some_and(|deadline| now >= deadline);
        self.runs_left() == 0 || is_late || self.has_failed()
    }

    /// Gives back time that went on other results.
    pub fn refund(&mut self, time: Duration) {
        self.allowance.deadline =
            self.allowance.deadline.and_then(|deadline| deadline.checked_add(time));
    }

    /// Takes a share of what is left out of the budget, and returns the budget as it was.
    pub fn hold_back(&mut self, share: f64) -> Allowance {
        let (whole, now) = (self.allowance, Instant::now());
        self.allowance.runs -= (share * self.runs_left() as f64) as u64;
        let earlier = |deadline: Instant| deadline - deadline.duration_since(now).mul_f64(share);
        self.allowance.deadline = whole.deadline.map(earlier);
        whole
    }

    pub fn has_failed(&self) -> bool {
        self.errors > 0 && self.on_error == OnError::Abort
    }

    /// Charges a run, and keeps what was noticed in it.
    #[inline]
    pub fn count(&mut self, outcome: &Outcome) {
        self.runs += 1;
        if let Some(notes) = &outcome.notes {
            self.warned_runs += u64::from(notes.warning.is_some());
            self.notes.absorb(notes);
        }
        self.early_stops += u64::from(outcome.stopped_early);
    }

    /// Enters a run, and tells whether it violates the formula in `slot`. `origin` gives the run's
    /// script and Monte Carlo index, and is called only if the run is the first to fail.
    #[inline]
    pub fn enter(
        &mut self,
        outcome: &Outcome,
        slot: usize,
        origin: impl FnOnce() -> (Script, Option<u64>),
    ) -> Result<bool, Stopped> {
        let judgement = outcome.judgements[slot];
        self.count(outcome);
        self.triggered |= judgement.triggered;
        if let Some(holds) = judgement.holds {
            return Ok(!holds);
        }
        self.errors += 1;
        if let (None, Some(failure)) = (&self.first_error, &outcome.failure) {
            let (script, monte_carlo_run) = origin();
            self.first_error =
                Some(FirstFailure { failure: (**failure).clone(), script, monte_carlo_run });
        }
        match self.on_error {
            OnError::Abort => Err(Stopped),
            OnError::Violation => Ok(true),
            OnError::Overlook => Ok(false),
        }
    }
}

/// What happened in a run, up to the point at which its formula was decided.
#[derive(Clone, Debug, Default)]
pub struct SamplePath {
    /// The source of its noise.
    pub run: RunId,
    pub events: Vec<Event>,
    pub end: Tick,
}

impl SamplePath {
    pub fn new(laws: &Laws, run: RunId, outcome: &Outcome, slot: usize) -> Self {
        let end = laws.clock.tick_of(outcome.judgements[slot].at);
        let events = outcome.events.iter().copied().take_while(|event| event.at <= end).collect();
        Self { run, events, end }
    }

    /// The script that plays it again.
    pub fn script(self) -> Script {
        Script { run: self.run, events: self.events, end: self.end, background: Background::Alone }
    }
}

/// One run of an [`Experiment`].
pub struct JudgedRun {
    pub violates: bool,
    /// Its events are there if it violates, is scripted, or was recorded with its nearness.
    pub path: SamplePath,
    /// Of a violating run: the logarithm of its true likelihood over the sampled one.
    pub log_weight: f64,
    /// With [`Record::Distance`]: smaller is nearer to a violation.
    pub distance: f64,
}

/// The base design of a study without FMUs.
#[cfg(test)]
pub fn test_design(text: &str) -> crate::study::Design {
    let study = crate::study::Study::from_text(text, "study.toml".as_ref()).unwrap();
    crate::study::Loader::new(".".as_ref(), 0).design(&study, "base", &[]).unwrap()
}

/// One formula of one model.
#[derive(Clone)]
pub struct Subject {
    pub model: Arc<Model>,
    pub laws: Rc<Laws>,
    pub formula: usize,
}

impl Subject {
    pub fn new(model: Arc<Model>, formula: usize) -> Self {
        Self { laws: Rc::new(model.laws()), model, formula }
    }

    /// How long after the warm-up the formula is decided at the latest. None if it can wait for an
    /// event, however late that comes.
    pub fn horizon(&self) -> Option<Tick> {
        let (formula, clock) = (&self.model.formulas[self.formula], self.laws.clock);
        (!Monitor::new(formula, clock).counts_events())
            .then(|| clock.tick_of(formula.horizon(clock)))
    }

    /// Whether an FMU is given a seed for noise of its own, which no proposal can steer.
    pub fn has_own_noise(&self) -> bool {
        self.model.parameters().any(|parameter| matches!(parameter.setting, Setting::Seed))
    }
}

/// Series of runs of one subject, each with random numbers of its own, charged to one budget.
pub struct Experiment<'a, 'source> {
    pub source: &'a mut RunSource<'source>,
    pub budget: &'a mut Budget,
    pub subject: Subject,
    /// For the seeds of series, and for every other choice that is left to chance.
    pub chance: Stream,
}

impl<'a, 'source> Experiment<'a, 'source> {
    pub fn new(
        source: &'a mut RunSource<'source>,
        budget: &'a mut Budget,
        subject: Subject,
        chance: Stream,
    ) -> Self {
        source.keep_to(budget);
        Self { source, budget, subject, chance }
    }

    /// Names what the next runs are for, and says how many are left if that is known.
    pub fn announce(&mut self, stage: &'static str, more: Option<u64>) {
        (self.source.progress.status.stage, self.source.progress.status.more) = (stage, more);
    }

    /// A series that is independent of all others.
    pub fn series(&mut self, sampling: Sampling, record: Record) -> RunSeries {
        let (seed, watch) = (self.chance.bits(), vec![self.subject.formula]);
        RunSeries {
            model: Arc::clone(&self.subject.model),
            task: Task { seed, sampling, watch, until: None, record },
        }
    }

    /// Gives `sink` some runs of a series, in order, until it breaks.
    pub fn run(
        &mut self,
        series: &RunSeries,
        runs: Range<u64>,
        mut sink: impl FnMut(JudgedRun) -> ControlFlow<()>,
    ) -> Result<(), Stopped> {
        let (budget, laws) = (&mut *self.budget, &*self.subject.laws);
        if !runs.is_empty() && budget.is_closed(Instant::now()) {
            return Err(Stopped);
        }
        self.source.keep_to(budget);
        let (last, mut is_cut_short) = (runs.end.saturating_sub(1), false);
        let end = runs.end.min(runs.start.saturating_add(budget.runs_left()));
        self.source.run(series, runs.start..end, |index, outcome, progress| {
            let id = match &series.task.sampling {
                Sampling::Scripts(scripts) => scripts[index as usize].run,
                _ => RunId { seed: series.task.seed, index },
            };
            let path = SamplePath::new(laws, id, &outcome, 0);
            if let Ok(violates) = budget.enter(&outcome, 0, || (path.clone().script(), None)) {
                let Outcome { log_weight, distance, .. } = outcome;
                sink(JudgedRun { violates, path, log_weight, distance })?;
            }
            let now = Instant::now();
            progress.status.more = progress.status.more.map(|more| more.saturating_sub(1));
            progress.tell(now, |status| status.runs = budget.runs);
            is_cut_short = budget.has_failed() || (index < last && budget.is_closed(now));
            if is_cut_short { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        })?;
        if is_cut_short { Err(Stopped) } else { Ok(()) }
    }

    /// Plays each script once.
    pub fn play(
        &mut self,
        scripts: Vec<Script>,
        record: Record,
    ) -> Result<Vec<JudgedRun>, Stopped> {
        let mut runs = Vec::with_capacity(scripts.len());
        let count = scripts.len() as u64;
        let series = self.series(Sampling::Scripts(scripts), record);
        self.run(&series, 0..count, |run| {
            runs.push(run);
            ControlFlow::Continue(())
        })?;
        Ok(runs)
    }
}
