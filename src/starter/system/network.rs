//! A system as connectors and the links between them, traced back to what feeds each FMU.

use std::cell::Cell;
use std::collections::HashMap;

use indexmap::{IndexMap, IndexSet};
use roxmltree::Node;

use super::signal::{Carried, Flow, Transformation};
use super::sources::{Location, SystemFile};
use crate::clock::whole;
use crate::diagnostic::Diagnostic;
use crate::fmi::{Causality, Conversion, Description, Package, PhysicalUnit, Value, Variable};
use crate::quantity::{Seconds, significant};
use crate::starter::blueprint::{Blueprint, Supply};
use crate::study::{Loader, MAX_FMUS, can_wire};

/// The links from an FMU's input back to its source. More than these make a circle.
const MAX_HOPS: usize = 200;

/// Sums of sums and maps of maps could make one input's expression grow without end.
const MAX_VISITS: usize = 10_000;
const MAX_EXPRESSION: usize = 100_000;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Connector {
    /// A variable or a whole array of the FMU with this index.
    Fmu(usize, String),
    /// Of a system or a function, by its dotted name from the top.
    Junction(String),
}

/// One end of a link: a connector, or the element of it at these places, each counted from 0.
pub type LinkEnd = (Connector, Option<Vec<usize>>);

pub struct SystemLink {
    pub from: LinkEnd,
    pub to: LinkEnd,
    pub converts_units: bool,
    pub transformation: Transformation,
}

/// A value, or one for each element of an array.
#[derive(Clone)]
pub struct Bound {
    pub values: Vec<Flow>,
    pub unit: Option<PhysicalUnit>,
    pub converts_units: bool,
    pub transformation: Transformation,
}

pub struct Network<'a> {
    pub blueprint: Blueprint,
    /// The units that connectors declare.
    pub units: HashMap<Connector, PhysicalUnit>,
    pub bound: IndexMap<Connector, Bound>,
    /// Junctions that add up all that is linked to them.
    pub sums: IndexSet<Connector>,
    /// By the connector at which they end.
    links: IndexMap<Connector, Vec<SystemLink>>,
    packages: Vec<Package>,
    loader: &'a mut Loader,
    visits: Cell<usize>,
}

/// Which element of an array is being traced: its place row by row, and along each axis.
type Element<'a> = Option<(usize, &'a [usize])>;

/// The error says why a flow cannot be carried over.
type Traced = Result<Option<Carried>, String>;

impl<'a> Network<'a> {
    pub fn new(loader: &'a mut Loader) -> Self {
        let (blueprint, units, bound, sums, links, packages, visits) = Default::default();
        Self { blueprint, units, bound, sums, links, packages, loader, visits }
    }

    /// Opens the FMU at `location`, which `element` names, and gives its index.
    pub fn add_fmu(
        &mut self,
        name: &str,
        location: &Location,
        file: &SystemFile,
        element: Node,
    ) -> Result<usize, Diagnostic> {
        if self.packages.len() == MAX_FMUS {
            let error = file.error(element, format!("has more FMUs than the limit of {MAX_FMUS}"));
            return Err(error.help("export several as one FMU"));
        }
        let known = self.blueprint.fmus.iter().position(|fmu| fmu.file == location.path);
        let package = match known {
            Some(fmu) => self.packages[fmu].clone(),
            None => {
                let opened = self.loader.package(&location.path.to_string_lossy());
                opened.map_err(|error| file.through(element, location, error))?
            }
        };
        self.packages.push(package.clone());
        Ok(self.blueprint.add(name, &location.path, package.description))
    }

    pub fn description(&self, fmu: usize) -> &Description {
        &self.blueprint.fmus[fmu].description
    }

    /// The variable `name`, or the first element of that array.
    pub fn variable(&self, fmu: usize, name: &str) -> Option<&Variable> {
        let description = self.description(fmu);
        description.find(name).or_else(|| Some(description.array(name)?.elements[0]))
    }

    pub fn link(&mut self, link: SystemLink) {
        self.links.entry(link.to.0.clone()).or_default().push(link);
    }

    /// A later value replaces an earlier one.
    pub fn bind(&mut self, connector: Connector, bound: Bound) {
        self.bound.shift_remove(&connector);
        self.bound.insert(connector, bound);
    }

    /// As in the Open Simulation Platform, an FMU steps at every so many of the system's steps.
    pub fn set_step(&mut self, fmu: usize, wished: Option<f64>) {
        let Some((wished, base)) = wished.filter(|step| *step > 0.0).zip(self.blueprint.step)
        else {
            return;
        };
        let steps = whole(wished / base.0).unwrap_or((wished / base.0).floor()).max(1.0);
        let step = Seconds(significant(steps * base.0, 14).parse().unwrap_or(base.0));
        self.blueprint.fmus[fmu].step = Some(step);
        if whole(wished / step.0) != Some(1.0) {
            let (name, wished) = (&self.blueprint.fmus[fmu].name, Seconds(wished));
            self.blueprint.omit(format!(
                "the step of {wished} for `{name}`: it gets {step}, a multiple of the system's"
            ));
        }
    }

    pub fn omit_names(&mut self, what: &str, names: &[String]) {
        self.blueprint.omit(format!("{what}: `{}`", names.join("`, `")));
    }

    pub fn name(&self, connector: &Connector) -> String {
        match connector {
            Connector::Fmu(fmu, name) => self.blueprint.fmus[*fmu].full_name(name),
            Connector::Junction(name) => name.clone(),
        }
    }

    /// Gives every FMU its parameters and inputs.
    pub fn trace(mut self) -> Result<Blueprint, Diagnostic> {
        let ends = self.bound.keys().chain(self.links.keys()).filter_map(|end| match end {
            Connector::Fmu(fmu, name) => Some((*fmu, name.clone())),
            Connector::Junction(_) => None,
        });
        let (structural, others): (Vec<_>, Vec<_>) =
            IndexSet::<_>::from_iter(ends).into_iter().partition(|(fmu, name)| {
                self.variable(*fmu, name)
                    .is_some_and(|own| own.causality == Causality::StructuralParameter)
            });
        structural.iter().for_each(|(fmu, name)| self.supply(*fmu, name));
        for (fmu, package) in self.blueprint.fmus.iter_mut().zip(&self.packages) {
            let sizes = fmu
                .parameters
                .iter()
                .filter_map(|(port, (_, value))| Some((*port, Value::Number(value.parse().ok()?))));
            fmu.description = package.with_structure(sizes.collect())?.description;
        }
        others.iter().for_each(|(fmu, name)| self.supply(*fmu, name));
        Ok(self.blueprint)
    }

    /// Settles the variable `name`, or each element of that array.
    fn supply(&mut self, fmu: usize, name: &str) {
        let (description, connector) =
            (self.blueprint.fmus[fmu].description.clone(), Connector::Fmu(fmu, name.into()));
        let (variables, sizes) = match (description.find(name), description.array(name)) {
            (_, Some(array)) => (array.elements, Some(array.sizes)),
            (variable, None) => (Vec::from_iter(variable), None),
        };
        let given = self.bound.get(&connector).map_or(1, |bound| bound.values.len());
        if given != 1 && given != variables.len() {
            let (name, size) = (self.name(&connector), variables.len());
            self.blueprint
                .omit(format!("the {given} values for `{name}`, which has room for {size}"));
            self.bound.shift_remove(&connector);
        }
        for (at, variable) in variables.into_iter().enumerate() {
            let element = sizes.as_deref().map(|sizes| (at, sizes));
            self.visits.set(0);
            let in_own_unit = |traced: Traced| {
                let unit = description.unit_of(variable);
                traced?.map(|carried| in_unit(carried, unit).map(|it| it.flow)).transpose()
            };
            let bound =
                in_own_unit(self.bound_at(&connector, element, description.unit_of(variable)));
            let linked = in_own_unit(self.linked_to(&connector, element, 0));
            let flows = bound.and_then(|bound| Ok((bound, linked?)));
            if let Err(why) =
                flows.and_then(|(bound, linked)| self.settle(fmu, variable, bound, linked))
            {
                let name = self.blueprint.fmus[fmu].full_name(&variable.name);
                self.blueprint.omit(format!("what `{name}` is given: {why}"));
            }
        }
    }

    /// A connection wins over a bound value, which is then where it starts.
    fn settle(
        &mut self,
        fmu: usize,
        variable: &Variable,
        bound: Option<Flow>,
        linked: Option<Flow>,
    ) -> Result<(), String> {
        let start = bound.as_ref().and_then(|bound| bound.value_for(variable));
        let Some(flow) = linked.or(bound) else { return Ok(()) };
        let (kind, name) = (variable.port.kind, variable.name.clone());
        let is_input = variable.causality == Causality::Input;
        let is_structural = variable.causality == Causality::StructuralParameter;
        let is_constant = matches!(flow, Flow::Number(_) | Flow::Text(_));
        let is_parameter = is_constant && (is_structural || variable.can_set_before_start());
        if name.contains(char::is_control) {
            return Err("its name cannot be printed".into());
        } else if !is_parameter && !variable.can_set_while_stepping() {
            let when = if is_constant { "be set" } else { "follow a signal" };
            return Err(format!("a {} {} cannot {when}", variable.variability, variable.causality));
        } else if !is_parameter && !kind.is_numeric() {
            return Err(format!("signals are numbers, and it is of type {kind}"));
        }
        let supply = match &flow {
            Flow::Number(_) | Flow::Text(_) => {
                let value = flow
                    .value_for(variable)
                    .ok_or(format!("its type {kind} cannot hold the value"))?;
                if is_parameter {
                    self.blueprint.fmus[fmu].parameters.insert(variable.port, (name, value));
                    return Ok(());
                }
                Supply::Value(value)
            }
            Flow::Variable(source, output, conversion) => {
                let from = self.variable(*source, output).ok_or("its source is not there")?;
                let is_whole = kind.is_float()
                    || conversion.factor.fract() == 0.0 && conversion.offset.fract() == 0.0;
                if !from.port.kind.is_numeric() || !can_wire(from.port.kind, kind) || !is_whole {
                    return Err(format!(
                        "the {} `{output}` would be rounded to its type {kind}",
                        from.port.kind
                    ));
                } else if from.can_set_while_stepping() {
                    return Err(format!("`{output}` is not an output"));
                } else if is_input && from.causality == Causality::Output {
                    Supply::Wire {
                        fmu: *source,
                        output: output.clone(),
                        conversion: *conversion,
                        start,
                    }
                } else {
                    Supply::Expression(flow.expression(&self.blueprint).unwrap_or_default())
                }
            }
            Flow::Expression(text) => Supply::Expression(text.clone()),
        };
        self.blueprint.fmus[fmu].inputs.insert(variable.port, (name, supply));
        Ok(())
    }

    /// The value that is bound to `connector`. Its unit is `own` unless the system declares one.
    fn bound_at(
        &self,
        connector: &Connector,
        element: Element,
        own: Option<PhysicalUnit>,
    ) -> Traced {
        let Some(bound) = self.bound.get(connector) else { return Ok(None) };
        let at = element.filter(|_| bound.values.len() > 1).map_or(0, |(at, _)| at);
        let flow = bound.values.get(at).ok_or("it has too few values")?.clone();
        let unit = self.units.get(connector).copied().or(own);
        self.passed(
            Carried { flow, unit: bound.unit },
            unit,
            bound.converts_units,
            &bound.transformation,
        )
        .map(Some)
    }

    /// What comes out of `connector`.
    fn given_by(&self, connector: &Connector, element: Element, hops: usize) -> Traced {
        let Connector::Fmu(fmu, name) = connector else {
            let linked = self.linked_to(connector, element, hops)?;
            return linked
                .map_or_else(|| self.bound_at(connector, element, None), |it| Ok(Some(it)));
        };
        let description = self.description(*fmu);
        let variable = match (description.find(name), element) {
            (Some(variable), _) => Some(variable),
            (None, Some((at, sizes))) => description.array(name).and_then(|array| {
                let fits =
                    array.elements.len() == sizes.iter().product::<usize>() || sizes.is_empty();
                array.elements.get(at).copied().filter(|_| fits)
            }),
            (None, None) => None,
        };
        let variable = variable.ok_or(format!("`{}` has another size", self.name(connector)))?;
        let flow = Flow::Variable(*fmu, variable.name.clone(), Conversion::NONE);
        let carried = Carried { flow, unit: description.unit_of(variable) };
        in_unit(carried, self.units.get(connector).copied()).map(Some)
    }

    /// What the links bring to `connector`.
    fn linked_to(&self, connector: &Connector, element: Element, hops: usize) -> Traced {
        self.visits.set(self.visits.get() + 1);
        if hops > MAX_HOPS || self.visits.get() > MAX_VISITS {
            return Err("its connections run in a circle, or through too many others".into());
        }
        let own = match connector {
            Connector::Fmu(fmu, name) => {
                self.variable(*fmu, name).and_then(|it| self.description(*fmu).unit_of(it))
            }
            Connector::Junction(_) => None,
        };
        let (unit, mut brought) = (self.units.get(connector).copied().or(own), Vec::new());
        for link in self.links.get(connector).into_iter().flatten() {
            let source = match (self.position(&link.to, element)?, self.position(&link.from, None)?)
            {
                (Some(at), _) if Some(at) != element.map(|it| it.0) => continue,
                (_, Some(at)) => Some((at, &[][..])),
                (Some(_), None) => None,
                (None, None) => element,
            };
            if let Some(carried) = self.given_by(&link.from.0, source, hops + 1)? {
                brought.push(self.passed(
                    carried,
                    unit,
                    link.converts_units,
                    &link.transformation,
                )?);
            }
        }
        brought.dedup_by(|one, other| one.flow == other.flow && !self.sums.contains(connector));
        match brought.len() {
            0 | 1 => Ok(brought.pop()),
            _ if self.sums.contains(connector) => {
                let terms = brought.iter().map(|term| term.flow.expression(&self.blueprint));
                let terms = terms.collect::<Option<Vec<_>>>().ok_or("text cannot be added up")?;
                Ok(Some(Carried { flow: Flow::Expression(terms.join(" + ")), unit: None }))
            }
            _ => Err(format!("several connections lead to `{}`", self.name(connector))),
        }
    }

    /// The place, row by row, of the element to which `end` is restricted.
    fn position(
        &self,
        (connector, places): &LinkEnd,
        traced: Element,
    ) -> Result<Option<usize>, String> {
        let Some(places) = places else { return Ok(None) };
        let position = match (connector, &places[..]) {
            (Connector::Fmu(fmu, name), _) => {
                self.description(*fmu).array(name).and_then(|it| it.position(places))
            }
            (_, [only]) => Some(*only),
            (_, [row, column]) => {
                traced.and_then(|(_, sizes)| row.checked_mul(*sizes.get(1)?)?.checked_add(*column))
            }
            _ => None,
        };
        position.map(Some).ok_or(format!("`{}` has no element at {places:?}", self.name(connector)))
    }

    /// Units are converted first, and the transformation comes after.
    fn passed(
        &self,
        carried: Carried,
        unit: Option<PhysicalUnit>,
        converts: bool,
        how: &Transformation,
    ) -> Result<Carried, String> {
        let Carried { flow, unit } =
            if converts { in_unit(carried, unit)? } else { Carried { unit, ..carried } };
        match flow.transformed(how, &self.blueprint).ok_or("text cannot be scaled")? {
            Flow::Expression(text) if text.len() > MAX_EXPRESSION => {
                Err("its expression is too long".into())
            }
            Flow::Variable(.., by) if !by.apply(1.0).is_finite() => {
                Err("its factor is too large".into())
            }
            flow => Ok(Carried { flow, unit }),
        }
    }
}

/// Units of different things pass unconverted, as they do in other tools; the study then warns.
fn in_unit(carried: Carried, unit: Option<PhysicalUnit>) -> Result<Carried, String> {
    let conversion = carried.unit.zip(unit).and_then(|(from, to)| from.conversion_to(to));
    let flow = carried.flow.converted(conversion.unwrap_or(Conversion::NONE));
    Ok(Carried { flow: flow.ok_or("text has no unit")?, unit: unit.or(carried.unit) })
}
