//! Plain runs, shared among the properties of a design, each of which stops by its own rule.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::Instant;

use super::Purpose;
use super::finding::{Finding, Milestone};
use crate::diagnostic::{Diagnostic, Warning};
use crate::experiment::{Lab, Ledger, Path, Subject};
use crate::faults::{RunId, Sampling};
use crate::pool::Halt;
use crate::quantity::Probability;
use crate::sim::{Job, Outcome, Record, Task};
use crate::stats::{self, Goal, Measured, Plain, Rule, Tally, Verdict};
use crate::study::{Design, Method, OnError};

/// One property under its rule.
pub struct Contest {
    pub property: usize,
    pub subject: Subject,
    pub ledger: Ledger,
    pub tally: Tally,
    purpose: Purpose,
    rule: Box<dyn Rule>,
    has_stopped: bool,
    convergence: Vec<Milestone>,
}

impl Contest {
    pub fn new(
        design: &Design,
        property: usize,
        purpose: Purpose,
        _results_in_job: usize,
    ) -> Result<Self, Diagnostic> {
        let (analysis, own) = (&design.analysis, &design.properties[property]);
        let max_failure = own.max_failure;
        let plain = match analysis.method {
            Method::Hybrid => Plain::Hybrid,
            Method::Sprt => Plain::Sprt,
            Method::Biet => Plain::Biet,
            Method::Bht => Plain::Bht,
            Method::Ssp => Plain::Ssp,
            Method::Apmc => Plain::Apmc,
            Method::Mc => Plain::Mc,
            _ if purpose == Purpose::Verdict && max_failure.is_some() => Plain::Auto,
            _ => Plain::Precision,
        };
        let goal = Goal {
            max_failure,
            confidence: analysis.confidence,
            relative_error: analysis.relative_error,
            runs: analysis.runs,
        };
        let rule = stats::rule(plain, &goal, &analysis.parameters)
            .map_err(|refusal| own.place.error(refusal.message).help(refusal.help))?;
        Ok(Self {
            property,
            subject: Subject::new(Arc::clone(&design.model), property),
            ledger: Ledger::new(
                analysis.max_runs.min(20_000),
                analysis.max_time,
                analysis.on_error == OnError::Violation,
            ),
            tally: Tally::default(),
            purpose,
            rule,
            has_stopped: false,
            convergence: Vec::new(),
        })
    }

    fn wants_more(&self, now: Instant) -> bool {
        !self.has_stopped && !self.ledger.has_failed() && !self.ledger.is_spent(now)
    }

    fn observe(&mut self, run: RunId, outcome: &Outcome, slot: usize) {
        let path = || Path::new(&self.subject.laws, run, outcome, slot);
        let origin = || (path().script(), Some(run.index));
        let Ok(violates) = self.ledger.enter(outcome, slot, origin) else { return };
        self.tally.record(violates);
        self.has_stopped |= self.rule.observe(violates);
    }

    pub fn finding(&self, design: &Design) -> Finding {
        let mut finding = Finding::new(design, self.property, self.rule.interval());
        finding.verdict = self.rule.verdict().filter(|_| self.purpose == Purpose::Verdict);
        finding.violations = self.tally.violations;
        finding.settled = self.has_stopped && finding.verdict != Some(Verdict::Inconclusive);
        finding.details = self.rule.details();
        finding
    }
}

/// Gives the seed's runs to every contest that wants more. They must all have had equally many.
pub fn share_runs(lab: &mut Lab, design: &Design, contests: &mut [Contest]) -> Result<(), Halt> {
    let seed = design.analysis.seed;
    loop {
        let now = Instant::now();
        let mut open: Vec<&mut Contest> =
            contests.iter_mut().filter(|contest| contest.wants_more(now)).collect();
        let Some(first) = open.first().map(|contest| contest.tally.runs) else { return Ok(()) };
        let left = open.iter().map(|contest| contest.ledger.max_runs - contest.ledger.runs).min();
        let watch = open.iter().map(|contest| contest.property).collect();
        let (sampling, record) = (Sampling::Plain, Record::Judgements);
        let task = Task { seed, sampling, watch, until: None, record };
        let job = Job { model: Arc::clone(&design.model), task };
        let progress = &mut lab.progress;
        progress.status.stage = "testing";
        // Once a contest ends the series starts anew, so that no run lasts longer for its sake.
        lab.runner.run(&job, first..first + left.unwrap_or(0), &mut |index, outcome| {
            for (slot, contest) in open.iter_mut().enumerate() {
                contest.observe(RunId { seed, index }, &outcome, slot);
            }
            let now = Instant::now();
            progress.tell(now, |status| {
                status.runs = index + 1;
                status.more = open.iter().filter_map(|contest| contest.rule.runs_to_settle()).max();
            });
            if open.iter().all(|contest| contest.wants_more(now)) {
                ControlFlow::Continue(())
            } else {
                ControlFlow::Break(())
            }
        })?;
    }
}
