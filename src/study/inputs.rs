//! `[inputs]` and `[connections]`: what feeds each input.

use std::collections::HashMap;
use std::fs;

use sha2::{Digest, Sha256};

use super::design::UsedFile;
use super::draws;
use super::layers::Layers;
use super::parameters::{can_hold, cannot_hold, value_for};
use super::scope::Scope;
use super::signals::{Found, PortRole, Signals, start_value};
use super::tree::Node;
use crate::clock::whole;
use crate::diagnostic::Diagnostic;
use crate::faults::Distribution;
use crate::fmi::{Kind, Variable};
use crate::quantity::Seconds;
use crate::sim::{Feed, Origin, RandomValue, Series};
use crate::warning::{Warning, WarningCode};
use crate::{table, text};

#[derive(Default)]
pub struct Inputs {
    /// By the slot of the input.
    pub feeds: HashMap<usize, Feed>,
    /// Those of `[random]`, and then the choices among recordings.
    pub random: Vec<RandomValue>,
    pub files: Vec<UsedFile>,
    pub warnings: Vec<Warning>,
    /// Where the first recording that does not repeat ends.
    pub recorded_until: Option<Seconds>,
}

/// Reads the feeds for runs that can last `length`.
pub fn read(
    layers: &Layers,
    scope: &mut Scope,
    random: Vec<RandomValue>,
    length: Seconds,
) -> Result<Inputs, Diagnostic> {
    let mut inputs = Inputs { random, ..Inputs::default() };
    let mut writers = HashMap::new();
    let connections = layers.root.section("connections").map(|(name, node)| (name.into(), node));
    for (section, entries) in
        [("inputs", scope.signals.inputs(&layers.root)), ("connections", connections.collect())]
    {
        for (name, node) in entries {
            let signals = &mut scope.signals;
            let input = match section {
                "inputs" => signals.fed(&name, node)?,
                _ => signals.port(&name, &node.key, PortRole::Input)?,
            };
            signals.keep(input, false);
            let slot = signals.slot(input);
            if let Some((other, alias)) = writers.insert(slot, (section, name.clone())) {
                let message = format!("`{name}` is fed twice: here, and as `{alias}` in [{other}]");
                return Err(node.key.error(message).help("an input has one source: keep one"));
            }
            let feed = match (section, node.get("expression")) {
                ("connections", _) => inputs.wire(signals, input, node)?,
                _ if !node.is_table() => Feed::Constant(value_for(node, input.variable)?),
                (_, Some(expression)) => computed(scope, expression, input.variable)?,
                _ => inputs.over_time(layers, &name, node, input.variable, length)?,
            };
            inputs.feeds.insert(slot, feed);
        }
    }
    Ok(inputs)
}

/// Inputs are computed in no particular order, so none may read another.
fn computed(scope: &Scope, node: &Node, variable: &Variable) -> Result<Feed, Diagnostic> {
    let (expression, signals) = (scope.condition(node)?, scope.list());
    let mut read = expression.slots().into_iter().map(|slot| &signals[slot]);
    if let Some(signal) =
        read.find(|it| matches!(it.origin, Origin::Input { .. } | Origin::Tunable { .. }))
    {
        let message =
            format!("an input cannot read `{}`, which is set at the same point", signal.name);
        return Err(node.place.error(message).help("read what feeds it; [signals] can name that"));
    }
    Ok(Feed::Expression { expression, start: start_value(variable) })
}

/// Whether an input of the kind `to` can follow an output of the kind `from`.
pub fn can_wire(from: Kind, to: Kind) -> bool {
    to.is_float() || !from.is_float()
}

impl Inputs {
    fn wire(
        &mut self,
        signals: &mut Signals,
        input: Found,
        node: &Node,
    ) -> Result<Feed, Diagnostic> {
        let output = signals.port(node.text(), &node.place, PortRole::Output)?;
        signals.keep(output, false);
        let (from, to) = (signals.name(output), signals.name(input));
        let (from_kind, to_kind) = (output.variable.port.kind, input.variable.port.kind);
        if !can_wire(from_kind, to_kind) {
            let message = format!("the {from_kind} `{from}` cannot feed the {to_kind} `{to}`");
            let help = "its values would be rounded: export the two ports with the same type";
            return Err(node.place.error(message).help(help));
        }
        if let (Some(given), Some(wanted)) = (&output.variable.unit, &input.variable.unit)
            && given != wanted
        {
            let message = format!(
                "`{from}` is in {given} and `{to}` in {wanted}, but values pass unconverted"
            );
            self.warnings.push(Warning::new(WarningCode::Units, message));
        }
        Ok(Feed::Wire { from: signals.slot(output), start: start_value(input.variable) })
    }

    fn over_time(
        &mut self,
        layers: &Layers,
        name: &str,
        table: &Node,
        variable: &Variable,
        length: Seconds,
    ) -> Result<Feed, Diagnostic> {
        let kind = variable.port.kind;
        let hold = table.get("interpolate").map_or(!kind.is_float(), |how| how.text() == "hold");
        if let Some(how) = table.get("interpolate")
            && !hold
            && matches!(kind, Kind::Boolean | Kind::Enumeration)
        {
            let message = format!("the {kind} `{name}` has no values between two points");
            return Err(how.place.error(message).help(r#"use `interpolate = "hold"`"#));
        }
        let repeat = table.get("repeat").filter(|repeat| repeat.is_true());
        let series = |points: Vec<(Seconds, f64)>| {
            if let Some(repeat) = repeat.filter(|_| points[0].0 == points[points.len() - 1].0) {
                let error = repeat.place.error("this input takes no time, so it cannot repeat");
                return Err(error.help("add a point at the end of its period"));
            }
            Ok(Series { points, hold, repeat: repeat.is_some() })
        };
        let mut recorded = |key: String, csv: &Node| {
            let points = self.recording(layers, (name, key), table, csv, variable)?;
            if repeat.is_none() {
                self.check_length(csv, points[points.len() - 1].0, length)?;
            }
            series(points)
        };
        let key = format!("inputs.{name}");
        match (table.get("points"), table.get("csv")) {
            (Some(points), _) => series(written_points(points, variable)?).map(Feed::Series),
            (_, Some(csv)) if !csv.is_table() => recorded(key, csv).map(Feed::Series),
            (_, Some(csv)) => {
                let no_files =
                    || csv.place.error("this has no `choice`").help("list the files there");
                let files = csv.get("choice").ok_or_else(no_files)?;
                let each = files
                    .items()
                    .iter()
                    .zip(1..)
                    .map(|(file, place)| recorded(format!("{key}[{place}]"), file));
                let recordings = each.collect::<Result<_, _>>()?;
                Ok(Feed::Choice { random: self.choose(name, csv, files)?, recordings })
            }
            _ => {
                let error = table.key.error(format!("the input `{name}` has no values"));
                Err(error.help("give it `points`, an `expression`, or `csv` and `column`"))
            }
        }
    }

    /// The random value that picks one of `files`. Inputs with the same choice share it, so that
    /// the columns of one recording stay together.
    fn choose(&mut self, input: &str, csv: &Node, files: &Node) -> Result<usize, Diagnostic> {
        let options = (0..).map(f64::from).zip(draws::weights(csv, files)?);
        let law = Distribution::choice(options).expect("a weight is above 0");
        let labels: Vec<String> = files.items().iter().map(|file| file.text().into()).collect();
        let same = self.random.iter().position(|own| own.labels == labels && own.law == law);
        Ok(same.unwrap_or_else(|| {
            self.random.push(RandomValue { name: input.into(), law, labels });
            self.random.len() - 1
        }))
    }

    fn recording(
        &mut self,
        layers: &Layers,
        (name, key): (&str, String),
        table: &Node,
        csv: &Node,
        variable: &Variable,
    ) -> Result<Vec<(Seconds, f64)>, Diagnostic> {
        let (file, path) = (csv.text(), layers.study.locate(csv.text()));
        let column = table.get("column").map(Node::text);
        let table::Column { points, guess } =
            table::read_series(&path, column).map_err(|error| error.at(&csv.place))?;
        self.warnings.extend(guess.map(|guess| Warning::new(WarningCode::File, guess)));
        if let Some((time, value)) = points.iter().find(|(_, v)| !can_hold(variable, *v)) {
            let value = format!("{value}, which `{file}` has at {time}");
            return Err(cannot_hold(variable, &value).at(&csv.place));
        }
        let empty = || csv.place.error(format!("`{file}` has no rows")).help("check the file");
        let (start, _) = points.first().ok_or_else(empty)?;
        if start.0 > 0.0 {
            let message = format!(
                "`{file}` starts at {start}, so `{name}` holds its first value from 0 until then"
            );
            self.warnings.push(Warning::new(WarningCode::File, message));
        }
        let bytes = fs::read(&path).map_err(|error| text::unreadable(&path, &error))?;
        let sha256 = Sha256::digest(bytes).iter().map(|byte| format!("{byte:02x}")).collect();
        self.files.push(UsedFile { key, file: file.into(), sha256 });
        Ok(points)
    }

    fn check_length(
        &mut self,
        csv: &Node,
        end: Seconds,
        length: Seconds,
    ) -> Result<(), Diagnostic> {
        if end < length && whole(end.0 / length.0) != Some(1.0) {
            let message = format!("`{}` ends at {end}, but a run can last {length}", csv.text());
            let help = "record more, shorten the formulas or `stop`, or add `repeat = true`";
            return Err(csv.place.error(message).help(help));
        }
        if self.recorded_until.is_none_or(|earliest| end < earliest) {
            self.recorded_until = Some(end);
        }
        Ok(())
    }
}

fn written_points(list: &Node, variable: &Variable) -> Result<Vec<(Seconds, f64)>, Diagnostic> {
    let mut points: Vec<(Seconds, f64)> = Vec::new();
    for [time, value] in list.items().iter().map(Node::pair) {
        if let Some((before, _)) = points.last().filter(|(before, _)| time.time() < *before) {
            let error = time.place.error(format!("this time lies before the last one, {before}"));
            return Err(error.help("write each point as [time, value], in the order of time"));
        }
        points.push((time.time(), value_for(value, variable)?));
    }
    if points.is_empty() {
        return Err(list.place.error("there are no points").help("write [[time, value], …]"));
    }
    Ok(points)
}
