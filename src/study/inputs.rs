//! `[inputs]` and `[connections]`: what feeds each input.

use std::collections::HashMap;

use super::arrays::ELEMENT;
use super::design::UsedFile;
use super::layers::Layers;
use super::parameters::value_for;
use super::scope::Scope;
use super::signals::{PortRole, start_value};
use super::tables::{ColumnRequest, Tables};
use super::tree::Node;
use super::{connections, draws};
use crate::clock::whole;
use crate::diagnostic::Diagnostic;
use crate::faults::Distribution;
use crate::fmi::{Kind, Variable};
use crate::quantity::Seconds;
use crate::sim::{Feed, Origin, RandomValue, Samples, Series};
use crate::table::{ArrayElement, ColumnChoice};
use crate::warning::{Warning, WarningCode};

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
    tables: &mut Tables,
    random: Vec<RandomValue>,
    length: Seconds,
) -> Result<Inputs, Diagnostic> {
    let mut inputs = Inputs { random, ..Inputs::default() };
    let mut writers = HashMap::new();
    // All the columns of a file are read in one pass.
    let mut requests = Vec::new();
    for (name, node) in scope.signals.inputs(&layers.root) {
        let files = node.get("csv").map_or(&[][..], |csv| csv.get("choice").unwrap_or(csv).items());
        for file in files.iter().filter(|file| !file.is_table()) {
            requests.push(request(layers, node, file, scope.signals.fed(&name, node)?.variable)?);
        }
    }
    tables.read(&requests)?;
    for section in ["inputs", "connections"] {
        for (name, node) in scope.signals.entries(&layers.root, section) {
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
                ("connections", _) => {
                    connections::read(signals, input, node, &mut inputs.warnings)?
                }
                _ if !node.is_table() => Feed::Constant(value_for(node, input.variable)?),
                (_, Some(expression)) => computed(scope, expression, input.variable)?,
                _ => inputs.over_time((layers, tables), &name, node, input.variable, length)?,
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

/// The column of the file `csv` that the entry `table` gives to `variable`.
fn request<'a>(
    layers: &Layers,
    table: &Node,
    csv: &'a Node,
    variable: &'a Variable,
) -> Result<ColumnRequest<'a>, Diagnostic> {
    if let Some(list) = table.get("column").filter(|column| column.is_list()) {
        let error =
            list.place.error(format!("`{}` is no array, so it has one column", variable.name));
        return Err(error.help("give one heading"));
    }
    let element = table.get(ELEMENT).map(|place| {
        let [index, count] = place.pair().each_ref().map(Node::whole);
        ArrayElement { name: variable.name.clone(), index, count }
    });
    let heading = table.get("column").map(|column| column.text().into());
    let path = layers.study.locate(csv.text());
    Ok(ColumnRequest {
        path,
        csv,
        variable,
        choice: ColumnChoice { heading, element, items: variable.items.clone() },
    })
}

impl Inputs {
    fn over_time(
        &mut self,
        (layers, tables): (&Layers, &Tables),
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
        let series = |(times, values): (Samples, Samples), [first, last]: [Seconds; 2]| {
            if let Some(repeat) = repeat.filter(|_| first == last) {
                let error = repeat.place.error("this input takes no time, so it cannot repeat");
                return Err(error.help("add a point at the end of its period"));
            }
            Ok(Series { times, values, hold, repeat: repeat.is_some() })
        };
        let mut recorded = |key: String, csv: &Node| {
            let (loaded, values) = tables.get(&request(layers, table, csv, variable)?);
            let (file, [start, end]) = (csv.text(), loaded.span);
            let late = (start.0 > 0.0).then(|| {
                format!("`{file}` starts at {start}, so `{name}` holds its first value from 0 until then")
            });
            let notes = loaded.guess.clone().into_iter().chain(late);
            let notes = notes.map(|note| Warning::new(WarningCode::File, note));
            let new = Vec::from_iter(notes.filter(|note| !self.warnings.contains(note)));
            self.warnings.extend(new);
            self.files.push(UsedFile { key, file: file.into(), sha256: loaded.sha256.clone() });
            if repeat.is_none() {
                self.check_length(csv, end, length)?;
            }
            series((loaded.times.clone(), values.clone()), loaded.span)
        };
        let key = format!("inputs.{name}");
        match (table.get("points"), table.get("csv")) {
            (Some(points), _) => {
                let points = written_points(points, variable)?;
                let span = [points[0].0, points[points.len() - 1].0];
                let (times, values) =
                    (points.iter().map(|it| it.0.0), points.iter().map(|it| it.1));
                series((Samples::Listed(times.collect()), Samples::Listed(values.collect())), span)
                    .map(Feed::Series)
            }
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
