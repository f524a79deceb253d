//! What can be said before any run of a design that is valid, but may not ask what was meant.

use super::design::Property;
use crate::clock::Clock;
use crate::faults::{Arrival, Duration, Fault, Recovery};
use crate::logic::{self, Expr, Window};
use crate::quantity::significant;
use crate::sim::{Model, Origin};
use crate::warning::{Warning, WarningCode};

pub fn of_property(property: &Property, formula: &Expr, model: &Model) -> Vec<Warning> {
    let windows = formula.windows(model.clock);
    let of_windows =
        windows.iter().filter_map(|window| of_window(window, &model.faults, model.clock));
    let read_once =
        formula.slot_read_once().map(|slot| logic::read_once_warning(&model.signals[slot].name));
    let falsified = formula.slots().into_iter().filter_map(|slot| falsified_output(slot, model));
    let mut warnings = Vec::new();
    for warning in of_windows.chain(read_once).chain(falsified).chain(lax_limit(property)) {
        if !warnings.contains(&warning) {
            warnings.push(warning);
        }
    }
    warnings
}

/// Scheduled faults that come only after every formula is decided.
pub fn of_schedules(model: &Model) -> impl Iterator<Item = Warning> {
    let clock = model.clock;
    let last = model.last_point();
    model.faults.iter().filter_map(move |fault| {
        let Arrival::At(times) = &fault.arrival else { return None };
        let (first, last) = times.first().zip(last)?;
        (clock.ticks(*first) > clock.tick_of(last)).then(|| {
            let (name, end) = (&fault.name, clock.time_of(last));
            let message = format!(
                "fault `{name}` first comes at {first}, but no formula looks beyond {end}, so it \
                 plays no part in any result; bring it forward, or lengthen the formula"
            );
            Warning::new(WarningCode::LateFault, message)
        })
    })
}

fn falsified_output(slot: usize, model: &Model) -> Option<Warning> {
    let signal =
        Some(&model.signals[slot]).filter(|it| matches!(it.origin, Origin::Read { .. }))?;
    let fault = model.faults.iter().find(|fault| fault.targets.contains(&slot))?;
    let message = format!(
        "the formula sees `{}` as fault `{}` alters it, and not its true value, which can hide a \
         violation; for a sensor's fault, make the input that reads this output the `target`",
        signal.name, fault.name
    );
    Some(Warning::new(WarningCode::FaultedOutput, message))
}

fn lax_limit(property: &Property) -> Option<Warning> {
    let limit = property.max_failure.filter(|limit| limit.0 > 0.5)?;
    let message = format!(
        "the property passes even if it is violated with probability {limit}; `threshold` is how \
         likely it must hold, as 0.99, and `max_failure` how likely it may fail, as 1e-6"
    );
    Some(Warning::new(WarningCode::LaxThreshold, message))
}

fn of_window(window: &Window, faults: &[Fault], clock: Clock) -> Option<Warning> {
    if window.points > 0 {
        return knife_edge(window, faults, clock);
    }
    let at_step = clock.step().map(|step| format!(" at a step of {step}")).unwrap_or_default();
    let message = format!(
        "`{}` holds no point{at_step}, so no signal can change its value; widen the window",
        window.text
    );
    Some(Warning::new(WarningCode::EmptyWindow, message))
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
    Some(Warning::new(WarningCode::KnifeEdge, message))
}
