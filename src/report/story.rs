//! What the text forms of a report say beside their tables, as lines that each form escapes.

use std::path::Path;

use indexmap::IndexMap;

use super::life::{self, FigureScale};
use super::units::{RateUnit, TimeUnit};
use super::{Baseline, Report, ResultId, proof, shell, words};
use crate::analysis::{FailedRun, FaultRate, Finding};
use crate::quantity::{Seconds, significant};
use crate::scenario::Moment;

/// The most routes, sensitivities or names in one line.
const MAX_IN_LINE: usize = 4;

/// The most lines of a timeline, of an FMU's log, or of changed keys.
const MAX_LINES: usize = 12;

/// The most failed runs that are told in full.
const MAX_FAILED_RUNS: usize = 3;

/// The first few `items`, and how many more there are.
pub fn few(items: impl IntoIterator<Item = String>) -> String {
    let mut items: Vec<String> = items.into_iter().collect();
    if items.len() > MAX_IN_LINE + 1 {
        let more = items.drain(MAX_IN_LINE..).count();
        items.push(format!("and {more} more"));
    }
    items.join(", ")
}

pub fn name(report: &Report, finding: &Finding) -> String {
    words::subject(report, &ResultId::of(finding))
}

/// A result's figures in one sentence.
pub fn figures(report: &Report, finding: &Finding) -> String {
    let scale = FigureScale::of(report, finding);
    let span = life::span(report, finding).map(|span| format!(" for {span}")).unwrap_or_default();
    let Finding { failure, method, .. } = finding;
    let allowed =
        finding.max_failure.map(|limit| format!(", where {} is allowed", scale.show(limit.0)));
    let worst = finding.robust.as_ref().map(|robust| {
        format!(", and up to {} within the ranges of rates", words::probability(robust.high))
    });
    format!(
        "{} is {}{span} ({} interval {}, {}){}{}; {} runs by {method}.",
        scale.name,
        scale.estimate(failure),
        words::percent(failure.confidence),
        scale.bounds(failure),
        failure.guarantee,
        worst.unwrap_or_default(),
        allowed.unwrap_or_default(),
        words::count(finding.runs),
    )
}

/// Such as `ego 200 FIT`.
pub fn fault_rate(report: &Report, finding: &Finding, own: &FaultRate) -> String {
    let unit = RateUnit::of_fault(report, finding, Some(&own.fault));
    format!("{} {} {}", own.fault, significant(unit.amount(own.rate), 4), unit.name())
}

/// What belongs to a result's answer and has no column.
pub fn remarks(report: &Report, finding: &Finding) -> Vec<String> {
    let robust = finding.robust.iter().map(|robust| {
        let worst = robust.worst_rates.iter().map(|it| fault_rate(report, finding, it));
        let [low, high] = [robust.low, robust.high].map(words::probability);
        format!(
            "Over all rates in their ranges, P(fail) is {low} to {high}; worst at {}.",
            few(worst)
        )
    });
    finding
        .limit
        .iter()
        .map(|limit| words::limit(report, finding, limit))
        .chain(robust)
        .chain(proof::remark(finding))
        .chain(
            life::sentence(report, finding)
                .filter(|_| finding.comparison.as_ref().is_none_or(|own| own.sweep.is_empty())),
        )
        .collect()
}

/// Which faults are to blame.
pub fn causes(report: &Report, finding: &Finding) -> Vec<String> {
    let of_life = finding.life.iter().flat_map(|figures| {
        let part = move |own| {
            format!("{} {}", life::faults(own), life::part(report, finding, figures, own))
        };
        figures.cut_sets.iter().map(part)
    });
    let mut sensitivities: Vec<_> = finding.sensitivities.iter().collect();
    sensitivities.sort_by(|a, b| b.value.abs().total_cmp(&a.value.abs()));
    let lines = [
        ("over the life, caused by", few(of_life)),
        ("caused by", few(finding.routes.iter().map(words::route))),
        (
            "% more failures for 1% more rate",
            few(sensitivities.into_iter().map(words::sensitivity)),
        ),
    ];
    lines
        .iter()
        .filter(|line| !line.1.is_empty())
        .map(|(title, list)| format!("{title}: {list}"))
        .collect()
}

/// A run's `moments`, and then its `end`, with the times aligned.
pub fn timeline(moments: &[Moment], (time, end): (Seconds, &str), unit: TimeUnit) -> Vec<String> {
    let line = |time: Seconds, what: &str| (unit.show(time), what.to_owned());
    let mut lines: Vec<_> = moments.iter().map(|moment| line(moment.time, &moment.what)).collect();
    if lines.len() > MAX_LINES {
        let skipped = MAX_LINES / 2..lines.len() - MAX_LINES / 2 + 1;
        lines.splice(skipped.clone(), [("…".into(), format!("{} more events", skipped.len()))]);
    }
    lines.push(line(time, end));
    let width = lines.iter().map(|(time, _)| time.chars().count()).max().unwrap_or(0);
    lines.iter().map(|(time, what)| format!("  {time:>width$}  {what}")).collect()
}

pub fn counterexample(report: &Report, finding: &Finding) -> Vec<String> {
    let Some(run) = &finding.counterexample else { return Vec::new() };
    let title =
        if run.timeline.is_empty() { "it is violated with no fault:" } else { "for example:" };
    [
        vec![title.into()],
        timeline(
            &run.timeline,
            (run.violated_at, "the violation is certain"),
            TimeUnit::of_result(report, finding),
        ),
    ]
    .concat()
}

/// The command that replays a result's counterexample, for a report in `folder`.
pub fn replay_command(finding: &Finding, folder: &Path) -> Option<String> {
    Some(replay(&folder.join(finding.counterexample.as_ref()?.file.as_ref()?)))
}

fn replay(file: &Path) -> String {
    shell::command(["replay".into(), shell::path(file)])
}

/// The command that repeats a result's failed run, for a report in `folder`.
pub fn repeat_command(report: &Report, finding: &Finding, folder: &Path) -> Option<String> {
    let run = finding.error.as_ref()?;
    let Some(index) = run.run else { return Some(replay(&folder.join(run.file.as_ref()?))) };
    let record = report.record(&finding.study, &finding.design)?;
    let words = [
        vec!["simulate".into(), shell::path(&record.path)],
        record.arguments.clone(),
        shell::option("--property", &finding.property),
        shell::option("--seed", &finding.seed.to_string()),
        shell::option("--run", &index.to_string()),
    ];
    Some(shell::command(words.concat()))
}

/// Which run failed, when and why, and what its FMUs last said.
pub fn failed_run(run: &FailedRun) -> Vec<String> {
    let which = run.run.map_or("a run".into(), |index| format!("run {index}"));
    let when = run.time.map_or("before its first point".into(), |time| format!("at {time}"));
    let active =
        if run.active_faults.is_empty() { "none".into() } else { run.active_faults.join(", ") };
    let mut lines =
        vec![format!("{which} failed {when}: {}", run.cause), format!("  active faults: {active}")];
    let log: Vec<&str> = run.log.lines().filter(|line| !line.trim().is_empty()).collect();
    if !log.is_empty() {
        lines.push("  last lines of the log:".into());
        let last = &log[log.len().saturating_sub(MAX_LINES)..];
        lines.extend(
            last.iter().map(|line| format!("    {}", line.chars().take(500).collect::<String>())),
        );
    }
    lines
}

/// A result's failed run, with the command that repeats it.
pub fn failure(report: &Report, finding: &Finding, folder: &Path) -> Vec<String> {
    let Some(run) = &finding.error else { return Vec::new() };
    let mut lines = failed_run(run);
    lines.push(match repeat_command(report, finding, folder) {
        Some(command) => format!("  repeat it: {command}"),
        None => "  to repeat it, add `--out DIR`, which saves it for `rarefault replay`".into(),
    });
    lines.push(match finding.errors {
        _ if run.aborted => "  `--on-error violation` counts such runs against the property".into(),
        errors => format!("  failed runs that count as violations: {}", words::count(errors)),
    });
    lines
}

/// The messages for standard error. With `only_aborts`, none for runs that count as violations.
pub fn failed_runs(report: &Report, folder: Option<&Path>, only_aborts: bool) -> String {
    let mut failed: Vec<(&Finding, bool)> =
        report.results.iter().filter_map(|it| Some((it, it.error.as_ref()?.aborted))).collect();
    failed.retain(|(_, aborted)| *aborted || !only_aborts);
    failed.sort_by_key(|(_, aborted)| !aborted);
    let mut text = String::new();
    for (finding, aborted) in failed.iter().take(MAX_FAILED_RUNS) {
        let lines = failure(report, finding, folder.unwrap_or(Path::new(""))).join("\n");
        let level = if *aborted { "error" } else { "warning" };
        text += &format!("{level}: {}: {lines}\n", words::printable(&name(report, finding)));
    }
    if let Some(others) = failed.get(MAX_FAILED_RUNS..).filter(|others| !others.is_empty()) {
        text +=
            &format!("Runs also failed in {}.\n", few(others.iter().map(|it| name(report, it.0))));
    }
    text
}

/// Each warning once, after the results that it concerns unless that is all of them.
pub fn warnings(report: &Report) -> Vec<String> {
    let mut concerned = IndexMap::<_, Vec<&Finding>>::new();
    for finding in &report.results {
        let of_baseline = report.compared(finding).into_iter().flat_map(|it| &it.warnings);
        for warning in finding.warnings.iter().chain(of_baseline) {
            concerned.entry((&warning.code, &warning.message)).or_default().push(finding);
        }
    }
    let line = |((code, message), findings): (_, Vec<&Finding>)| {
        if findings.len() == report.results.len() {
            format!("[{code}] {message}")
        } else {
            format!("[{code}] {}: {message}", few(findings.iter().map(|it| name(report, it))))
        }
    };
    concerned.into_iter().map(line).collect()
}

/// A title, and then a line for each comparison and each change.
pub fn baseline(report: &Report, baseline: &Baseline) -> (String, Vec<String>) {
    let subject = |subject| words::subject(report, subject);
    let title = format!(
        "Beside the baseline {}, with at most {} risk of any false alarm",
        baseline.file.display(),
        words::percent(baseline.false_alarm.0)
    );
    let compared = baseline.compared.iter();
    let mut lines: Vec<_> =
        compared.map(|it| format!("{}: {}", subject(&it.subject), words::compared(it))).collect();
    lines.extend(
        baseline.breaches.iter().map(|it| format!("{}: {}", subject(&it.subject), it.reason)),
    );
    for (what, subjects) in [("new", &baseline.new), ("gone", &baseline.gone)] {
        lines.extend(
            (!subjects.is_empty())
                .then(|| format!("{what}: {}", few(subjects.iter().map(subject)))),
        );
    }
    lines.extend(baseline.changes.iter().take(MAX_LINES).map(|change| {
        let designs = few(change.designs.iter().cloned());
        format!("changed in {} ({designs}): {}", change.study, words::change(change))
    }));
    match baseline.changes.len() {
        0 if !baseline.compared.is_empty() => lines.push("no FMU and no key has changed".into()),
        count if count > MAX_LINES => lines.push(format!("and {} more changes", count - MAX_LINES)),
        _ => {}
    }
    (title, lines)
}

/// The cost of the job, and its seed.
pub fn footer(report: &Report) -> String {
    let seeds: indexmap::IndexSet<u64> =
        [report.seed].into_iter().chain(report.results.iter().map(|it| it.seed)).collect();
    format!(
        "{} runs in {}, seed {}.",
        words::count(report.runs()),
        words::duration(Seconds(report.timing.seconds)),
        few(seeds.iter().map(u64::to_string))
    )
}

/// All that tells how a result fails, for a report in `folder`.
pub fn explanation(report: &Report, finding: &Finding, folder: &Path) -> Vec<String> {
    let replay = Vec::from_iter(replay_command(finding, folder));
    [
        failure(report, finding, folder),
        causes(report, finding),
        counterexample(report, finding),
        replay,
    ]
    .concat()
}
