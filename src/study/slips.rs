//! Why a line is not TOML, where a word processor or a national keyboard is the cause.

use crate::diagnostic::Place;

/// The cause and the remedy, if the line of `place` shows such a slip outside its texts.
pub fn typing_slip(place: &Place) -> Option<(String, &'static str)> {
    let text = &place.source.text;
    let start = text.get(..place.span.start)?.rfind('\n').map_or(0, |end| end + 1);
    let line = outside_quotes(text[start..].lines().next()?);
    let foreign = line.chars().find_map(|character| {
        let (what, remedy) = match character {
            '“' | '”' | '„' | '‘' | '’' | '‚' | '«' | '»' | '″' | '´' => (
                "a curly quote",
                r#"type straight quotes, as in "10 ms", in an editor for plain text"#,
            ),
            '−' | '–' | '—' => ("a dash, not a minus sign", "type `-`"),
            '×' | '·' => ("no part of a number", "write 2e-3 for 2×10⁻³"),
            '%' => ("no part of a number", "write a share as a fraction, such as 0.99"),
            '\u{A0}' | '\u{2007}' | '\u{2009}' | '\u{200B}' | '\u{202F}' | '\u{3000}' => {
                let code = u32::from(character);
                return Some((
                    format!("this line has a special space, U+{code:04X}"),
                    "type plain spaces",
                ));
            }
            _ => return None,
        };
        Some((format!("`{character}` is {what}"), remedy))
    });
    foreign.or_else(|| {
        let number = with_comma(&line)?;
        let remedy = "write a number with a point for decimals and no separators, as 0.02 or 1000";
        Some((format!("the number `{number}` has a comma in it"), remedy))
    })
}

/// The line without its comment and its texts in straight quotes.
fn outside_quotes(line: &str) -> String {
    let (mut kept, mut quote) = (String::new(), None);
    for character in line.chars() {
        match (quote, character) {
            (None, '#') => break,
            (None, '"' | '\'') => quote = Some((character, kept.len())),
            (Some((open, from)), _) if open == character => {
                kept.truncate(from);
                quote = None;
            }
            _ => kept.push(character),
        }
    }
    kept
}

/// A number with a comma, right after `=`, where it cannot be a list.
fn with_comma(line: &str) -> Option<&str> {
    line.split('=').skip(1).find_map(|value| {
        let value = value.trim_start();
        let rest = value.trim_start_matches(|c: char| c.is_ascii_digit() || "+-.,eE".contains(c));
        let number = value[..value.len() - rest.len()].trim_end_matches(['e', 'E', ',']);
        number.contains(',').then_some(number)
    })
}
