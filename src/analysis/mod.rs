//! Which method, which runs, which result.

mod assess;
mod campaign;
mod case;
mod compare;
mod effects;
mod explain;
mod finding;
mod injection;
mod limit;
mod measure;
mod monte_carlo;
mod onsets;
mod proof;
mod proven_rates;
mod ratio;
mod remarks;
mod response;
mod robust;
mod support;
#[cfg(test)]
mod tests;
mod weighted;

pub use campaign::*;
pub use case::{Purpose, Request};
pub use finding::*;
pub use measure::{Measurement, RunSink};
pub use proof::{FaultOrder, Proven};

use self::effects::Effects;
use self::monte_carlo::SequentialTest;
use crate::diagnostic::Diagnostic;
use crate::experiment::{Progress, RunSource};
use crate::sim::Runner;
use crate::warning::WarningCode;

/// Refuses a method that could give no meaningful answer.
pub fn validate(request: &Request, purpose: Purpose) -> Result<(), Diagnostic> {
    request.cases(purpose, 1).try_for_each(|case| SequentialTest::new(case).map(drop))
}

/// Refuses a limit that cannot be looked for. With no `fault`, it is a factor on all rates.
pub fn validate_limit(request: &Request, fault: Option<&str>) -> Result<(), Diagnostic> {
    request.cases(Purpose::Estimate, 1).try_for_each(|case| limit::validate(&case, fault))
}

/// Answers valid requests, one after another. Each kind of result has a method of its own. Once
/// `source` has halted, results are unfinished.
pub struct Analyst<'a> {
    pub source: RunSource<'a>,
    results_in_job: usize,
    effects: Effects,
}

impl<'a> Analyst<'a> {
    pub fn new(
        runner: &'a mut dyn Runner,
        results_in_job: usize,
        listener: &'a mut dyn FnMut(&Progress),
    ) -> Self {
        Self {
            source: RunSource::new(runner, listener),
            results_in_job,
            effects: Effects::default(),
        }
    }

    pub fn assess(&mut self, request: &Request, purpose: Purpose) -> Vec<Finding> {
        let cases = request.cases(purpose, self.results_in_job);
        let tests = cases.filter_map(|case| SequentialTest::new(case).ok()).collect();
        let assessed = assess::assess(&mut self.source, tests);
        self.completed(request, assessed.into_iter().map(|one| one.finding).collect())
    }

    /// The first request is the reference.
    pub fn compare(&mut self, requests: &[Request]) -> Vec<Finding> {
        let all = compare::compare(&mut self.source, requests, self.results_in_job);
        requests.iter().zip(all).flat_map(|(request, own)| self.completed(request, own)).collect()
    }

    pub fn limit(&mut self, request: &Request, fault: Option<&str>) -> Vec<Finding> {
        let cases = request.cases(Purpose::Estimate, self.results_in_job);
        let found =
            cases.filter_map(|mut case| limit::find(&mut self.source, &mut case, fault)).collect();
        self.completed(request, found)
    }

    /// `sink` gets each run.
    pub fn measure(&mut self, request: &Request, sink: RunSink) -> Vec<Measurement> {
        let mut found = measure::measure(&mut self.source, &request.design, sink);
        if found.iter().all(|measurement| measurement.error.is_none()) {
            let warnings = self.effects.warnings(&mut self.source, &request.design.model, &[]);
            found.iter_mut().for_each(|measurement| measurement.warnings.extend(warnings.clone()));
        }
        found
    }

    /// Adds what holds for the whole design.
    fn completed(&mut self, request: &Request, mut findings: Vec<Finding>) -> Vec<Finding> {
        if findings.iter().all(|finding| finding.error.is_none()) {
            let cut_sets = findings.iter().flat_map(|finding| &finding.routes);
            let causes = Vec::from_iter(cut_sets.flat_map(|cut_set| &cut_set.faults));
            let warnings = self.effects.warnings(&mut self.source, &request.design.model, &causes);
            findings.iter_mut().for_each(|finding| finding.warnings.extend(warnings.clone()));
        }
        // A result that was cut short has not met its budget.
        for finding in findings.iter_mut().filter(|_| self.source.halt.is_some()) {
            finding.warnings.retain(|own| own.code != WarningCode::Budget);
        }
        findings
    }
}
