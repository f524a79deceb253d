//! The keys of a study as a JSON Schema, so that editors complete and check them.

use std::ops::Bound::{Excluded, Included};

use serde_json::{Map, Value as Json, json};

use super::keys::{DESIGN, STUDY};
use super::shape::{Range, Shape, TableKey};

/// Any number may be written as text, which TOML needs for a 64-bit seed and JSON for `inf`.
const NUMBER_AS_TEXT: &str = r"^\s*[-+]?([0-9.]+([eE][-+]?[0-9]+)?|inf|nan)\s*$";

/// The contents of `schemas/study.schema.json`.
pub fn schema() -> Json {
    let mut definitions = Map::new();
    let mut study = convert(&STUDY, "", &mut definitions);
    let mut design = convert(&DESIGN, "", &mut definitions);
    // A design has the keys of the study, which need not be spelt out twice.
    for (name, key) in design["properties"].as_object_mut().into_iter().flatten() {
        *key = json!({ "$ref": format!("#/properties/{name}") });
    }
    study["properties"]["designs"]["additionalProperties"] = design;
    let mut schema = json!({
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "rarefault study",
    });
    for (name, part) in study.as_object().into_iter().flatten() {
        schema[name] = part.clone();
    }
    schema["definitions"] = definitions.into();
    schema
}

/// No key is required, since a design may give any part of a table.
fn convert(shape: &Shape, name: &str, definitions: &mut Map<String, Json>) -> Json {
    let mut all = |shapes: &[Shape]| -> Vec<Json> {
        shapes.iter().map(|shape| convert(shape, name, definitions)).collect()
    };
    match shape {
        Shape::Flag => json!({ "type": "boolean" }),
        Shape::Whole(range) => {
            let (types, low, high) = (["integer", "string"], range.start(), range.end());
            json!({ "type": types, "pattern": NUMBER_AS_TEXT, "minimum": low, "maximum": high })
        }
        Shape::Number(range) => {
            let mut schema = bounded(range);
            schema["pattern"] = NUMBER_AS_TEXT.into();
            schema
        }
        Shape::Time(range) | Shape::Rate(range) => bounded(range),
        Shape::Text => json!({ "type": ["string", "number", "boolean"] }),
        Shape::File => json!({ "type": "string" }),
        Shape::Word(words) => json!({ "enum": words }),
        Shape::Either(shapes) => json!({ "anyOf": all(shapes) }),
        Shape::Pair(pair) => {
            json!({ "type": "array", "items": all(&**pair), "minItems": 2, "maxItems": 2 })
        }
        Shape::List(item) => json!({ "type": "array", "items": convert(item, name, definitions) }),
        Shape::Named(each) => {
            json!({ "type": "object", "additionalProperties": convert(each, name, definitions) })
        }
        Shape::Dotted(each) => {
            let entry = json!({ "$ref": format!("#/definitions/{name}") });
            let table = json!({ "type": "object", "additionalProperties": entry });
            let each = convert(each, name, definitions);
            definitions.insert(name.into(), json!({ "anyOf": [each, table] }));
            table
        }
        Shape::Table { keys, .. } => {
            let property = |key: &TableKey| {
                let mut schema = convert(&key.shape, key.name, definitions);
                if !key.about.is_empty() {
                    schema["description"] = key.about.into();
                }
                (key.name, schema)
            };
            json!({
                "type": "object",
                "properties": keys.iter().map(property).collect::<Json>(),
                "patternProperties": { r"\.": {} },
                "additionalProperties": false,
            })
        }
    }
}

fn bounded((low, high): &Range) -> Json {
    let mut schema = json!({ "type": ["number", "string"] });
    let ends = [(low, "minimum", "exclusiveMinimum"), (high, "maximum", "exclusiveMaximum")];
    for (bound, closed, open) in ends {
        match *bound {
            Included(end) if end.is_finite() => schema[closed] = end.into(),
            Excluded(end) if end.is_finite() => schema[open] = end.into(),
            _ => {}
        }
    }
    schema
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_published_schema_has_the_loaders_keys() {
        let path = concat!(env!("CARGO_MANIFEST_DIR"), "/schemas/study.schema.json");
        let text = format!("{:#}\n", super::schema());
        if std::env::var_os("UPDATE_SCHEMAS").is_some() {
            std::fs::write(path, &text).unwrap();
        }
        let is_current = std::fs::read_to_string(path).unwrap() == text;
        assert!(is_current, "run this test with UPDATE_SCHEMAS=1");
    }
}
