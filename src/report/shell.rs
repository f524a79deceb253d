//! Commands that a user can paste into a POSIX shell, or on Windows into PowerShell, whatever the names in them.

use std::path::{MAIN_SEPARATOR, Path};

use super::words::printable;

/// `rarefault` with these arguments.
pub fn command(arguments: impl IntoIterator<Item = String>) -> String {
    let quote = if cfg!(windows) { for_powershell } else { for_posix };
    arguments.into_iter().fold("rarefault".into(), |line, word| line + " " + &quote(&word))
}

/// The arguments that give `flag` a value, even one that looks like a flag.
pub fn option(flag: &str, value: &str) -> Vec<String> {
    if value.starts_with('-') {
        vec![format!("{flag}={value}")]
    } else {
        vec![flag.into(), value.into()]
    }
}

/// An argument that cannot be taken for a flag. Windows takes `/` too, but not in a verbatim path.
pub fn path(path: &Path) -> String {
    let text = path.display().to_string();
    let text = if text.starts_with(r"\\?\") { text } else { text.replace(MAIN_SEPARATOR, "/") };
    if text.starts_with('-') { format!("./{text}") } else { text }
}

fn for_posix(word: &str) -> String {
    let is_plain = |c: char| c.is_ascii_alphanumeric() || "_-./:,=@+".contains(c);
    if !word.is_empty() && !word.starts_with('=') && word.chars().all(is_plain) {
        word.into()
    } else if printable(word) == word {
        format!("'{}'", word.replace('\'', r"'\''"))
    } else {
        format!("$'{}'", word.as_bytes().escape_ascii())
    }
}

/// PowerShell takes curly quotes for straight ones, a comma for a list, and `-a.b` for two words.
fn for_powershell(word: &str) -> String {
    let is_plain = |c: char| c.is_ascii_alphanumeric() || r"_-./\:=+".contains(c);
    let is_short_flag = word.starts_with('-') && !word.starts_with("--") && word.len() > 2;
    if !word.is_empty() && !is_short_flag && word != "--" && word.chars().all(is_plain) {
        word.into()
    } else if printable(word) == word {
        let doubled =
            word.chars().flat_map(|c| std::iter::repeat_n(c, 1 + usize::from("'‘’‚‛".contains(c))));
        format!("'{}'", String::from_iter(doubled))
    } else {
        let coded = word.encode_utf16().map(|unit| format!("$([char]{unit})"));
        format!("\"{}\"", String::from_iter(coded))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn words_are_quoted_by_the_rules_of_powershell() {
        for (word, quoted) in [
            (r"C:\out\a.json", r"C:\out\a.json"),
            (r"C:\My models\é.toml", r"'C:\My models\é.toml'"),
            ("x=[1,2]", "'x=[1,2]'"),
            ("it's ’$a", "'it''s ’’$a'"),
            ("-j1.5", "'-j1.5'"),
            ("\u{1b}", "\"$([char]27)\""),
        ] {
            assert_eq!(for_powershell(word), quoted);
        }
    }
}
