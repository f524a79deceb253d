//! Bayesian hypothesis testing, by Zuliani, Platzer and Clarke: stop when the Bayes factor of
//! p ≥ θ against p < θ, the posterior odds over the prior odds, is above T or below 1/T.

use super::procedure::{Details, Procedure, Refusal, forecast};
use crate::quantity::Probability;
use crate::stats::interval::{RealTally, Tally, Verdict};
use crate::stats::parameters::BhtParameters;
use crate::stats::special::Beta;

pub struct Bht {
    limit: f64,
    prior: Beta,
    prior_odds: f64,
    decisive: f64,
    counts: RealTally,
    /// It cannot stop before it has more of either outcome than this.
    quiet: RealTally,
}

impl Bht {
    pub fn new(limit: Probability, parameters: BhtParameters) -> Result<Self, Refusal> {
        let prior = parameters.prior.on_failure();
        let prior_odds = odds_of_passing(prior, limit.0);
        if !prior_odds.is_normal() {
            return Err(Refusal::new(
                format!(
                    "the prior lies wholly on one side of the threshold {}",
                    limit.complement()
                ),
                "use a weaker `analysis.bht.prior`, such as [1, 1]",
            ));
        }
        let (decisive, none) = (parameters.bayes_factor, RealTally::default());
        Ok(Self { limit: limit.0, prior, prior_odds, decisive, counts: none, quiet: none })
    }

    fn bayes_factor(&self, counts: RealTally) -> f64 {
        odds_of_passing(counts.update(self.prior), self.limit) / self.prior_odds
    }

    fn decide(&self, counts: RealTally) -> Option<Verdict> {
        let factor = self.bayes_factor(counts);
        if factor > self.decisive {
            Some(Verdict::Pass)
        } else {
            (factor < 1.0 / self.decisive).then_some(Verdict::Fail)
        }
    }

    fn runs_after(&self, share: f64) -> Option<u64> {
        forecast(self.counts, share, |counts| self.decide(counts).is_some())
    }
}

fn odds_of_passing(belief: Beta, limit: f64) -> f64 {
    let tails = belief.tails(limit);
    tails.below / tails.above
}

impl Procedure for Bht {
    fn step(&mut self, _: bool, tally: Tally) -> Option<Verdict> {
        let counts = tally.counts();
        self.counts = counts;
        if counts.violations <= self.quiet.violations && counts.holds <= self.quiet.holds {
            return None;
        }
        // The factor rises with each hold and falls with each violation, so no mix of outcomes
        // reaches a bound on fewer of one kind than an unbroken streak needs.
        let streak = |share| self.runs_after(share).unwrap_or(u64::MAX) as f64 - 1.0;
        self.quiet = RealTally {
            violations: counts.violations + streak(1.0),
            holds: counts.holds + streak(0.0),
        };
        self.decide(counts)
    }

    fn details(&self) -> Details {
        vec![("bayes_factor", self.bayes_factor(self.counts).min(f64::MAX).into())]
    }

    fn runs_to_settle(&self, tally: Tally) -> Option<u64> {
        self.runs_after(tally.counts().share())
    }
}
