//! What names a series of runs in a checkpoint, from one release to the next.
//!
//! It is a digest of the series' fields by name, without those that are `None`, false or empty. So a
//! field can be added anywhere in [`Model`] or `Task`, if such a value means "as before".

use std::collections::BTreeMap;

use ciborium::Value;
use serde::Serialize;

use super::format1;
use crate::pool::keys::{ContentKey, horizon, key_of};
use crate::sim::{Model, Task};

/// From the SHA-256 of an FMU to the one by which a checkpoint knows the same model.
#[derive(Default)]
pub struct DigestAliases(pub BTreeMap<String, String>);

impl DigestAliases {
    pub fn apply(&self, sha256: &mut String) {
        if let Some(alias) = self.0.get(sha256) {
            sha256.clone_from(alias);
        }
    }
}

/// The keys of a model or of a series, in both formats.
#[derive(Clone, Copy)]
pub struct Keys {
    pub current: ContentKey,
    /// None if format 1 could not express it.
    pub format1: Option<ContentKey>,
}

impl Keys {
    /// Format 1's is worked out only if it is `wanted`.
    pub fn of_model(model: &Model, aliases: &DigestAliases, wanted: bool) -> Self {
        let mut named = model.clone();
        named.fmus.iter_mut().for_each(|fmu| aliases.apply(&mut fmu.binary.sha256));
        let tree = tree_of(&named);
        Self {
            format1: wanted.then(|| format1::model_key(&tree, horizon(model))).flatten(),
            current: digest(tree),
        }
    }

    /// Of this model's runs under `task`. Format 1's is worked out only if it is `wanted`.
    pub fn with(self, task: &Task, wanted: bool) -> Self {
        let tree = tree_of(task);
        let old = self.format1.filter(|_| wanted).and_then(|key| format1::series_key(key, &tree));
        Self { format1: old, current: key_of(&[&self.current, &digest(tree)]) }
    }
}

fn tree_of(value: &impl Serialize) -> Value {
    Value::serialized(value).expect("CBOR has room for all that serde does")
}

fn digest(mut tree: Value) -> ContentKey {
    let mut bytes = Vec::new();
    prune(&mut tree);
    ciborium::into_writer(&tree, &mut bytes).expect("a vector takes any number of bytes");
    key_of(&[&bytes])
}

fn prune(tree: &mut Value) {
    match tree {
        Value::Array(items) => items.iter_mut().for_each(prune),
        Value::Map(fields) => {
            // A file counts by its contents, since it lies in another folder each time.
            if fields.iter().any(|(name, _)| name.as_text() == Some("sha256")) {
                fields.retain(|(name, _)| name.as_text() == Some("sha256"));
            }
            let is_field = |name: &Value| name.as_text().is_some_and(|name| name >= "a");
            fields.iter_mut().for_each(|(_, value)| prune(value));
            fields.retain(|(name, value)| !(is_field(name) && format1::is_blank(value)));
            fields.sort_by(|one, other| one.0.as_text().cmp(&other.0.as_text()));
        }
        _ => {}
    }
}

#[cfg(test)]
mod tests {
    use ciborium::cbor;

    use super::*;

    #[test]
    fn a_key_changes_with_what_is_set_and_with_nothing_else() {
        let key = |tree: Result<Value, _>| digest(tree.unwrap());
        let before = key(cbor!({ "seed" => 1, "fmu" => { "sha256" => "a", "folder" => "x" } }));
        let grown =
            cbor!({ "fmu" => { "sha256" => "a" }, "new" => null, "more" => [], "seed" => 1 });
        assert_eq!(key(grown), before);
        assert_ne!(key(cbor!({ "seed" => 1, "fmu" => { "sha256" => "a" }, "new" => 0 })), before);
        assert_ne!(key(cbor!({ "Gate" => false })), key(cbor!({ "Scripts" => [] })));
    }
}
