//! The `[properties]` tables, and what can be said of their formulas before any run.

use super::design::Property;
use super::keys::LONGEST_TIME;
use super::layers::Layers;
use super::scope::Scope;
use super::signals::TIME;
use super::tree::Node;
use crate::clock::{Clock, Point};
use crate::diagnostic::{Diagnostic, Place, Warning};
use crate::faults::{Duration, Fault, Recovery};
use crate::logic::{Expr, Window};
use crate::quantity::{Probability, Seconds, significant};
use crate::stats::Verdict;

/// The length of a run that has to visit every point.
pub const MOST_STEPS: Point = 1_000_000_000;

pub fn read(
    layers: &Layers,
    scope: &Scope,
    faults: &[Fault],
    clock: Clock,
) -> Result<(Vec<Property>, Vec<Expr>), Diagnostic> {
    let root = &layers.root;
    check_expectations(root)?;
    let has_units = root.section("fmus").next().is_some();
    let property = |(name, table): (&str, &Node)| {
        let remedy = r#"add one, as `formula = "G[0,10] (x < 5)"`"#;
        let missing = || layers.incomplete("properties", name, "has no `formula`", remedy);
        let formula = table.get("formula").ok_or_else(missing)?;
        let expr = scope.formula(formula)?;
        let visits_all = has_units || expr.slots().contains(&TIME);
        check_length(expr.horizon(clock), clock, visits_all, &formula.place)?;

        let probability = |key| table.get(key).map(|node| Probability(node.number()));
        let expect = root
            .get("expect")
            .and_then(|all| if all.is_table() { all.get(name) } else { Some(all) });
        let mut warnings = Vec::new();
        for warning in
            expr.windows(clock).iter().filter_map(|window| warning(window, faults, clock))
        {
            if !warnings.contains(&warning) {
                warnings.push(warning);
            }
        }
        let property = Property {
            name: name.into(),
            formula: formula.text().into(),
            max_failure: probability("max_failure")
                .or(probability("threshold").map(Probability::complement)),
            expected: match expect.map(Node::text) {
                Some("fail") => Verdict::Fail,
                Some("inconclusive") => Verdict::Inconclusive,
                _ => Verdict::Pass,
            },
            place: table.key.clone(),
            warnings,
        };
        Ok((property, expr))
    };
    root.section("properties").map(property).collect()
}

fn check_expectations(root: &Node) -> Result<(), Diagnostic> {
    for (name, verdict) in root.section("expect") {
        let Some(property) = root.get("properties").and_then(|all| all.get(name)) else {
            let error = verdict.key.error(format!("there is no property `{name}`"));
            return Err(error.suggest(name, root.section("properties").map(|(name, _)| name)));
        };
        if property.get("threshold").or(property.get("max_failure")).is_none() {
            let error =
                verdict.key.error(format!("`{name}` gets no verdict, so none can be expected"));
            return Err(error.help("give that property a `threshold` or a `max_failure`"));
        }
    }
    Ok(())
}

/// Refuses a run up to the point `last` if it could not end.
pub fn check_length(
    last: Point,
    clock: Clock,
    visits_all: bool,
    place: &Place,
) -> Result<(), Diagnostic> {
    let length = clock.time_of(last);
    if length.0 > LONGEST_TIME * (1.0 + 1e-9) {
        let message =
            format!("this needs a run longer than the limit of {}", Seconds(LONGEST_TIME));
        return Err(place.error(message).help("check the times and their units"));
    }
    if visits_all && last > MOST_STEPS {
        let steps = significant(last as f64, 10);
        let message = format!("this needs a run of {length}: {steps} steps, over the limit of 1e9");
        return Err(place.error(message).help("shorten it, or lengthen `step`"));
    }
    Ok(())
}

fn warning(window: &Window, faults: &[Fault], clock: Clock) -> Option<Warning> {
    if window.points > 0 {
        return knife_edge(window, faults, clock);
    }
    let at_step = clock.step().map(|step| format!(" at a step of {step}")).unwrap_or_default();
    let message = format!(
        "`{}` holds no point{at_step}, so no signal can change its value; widen the window",
        window.text
    );
    Some(Warning::new("empty-window", message))
}

/// Whether one fault alone can fill such a window hangs on a single point.
fn knife_edge(window: &Window, faults: &[Fault], clock: Clock) -> Option<Warning> {
    let length = clock.ticks(window.to) - clock.ticks(window.from);
    let margin = if clock.step().is_some() { clock.tick_of(1) } else { 0 };
    let as_long = faults.iter().filter_map(|fault| match fault.recovery {
        Recovery::After { duration: Duration::Fixed(lasts), .. } => {
            Some((fault.name.as_str(), lasts))
        }
        _ => None,
    });
    let mut as_long =
        as_long.filter(|(_, lasts)| length > 0 && (clock.ticks(*lasts) - length).abs() <= margin);
    let (first, lasts) = as_long.next()?;
    let names: Vec<_> =
        as_long.filter(|(_, other)| *other == lasts).map(|(name, _)| name).collect();
    let subject = match names[..] {
        [] => format!("fault `{first}` lasts"),
        _ => format!("faults `{first}`, `{}` last", names.join("`, `")),
    };

    let points = clock.point_from(clock.ticks(lasts));
    let (can, end) = if window.points > points { ("cannot", ')') } else { ("can", ']') };
    let number = |seconds| significant(seconds, 12);
    let other = format!(
        "[{},{}{end}",
        number(window.from.0),
        number(window.from.0 + clock.time_of(points).0)
    );
    let lengths = match clock {
        Clock::Stepped(_) => {
            format!("spans {} points and {subject} {points} ({lasts})", window.points)
        }
        Clock::Continuous => format!("spans just what {subject} ({lasts})"),
    };
    let message = format!(
        "`{}` {lengths}, so one arrival alone {can} fill the window. That one point decides the \
         answer, perhaps by orders of magnitude. For the other reading, write the window as \
         `{other}`",
        window.text
    );
    Some(Warning::new("knife-edge", message))
}
