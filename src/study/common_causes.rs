//! The `[common_causes]` tables: the beta-factor model, as faults that fail other faults.

use super::tree::Node;
use crate::diagnostic::Diagnostic;
use crate::faults::{Arrival, Fault};
use crate::quantity::{Probability, Rate};

/// Adds a fault for each common cause, and takes its share from each of its members.
pub fn add(root: &Node, faults: &mut Vec<Fault>) -> Result<(), Diagnostic> {
    let written = faults.clone();
    for (name, table) in root.section("common_causes") {
        let lacks = |key, example| {
            let error = table.key.error(format!("`common_causes.{name}` has no `{key}`"));
            error.help(format!("add it, as `{key} = {example}`"))
        };
        let list = table.get("faults").ok_or_else(|| lacks("faults", r#"["a", "b"]"#))?;
        let beta = table.get("beta").ok_or_else(|| lacks("beta", "0.02"))?;
        let members = members(list, &written)?;
        let own = || members.iter().map(|&member| &written[member]);
        let lowest = |of: fn(&Fault) -> f64| beta.number() * own().map(of).fold(f64::MAX, f64::min);
        let shared_rate = lowest(rate);
        // A `probability` counts only where it stands in place of a rate.
        let has_rate = own().any(|fault| rate(fault) > 0.0);
        let shared_probability = if has_rate { 0.0 } else { lowest(|fault| fault.probability.0) };
        for &member in &members {
            let (fault, whole) = (&mut faults[member], &written[member]);
            let left = [
                (rate(fault) - shared_rate, rate(whole)),
                (fault.probability.0 - shared_probability, whole.probability.0),
            ];
            if left.iter().any(|(left, whole)| *left < -1e-12 * whole) {
                let message =
                    format!("common causes take more than all the failures of `{}`", fault.name);
                return Err(beta.place.error(message).help("lower their `beta`"));
            }
            fault.arrival = Arrival::Poisson(Rate(left[0].0.max(0.0)));
            fault.probability = Probability(left[1].0.max(0.0));
        }
        let first = &written[members[0]];
        faults.push(Fault {
            when: first.when.clone(),
            rate_factor: first.rate_factor.clone(),
            recovery: first.recovery.clone(),
            probability: Probability(shared_probability),
            members,
            ..Fault::new(name, Arrival::Poisson(Rate(shared_rate)))
        });
    }
    Ok(())
}

fn rate(fault: &Fault) -> f64 {
    if let Arrival::Poisson(rate) = fault.arrival { rate.0 } else { 0.0 }
}

fn members(list: &Node, faults: &[Fault]) -> Result<Vec<usize>, Diagnostic> {
    let mut members: Vec<usize> = Vec::new();
    for item in list.items() {
        let name = item.text();
        let Some(member) = faults.iter().position(|fault| fault.name == name) else {
            let error = item.place.error(format!("there is no fault `{name}`"));
            return Err(error.suggest(name, faults.iter().map(|fault| &fault.name)));
        };
        let (fault, first) = (&faults[member], &faults[*members.first().unwrap_or(&member)]);
        let (why, remedy) = if members.contains(&member) {
            ("is listed twice".into(), "keep one")
        } else if !matches!(fault.arrival, Arrival::Poisson(_)) {
            (
                "has no constant rate to take a share of".into(),
                "give it a `rate` or a `probability`",
            )
        } else if fault.rate_range.is_some() {
            ("has a `rate_range`".into(), "give it one `rate`, and try others with `--sweep`")
        } else if (&fault.when, &fault.rate_factor) != (&first.when, &first.rate_factor) {
            (
                format!("differs from `{}` in its `when` or `rate_factor`", first.name),
                "give them the same, or write the common cause as a fault with several targets",
            )
        } else {
            members.push(member);
            continue;
        };
        return Err(item.place.error(format!("in this common cause, `{name}` {why}")).help(remedy));
    }
    if members.iter().map(|&member| faults[member].count).sum::<u32>() < 2 {
        let error = list.place.error("a common cause needs at least two channels");
        return Err(error.help("list two faults, or one with a `count`"));
    }
    Ok(members)
}
