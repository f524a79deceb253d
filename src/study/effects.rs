//! What a fault does to its targets, and whether that makes sense for their types.

use super::parameters::{ascending, value_for};
use super::tree::Node;
use crate::clock::Clock;
use crate::diagnostic::Diagnostic;
use crate::faults::Effect;
use crate::fmi::{Kind, Variable};
use crate::logic::Expr;
use crate::quantity::Probability;

/// A delay keeps one value for each of its steps.
const MAX_DELAY_STEPS: f64 = 1e6;

/// `targets` is not empty. `expression` binds a formula in which `value` is the healthy signal.
pub fn read(
    node: &Node,
    targets: &[&Variable],
    clock: Clock,
    expression: impl FnOnce(&Node) -> Result<Expr, Diagnostic>,
) -> Result<Effect, Diagnostic> {
    let (name, value) = if node.is_table() { node.choice() } else { (node.text(), node) };
    let effect = match name {
        "stuck_at" => Effect::StuckAt(common_value(value, targets)?),
        "freeze" => Effect::Freeze,
        "offset" => Effect::Offset(value.number()),
        "gain" => Effect::Gain(value.number()),
        "drift" => Effect::Drift(value.number()),
        "noise" => Effect::Noise(value.number()),
        "negate" => Effect::Negate,
        "abs" => Effect::Abs,
        "saturate" => ascending(value, Node::number).map(|[lo, hi]| Effect::Saturate(lo, hi))?,
        "quantize" => Effect::Quantize(value.number()),
        "bit_flip" => Effect::BitFlip(value.whole()),
        "drop" => Effect::Drop(Probability(value.number())),
        "delay" if value.is_table() => Effect::RandomDelay(value.choice().1.time()),
        "delay" => Effect::Delay(value.time()),
        _ => Effect::Expression(expression(value)?),
    };
    if let (Effect::Delay(delay) | Effect::RandomDelay(delay), Some(step)) = (&effect, clock.step())
        && delay.0 / step.0 > MAX_DELAY_STEPS
    {
        let message = format!("a delay of {delay} is over the limit of {MAX_DELAY_STEPS} steps");
        return Err(value.place.error(message).help("shorten it, or lengthen `step`"));
    }
    for target in targets {
        let kind = target.port.kind;
        if let Some((reason, remedy)) = objection(&effect, kind) {
            let message =
                format!("`{name}` makes no sense on the {kind} `{}`: {reason}", target.name);
            return Err(value.place.error(message).help(remedy));
        }
    }
    Ok(effect)
}

fn common_value(node: &Node, targets: &[&Variable]) -> Result<f64, Diagnostic> {
    let first = value_for(node, targets[0])?;
    for target in &targets[1..] {
        if value_for(node, target)?.to_bits() != first.to_bits() {
            let error = node.place.error("this item has different values in the targets");
            return Err(error.help("give the number itself"));
        }
    }
    Ok(first)
}

/// Why `effect` cannot act on a value of this kind, and what to do.
fn objection(effect: &Effect, kind: Kind) -> Option<(&'static str, String)> {
    use Effect::{Abs, BitFlip, Drift, Gain, Negate, Noise, Offset, Quantize, Saturate};
    let is_arithmetic = matches!(
        effect,
        Offset(_) | Gain(_) | Drift(_) | Noise(_) | Abs | Saturate(..) | Quantize(_)
    );
    let has_fraction = |number: &f64| !kind.is_float() && number.fract().abs() > 0.0;
    let whole_numbers = || ("it would be rounded", "use whole numbers".into());
    Some(match (effect, kind) {
        (BitFlip(bit), _) if *bit >= width(kind) => {
            ("it has no such bit", format!("its highest bit is {}", width(kind) - 1))
        }
        (_, Kind::Boolean) if is_arithmetic => {
            ("it is only ever true or false", "use stuck_at, negate, freeze, drop or delay".into())
        }
        (_, Kind::Enumeration) if is_arithmetic || matches!(effect, Negate) => {
            ("its items are not amounts", "use stuck_at, freeze, drop, delay or expression".into())
        }
        (Negate | Abs, Kind::UInt8 | Kind::UInt16 | Kind::UInt32 | Kind::UInt64) => {
            ("it has no sign", "use another effect, such as bit_flip".into())
        }
        (Offset(number) | Quantize(number), _) if has_fraction(number) => whole_numbers(),
        (Saturate(low, high), _) if has_fraction(low) || has_fraction(high) => whole_numbers(),
        _ => return None,
    })
}

fn width(kind: Kind) -> u32 {
    match kind {
        Kind::Boolean => 1,
        Kind::Int8 | Kind::UInt8 => 8,
        Kind::Int16 | Kind::UInt16 => 16,
        Kind::Float32 | Kind::Int32 | Kind::UInt32 | Kind::Enumeration => 32,
        _ => 64,
    }
}
