//! What the lines around the numbers say of the time.

use super::header::{speaks_of_time, split_time_unit, time_column, time_unit};
use super::layout::Layout;
use super::number::is_number;
use crate::diagnostic::Diagnostic;

/// The first column serves as the time only if no other has a better claim, as it may be a counter.
pub fn refuse_rival_times(layout: &Layout, file: &str) -> Result<(), Diagnostic> {
    let (headings, line) = (&layout.headings, layout.last_line);
    let first = headings.get(layout.time).filter(|first| !speaks_of_time(first));
    match first.zip(headings.iter().find(|heading| speaks_of_time(heading))) {
        Some((first, other)) if time_column(headings).is_none() => {
            let message = format!("{file}, line {line}: `{first}` or `{other}` could be the time");
            Err(Diagnostic::new(message).help("head the right one `time`, or, say, `time [ms]`"))
        }
        _ => Ok(()),
    }
}

/// The unit that the heading of the time or a row of units gives.
pub fn unit_of_time(layout: &Layout, file: &str) -> Result<Option<String>, Diagnostic> {
    let error = |fault| Diagnostic::new(format!("{file}, line {}: {fault}", layout.last_line));
    let heading = layout.headings.get(layout.time).map_or("", String::as_str);
    if heading.is_empty() {
        return Err(error("the first column has no heading, and none is headed `time`".into())
            .help("head the column of times `time`"));
    }
    let written = [split_time_unit(heading).map(|(_, unit)| unit), layout.time_unit.as_deref()];
    let written = written.into_iter().flatten().filter(|unit| unit.contains(char::is_alphanumeric));
    let known = |unit| {
        time_unit(unit).ok_or_else(|| {
            error(format!("`{unit}`, given for column `{heading}`, is not a unit of time"))
                .help("use ns, us, ms, s, min, h or d, in a column headed `time`")
        })
    };
    match &written.map(known).collect::<Result<Vec<_>, _>>()?[..] {
        [one, other] if one != other => {
            Err(error(format!("the time is in {one} by its heading, but in {other} by this row"))
                .help("give it one unit"))
        }
        [] => {
            let mut remarks = layout.remarks.iter().map(|(line, text)| (*line, text.as_str()));
            remarks
                .try_for_each(|remark| refuse_unit_in_remark(layout, file, remark))
                .map(|()| None)
        }
        [unit, ..] => Ok(Some(unit.clone())),
    }
}

/// A remark such as `# times are in ms` is too loose to act on, and too plain to pass over.
pub fn refuse_unit_in_remark(
    layout: &Layout,
    file: &str,
    (line, remark): (u64, &str),
) -> Result<(), Diagnostic> {
    let heading = &layout.headings[layout.time];
    let lowercase = remark.to_lowercase();
    // `/` and `^` stay within a word, so that `km/h` is not taken for hours.
    let is_break = |c: char| !c.is_alphanumeric() && !"/^.".contains(c);
    let words = lowercase.split(is_break).map(|word| word.trim_matches('.'));
    let words = Vec::from_iter(words.filter(|word| !word.is_empty()));
    let is_about_time = words.len() == 1
        || words.iter().any(|word| {
            speaks_of_time(word) || word.starts_with("unit") || *word == heading.to_lowercase()
        });
    let stated = words.iter().enumerate().find_map(|(at, word)| {
        // In `sample time: 10 ms` it is the unit of that number.
        let has_amount = at > 0 && is_number(words[at - 1]);
        let of_time = split_time_unit(word).filter(|it| it.0 == "t" || speaks_of_time(it.0));
        time_unit(of_time.map_or(word, |(_, unit)| unit)).filter(|_| !has_amount && *word != "d")
    });
    if let Some(unit) = stated.filter(|unit| is_about_time && unit != "s") {
        let message = format!("{file}, line {line}: this may say that the times are in {unit}");
        let help = format!("head the column `{heading} [{unit}]`, or else `{heading} [s]`");
        return Err(Diagnostic::new(message).help(help));
    }
    Ok(())
}
