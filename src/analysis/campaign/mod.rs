//! Fault campaigns: each fault, and each set of faults, injected at many onsets.
//!
//! A `plan` lays the runs out as `lines`, `explore` makes them, and a `summary` turns them into
//! `results`. `docs/campaigns.md` has the definitions.

mod explore;
mod fault_tree;
mod likelihood;
mod lines;
mod plan;
mod results;
mod summary;

use std::collections::HashMap;
use std::collections::hash_map::Entry;

pub use fault_tree::FaultTree;
pub use plan::{CampaignOptions, OnsetChoice};
pub use results::*;

use self::explore::Explored;
use self::plan::Plan;
use self::summary::Summary;
use super::case::Request;
use super::injection::is_always_on;
use crate::diagnostic::Diagnostic;
use crate::experiment::RunSource;
use crate::study::Design;
use crate::warning::WarningCode;

/// The campaigns of one job.
pub struct Campaigns<'a> {
    options: &'a CampaignOptions,
    unprotected: Option<&'a Design>,
    /// Designs that differ only in their rates share their runs.
    explored: HashMap<Vec<u8>, Explored>,
}

impl<'a> Campaigns<'a> {
    pub fn new(options: &'a CampaignOptions, unprotected: Option<&'a Design>) -> Self {
        Self { options, unprotected, explored: HashMap::new() }
    }

    /// Checks the requests, and tells about how many runs they begin with.
    pub fn planned_runs(&self, requests: &[Request]) -> Result<u64, Diagnostic> {
        let faults = || requests.iter().flat_map(|request| &request.design.model.faults);
        let names = || faults().filter(|fault| !is_always_on(fault)).map(|fault| &fault.name);
        if names().next().is_none() {
            let error = Diagnostic::new("there is no fault to inject");
            return Err(
                error.help("a fault with no `rate` is always on; give it one, even `rate = 0`")
            );
        }
        if let Some(name) = self.options.faults.iter().find(|name| !names().any(|own| own == *name))
        {
            let error = Diagnostic::new(format!("there is no fault `{name}` that can be injected"));
            return Err(error.suggest(name, indexmap::IndexSet::<_>::from_iter(names())));
        }
        let mut runs = HashMap::new();
        for request in requests {
            for &property in &request.properties {
                let (own, unprotected) = self.plans(&request.design, property)?;
                let plans = [own].into_iter().chain(unprotected.map(|other| other.0));
                runs.extend(plans.map(|plan| (plan.key(), plan.total_runs())));
            }
        }
        Ok(runs.values().sum())
    }

    /// That of a property, and that of its namesake in the unprotected design.
    fn plans<'d>(
        &self,
        design: &'d Design,
        property: usize,
    ) -> Result<(Plan<'d>, Option<(Plan<'a>, usize)>), Diagnostic> {
        let own = &design.properties[property];
        let unprotected = self.unprotected.map(|other| {
            let same =
                other.properties.iter().position(|it| it.name == own.name).ok_or_else(|| {
                    let message = format!("design `{}` has no property `{}`", other.name, own.name);
                    own.place.error(message).help("add it there, or pick others with `--property`")
                })?;
            Ok((Plan::new(other, same, self.options, 0)?, same))
        });
        let plan = Plan::new(design, property, self.options, own.min_order.unwrap_or(0))?;
        Ok((plan, unprotected.transpose()?))
    }

    pub fn run(
        &mut self,
        source: &mut RunSource,
        design: &Design,
        property: usize,
    ) -> Result<Campaign, Diagnostic> {
        let (plan, unprotected) = self.plans(design, property)?;
        let unprotected = unprotected.map(|(plan, property)| {
            let found = self.explored(source, &plan, property)?;
            Ok(Summary { plan: &plan, found }.campaign(property))
        });
        let unprotected: Option<Campaign> = unprotected.transpose()?;
        if let Some(aborted) = unprotected.clone().filter(Campaign::is_aborted) {
            return Ok(aborted);
        }
        let options = self.options;
        let summary = Summary { plan: &plan, found: self.explored(source, &plan, property)? };
        let mut campaign = summary.campaign(property);
        unprotected.iter().for_each(|other| campaign.compare_with(other));
        campaign.weigh(unprotected.as_ref(), summary.found.finished >= 2);
        let faults = design.model.faults.iter().filter(|fault| !is_always_on(fault));
        let wants_all = matches!(options.onsets, Some(OnsetChoice::All));
        summary.judge(&mut campaign, plan.candidates.len() < faults.count(), wants_all);
        campaign.warnings.extend(summary.found.budget.cautions(&design.model.formulas[property]));
        // A campaign is about what each fault does, for which it needs no life.
        campaign.warnings.retain(|own| own.code != WarningCode::NoLife);
        // A campaign that was cut short has not met its budget.
        campaign.warnings.retain(|own| source.halt.is_none() || own.code != WarningCode::Budget);
        Ok(campaign)
    }

    fn explored(
        &mut self,
        source: &mut RunSource,
        plan: &Plan,
        property: usize,
    ) -> Result<&Explored, Diagnostic> {
        let design = plan.design;
        source.progress.status.subject =
            format!("{} {}", design.name, design.properties[property].name);
        Ok(match self.explored.entry(plan.key()) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(new) => new.insert(explore::explore(plan, source)?),
        })
    }
}
