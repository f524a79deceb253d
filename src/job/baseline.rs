//! This job beside an earlier one: which failure probabilities have risen, and what has changed.

use std::path::{Path, PathBuf};

use indexmap::{IndexMap, IndexSet};

use super::{changes, requirements};
use crate::analysis::Finding;
use crate::diagnostic::Diagnostic;
use crate::quantity::{Probability, significant};
use crate::report::json::{self, Stored};
use crate::report::{Baseline, Breach, Change, Compared, Question, Report, ResultId};
use crate::stats::{is_sized, ratio_independent, rise};
use crate::study::{Analysis, Design};
use crate::warning::{Warning, WarningCode};

/// More than any job may make.
const MAX_RUNS: u64 = 10_000_000_000_000_000;

/// The report that `--baseline` names.
pub struct Earlier {
    file: PathBuf,
    report: Report,
    /// Whether each of its results must still be there, with the same requirement.
    pub is_strict: bool,
}

impl Earlier {
    pub fn read(path: &Path) -> Result<Self, Diagnostic> {
        Self::new(json::read(path)?, path)
    }

    pub(super) fn new(report: Report, path: &Path) -> Result<Self, Diagnostic> {
        let flaw = if report.question == Question::Limit {
            "it is from `limit`, which measures at other rates than the study's".into()
        } else if report.results.is_empty() {
            "it has no results".into()
        } else if let Some(finding) = report.results.iter().find(|finding| !is_possible(finding)) {
            format!("its numbers for `{}` in `{}` are impossible", finding.property, finding.design)
        } else {
            return Ok(Self { file: path.display().to_string().into(), report, is_strict: false });
        };
        let message = format!("`{}` cannot be a baseline: {flaw}", path.display());
        Err(Diagnostic::new(message).help(Report::REMEDY))
    }

    /// Compares the results that `now` has so far, which are of these `designs`.
    pub fn beside(&self, now: &Report, designs: &[&Design]) -> Baseline {
        let before = self.renamed_like(now);
        let by_subject = |report: &'_ Report| -> IndexMap<ResultId, usize> {
            report.results.iter().map(ResultId::of).zip(0..).collect()
        };
        let (old, new) = (by_subject(&before), by_subject(now));
        let shared = new.keys().filter(|subject| old.contains_key(*subject)).count();
        let risks = designs.iter().map(|design| design.analysis.confidence.complement().0);
        let false_alarm = Probability(risks.fold(0.0, f64::max));
        // Bonferroni's bound, which holds however the results depend on each other.
        let share = Probability(false_alarm.0 / shared as f64);
        let compared = now.results.iter().filter_map(|finding| {
            let before = &before.results[*old.get(&ResultId::of(finding))?];
            let design =
                designs.iter().find(|it| it.study == finding.study && it.name == finding.design)?;
            Some(compare(before, finding, &design.analysis, share))
        });
        let missing = |of: &IndexMap<ResultId, _>, from: &IndexMap<ResultId, _>| {
            of.keys().filter(|subject| !from.contains_key(*subject)).cloned().collect()
        };
        let gone = if now.partial { Vec::new() } else { missing(&old, &new) };
        let breach = |subject: &ResultId| {
            let ResultId { study, design, property } = subject;
            let reason = if gone.contains(subject) {
                "this job has no such result".into()
            } else {
                let (old, new) = before.record(study, design).zip(now.record(study, design))?;
                requirements::change(&old.resolved, &new.resolved, property)?
            };
            Some(Breach { subject: subject.clone(), reason })
        };
        Baseline {
            breaches: old.keys().filter(|_| self.is_strict).filter_map(breach).collect(),
            file: self.file.clone(),
            false_alarm,
            compared: compared.collect(),
            new: missing(&new, &old),
            gone,
            changes: all_changes(&before, now),
        }
    }

    /// Where each job has one study, the two are versions of each other, whatever their names.
    fn renamed_like(&self, now: &Report) -> Report {
        let studies = |report: &Report| -> IndexSet<String> {
            report.designs.iter().map(|record| record.study.clone()).collect()
        };
        let (mut before, names) = (self.report.clone(), studies(now));
        if names.len() == 1 && studies(&before).len() == 1 {
            let of_results = before.results.iter_mut().map(|finding| &mut finding.study);
            let of_designs = before.designs.iter_mut().map(|record| &mut record.study);
            of_results.chain(of_designs).for_each(|name| name.clone_from(&names[0]));
        }
        before
    }
}

fn is_possible(Finding { runs, violations, failure, weighted, .. }: &Finding) -> bool {
    // A weighted estimate can overshoot 1, though not by far.
    let most = if *weighted { 10.0 } else { 1.0 };
    violations <= runs
        && *runs <= MAX_RUNS
        && failure.estimate.is_none_or(|estimate| (0.0..=most).contains(&estimate))
        && failure.relative_error.is_none_or(|error| (0.0..=1e9).contains(&error))
}

fn compare(
    before: &Finding,
    now: &Finding,
    analysis: &Analysis,
    false_alarm: Probability,
) -> Compared {
    let mut warnings = Vec::new();
    let pair = before.measured().zip(now.measured());
    match (pair, analysis.regression_factor) {
        (None, _) => warnings.push(Warning::new(
            WarningCode::NotCompared,
            "one of the two jobs has no usable measurement, so a rise would not be seen",
        )),
        (Some((old, _)), Some(factor)) if !is_sized(old, factor, false_alarm) => {
            let factor = significant(factor, 3);
            let message = format!(
                "the baseline is too coarse to be sure of showing a rise by a factor of {factor}; \
                 make it again with `--regression-factor {factor}`, and a budget that allows it"
            );
            warnings.push(Warning::new(WarningCode::CoarseBaseline, message));
        }
        _ => {}
    }
    // Both bounds are loose, so one that has grown a little means nothing.
    let margin = analysis.regression_factor.map_or(1.0, f64::sqrt);
    let old = before.robust.as_ref().map_or(before.failure.high, |robust| robust.high);
    if let Some(robust) = now.robust.as_ref().filter(|robust| robust.high > margin * old) {
        let message = format!(
            "only the nominal rates are tested for a rise, but the bound at the worst rates has gone \
             from {} to {}",
            Probability(old),
            Probability(robust.high)
        );
        warnings.push(Warning::new(WarningCode::WorseRange, message));
    }
    // At the test's own level, the interval lies above 1 just when the rise is significant.
    let confidence = Probability((2.0 * false_alarm.0).min(0.99)).complement();
    Compared {
        subject: ResultId::of(now),
        before: before.failure,
        ratio: pair.map(|(old, new)| ratio_independent(new, old, confidence)),
        rise: pair.map(|(old, new)| rise(old, new, false_alarm)),
        warnings,
    }
}

fn all_changes(before: &Report, now: &Report) -> Vec<Change> {
    let mut designs = IndexMap::<_, Vec<String>>::new();
    for new in &now.designs {
        let Some(old) = before.record(&new.study, &new.design) else { continue };
        for difference in changes::between((&old.resolved, &old.files), (&new.resolved, &new.files))
        {
            designs.entry((&new.study, difference)).or_default().push(new.design.clone());
        }
    }
    designs
        .into_iter()
        .map(|((study, difference), designs)| difference.in_designs(study, designs))
        .collect()
}
