//! The text of a first study. Nothing is known of how its FMUs behave, so its fault is mild, its
//! requirement weak and its runs short.

use super::wiring::{self, FmuPort, Input, NamedFmu};
use crate::clock::whole;
use crate::fmi::{Causality, Kind, Variable};
use crate::logic::quote_name;
use crate::quantity::significant;
use crate::study::{can_hold, own_step, start_value, toml_string};

/// For FMUs that suggest none.
const DEFAULT_STEP: f64 = 0.01;

/// A pass takes some 600 runs, and a slow export makes 50,000 steps a second.
const MAX_STEPS: f64 = 5000.0;
const MIN_STEPS: f64 = 10.0;

/// The mean interval of the fault, in runs. A run with no fault need not be simulated again.
const RUNS_PER_FAULT: f64 = 5.0;

/// How long the fault lasts, as a share of a run.
const FAULT_SHARE: f64 = 0.2;

struct DraftTiming {
    step: f64,
    /// Whether every FMU's own step is a whole multiple of `step`.
    suits_all: bool,
    horizon: f64,
}

pub fn study(fmus: &[NamedFmu]) -> String {
    let timing = timing(fmus);
    let inputs = wiring::inputs(fmus);
    let outputs = wiring::ports(fmus, Causality::Output);
    let sections = [
        head(fmus, &timing),
        connections(&inputs),
        constants(&inputs),
        fault(&inputs, &outputs, timing.horizon),
        property(&outputs, timing.horizon),
    ];
    sections.into_iter().filter(|section| !section.is_empty()).collect::<Vec<_>>().join("\n")
}

fn timing(fmus: &[NamedFmu]) -> DraftTiming {
    let steps: Vec<f64> =
        fmus.iter().filter_map(|fmu| Some(own_step(&fmu.description)?.0)).collect();
    let shortest = steps.iter().copied().reduce(f64::min).unwrap_or(DEFAULT_STEP);
    let longest = steps.iter().copied().fold(shortest, f64::max);
    let divides_all = |step: &f64| steps.iter().all(|own| whole(own / step).is_some());
    let common = (1..=100).map(|parts| shortest / f64::from(parts)).find(divides_all);
    let stops =
        fmus.iter().filter_map(|fmu| Some(fmu.description.default_stop?.0 - start_time(fmus)));
    let horizon = stops.fold(MAX_STEPS * shortest, f64::min).max(MIN_STEPS * longest);
    DraftTiming { step: common.unwrap_or(shortest), suits_all: common.is_some(), horizon }
}

/// The latest at which an FMU's default experiment starts.
fn start_time(fmus: &[NamedFmu]) -> f64 {
    let starts = fmus.iter().filter_map(|fmu| Some(fmu.description.default_start?.0));
    starts.reduce(f64::max).unwrap_or(0.0)
}

fn head(fmus: &[NamedFmu], timing: &DraftTiming) -> String {
    let is_suggested = fmus.iter().any(|fmu| own_step(&fmu.description).is_some());
    let origin = if is_suggested { "from the FMUs" } else { "a guess, as no FMU suggests one" };
    let mut text = format!(
        "# A first study. It runs as it is; the fault and the property below are yours to replace.\n\
         #\n\
         #   rarefault simulate study.toml                      one run with no fault, as CSV\n\
         #   rarefault simulate study.toml --inject glitch@0    the same with the fault\n\
         #   rarefault check study.toml                         the verdict\n\
         \n\
         # Times are in seconds, or text with a unit such as \"10 ms\".\n\
         step = {:?}  # the FMUs exchange values this often: {origin}\n",
        timing.step
    );
    if start_time(fmus) != 0.0 {
        text += &format!(
            "start = {:?}  # the FMUs' own time at time 0 of this study\n",
            start_time(fmus)
        );
    }
    if fmus.len() > 1 {
        let names: Vec<String> = fmus.iter().map(|fmu| toml_string(&fmu.name)).collect();
        text += "# To step them in turn, controller first, so that it acts with no added delay:\n";
        text += &format!("# order = [{}]\n", names.join(", "));
    }
    for NamedFmu { name, file, description } in fmus {
        text += &format!("\n[fmus.{name}]\nfile = {}\n", toml_string(file));
        if let Some(own) =
            own_step(description).filter(|own| timing.suits_all && own.0 != timing.step)
        {
            text += &format!("step = {:?}  # its own\n", own.0);
        }
        let is_parameter =
            |v: &&Variable| v.causality == Causality::Parameter && v.can_set_before_start();
        let mut parameters = description.variables.iter().filter(is_parameter);
        if let Some((parameter, value)) = parameters.find_map(|v| Some((v, start(v)?))) {
            let key = toml_string(&parameter.name);
            text +=
                &format!("# parameters = {{ {key} = {value} }}  # `rarefault inspect` lists all\n");
        }
    }
    text
}

fn connections(inputs: &[Input]) -> String {
    let line = |input: &Input| match input.matches[..] {
        [output] => Some(format!("{} = {}\n", key(input.port), key(output))),
        _ => None,
    };
    let lines: String = inputs.iter().filter_map(line).collect();
    if lines.is_empty() {
        return lines;
    }
    format!("# input = output. These were matched by name: check them.\n[connections]\n{lines}")
}

fn constants(inputs: &[Input]) -> String {
    let line = |Input { port, matches }: &Input| {
        let mut notes = Vec::from_iter(port.variable.unit.as_deref().map(printable));
        if !matches.is_empty() {
            let names: Vec<String> = matches.iter().map(FmuPort::name).collect();
            notes.push(format!("or connect it to {}", names.join(" or ")));
        }
        let comment =
            if notes.is_empty() { String::new() } else { format!("  # {}", notes.join("; ")) };
        match start(port.variable) {
            Some(value) => format!("{} = {value}{comment}\n", key(*port)),
            None => format!("# {} ={comment}\n", key(*port)),
        }
    };
    let lines: String = inputs.iter().filter(|input| input.matches.len() != 1).map(line).collect();
    if lines.is_empty() {
        return lines;
    }
    format!(
        "# Nothing feeds these inputs, so they are at their start values. Give each its real value,\n\
         # or {{ points = [[0, 10], [2, 20]] }}, or {{ csv = \"drive.csv\", column = \"load\" }}.\n\
         [inputs]\n{lines}"
    )
}

/// A frozen value is one that the FMU has taken before, so it is unlikely to break it.
fn fault(inputs: &[Input], outputs: &[FmuPort], horizon: f64) -> String {
    let freeze = |port: &FmuPort<'_>| (key(*port), r#""freeze""#.to_owned());
    let wired =
        inputs.iter().find(|input| input.matches.len() == 1).map(|input| freeze(&input.port));
    let constant = inputs.iter().find_map(|Input { port, .. }| {
        let start = start_value(port.variable);
        let offset = 0.1 * if start == 0.0 { 1.0 } else { start.abs() };
        let fits = port.variable.max.is_none_or(|max| start + offset <= max) && offset.is_finite();
        let effect = format!("{{ offset = {:?} }}", rounded(offset));
        (fits && port.variable.port.kind.is_float()).then(|| (key(*port), effect))
    });
    let switch = inputs.iter().find(|input| input.port.variable.port.kind == Kind::Boolean);
    let switch = switch.map(|input| (key(input.port), r#""negate""#.to_owned()));
    // A fault on the output that the property reads would hide what the FMU does.
    let output =
        outputs.iter().find(|port| watched(outputs).is_some_and(|it| key(*it) != key(**port)));
    let action = match wired.or(constant).or(switch).or(output.map(freeze)) {
        Some((target, effect)) => format!("target = {target}\neffect = {effect}\n"),
        None => "# target = \"fmu.variable\"\n# effect = \"freeze\"\n".into(),
    };
    format!(
        "# A fault to edit. Effects: {{ stuck_at = 0 }}, \"freeze\", {{ offset = 2 }}, {{ gain = 0.5 }},\n\
         # {{ noise = 0.1 }}, {{ delay = \"30 ms\" }} and more.\n\
         [faults.glitch]\n\
         {action}\
         mean_interval = {:?}  # between random arrivals; or rate = \"1e-4 /h\"\n\
         duration = {:?}  # leave it out for a permanent fault\n",
        rounded(horizon * RUNS_PER_FAULT),
        rounded(horizon * FAULT_SHARE),
    )
}

fn watched<'a, 'u>(outputs: &'a [FmuPort<'u>]) -> Option<&'a FmuPort<'u>> {
    outputs.iter().find(|port| port.variable.port.kind.is_float()).or(outputs.first())
}

fn property(outputs: &[FmuPort], horizon: f64) -> String {
    let signal = watched(outputs).map_or("fault.glitch".into(), |port| quote_name(&port.name()));
    let formula = format!("G[0,{}] (abs({signal}) < 1e12)", significant(horizon, 2));
    format!(
        "# A property to edit: this one asks only that a signal does not blow up, so its verdict says\n\
         # little until you put in your own limit and length. G[a,b] is \"always\" and F[a,b] is\n\
         # \"eventually\", from a to b seconds on. For example: G[0,60] (y > 5 -> F[0,2] y < 5)\n\
         [properties.bounded]\n\
         formula = {}\n\
         threshold = 0.99  # it must hold with at least this probability; or max_failure = 1e-9\n",
        toml_string(&formula)
    )
}

/// The start value in TOML, unless a study could not give it.
fn start(variable: &Variable) -> Option<String> {
    let value = start_value(variable);
    let item = variable.items.iter().find(|(_, item)| *item as f64 == value);
    let is_valid = variable.start.is_some() && value.is_finite() && can_hold(variable, value);
    is_valid.then(|| match (variable.port.kind, item) {
        (Kind::Boolean, _) => (value != 0.0).to_string(),
        (_, Some((name, _))) => toml_string(name),
        (kind, _) if kind.is_float() || value.abs() > 1e15 => format!("{value:?}"),
        _ => value.to_string(),
    })
}

fn key(port: FmuPort) -> String {
    toml_string(&port.name())
}

/// A line break would end the comment.
fn printable(text: &str) -> String {
    text.replace(char::is_control, " ")
}

fn rounded(number: f64) -> f64 {
    significant(number, 2).parse().unwrap_or(number)
}
