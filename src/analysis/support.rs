//! What a verdict rests on: how far proof is pursued for a case, and what it does to a finding.

use super::case::{Case, Purpose};
use super::explain::Explanation;
use super::finding::Finding;
use super::proof::{Aim, Proof, Proven};
use crate::experiment::{RunSource, Stopped, Subject};
use crate::quantity::{Probability, significant};
use crate::stats::{Evidence, Guarantee, Verdict};
use crate::study::Method;
use crate::warning::{Warning, WarningCode};

/// Faults are counted while they expect at most so many candidates in a run. Proof must save a
/// factor of ten where Monte Carlo runs would do, since properties and designs can share those.
const MAX_EXPECTED: f64 = 0.1;
const MAX_EXPECTED_WITHOUT_MONTE_CARLO: f64 = 0.5;

impl Case<'_> {
    /// A proof about `subject` with no runs yet, if the method takes one and it could gain anything.
    pub fn proof_of(&self, subject: &Subject, confidence: Probability) -> Option<Proof> {
        let is_dear = self.runs_to_pass().is_some_and(|runs| runs > self.practical_runs());
        let expected = if is_dear { MAX_EXPECTED_WITHOUT_MONTE_CARLO } else { MAX_EXPECTED };
        let proof = Proof::new(subject, expected, self.property().max_failure, confidence)?;
        let can_gain = is_dear || !proof.has_random_background();
        (can_gain && matches!(self.method, Method::Auto | Method::Ce)).then_some(proof)
    }

    pub fn proof(&self) -> Option<Proof> {
        self.proof_of(&self.subject, self.analysis().confidence)
    }

    /// All that is asked of the result.
    pub fn aim(&self) -> Aim {
        let is_measured = self.limit().is_none() || self.sized_at > 0;
        Aim { limit: self.limit(), precision: is_measured.then(|| self.precision()) }
    }

    /// The verdict alone, where the result has one.
    pub fn verdict_aim(&self) -> Aim {
        let limit = self.property().max_failure.filter(|_| self.purpose != Purpose::Estimate);
        Aim { limit, precision: None }
    }

    /// The runs that a proof of the verdict may take.
    pub fn proof_reach(&self) -> u64 {
        match (self.analysis().evidence, self.method) {
            (Evidence::Exact, _) => u64::MAX,
            (_, Method::Auto) => self.practical_runs(),
            _ => 0,
        }
    }

    /// Takes `proof` as far as is worth while, and tells whether it gives all that is asked.
    pub fn prove(&mut self, source: &mut RunSource, proof: &mut Proof) -> bool {
        let (aim, verdict, reach) = (self.aim(), self.verdict_aim(), self.proof_reach());
        let worth = if self.method == Method::Auto { self.exact_worth() } else { 0 };
        let experiment = &mut self.experiment(source, "proof");
        let mut pursue = || {
            proof.pursue(experiment, verdict, reach)?;
            if worth > 0 && !proof.pursue(experiment, aim, worth)? {
                // They tighten the bounds most, and a search could miss a single-point fault.
                proof.exhaust_singles(experiment, worth / 4)?;
                proof.pursue(experiment, aim, worth)?;
            }
            let is_met = proof.meets(aim);
            let _stopped = proof.glance(experiment);
            Ok::<_, Stopped>(is_met)
        };
        pursue().unwrap_or(false)
    }
}

impl Finding {
    /// The result of a proof alone, which tells what it lacks.
    pub(super) fn of_proof(source: &mut RunSource, case: &Case, proof: &Proof) -> Self {
        let mut finding = Self::new(case, proof.interval());
        (finding.weighted, finding.violations) =
            (!proof.counted().processes.is_empty(), proof.violation_count());
        finding.verdict = case.verdict_aim().limit.map(|limit| finding.failure.verdict(limit));
        let more = proof.runs_to_meet(Aim {
            precision: case.aim().precision.filter(|_| case.limit().is_none()),
            ..case.aim()
        });
        finding.settled = more == Some(0);
        finding.proven = Some(proof.proven());
        if !finding.settled {
            finding.fall_short(case, more);
        }
        if !case.budget.has_failed() {
            let violations = proof.violations();
            Explanation::new(source, case, &proof.subject, &violations, None).add_to(
                &mut finding,
                &violations,
                None,
            );
        }
        finding
    }

    /// Puts exact bounds beside an estimate. They overrule it wherever the two differ.
    pub(super) fn support(&mut self, case: &Case, proven: Proven) {
        let is_estimate = self.failure.guarantee == Guarantee::Asymptotic;
        if self.failure.estimate.is_none() && proven.high < self.failure.high {
            self.failure = proven.interval();
        } else if is_estimate && (self.failure.high < proven.low || self.failure.low > proven.high)
        {
            let [low, high] = [proven.low, proven.high].map(|bound| significant(bound, 2));
            let message = format!(
                "the estimate lies outside the proven bounds, {low} to {high}, so it gives no \
                 verdict; try another seed, or `--evidence exact`"
            );
            self.warnings.push(Warning::new(WarningCode::Unreliable, message));
            self.withdraw();
        }
        let is_untilted = case.has_untilted_noise();
        if is_estimate && is_untilted && self.failure.high < proven.high {
            let message = format!(
                "noise that the method cannot steer may cause failures that no run has met, so only \
                 the proven bound, {}, limits the probability; `--evidence exact` spends the budget \
                 on that bound, and noise from the effect `noise` is one that `ce` can steer",
                significant(proven.high, 2)
            );
            self.warnings.push(Warning::new(WarningCode::UntiltedNoise, message));
            self.failure.high = proven.high;
            if self.verdict != Some(Verdict::Fail) {
                self.withdraw();
            }
        }
        let verdict = self.verdict.and(self.max_failure).map(|limit| proven.verdict(limit));
        if matches!(verdict, Some(Verdict::Pass | Verdict::Fail)) {
            self.verdict = verdict;
            self.settled |= case.limit().is_some();
            self.warnings.retain(|own| !self.settled || own.code != WarningCode::Budget);
        }
        self.proven = Some(proven);
    }

    fn withdraw(&mut self) {
        (self.verdict, self.settled) = (self.verdict.map(|_| Verdict::Inconclusive), false);
    }

    /// Notes what the verdict rests on, and withdraws it if that is not what was asked for.
    pub(super) fn weigh_evidence(&mut self, case: &Case) {
        let nominal = self
            .proven
            .get_or_insert_with(|| Proven::counted(Default::default(), case.analysis().confidence));
        let Some((verdict @ (Verdict::Pass | Verdict::Fail), limit)) =
            self.verdict.zip(self.max_failure)
        else {
            return;
        };
        let is_proven = match self.robust.as_ref().map(|robust| &robust.proven) {
            Some(worst) if verdict == Verdict::Pass || nominal.verdict(limit) != verdict => {
                worst.as_ref().is_some_and(|worst| worst.verdict(limit) == verdict)
            }
            _ => nominal.verdict(limit) == verdict,
        };
        if is_proven || case.analysis().evidence == Evidence::Estimate {
            self.evidence = Some(if is_proven { Evidence::Exact } else { Evidence::Estimate });
            return;
        }
        let obstacle = match self.life_figures() {
            Some(_) => "the figures of a life are never proven;".into(),
            None => {
                format!("the proven bounds do not decide the limit of {limit}; allow more runs, or")
            }
        };
        let message = format!(
            "the estimate would {verdict}, but {obstacle} accept an estimate with `--evidence estimate`"
        );
        self.warnings.push(Warning::new(WarningCode::Unproven, message));
        self.withdraw();
    }
}
