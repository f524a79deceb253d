//! The one kind of draw that serves parameters, `[random]`, effects, durations and onset times.

use super::tree::{Node, ascending};
use crate::diagnostic::Diagnostic;
use crate::faults::Distribution;
use crate::quantity::significant;

const LAWS: [&str; 6] = ["uniform", "normal", "exponential", "lognormal", "weibull", "choice"];

/// A draw of a time, in seconds.
pub fn time(table: &Node) -> Result<Distribution, Diagnostic> {
    let law = read(table, |node| node.time().0, &|option| Ok(option.time().0))?;
    confine(table, &law, [0.0, f64::INFINITY])?;
    Ok(law)
}

/// `amount` reads the numbers of a law, and `option` each value of a `choice`.
pub fn read(
    table: &Node,
    amount: fn(&Node) -> f64,
    option: &dyn Fn(&Node) -> Result<f64, Diagnostic>,
) -> Result<Distribution, Diagnostic> {
    let Some((name, node)) = table.entries().find(|(name, _)| LAWS.contains(name)) else {
        let help = format!("give one of `{}`", LAWS.join("`, `"));
        return Err(table.place.error("this draw has no law").help(help));
    };
    let within = table.get("within");
    let bounds = within.map(|ends| ascending(ends, amount)).transpose()?;
    let both = |first, second| {
        node.get(first).zip(node.get(second)).map(|(a, b)| (amount(a), b.number())).ok_or_else(
            || {
                let error =
                    node.place.error(format!("`{name}` needs a `{first}` and a `{second}`"));
                error.help(format!("as in `{name} = {{ {first} = 1, {second} = 2 }}`"))
            },
        )
    };
    if let Some(weights) = table.get("weights").filter(|_| name != "choice") {
        let error = weights.key.error(format!("`{name}` takes no `weights`"));
        return Err(error.help("they go with a `choice`"));
    }
    let law = match name {
        "uniform" => ascending(node, amount).map(|[low, high]| Distribution::Uniform(low, high))?,
        "normal" => {
            let [mean, sigma] = node.pair().each_ref().map(amount);
            Distribution::Normal { mean, sigma }
        }
        "exponential" => Distribution::Exponential { mean: amount(node) },
        "lognormal" => both("median", "sigma")
            .map(|(median, sigma)| Distribution::Lognormal { median, sigma })?,
        "weibull" => {
            both("scale", "shape").map(|(scale, shape)| Distribution::Weibull { scale, shape })?
        }
        _ => {
            let values = node.items().iter().map(option).collect::<Result<Vec<_>, _>>()?;
            let options = values.into_iter().zip(weights(table, node)?);
            let is_inside = |value| bounds.is_none_or(|[low, high]| (low..=high).contains(&value));
            let law = Distribution::choice(options.filter(|option| is_inside(option.0)));
            return law.ok_or_else(|| leaves_nothing(within.unwrap_or(node)));
        }
    };
    match within.zip(bounds) {
        Some((node, [low, high])) => law.within(low, high).ok_or_else(|| leaves_nothing(node)),
        None => Ok(law),
    }
}

/// One for each of the `options` of `table`. At least one is above 0.
pub fn weights(table: &Node, options: &Node) -> Result<Vec<f64>, Diagnostic> {
    let count = options.items().len();
    if count == 0 {
        return Err(options.place.error("there is nothing to choose from").help("list the values"));
    }
    let Some(node) = table.get("weights") else { return Ok(vec![1.0; count]) };
    let weights: Vec<f64> = node.items().iter().map(Node::number).collect();
    if weights.len() != count {
        let message = format!("`choice` has {count} values, and `weights` has {}", weights.len());
        return Err(node.place.error(message).help("give one weight for each value"));
    }
    if weights.iter().all(|&weight| weight == 0.0) {
        return Err(node.place.error("every weight is 0").help("give at least one above 0"));
    }
    Ok(weights)
}

fn leaves_nothing(within: &Node) -> Diagnostic {
    let error = within.place.error("the draw never falls within these bounds");
    error.help("widen them, or change its law")
}

/// Refuses a law that can draw a value outside `allowed`.
pub fn confine(table: &Node, law: &Distribution, allowed: [f64; 2]) -> Result<(), Diagnostic> {
    let ([least, most], [low, high]) = (law.support(), allowed.map(|end| significant(end, 9)));
    let beyond = match () {
        () if least < allowed[0] => format!("below {low}"),
        () if most > allowed[1] => format!("above {high}"),
        () => return Ok(()),
    };
    let error = table.place.error(format!("this can draw a value {beyond}, which is not allowed"));
    Err(error.help(format!("add `within = [{low}, {high}]`, or change its law")))
}
