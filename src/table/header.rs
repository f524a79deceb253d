//! What the heading of a column says: a name, perhaps a unit, and whether it is the time.

use std::borrow::Cow;

use crate::quantity::time_symbol;

/// `cell` for writing, such that a spreadsheet shows it as text and does not run it as a formula.
pub fn guard(cell: &str) -> Cow<'_, str> {
    if needs_guard(cell) { format!("'{cell}").into() } else { cell.into() }
}

/// Apostrophes that a text has of its own are looked past, so that a guard can always be undone.
fn needs_guard(cell: &str) -> bool {
    cell.trim_start_matches(['\'', ' ']).starts_with(['=', '+', '-', '@', '\t', '\r', '\n'])
}

pub(super) fn unguard(cell: &str) -> &str {
    cell.strip_prefix('\'').filter(|rest| needs_guard(rest)).unwrap_or(cell)
}

/// Splits `speed [m/s]` or `speed (m/s)` into name and unit. An index, as in `x[1]`, is no unit.
pub(super) fn split_unit(heading: &str) -> Option<(&str, &str)> {
    let within = |open, close| heading.strip_suffix(close)?.rsplit_once(open);
    let (name, unit) = within('[', ']').or_else(|| within('(', ')'))?;
    let is_index = !name.ends_with(' ') && unit.chars().all(|c| c.is_ascii_digit() || c == ',');
    (!is_index).then(|| (name.trim_end(), unit.trim()))
}

/// As [`split_unit`], and also for `time_ms`, `time/ms`, `time in ms`, `TimeMs` and a bare `ms`.
pub(super) fn split_time_unit(heading: &str) -> Option<(&str, &str)> {
    split_unit(heading).or_else(|| {
        let joined = heading.split_at_checked(4).filter(|it| it.0.eq_ignore_ascii_case("time"));
        let (name, unit) = heading.rsplit_once(['_', '/', ' ']).or(joined).unwrap_or(("", heading));
        let name = name.trim_end_matches([' ', '/', ',']);
        // A lone `s` or `h` is more often a distance or a height.
        let is_unit = time_unit(unit).is_some() && heading.len() > 1 && heading != "min";
        is_unit.then(|| (name.strip_suffix(" in").unwrap_or(name), unit))
    })
}

/// The symbol of the unit of time that `text` names.
pub(super) fn time_unit(text: &str) -> Option<String> {
    let text = text.trim_matches(['[', ']', '(', ')', ' ']).to_lowercase();
    match text.as_str() {
        "milli" | "millis" => Some("ms".into()),
        "micro" | "micros" => Some("us".into()),
        // In a table it is nearly always a signal.
        "y" => None,
        word => time_symbol(word).map(String::from),
    }
}

/// Whether a heading such as `Elapsed time` or `timestamp` may well be that of the time.
pub(super) fn speaks_of_time(heading: &str) -> bool {
    heading.to_lowercase().contains("time")
}

/// The column named `time`, or else `t`. A capital `T` is more often a temperature.
pub(super) fn time_column(headings: &[String]) -> Option<usize> {
    let names = || {
        headings.iter().map(|text| split_time_unit(text).map_or(text.as_str(), |(name, _)| name))
    };
    names()
        .position(|name| name.eq_ignore_ascii_case("time"))
        .or_else(|| names().position(|name| name == "t"))
}
