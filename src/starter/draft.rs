//! The text of a first study. Nothing is known of how its FMUs behave, so its fault is mild, its
//! requirement weak and its runs short.

use super::blueprint::{Blueprint, NamedFmu, Supply};
use super::feeds::{self, printable, start};
use super::wiring::{self, FmuPort};
use crate::clock::whole;
use crate::fmi::{Causality, Kind, Variability, Variable};
use crate::logic::quote_name;
use crate::quantity::Seconds;
use crate::quantity::significant;
use crate::study::{own_step, start_value, step_against, toml_string};

/// For FMUs that suggest none.
const DEFAULT_STEP: f64 = 0.01;

/// A pass takes some 600 runs, and a slow export makes 50,000 steps a second.
const MAX_STEPS: f64 = 5000.0;
const MIN_STEPS: f64 = 10.0;

/// The mean interval of the fault, in runs. A run with no fault need not be simulated again.
const RUNS_PER_FAULT: f64 = 5.0;

/// How long the fault lasts, as a share of a run.
const FAULT_SHARE: f64 = 0.2;

/// How many of an FMU's inner variables are offered where it has no outputs.
const MAX_OFFERED: usize = 8;

struct DraftTiming {
    step: f64,
    /// Whether every FMU's own step is a whole multiple of `step`.
    suits_all: bool,
    start: f64,
    horizon: f64,
}

/// `files` has each FMU's file as the study is to spell it.
pub fn study(blueprint: &Blueprint, files: &[String]) -> String {
    let timing = timing(blueprint);
    let inputs = wiring::ports(&blueprint.fmus, Causality::Input);
    let outputs = wiring::ports(&blueprint.fmus, Causality::Output);
    let fmus = blueprint.fmus.iter().zip(files);
    let sections = [head(blueprint, &timing)]
        .into_iter()
        .chain(fmus.map(|(own, file)| fmu(own, file, &timing, blueprint.step)))
        .chain([
            feeds::connections(blueprint),
            feeds::inputs(blueprint, &inputs),
            fault(&inputs, &outputs, timing.horizon),
            property(&outputs, &blueprint.fmus, timing.horizon),
        ]);
    sections.filter(|section| !section.is_empty()).collect::<Vec<_>>().join("\n")
}

/// The step of an FMU, if it may differ from the one that its system gives.
fn step_of(fmu: &NamedFmu, given: Option<Seconds>) -> Option<Seconds> {
    match given {
        Some(given) => step_against(&fmu.description, fmu.step.unwrap_or(given)).or(fmu.step),
        None => own_step(&fmu.description),
    }
}

fn timing(Blueprint { fmus, step, start, stop, .. }: &Blueprint) -> DraftTiming {
    let steps = fmus.iter().filter_map(|fmu| step_of(fmu, *step)).chain(*step);
    let steps = Vec::from_iter(steps.map(|own| own.0));
    let shortest = steps.iter().copied().reduce(f64::min).unwrap_or(DEFAULT_STEP);
    let longest = steps.iter().copied().fold(shortest, f64::max);
    let divides_all = |step: &f64| steps.iter().all(|own| whole(own / step).is_some());
    let common = (1..=100).map(|parts| shortest / f64::from(parts)).find(divides_all);
    // An FMU may not be defined before its own start.
    let starts = fmus.iter().filter_map(|fmu| Some(fmu.description.default_start?.0));
    let start = start.map(|start| start.0).or(starts.reduce(f64::max)).unwrap_or(0.0);
    let own_stops = fmus.iter().filter_map(|fmu| fmu.description.default_stop);
    let stops = own_stops.filter(|_| stop.is_none()).chain(*stop).map(|stop| stop.0 - start);
    let horizon = stops.filter(|length| *length > 0.0).fold(MAX_STEPS * shortest, f64::min);
    let horizon = horizon.max(MIN_STEPS * longest);
    DraftTiming { step: common.unwrap_or(shortest), suits_all: common.is_some(), start, horizon }
}

fn head(blueprint: &Blueprint, timing: &DraftTiming) -> String {
    let fmus = &blueprint.fmus;
    let origin = blueprint.origin.as_deref().map(printable);
    let mut text = format!(
        "# A first study{}. It runs as it is; the fault and the property below are yours to replace.\n\
         #\n\
         #   rarefault simulate study.toml                      one run with no fault, as CSV\n\
         #   rarefault simulate study.toml --inject glitch@0    the same with the fault\n\
         #   rarefault check study.toml                         the verdict\n",
        origin.as_ref().map(|origin| format!(" of {origin}")).unwrap_or_default()
    );
    if !blueprint.omissions.is_empty() {
        text += "#\n# Not carried over:\n";
        text.extend(blueprint.omissions.iter().map(|what| format!("#   - {}\n", printable(what))));
    }
    let reason = match blueprint.step {
        Some(_) => "as in the system",
        None if fmus.iter().any(|fmu| own_step(&fmu.description).is_some()) => "from the FMUs",
        None => "a guess, as no FMU suggests one",
    };
    text += &format!(
        "\n# Times are in seconds, or text with a unit such as \"10 ms\".\n\
         step = {:?}  # the FMUs exchange values this often: {reason}\n",
        timing.step
    );
    if timing.start != 0.0 || fmus.iter().any(|fmu| fmu.description.default_start.is_some()) {
        text += &format!("start = {:?}  # the FMUs' own time when a run begins\n", timing.start);
    }
    let length = blueprint.stop.map(|stop| stop.0 - timing.start);
    if let Some(length) = length.filter(|length| (timing.step..1e9 * timing.step).contains(length))
    {
        text += &format!("stop = {}  # the length of `simulate`\n", significant(length, 12));
    }
    if fmus.len() > 1 {
        let names: Vec<String> = fmus.iter().map(|fmu| toml_string(&fmu.name)).collect();
        text += "# To step them in turn, list them. A controller that you put first acts with no added delay.\n";
        text += &format!("# order = [{}]\n", names.join(", "));
    }
    text
}

fn fmu(fmu: &NamedFmu, file: &str, timing: &DraftTiming, given: Option<Seconds>) -> String {
    let NamedFmu { name, description, .. } = fmu;
    let mut text = format!("[fmus.{name}]\nfile = {}\n", toml_string(file));
    if let Some(own) = step_of(fmu, given).filter(|own| timing.suits_all && own.0 != timing.step) {
        text += &format!("step = {:?}  # its own\n", own.0);
    }
    if !fmu.parameters.is_empty() {
        return text + &feeds::parameters(fmu);
    }
    let is_parameter =
        |v: &&Variable| v.causality == Causality::Parameter && v.can_set_before_start();
    let mut parameters = description.variables.iter().filter(is_parameter);
    if let Some((parameter, value)) = parameters.find_map(|v| Some((v, start(v)?))) {
        let key = toml_string(&parameter.name);
        text += &format!("# parameters = {{ {key} = {value} }}  # `rarefault inspect` lists all\n");
    }
    text
}

/// A frozen value is one that the FMU has taken before, so it is unlikely to break it.
fn fault(inputs: &[FmuPort], outputs: &[FmuPort], horizon: f64) -> String {
    let freeze = |port: &FmuPort<'_>| (key(*port), r#""freeze""#.to_owned());
    let is_fed = |port: &&FmuPort| {
        matches!(port.supply(), Some(Supply::Wire { .. } | Supply::Expression(_)))
    };
    let wired = inputs.iter().find(is_fed).map(freeze);
    let constant = inputs.iter().find_map(|port| {
        let start = start_value(port.variable);
        let offset = 0.1 * if start == 0.0 { 1.0 } else { start.abs() };
        let fits = port.variable.max.is_none_or(|max| start + offset <= max) && offset.is_finite();
        let effect = format!("{{ offset = {:?} }}", rounded(offset));
        (fits && port.variable.port.kind.is_float()).then(|| (key(*port), effect))
    });
    let switch = inputs.iter().find(|port| port.variable.port.kind == Kind::Boolean);
    let switch = switch.map(|port| (key(*port), r#""negate""#.to_owned()));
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

fn property(outputs: &[FmuPort], fmus: &[NamedFmu], horizon: f64) -> String {
    let mut inner = wiring::ports(fmus, Causality::Local);
    inner.retain(|port| port.variable.variability >= Variability::Discrete);
    let advice = "\
        # A property to edit: this one asks only that a signal does not blow up, so its verdict says\n\
        # little until you put in your own limit and length. G[a,b] is \"always\" and F[a,b] is\n\
        # \"eventually\", from a to b seconds on. For example: G[0,60] (y > 5 -> F[0,2] y < 5)\n";
    let table = |signal: &str| {
        let formula = format!("G[0,{}] (abs({signal}) < 1e12)", significant(horizon, 2));
        format!(
            "[properties.bounded]\n\
             formula = {}\n\
             threshold = 0.99  # it must hold with at least this probability; or max_failure = 1e-9\n",
            toml_string(&formula)
        )
    };
    match (watched(outputs), watched(&inner)) {
        (Some(output), _) => advice.to_owned() + &table(&quote_name(&output.name())),
        (None, Some(local)) => {
            let offered = inner
                .iter()
                .take(MAX_OFFERED)
                .map(|port| format!("#   {}\n", quote_name(&port.name())));
            format!(
                "{advice}# No output is declared, but a formula can read any variable that\n\
                 # `rarefault inspect` lists, such as:\n{}{}",
                String::from_iter(offered),
                table(&quote_name(&local.name()))
            )
        }
        (None, None) => {
            let lines =
                table("fmu.variable").lines().map(|line| format!("# {line}\n")).collect::<String>();
            format!(
                "# No variable changes during a run, so there is nothing yet to require. Export an output.\n{lines}"
            )
        }
    }
}

fn key(port: FmuPort) -> String {
    toml_string(&port.name())
}

fn rounded(number: f64) -> f64 {
    significant(number, 2).parse().unwrap_or(number)
}
