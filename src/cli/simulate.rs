//! `rarefault simulate`

use std::path::PathBuf;

use super::exit::{Ending, Exit};
use super::flags::Flags;
use super::folder;
use super::selection::{self, BASE};
use super::streams::{self, Voice};
use super::take::{RecordedRun, RunChoice, TRACE};
use super::workers::{self, WorkerArgs};
use crate::clock::Point;
use crate::diagnostic::Diagnostic;
use crate::faults::{Arrival, Background, Change, Event, RunId, Sampling, Script};
use crate::os;
use crate::quantity::Seconds;
use crate::report::{story, trace};
use crate::sim::Halt;
use crate::study::{Design, Loader, Override, Study};

const AFTER_HELP: &str = "\
The run has no fault, unless --run or --inject is given. Exits with 4 if it cannot be completed.

Examples:
  rarefault simulate study.toml > healthy.csv
  rarefault simulate study.toml --inject glitch@2 --inject glitch@2500ms --stop 10
  rarefault simulate study.toml --run 17 --seed 1";

/// Write one run as CSV
#[derive(clap::Args)]
#[command(after_help = AFTER_HELP)]
pub struct Simulate {
    /// The study file
    study: PathBuf,
    /// Run K of the seed, counted from 0, with the faults that `check` draws for it
    #[arg(long, value_name = "K", conflicts_with = "inject", value_parser = clap::value_parser!(u64).range(..u64::MAX))]
    run: Option<u64>,
    /// Make this fault arrive at this time; repeatable
    #[arg(long, value_name = "NAME@TIME")]
    inject: Vec<String>,
    /// The length of the run [default: the study's `stop`, or what its FMUs or formulas suggest]
    #[arg(long, value_name = "TIME", allow_negative_numbers = true)]
    stop: Option<String>,
    /// The design to run
    #[arg(long, value_name = "NAME", default_value = BASE, help_heading = "Study")]
    design: String,
    /// Check this property too; without --stop, the run ends once it is decided
    #[arg(long = "property", value_name = "NAME", help_heading = "Study")]
    properties: Vec<String>,
    #[command(flatten)]
    flags: Flags<false>,
    /// Print the columns and rows as JSON
    #[arg(long, help_heading = "Output")]
    json: bool,
    /// Write trace.csv here, in place of printing it
    #[arg(short, long, value_name = "DIR", help_heading = "Output")]
    out: Option<PathBuf>,
    #[command(flatten)]
    voice: Voice,
    #[command(flatten)]
    workers: WorkerArgs,
}

impl Simulate {
    pub fn run(self) -> Ending {
        let scratch = workers::scratch()?;
        let mut pool = self.workers.pool(&scratch)?;
        let mut overrides = self.flags.overrides()?;
        if let Some(stop) = &self.stop {
            overrides.push(Override::flag("--stop", "stop", stop)?);
        }
        let seed = selection::random_seed();
        let study = Study::read(&self.study)?;
        let design = Loader::new(scratch.path(), seed).design(&study, &self.design, &overrides)?;
        let scene = self.scene(&design)?;
        self.out.as_deref().map_or(Ok(()), folder::create)?;
        design.warnings.iter().for_each(|warning| self.voice.warn(&warning.message));
        if design.analysis.seed == seed {
            self.voice.note(&format!("the seed is {seed}"));
        }

        let take = RecordedRun::new(&design, scene, &mut pool, &scratch)?;
        if let Some(out) = &self.out {
            take.save(&out.join(TRACE))?;
        }
        if self.json || self.out.is_none() {
            let format = if self.json { trace::Format::Json } else { trace::Format::Csv };
            streams::print_with(|stdout| take.write(format, stdout))?;
        }
        if os::catch_interrupts().is_cancelled() {
            return Err(Halt::Interrupted.into());
        }
        Ok(self.conclude(&design, &take))
    }

    fn scene(&self, design: &Design) -> Result<RunChoice, Diagnostic> {
        let watch = self.properties.iter().map(|name| selection::property(design, name));
        let watch: Vec<usize> = watch.collect::<Result<_, _>>()?;
        let until =
            if self.stop.is_none() && !watch.is_empty() { None } else { Some(last_point(design)?) };
        let sampling = match self.run {
            Some(_) => Sampling::MonteCarlo,
            None => Sampling::Scripts(vec![self.script(design, until)?]),
        };
        Ok(RunChoice { sampling, index: self.run.unwrap_or(0), watch, until })
    }

    fn script(&self, design: &Design, until: Option<Point>) -> Result<Script, Diagnostic> {
        let (model, laws) = (&design.model, design.model.laws());
        let mut injected = vec![0; model.faults.len()];
        let mut events = Vec::new();
        for argument in &self.inject {
            let (index, time) = injection(argument, design)?;
            let at = model.clock.ticks(time);
            if until.is_some_and(|last| model.clock.point_from(at) > last) {
                self.voice.warn(&format!("`{argument}` comes after the run's end; see `--stop`"));
            }
            // Channels that wear out have a process each.
            let fault = &model.faults[index];
            let channels =
                if let Arrival::Weibull { .. } = fault.arrival { fault.count } else { 1 };
            let process = laws.faults[index].arrival + injected[index] % channels as usize;
            injected[index] += 1;
            events.push(Event { at, process, change: Change::Fires });
        }
        events.sort_by_key(|event| event.at);

        let left_out = model.faults.iter().zip(injected).filter(|(fault, injected)| {
            *injected == 0 && matches!(fault.arrival, Arrival::At(_) | Arrival::Always)
        });
        let names: Vec<&str> = left_out.map(|(fault, _)| fault.name.as_str()).collect();
        if !names.is_empty() {
            self.voice.note(&format!(
                "this run leaves out the scheduled or always-on faults (`{}`); `--run 0` has them",
                names.join("`, `")
            ));
        }
        let run = RunId { seed: design.analysis.seed, index: 0 };
        Ok(Script { run, events, end: 0, background: Background::Forced })
    }

    fn conclude(&self, design: &Design, take: &RecordedRun) -> Exit {
        let time_of = |point| design.model.clock.time_of(point);
        for (name, judgement) in self.properties.iter().zip(&take.outcome.judgements) {
            let at = time_of(judgement.at);
            self.voice.note(&match judgement.holds {
                Some(true) => format!("`{name}` holds, as is certain at {at}"),
                Some(false) => format!("`{name}` is violated, as is certain at {at}"),
                None => format!("`{name}` is undecided at {at}, where the run ends"),
            });
        }
        if take.outcome.unsettled {
            self.voice.warn("the connections found no fixed point in initialisation mode");
        }
        if let Some(run) = take.failed_run(self.run) {
            streams::say(&format!("error: {}", story::failed_run(&run).join("\n")));
            return Exit::RunFailed;
        }
        if take.outcome.stopped_early {
            let end = time_of(take.outcome.last);
            self.voice.note(&format!("a FMU ended the simulation itself; the trace ends at {end}"));
        }
        Exit::Done
    }
}

fn last_point(design: &Design) -> Result<Point, Diagnostic> {
    let clock = design.model.clock;
    let needed = || design.model.formulas.iter().map(|formula| formula.horizon(clock)).max();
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
