//! The `<ModelVariables>` of either version, flattened to scalars.

use std::collections::HashMap;
use std::sync::Arc;

use roxmltree::Node;
use serde::Serialize;

use super::variable::{Causality, Kind, Port, Value, Variability, Variable};
use super::version::Version;
use super::xml;

/// The longest array whose elements become variables.
const MAX_IN_ARRAY: usize = 65_536;

/// How many array elements become variables in all.
const MAX_ELEMENTS: usize = 500_000;

/// Every element copies its array's texts, so it counts once more for each this many bytes.
const TEXT_PER_ELEMENT: usize = 256;

/// Variables as they are declared: an array counts once, and an `<Alias>` not at all.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Counts {
    pub variables: usize,
    pub inputs: usize,
    pub outputs: usize,
    pub parameters: usize,
}

/// Reads every variable that can be used, with a warning for each that cannot. `structure` has the
/// values of structural parameters that are not at their start.
pub fn read(
    root: Node,
    version: Version,
    structure: &[(Port, Value)],
    warnings: &mut Vec<String>,
) -> (Vec<Variable>, Counts) {
    let mut reader = VariableReader {
        version,
        types: xml::list(root, "TypeDefinitions").filter_map(|t| named_type(t, version)).collect(),
        sizes: xml::list(root, "ModelVariables").filter_map(size).collect(),
        resized: Vec::new(),
        elements_left: MAX_ELEMENTS,
        variables: Vec::new(),
        warnings,
    };
    for (port, value) in structure.iter().filter(|(port, _)| port.kind == Kind::UInt64) {
        if let Value::Number(size) = *value
            && reader.sizes.insert(port.reference, size as usize) != Some(size as usize)
        {
            reader.resized.push(port.reference);
        }
    }
    let mut counts = Counts::default();
    for element in xml::list(root, "ModelVariables") {
        counts.variables += 1;
        match element.attribute("causality") {
            Some("input") => counts.inputs += 1,
            Some("output") => counts.outputs += 1,
            Some("parameter") => counts.parameters += 1,
            _ => {}
        }
        if let Err(reason) = reader.add(element) {
            let name = element.attribute("name").unwrap_or_default();
            reader.warnings.push(format!("the variable `{name}` is left out: {reason}"));
        }
    }
    (reader.variables, counts)
}

/// The defaults that a `declaredType` supplies.
#[derive(Clone, Default)]
struct Type<'a> {
    unit: Option<&'a str>,
    is_relative: bool,
    min: Option<f64>,
    max: Option<f64>,
    items: Arc<[(String, i64)]>,
}

impl<'a> Type<'a> {
    fn overridden_by(self, element: Node<'a, '_>) -> Self {
        Self {
            unit: element.attribute("unit").or(self.unit),
            is_relative: element
                .attribute("relativeQuantity")
                .and_then(xml::boolean)
                .unwrap_or(self.is_relative),
            min: element.attribute("min").and_then(xml::finite).or(self.min),
            max: element.attribute("max").and_then(xml::finite).or(self.max),
            items: self.items,
        }
    }
}

struct VariableReader<'a, 'w> {
    version: Version,
    types: HashMap<&'a str, Type<'a>>,
    /// The values that can size an array, by value reference.
    sizes: HashMap<u32, usize>,
    /// Those among them that a study has changed.
    resized: Vec<u32>,
    elements_left: usize,
    variables: Vec<Variable>,
    warnings: &'w mut Vec<String>,
}

impl<'a> VariableReader<'a, '_> {
    fn add(&mut self, element: Node<'a, '_>) -> Result<(), String> {
        let (typed, kind) = typed(element, self.version).ok_or("its type is unknown")?;
        let variable = self.scalar(element, typed, kind)?;
        let dimensions = xml::children(element, "Dimension").map(|size| self.dimension(size));
        let dimensions = dimensions.collect::<Option<Vec<_>>>().ok_or("its size is unknown")?;
        let length = dimensions.iter().fold(1, |length: usize, size| length.saturating_mul(*size));
        if length > MAX_IN_ARRAY {
            return Err(format!("it has more elements than the limit of {MAX_IN_ARRAY}"));
        }
        let mut sized_by = xml::children(element, "Dimension").filter_map(reference);
        let starts = match sized_by.any(|size| self.resized.contains(&size)) {
            // The start values are for another size, unless one stands for all.
            true => self.starts(&variable, typed, None, true),
            false => {
                self.starts(&variable, typed, (!dimensions.is_empty()).then_some(length), false)
            }
        };
        let first = self.variables.len();
        if dimensions.is_empty() {
            self.variables.push(Variable { start: starts.into_iter().next(), ..variable });
        } else {
            self.add_elements(&variable, &dimensions, length, &starts)?;
        }
        let own = first..self.variables.len();
        let own_name = element.attribute("name").unwrap_or_default().len();
        for alias in xml::children(element, "Alias") {
            let Some(name) = alias.attribute("name") else { continue };
            let description = alias.attribute("description");
            if !dimensions.is_empty() {
                let text = name.len() + description.map_or(0, str::len);
                self.make_room(length, text + copied_text(&self.variables[own.clone()]))?;
            }
            for at in own.clone() {
                let mut variable = self.variables[at].clone();
                variable.name.replace_range(..own_name, name);
                variable.description = description.map(String::from);
                self.variables.push(variable);
            }
        }
        Ok(())
    }

    /// The variable as if it were a scalar with no start value.
    fn scalar(&self, element: Node, typed: Node<'a, '_>, kind: Kind) -> Result<Variable, String> {
        let name = element.attribute("name").ok_or("it has no name")?;
        let reference = reference(element).ok_or("it has no valid value reference")?;
        let causality = match element.attribute("causality") {
            Some("input") => Causality::Input,
            Some("output") => Causality::Output,
            Some("parameter") => Causality::Parameter,
            Some("calculatedParameter") => Causality::CalculatedParameter,
            Some("structuralParameter") => Causality::StructuralParameter,
            Some("independent") => Causality::Independent,
            Some("local" | "internal") | None => Causality::Local,
            Some(other) => return Err(format!("its causality \"{other}\" is unknown")),
        };
        use Causality::{CalculatedParameter, Input, Parameter, StructuralParameter};
        let variability = match (element.attribute("variability"), causality) {
            (Some("constant"), _) => Variability::Constant,
            (Some("tunable"), _) => Variability::Tunable,
            (Some("fixed"), _) | (_, Parameter | CalculatedParameter | StructuralParameter) => {
                Variability::Fixed
            }
            (variability, _) if variability == Some("discrete") || !kind.is_float() => {
                Variability::Discrete
            }
            _ => Variability::Continuous,
        };
        let declared = typed.attribute("declaredType").and_then(|name| self.types.get(name));
        let Type { unit, is_relative, min, max, items } =
            declared.cloned().unwrap_or_default().overridden_by(typed);
        let description = element.attribute("description").filter(|text| !text.is_empty());
        Ok(Variable {
            name: name.into(),
            port: Port { kind, length: 0, reference, element: 0 },
            causality,
            variability,
            start: None,
            unit: unit.filter(|unit| (1..TEXT_PER_ELEMENT).contains(&unit.len())).map(String::from),
            is_relative,
            description: description.map(String::from),
            min,
            max,
            items,
            is_guess: element.attribute("initial") == Some("approx"),
            is_calculated: match element.attribute("initial") {
                Some(initial) => !matches!(initial, "exact" | "approx"),
                None => !matches!(causality, Parameter | StructuralParameter | Input),
            },
        })
    }

    fn dimension(&self, dimension: Node) -> Option<usize> {
        match dimension.attribute("start") {
            Some(size) => size.trim().parse().ok(),
            None => self.sizes.get(&reference(dimension)?).copied(),
        }
    }

    /// No value, one for all elements, or one for each. `length` is `None` for a scalar.
    fn starts(
        &mut self,
        variable: &Variable,
        typed: Node,
        length: Option<usize>,
        is_resized: bool,
    ) -> Vec<Value> {
        let Variable { name, port: Port { kind, .. }, .. } = variable;
        let given = typed.attribute("start");
        let starts: Option<Vec<Value>> = if kind.is_numeric() {
            let number = |text: &str| match kind {
                Kind::Boolean => xml::boolean(text).map(f64::from),
                Kind::Float32 => text.parse::<f32>().ok().map(f64::from),
                _ => text.parse().ok(),
            };
            let words = given.unwrap_or_default().split_ascii_whitespace();
            words.map(|word| number(word).map(Value::Number)).collect()
        } else {
            let listed = xml::children(typed, "Start").filter_map(|start| start.attribute("value"));
            Some(given.into_iter().chain(listed).map(|text| Value::Text(text.into())).collect())
        };
        let starts = starts.filter(|starts| starts.len() <= 1 || Some(starts.len()) == length);
        let is_settable = variable.can_set_before_start() || variable.can_set_while_stepping();
        let needs_starts = is_settable && kind.is_numeric() && length > Some(1);
        if needs_starts && starts.as_ref().is_none_or(Vec::is_empty) {
            self.warnings.push(format!(
                "the array `{name}` has no valid start values: setting some of its elements \
                 makes the others 0"
            ));
        } else if starts.is_none() && !is_resized {
            self.warnings.push(format!("the start value of `{name}` is not a valid {kind}"));
        }
        starts.unwrap_or_default()
    }

    fn add_elements(
        &mut self,
        array: &Variable,
        dimensions: &[usize],
        length: usize,
        starts: &[Value],
    ) -> Result<(), String> {
        let repeated_start = if let [Value::Text(text)] = starts { text.len() } else { 0 };
        let text = copied_text(std::slice::from_ref(array)) + 2 * dimensions.len();
        self.make_room(length, text + repeated_start)?;
        for element in 0..length {
            let mut stride = length;
            let indices = dimensions.iter().map(|size| {
                stride /= size;
                (element / stride % size + 1).to_string()
            });
            self.variables.push(Variable {
                name: format!("{}[{}]", array.name, indices.collect::<Vec<_>>().join(",")),
                port: Port { length: length as u32, element: element as u32, ..array.port },
                start: starts.get(element).or(starts.first()).cloned(),
                ..array.clone()
            });
        }
        Ok(())
    }

    fn make_room(&mut self, elements: usize, text: usize) -> Result<(), String> {
        let left = self.elements_left.checked_sub(elements * (1 + text / TEXT_PER_ELEMENT));
        self.elements_left = left.ok_or_else(|| {
            format!("all arrays together have more elements than the limit of {MAX_ELEMENTS}")
        })?;
        Ok(())
    }
}

/// The bytes of text that a copy of the first of `variables` takes.
fn copied_text(variables: &[Variable]) -> usize {
    let Some(Variable { name, description, start, .. }) = variables.first() else { return 0 };
    let start = if let Some(Value::Text(text)) = start { text.len() } else { 0 };
    name.len() + description.as_ref().map_or(0, String::len) + start
}

/// The element that names the type and carries its attributes: in FMI 2.0, a child.
fn typed<'a, 'x>(element: Node<'a, 'x>, version: Version) -> Option<(Node<'a, 'x>, Kind)> {
    let with_kind = |element: Node<'a, 'x>| match element.tag_name().name() {
        "Real" => Some((element, Kind::Float64)),
        "Integer" => Some((element, Kind::Int32)),
        name => {
            let name = name.strip_suffix("Type").unwrap_or(name);
            Some((element, Kind::ALL.into_iter().find(|kind| kind.name() == name)?))
        }
    };
    match version {
        Version::Fmi2 => element.children().find_map(with_kind),
        Version::Fmi3 => with_kind(element),
    }
}

fn named_type<'a>(element: Node<'a, '_>, version: Version) -> Option<(&'a str, Type<'a>)> {
    let (typed, _) = typed(element, version)?;
    let items = xml::children(typed, "Item").filter_map(|item| {
        Some((item.attribute("name")?.into(), item.attribute("value")?.trim().parse().ok()?))
    });
    let defaults = Type { items: items.collect(), ..Type::default() };
    Some((element.attribute("name")?, defaults.overridden_by(typed)))
}

fn size(element: Node) -> Option<(u32, usize)> {
    let start = element.attribute("start").filter(|_| element.tag_name().name() == "UInt64")?;
    Some((reference(element)?, start.trim().parse().ok()?))
}

fn reference(element: Node) -> Option<u32> {
    element.attribute("valueReference")?.trim().parse().ok()
}
