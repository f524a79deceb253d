//! One property of one design, with what is asked of it and what that has cost so far.

use std::sync::Arc;

use super::finding::SweepValue;
use crate::experiment::{Budget, Experiment, RunSource, Subject};
use crate::faults::Stream;
use crate::quantity::Probability;
use crate::stats::{Measured, Tally, is_sized, runs_to_pass};
use crate::study::{Analysis, Design, Method, Property};

/// About what `ce` spends on learning, and its variance for one run over the squared estimate.
pub const LEARNING_RUNS: f64 = 10_000.0;
const WEIGHTED_VARIANCE: f64 = 4.0;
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
    pub(super) fn cases(
        &self,
        purpose: Purpose,
        results_in_job: usize,
    ) -> impl Iterator<Item = Case<'_>> {
        let case =
            move |&property: &usize| Case::new(&self.design, property, purpose, results_in_job);
        self.properties.iter().map(case)
    }
}

pub struct Case<'d> {
    pub design: &'d Design,
    pub purpose: Purpose,
    /// The design's method, unless that is a threshold test and there is nothing to test.
    pub method: Method,
    pub subject: Subject,
    pub budget: Budget,
    /// The violations, or their worth in precision, that `regression_factor` asks for.
    pub sized_at: u64,
}

impl<'d> Case<'d> {
    pub fn new(
        design: &'d Design,
        property: usize,
        purpose: Purpose,
        results_in_job: usize,
    ) -> Self {
        let analysis = &design.analysis;
        let is_tested =
            purpose == Purpose::Verdict && design.properties[property].max_failure.is_some();
        let method = match analysis.method {
            Method::Hybrid | Method::Sprt | Method::Bht | Method::Ssp if !is_tested => Method::Auto,
            method => method,
        };
        let false_alarm =
            Probability(analysis.confidence.complement().0 / results_in_job.max(1) as f64);
        let sized_at = analysis.regression_factor.filter(|_| method != Method::Mc).map(|factor| {
            let is_enough = |&violations: &u64| {
                let tally = Tally { runs: violations, violations };
                is_sized(Measured::Counted(tally), factor, false_alarm)
            };
            let counts =
                std::iter::successors(Some(1), |count: &u64| count.checked_add(count / 64 + 1));
            counts.into_iter().find(is_enough).unwrap_or(u64::MAX)
        });
        Self {
            design,
            purpose,
            method,
            subject: Subject::new(Arc::clone(&design.model), property),
            budget: Budget::new(analysis.max_runs, analysis.max_time, analysis.on_error),
            sized_at: sized_at.unwrap_or(0),
        }
    }

    pub fn analysis(&self) -> &'d Analysis {
        &self.design.analysis
    }

    pub fn property(&self) -> &'d Property {
        &self.design.properties[self.subject.formula]
    }

    /// The limit on the failure probability, where runs must go on until there is a verdict on it.
    pub fn limit(&self) -> Option<Probability> {
        self.property().max_failure.filter(|_| self.purpose == Purpose::Verdict)
    }

    /// The relative error that an estimate must reach.
    pub fn precision(&self) -> f64 {
        self.analysis().relative_error.min(1.0 / (self.sized_at as f64).sqrt())
    }

    /// The Monte Carlo runs in which the property would pass if none violated.
    pub fn runs_to_pass(&self) -> Option<u64> {
        let limit = self.property().max_failure.filter(|limit| limit.0 > 0.0 && limit.0 < 1.0)?;
        Some(runs_to_pass(limit, self.analysis().confidence))
    }

    /// The most Monte Carlo runs that are worth making for the sake of an exact result.
    pub fn practical_runs(&self) -> u64 {
        if self.subject.model.fmus.is_empty() { 2_000_000 } else { 200_000 }
    }

    /// The runs that an exact estimate is worth: twice those that `ce` would take.
    pub fn exact_worth(&self) -> u64 {
        (2.0 * (LEARNING_RUNS + WEIGHTED_VARIANCE * self.precision().powi(-2))) as u64
    }

    pub fn can_tilt(&self) -> bool {
        self.subject
            .laws
            .processes
            .iter()
            .any(|process| process.is_random() || process.noise().is_some())
    }

    /// Whether its runs have noise that its method cannot steer.
    pub fn has_untilted_noise(&self) -> bool {
        self.subject.has_own_noise()
            || (self.is_published() && self.subject.laws.noises().next().is_some())
    }

    pub fn is_published(&self) -> bool {
        matches!(self.method, Method::Ceil | Method::Cesva | Method::His)
    }

    pub fn has_ranges(&self) -> bool {
        self.subject.model.faults.iter().any(|fault| fault.rate_range.is_some())
    }

    /// Runs on this case's budget. Experiments of different names are independent.
    pub fn experiment<'a, 'source>(
        &'a mut self,
        source: &'a mut RunSource<'source>,
        name: &str,
    ) -> Experiment<'a, 'source> {
        source.progress.status.subject = format!("{} {}", self.design.name, self.property().name);
        let chance = Stream::seeded(name, self.analysis().seed);
        Experiment::new(source, &mut self.budget, self.subject.clone(), chance)
    }
}
