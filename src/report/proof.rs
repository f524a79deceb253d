//! What a verdict rests on, in words.

use super::words::{count, probability};
use crate::analysis::{FaultOrder, Finding, Proven};
use crate::quantity::significant;
use crate::stats::Evidence;
use crate::stats::Guarantee;

/// For a table.
pub fn brief(finding: &Finding) -> Option<&'static str> {
    finding.evidence.map(|evidence| if evidence == Evidence::Exact { "proof" } else { "estimate" })
}

/// A sentence, unless the result's own interval is exact and from Monte Carlo runs.
pub fn remark(finding: &Finding) -> Option<String> {
    let proven = finding.proven.as_ref().filter(|_| super::usable_failure(finding).is_some())?;
    let is_plain = proven.orders.is_empty() && finding.failure.guarantee == Guarantee::Exact;
    // A sweep's table has a column for it, and may be long.
    let is_swept = finding.comparison.as_ref().is_some_and(|own| !own.sweep.is_empty());
    (!is_swept && (!is_plain || finding.robust.is_some())).then(|| sentence(finding)).flatten()
}

pub fn sentence(finding: &Finding) -> Option<String> {
    if finding.life_figures().is_some() {
        return None;
    }
    let worst = finding.robust.as_ref().and_then(|robust| robust.proven.as_ref());
    let proven =
        worst.or(finding.proven.as_ref()).filter(|_| super::usable_failure(finding).is_some())?;
    if proven.low == 0.0 && proven.high == 1.0 && finding.evidence == Some(Evidence::Estimate) {
        return Some("The verdict rests on an estimate, and no bound is proven.".into());
    }
    let lead = match finding.evidence {
        Some(Evidence::Exact) => "The verdict rests on proof:",
        Some(Evidence::Estimate) => "The verdict rests on an estimate. What is proven is only that",
        None => "It is proven that",
    };
    let place = match (&finding.robust, worst) {
        (None, _) => "",
        (_, None) => " at the nominal rates",
        _ => " at the worst rates",
    };
    let mut text = format!("{lead} P(fail){place} is {}", bounds(proven));
    let reasons = Vec::from_iter(proven.orders.iter().map(order));
    match &reasons[..] {
        [] if proven.high < 1.0 || proven.low > 0.0 => text += ", by Monte Carlo runs",
        [] => {}
        [_] if proven.orders[0].exhaustive => text += ": nothing is random, so one run settles it",
        _ => text += &format!(" ({})", reasons.join("; ")),
    }
    let premise =
        if proven.assumes_determinism { " This takes the FMUs to be deterministic." } else { "" };
    Some(format!("{text}.{premise}"))
}

fn bounds(Proven { low, high, .. }: &Proven) -> String {
    match [*low, *high].map(probability) {
        [low, high] if low == high => low,
        [_, high] if *low == 0.0 => format!("at most {high}"),
        [low, high] => format!("{low} to {high}"),
    }
}

fn order(
    &FaultOrder { faults, or_more, probability, runs, violations, exhaustive }: &FaultOrder,
) -> String {
    let violated = match violations {
        0 => "none violated".into(),
        _ => format!("{} violated", count(violations)),
    };
    let (made, chance) = (count(runs), significant(probability, 2));
    let some = if faults == 1 { "one or more rare faults" } else { "two or more" };
    match (faults, or_more) {
        (0, _) if exhaustive => {
            format!("the golden run {}", if violations == 0 { "holds" } else { "violates" })
        }
        (0, _) => format!("of {made} runs with no rare fault {violated}"),
        (_, false) if exhaustive => format!("all {made} single faults were run, and {violated}"),
        (_, false) => format!("{made} of the single faults were run, and {violated}"),
        _ if runs == 0 => format!("{some} have a chance of {chance}"),
        _ => format!("{some} have a chance of {chance}, and of {made} such runs {violated}"),
    }
}
