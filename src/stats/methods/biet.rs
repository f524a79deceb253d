//! Bayesian interval estimation, by Zuliani, Platzer and Clarke, as Kim and Kim use it in *Hybrid
//! Statistical Model Checking Technique for Reliable Safety Critical Systems* (2012).
//!
//! It stops when a window of fixed width around the posterior mean holds enough of the posterior.

use super::procedure::{Details, Procedure, Refusal, forecast, pass_if};
use crate::quantity::{Probability, significant};
use crate::stats::interval::{RealTally, Tally, Verdict};
use crate::stats::parameters::BietParameters;
use crate::stats::special::{Beta, normal_quantile};

#[derive(Clone, Copy)]
pub struct Biet {
    limit: Option<Probability>,
    parameters: BietParameters,
    /// The square of the half-width, in standard deviations, at which a normal posterior stops.
    z_squared: f64,
    counts: RealTally,
    /// It cannot stop before it has more of either outcome than this.
    quiet: RealTally,
}

impl Biet {
    pub fn new(limit: Option<Probability>, parameters: BietParameters) -> Result<Self, Refusal> {
        let z = normal_quantile((1.0 - parameters.coverage) / 2.0);
        let none = RealTally::default();
        let biet = Self { limit, parameters, z_squared: z * z, counts: none, quiet: none };
        let Some(limit) = limit else { return Ok(biet) };
        for (share, verdict, case) in [(0.0, Verdict::Pass, "no"), (1.0, Verdict::Fail, "every")] {
            let Some(runs) = biet.runs_after(none, share) else { continue };
            let mean = biet.posterior(none.after(runs.max(1) as f64, share)).mean();
            if pass_if(mean <= limit.0) != verdict {
                let threshold = limit.complement();
                return Err(Refusal::new(
                    format!(
                        "BIET could never {verdict} a threshold of {threshold}: even if {case} \
                         run violates, it stops at an estimate of {}",
                        Probability(1.0 - mean),
                    ),
                    format!(
                        "use `auto`, or set `analysis.biet.half_width` to {} or less, with a \
                         weak prior",
                        significant(limit.0.min(threshold.0).min(parameters.half_width / 2.0), 2),
                    ),
                ));
            }
        }
        Ok(biet)
    }

    /// The posterior mean of the failure probability.
    pub fn mean(&self) -> f64 {
        self.posterior(self.counts).mean()
    }

    /// Takes the tally after one more run, and says whether to stop.
    pub fn advance(&mut self, tally: Tally) -> bool {
        let counts = tally.counts();
        self.counts = counts;
        let is_quiet =
            counts.violations <= self.quiet.violations && counts.holds <= self.quiet.holds;
        if is_quiet || self.is_plainly_wide(counts) {
            return false;
        }
        if self.is_narrow(counts) {
            return true;
        }
        // Where violations are few, each run that holds narrows the posterior: look ahead.
        if self.mean() < 0.1 {
            let runs = self.runs_after(counts, 0.0).unwrap_or(u64::MAX);
            self.quiet = counts.after(runs as f64 - 1.0, 0.0);
        }
        false
    }

    /// How many runs after `counts` it stops, if `share` of them violate.
    pub(super) fn runs_after(&self, counts: RealTally, share: f64) -> Option<u64> {
        forecast(counts, share, |counts| self.is_narrow(counts))
    }

    fn posterior(&self, counts: RealTally) -> Beta {
        counts.update(self.parameters.prior.on_failure())
    }

    /// The published rule.
    fn is_narrow(&self, counts: RealTally) -> bool {
        let BietParameters { half_width, coverage, .. } = self.parameters;
        let posterior = self.posterior(counts);
        let centre = posterior.mean().clamp(half_width, 1.0 - half_width);
        let outside =
            posterior.tails(centre - half_width).below + posterior.tails(centre + half_width).above;
        outside <= 1.0 - coverage
    }

    /// Spares most runs the incomplete beta function, by a normal approximation with a margin
    /// several times its error.
    fn is_plainly_wide(&self, counts: RealTally) -> bool {
        let posterior = self.posterior(counts);
        let margin = (self.z_squared + 2.0) / posterior.a.min(posterior.b);
        let half_width = self.parameters.half_width;
        half_width * half_width < self.z_squared * posterior.variance() * (1.0 - margin)
    }
}

impl Procedure for Biet {
    fn step(&mut self, _: bool, tally: Tally) -> Option<Verdict> {
        self.advance(tally).then(|| {
            self.limit.map_or(Verdict::Inconclusive, |limit| pass_if(self.mean() <= limit.0))
        })
    }

    fn details(&self) -> Details {
        vec![
            ("half_width", self.parameters.half_width.into()),
            ("coverage", self.parameters.coverage.into()),
            ("mean_failure", self.mean().into()),
        ]
    }

    fn runs_to_settle(&self, tally: Tally) -> Option<u64> {
        self.runs_after(tally.counts(), tally.counts().share())
    }
}
