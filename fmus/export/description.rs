//! `modelDescription.xml`, written from a model's own declarations.

use std::collections::BTreeSet;

use super::{Causality, Kind, Model, Timing, Variable, Variables};

/// The name of the model's shared library.
pub fn identifier<M: Model>() -> String {
    M::NAME.replace('-', "_")
}

/// Ties a description to its library: an FNV-1a hash of what the value references stand for.
pub fn guid<M: Model>() -> String {
    let bytes = M::Variables::ALL.iter().flat_map(|variable| {
        variable.name.bytes().chain([variable.kind as u8, variable.causality as u8])
    });
    let hash = bytes.fold(0xcbf2_9ce4_8422_2325_u64, |hash, byte| {
        (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3)
    });
    format!("{}-{hash:016x}", M::NAME)
}

pub fn model_description<M: Model>() -> String {
    let (name, description) = (M::NAME, escape(M::DESCRIPTION));
    let (guid, identifier) = (guid::<M>(), identifier::<M>());
    let (stop_time, step) = (M::STOP_TIME, M::TIMING.own_step());
    let units = unit_definitions(M::Variables::ALL);
    let variables: String = (0..).zip(M::Variables::ALL).map(scalar_variable::<M>).collect();
    let outputs = unknowns::<M>(r#" dependencies="""#);
    let initial_unknowns = unknowns::<M>(&initial_dependencies::<M>());
    format!(
        r#"<?xml version="1.0" encoding="UTF-8"?>
<fmiModelDescription fmiVersion="2.0" modelName="{name}" guid="{guid}"
  description="{description}"
  generationTool="rarefault" license="MIT" variableNamingConvention="flat" numberOfEventIndicators="0">
  <CoSimulation modelIdentifier="{identifier}" canHandleVariableCommunicationStepSize="true"
    canNotUseMemoryManagementFunctions="true" canGetAndSetFMUstate="true"/>
{units}  <LogCategories>
    <Category name="logStatusError" description="Why a call was refused"/>
  </LogCategories>
  <DefaultExperiment startTime="0" stopTime="{stop_time}" stepSize="{step}"/>
  <ModelVariables>
{variables}  </ModelVariables>
  <ModelStructure>
    <Outputs>
{outputs}    </Outputs>
    <InitialUnknowns>
{initial_unknowns}    </InitialUnknowns>
  </ModelStructure>
</fmiModelDescription>
"#
    )
}

fn unit_definitions(variables: &[Variable]) -> String {
    let units: BTreeSet<_> = variables.iter().map(|variable| variable.unit).collect();
    let units = units.into_iter().filter(|unit| !unit.is_empty());
    let lines: String = units.map(|unit| format!("    <Unit name=\"{unit}\"/>\n")).collect();
    if lines.is_empty() {
        lines
    } else {
        format!("  <UnitDefinitions>\n{lines}  </UnitDefinitions>\n")
    }
}

fn scalar_variable<M: Model>((reference, variable): (u32, &Variable)) -> String {
    let Variable { name, kind, unit, .. } = variable;
    let signal = if *kind == Kind::Real { "continuous" } else { "discrete" };
    let (causality, variability) = match variable.causality {
        Causality::Input => ("input", signal),
        Causality::Output if matches!(M::TIMING, Timing::Sampled(_)) => ("output", "discrete"),
        Causality::Output => ("output", signal),
        Causality::Parameter => ("parameter", "fixed"),
        Causality::Tunable => ("parameter", "tunable"),
    };
    let mut starts = M::Variables::default();
    let start = match kind {
        _ if variable.causality == Causality::Output => None,
        Kind::Real => starts.field::<f64>(reference).map(|(_, start)| start.to_string()),
        Kind::Integer => starts.field::<i32>(reference).map(|(_, start)| start.to_string()),
        Kind::Boolean => starts.field::<bool>(reference).map(|(_, start)| start.to_string()),
    };
    let start = start.map(|start| format!(r#" start="{start}""#)).unwrap_or_default();
    let unit = if unit.is_empty() { String::new() } else { format!(r#" unit="{unit}""#) };
    let description = escape(variable.description.trim());
    format!(
        r#"    <ScalarVariable name="{name}" valueReference="{reference}" causality="{causality}" variability="{variability}"
      description="{description}">
      <{kind:?}{unit}{start}/>
    </ScalarVariable>
"#
    )
}

/// The positions, counted from 1, of the variables with one of these causalities.
fn indices<M: Model>(causalities: &[Causality]) -> impl Iterator<Item = usize> {
    let numbered = (1..).zip(M::Variables::ALL);
    numbered.filter(|(_, found)| causalities.contains(&found.causality)).map(|(index, _)| index)
}

fn unknowns<M: Model>(dependencies: &str) -> String {
    let outputs = indices::<M>(&[Causality::Output]);
    outputs.map(|index| format!("      <Unknown index=\"{index}\"{dependencies}/>\n")).collect()
}

/// A first sample may read anything, which FMI says by silence. A first state reads parameters.
fn initial_dependencies<M: Model>() -> String {
    if matches!(M::TIMING, Timing::Sampled(_)) {
        return String::new();
    }
    let parameters = indices::<M>(&[Causality::Parameter, Causality::Tunable]);
    let parameters: Vec<_> = parameters.map(|index| index.to_string()).collect();
    format!(r#" dependencies="{}""#, parameters.join(" "))
}

fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('"', "&quot;")
}
