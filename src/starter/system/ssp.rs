//! A System Structure Description (`.ssd`) of SSP 1.0 or 2.0, with the systems nested in it.

use std::collections::HashMap;

use roxmltree::Node;

use super::network::{Bound, Connector, LinkEnd, Network, SystemLink};
use super::sources::{Location, Sources, SystemFile};
use super::ssv::{self, MappingEntry};
use crate::diagnostic::Diagnostic;
use crate::fmi::{Causality, UnitDefinitions, xml};
use crate::quantity::Seconds;

/// Systems within systems. A description that names itself ends here too.
const MAX_DEPTH: usize = 32;

const MAX_ELEMENTS: usize = 10_000;

/// A component, a system, or a reference to a dictionary of signals.
struct SystemPart {
    /// The names of the systems above it but for the top one, and its own, each before a dot.
    path: String,
    fmu: Option<usize>,
    /// Its declared connectors, and whether each takes values in; None where it may do either.
    connectors: HashMap<String, (Connector, Option<bool>)>,
    /// The folder or archive of its source.
    source: Option<Location>,
}

/// An end of a connection, and whether it takes values in; None where it may do either.
type DirectedEnd = (LinkEnd, Option<bool>);

struct SspReader<'a, 'l, 's> {
    network: &'a mut Network<'l>,
    sources: &'a mut Sources<'s>,
    /// Each comes after those that it holds.
    parts: Vec<SystemPart>,
}

pub fn read(
    file: &SystemFile,
    network: &mut Network,
    sources: &mut Sources,
) -> Result<(), Diagnostic> {
    if let Some(experiment) = xml::children(file.root, "DefaultExperiment").next() {
        network.blueprint.start = file.number(experiment, "startTime")?.map(Seconds);
        network.blueprint.stop = file.number(experiment, "stopTime")?.map(Seconds);
    }
    // The standard has no step, so each tool keeps its own in an annotation.
    for element in file.root.descendants() {
        let step = match element.tag_name().name() {
            "FixedStepAlgorithm" => file.number(element, "baseStepSize")?,
            "FixedStepMaster" => file.number(element, "stepSize")?,
            name @ ("VariableStepMaster" | "VariableStepSolver" | "EccoAlgorithm") => {
                network.blueprint.omit(format!("`{name}`: a study has a fixed step"));
                None
            }
            _ => None,
        };
        let steps = step
            .filter(|step| *step > 0.0)
            .into_iter()
            .chain(network.blueprint.step.map(|it| it.0));
        network.blueprint.step = steps.reduce(f64::min).map(Seconds);
    }
    SspReader { network, sources, parts: Vec::new() }.description(file, "", 0).map(drop)
}

impl SspReader<'_, '_, '_> {
    /// Reads the system at the top of `file`, and gives the index of its part.
    fn description(
        &mut self,
        file: &SystemFile,
        path: &str,
        depth: usize,
    ) -> Result<usize, Diagnostic> {
        let system = xml::children(file.root, "System").next();
        self.system(
            file,
            system.ok_or_else(|| file.error(file.root, "has no `System`"))?,
            path,
            depth,
        )
    }

    fn system(
        &mut self,
        file: &SystemFile,
        system: Node,
        path: &str,
        depth: usize,
    ) -> Result<usize, Diagnostic> {
        if depth > MAX_DEPTH || self.parts.len() > MAX_ELEMENTS {
            let reason =
                format!("nests systems over {MAX_DEPTH} deep, or has over {MAX_ELEMENTS} elements");
            return Err(file.error(system, reason));
        }
        let (first, mut inner) = (self.parts.len(), HashMap::new());
        for element in xml::list(system, "Elements") {
            let name = file.required(element, "name")?;
            let path = format!("{path}{name}.");
            let part = match element.tag_name().name() {
                "System" => self.system(file, element, &path, depth + 1)?,
                "Component" => self.component(file, element, &path, depth + 1)?,
                "SignalDictionaryReference" => self.part(file, element, &path, None)?,
                other => {
                    self.network.blueprint.omit(format!("the `{other}` named `{name}`"));
                    continue;
                }
            };
            if inner.insert(name, part).is_some() {
                return Err(
                    file.error(element, format!("has two elements named `{name}` in one system"))
                );
            }
        }
        let own = self.part(file, system, path, None)?;
        for connection in xml::list(system, "Connections") {
            self.connection(file, connection, own, &inner)?;
        }
        self.bindings(file, system, first, own)?;
        Ok(own)
    }

    fn component(
        &mut self,
        file: &SystemFile,
        element: Node,
        path: &str,
        depth: usize,
    ) -> Result<usize, Diagnostic> {
        let (first, name) = (self.parts.len(), path.trim_end_matches('.'));
        let kind = element.attribute("type").unwrap_or("application/x-fmu-sharedlibrary");
        let Some(source) = element.attribute("source").filter(|source| !source.is_empty()) else {
            self.network.blueprint.omit(format!("the component `{name}`, which has no source"));
            return self.part(file, element, path, None);
        };
        let (location, fragment) = file.locate(element, file.location, source)?;
        let through = |error| file.through(element, &location, error);
        let has_id = |system: &Node| fragment.is_some() && system.attribute("id") == fragment;
        let own = if let Some(system) =
            file.root.descendants().find(has_id).filter(|_| source.starts_with('#'))
        {
            self.system(file, system, path, depth)?
        } else if kind.ends_with("ssp-package") || location.has_extension("ssp") {
            let description = self.sources.description_in(&location, fragment).map_err(through)?;
            description.read(|inner| self.description(inner, path, depth))?
        } else if kind.ends_with("ssp-definition") || location.has_extension("ssd") {
            let read = location.read(|inner| match inner.root.descendants().find(has_id) {
                Some(system) => self.system(inner, system, path, depth),
                None => self.description(inner, path, depth),
            });
            read.map_err(through)?
        } else if kind.ends_with("fmu-sharedlibrary")
            && !location.has_extension("csv")
            && !location.has_extension("mat")
        {
            let fmu = self.network.add_fmu(name, &location, file, element)?;
            if let Some(hint) =
                element.descendants().find(|it| it.tag_name().name() == "StepSizeHint")
            {
                self.network.set_step(fmu, file.number(hint, "value")?);
            }
            self.part(file, element, path, Some(fmu))?
        } else {
            let what = format!(
                "the component `{name}`, whose source `{source}` is no FMU; a CSV file can feed [inputs]"
            );
            self.network.blueprint.omit(what);
            self.part(file, element, path, None)?
        };
        self.parts[own].source = Some(location);
        self.bindings(file, element, first, own)?;
        Ok(own)
    }

    fn part(
        &mut self,
        file: &SystemFile,
        element: Node,
        path: &str,
        fmu: Option<usize>,
    ) -> Result<usize, Diagnostic> {
        let (units, mut connectors) = (UnitDefinitions::read(file.root, "Units"), HashMap::new());
        let dictionary = element.attribute("dictionary");
        for declared in xml::list(element, "Connectors") {
            let name = file.required(declared, "name")?;
            let connector = match (fmu, dictionary) {
                (Some(fmu), _) => Connector::Fmu(fmu, name.into()),
                (None, Some(dictionary)) => Connector::Junction(format!("{dictionary}:{name}")),
                (None, None) => Connector::Junction(format!("{path}{name}")),
            };
            let unit = declared.children().find_map(|typed| units.get(typed.attribute("unit")?));
            self.network.units.extend(unit.map(|unit| (connector.clone(), unit)));
            let takes = match declared.attribute("kind") {
                Some("input" | "parameter" | "structuralParameter") => Some(true),
                Some("output" | "calculatedParameter" | "local" | "constant") => Some(false),
                _ => None,
            };
            connectors.insert(name.into(), (connector, takes));
        }
        self.parts.push(SystemPart { path: path.into(), fmu, connectors, source: None });
        Ok(self.parts.len() - 1)
    }

    /// Start and end say nothing of the direction; the kinds of the two connectors do.
    fn connection(
        &mut self,
        file: &SystemFile,
        element: Node,
        own: usize,
        inner: &HashMap<&str, usize>,
    ) -> Result<(), Diagnostic> {
        let end = |side: &str| -> Result<(String, Option<DirectedEnd>), Diagnostic> {
            let name = file.required(element, &format!("{side}Connector"))?;
            let holder =
                element.attribute(&*format!("{side}Element")).filter(|name| !name.is_empty());
            let indices = element.attribute(&*format!("{side}Indices")).map(|text| {
                let places = text.split_whitespace().map(|index| index.parse().ok());
                places
                    .collect::<Option<Vec<usize>>>()
                    .ok_or_else(|| file.error(element, "has an index that is no whole number"))
            });
            let indices = indices.transpose()?;
            let part = holder.map_or(Some(own), |holder| inner.get(holder).copied());
            let found = part.and_then(|part| match &self.parts[part] {
                SystemPart { fmu: Some(fmu), .. } => {
                    use Causality::{Input, Parameter, StructuralParameter};
                    let takes = matches!(
                        self.network.variable(*fmu, name)?.causality,
                        Input | Parameter | StructuralParameter
                    );
                    Some(((Connector::Fmu(*fmu, name.into()), indices), Some(takes)))
                }
                SystemPart { connectors, .. } => {
                    let (connector, takes) = connectors.get(name)?;
                    // What a system takes in from outside, it gives to its elements.
                    Some((
                        (connector.clone(), indices),
                        takes.map(|takes| takes == holder.is_some()),
                    ))
                }
            });
            Ok((
                format!(
                    "{}{}{name}",
                    self.parts[own].path,
                    holder.map(|it| format!("{it}.")).unwrap_or_default()
                ),
                found,
            ))
        };
        let ((one, start), (other, end)) = (end("start")?, end("end")?);
        let ends = match start.zip(end) {
            Some(((from, Some(false) | None), (to, Some(true))))
            | Some(((from, Some(false)), (to, None))) => Ok((from, to)),
            Some(((to, Some(true)), (from, Some(false) | None)))
            | Some(((to, None), (from, Some(false)))) => Ok((from, to)),
            Some(((from, None), (to, None))) => Ok((from, to)),
            Some(_) => Err("it has no direction"),
            None => Err("one of them is not there"),
        };
        if element.has_attribute("startIndices") || element.has_attribute("endIndices") {
            let doubt =
                "where the indices of its connections start, as SSP does not say: 0 is assumed";
            self.network.blueprint.omit(doubt.into());
        }
        match ends {
            Ok((from, to)) => {
                let (converts_units, transformation) =
                    (ssv::converts_units(element), ssv::transformation(file, element)?);
                self.network.link(SystemLink { from, to, converts_units, transformation });
            }
            Err(why) => self
                .network
                .blueprint
                .omit(format!("the connection of `{one}` and `{other}`: {why}")),
        }
        Ok(())
    }

    /// Binds values to the parts from `first` to `own`. A system's own bindings come after those of
    /// its elements, and so win over them.
    fn bindings(
        &mut self,
        file: &SystemFile,
        element: Node,
        first: usize,
        own: usize,
    ) -> Result<(), Diagnostic> {
        let mut given = HashMap::new();
        for binding in xml::list(element, "ParameterBindings") {
            let label = binding
                .attribute("source")
                .map_or("a parameter set".into(), |source| format!("`{source}`"));
            if binding.attribute("type").is_some_and(|kind| !kind.ends_with("ssp-parameter-set")) {
                self.network.blueprint.omit(format!("{label}, which is not in SSP's own format"));
                continue;
            }
            let inline = xml::list(binding, "ParameterValues").next();
            let values =
                self.contents(file, binding, inline, own, ssv::values)?.unwrap_or_default();
            let mapping = match xml::children(binding, "ParameterMapping").next() {
                Some(mapping) => {
                    let has_entries =
                        xml::children(mapping, "MappingEntry").next().map(|_| mapping);
                    let inline = xml::children(mapping, "ParameterMapping").next().or(has_entries);
                    self.contents(file, mapping, inline, own, ssv::mapping)?
                }
                None => None,
            };
            let mut by_source = HashMap::<&str, Vec<_>>::new();
            mapping
                .iter()
                .flatten()
                .for_each(|entry| by_source.entry(&entry.source).or_default().push(entry));
            let (mut unused, mut targets) = (Vec::new(), Vec::new());
            for (name, bound) in values {
                let name = format!("{}{name}", binding.attribute("prefix").unwrap_or_default());
                let Some(bound) = bound else {
                    self.network
                        .blueprint
                        .omit(format!("`{name}` in {label}, which is binary or not finite"));
                    continue;
                };
                // With a mapping, a value counts under the names that it is mapped to, and no other.
                match by_source.get(&*name) {
                    None if mapping.is_some() => unused.push(name),
                    None => targets.push((name, bound)),
                    Some(entries) => targets.extend(entries.iter().map(|entry| {
                        let MappingEntry { target, converts_units, transformation, .. } = entry;
                        let (converts_units, transformation) =
                            (*converts_units, transformation.clone());
                        (target.clone(), Bound { converts_units, transformation, ..bound.clone() })
                    })),
                }
            }
            let mut replaced = Vec::new();
            for (name, bound) in targets {
                let values = bound.values.clone();
                if !self.bind(first, own, &name, bound) {
                    unused.push(name);
                } else if given.insert(name.clone(), values.clone()).is_some_and(|it| it != values)
                {
                    replaced.push(name);
                }
            }
            let holder = element.attribute("name").unwrap_or_default();
            // The Open Simulation Platform takes such sets for alternatives, and runs the first.
            if !replaced.is_empty() {
                let what = format!("earlier values in `{holder}`, since {label} wins over them");
                self.network.omit_names(&what, &replaced);
            }
            if !unused.is_empty() {
                self.network.omit_names(
                    &format!("values in {label} that set nothing in `{holder}`"),
                    &unused,
                );
            }
        }
        Ok(())
    }

    /// Reads the file that `element` names as its source, or else what stands `inline`.
    fn contents<T>(
        &mut self,
        file: &SystemFile,
        element: Node,
        inline: Option<Node>,
        part: usize,
        read: fn(&SystemFile, Node) -> Result<T, Diagnostic>,
    ) -> Result<Option<T>, Diagnostic> {
        let Some(source) = element.attribute("source").filter(|source| !source.is_empty()) else {
            return inline.map(|inline| read(file, inline)).transpose();
        };
        let base = match &self.parts[part].source {
            Some(own) if element.attribute("sourceBase") == Some("component") => {
                if own.has_extension("ssd") { own.clone() } else { self.sources.inside(own)? }
            }
            _ => file.location.clone(),
        };
        let (location, _) = file.locate(element, &base, source)?;
        location
            .read(|own| read(own, own.root))
            .map(Some)
            .map_err(|error| file.through(element, &location, error))
    }

    /// Gives `bound` to all that has the dotted `name` in the part `own`, and tells whether any has.
    fn bind(&mut self, first: usize, own: usize, name: &str, bound: Bound) -> bool {
        let name = format!("{}{name}", self.parts[own].path);
        let connectors = self.parts[first..=own].iter().filter_map(|part| {
            let name = name.strip_prefix(&part.path)?;
            match part.fmu {
                Some(fmu) => {
                    self.network.variable(fmu, name).map(|_| Connector::Fmu(fmu, name.into()))
                }
                None => part.connectors.get(name).map(|(connector, _)| connector.clone()),
            }
        });
        let connectors = Vec::from_iter(connectors);
        connectors.iter().for_each(|connector| self.network.bind(connector.clone(), bound.clone()));
        !connectors.is_empty()
    }
}
