//! One run of a study, with every signal recorded.

use std::path::PathBuf;

use super::recorded_run::{RecordedRun, RunChoice, TRACE};
use super::session::{Execution, JobError, Listener, Message};
use super::{output, selection};
use crate::analysis::FailedRun;
use crate::clock::Point;
use crate::diagnostic::Diagnostic;
use crate::faults::{Arrival, RunId, Sampling, Script};
use crate::logic::Margin;
use crate::quantity::Seconds;
use crate::scenario;
use crate::sim::Halt;
use crate::study::{Design, Loader, Override, Study};

pub struct Simulation {
    pub study: Study,
    pub design: String,
    pub overrides: Vec<Override>,
    /// Those to check on the way.
    pub properties: Vec<String>,
    /// The index of a Monte Carlo run. Without it, the faults are those of `inject`.
    pub run: Option<u64>,
    /// Each as `NAME@TIME`.
    pub inject: Vec<String>,
    /// Whether the run goes on to the study's `stop` even when its properties are decided.
    pub has_stop: bool,
    /// Whether the trace has the named signals too.
    pub has_signals: bool,
    /// The folder for the trace.
    pub out: Option<PathBuf>,
}

impl Simulation {
    /// Gives the run to `show`, and tells why it could not be completed, if so.
    pub fn run(
        &self,
        execution: &Execution,
        listener: Listener,
        show: impl FnOnce(&RecordedRun) -> Result<(), Diagnostic>,
    ) -> Result<Option<FailedRun>, JobError> {
        let (mut session, seed) = (execution.start()?, selection::random_seed());
        let mut loader = Loader::new(session.scratch.path(), seed);
        loader.lists_signals = self.has_signals;
        let mut design = loader.design(&self.study, &self.design, &self.overrides)?;
        for (name, _) in design.named_signals.extract_if(.., |(_, own)| own.is_temporal()) {
            listener(Message::Note(&format!(
                "`{name}` looks into the future, so it has no column"
            )));
        }
        let choice = self.choice(&design, listener)?;
        self.out.as_deref().map_or(Ok(()), output::create)?;
        design.warnings.iter().for_each(|warning| listener(Message::Warning(&warning.message)));
        if design.analysis.seed == seed {
            listener(Message::Note(&format!("the seed is {seed}")));
        }

        let mut run = RecordedRun::new(&design, choice.clone(), &mut session)?;
        run.weigh(choice, &mut session)?;
        self.out.as_ref().map_or(Ok(()), |out| run.save(&out.join(TRACE)))?;
        show(&run)?;
        if execution.cancel.is_cancelled() {
            return Err(Halt::Interrupted.into());
        }
        self.remark(&design, &run, listener);
        Ok(run.failed_run(self.run))
    }

    fn choice(&self, design: &Design, listener: Listener) -> Result<RunChoice, Diagnostic> {
        let watch = self.properties.iter().map(|name| selection::property(design, name));
        let watch: Vec<usize> = watch.collect::<Result<_, _>>()?;
        let until = (self.has_stop || watch.is_empty()).then(|| last_point(design)).transpose()?;
        let sampling = match self.run {
            Some(_) => Sampling::MonteCarlo,
            None => Sampling::Scripts(vec![self.script(design, until, listener)?]),
        };
        Ok(RunChoice { sampling, index: self.run.unwrap_or(0), watch, until })
    }

    fn script(
        &self,
        design: &Design,
        until: Option<Point>,
        listener: Listener,
    ) -> Result<Script, Diagnostic> {
        let (model, mut arrivals) = (&design.model, Vec::new());
        for argument in &self.inject {
            let (fault, time) = injection(argument, design)?;
            let at = model.clock.ticks(time);
            if until.is_some_and(|last| model.clock.point_from(at) > last) {
                listener(Message::Warning(&format!(
                    "`{argument}` comes after the run's end; see `--stop`"
                )));
            }
            arrivals.push((fault, at));
        }
        let left_out = model.faults.iter().enumerate().filter(|(index, fault)| {
            matches!(fault.arrival, Arrival::At(_) | Arrival::Always | Arrival::Drawn(_))
                && arrivals.iter().all(|arrival| arrival.0 != *index)
        });
        let names: Vec<&str> = left_out.map(|(_, fault)| fault.name.as_str()).collect();
        if !names.is_empty() {
            listener(Message::Note(&format!(
                "this run leaves out the scheduled or always-on faults (`{}`); `--run 0` has them",
                names.join("`, `")
            )));
        }
        let run = RunId { seed: design.analysis.seed, index: 0 };
        Ok(scenario::inject(&model.laws(), run, arrivals, None))
    }

    fn remark(&self, design: &Design, run: &RecordedRun, listener: Listener) {
        let time_of = |point| design.model.clock.time_of(point);
        for ((name, judgement), margin) in
            self.properties.iter().zip(&run.outcome.judgements).zip(&run.margins)
        {
            let by = margin
                .and_then(Margin::size)
                .map(|size| format!(", by a margin of {size}"))
                .unwrap_or_default();
            let at = time_of(judgement.at);
            listener(Message::Note(&match judgement.holds {
                Some(true) => format!("`{name}` holds, as is certain at {at}{by}"),
                Some(false) => format!("`{name}` is violated, as is certain at {at}{by}"),
                None => format!("`{name}` is undecided at {at}, where the run ends"),
            }));
        }
        if let Some(notes) = &run.outcome.notes {
            let warnings = [notes.about_initialisation(), notes.warning.clone()];
            warnings.iter().flatten().for_each(|warning| listener(Message::Warning(warning)));
        }
        if run.outcome.stopped_early && run.outcome.failure.is_none() {
            let end = time_of(run.outcome.last);
            listener(Message::Note(&format!(
                "an FMU ended the simulation itself; the trace ends at {end}"
            )));
        }
    }
}

fn last_point(design: &Design) -> Result<Point, Diagnostic> {
    let clock = design.model.clock;
    let needed = || design.model.last_point();
    design.stop.map(|stop| clock.point_until(clock.ticks(stop))).or_else(needed).ok_or_else(|| {
        Diagnostic::new("nothing tells how long the run should be")
            .help("give `--stop TIME`, or write `stop = \"10 s\"` at the top of the study")
    })
}

/// The index of the fault, and the time, that `NAME@TIME` means.
fn injection(argument: &str, design: &Design) -> Result<(usize, Seconds), Diagnostic> {
    let parts = argument
        .rsplit_once('@')
        .and_then(|(name, time)| Some((name, Seconds::parse(time).filter(|time| time.0 >= 0.0)?)));
    let (name, time) = parts.ok_or_else(|| {
        Diagnostic::new(format!(
            "`--inject {argument}` is not a fault's name, `@` and a time from 0"
        ))
        .help("for example `--inject ego@2.5` or `--inject ego@300ms`")
    })?;
    let names = || design.model.faults.iter().map(|fault| &fault.name);
    let index = names().position(|own| own == name);
    Ok((index.ok_or_else(|| selection::unknown("fault", name, names()))?, time))
}
