//! The default test: stop as soon as the confidence sequence excludes the limit.
//!
//! A wrong verdict needs an interval that misses the truth, so its chance is at most
//! 1 − confidence at every failure probability. The source is Robbins's method of mixtures; see
//! [`ConfidenceSequence`].

use super::procedure::{Details, Procedure, forecast, pass_if};
use crate::quantity::Probability;
use crate::stats::interval::{Interval, RealTally, Tally, Verdict};
use crate::stats::mixture::ConfidenceSequence;

pub struct Auto {
    limit: f64,
    mixture: ConfidenceSequence,
    /// Each prior's part of the evidence against the limit, kept as a running product.
    evidence: [f64; 2],
    reached: Option<(Verdict, Tally)>,
}

/// The runs in which `auto` passes a property that is never violated.
pub fn runs_to_pass(max_failure: Probability, confidence: Probability) -> u64 {
    Auto::new(max_failure, confidence).runs_to_settle(Tally::default()).unwrap_or(u64::MAX)
}

impl Auto {
    pub fn new(max_failure: Probability, confidence: Probability) -> Self {
        let mixture = ConfidenceSequence::new(Some(max_failure), confidence);
        let evidence = mixture.priors.map(|(_, weight)| weight);
        Self { limit: max_failure.0, mixture, evidence, reached: None }
    }
}

impl Procedure for Auto {
    fn step(&mut self, violated: bool, tally: Tally) -> Option<Verdict> {
        let counts = tally.counts();
        for (evidence, (prior, _)) in self.evidence.iter_mut().zip(self.mixture.priors) {
            // The chance that the earlier runs gave this outcome, over its chance at the limit.
            let now = counts.update(prior);
            let (shape, chance) =
                if violated { (now.a, self.limit) } else { (now.b, 1.0 - self.limit) };
            *evidence *= (shape - 1.0) / ((now.a + now.b - 1.0) * chance);
        }
        if self.evidence.iter().sum::<f64>() < self.mixture.decisive {
            return None;
        }
        let verdict = pass_if(counts.share() < self.limit);
        self.reached = Some((verdict, tally));
        Some(verdict)
    }

    fn details(&self) -> Details {
        let mut details =
            vec![("evidence", self.evidence.iter().sum::<f64>().min(f64::MAX).into())];
        details.extend(self.reached.map(|(_, tally)| ("runs_to_verdict", tally.runs.into())));
        details
    }

    fn runs_to_settle(&self, tally: Tally) -> Option<u64> {
        let stops = |counts: RealTally| self.mixture.excludes(counts)(self.limit);
        forecast(tally.counts(), tally.counts().share(), stops)
    }

    /// What the sequence has once excluded stays excluded, so the interval keeps to the verdict's
    /// side, unless later runs put the estimate itself on the other side. This also settles ties
    /// of rounding between the running product and the interval's closed form.
    fn refine(&self, mut interval: Interval) -> Interval {
        let is_good = interval.estimate.is_none_or(|share| share <= self.limit);
        match self.reached {
            None => {
                interval.low = interval.low.min(self.limit);
                interval.high = interval.high.max(self.limit.next_up());
            }
            Some((Verdict::Pass, _)) if is_good => interval.high = interval.high.min(self.limit),
            Some((Verdict::Fail, _)) if !is_good => {
                interval.low = interval.low.max(self.limit.next_up());
            }
            Some(_) => {}
        }
        interval
    }
}
