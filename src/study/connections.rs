//! An entry of `[connections]`: the output that an input follows, and how its values are converted.

use super::parameters::value_for;
use super::signals::{Found, PortRole, Signals, start_value};
use super::tree::{Node, spelling, toml_string};
use crate::diagnostic::Diagnostic;
use crate::fmi::{Conversion, Kind, array_name};
use crate::sim::Feed;
use crate::warning::{Warning, WarningCode};

/// Whether an input of the kind `to` can follow an output of the kind `from`.
pub fn can_wire(from: Kind, to: Kind) -> bool {
    to.is_float() || !from.is_float()
}

pub fn read(
    signals: &mut Signals,
    input: Found,
    node: &Node,
    warnings: &mut Vec<Warning>,
) -> Result<Feed, Diagnostic> {
    let source = if node.is_table() { node.get("from") } else { Some(node) }.ok_or_else(|| {
        node.place.error("this connection has no `from`").help(r#"add `from = "fmu.output"`"#)
    })?;
    let output = signals.port(source.text(), &source.place, PortRole::Output)?;
    signals.keep(output, false);
    let (from, to) = (signals.name(output), signals.name(input));
    let (from_kind, to_kind) = (output.variable.port.kind, input.variable.port.kind);
    if !can_wire(from_kind, to_kind) {
        let message = format!("the {from_kind} `{from}` cannot feed the {to_kind} `{to}`");
        let help = "its values would be rounded: export the two ports with the same type";
        return Err(source.place.error(message).help(help));
    }
    let number = |key, default| match node.get(key) {
        Some(own) if own.is_list() => Err(own
            .place
            .error(format!("`{to}` is no array, so it has one `{key}`"))
            .help("give one number")),
        Some(own) if !to_kind.is_float() && own.number().fract() != 0.0 => {
            let error = own
                .place
                .error(format!("with this `{key}`, the {to_kind} `{to}` would be rounded"));
            Err(error.help("use a whole number"))
        }
        own => Ok(own.map_or(default, Node::number)),
    };
    let conversion = Conversion { factor: number("factor", 1.0)?, offset: number("offset", 0.0)? };
    if node.get("factor").or(node.get("offset")).is_none() {
        let warning = units_warning(signals, output, input, node);
        warnings.extend(warning.filter(|warning| warnings.last() != Some(warning)));
    }
    let start = node.get("start").map(|start| value_for(start, input.variable)).transpose()?;
    Ok(Feed::Wire {
        from: signals.slot(output),
        start: start.unwrap_or(start_value(input.variable)),
        has_own_start: start.is_some(),
        conversion: Some(conversion).filter(|own| *own != Conversion::NONE),
    })
}

fn units_warning(signals: &Signals, output: Found, input: Found, node: &Node) -> Option<Warning> {
    let (given, wanted) = (output.variable.unit.as_ref()?, input.variable.unit.as_ref()?);
    let conversion = signals
        .unit_of(output)
        .zip(signals.unit_of(input))
        .map(|(from, to)| from.conversion_to(to));
    if given == wanted || conversion == Some(Some(Conversion::NONE)) {
        return None;
    }
    // The elements of a whole array get one warning between them.
    let is_whole = !spelling(&node.key).contains('[');
    let [from, to] = [output, input].map(|port| signals.name(port));
    let [from, to] = [&from, &to].map(|name| array_name(name).filter(|_| is_whole).unwrap_or(name));
    let remedy = match conversion {
        Some(Some(conversion)) => {
            let line = format!(
                "{} = {{ from = {}{} }}",
                toml_string(to),
                toml_string(from),
                conversion.keys()
            );
            format!("to convert them, write `{line}`")
        }
        Some(None) => "the two measure different things, so check the connection".into(),
        None => "give the connection a `factor` if they need one".into(),
    };
    let message = format!(
        "`{from}` is in {given} and `{to}` in {wanted}, but values pass unconverted; {remedy}"
    );
    Some(Warning::new(WarningCode::Units, message))
}
