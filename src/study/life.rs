//! The `[life]` table, and what a study says of the upkeep of each fault.

use super::design::{Life, ProofTest, Upkeep};
use super::tree::Node;
use crate::clock::{Clock, Point};
use crate::diagnostic::Diagnostic;
use crate::faults::{Fault, Recovery};
use crate::quantity::Probability;
use crate::warning::{Warning, WarningCode};

const UPKEEP_KEYS: [&str; 2] = ["mend_after", "proof_test"];

/// `horizon` is that of the longest formula.
pub fn read(root: &Node, clock: Clock, horizon: Point) -> Result<Option<Life>, Diagnostic> {
    let Some(table) = root.get("life") else { return Ok(None) };
    let length = table.get("length").ok_or_else(|| {
        table.key.error("`life` has no `length`").help(r#"add it, as `length = "10000 h"`"#)
    })?;
    let mission = table.get("mission");
    if let Some(node) = mission.filter(|node| clock.point_until(clock.ticks(node.time())) == 0) {
        return Err(node.place.error("this mission is shorter than a step").help("lengthen it"));
    }
    let longest = mission.map_or(clock.time_of(horizon), Node::time);
    if length.time() < longest {
        let error = length.place.error(format!("this life is shorter than a mission of {longest}"));
        return Err(error.help("check its unit; a number alone is in seconds"));
    }
    Ok(Some(Life {
        length: length.time(),
        mission: mission.map(Node::time),
        place: table.key.clone(),
    }))
}

/// Tells a study whose figures are for one run that its faults seem meant for a life.
pub fn caution(root: &Node, faults: &[Fault]) -> Option<Warning> {
    let is_in_fit =
        |rate: &Node| rate.as_text().is_some_and(|text| text.to_lowercase().contains("fit"));
    let is_for_life = |table: &Node| {
        let mut rates =
            ["rate", "rate_range"].iter().filter_map(|key| table.get(key)).flat_map(Node::items);
        rates.any(is_in_fit) || UPKEEP_KEYS.iter().any(|key| table.get(key).is_some())
    };
    let lasting =
        root.section("faults").zip(faults).filter(|own| matches!(own.1.recovery, Recovery::Never));
    let (name, _) =
        lasting.map(|own| own.0).find(|own| root.get("life").is_none() && is_for_life(own.1))?;
    let message = format!(
        "these figures are for one run that starts with no fault. `{name}` never ends, and over the \
         years such faults pile up unnoticed, so scaling them to a rate per hour can be wrong by \
         many orders of magnitude; add a [life] table, and require a `max_rate`"
    );
    Some(Warning::new(WarningCode::NoLife, message))
}

/// One for each fault. A common cause is mended and tested as its first member is.
pub fn upkeep(root: &Node, faults: &[Fault]) -> Result<Vec<Upkeep>, Diagnostic> {
    let written = root.section("faults").zip(faults);
    let mut all: Vec<_> =
        written.map(|((_, table), own)| of_fault(table, own)).collect::<Result<_, _>>()?;
    for ((_, table), cause) in root.section("common_causes").zip(&faults[all.len()..]) {
        all.push(Upkeep { place: table.key.clone(), ..all[cause.members[0]].clone() });
    }
    Ok(all)
}

fn of_fault(table: &Node, fault: &Fault) -> Result<Upkeep, Diagnostic> {
    let name = &fault.name;
    if let Some((key, node)) = UPKEEP_KEYS.iter().find_map(|key| table.entry(key))
        && !matches!(fault.recovery, Recovery::Never)
    {
        let error =
            node.key.error(format!("`{name}` ends by itself, so `{key}` has nothing to mend"));
        return Err(
            error.help("leave out its `duration` or `repair`, and it stays until it is mended")
        );
    }
    if let Some(node) = table.get("mend_after").filter(|_| fault.detected.is_none()) {
        let error =
            node.key.error(format!("`mend_after` counts from a detection, and `{name}` has none"));
        return Err(error.help(r#"say when it is noticed, as `detected = "control.alarm"`"#));
    }
    let proof_test = table.get("proof_test").map(|test| {
        let no_interval =
            || test.key.error("this proof test has no interval").help(r#"add `every = "1 y"`"#);
        Ok(ProofTest {
            every: test.get("every").ok_or_else(no_interval)?.time(),
            coverage: Probability(test.get("coverage").map_or(1.0, Node::number)),
        })
    });
    Ok(Upkeep {
        mend_after: table.get("mend_after").map(Node::time),
        proof_test: proof_test.transpose()?,
        place: table.key.clone(),
    })
}
