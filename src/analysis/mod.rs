//! Which method, which runs, which result.

mod assess;
mod campaign;
mod case;
mod compare;
mod effects;
mod explain;
mod finding;
mod injection;
mod life;
mod life_figures;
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
pub use life_figures::*;
pub use measure::{Measurement, RunSink};
pub use proof::{FaultOrder, Proven};

use self::effects::Effects;
use self::life::{Lives, is_of_life};
use self::monte_carlo::SequentialTest;
use crate::diagnostic::Diagnostic;
use crate::experiment::{Progress, RunSource};
use crate::sim::Runner;
use crate::warning::WarningCode;

/// Refuses a method that could give no meaningful answer.
pub fn validate(request: &Request, purpose: Purpose) -> Result<(), Diagnostic> {
    request.cases(purpose, 1).try_for_each(|case| {
        life::validate(&case, None)?;
        if is_of_life(case.design, case.subject.formula) {
            Ok(())
        } else {
            SequentialTest::new(case).map(drop)
        }
    })
}

/// Refuses a limit that cannot be looked for. With no `fault`, it is a factor on all rates.
pub fn validate_limit(request: &Request, fault: Option<&str>) -> Result<(), Diagnostic> {
    request.cases(Purpose::Estimate, 1).try_for_each(|case| {
        limit::validate(&case, fault).and_then(|()| life::validate(&case, fault))
    })
}

/// Refuses to rank a figure of a life against one of another kind.
pub fn validate_comparison(requests: &[Request]) -> Result<(), Diagnostic> {
    life::validate_comparison(requests)
}

/// Answers valid requests, one after another. Each kind of result has a method of its own. Once
/// `source` has halted, results are unfinished.
pub struct Analyst<'a> {
    pub source: RunSource<'a>,
    results_in_job: usize,
    effects: Effects,
    lives: Lives,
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
            lives: Lives::default(),
        }
    }

    pub fn assess(&mut self, request: &Request, purpose: Purpose) -> Vec<Finding> {
        let (of_life, of_run): (Vec<_>, Vec<_>) = request
            .cases(purpose, self.results_in_job)
            .partition(|case| is_of_life(case.design, case.subject.formula));
        let tests = of_run.into_iter().filter_map(|case| SequentialTest::new(case).ok()).collect();
        let assessed = assess::assess(&mut self.source, tests);
        let mut found: Vec<_> = assessed.into_iter().map(|one| one.finding).collect();
        found.extend(
            of_life
                .into_iter()
                .filter_map(|mut case| self.lives.assess(&mut self.source, &mut case)),
        );
        let properties = &request.design.properties;
        found.sort_by_key(|finding| properties.iter().position(|own| own.name == finding.property));
        self.completed(request, found)
    }

    /// What the runs so far have shown to be wrong with a study.
    pub fn refusal(&mut self) -> Result<(), Diagnostic> {
        self.lives.refusal.take().map_or(Ok(()), Err)
    }

    /// The first request is the reference.
    pub fn compare(&mut self, requests: &[Request]) -> Vec<Finding> {
        let all =
            compare::compare(&mut self.source, &mut self.lives, requests, self.results_in_job);
        requests.iter().zip(all).flat_map(|(request, own)| self.completed(request, own)).collect()
    }

    pub fn limit(&mut self, request: &Request, fault: Option<&str>) -> Vec<Finding> {
        let cases = request.cases(Purpose::Estimate, self.results_in_job);
        let found = cases
            .filter_map(|mut case| match is_of_life(case.design, case.subject.formula) {
                true => self.lives.limit(&mut self.source, &mut case, fault),
                false => limit::find(&mut self.source, &mut case, fault),
            })
            .collect();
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
        for mut case in request.cases(Purpose::Estimate, self.results_in_job) {
            let is_own = |finding: &&mut Finding| finding.property == case.property().name;
            if let Some(finding) = findings.iter_mut().find(is_own) {
                self.lives.add_beside(&mut self.source, &mut case, finding);
            }
        }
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
