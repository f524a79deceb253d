//! What `check`, `estimate`, `compare` and `limit` share: from requests to a report and an exit code.

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::time::Instant;

use super::exit::{Ending, Exit, Stop};
use super::folder::Folder;
use super::progress::ProgressLine;
use super::selection::{self, Chosen};
use super::streams::{self, Voice};
use super::workers::{self, WorkerArgs};
use crate::analysis::{self, Analyst, Purpose, Request};
use crate::diagnostic::Diagnostic;
use crate::os::Scratch;
use crate::pool::{Checkpoint, Pool};
use crate::report::baseline::Earlier;
use crate::report::{self, Question, Report, Timing, csv, json, shell, story, terminal};
use crate::sim::Halt;
use crate::study::Loader;

/// The `regression_factor` of a job with a baseline, unless it is set.
const USUAL_FACTOR: f64 = 2.0;

#[derive(clap::Args)]
pub struct Options {
    /// Print the report as JSON, and nothing else, on standard output
    #[arg(long, help_heading = "Output")]
    json: bool,
    /// Write report.json, report.html, junit.xml, summary.md and counterexamples/ here
    #[arg(short, long, value_name = "DIR", help_heading = "Output")]
    out: Option<PathBuf>,
    /// Go on from where the same job was stopped
    #[arg(long, requires = "out", help_heading = "Output")]
    resume: bool,
    #[command(flatten)]
    voice: Voice,
    #[command(flatten)]
    workers: WorkerArgs,
}

/// What is asked of the chosen designs.
pub enum Work<'a> {
    Assess {
        purpose: Purpose,
        baseline: Option<&'a Path>,
    },
    Compare {
        as_csv: bool,
    },
    /// Of one fault's rate, or else of a factor on all.
    Limit {
        fault: Option<&'a str>,
    },
}

impl Work<'_> {
    fn question(&self) -> Question {
        match self {
            Self::Assess { purpose: Purpose::Verdict, .. } => Question::Check,
            Self::Assess { .. } => Question::Estimate,
            Self::Compare { .. } => Question::Compare,
            Self::Limit { .. } => Question::Limit,
        }
    }

    fn validate(&self, request: &Request) -> Result<(), Diagnostic> {
        match *self {
            Self::Assess { purpose, .. } => analysis::validate(request, purpose),
            Self::Compare { .. } => analysis::validate(request, Purpose::Comparison),
            Self::Limit { fault } => analysis::validate_limit(request, fault),
        }
    }

    /// The groups of requests that are analysed together.
    fn parts(&self, requests: usize) -> Vec<Range<usize>> {
        let size = if matches!(self, Self::Compare { .. }) { requests.max(1) } else { 1 };
        (0..requests).step_by(size).map(|first| first..first + size).collect()
    }

    fn perform(&self, analyst: &mut Analyst, part: &[Request]) -> Result<(), Halt> {
        match *self {
            Self::Assess { purpose, .. } => analyst.assess(&part[0], purpose),
            Self::Compare { .. } => analyst.compare(part),
            Self::Limit { fault } => analyst.limit(&part[0], fault),
        }
    }
}

/// Does `work` for the designs that `choose` loads. All input is checked before the first run.
pub fn run(
    options: &Options,
    work: Work,
    choose: impl FnOnce(&mut Loader) -> Result<Vec<Chosen>, Diagnostic>,
) -> Ending {
    let began = Instant::now();
    let scratch = workers::scratch()?;
    let mut pool = options.workers.pool(&scratch)?;
    let resumed = options.out.as_deref().filter(|_| options.resume).map(Folder::checkpoint);
    let stored_seed = resumed.as_deref().and_then(Checkpoint::stored_seed);
    let seed = stored_seed.unwrap_or_else(selection::random_seed);
    let mut chosen = choose(&mut Loader::new(scratch.path(), seed))?;

    let baseline = if let Work::Assess { baseline, .. } = work { baseline } else { None };
    let earlier = baseline.map(Earlier::read).transpose()?;
    for Chosen { request, .. } in &mut chosen {
        if earlier.is_some() {
            request.design.analysis.regression_factor.get_or_insert(USUAL_FACTOR);
        }
        work.validate(request)?;
    }
    let mut folder = options.out.as_deref().map(|out| Folder::open(out, baseline)).transpose()?;
    if let Some(out) = &options.out {
        let fingerprint = fingerprint(&work, &chosen);
        let checkpoint =
            Checkpoint::open(&Folder::checkpoint(out), &fingerprint, seed, options.resume)?;
        if checkpoint.has_unused_runs {
            options
                .voice
                .note("this job starts afresh; `--resume` would go on from its checkpoint");
        }
        pool.keep_checkpoint(checkpoint);
    }
    if options.resume && stored_seed.is_none() {
        options.voice.note("there is no checkpoint to resume from, so the job starts afresh");
    }
    if chosen.iter().any(|one| one.request.design.analysis.seed == seed) {
        options.voice.note(&format!("the seed is {seed}"));
    }

    let report = empty_report(work.question(), &chosen);
    let folder = folder.as_mut();
    let mut job = Job { options, work, chosen, earlier, folder, report, began, scratch: &scratch };
    job.start_afresh()?;
    let mut ended = job.analyse(&mut pool);
    while let Err(Stop::Halted(Halt::Broken(why))) = &ended
        && pool.take_may_start_over()
    {
        streams::say(&format!("warning: {why}\nThe job starts over, and reuses nothing."));
        ended = job.start_afresh().and_then(|()| job.analyse(&mut pool));
    }
    job.conclude(ended, &mut pool)
}

fn empty_report(question: Question, chosen: &[Chosen]) -> Report {
    let arguments = std::env::args_os().skip(1).map(|word| word.to_string_lossy().into_owned());
    Report {
        format: report::FORMAT,
        version: report::VERSION.into(),
        question,
        command: shell::command(arguments),
        partial: true,
        seed: chosen.first().map_or(0, |first| first.request.design.analysis.seed),
        results: Vec::new(),
        baseline: None,
        designs: chosen.iter().map(|one| one.record.clone()).collect(),
        timing: Timing { seconds: 0.0, steps: 0, resumed_runs: 0 },
    }
}

/// All that the results depend on.
fn fingerprint(work: &Work, chosen: &[Chosen]) -> String {
    let request = |Chosen { request: Request { design, properties, .. }, .. }: &Chosen| {
        let factor = design.analysis.regression_factor;
        serde_json::json!([design.name, design.resolved, design.files, properties, factor])
    };
    let fault = if let Work::Limit { fault } = work { *fault } else { None };
    let requests: Vec<_> = chosen.iter().map(request).collect();
    serde_json::json!([work.question(), fault, requests]).to_string()
}

struct Job<'a> {
    options: &'a Options,
    work: Work<'a>,
    chosen: Vec<Chosen>,
    earlier: Option<Earlier>,
    folder: Option<&'a mut Folder>,
    report: Report,
    began: Instant,
    scratch: &'a Scratch,
}

impl Job<'_> {
    fn start_afresh(&mut self) -> Result<(), Stop> {
        self.report.results.clear();
        self.report.baseline = None;
        Ok(self.folder.as_mut().map_or(Ok(()), |folder| folder.start(&self.report))?)
    }

    fn analyse(&mut self, pool: &mut Pool) -> Result<(), Stop> {
        let requests: Vec<Request> = self.chosen.iter().map(|one| one.request.clone()).collect();
        let results = requests.iter().map(|request| request.properties.len()).sum();
        let parts = self.work.parts(requests.len());
        let mut progress = ProgressLine::new(self.options.voice);
        for (index, part) in parts.iter().cloned().enumerate() {
            progress.begin(index, parts.len());
            let mut show = |status: &_| progress.show(status);
            let mut analyst = Analyst::new(pool, results, &mut show);
            let performed = self.work.perform(&mut analyst, &requests[part.clone()]);
            let known = self.report.results.len();
            self.report.results.append(&mut analyst.findings);
            if let Some(folder) = &mut self.folder {
                for (at, finding) in self.report.results.iter_mut().enumerate().skip(known) {
                    let mut part = self.chosen[part.clone()].iter();
                    let Some(chosen) = part.find(|one| one.record.design == finding.design) else {
                        continue;
                    };
                    folder.save_runs(at, finding, chosen, pool, self.scratch)?;
                }
            }
            performed?;
            if index + 1 < parts.len() {
                self.refresh(pool)?;
            }
        }
        Ok(())
    }

    /// Brings the report up to date with its results, and writes it.
    fn refresh(&mut self, pool: &Pool) -> Result<(), Diagnostic> {
        let seconds = self.began.elapsed().as_secs_f64();
        self.report.timing =
            Timing { seconds, steps: pool.steps(), resumed_runs: pool.resumed_runs };
        let designs: Vec<_> = self.chosen.iter().map(|one| &one.request.design).collect();
        self.report.baseline = self.earlier.as_ref().map(|old| old.beside(&self.report, &designs));
        self.folder.as_ref().map_or(Ok(()), |folder| folder.write(&self.report))
    }

    /// Shows whatever was found, however the job `ended`.
    fn conclude(mut self, ended: Result<(), Stop>, pool: &mut Pool) -> Ending {
        self.report.partial = ended.is_err();
        let written = self.refresh(pool);
        let is_complete = ended.is_ok() && written.is_ok();
        if is_complete {
            pool.discard_checkpoint();
        }
        let is_interrupted = matches!(ended, Err(Stop::Halted(Halt::Interrupted)));
        let is_void = matches!(ended, Err(Stop::Halted(Halt::Unloadable(_))));
        let printed = if is_void { Ok(()) } else { self.print() };
        let (Options { voice, out, .. }, report) = (self.options, &self.report);
        streams::say(&story::failed_runs(report, out.as_deref(), voice.quiet));
        let stops = [ended.err(), written.err().map(Stop::from), printed.err().map(Stop::from)];
        let exit =
            stops.into_iter().flatten().map(Stop::tell).fold(report.overall().into(), Exit::max);
        if is_interrupted && out.is_some() {
            voice.note("the same command with `--resume` goes on from here");
        }
        Ok(exit)
    }

    fn print(&self) -> Result<(), Diagnostic> {
        let Options { json, voice, out, .. } = self.options;
        streams::print(&match self.work {
            _ if *json => json::render(&self.report),
            Work::Compare { as_csv: true } => csv::comparison(&self.report),
            _ => {
                let (colour, folder) = (streams::wants_colour(), out.as_deref());
                terminal::render(
                    &self.report,
                    terminal::Style { colour, brief: voice.quiet, folder },
                )
            }
        })
    }
}
