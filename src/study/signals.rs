//! From the names in a study to the signals of a model.

use indexmap::{IndexMap, IndexSet};

use super::fmus::Opened;
use super::parameters::{nature, own_names};
use super::tree::Node;
use crate::diagnostic::{Diagnostic, Place};
use crate::fmi::{Causality, Kind, PhysicalUnit, Port, Value, Variable};
use crate::sim::{Feed, Origin, Signal};

/// The slot of `time`.
pub const TIME: usize = 0;

/// A variable of an FMU, under the name by which it was found.
#[derive(Clone, Copy)]
pub struct Found<'a> {
    pub fmu: usize,
    pub variable: &'a Variable,
    pub role: PortRole,
}

/// What a variable is to the master; an alias has the role of the port that it stands for.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum PortRole {
    Input,
    Output,
    Other,
}

/// The signals of the FMUs. Slots are final once every name has been passed to [`Self::keep`].
pub struct Signals<'a> {
    fmus: &'a [Opened<'a>],
    kept: Vec<IndexMap<(Port, PortRole), KeptPort<'a>>>,
}

struct KeptPort<'a> {
    /// The variable that the port was exported as, where there is one.
    variable: &'a Variable,
    /// The first name that the study uses for it.
    used_as: Option<&'a str>,
    /// Its names as a port, and all that the study uses.
    names: IndexSet<&'a str>,
    is_target: bool,
}

impl<'a> KeptPort<'a> {
    fn new(variable: &'a Variable) -> Self {
        Self { variable, used_as: None, names: IndexSet::new(), is_target: false }
    }
}

impl<'a> Signals<'a> {
    /// Starts with every numeric input and output.
    pub fn new(fmus: &'a [Opened]) -> Self {
        let ports = |fmu: &'a Opened| {
            let mut kept = IndexMap::new();
            for variable in fmu.description().variables.iter().filter(|v| v.port.kind.is_numeric())
            {
                let role = match variable.causality {
                    Causality::Input if variable.can_set_while_stepping() => PortRole::Input,
                    Causality::Output => PortRole::Output,
                    _ => continue,
                };
                let port = kept.entry((variable.port, role)).or_insert(KeptPort::new(variable));
                port.names.insert(&variable.name);
            }
            kept
        };
        Self { fmus, kept: fmus.iter().map(ports).collect() }
    }

    /// Every variable that `name` can mean: as `fmu.variable` if it can be read so.
    pub fn candidates(&self, name: &str) -> Vec<Found<'a>> {
        let search = |is_qualified: bool| -> Vec<Found<'a>> {
            let in_fmu = |(fmu, opened): (usize, &'a Opened)| {
                let rest = name.strip_prefix(opened.name).and_then(|rest| rest.strip_prefix('.'));
                let variable =
                    opened.description().find(if is_qualified { rest? } else { name })?;
                Some(Found { fmu, variable, role: self.role(fmu, variable) })
            };
            self.fmus.iter().enumerate().filter_map(in_fmu).collect()
        };
        Some(search(true)).filter(|found| !found.is_empty()).unwrap_or_else(|| search(false))
    }

    fn role(&self, fmu: usize, variable: &Variable) -> PortRole {
        let has = |role| self.kept[fmu].contains_key(&(variable.port, role));
        match variable.causality {
            Causality::Output => PortRole::Output,
            _ if has(PortRole::Input) => PortRole::Input,
            _ if has(PortRole::Output) && !variable.can_set_while_stepping() => PortRole::Output,
            _ => PortRole::Other,
        }
    }

    /// The numeric variable `name`. For an unknown one, it offers the nearest of `valid`.
    pub fn find(
        &self,
        name: &str,
        place: impl FnOnce() -> Place,
        valid: impl FnOnce() -> Vec<String>,
    ) -> Result<Found<'a>, Diagnostic> {
        match self.candidates(name)[..] {
            [found] if found.variable.port.kind.is_numeric() => Ok(found),
            [found] => {
                let kind = found.variable.port.kind;
                let error =
                    place().error(format!("`{name}` is of type {kind}, and signals are numbers"));
                Err(error.help("export it as a number, a Boolean or an enumeration"))
            }
            [] => {
                let error = place().error(format!("there is no signal `{name}`"));
                Err(error.help("the study has none that could stand here").suggest(name, valid()))
            }
            ref several => {
                let names: Vec<String> = several.iter().map(|found| self.name(*found)).collect();
                let error = place().error(format!("more than one FMU has a variable `{name}`"));
                Err(error.help(format!("write `{}`", names.join("` or `"))))
            }
        }
    }

    /// The input or output `name`.
    pub fn port(&self, name: &str, place: &Place, role: PortRole) -> Result<Found<'a>, Diagnostic> {
        let wanted = if role == PortRole::Input { Causality::Input } else { Causality::Output };
        let found = self.find(name, || place.clone(), || self.names(|v| v.causality == wanted))?;
        if found.role == role {
            return Ok(found);
        }
        let message = format!("`{name}` is not an {wanted}: it is {}", nature(found.variable));
        Err(place.error(message).help(match found.role {
            PortRole::Other if role == PortRole::Input && found.variable.can_set_before_start() => {
                "set it in its FMU's `parameters`"
            }
            PortRole::Other => "`rarefault inspect` lists an FMU's ports",
            _ => r#"only inputs are fed, and a connection is written input = "output""#,
        }))
    }

    /// The entries of `[inputs]`.
    pub fn inputs<'n>(&self, root: &'n Node) -> Vec<(String, &'n Node)> {
        self.entries(root, "inputs")
    }

    /// The entries of a section whose keys are variables.
    pub fn entries<'n>(&self, root: &'n Node, section: &str) -> Vec<(String, &'n Node)> {
        let exists = |name: &str| !self.candidates(name).is_empty();
        root.section(section).flat_map(|(name, node)| own_names(name, node, &exists)).collect()
    }

    pub fn unit_of(&self, found: Found) -> Option<PhysicalUnit> {
        self.fmus[found.fmu].description().unit_of(found.variable)
    }

    /// What an entry of `[inputs]` feeds: an input, or with a schedule a tunable parameter.
    pub fn fed(&self, name: &str, node: &Node) -> Result<Found<'a>, Diagnostic> {
        match self.candidates(name)[..] {
            [found @ Found { role: PortRole::Other, variable, .. }]
                if node.is_table()
                    && variable.port.kind.is_numeric()
                    && variable.can_set_while_stepping() =>
            {
                Ok(found)
            }
            _ => self.port(name, &node.key, PortRole::Input),
        }
    }

    /// The variable that the text `node` names as a fault's target.
    pub fn target(&self, node: &Node) -> Result<Found<'a>, Diagnostic> {
        let can_fail =
            |v: &Variable| v.can_set_while_stepping() || v.causality == Causality::Output;
        let found = self.find(node.text(), || node.place.clone(), || self.names(can_fail))?;
        if found.role != PortRole::Other || found.variable.can_set_while_stepping() {
            return Ok(found);
        }
        let (name, nature) = (node.text(), nature(found.variable));
        let error =
            node.place.error(format!("`{name}` cannot be changed during a run: it is {nature}"));
        Err(error.help("target an input, an output or a tunable parameter"))
    }

    /// Every variable of every FMU.
    pub fn all(&self) -> impl Iterator<Item = Found<'a>> {
        self.fmus.iter().enumerate().flat_map(move |(fmu, opened)| {
            let found = move |variable| Found { fmu, variable, role: self.role(fmu, variable) };
            opened.description().variables.iter().map(found)
        })
    }

    /// The full name of each numeric variable that is `wanted`.
    pub fn names(&self, wanted: impl Fn(&Variable) -> bool) -> Vec<String> {
        let fits = |found: &Found| found.variable.port.kind.is_numeric() && wanted(found.variable);
        self.all().filter(fits).map(|found| self.name(found)).collect()
    }

    pub fn is_float32(&self, slot: usize) -> bool {
        let mut rest = slot.checked_sub(TIME + 1);
        self.kept.iter().any(|kept| {
            let own = rest.and_then(|index| kept.get_index(index));
            rest = rest.and_then(|index| index.checked_sub(kept.len()));
            own.is_some_and(|((port, _), _)| port.kind == Kind::Float32)
        })
    }

    pub fn name(&self, found: Found) -> String {
        format!("{}.{}", self.fmus[found.fmu].name, found.variable.name)
    }

    /// Makes sure that `found` has a signal.
    pub fn keep(&mut self, found: Found<'a>, is_target: bool) {
        let Found { fmu, variable, role } = found;
        let new = KeptPort { is_target, ..KeptPort::new(variable) };
        let kept = self.kept[fmu].entry((variable.port, role)).or_insert(new);
        kept.used_as.get_or_insert(&variable.name);
        kept.names.insert(&variable.name);
        if is_target && role == PortRole::Other {
            (kept.variable, kept.is_target) = (variable, true);
        }
    }

    /// The slot of a variable that is a port or has been kept.
    pub fn slot(&self, found: Found) -> usize {
        let within = self.kept[found.fmu].get_index_of(&(found.variable.port, found.role));
        self.first_slot(found.fmu) + within.expect("every name is kept before any is bound")
    }

    /// The first slot after those of the FMUs.
    pub fn end(&self) -> usize {
        self.first_slot(self.kept.len())
    }

    fn first_slot(&self, fmu: usize) -> usize {
        TIME + 1 + self.kept[..fmu].iter().map(IndexMap::len).sum::<usize>()
    }

    /// The signals up to [`Self::end`], with every input at its start value.
    pub fn list(&self) -> Vec<Signal> {
        let mut signals = vec![Signal::new("time".into(), Origin::Time)];
        for (fmu, kept) in self.kept.iter().enumerate() {
            for (&(port, role), KeptPort { variable, used_as, names, is_target }) in kept {
                let start = start_value(variable);
                let origin = match role {
                    PortRole::Input => Origin::Input { fmu, port, feed: Feed::Start(start) },
                    PortRole::Other if *is_target => {
                        Origin::Tunable { fmu, port, start, schedule: None }
                    }
                    _ => Origin::Read { fmu, port, is_output: role == PortRole::Output },
                };
                let name = used_as.unwrap_or(&variable.name);
                let full = |name: &str| format!("{}.{name}", self.fmus[fmu].name);
                let aliases = names.iter().filter(|&&other| other != name).map(|other| full(other));
                signals.push(Signal { name: full(name), aliases: aliases.collect(), origin });
            }
        }
        signals
    }

    /// The unit of each of those, as its FMU names it.
    pub fn units(&self) -> Vec<Option<String>> {
        let kept = self.kept.iter().flat_map(|kept| kept.values());
        [None].into_iter().chain(kept.map(|own| own.variable.unit.clone())).collect()
    }
}

/// What an input holds while nothing feeds it.
pub fn start_value(variable: &Variable) -> f64 {
    match variable.start {
        Some(Value::Number(start)) => start,
        _ => 0.0,
    }
}
