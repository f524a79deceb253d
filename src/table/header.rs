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

/// As [`split_unit`], and also for `time_ms`, `time in ms`, `time {ms}`, `elapsedMs` and a bare `ms`;
/// and for `Time_ms_` and `Time..ms.`, which MATLAB and R make of `Time (ms)`.
pub(super) fn split_time_unit(heading: &str) -> Option<(&str, &str)> {
    split_unit(heading).or_else(|| {
        let is_mark = |c: char| !c.is_alphanumeric();
        let text = heading.trim_end_matches(is_mark);
        let joined = text.split_at_checked(4).filter(|it| it.0.eq_ignore_ascii_case("time"));
        let last_word = text.rfind(char::is_uppercase).map(|at| text.split_at(at));
        let splits = [text.rsplit_once(is_mark), joined, Some(("", text)), last_word];
        let (name, unit) = splits.into_iter().flatten().find(|it| time_unit(it.1).is_some())?;
        let is_set_off = text[name.len()..].starts_with(['_', '/', ' ']);
        let name = name.trim_end_matches(is_mark);
        // In `h`, `tank.h` and `levelMin` it is more often a height or a least value.
        let is_doubtful = unit.len() == 1 || unit.eq_ignore_ascii_case("min");
        let is_unit = !is_doubtful || is_set_off || (speaks_of_time(name) && text != "timed");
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

/// The column named `time`, or else `t`. A capital `T` is more often a temperature, and `t_min` beside
/// `t` a least value.
pub(super) fn time_column(headings: &[String]) -> Option<usize> {
    let named = |is_it: fn(&str) -> bool| {
        [split_unit, split_time_unit].into_iter().find_map(|split| {
            headings.iter().position(|text| is_it(split(text).map_or(text, |(name, _)| name)))
        })
    };
    named(|name| name.eq_ignore_ascii_case("time")).or_else(|| named(|name| name == "t"))
}
