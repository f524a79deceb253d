//! SSP's parameter values (`.ssv`), their mappings (`.ssm`), and its transformations.

use roxmltree::Node;

use super::network::Bound;
use super::signal::{Flow, Transformation};
use super::sources::SystemFile;
use crate::diagnostic::Diagnostic;
use crate::fmi::{Conversion, UnitDefinitions, xml};

pub struct MappingEntry {
    pub source: String,
    pub target: String,
    pub converts_units: bool,
    pub transformation: Transformation,
}

/// Each parameter of a `<ParameterSet>`, with None for a type that a study cannot give.
pub fn values(file: &SystemFile, set: Node) -> Result<Vec<(String, Option<Bound>)>, Diagnostic> {
    if set.tag_name().name() != "ParameterSet" {
        return Err(file.error(set, "has no `ParameterSet` here"));
    }
    let definitions = [set, file.root].map(|root| UnitDefinitions::read(root, "Units"));
    let parameter = |element: Node| {
        let name = file.required(element, "name")?.to_owned();
        let is_type = |child: &Node| {
            child.is_element() && !matches!(child.tag_name().name(), "Dimension" | "Annotations")
        };
        let typed = element
            .children()
            .find(is_type)
            .ok_or_else(|| file.error(element, "gives this parameter no value"))?;
        let unit = typed
            .attribute("unit")
            .and_then(|unit| definitions.iter().find_map(|all| all.get(unit)));
        let bound = |values| Bound {
            values,
            unit,
            converts_units: true,
            transformation: Transformation::None,
        };
        Ok((name, typed_values(file, typed)?.map(bound)))
    };
    xml::list(set, "Parameters").map(parameter).collect()
}

/// The values of an element such as `<Real value="1 2"/>`.
pub fn typed_values(file: &SystemFile, typed: Node) -> Result<Option<Vec<Flow>>, Diagnostic> {
    let listed = xml::children(typed, "Value").filter_map(|value| value.attribute("value"));
    let texts = Vec::from_iter(typed.attribute("value").into_iter().chain(listed));
    let words = texts.iter().flat_map(|text| text.split_whitespace());
    let values: Vec<Flow> = match typed.tag_name().name() {
        "Binary" => return Ok(None),
        "String" | "Enumeration" => texts.iter().map(|text| Flow::Text(text.to_string())).collect(),
        "Boolean" => words.map(|word| truth(file, typed, word)).collect::<Result<_, _>>()?,
        _ if words.clone().any(|word| word.parse().is_ok_and(|it: f64| !it.is_finite())) => {
            return Ok(None);
        }
        _ => words
            .map(|word| file.finite(typed, word).map(Flow::Number))
            .collect::<Result<_, _>>()?,
    };
    if values.is_empty() { Err(file.error(typed, "has no `value` here")) } else { Ok(Some(values)) }
}

fn truth(file: &SystemFile, element: Node, word: &str) -> Result<Flow, Diagnostic> {
    let truth = xml::boolean(word).map(|truth| Flow::Number(truth.into()));
    truth.ok_or_else(|| file.error(element, format!("has `{word}` where true or false belongs")))
}

pub fn mapping(file: &SystemFile, mapping: Node) -> Result<Vec<MappingEntry>, Diagnostic> {
    if mapping.tag_name().name() != "ParameterMapping" {
        return Err(file.error(mapping, "has no `ParameterMapping` here"));
    }
    let entry = |entry: Node| {
        Ok(MappingEntry {
            source: file.required(entry, "source")?.into(),
            target: file.required(entry, "target")?.into(),
            converts_units: converts_units(entry),
            transformation: transformation(file, entry)?,
        })
    };
    xml::children(mapping, "MappingEntry").map(entry).collect()
}

pub fn converts_units(element: Node) -> bool {
    element.attribute("suppressUnitConversion").and_then(xml::boolean) != Some(true)
}

/// That of a connection or of a mapping's entry.
pub fn transformation(file: &SystemFile, parent: Node) -> Result<Transformation, Diagnostic> {
    let mut children = parent.children();
    let Some(element) = children.find(|child| child.tag_name().name().ends_with("Transformation"))
    else {
        return Ok(Transformation::None);
    };
    let side = |entry: Node, attribute| {
        let text = file.required(entry, attribute)?;
        match element.tag_name().name() {
            "BooleanMappingTransformation" => truth(file, entry, text),
            "IntegerMappingTransformation" => file.finite(entry, text).map(Flow::Number),
            _ => Ok(Flow::Text(text.into())),
        }
    };
    match element.tag_name().name() {
        "LinearTransformation" => linear(file, element).map(Transformation::Linear),
        name if name.ends_with("MappingTransformation") => {
            let entries = xml::children(element, "MapEntry")
                .map(|it| Ok((side(it, "source")?, side(it, "target")?)));
            entries.collect::<Result<_, _>>().map(Transformation::Map)
        }
        _ => Err(file.error(element, "has a transformation that SSP does not define")),
    }
}

pub fn linear(file: &SystemFile, element: Node) -> Result<Conversion, Diagnostic> {
    let (factor, offset) = (file.number(element, "factor")?, file.number(element, "offset")?);
    Ok(Conversion { factor: factor.unwrap_or(1.0), offset: offset.unwrap_or(0.0) })
}
