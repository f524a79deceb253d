//! What is found of a life. These types are entries of the JSON report, so fields are only added.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::quantity::{Probability, Seconds};
use crate::stats::Interval;

/// One property over a life of many missions.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct LifeFigures {
    pub length: Seconds,
    pub mission: Seconds,
    /// The missions that were simulated, for this result or for an earlier one of the job.
    pub runs: u64,
    /// That some mission of the life violates the property.
    pub probability: Interval,
    /// That, over the life's hours: PMHF, or PFH.
    pub per_hour: Interval,
    /// That a mission violates it, averaged over a life in which that mends nothing: PFDavg.
    pub pfd: Interval,
    /// The property's `max_rate`.
    pub max_per_hour: Option<f64>,
    pub max_pfd: Option<Probability>,
    /// The largest share first.
    pub cut_sets: Vec<LifeCutSet>,
    /// The part of `per_hour.high` that stands for sets of faults that were not simulated.
    pub left_out_per_hour: f64,
    /// The part of it that stands for what the simulated runs could have missed. It is 0 where
    /// they are every distinct run.
    pub unseen_per_hour: f64,
    /// What the figures take for granted, in words.
    pub assumptions: Vec<String>,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct LifeCutSet {
    /// Sorted, and each as often as it must occur.
    pub faults: Vec<String>,
    pub per_hour: f64,
    pub pfd: f64,
    /// The share of `per_hour` in which one of them had been there, undetected, since an earlier mission.
    pub latent_share: f64,
}
