//! What a fault does to its targets, and whether that makes sense for their types.

use super::draws;
use super::parameters::value_for;
use super::tree::Node;
use crate::clock::Clock;
use crate::diagnostic::Diagnostic;
use crate::faults::{Distribution, Effect};
use crate::fmi::{Kind, Variable};
use crate::logic::Expr;
use crate::quantity::{Probability, Seconds};

/// A delay keeps one value for each of its steps.
const MAX_DELAY_STEPS: f64 = 1e6;

/// History is kept for a drawn delay up to this variate, which one draw in 10²¹ exceeds.
const LONGEST_DELAY_VARIATE: f64 = 50.0;

/// The numbers of an effect that are drawn, by their place in it.
pub type Sizes = Vec<(usize, Distribution)>;

/// `targets` is not empty. `expression` binds a formula in which `value` is the healthy signal.
pub fn read(
    node: &Node,
    targets: &[&Variable],
    clock: Clock,
    expression: impl FnOnce(&Node) -> Result<Expr, Diagnostic>,
) -> Result<(Effect, Sizes), Diagnostic> {
    let (name, value) = if node.is_table() { node.choice() } else { (node.text(), node) };
    let mut effect = match name {
        "stuck_at" => Effect::StuckAt(0.0),
        "freeze" => Effect::Freeze,
        "offset" => Effect::Offset(0.0),
        "gain" => Effect::Gain(0.0),
        "drift" => Effect::Drift(0.0),
        "noise" => Effect::Noise(0.0),
        "negate" => Effect::Negate,
        "abs" => Effect::Abs,
        "saturate" => Effect::Saturate(0.0, 0.0),
        "quantize" => Effect::Quantize(0.0),
        "bit_flip" => Effect::BitFlip(0),
        "drop" => Effect::Drop(Probability(0.0)),
        "delay" => Effect::Delay(Seconds(0.0)),
        _ => Effect::Expression(expression(value)?),
    };
    let numbers = if node.is_table() && name != "expression" { value.items() } else { &[] };
    let laws = numbers.iter().map(|number| law(number, &effect, targets));
    let laws: Vec<Distribution> = laws.collect::<Result<_, _>>()?;
    if let [low, high] = &laws[..]
        && low.support()[1] >= high.support()[0]
        && (low.support()[1] > high.support()[0] || !numbers.iter().any(Node::is_table))
    {
        let error = value.place.error("the first of these must be below the second");
        return Err(error.help("write [low, high], and keep draws apart with `within`"));
    }
    for target in targets {
        let kind = target.port.kind;
        if let Some((reason, remedy)) = objection(&effect, &laws, kind) {
            let message =
                format!("`{name}` makes no sense on the {kind} `{}`: {reason}", target.name);
            return Err(value.place.error(message).help(remedy));
        }
    }
    for (place, law) in laws.iter().enumerate() {
        effect.set_number(place, law.at_variate(std::f64::consts::LN_2));
    }
    if let (Effect::Delay(longest), Some(step)) = (&mut effect, clock.step()) {
        let typical;
        (typical, longest.0) = match &laws[0] {
            law @ Distribution::Choice(_) => (law.support()[1], law.support()[1]),
            law => (law.at_variate(1.0), law.at_variate(LONGEST_DELAY_VARIATE)),
        };
        if typical / step.0 > MAX_DELAY_STEPS {
            let message = format!(
                "a delay of {} is over the limit of {MAX_DELAY_STEPS} steps",
                Seconds(typical)
            );
            return Err(value.place.error(message).help("shorten it, or lengthen `step`"));
        }
    }
    let sizes = laws.into_iter().enumerate().filter(|(place, _)| numbers[*place].is_table());
    Ok((effect, sizes.collect()))
}

/// One number of `effect`. One that is not drawn is certain.
fn law(node: &Node, effect: &Effect, targets: &[&Variable]) -> Result<Distribution, Diagnostic> {
    let fixed = |node: &Node| match effect {
        Effect::StuckAt(_) => common_value(node, targets),
        Effect::Delay(_) => Ok(node.time().0),
        _ => Ok(node.number()),
    };
    if !node.is_table() {
        return fixed(node).map(Distribution::certain);
    }
    let allowed = match effect {
        Effect::Delay(_) => return draws::time(node),
        Effect::Noise(_) | Effect::Quantize(_) => [0.0, f64::INFINITY],
        Effect::Drop(_) => [0.0, 1.0],
        Effect::BitFlip(_) => [0.0, 63.0],
        _ => [f64::NEG_INFINITY, f64::INFINITY],
    };
    let law = draws::read(node, Node::number, &fixed)?;
    draws::confine(node, &law, allowed)?;
    Ok(law)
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
fn objection(effect: &Effect, laws: &[Distribution], kind: Kind) -> Option<(&'static str, String)> {
    use Effect::{Abs, BitFlip, Drift, Gain, Negate, Noise, Offset, Quantize, Saturate, StuckAt};
    let is_arithmetic = matches!(
        effect,
        Offset(_) | Gain(_) | Drift(_) | Noise(_) | Abs | Saturate(..) | Quantize(_)
    );
    // A continuous draw is rounded with the result, as noise is.
    let has_fraction = laws.iter().any(|law| match law {
        Distribution::Choice(options) => options.iter().any(|option| option.0.fract().abs() > 0.0),
        _ => false,
    });
    Some(match (effect, kind) {
        (BitFlip(_), _) if laws[0].support()[1].round() >= f64::from(width(kind)) => {
            ("it has no such bit", format!("its highest bit is {}", width(kind) - 1))
        }
        (StuckAt(_), Kind::Boolean | Kind::Enumeration)
            if !matches!(laws[0], Distribution::Choice(_)) =>
        {
            ("it has no values in between", "draw it with a `choice`".into())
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
        (Offset(_) | Quantize(_) | Saturate(..), _) if has_fraction && !kind.is_float() => {
            ("it would be rounded", "use whole numbers".into())
        }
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
