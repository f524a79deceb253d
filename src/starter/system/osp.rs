//! The Open Simulation Platform's `OspSystemStructure.xml`, with the groups of variables that each
//! model's `_OspModelDescription.xml` declares.

use std::collections::HashMap;

use roxmltree::Node;

use super::network::{Bound, Connector, Network, SystemLink};
use super::signal::Transformation;
use super::sources::{Location, SystemFile};
use super::ssv;
use crate::diagnostic::Diagnostic;
use crate::fmi::{Causality, xml};
use crate::quantity::Seconds;

const KNOWN: [&str; 8] = [
    "StartTime",
    "EndTime",
    "BaseStepSize",
    "Algorithm",
    "EccoConfiguration",
    "Simulators",
    "Functions",
    "Connections",
];

/// The variables of each group, with those of its inner groups, in the order of the file.
type Groups = HashMap<String, Vec<String>>;

/// One side of a connection of two scalars, and whether it takes values in.
type Side = (Connector, bool);

struct OspReader<'a, 'l> {
    file: &'a SystemFile<'a>,
    network: &'a mut Network<'l>,
    simulators: HashMap<&'a str, (usize, Location)>,
    groups: HashMap<usize, Groups>,
    /// What each function does to the sum of its inputs.
    functions: HashMap<&'a str, Transformation>,
}

pub fn read<'a>(file: &'a SystemFile<'a>, network: &'a mut Network) -> Result<(), Diagnostic> {
    let child = |name| xml::children(file.root, name).next();
    let time = |name| {
        child(name)
            .map(|it| file.finite(it, it.text().unwrap_or_default()).map(Seconds))
            .transpose()
    };
    let blueprint = &mut network.blueprint;
    (blueprint.start, blueprint.stop) =
        (time("StartTime")?.or(Some(Seconds(0.0))), time("EndTime")?);
    blueprint.step = time("BaseStepSize")?.filter(|step| step.0 > 0.0);
    if let Some(name) =
        child("Algorithm").and_then(|it| it.text()).map(str::trim).filter(|it| *it != "fixedStep")
    {
        blueprint.omit(format!("the algorithm `{name}`: a study has a fixed step"));
    }
    for other in
        file.root.children().filter(|it| it.is_element() && !KNOWN.contains(&it.tag_name().name()))
    {
        blueprint.omit(format!("the element `{}`", other.tag_name().name()));
    }
    let (simulators, groups, functions) = Default::default();
    let mut reader = OspReader { file, network, simulators, groups, functions };
    xml::list(file.root, "Simulators").try_for_each(|element| reader.simulator(element))?;
    xml::list(file.root, "Functions").try_for_each(|element| reader.function(element))?;
    xml::list(file.root, "Connections").try_for_each(|element| reader.connection(element))
}

impl<'a> OspReader<'a, '_> {
    fn simulator(&mut self, element: Node<'a, 'a>) -> Result<(), Diagnostic> {
        let (file, name) = (self.file, self.file.required(element, "name")?);
        let (location, _) =
            file.locate(element, file.location, file.required(element, "source")?)?;
        let fmu = self.network.add_fmu(name, &location, file, element)?;
        self.network.set_step(fmu, file.number(element, "stepSize")?);
        if self.simulators.insert(name, (fmu, location)).is_some() {
            return Err(file.error(element, format!("has two simulators named `{name}`")));
        }
        for initial in xml::list(element, "InitialValues") {
            let variable = file.required(initial, "variable")?;
            let typed = initial
                .first_element_child()
                .ok_or_else(|| file.error(initial, "has no value here"))?;
            match ssv::typed_values(file, typed)?
                .filter(|_| self.network.variable(fmu, variable).is_some())
            {
                Some(values) => {
                    let bound = Bound {
                        values,
                        unit: None,
                        converts_units: false,
                        transformation: Transformation::None,
                    };
                    self.network.bind(Connector::Fmu(fmu, variable.into()), bound);
                }
                None => {
                    let what = format!(
                        "the value of `{name}.{variable}`, which is not there or cannot take it"
                    );
                    self.network.blueprint.omit(what);
                }
            }
        }
        Ok(())
    }

    fn function(&mut self, element: Node<'a, 'a>) -> Result<(), Diagnostic> {
        let name = self.file.required(element, "name")?;
        let transformation = match element.tag_name().name() {
            "LinearTransformation" => Transformation::Linear(ssv::linear(self.file, element)?),
            "Sum" | "VectorSum" => Transformation::None,
            other => {
                self.network.blueprint.omit(format!("the function `{name}`, a `{other}`"));
                return Ok(());
            }
        };
        self.functions.insert(name, transformation);
        Ok(())
    }

    fn connection(&mut self, element: Node<'a, 'a>) -> Result<(), Diagnostic> {
        let [one, other] = Vec::from_iter(element.children().filter(Node::is_element))[..] else {
            return Err(self.file.error(element, "has a connection with other than two ends"));
        };
        // A function's group is as large as the FMU's group that meets it.
        let (one, other) = if one.has_attribute("function") { (other, one) } else { (one, other) };
        let ones = self.sides(one, None)?;
        let others = self.sides(other, ones.as_ref().map(Vec::len))?;
        let label = |end: Node| {
            let holder = end.attribute("simulator").or(end.attribute("function"));
            format!("{}.{}", holder.unwrap_or_default(), end.attribute("name").unwrap_or_default())
        };
        let omitted =
            |why: &str| format!("the connection of `{}` and `{}`: {why}", label(one), label(other));
        let Some((ones, others)) = ones.zip(others) else {
            self.network.blueprint.omit(omitted("one of them is not there"));
            return Ok(());
        };
        if ones.len() != others.len() {
            self.network.blueprint.omit(omitted("they differ in size"));
            return Ok(());
        }
        for pair in ones.into_iter().zip(others) {
            let (((from, false), (to, true)) | ((to, true), (from, false))) = pair else {
                self.network.blueprint.omit(omitted("an output must meet an input"));
                continue;
            };
            let function =
                [one, other].into_iter().find(|end| end.attribute("name") == Some("out"));
            let transformation =
                function.and_then(|end| self.functions.get(end.attribute("function")?));
            let transformation = transformation.cloned().unwrap_or_default();
            // The platform passes values as they are, whatever their units.
            self.network.link(SystemLink {
                from: (from, None),
                to: (to, None),
                converts_units: false,
                transformation,
            });
        }
        Ok(())
    }

    /// The scalars at one end of a connection, if they are all there.
    fn sides(
        &mut self,
        end: Node<'a, 'a>,
        size: Option<usize>,
    ) -> Result<Option<Vec<Side>>, Diagnostic> {
        let (name, is_group) =
            (self.file.required(end, "name")?, end.tag_name().name().ends_with("Group"));
        if let Some(function) = end.attribute("function") {
            let junctions =
                (0..size.unwrap_or(1)).map(|at| Connector::Junction(format!("{function}[{at}]")));
            self.network.sums.extend(junctions.clone());
            let is_known =
                self.functions.contains_key(function) && (name == "out" || name.starts_with("in"));
            return Ok(
                is_known.then(|| junctions.map(|junction| (junction, name != "out")).collect())
            );
        }
        let Some((fmu, location)) = self.simulators.get(self.file.required(end, "simulator")?)
        else {
            return Ok(None);
        };
        if is_group && !self.groups.contains_key(fmu) {
            self.groups.insert(*fmu, self.groups_of(*fmu, location, end)?);
        }
        let names =
            if is_group { self.groups[fmu].get(name).cloned() } else { Some(vec![name.into()]) };
        let side = |name: String| {
            let takes = matches!(
                self.network.variable(*fmu, &name)?.causality,
                Causality::Input | Causality::Parameter
            );
            Some((Connector::Fmu(*fmu, name), takes))
        };
        Ok(names.and_then(|names| names.into_iter().map(side).collect()))
    }

    /// They stand in a file that is named after the model, beside its FMU or beside the system.
    fn groups_of(&self, fmu: usize, location: &Location, end: Node) -> Result<Groups, Diagnostic> {
        let model = &self.network.description(fmu).model_name;
        let stem = location.path.file_stem().unwrap_or_default().to_string_lossy();
        let names = [model, &*stem, end.attribute("simulator").unwrap_or_default()];
        let names = names.map(|name| format!("{name}_OspModelDescription.xml"));
        let places =
            names.iter().flat_map(|name| [location.join(name), self.file.location.join(name)]);
        let found = places.flatten().find(|own| own.path.is_file()).ok_or_else(|| {
            let error = self.file.error(
                end,
                format!("connects a group of `{model}`, but there is no `{}`", names[0]),
            );
            error.help("put that file beside the FMU, or beside the system")
        })?;
        found.read(|file| {
            let mut groups = Groups::new();
            let all =
                xml::children(file.root, "VariableGroups").flat_map(|list| list.descendants());
            for (group, name) in all.filter_map(|group| Some((group, group.attribute("name")?))) {
                let variables =
                    group.descendants().filter_map(|variable| variable.attribute("ref"));
                groups.entry(name.into()).or_insert_with(|| variables.map(String::from).collect());
            }
            Ok(groups)
        })
    }
}
