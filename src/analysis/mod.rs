//! Which method, which runs, which result.

mod assess;
mod case;
mod compare;
mod effects;
mod explain;
mod finding;
mod limit;
mod monte_carlo;
mod ratio;
mod remarks;
mod response;
mod robust;
mod weighted;

pub use finding::*;

use self::case::Case;
use self::effects::Effects;
use self::monte_carlo::SequentialTest;
use crate::diagnostic::Diagnostic;
pub use crate::experiment::Progress;
use crate::experiment::RunSource;
use crate::pool::Pool;
use crate::sim::Halt;
use crate::study::Design;
use crate::warning::WarningCode;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    Verdict,
    Estimate,
    /// An estimate, with whatever verdict its interval gives.
    Comparison,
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

impl Request {
    fn cases(&self, purpose: Purpose, results_in_job: usize) -> impl Iterator<Item = Case<'_>> {
        let case =
            move |&property: &usize| Case::new(&self.design, property, purpose, results_in_job);
        self.properties.iter().map(case)
    }
}

/// Refuses a method that could give no meaningful answer.
pub fn validate(request: &Request, purpose: Purpose) -> Result<(), Diagnostic> {
    request.cases(purpose, 1).try_for_each(|case| SequentialTest::new(case).map(drop))
}

/// Refuses a limit that cannot be looked for. With no `fault`, it is a factor on all rates.
pub fn validate_limit(request: &Request, fault: Option<&str>) -> Result<(), Diagnostic> {
    request.cases(Purpose::Estimate, 1).try_for_each(|case| limit::validate(&case, fault))
}

/// Answers valid requests, one after another.
pub struct Analyst<'a> {
    pool: &'a mut Pool,
    listener: &'a mut dyn FnMut(&Progress),
    results_in_job: usize,
    effects: Effects,
    /// Those of a request that was halted are there too, unfinished.
    pub findings: Vec<Finding>,
}

impl<'a> Analyst<'a> {
    pub fn new(
        pool: &'a mut Pool,
        results_in_job: usize,
        listener: &'a mut dyn FnMut(&Progress),
    ) -> Self {
        Self { pool, listener, results_in_job, effects: Effects::default(), findings: Vec::new() }
    }

    pub fn assess(&mut self, request: &Request, purpose: Purpose) -> Result<(), Halt> {
        let cases = request.cases(purpose, self.results_in_job);
        self.answer(std::slice::from_ref(request), |source| {
            let tests = cases.filter_map(|case| SequentialTest::new(case).ok()).collect();
            vec![assess::assess(source, tests).into_iter().map(|one| one.finding).collect()]
        })
    }

    /// The first request is the reference.
    pub fn compare(&mut self, requests: &[Request]) -> Result<(), Halt> {
        let results = self.results_in_job;
        self.answer(requests, |source| compare::compare(source, requests, results))
    }

    pub fn limit(&mut self, request: &Request, fault: Option<&str>) -> Result<(), Halt> {
        let cases = request.cases(Purpose::Estimate, self.results_in_job);
        self.answer(std::slice::from_ref(request), |source| {
            vec![cases.filter_map(|mut case| limit::find(source, &mut case, fault)).collect()]
        })
    }

    /// `work` gives the findings of each request, to which this adds what holds for a whole design.
    fn answer(
        &mut self,
        requests: &[Request],
        work: impl FnOnce(&mut RunSource) -> Vec<Vec<Finding>>,
    ) -> Result<(), Halt> {
        self.pool.set_run_timeout(requests.first().and_then(|one| one.design.analysis.run_timeout));
        let mut source = RunSource::new(self.pool, self.listener);
        let mut all = work(&mut source);
        for (findings, request) in all.iter_mut().zip(requests) {
            if findings.iter().all(|finding| finding.error.is_none()) {
                let warnings = self.effects.warnings(&mut source, &request.design.model);
                findings.iter_mut().for_each(|finding| finding.warnings.extend(warnings.clone()));
            }
        }
        let halt = source.halt;
        for (findings, request) in all.into_iter().zip(requests) {
            let warnings = self.pool.warnings(&request.design.model);
            self.findings.extend(findings.into_iter().map(|mut finding| {
                // A result that was cut short has not met its budget.
                finding.warnings.retain(|own| halt.is_none() || own.code != WarningCode::Budget);
                finding.warnings.extend(warnings.clone());
                finding
            }));
        }
        halt.map_or(Ok(()), Err)
    }
}
