//! Wald's sequential probability ratio test of p ≥ θ + δ against p ≤ θ − δ, as Kim and Kim use it
//! in *Hybrid Statistical Model Checking Technique for Reliable Safety Critical Systems* (2012).

use libm::{log, log1p};

use super::procedure::{Details, Procedure, Refusal, forecast};
use crate::quantity::{Probability, significant};
use crate::stats::interval::{RealTally, Tally, Verdict};
use crate::stats::parameters::Risks;

/// The papers' δ, and the default wherever it fits.
pub const USUAL_DELTA: f64 = 0.03;

/// The failure probabilities between which a test may give either verdict.
#[derive(Clone, Copy)]
pub struct Indifference {
    pub delta: f64,
    pub good: f64,
    pub bad: f64,
}

impl Indifference {
    /// `table` is where the user sets `delta`.
    pub fn around(limit: Probability, delta: Option<f64>, table: &str) -> Result<Self, Refusal> {
        let threshold = limit.complement();
        let room = limit.0.min(threshold.0);
        let delta = delta.unwrap_or(USUAL_DELTA.min(room / 2.0));
        if delta >= room {
            return Err(Refusal::new(
                format!(
                    "the indifference region {threshold} ± {} reaches {}, so there is no \
                     probability beyond it to test for",
                    significant(delta, 6),
                    u8::from(limit.0 <= 0.5),
                ),
                format!("set `analysis.{table}.delta` below {}", significant(room, 6)),
            ));
        }
        Ok(Self { delta, good: limit.0 - delta, bad: limit.0 + delta })
    }
}

#[derive(Clone, Copy)]
pub struct Sprt {
    risks: Risks,
    /// What each outcome adds to the log-likelihood ratio of the bad design to the good one.
    per_violation: f64,
    per_hold: f64,
    pass_at: f64,
    fail_at: f64,
}

impl Sprt {
    pub fn new(limit: Probability, risks: Risks) -> Result<Self, Refusal> {
        let Indifference { delta, good, bad } = Indifference::around(limit, risks.delta, "sprt")?;
        Ok(Self {
            risks: Risks { delta: Some(delta), ..risks },
            per_violation: log(bad / good),
            per_hold: log1p(-bad) - log1p(-good),
            pass_at: log(risks.beta / (1.0 - risks.alpha)),
            fail_at: log((1.0 - risks.beta) / risks.alpha),
        })
    }

    pub(super) fn decide(&self, counts: RealTally) -> Option<Verdict> {
        let ln_ratio = counts.violations * self.per_violation + counts.holds * self.per_hold;
        if ln_ratio <= self.pass_at {
            Some(Verdict::Pass)
        } else {
            (ln_ratio >= self.fail_at).then_some(Verdict::Fail)
        }
    }

    /// How many runs after `counts` it stops, if `share` of them violate.
    pub(super) fn runs_after(&self, counts: RealTally, share: f64) -> u64 {
        let by_drift = forecast(counts, share, |counts| self.decide(counts).is_some());
        // With no drift, the ratio still wanders to a bound.
        let gap = self.per_violation - self.per_hold;
        let variance = share * (1.0 - share) * gap * gap;
        let by_chance = (-self.pass_at * self.fail_at / variance).ceil() as u64;
        by_drift.map_or(by_chance, |runs| runs.min(by_chance))
    }
}

impl Procedure for Sprt {
    fn step(&mut self, _: bool, tally: Tally) -> Option<Verdict> {
        self.decide(tally.counts())
    }

    fn details(&self) -> Details {
        let Risks { alpha, beta, delta } = self.risks;
        vec![("alpha", alpha.into()), ("beta", beta.into()), ("delta", delta.into())]
    }

    fn runs_to_settle(&self, tally: Tally) -> Option<u64> {
        Some(self.runs_after(tally.counts(), tally.counts().share()))
    }
}
