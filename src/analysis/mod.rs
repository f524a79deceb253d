//! Which method, which runs, which result.

mod checks;
mod finding;
mod plain;
mod plan;

use std::sync::Arc;

pub use finding::*;
pub use plan::{Moment, Plan, tell};

use self::plain::Contest;
use crate::diagnostic::Diagnostic;
use crate::experiment::Lab;
pub use crate::experiment::Status;
use crate::pool::{Halt, Pool};
use crate::study::Design;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    Verdict,
    Estimate,
}

/// Some properties of one design.
#[derive(Clone)]
pub struct Request {
    pub design: Design,
    /// Indices into the design's properties.
    pub properties: Vec<usize>,
    /// The point of a sweep that the design stands for.
    pub sweep: Vec<SweepValue>,
}

/// Refuses a method that could give no meaningful answer.
pub fn validate(request: &Request, purpose: Purpose) -> Result<(), Diagnostic> {
    let start = |&property| Contest::new(&request.design, property, purpose, 1).map(drop);
    request.properties.iter().try_for_each(start)
}

pub fn validate_limit(request: &Request, _fault: Option<&str>) -> Result<(), Diagnostic> {
    validate(request, Purpose::Verdict)
}

/// Answers requests one after another.
pub struct Analyst<'a> {
    pool: &'a mut Pool,
    listener: &'a mut dyn FnMut(&Status),
    results_in_job: usize,
    /// Those of a request that was halted are there too, unfinished.
    pub findings: Vec<Finding>,
}

impl<'a> Analyst<'a> {
    pub fn new(
        pool: &'a mut Pool,
        results_in_job: usize,
        listener: &'a mut dyn FnMut(&Status),
    ) -> Self {
        Self { pool, listener, results_in_job, findings: Vec::new() }
    }

    pub fn assess(&mut self, request: &Request, purpose: Purpose) -> Result<(), Halt> {
        let design = &request.design;
        self.pool.set_run_timeout(design.analysis.run_timeout);
        let mut lab = Lab::new(self.pool, self.listener);
        lab.progress.status.subject = design.name.clone();
        let start = |&property| Contest::new(design, property, purpose, self.results_in_job).ok();
        let mut contests: Vec<Contest> = request.properties.iter().filter_map(start).collect();
        let ending = plain::share_runs(&mut lab, design, &mut contests);
        for contest in &contests {
            let mut finding = contest.finding(design);
            checks::note(design, contest.property, &contest.ledger, &mut finding);
            finding.warnings.extend(self.pool.warnings(&Arc::clone(&design.model)));
            self.findings.push(finding);
        }
        ending
    }

    pub fn compare(&mut self, requests: &[Request]) -> Result<(), Halt> {
        requests.iter().try_for_each(|request| self.assess(request, Purpose::Estimate))
    }

    pub fn limit(&mut self, request: &Request, _fault: Option<&str>) -> Result<(), Halt> {
        self.assess(request, Purpose::Verdict)
    }
}
