//! The single sampling plan of Younes: the fewest runs, fixed in advance, and the violations
//! allowed in them, that keep both risks at the ends of the indifference region.

use super::procedure::{Details, Procedure, Refusal, pass_if};
use super::sprt::Indifference;
use crate::quantity::Probability;
use crate::stats::interval::{Tally, Verdict};
use crate::stats::parameters::Risks;
use crate::stats::search::least_count;
use crate::stats::special::{Beta, normal_quantile};

/// A larger plan could never be run, and would take long even to find.
const MAX_RUNS: f64 = 1e10;

pub struct Ssp {
    risks: Risks,
    runs: u64,
    allowed: u64,
}

impl Ssp {
    pub fn new(limit: Probability, risks: Risks) -> Result<Self, Refusal> {
        let region = Indifference::around(limit, risks.delta, "ssp")?;
        let (runs, allowed) = smallest_plan(region, risks).ok_or_else(|| {
            Refusal::new(
                format!("`ssp` would need more than {MAX_RUNS:e} runs"),
                "use `auto`, or raise `analysis.ssp.delta`",
            )
        })?;
        Ok(Self { risks: Risks { delta: Some(region.delta), ..risks }, runs, allowed })
    }
}

/// The runs and the violations allowed.
fn smallest_plan(region: Indifference, Risks { alpha, beta, .. }: Risks) -> Option<(u64, u64)> {
    let Indifference { delta, good, bad } = region;
    let spread = |risk: f64, q: f64| -normal_quantile(risk) * (q * (1.0 - q)).sqrt();
    if (spread(alpha, good) + spread(beta, bad)) / (2.0 * delta) > MAX_RUNS.sqrt() {
        return None;
    }
    let keeps_alpha =
        |runs, allowed| Beta::binomial(allowed + 1.0, runs).tails(good).below <= alpha;
    let keeps_beta = |runs, allowed| Beta::binomial(allowed + 1.0, runs).tails(bad).above <= beta;
    let runs_for = |allowed| least_count(|runs| keeps_beta(runs, allowed)).map(|runs| runs as f64);

    // Whole numbers make feasibility ragged, so bisection alone could miss the smallest plan.
    // With one run of slack it gives a lower bound. From there, each quantity in turn rises as
    // little as its own risk demands, which cannot step over a plan.
    let mut allowed = least_count(|allowed| {
        runs_for(allowed).is_none_or(|runs| keeps_alpha(runs - 1.0, allowed))
    })? as f64;
    let mut runs = 0.0;
    loop {
        runs += least_count(|more| keeps_beta(runs + more, allowed))? as f64;
        match least_count(|more| keeps_alpha(runs, allowed + more))? {
            _ if runs > MAX_RUNS => return None,
            0 => return Some((runs as u64, allowed as u64)),
            more => allowed += more as f64,
        }
    }
}

impl Procedure for Ssp {
    const IS_MONOTONE: bool = true;

    fn step(&mut self, _: bool, tally: Tally) -> Option<Verdict> {
        (tally.runs == self.runs).then(|| pass_if(tally.violations <= self.allowed))
    }

    fn details(&self) -> Details {
        vec![
            ("alpha", self.risks.alpha.into()),
            ("beta", self.risks.beta.into()),
            ("delta", self.risks.delta.into()),
            ("planned_runs", self.runs.into()),
            ("allowed_violations", self.allowed.into()),
        ]
    }

    fn runs_to_settle(&self, tally: Tally) -> Option<u64> {
        Some(self.runs - tally.runs)
    }
}
