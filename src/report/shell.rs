//! Commands that a user can paste into a shell, whatever the names in them.

use std::path::Path;

use super::words::printable;

/// `rarefault` with these arguments.
pub fn command(arguments: impl IntoIterator<Item = String>) -> String {
    arguments.into_iter().fold("rarefault".into(), |line, word| line + " " + &quoted(&word))
}

/// The arguments that give `flag` a value, even one that looks like a flag.
pub fn option(flag: &str, value: &str) -> Vec<String> {
    if value.starts_with('-') {
        vec![format!("{flag}={value}")]
    } else {
        vec![flag.into(), value.into()]
    }
}

/// An argument that cannot be taken for a flag.
pub fn path(path: &Path) -> String {
    let text = path.display().to_string();
    if text.starts_with('-') { format!("./{text}") } else { text }
}

fn quoted(word: &str) -> String {
    let is_plain = |c: char| c.is_ascii_alphanumeric() || "_-./:,=@+".contains(c);
    if !word.is_empty() && !word.starts_with('=') && word.chars().all(is_plain) {
        word.into()
    } else if printable(word) == word {
        format!("'{}'", word.replace('\'', r"'\''"))
    } else {
        format!("$'{}'", word.as_bytes().escape_ascii())
    }
}
