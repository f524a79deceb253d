//! `modelDescription.xml`, read leniently: only what a run needs must be valid.

use std::collections::HashMap;
use std::collections::hash_map::Entry;

use roxmltree::Node;
use serde::{Deserialize, Serialize};

use super::model_variables::{self, Counts};
use super::structure::{self, Dependencies};
use super::units::{PhysicalUnit, UnitDefinitions};
use super::variable::{Port, Value, Variable};
use super::version::Version;
use super::xml::{self, EXPORT_AGAIN, XmlFile};
use crate::diagnostic::Diagnostic;
use crate::quantity::Seconds;

const MAX_WARNINGS: usize = 10;

const EXPORT_FOR_US: &str = "export the model for co-simulation, as FMI 2.0 or 3.0";

/// What an FMU says that it can do.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Capabilities {
    pub once_per_process: bool,
    pub variable_step: bool,
    pub saves_state: bool,
    pub needs_tool: bool,
}

/// The model description of a co-simulation FMU.
#[derive(Clone, Debug)]
pub struct Description {
    pub version: Version,
    pub model_name: String,
    pub tool: Option<String>,
    pub default_step: Option<Seconds>,
    /// None for 0.
    pub default_start: Option<Seconds>,
    /// On the FMU's own clock.
    pub default_stop: Option<Seconds>,
    pub default_tolerance: Option<f64>,
    /// The internal step, of which a communication step must be a multiple. FMI 3.0 only.
    pub fixed_step: Option<Seconds>,
    pub capabilities: Capabilities,
    pub variables: Vec<Variable>,
    pub counts: Counts,
    /// Where the file bends the standard, and what was made of it.
    pub warnings: Vec<String>,
    pub(super) identifier: String,
    /// The GUID or instantiation token.
    pub(super) token: String,
    pub(super) log_categories: Vec<String>,
    pub(super) source_files: Vec<String>,
    /// The seconds in a unit of its own time. The times above are converted.
    pub(super) time_unit: f64,
    pub(super) dependencies: Dependencies,
    units: UnitDefinitions,
    by_name: HashMap<String, usize>,
}

impl Description {
    pub fn parse(bytes: &[u8], file_name: &str) -> Result<Self, Diagnostic> {
        Self::with_structure(bytes, file_name, &[])
    }

    /// With its arrays as large as these values of its structural parameters make them.
    pub(super) fn with_structure(
        bytes: &[u8],
        file_name: &str,
        structure: &[(Port, Value)],
    ) -> Result<Self, Diagnostic> {
        let file = XmlFile::decode(bytes, file_name)?;
        let document = file.parse()?;
        let root = document.root_element();
        let version = version(&file, root)?;
        let interface = co_simulation(&file, root)?;
        let identifier = interface.attribute("modelIdentifier").unwrap_or_default().trim();
        if identifier.is_empty() || identifier.contains(['/', '\\']) {
            let reason = "has no `modelIdentifier` that can name its library";
            return Err(file.error(interface, reason).help(EXPORT_AGAIN));
        }

        let mut warnings = Vec::from_iter(file.warning.clone());
        let (variables, counts) = model_variables::read(root, version, structure, &mut warnings);
        let time_unit = match structure::time_unit(root, &variables) {
            Ok(seconds) => seconds,
            // FMI 2.0 has no other independent variable than time.
            Err(unit) if version == Version::Fmi2 => {
                warnings.push(format!("its time is in `{unit}`, which is taken to mean seconds"));
                1.0
            }
            Err(unit) => {
                let reason = format!("advances in `{unit}`, which is not known as a unit of time");
                return Err(file.error(root, reason).help("export it with its time in seconds"));
            }
        };
        let experiment = xml::children(root, "DefaultExperiment").next();
        let mut number = |element: Option<Node>, name| {
            let text = element?.attribute(name)?;
            let number = xml::finite(text);
            if number.is_none() {
                warnings
                    .push(format!("its `{name}` of \"{text}\" is not a number, and is ignored"));
            }
            number
        };
        let default_tolerance = number(experiment, "tolerance").filter(|it| 0.0 < *it && *it < 1.0);
        let start = number(experiment, "startTime").filter(|start| start.is_normal());
        let length =
            |own: Option<f64>| own.filter(|own| *own > 0.0).map(|own| Seconds(own * time_unit));
        let default_step = length(number(experiment, "stepSize"));
        let default_stop = length(number(experiment, "stopTime"));
        let fixed_step = length(number(Some(interface), "fixedInternalStepSize"));
        let by_name = index(&variables, &mut warnings);
        if warnings.len() > MAX_WARNINGS {
            let more = warnings.drain(MAX_WARNINGS..).count();
            warnings.push(format!("and {more} more warnings about its description"));
        }

        let text = |name| root.attribute(name).filter(|text| !text.is_empty()).map(String::from);
        let flag = |name| interface.attribute(name).and_then(xml::boolean).unwrap_or(false);
        Ok(Self {
            version,
            model_name: text("modelName").unwrap_or_else(|| identifier.into()),
            tool: text("generationTool"),
            default_step,
            default_start: start.map(|start| Seconds(start * time_unit)),
            default_stop,
            default_tolerance,
            time_unit,
            dependencies: structure::dependencies(root, version, &variables),
            fixed_step,
            capabilities: Capabilities {
                once_per_process: flag("canBeInstantiatedOnlyOncePerProcess"),
                variable_step: flag("canHandleVariableCommunicationStepSize"),
                saves_state: flag("canGetAndSetFMUstate") || flag("canGetAndSetFMUState"),
                // These bring their own package, and are given the user's Python.
                needs_tool: flag("needsExecutionTool")
                    && !text("generationTool").is_some_and(|tool| tool.starts_with("PythonFMU")),
            },
            variables,
            counts,
            warnings,
            identifier: identifier.into(),
            token: text("instantiationToken").or_else(|| text("guid")).unwrap_or_default(),
            log_categories: xml::names(xml::list(root, "LogCategories")),
            source_files: xml::names(xml::list(interface, "SourceFiles")),
            units: UnitDefinitions::read(root, "UnitDefinitions"),
            by_name,
        })
    }

    pub fn unit_of(&self, variable: &Variable) -> Option<PhysicalUnit> {
        let unit = self.units.get(variable.unit.as_deref()?)?;
        Some(if variable.is_relative { unit.relative() } else { unit })
    }

    /// The variable with exactly this name.
    pub fn find(&self, name: &str) -> Option<&Variable> {
        self.variables.get(*self.by_name.get(name)?)
    }
}

fn version(file: &XmlFile, root: Node) -> Result<Version, Diagnostic> {
    if root.tag_name().name() != "fmiModelDescription" {
        return Err(file
            .error(root, "is not a model description")
            .help("give a .fmu file, or the `modelDescription.xml` from inside one"));
    }
    let reason = match root.attribute("fmiVersion").map(str::trim) {
        Some(text) if text.split('.').next() == Some("2") => return Ok(Version::Fmi2),
        // The drafts of 3.0 differ from it in their function signatures.
        Some(text) if text.split('.').next() == Some("3") && !is_draft(text) => {
            return Ok(Version::Fmi3);
        }
        Some(text) => format!("is for FMI {text}, which is not supported"),
        None => "has no `fmiVersion`".into(),
    };
    Err(file.error(root, reason).help(EXPORT_FOR_US))
}

fn is_draft(version: &str) -> bool {
    version.contains("alpha") || version.contains("beta")
}

/// The `<CoSimulation>` element of an FMU that can be run in plain steps.
fn co_simulation<'a, 'x>(file: &XmlFile, root: Node<'a, 'x>) -> Result<Node<'a, 'x>, Diagnostic> {
    let child = |name| xml::children(root, name).next();
    let Some(interface) = child("CoSimulation") else {
        let (element, reason) = match (child("ModelExchange"), child("ScheduledExecution")) {
            (Some(element), _) => (element, "offers model exchange only, not co-simulation"),
            (_, Some(element)) => (element, "offers scheduled execution only, not co-simulation"),
            _ => (root, "offers no co-simulation"),
        };
        return Err(file.error(element, reason).help(EXPORT_FOR_US));
    };
    match xml::list(root, "ModelVariables").find(|element| element.tag_name().name() == "Clock") {
        None => Ok(interface),
        Some(clock) => {
            let name = clock.attribute("name").unwrap_or_default();
            Err(file
                .error(clock, format!("has the clock `{name}`, and clocks are not supported"))
                .help("export the model without clocks, or as FMI 2.0"))
        }
    }
}

fn index(variables: &[Variable], warnings: &mut Vec<String>) -> HashMap<String, usize> {
    let mut by_name = HashMap::with_capacity(variables.len());
    for (at, Variable { name, port, .. }) in variables.iter().enumerate() {
        match by_name.entry(name.clone()) {
            Entry::Vacant(free) => _ = free.insert(at),
            Entry::Occupied(first) if variables[*first.get()].port == *port => {}
            Entry::Occupied(_) => {
                warnings.push(format!("two variables are named `{name}`; the first is used"));
            }
        }
    }
    by_name
}
