//! What all forms of a report say of a campaign. It is plain text, which each form escapes.

use indexmap::IndexSet;

use crate::analysis::{Campaign, FaultClass, OrderCoverage, TimeRange};
use crate::quantity::significant;
use crate::report::units::brief;
use crate::report::{Grade, Report, ResultId, story, words};
use crate::stats::Verdict;

pub const LEGEND: &str = "SU, SD, DD and DU are the shares of a fault's onsets that are safe or \
    dangerous, and undetected or detected. Times count from the onset.";

pub fn name(report: &Report, Campaign { study, design, property, .. }: &Campaign) -> String {
    let (study, design, property) = (study.clone(), design.clone(), property.clone());
    words::subject(report, &ResultId { study, design, property })
}

/// The answer of the whole job.
pub fn headline(report: &Report) -> String {
    let all = &report.campaigns;
    let mut sentences = Vec::new();
    if report.partial {
        sentences.push("The job did not finish, so these results are partial.".into());
    }
    let mut tell = |what: &str, test: fn(&Campaign) -> bool| match all
        .iter()
        .filter(|campaign| test(campaign))
        .collect::<Vec<_>>()[..]
    {
        [] => {}
        [only] => sentences.push(format!("{what}: {}.", name(report, only))),
        ref some => sentences.push(format!("{what}: {} of {} campaigns.", some.len(), all.len())),
    };
    tell("A run could not be completed", Campaign::is_aborted);
    tell("Too few faults can violate the property", |it| it.verdict == Some(Verdict::Fail));
    tell("New cut sets since the baseline", Campaign::has_regressed);
    tell("Not settled", |it| Grade::of(it) == Grade::Unsettled);
    match &all[..] {
        [only] if Grade::of(only) != Grade::Aborted => sentences.push(census(only)),
        _ if !sentences.is_empty() => {}
        _ => {
            let lowest = all.iter().filter_map(|it| Some(it.cut_sets.first()?.order)).min();
            let found = lowest
                .map_or("no cut set".into(), |order| format!("cut sets from order {order} up"));
            sentences.push(format!("{} campaigns found {found}.", all.len()));
        }
    }
    sentences.join(" ")
}

/// Such as `Found 1 single-point fault and 3 cut sets of order 2.`
pub fn census(campaign: &Campaign) -> String {
    let orders = campaign.cut_sets.chunk_by(|one, next| one.order == next.order);
    let counts = orders.map(|own| {
        let (count, plural) =
            (words::count(own.len() as u64), if own.len() > 1 { "s" } else { "" });
        match own[0].order {
            1 => format!("{count} single-point fault{plural}"),
            order => format!("{count} cut set{plural} of order {order}"),
        }
    });
    match Vec::from_iter(counts).split_last() {
        None => format!("Found no cut set up to order {}.", campaign.orders.len()),
        Some((only, [])) => format!("Found {only}."),
        Some((last, others)) => format!("Found {} and {last}.", others.join(", ")),
    }
}

/// The verdict in a word or two.
pub fn verdict(campaign: &Campaign) -> &'static str {
    match campaign.verdict {
        _ if campaign.is_aborted() => "run failed",
        Some(Verdict::Fail) => "FAIL",
        _ if campaign.has_regressed() => "WORSE",
        Some(Verdict::Inconclusive) => "inconclusive",
        _ if !campaign.complete => "incomplete",
        Some(Verdict::Pass) => "pass",
        None => "done",
    }
}

pub fn class_name(class: FaultClass) -> &'static str {
    match class {
        FaultClass::SafeUndetected => "safe undetected",
        FaultClass::SafeDetected => "safe detected",
        FaultClass::DangerousDetected => "dangerous detected",
        FaultClass::DangerousUndetected => "dangerous undetected",
    }
}

pub fn class_initials(class: FaultClass) -> String {
    class_name(class).split(' ').map(|word| word[..1].to_uppercase()).collect()
}

/// Three digits, and never all or nothing unless it is.
pub fn share(share: f64) -> String {
    match share {
        0.9995..1.0 => ">99.9%".into(),
        _ if share < 1e-6 => "<0.0001%".into(),
        _ => format!("{}%", significant(100.0 * share, 3)),
    }
}

/// Rounded down, since a metric is held against a least value.
pub fn metric(value: Option<f64>) -> String {
    value.map_or(words::NONE.into(), |value| format!("{}%", (1e4 * value + 1e-9).floor() / 100.0))
}

pub fn times(range: Option<TimeRange>) -> String {
    match range.map(|range| [range.min, range.max].map(brief)) {
        None => words::NONE.into(),
        Some([min, max]) if min == max => max,
        Some([min, max]) => format!("{}–{max}", min.trim_end_matches(" s")),
    }
}

pub fn faults(names: &[String]) -> String {
    names.join(" + ")
}

/// What was and was not covered at one order.
pub fn coverage(order: &OrderCoverage) -> String {
    let OrderCoverage { order, sets, runs, exhaustive, widest_gap } = order;
    let (noun, plural) =
        (if *order == 1 { "fault" } else { "set" }, if *sets == 1 { "" } else { "s" });
    let extent = match (exhaustive, widest_gap) {
        (true, _) => "exhaustive: every distinct run was made".into(),
        (false, Some(gap)) => format!(
            "not exhaustive: where no violation was seen, onsets were up to {} apart",
            brief(*gap)
        ),
        (false, None) => "not exhaustive".into(),
    };
    let [sets, runs] = [*sets as u64, *runs].map(words::count);
    format!("Order {order}, {sets} {noun}{plural} in {runs} runs, is {extent}.")
}

pub fn gate(campaign: &Campaign) -> Option<String> {
    let least = campaign.min_order?;
    Some(match (campaign.verdict?, &campaign.doubt) {
        (Verdict::Pass, _) => {
            format!("`min_order = {least}` is met: no fewer faults violate the property.")
        }
        (Verdict::Fail, _) => {
            let smaller = campaign.cut_sets.iter().take_while(|cut_set| cut_set.order < least);
            format!(
                "`min_order = {least}` is not met: {}.",
                story::few(smaller.map(|it| faults(&it.faults)))
            )
        }
        (Verdict::Inconclusive, doubt) => format!(
            "`min_order = {least}` is inconclusive: no smaller cut set was found, but {}.",
            doubt.as_deref().unwrap_or("one could be missed")
        ),
    })
}

pub fn metrics(campaign: &Campaign) -> Option<String> {
    let [coverage, spfm, lfm] =
        [campaign.diagnostic_coverage, campaign.spfm, campaign.lfm].map(metric);
    let need = if campaign.orders.len() < 2 {
        " LFM needs `--order 2`, and the coverage may change with it."
    } else {
        ""
    };
    campaign
        .spfm
        .map(|_| format!("By rate: diagnostic coverage {coverage}, SPFM {spfm}, LFM {lfm}.{need}"))
}

pub fn top_event(campaign: &Campaign) -> Option<String> {
    let probability = campaign.probability.filter(|_| !campaign.cut_sets.is_empty())?;
    let bound = if campaign.probability_is_bound { "at most " } else { "" };
    let window = brief(campaign.window);
    Some(format!(
        "Together these cut sets have a probability of {bound}{probability} within {window}."
    ))
}

pub fn beside_baseline(campaign: &Campaign) -> Vec<String> {
    let Some(changes) = &campaign.baseline else { return Vec::new() };
    let list = |sets: &[Vec<String>]| story::few(sets.iter().map(|own| faults(own)));
    let new = match changes.new[..] {
        [] => "No cut set is new since the baseline.".into(),
        _ => format!("New since the baseline: {}.", list(&changes.new)),
    };
    let gone =
        (!changes.gone.is_empty()).then(|| format!("No longer found: {}.", list(&changes.gone)));
    [new].into_iter().chain(gone).collect()
}

/// The failed run, with the command that repeats it.
pub fn failure(campaign: &Campaign) -> Vec<String> {
    let Some(error) = &campaign.error else { return Vec::new() };
    let fate = match error.failure.aborted {
        true => "  `--on-error violation` counts such runs against the property".into(),
        false => {
            format!("  failed runs that count as violations: {}", words::count(campaign.errors))
        }
    };
    [story::failed_run(&error.failure), vec![format!("  repeat it: {}", error.run.command), fate]]
        .concat()
}

/// The messages for standard error. With `only_aborts`, none for runs that count as violations.
pub fn failed_runs(report: &Report, only_aborts: bool) -> String {
    let failed = report
        .campaigns
        .iter()
        .filter(|it| it.is_aborted() || (it.error.is_some() && !only_aborts));
    let message = |campaign: &Campaign| {
        let level = if campaign.is_aborted() { "error" } else { "warning" };
        let name = words::printable(&name(report, campaign));
        format!("{level}: {name}: {}\n", failure(campaign).join("\n"))
    };
    failed.map(message).collect()
}

/// All that is said beside the tables.
pub fn conclusions(campaign: &Campaign) -> Vec<String> {
    let coverage = campaign.orders.iter().map(coverage);
    let figures = top_event(campaign).into_iter().chain(metrics(campaign));
    figures.chain(coverage).chain(gate(campaign)).chain(beside_baseline(campaign)).collect()
}

/// Each warning once.
pub fn warnings(report: &Report) -> Vec<String> {
    let all = report.campaigns.iter().flat_map(|campaign| &campaign.warnings);
    let lines: IndexSet<_> = all.map(|own| format!("[{}] {}", own.code, own.message)).collect();
    Vec::from_iter(lines)
}
