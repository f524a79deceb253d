//! The items of enumerations as values in an expression.

use super::signals::Signals;
use crate::diagnostic::Diagnostic;
use crate::fmi::Variable;
use crate::logic::NameUse;

/// The value of the item that `used` names, unless it names a variable or cannot be an item.
pub fn value(signals: &Signals, used: &NameUse) -> Option<Result<f64, Diagnostic>> {
    let name = used.name;
    if !signals.candidates(name).is_empty() {
        return None;
    }
    let only = |name| match signals.candidates(name)[..] {
        [found] => Some(found.variable),
        _ => None,
    };
    if let Some(value) = name.rsplit_once('.').and_then(|(of, item)| item_of(only(of)?, item)) {
        return Some(Ok(value));
    }
    match used.compared_with.and_then(only) {
        Some(other) if !other.items.is_empty() => Some(item_of(other, name).ok_or_else(|| {
            let message = format!("`{name}` is neither a signal nor an item of `{}`", other.name);
            Diagnostic::new(message).suggest(name, other.items.iter().map(|(item, _)| item))
        })),
        Some(other) if other.port.kind.is_float() => None,
        _ => {
            let mut all = signals.all().filter_map(|it| Some((it, item_of(it.variable, name)?)));
            let (first, value) = all.next()?;
            Some(all.find(|(_, other)| *other != value).map_or(Ok(value), |(other, _)| {
                let (one, other) = (signals.name(first), signals.name(other));
                let message = format!("`{name}` has one value in `{one}` and another in `{other}`");
                Err(Diagnostic::new(message)
                    .help(format!("write `{one}.{name}` or `{other}.{name}`")))
            }))
        }
    }
}

fn item_of(variable: &Variable, name: &str) -> Option<f64> {
    variable.items.iter().find(|(item, _)| item == name).map(|(_, value)| *value as f64)
}
