//! Monte Carlo runs, shared among the properties of a design, each of which stops by its own rule.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::Instant;

use super::case::{Case, LEARNING_RUNS, Purpose};
use super::finding::{Finding, Milestone};
use crate::diagnostic::Diagnostic;
use crate::experiment::{RunSource, SamplePath};
use crate::faults::{RunId, Sampling};
use crate::quantity::significant;
use crate::rare::Violations;
use crate::sim::{Outcome, Record, RunSeries, Task};
use crate::stats::{self, Evidence, Goal, Rule, RuleKind, Tally, Verdict};
use crate::study::Method;
use crate::warning::{Warning, WarningCode};

/// The Monte Carlo runs after which `auto` decides whether to turn to `ce`.
const PILOT_RUNS: u64 = 1000;
/// The runs for an upper bound, where no number of them would settle anything.
pub const BOUNDING_RUNS: u64 = 10_000;

/// One property under its rule.
pub struct SequentialTest<'d> {
    pub case: Case<'d>,
    pub tally: Tally,
    pub violations: Violations,
    /// For a comparison: the index of each violating run.
    pub violating: Vec<u64>,
    /// Whether `ce` is yet to be tried where Monte Carlo runs are too dear.
    pub may_turn: bool,
    rule: Box<dyn Rule>,
    has_stopped: bool,
    runs_to_pass: u64,
    convergence: Vec<Milestone>,
}

impl<'d> SequentialTest<'d> {
    /// Refuses a method that could give no meaningful answer.
    pub fn new(case: Case<'d>) -> Result<Self, Diagnostic> {
        let (analysis, property) = (case.analysis(), case.property());
        let (plain, is_named) = match case.method {
            Method::Hybrid => (RuleKind::Hybrid, true),
            Method::Sprt => (RuleKind::Sprt, true),
            Method::Biet => (RuleKind::Biet, true),
            Method::Bht => (RuleKind::Bht, true),
            Method::Ssp => (RuleKind::Ssp, true),
            Method::Apmc => (RuleKind::Apmc, true),
            Method::Mc => (RuleKind::Mc, true),
            _ if case.limit().is_some() => (RuleKind::Auto, false),
            _ => (RuleKind::Precision, false),
        };
        let goal = Goal {
            max_failure: property.max_failure.filter(|_| case.purpose != Purpose::Estimate),
            confidence: analysis.confidence,
            relative_error: analysis.relative_error,
            runs: analysis.runs,
        };
        let rule = stats::rule(plain, &goal, &analysis.parameters)
            .map_err(|refusal| property.place.error(refusal.message).help(refusal.help))?;
        Ok(Self {
            tally: Tally::default(),
            violations: Violations::new(&case.subject, analysis.seed, false),
            violating: Vec::new(),
            may_turn: !is_named && case.can_tilt(),
            rule,
            has_stopped: false,
            runs_to_pass: case.runs_to_pass().unwrap_or(u64::MAX),
            convergence: Vec::new(),
            case,
        })
    }

    /// Whether its method is one for Monte Carlo runs alone.
    pub fn is_named(&self) -> bool {
        use Method::{Auto, Ce, Ceil, Cesva, His};
        !matches!(self.case.method, Auto | Ce | Ceil | Cesva | His)
    }

    fn is_done(&self) -> bool {
        self.has_stopped && self.tally.violations >= self.case.sized_at
    }

    /// About how many Monte Carlo runs in all would hold so many violations.
    fn runs_for(&self, violations: f64) -> f64 {
        violations * self.tally.runs as f64 / (self.tally.violations as f64 + 0.5)
    }

    /// Whether importance sampling should take over now.
    pub fn wants_ce(&self) -> bool {
        let (runs, max_runs) = (self.tally.runs, self.case.analysis().max_runs);
        let practical = self.case.practical_runs();
        if !self.may_turn || self.is_done() {
            false
        } else if self.case.method != Method::Auto {
            true
        } else if self.has_stopped {
            let needed = self.runs_for(self.case.sized_at as f64);
            runs >= 10 * PILOT_RUNS && needed > practical.min(max_runs) as f64
        } else if runs != PILOT_RUNS.min(max_runs / 10) {
            false
        } else if self.case.limit().is_some() {
            let is_over_budget =
                self.runs_to_pass > max_runs && max_runs as f64 >= 2.0 * LEARNING_RUNS;
            let is_proof_due =
                self.case.analysis().evidence == Evidence::Exact && self.runs_to_pass <= max_runs;
            (self.runs_to_pass > practical || is_over_budget) && !is_proof_due
        } else {
            let violations = self.case.precision().powi(-2);
            runs >= PILOT_RUNS / 5
                && self.runs_for(violations) > self.case.exact_worth().min(max_runs) as f64
        }
    }

    /// With no violation in sight, and nothing that more runs could settle.
    fn is_futile(&self) -> bool {
        let (case, runs) = (&self.case, self.tally.runs);
        let can_pass = self.runs_to_pass <= runs + case.budget.runs_left();
        let enough = match case.limit() {
            _ if self.tally.violations > 0 || self.may_turn => return false,
            _ if self.is_named() && !self.has_stopped => return false,
            Some(_) if can_pass && !self.has_stopped => return false,
            None if case.has_untilted_noise() => return false,
            _ if case.has_untilted_noise() || self.is_named() => case.practical_runs(),
            None if self.runs_to_pass <= case.practical_runs() => {
                BOUNDING_RUNS.max(self.runs_to_pass)
            }
            _ => BOUNDING_RUNS,
        };
        runs >= enough
    }

    fn wants_more(&self, now: Instant) -> bool {
        !(self.is_done() || self.case.budget.is_closed(now) || self.wants_ce() || self.is_futile())
    }

    fn observe(&mut self, run: RunId, outcome: &Outcome, slot: usize) {
        let laws = &self.case.subject.laws;
        let path = || SamplePath::new(laws, run, outcome, slot);
        let origin = || (path().script(), Some(run.index));
        let Ok(violates) = self.case.budget.enter(outcome, slot, origin) else { return };
        if violates {
            self.violations.add(laws, 1.0, path());
            self.violating.extend((self.case.purpose == Purpose::Comparison).then_some(run.index));
        }
        self.tally.record(violates);
        self.has_stopped |= self.rule.observe(violates);
        let due = self.convergence.last().map_or(10, |last| last.runs + last.runs / 3);
        if self.tally.runs == due {
            self.convergence.extend(Milestone::new(due, &self.rule.interval()));
        }
    }

    pub fn finding(&self) -> Finding {
        let (case, interval) = (&self.case, self.rule.interval());
        let mut finding = Finding::new(case, interval);
        finding.verdict = self.rule.verdict();
        finding.proven = Some(interval.into());
        if let (Purpose::Comparison, false, Some(limit)) =
            (case.purpose, self.has_stopped, finding.max_failure)
        {
            finding.verdict = Some(interval.verdict(limit));
        }
        let is_open = case.limit().is_some() && finding.verdict == Some(Verdict::Inconclusive);
        finding.settled = self.has_stopped && !is_open;
        finding.violations = self.tally.violations;
        finding.details.rule = self.rule.details();
        finding.convergence = self.convergence.clone();
        finding.convergence.retain(|milestone| milestone.runs < self.tally.runs);
        finding.convergence.extend(Milestone::new(self.tally.runs, &interval));
        if let (Some(verdict @ (Verdict::Pass | Verdict::Fail)), Some(limit)) =
            (finding.verdict, case.limit())
            && interval.verdict(limit) != verdict
            && self.is_named()
        {
            let [low, high] = [interval.low, interval.high].map(|bound| significant(bound, 2));
            let message = format!(
                "`{}` says {verdict}, but its runs only place the failure probability between \
                     {low} and {high}, against a limit of {limit}; `auto` bounds the chance of a \
                     wrong verdict",
                case.method
            );
            finding.warnings.push(Warning::new(WarningCode::UnsupportedVerdict, message));
        }
        if !self.has_stopped {
            finding.fall_short(case, self.rule.runs_to_settle());
        }
        finding
    }
}

/// Gives the seed's runs to every contest that wants more. They must all have had equally many.
pub fn share_runs(source: &mut RunSource, tests: &mut [SequentialTest]) {
    while source.halt.is_none() {
        let now = Instant::now();
        let mut open: Vec<&mut SequentialTest> =
            tests.iter_mut().filter(|test| test.wants_more(now)).collect();
        let Some((design, first)) = open.first().map(|one| (one.case.design, one.tally.runs))
        else {
            return;
        };
        let left = open.iter().map(|test| test.case.budget.runs_left()).min().unwrap_or(0);
        let planned = design.analysis.runs.filter(|_| open[0].case.method == Method::Mc);
        let end = first.saturating_add(left).min(planned.unwrap_or(u64::MAX));
        let watch = open.iter().map(|test| test.case.subject.formula).collect();
        let (seed, sampling, record) =
            (design.analysis.seed, Sampling::MonteCarlo, Record::Judgements);
        let task = Task { seed, sampling, watch, until: None, record };
        let series = RunSeries { model: Arc::clone(&design.model), task };
        (source.progress.status.subject, source.progress.status.stage) =
            (design.name.clone(), "testing");
        // Once a contest ends the series starts anew, so that no run lasts longer for its sake.
        source.keep_to(&open[0].case.budget);
        let _halted = source.run(&series, first..end, |index, outcome, progress| {
            for (slot, test) in open.iter_mut().enumerate() {
                test.observe(RunId { seed, index }, &outcome, slot);
            }
            let now = Instant::now();
            progress.tell(now, |status| {
                status.runs = index + 1;
                status.more = open.iter().filter_map(|test| test.rule.runs_to_settle()).max();
            });
            let goes_on = open.iter().all(|test| test.wants_more(now));
            if goes_on { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        });
    }
}
