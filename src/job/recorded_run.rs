//! One run in a fresh process, with every signal recorded.

use std::io::{self, Write};
use std::ops::ControlFlow;
use std::path::Path;

use itertools::Itertools;
use tempfile::{NamedTempFile, TempPath};

use super::output;
use super::session::{JobError, Session};
use crate::analysis::FailedRun;
use crate::cancel::Cancel;
use crate::clock::{Clock, Point};
use crate::diagnostic::Diagnostic;
use crate::faults::{Arrival, Sampling, Script};
use crate::logic::{Expr, Margin, MarginMonitor, Monitor};
use crate::quantity::Seconds;
use crate::recording::TraceVerdict;
use crate::report::trace::{self, PropertyVerdict};
use crate::sim::{Halt, Origin, Runner};
use crate::sim::{Outcome, Record, RunSeries, Task, Trace, TraceFile, WholeTrace};
use crate::study::Design;

/// The file of a trace in the folder of `--out`.
pub const TRACE: &str = "trace.csv";

/// Which run to make, and how far.
#[derive(Clone)]
pub struct RunChoice {
    pub sampling: Sampling,
    pub index: u64,
    /// Indices of properties.
    pub watch: Vec<usize>,
    /// Without it, the run ends once those are decided.
    pub until: Option<Point>,
}

pub struct RecordedRun<'a> {
    design: &'a Design,
    file: TempPath,
    cancel: Cancel,
    /// Indices of properties.
    watch: Vec<usize>,
    pub outcome: Outcome,
    /// None if its process died.
    pub whole: Option<WholeTrace>,
    /// For each of those, once they have been asked for.
    pub margins: Vec<Option<Margin>>,
}

impl<'a> RecordedRun<'a> {
    pub fn new(
        design: &'a Design,
        choice: RunChoice,
        session: &mut Session,
    ) -> Result<Self, JobError> {
        Self::record(design, choice, false, session)
    }

    fn record(
        design: &'a Design,
        RunChoice { sampling, index, watch, until }: RunChoice,
        is_excerpt: bool,
        session: &mut Session,
    ) -> Result<Self, JobError> {
        let Session { pool, scratch, cancel } = session;
        let file = NamedTempFile::new_in(scratch.path()).map_err(unreadable)?.into_temp_path();
        let faults =
            Trace::columns(&design.model).positions(|it| matches!(it.1.origin, Origin::Fault(_)));
        let excerpt = is_excerpt.then(|| faults.collect());
        let record = Record::Trace(TraceFile { path: file.to_path_buf(), excerpt });
        let task =
            Task { seed: design.analysis.seed, sampling, watch: watch.clone(), until, record };
        let mut found = None;
        pool.set_run_timeout(design.analysis.run_timeout);
        pool.run(
            &RunSeries { model: design.model.clone(), task },
            index..index + 1,
            &mut |_, outcome| {
                found = Some(outcome);
                ControlFlow::Break(())
            },
        )?;
        let outcome = found.ok_or_else(|| Halt::Broken("the run gave no outcome".into()))?;
        let whole = WholeTrace::take(&file);
        Ok(Self {
            design,
            file,
            whole,
            cancel: cancel.clone(),
            watch,
            outcome,
            margins: Vec::new(),
        })
    }

    /// Follows `script` until `property` is decided. An excerpt of a long run leaves rows out.
    pub fn scripted(
        design: &'a Design,
        script: Script,
        property: usize,
        is_excerpt: bool,
        session: &mut Session,
    ) -> Result<Self, JobError> {
        let sampling = Sampling::Scripts(vec![script]);
        Self::record(
            design,
            RunChoice { sampling, index: 0, watch: vec![property], until: None },
            is_excerpt,
            session,
        )
    }

    /// The run of `script`, which this one followed, as far again but with no random fault.
    pub fn golden(&self, mut script: Script, session: &mut Session) -> Result<Self, JobError> {
        let (model, laws) = (&self.design.model, self.design.model.laws());
        let is_always_on = |fault: usize| model.faults[fault].arrival == Arrival::Always;
        script.events.retain(|event| laws.processes[event.process].fault.is_none_or(is_always_on));
        let (sampling, until) = (Sampling::Scripts(vec![script]), Some(self.outcome.last));
        Self::record(
            self.design,
            RunChoice { sampling, index: 0, watch: Vec::new(), until },
            true,
            session,
        )
    }

    /// Why the run could not be completed. `run` is its index, if it is a Monte Carlo one.
    pub fn failed_run(&self, run: Option<u64>) -> Option<FailedRun> {
        self.outcome
            .failure
            .as_ref()
            .map(|failure| FailedRun::new(run, failure, self.design.model.clock))
    }

    fn rows(&self) -> io::Result<Trace> {
        Trace::open(&self.file, &self.design.model)
    }

    pub fn write(&self, format: trace::Format, out: &mut dyn Write) -> io::Result<()> {
        let rows = self.rows()?.take_while(|_| !self.cancel.is_cancelled());
        trace::write(format, &self.verdicts(), self.design, rows, out)
    }

    fn verdicts(&self) -> Vec<PropertyVerdict<'a>> {
        let verdict = |(at, &property): (usize, &usize)| {
            let judgement = self.outcome.judgements.get(at);
            PropertyVerdict {
                margin: self.margins.get(at).copied().flatten(),
                property: &self.design.properties[property].name,
                verdict: match judgement.and_then(|judgement| judgement.holds) {
                    Some(true) => TraceVerdict::Holds,
                    Some(false) => TraceVerdict::Violated,
                    None if self.ends_not_finite() => TraceVerdict::NotFinite,
                    None => TraceVerdict::TooShort,
                },
                time: self
                    .design
                    .model
                    .clock
                    .time_of(judgement.map_or(self.outcome.last, |it| it.at)),
            }
        };
        self.watch.iter().enumerate().map(verdict).collect()
    }

    fn ends_not_finite(&self) -> bool {
        let last = || self.rows().ok()?.last();
        self.outcome.failure.is_some()
            && last().is_some_and(|row| row.iter().any(|it| !it.is_finite()))
    }

    /// Shows `visit` each row: its time, and its values by their slots in the model.
    pub fn visit_rows(&self, visit: &mut dyn FnMut(f64, &[f64])) {
        let model = &self.design.model;
        let mut values = vec![f64::NAN; model.signals.len()];
        for row in self.rows().into_iter().flatten() {
            Trace::columns(model).zip(&row).for_each(|((slot, _), &value)| values[slot] = value);
            visit(row[0], &values);
        }
    }

    /// Shows `visit` each row from the end of the warm-up on, with the last point at which it holds,
    /// counted from there.
    fn visit_stretches(&self, visit: &mut dyn FnMut(&[f64], Point)) {
        let (clock, warmup) = (self.design.model.clock, self.design.model.warmup);
        let (mut held, mut point, mut next) = (Vec::new(), -1, warmup);
        let mut show = |held: &[f64], last: Point| {
            if last >= next && !held.is_empty() {
                visit(held, last - warmup);
                next = last + 1;
            }
        };
        self.visit_rows(&mut |time, values| {
            point = clock.point_until(clock.ticks(Seconds(time)));
            show(&held, point.min(self.outcome.last) - 1);
            values.clone_into(&mut held);
        });
        show(&held, if clock == Clock::Continuous { self.outcome.last } else { point });
    }

    /// Where the stretch begins that makes the violation certain.
    pub fn violated_from(&self, formula: &Expr) -> Option<f64> {
        let model = &self.design.model;
        let (mut monitor, mut decision) = (Monitor::new(formula, model.clock), None);
        self.visit_stretches(&mut |values, last| {
            decision = monitor.observe(values, last).ok().flatten()
        });
        (!decision?.holds).then(|| model.clock.time_of(model.warmup + monitor.violated_from()).0)
    }

    /// Finds the margin of each property that was decided. Where this run ended before their
    /// horizons, it is made again as `choice` says, and that far.
    pub fn weigh(&mut self, choice: RunChoice, session: &mut Session) -> Result<(), JobError> {
        let model = &self.design.model;
        let horizons =
            self.watch.iter().map(|&property| model.formulas[property].horizon(model.clock));
        let until = horizons.max().map(|horizon| model.warmup + horizon);
        let is_short = choice.until.is_none()
            && self.outcome.failure.is_none()
            && until > Some(self.outcome.last);
        let longer = is_short
            .then(|| Self::new(self.design, RunChoice { until, ..choice }, session))
            .transpose()?;
        let margin = |(at, &property): (usize, &usize)| {
            let mut monitor = self
                .outcome
                .judgements
                .get(at)?
                .holds
                .map(|_| MarginMonitor::new(&model.formulas[property], model.clock, 1))?;
            longer
                .as_ref()
                .unwrap_or(self)
                .visit_stretches(&mut |values, last| _ = monitor.observe(values, last));
            monitor.margin()
        };
        self.margins = self.watch.iter().enumerate().map(margin).collect();
        Ok(())
    }

    /// As CSV.
    pub fn save(&self, path: &Path) -> Result<(), Diagnostic> {
        output::write(path, |out| {
            trace::write(trace::Format::Csv, &[], self.design, self.rows()?, out)
        })
    }
}

fn unreadable(error: io::Error) -> Diagnostic {
    Diagnostic::new(format!("cannot keep a trace in the temporary folder: {error}"))
        .help("set TMPDIR to a folder with free space that you may write to")
}
