//! What a finding says beside its figures: what it cost, what went wrong, and what it lacks.

use std::time::Instant;

use super::case::Case;
use super::finding::{FailedRun, Finding};
use crate::experiment::Budget;
use crate::faults::Laws;
use crate::logic::Expr;
use crate::quantity::{Probability, significant};
use crate::rare::Estimator;
use crate::scenario::StoredScript;
use crate::stats::{Interval, Verdict};
use crate::study::Method;
use crate::warning::{Warning, WarningCode};

impl Finding {
    /// A result that is not settled, and has no verdict yet.
    pub(super) fn new(case: &Case, failure: Interval) -> Self {
        let (design, own, model) = (case.design, case.property(), &case.subject.model);
        Self {
            study: design.study.clone(),
            design: design.name.clone(),
            property: own.name.clone(),
            id: own.id.clone(),
            description: design.resolved["properties"][&own.name]["description"]
                .as_str()
                .map(String::from),
            formula: own.formula.clone(),
            method: case.method,
            threshold: own.max_failure.map(Probability::complement),
            max_failure: own.max_failure,
            verdict: None,
            proven: None,
            evidence: None,
            expected: own.expected,
            failure,
            time: Some(
                model.clock.time_of(model.formulas[case.subject.formula].horizon(model.clock)),
            ),
            life: None,
            runs: 0,
            violations: 0,
            errors: 0,
            early_stops: 0,
            settled: false,
            weighted: false,
            seed: design.analysis.seed,
            warnings: [&design.warnings[..], &own.warnings].concat(),
            details: Default::default(),
            convergence: Vec::new(),
            by_time: Vec::new(),
            rounds: Vec::new(),
            sensitivities: Vec::new(),
            routes: Vec::new(),
            robust: None,
            limit: None,
            comparison: None,
            counterexample: None,
            error: None,
        }
    }

    /// For runs that turn out not to be independent: all that is left is what they showed.
    pub fn withdraw_figures(&mut self) {
        self.life = None;
        self.failure =
            Interval { estimate: None, low: 0.0, high: 1.0, relative_error: None, ..self.failure };
        (self.verdict, self.settled) = (self.verdict.map(|_| Verdict::Inconclusive), false);
        (self.proven, self.evidence, self.robust, self.limit, self.comparison) = Default::default();
        (self.convergence, self.by_time, self.sensitivities, self.routes) = Default::default();
    }

    /// Says that the runs ended too soon, and about how many `more` it would take.
    pub(super) fn fall_short(&mut self, case: &Case, more: Option<u64>) {
        let is_blind = more.is_none() && self.violations == 0;
        if case.budget.has_failed() || (is_blind && !case.budget.is_closed(Instant::now())) {
            return;
        }
        let goal = if case.limit().is_some() { "a verdict" } else { "the precision asked for" };
        let remedy = match more {
            Some(more) => {
                self.details.runs_to_settle = Some(more);
                format!("about {} more runs would settle it", significant(more as f64, 2))
            }
            None if is_blind => "no run has violated the property so far".into(),
            None => "the estimate lies so near the limit that no end is in sight".into(),
        };
        let message = format!(
            "the budget does not reach to {goal}: {remedy}; `max_runs` and `max_time` set the budget"
        );
        self.warnings.push(Warning::new(WarningCode::Budget, message));
    }

    /// Says that importance sampling has no estimate.
    pub(super) fn lack_estimate(&mut self, case: &Case, estimator: &Estimator) {
        self.failure.estimate = None;
        if case.budget.has_failed() {
            return;
        }
        let finding = match (estimator.witness().is_some(), case.has_untilted_noise()) {
            (true, _) => "a violation exists, but no sampled run met one",
            _ if estimator.is_cut_short => "the budget ended before a violation was found",
            (false, true) => "no violation was found, and its noise is not tilted",
            _ if case.is_published() => "no run of this method violated the property",
            (false, false) => "no violation was found, even with many more faults",
        };
        let message =
            format!("{finding}, so there is no estimate; the upper bound is the proven one");
        self.warnings.push(Warning::new(WarningCode::NoViolation, message));
    }

    /// Completes it with what its runs cost and showed.
    pub(super) fn account(&mut self, case: &Case, budget: &Budget) {
        (self.runs, self.errors, self.early_stops) =
            (budget.runs, budget.errors, budget.early_stops);
        self.error = FailedRun::first(budget, &case.subject.laws);
        if budget.has_failed() {
            self.settled = false;
            self.verdict = self.verdict.map(|_| Verdict::Inconclusive);
        }
        self.weigh_evidence(case);
        if budget.has_failed() {
            return;
        }
        if case.analysis().runs.is_some() && case.method != Method::Mc {
            let message = "`runs` applies only to the method `mc`; the others take `max_runs`";
            self.warnings.push(Warning::new(WarningCode::UnusedSetting, message));
        }
        self.warnings.extend(budget.cautions(&case.subject.model.formulas[case.subject.formula]));
    }
}

impl FailedRun {
    pub(super) fn first(budget: &Budget, laws: &Laws) -> Option<Self> {
        budget.first_error.as_ref().map(|failed| Self {
            run: failed.monte_carlo_run,
            time: failed.failure.at.map(|point| laws.clock.time_of(point)),
            cause: failed.failure.cause.clone(),
            active_faults: failed.failure.active_faults.clone(),
            aborted: budget.has_failed(),
            file: None,
            log: failed.failure.log.clone(),
            plan: StoredScript::new(laws, &failed.script),
        })
    }
}

impl Budget {
    /// What its runs of `formula` give reason to say.
    pub(super) fn cautions(&self, formula: &Expr) -> Vec<Warning> {
        let mut warnings = Vec::new();
        let premises = formula.implications();
        let untried = premises.iter().enumerate().filter(|(bit, _)| self.triggered >> bit & 1 == 0);
        for (_, premise) in untried.filter(|_| self.runs > 0) {
            let message = format!(
                "`{premise}` never held in any run, so what it implies was never put to the test; \
                 check its signals, and that the inputs and faults can bring it about"
            );
            warnings.push(Warning::new(WarningCode::Vacuous, message));
        }
        [warnings, self.notes()].concat()
    }

    /// What its runs have noted of the FMUs.
    pub(super) fn notes(&self) -> Vec<Warning> {
        let mut warnings = Vec::new();
        let looped = self.notes.about_initialisation();
        warnings.extend(looped.map(|message| Warning::new(WarningCode::AlgebraicLoop, message)));
        if let Some(first) = &self.notes.warning {
            let message = format!(
                "an FMU warned in {} of {} runs; the first time, {first}",
                self.warned_runs, self.runs
            );
            warnings.push(Warning::new(WarningCode::FmuWarning, message));
        }
        warnings
    }
}
