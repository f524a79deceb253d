//! The FMUs of a design: their order, and how their steps fit the study's.

use indexmap::IndexMap;

use super::layers::Layers;
use super::parameters;
use super::tree::{Node, toml_key};
use crate::clock::{Clock, whole};
use crate::diagnostic::Diagnostic;
use crate::fmi::{Binary, Description, Package};
use crate::os::loader::Platform;
use crate::quantity::Seconds;
use crate::sim::{Fmu, Pace, Parameter};
use crate::warning::{Warning, WarningCode};

pub const MAX_FMUS: usize = 256;

/// An FMU's own step is at most this many times longer or shorter than the study's.
const MAX_PACE: f64 = 1e6;

/// An FMU whose package is open.
pub struct Opened<'a> {
    pub name: &'a str,
    pub table: &'a Node,
    pub package: Package,
    pub binary: Binary,
}

/// The name, table and `file` of each FMU, in stepping order.
pub fn listed<'a>(layers: &'a Layers) -> Result<Vec<(&'a str, &'a Node, &'a Node)>, Diagnostic> {
    let mut fmus = IndexMap::new();
    for (name, table) in layers.root.section("fmus") {
        if fmus.len() == MAX_FMUS {
            let error = table.key.error(format!("this is over the limit of {MAX_FMUS} FMUs"));
            return Err(error.help("export several as one FMU"));
        }
        if name == "fault" {
            let error = table.key.error("an FMU cannot be named `fault`");
            return Err(error.help("`fault.NAME` counts a fault in formulas: choose another name"));
        }
        let remedy = r#"add `file = "model.fmu"`"#;
        let lacks_file = || layers.incomplete("fmus", name, "has no `file`", remedy);
        fmus.insert(name, (name, table, table.get("file").ok_or_else(lacks_file)?));
    }
    let Some(order) = order(&layers.root) else { return Ok(fmus.into_values().collect()) };
    let mut ordered = IndexMap::new();
    for item in order.items() {
        let name = item.text();
        let unknown = || item.place.error(format!("there is no FMU `{name}`"));
        let fmu = fmus.get(name).ok_or_else(|| unknown().suggest(name, fmus.keys()))?;
        if ordered.insert(name, *fmu).is_some() {
            return Err(item.place.error(format!("`{name}` is in `order` twice")).help("keep one"));
        }
    }
    match fmus.keys().find(|name| !ordered.contains_key(*name)) {
        None => Ok(ordered.into_values().collect()),
        Some(name) => {
            Err(order.place.error(format!("`order` leaves out `{name}`")).help("name every FMU"))
        }
    }
}

/// An empty `order` is none, so that a design can step its FMUs together again.
pub fn order(root: &Node) -> Option<&Node> {
    root.get("order").filter(|order| !order.items().is_empty())
}

pub fn clock(root: &Node, fmus: &[Opened]) -> Result<Clock, Diagnostic> {
    if let Some(step) = root.get("step") {
        return Ok(Clock::Stepped(step.time()));
    }
    let Some(first) = fmus.first() else { return Ok(Clock::Continuous) };
    let mut wishes = fmus.iter().filter_map(|fmu| {
        let step = fmu.table.get("step").map(Node::time).or(own_step(fmu.description()))?;
        Some((fmu, step))
    });
    let Some((fmu, step)) = wishes.next() else {
        let error = first.table.key.error("the study has no `step`, and no FMU suggests one");
        return Err(error.help(r#"write the communication step at the top, as `step = "10 ms"`"#));
    };
    let Some((other, other_step)) = wishes.find(|(_, other)| !is_same(*other, step)) else {
        return Ok(Clock::Stepped(step));
    };
    let message = format!(
        "the study has no `step`, and its FMUs disagree: `{}` has {step}, `{}` has {other_step}",
        fmu.name, other.name
    );
    let (fast, short, long) =
        if step < other_step { (fmu, step, other_step) } else { (other, other_step, step) };
    Err(other.table.key.error(message).help(format!(
        "write `step = {:?}` at the top, and `step = {:?}` under [fmus.{}]",
        long.0,
        short.0,
        toml_key(fast.name)
    )))
}

pub fn start(root: &Node) -> Seconds {
    root.get("start").map_or(Seconds(0.0), Node::time)
}

/// If one FMU needs Wine and all can run there, they all do, so that whole runs stay in one process.
pub fn choose_platform(fmus: &mut [Opened]) {
    if fmus.iter().any(|fmu| fmu.binary.is_windows_only)
        && fmus.iter().all(|fmu| fmu.package.runs_in_wine())
    {
        for fmu in fmus.iter_mut().filter(|fmu| !fmu.binary.is_windows_only) {
            fmu.binary = fmu.package.binary_for_wine().unwrap_or_else(|| fmu.binary.clone());
        }
    }
}

/// Gives a process of its own to each FMU that would share code or variables with an earlier one,
/// or needs Wine where others cannot run.
pub fn isolate_where_needed(fmus: &mut [Fmu]) {
    let is_mixed = fmus.iter().any(|fmu| fmu.binary.platform == Platform::Native);
    for index in 0..fmus.len() {
        let (earlier, fmu) = (&fmus[..index], &fmus[index]);
        let mut together = earlier.iter().filter(|other| !other.is_isolated);
        fmus[index].is_isolated = fmu.is_isolated
            || (is_mixed && fmu.binary.is_windows_only)
            || together.any(|other| other.binary.would_share_with(&fmu.binary));
    }
}

fn guess_warning(parameter: &Parameter, description: &Description) -> Option<Warning> {
    description.variables.iter().find(|own| own.is_guess && own.port == parameter.port)?;
    let message = format!(
        "`{}` has `initial=\"approx\"`, so its value is only a first guess for the FMU's own \
         initialisation, and may have no effect; set the parameter that decides it",
        parameter.name
    );
    Some(Warning::new(WarningCode::UnusedSetting, message))
}

/// The step that an FMU was exported with.
pub fn own_step(description: &Description) -> Option<Seconds> {
    description.default_step.or(description.fixed_step)
}

/// An FMU's internal step, if that keeps it from taking `step`.
pub fn step_against(description: &Description, step: Seconds) -> Option<Seconds> {
    // FMI 2.0 cannot declare an internal step; MathWorks exports give theirs as the default.
    let is_internal = is_simulink(description) && !description.capabilities.variable_step;
    let internal = description.fixed_step.or(description.default_step.filter(|_| is_internal));
    internal.filter(|own| !whole(step.0 / own.0).is_some_and(|steps| steps >= 1.0))
}

fn is_simulink(description: &Description) -> bool {
    description.tool.as_ref().is_some_and(|tool| tool.contains("Simulink"))
}

fn is_same(one: Seconds, other: Seconds) -> bool {
    whole(one.0 / other.0) == Some(1.0)
}

impl Opened<'_> {
    pub fn description(&self) -> &Description {
        &self.package.description
    }

    /// The FMU as it runs in a study whose step is `study_step`.
    pub fn resolve(
        &self,
        layers: &Layers,
        study_step: Seconds,
        warnings: &mut Vec<Warning>,
    ) -> Result<Fmu, Diagnostic> {
        let (name, description) = (self.name, self.description());
        let (root, tolerance) = (&layers.root, description.default_tolerance);
        let notes = self.package.warnings.iter().chain(&description.warnings);
        warnings.extend(
            notes.map(|note| Warning::new(WarningCode::File, format!("FMU `{name}`: {note}"))),
        );
        if description.capabilities.needs_tool {
            let tool = description.tool.as_deref().unwrap_or("the tool that exported it");
            let message = format!("FMU `{name}` runs only where {tool} is installed");
            warnings.push(Warning::new(WarningCode::NeedsTool, message));
        }

        let step = self.table.get("step").map_or(study_step, Node::time);
        let written = self.table.get("step").or(root.get("step"));
        let place = written.map_or(&self.table.key, |step| &step.place);
        let times = |ratio| whole(ratio).filter(|n| (1.0..=MAX_PACE).contains(n)).map(|n| n as u32);
        let substeps = times(study_step.0 / step.0).map(Pace::Substeps);
        let pace = substeps.or(times(step.0 / study_step.0).map(Pace::Every)).ok_or_else(|| {
            let message = format!("`{name}` has a step of {step}, and the study {study_step}");
            let help = format!("make one a whole multiple of the other, by at most {MAX_PACE}");
            place.error(message).help(help)
        })?;
        warnings.extend(self.check_step(step).map_err(|error| error.at(place))?);
        if let Some(start) = description.default_start.filter(|_| root.get("start").is_none()) {
            let message = format!(
                "FMU `{name}`: its default experiment starts at {start}, but runs start at 0; write \
                 `start = {:?}` at the top to change that",
                start.0
            );
            warnings.push(Warning::new(WarningCode::File, message));
        }
        let parameters = parameters::read(name, self.table, description)?;
        warnings.extend(
            parameters.iter().filter_map(|parameter| guess_warning(parameter, description)),
        );
        let tolerance = tolerance.filter(|_| layers.study.has_default_tolerances);
        Ok(Fmu {
            name: name.into(),
            binary: self.binary.clone(),
            step,
            pace,
            saves_state: description.capabilities.saves_state,
            parameters,
            start: start(root),
            tolerance: self.table.get("tolerance").map(Node::number).or(tolerance),
            is_isolated: self.table.get("isolate").is_some_and(Node::is_true),
        })
    }

    fn check_step(&self, step: Seconds) -> Result<Option<Warning>, Diagnostic> {
        let (name, description) = (self.name, self.description());
        if let Some(internal) = step_against(description, step) {
            let message =
                format!("`{name}` has a fixed step of {internal}, so it cannot take {step}");
            let help =
                format!("use a whole multiple of {:?}, here or as that FMU's `step`", internal.0);
            return Err(Diagnostic::new(message).help(help));
        }
        // Some Simulink exports claim a variable step, yet advance by their own in each call.
        let is_fixed = !description.capabilities.variable_step
            || is_simulink(description)
            || description.fixed_step.is_some();
        let own = description.default_step.filter(|own| is_fixed && !is_same(*own, step));
        Ok(own.map(|own| {
            let message = format!(
                "FMU `{name}` was exported with a step of {own} and is given {step}; some \
                 fixed-step exports then run at the wrong speed. To be sure, write `step = {:?}` \
                 under [fmus.{}]",
                own.0,
                toml_key(name)
            );
            Warning::new(WarningCode::Step, message)
        }))
    }
}
