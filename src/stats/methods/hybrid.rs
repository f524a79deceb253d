//! Kim and Kim, *Hybrid Statistical Model Checking Technique for Reliable Safety Critical
//! Systems* (2012): quick SPRTs at rising thresholds weed out poor designs, and BIET judges the rest.

use std::iter::successors;

use serde_json::json;

use super::biet::Biet;
use super::procedure::{Details, Procedure, Refusal, pass_if};
use super::sprt::{Sprt, USUAL_DELTA};
use crate::quantity::Probability;
use crate::stats::interval::{RealTally, Tally, Verdict};
use crate::stats::parameters::{HybridParameters, Parameters, Risks};

pub struct Hybrid {
    limit: Probability,
    parameters: HybridParameters,
    stages: Vec<HybridStage>,
    /// The stage at work; past the last, BIET is.
    stage: usize,
    fresh_biet: Biet,
    biet: Biet,
    biet_means: Vec<f64>,
    /// The runs of the one SPRT or BIET at work.
    trial: Tally,
}

/// The SPRTs at one threshold.
struct HybridStage {
    threshold: f64,
    sprt: Sprt,
    trials: u32,
    passes: u32,
    runs: u64,
}

impl Hybrid {
    pub fn new(limit: Probability, all: &Parameters) -> Result<Self, Refusal> {
        let risks = Risks { delta: all.sprt.delta.or(Some(USUAL_DELTA)), ..all.sprt };
        let stages = successors(Some(0.5), |rest| Some(rest / 2.0))
            .take_while(|&rest| 1.0 - rest < all.hybrid.switch_at && rest >= limit.0)
            .map(|rest| {
                let sprt = Sprt::new(Probability(rest), risks).map_err(|refusal| Refusal {
                    help: format!("{}, or lower `analysis.hybrid.switch_at`", refusal.help),
                    ..refusal
                })?;
                Ok(HybridStage { threshold: 1.0 - rest, sprt, trials: 0, passes: 0, runs: 0 })
            })
            .collect::<Result<_, _>>()?;
        let biet = Biet::new(Some(limit), all.biet)?;
        Ok(Self {
            limit,
            parameters: all.hybrid,
            stages,
            stage: 0,
            fresh_biet: biet,
            biet,
            biet_means: Vec::new(),
            trial: Tally::default(),
        })
    }

    fn step_sprt(&mut self) -> Option<Verdict> {
        let stage = &mut self.stages[self.stage];
        stage.runs += 1;
        let verdict = stage.sprt.decide(self.trial.counts())?;
        self.trial = Tally::default();
        stage.trials += 1;
        stage.passes += u32::from(verdict == Verdict::Pass);
        if stage.trials < self.parameters.sprt_trials {
            return None;
        }
        self.stage += 1;
        let share = f64::from(stage.passes) / f64::from(stage.trials);
        (share < self.parameters.accept_share).then_some(Verdict::Fail)
    }

    fn step_biet(&mut self) -> Option<Verdict> {
        if !self.biet.advance(self.trial) {
            return None;
        }
        self.biet_means.push(self.biet.mean());
        (self.biet, self.trial) = (self.fresh_biet, Tally::default());
        (self.biet_trials_left() == 0).then(|| {
            pass_if(
                self.biet_means.iter().sum::<f64>() / self.biet_means.len() as f64 <= self.limit.0,
            )
        })
    }

    fn biet_trials_left(&self) -> u32 {
        self.parameters.biet_trials - self.biet_means.len() as u32
    }
}

impl Procedure for Hybrid {
    fn step(&mut self, violated: bool, _: Tally) -> Option<Verdict> {
        self.trial.record(violated);
        if self.stage < self.stages.len() { self.step_sprt() } else { self.step_biet() }
    }

    fn details(&self) -> Details {
        let begun = self.stages.iter().filter(|stage| stage.runs > 0);
        let stages = begun.map(|HybridStage { threshold, trials, passes, runs, .. }| {
            json!({ "threshold": threshold, "trials": trials, "passes": passes, "runs": runs })
        });
        vec![
            ("sprt_stages", stages.collect()),
            ("biet_mean_failures", self.biet_means.as_slice().into()),
        ]
    }

    fn runs_to_settle(&self, tally: Tally) -> Option<u64> {
        let (none, share) = (RealTally::default(), tally.counts().share());
        let remaining = |runs: f64| Some((runs as u64).saturating_sub(self.trial.runs).max(1));
        let mut runs = 0.0;
        for stage in &self.stages[self.stage..] {
            let trials = self.parameters.sprt_trials - stage.trials;
            runs += f64::from(trials) * stage.sprt.runs_after(none, share) as f64;
            if 1.0 - share < stage.threshold {
                return remaining(runs);
            }
        }
        let per_biet = self.fresh_biet.runs_after(none, share)?;
        remaining(runs + f64::from(self.biet_trials_left()) * per_biet as f64)
    }
}
