//! The part of a job that is particular to `campaign`: its designs, its commands and its baseline.

use std::collections::HashSet;
use std::path::Path;

use itertools::Itertools;

use super::selection::{Chosen, GridPoint, Selection};
use crate::analysis::{Campaign, CampaignOptions, Campaigns, CutSetChanges, Request};
use crate::diagnostic::Diagnostic;
use crate::experiment::RunSource;
use crate::report::json;
use crate::report::{DesignRecord, Report, shell};
use crate::study::{Loader, Study};

/// The unprotected design comes last, with no properties unless it was asked for itself.
pub fn choose(
    study: &Study,
    selection: &Selection,
    options: &CampaignOptions,
    loader: &mut Loader,
) -> Result<Vec<Chosen>, Diagnostic> {
    let mut names =
        if selection.designs.is_empty() { study.designs() } else { selection.designs.clone() };
    let Some(unprotected) = &options.unprotected else {
        return selection.of_study(study, &names, &[GridPoint::new()], loader);
    };
    names.retain(|name| name != unprotected);
    names.push(unprotected.clone());
    let mut chosen = selection.of_study(study, &names, &[GridPoint::new()], loader)?;
    let (count, last) = (chosen.len(), chosen.last_mut());
    let last =
        last.filter(|last| last.record.design == *unprotected && count > 1).ok_or_else(|| {
            Diagnostic::new(format!(
                "there is no design to hold against `{unprotected}` on these properties"
            ))
            .help(
                "`--unprotected` names another design of the study, with its safety mechanisms off",
            )
        })?;
    if !selection.designs.contains(unprotected) {
        last.request.properties.clear();
    }
    Ok(chosen)
}

pub fn campaigns<'a>(options: &'a CampaignOptions, requests: &'a [Request]) -> Campaigns<'a> {
    Campaigns::new(
        options,
        options.unprotected.as_ref().and(requests.last()).map(|last| &last.design),
    )
}

pub fn perform(
    options: &CampaignOptions,
    source: &mut RunSource,
    requests: &[Request],
    report: &mut Report,
) -> Result<(), Diagnostic> {
    let mut campaigns = campaigns(options, requests);
    for Request { design, properties, .. } in requests {
        for &property in properties {
            if source.halt.is_some() {
                break;
            }
            let mut campaign = campaigns.run(source, design, property)?;
            if let Some(record) = report.record(&campaign.study, &campaign.design) {
                add_commands(&mut campaign, record);
            }
            report.campaigns.push(campaign);
        }
    }
    Ok(())
}

fn add_commands(campaign: &mut Campaign, record: &DesignRecord) {
    let start = [
        vec!["simulate".into(), shell::path(&record.path)],
        record.arguments.clone(),
        shell::option("--property", &campaign.property),
    ];
    for run in campaign.injected_runs() {
        let faults = run.inject.iter().flat_map(|arrival| shell::option("--inject", arrival));
        let seed = shell::option("--seed", &run.seed.to_string());
        run.command = shell::command(start.concat().into_iter().chain(faults).chain(seed));
    }
}

pub fn read_baseline(path: &Path) -> Result<Report, Diagnostic> {
    let report: Report = json::read(path)?;
    let flaw = match &report.campaigns[..] {
        [] => "it has no campaigns",
        all if report.partial || all.iter().any(Campaign::is_aborted) => "its job did not finish",
        _ => return Ok(report),
    };
    let error = Diagnostic::new(format!("`{}` cannot be a baseline: {flaw}", path.display()));
    Err(error.help("give the report.json that a whole `campaign` wrote with `--out`"))
}

/// Notes in each campaign how its cut sets differ from those of its namesake in `before`. One that
/// has none there is held against no cut sets at all.
pub fn compare(campaigns: &mut [Campaign], before: &Report) {
    let is_one_study = before.campaigns.iter().map(|old| &old.study).all_equal();
    for campaign in campaigns {
        let is_same = |old: &&Campaign| {
            (is_one_study || old.study == campaign.study)
                && (&old.design, &old.property) == (&campaign.design, &campaign.property)
        };
        let lists = |own: &Campaign| own.cut_sets.iter().map(|it| it.faults.clone()).collect_vec();
        let (old, new) =
            (before.campaigns.iter().find(is_same).map_or(Vec::new(), lists), lists(campaign));
        campaign.baseline =
            Some(CutSetChanges { new: unexplained(&new, &old), gone: unexplained(&old, &new) });
    }
}

/// Those of `sets` that hold none of `known`.
fn unexplained(sets: &[Vec<String>], known: &[Vec<String>]) -> Vec<Vec<String>> {
    let known: HashSet<Vec<&String>> =
        known.iter().map(|set| set.iter().sorted().collect()).collect();
    let is_new =
        |set: &&Vec<String>| !set.iter().sorted().powerset().any(|part| known.contains(&part));
    sets.iter().filter(is_new).cloned().collect()
}
