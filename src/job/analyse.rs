//! The driver of every job that ends in a report: checkpoint, baseline, analyses and files.

use std::path::PathBuf;
use std::time::Instant;

use super::baseline::Earlier;
use super::fingerprint::{earlier_builds, fingerprint};
use super::folder::Folder;
use super::inquiry::Inquiry;
use super::run_table::RunTable;
use super::selection::{self, Chosen, Selection};
use super::session::{Execution, JobError, Listener, Message, Session};
use super::{campaign, date};
use crate::analysis::{Analyst, Request};
use crate::diagnostic::Diagnostic;
use crate::pool::Checkpoint;
use crate::report::{self, Question, Report, Timing};
use crate::sim::Halt;
use crate::study::{Loader, Study};

/// The `regression_factor` of a job with a baseline, unless it is set.
const USUAL_FACTOR: f64 = 2.0;

/// All that is asked of a job.
pub struct JobOrder {
    pub studies: Vec<Study>,
    pub inquiry: Inquiry,
    pub selection: Selection,
    /// An earlier report.
    pub baseline: Option<PathBuf>,
    /// Whether a requirement of the baseline that has changed or is gone fails the job.
    pub strict_baseline: bool,
    /// The folder for the reports and the checkpoint.
    pub out: Option<PathBuf>,
    pub resume: bool,
    /// The command line, for the report.
    pub command: String,
}

impl JobOrder {
    pub fn new(studies: Vec<Study>, inquiry: Inquiry, selection: Selection) -> Self {
        Self {
            studies,
            inquiry,
            selection,
            baseline: None,
            strict_baseline: false,
            out: None,
            resume: false,
            command: String::new(),
        }
    }
}

/// What a job found, and whatever kept it from its end.
pub struct Conclusion {
    pub report: Report,
    pub errors: Vec<JobError>,
}

/// All input is checked before the first run.
pub fn analyse(
    order: &JobOrder,
    execution: &Execution,
    listener: Listener,
) -> Result<Conclusion, JobError> {
    let (began, mut session) = (Instant::now(), execution.start()?);
    let JobOrder { inquiry, out, resume, .. } = order;
    let stored = out.as_deref().and_then(|out| Checkpoint::header(&Folder::checkpoint(out)));
    let stored_seed = stored.as_ref().filter(|_| *resume).map(|header| header.seed);
    let seed = stored_seed.unwrap_or_else(selection::random_seed);
    let mut loader = Loader::new(session.scratch.path(), seed);
    let mut chosen = inquiry.choose(&order.studies, &order.selection, &mut loader)?;

    let baseline = order.baseline.as_deref();
    let is_campaign = matches!(inquiry, Inquiry::Campaign(_));
    let earlier_campaigns =
        baseline.filter(|_| is_campaign).map(campaign::read_baseline).transpose()?;
    let mut earlier = baseline.filter(|_| !is_campaign).map(Earlier::read).transpose()?;
    earlier.iter_mut().for_each(|earlier| earlier.is_strict = order.strict_baseline);
    for Chosen { request, .. } in &mut chosen {
        if earlier.is_some() {
            request.design.analysis.regression_factor.get_or_insert(USUAL_FACTOR);
        }
        inquiry.validate(request)?;
    }
    let requests: Vec<Request> = chosen.iter().map(|one| one.request.clone()).collect();
    inquiry.forecast(&requests)?.iter().for_each(|forecast| listener(Message::Note(forecast)));

    let folder = out.as_deref().map(|out| Folder::open(out, baseline)).transpose()?;
    if let Some(out) = out {
        let aliases =
            stored.map(|header| earlier_builds(&chosen, &header.fingerprint)).unwrap_or_default();
        let fingerprint = fingerprint(inquiry, &chosen, &aliases);
        let mut checkpoint =
            Checkpoint::open(&Folder::checkpoint(out), &fingerprint, seed, *resume)?;
        checkpoint.aliases = aliases;
        if checkpoint.has_unused_runs {
            listener(Message::Note(
                "this job starts afresh; `--resume` would go on from its checkpoint",
            ));
        }
        session.pool.keep_checkpoint(checkpoint);
    }
    if *resume && stored_seed.is_none() {
        listener(Message::Note("there is no checkpoint to resume from, so the job starts afresh"));
    }
    if chosen.iter().any(|one| one.request.design.analysis.seed == seed) {
        listener(Message::Note(&format!("the seed is {seed}")));
    }

    let report = empty_report(order, &chosen);
    let mut driver = Driver {
        order,
        chosen,
        earlier,
        earlier_campaigns,
        folder,
        table: None,
        report,
        began,
        session,
    };
    driver.start_afresh()?;
    let mut ended = driver.analyse(listener);
    while let Err(JobError::Halted(Halt::Broken(why))) = &ended
        && driver.session.pool.take_may_start_over()
    {
        listener(Message::Alert(&format!("{why}\nThe job starts over, and reuses nothing.")));
        ended = driver.start_afresh().and_then(|()| driver.analyse(listener));
    }
    driver.conclude(ended)
}

fn empty_report(order: &JobOrder, chosen: &[Chosen]) -> Report {
    Report {
        format: report::FORMAT,
        version: report::VERSION.into(),
        question: order.inquiry.question(),
        command: order.command.clone(),
        partial: true,
        seed: chosen.first().map_or(0, |first| first.request.design.analysis.seed),
        results: Vec::new(),
        campaigns: Vec::new(),
        measures: Vec::new(),
        baseline: None,
        designs: chosen.iter().map(|one| one.record.clone()).collect(),
        timing: Timing { seconds: 0.0, steps: 0, resumed_runs: 0, date: date::now() },
    }
}

struct Driver<'a> {
    order: &'a JobOrder,
    chosen: Vec<Chosen>,
    earlier: Option<Earlier>,
    earlier_campaigns: Option<Report>,
    folder: Option<Folder>,
    /// The runs of `measure`, for the folder.
    table: Option<RunTable>,
    report: Report,
    began: Instant,
    session: Session,
}

impl Driver<'_> {
    fn start_afresh(&mut self) -> Result<(), JobError> {
        self.report = empty_report(self.order, &self.chosen);
        if self.folder.is_some() && self.report.question == Question::Measure {
            let designs = self.chosen.iter().map(|one| &one.request.design);
            self.table = Some(RunTable::new(designs, self.session.scratch.path()));
        }
        Ok(self.folder.as_mut().map_or(Ok(()), |folder| folder.start(&self.report))?)
    }

    fn analyse(&mut self, listener: Listener) -> Result<(), JobError> {
        let requests: Vec<Request> = self.chosen.iter().map(|one| one.request.clone()).collect();
        let results = requests.iter().map(|request| request.properties.len()).sum();
        let parts = self.order.inquiry.parts(requests.len());
        for (index, part) in parts.iter().cloned().enumerate() {
            listener(Message::Part { index, count: parts.len() });
            let (pool, known) = (&mut self.session.pool, self.report.results.len());
            pool.set_run_timeout(requests[part.start].design.analysis.run_timeout);
            let mut show = |progress: &_| listener(Message::Progress(progress));
            let mut analyst = Analyst::new(pool, results, &mut show);
            let (own, measured) = (&requests[part.clone()], self.report.measures.len());
            self.order.inquiry.perform(&mut analyst, own, &mut self.report, self.table.as_mut())?;
            let halt = analyst.source.halt;
            for measurement in &mut self.report.measures[measured..] {
                measurement.warnings.extend(self.session.pool.warnings(&own[0].design.model));
            }
            for campaign in &mut self.report.campaigns {
                let own = requests.iter().filter(|request| request.design.name == campaign.design);
                campaign.heed(
                    own.flat_map(|own| self.session.pool.warnings(&own.design.model)).collect(),
                );
            }
            for (at, finding) in self.report.results.iter_mut().enumerate().skip(known) {
                let mut part = self.chosen[part.clone()].iter();
                let Some(chosen) = part.find(|one| one.record.design == finding.design) else {
                    continue;
                };
                finding.warnings.extend(self.session.pool.warnings(&chosen.request.design.model));
                if self.session.pool.follows_clock(&chosen.request.design.model) {
                    finding.withdraw_figures();
                }
                if let Some(folder) = &mut self.folder {
                    folder.save_runs(at, finding, chosen, &mut self.session)?;
                }
            }
            halt.map_or(Ok(()), Err)?;
            // The other kinds of result have no way to say that they prove nothing.
            let pool = &self.session.pool;
            let mut models = requests[part].iter().map(|request| &request.design.model);
            if let Some(model) = models
                .find(|model| pool.follows_clock(model))
                .filter(|_| self.report.results.len() == known)
            {
                return Err(Halt::Unloadable(pool.warnings(model).swap_remove(0).message).into());
            }
            if index + 1 < parts.len() {
                self.refresh()?;
            }
        }
        Ok(())
    }

    /// Brings the report up to date with its results, and writes it.
    fn refresh(&mut self) -> Result<(), Diagnostic> {
        let (seconds, pool) = (self.began.elapsed().as_secs_f64(), &self.session.pool);
        self.report.timing = Timing {
            seconds,
            steps: pool.steps(),
            resumed_runs: pool.resumed_runs,
            date: date::now(),
        };
        let designs: Vec<_> = self.chosen.iter().map(|one| &one.request.design).collect();
        self.report.baseline = self.earlier.as_ref().map(|old| old.beside(&self.report, &designs));
        if let Some(before) = &self.earlier_campaigns {
            campaign::compare(&mut self.report.campaigns, before);
        }
        self.folder.as_ref().map_or(Ok(()), |folder| folder.write(&self.report))
    }

    /// Keeps whatever was found, however the job `ended`.
    fn conclude(mut self, ended: Result<(), JobError>) -> Result<Conclusion, JobError> {
        self.report.partial = ended.is_err();
        let table = self.table.take().zip(self.folder.as_ref());
        let written =
            table.map_or(Ok(()), |(table, folder)| folder.save_table(table)).and(self.refresh());
        match (ended, written) {
            (Err(void @ JobError::Halted(Halt::Unloadable(_))), _) => Err(void),
            (Err(void @ JobError::Refused(_)), _) if self.report.question == Question::Campaign => {
                Err(void)
            }
            (ended, written) => {
                let errors =
                    Vec::from_iter(ended.err().into_iter().chain(written.err().map(Into::into)));
                if errors.is_empty() {
                    self.session.pool.discard_checkpoint();
                }
                Ok(Conclusion { report: self.report, errors })
            }
        }
    }
}
