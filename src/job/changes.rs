//! What differs between two versions of a design: its keys, and the contents of its files.

use indexmap::IndexMap;
use serde_json::Value;

use crate::report::Difference;
use crate::report::csv::Exact;
use crate::study::UsedFile;

/// A design as a study of its own, and the files that it reads.
pub type DesignVersion<'a> = (&'a Value, &'a [UsedFile]);

/// The files come first.
pub fn between(before: DesignVersion, now: DesignVersion) -> Vec<Difference> {
    let (before, now) = (facts(before), facts(now));
    let keys = now.keys().chain(before.keys().filter(|key| !now.contains_key(*key)));
    let difference = |fact @ (is_file, key): &(bool, String)| Difference {
        key: key.clone(),
        is_file: *is_file,
        before: before.get(fact).cloned(),
        now: now.get(fact).cloned(),
    };
    keys.map(difference).filter(|difference| difference.before != difference.now).collect()
}

/// By whether it is a file's hash, and by dotted key.
type Facts = IndexMap<(bool, String), String>;

fn facts((resolved, files): DesignVersion) -> Facts {
    let mut facts =
        files.iter().map(|used| ((true, used.key.clone()), used.sha256.clone())).collect();
    flatten("", resolved, &mut facts);
    // A baseline is made with this key, and a job that has one needs none.
    facts.shift_remove(&(false, "analysis.regression_factor".into()));
    facts
}

fn flatten(key: &str, value: &Value, facts: &mut Facts) {
    let text = match value {
        Value::Object(table) => {
            let dot = if key.is_empty() { "" } else { "." };
            return table
                .iter()
                .for_each(|(name, value)| flatten(&format!("{key}{dot}{name}"), value, facts));
        }
        Value::String(text) => text.clone(),
        // A tool that rewrites JSON may turn 1.0 into 1.
        Value::Number(number) if number.is_f64() => {
            Exact(number.as_f64().unwrap_or_default()).to_string()
        }
        _ => value.to_string(),
    };
    facts.insert((false, key.into()), text);
}
