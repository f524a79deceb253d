//! What `inspect` found, for scripts and in plain words.

use indexmap::IndexMap;
use serde::Serialize;
use serde_json::Value as Json;

use super::csv::Exact;
use super::layout::{Column, Table, hanging, paragraph};
use super::{FORMAT, words};
use crate::fmi::{
    Capabilities, Causality, Counts, Description, Kind, Package, Value, Variability, Variable,
    Version,
};
use crate::quantity::{Seconds, significant};

/// The width of the labels before the facts.
const LABEL: usize = 16;

#[derive(Serialize)]
pub struct Inspection<'a> {
    format: u32,
    file: &'a str,
    model_name: &'a str,
    fmi_version: Version,
    tool: Option<&'a str>,
    /// Null for a bare description, as are `platforms` and `has_sources`.
    sha256: Option<&'a str>,
    platforms: Option<&'a [String]>,
    has_sources: Option<bool>,
    default_step: Option<Seconds>,
    default_stop: Option<Seconds>,
    fixed_step: Option<Seconds>,
    capabilities: Capabilities,
    /// Whether it loads on this machine; null where that was not tried.
    runnable: Option<bool>,
    /// Why it does not.
    obstacle: Option<String>,
    reuse: Json,
    #[serde(skip)]
    reuse_in_words: Option<String>,
    warnings: Vec<&'a str>,
    counts: Counts,
    variables: Vec<VariableEntry<'a>>,
}

#[derive(Serialize)]
struct VariableEntry<'a> {
    name: &'a str,
    causality: Causality,
    variability: Variability,
    #[serde(rename = "type")]
    kind: Kind,
    value_reference: u32,
    start: Json,
    unit: Option<&'a str>,
    min: Option<f64>,
    max: Option<f64>,
    description: Option<&'a str>,
    /// Of an enumeration: each name, with its value.
    #[serde(skip_serializing_if = "<[_]>::is_empty")]
    items: &'a [(String, i64)],
}

impl<'a> Inspection<'a> {
    pub fn of_description(file: &'a str, description: &'a Description) -> Self {
        Self {
            format: FORMAT,
            file,
            model_name: &description.model_name,
            fmi_version: description.version,
            tool: description.tool.as_deref(),
            sha256: None,
            platforms: None,
            has_sources: None,
            default_step: description.default_step,
            default_stop: description.default_stop,
            fixed_step: description.fixed_step,
            capabilities: description.capabilities,
            runnable: None,
            obstacle: None,
            reuse: Json::Null,
            reuse_in_words: None,
            warnings: description.warnings.iter().map(String::as_str).collect(),
            counts: description.counts,
            variables: description.variables.iter().map(VariableEntry::new).collect(),
        }
    }

    pub fn of_package(file: &'a str, package: &'a Package) -> Self {
        let mut inspection = Self::of_description(file, &package.description);
        inspection.sha256 = Some(&package.sha256);
        inspection.platforms = Some(&package.platforms);
        inspection.has_sources = Some(package.has_sources);
        inspection.warnings.extend(package.warnings.iter().map(String::as_str));
        inspection
    }

    /// Adds how the FMU can be run again and again, or why it cannot be run.
    pub fn add_trial(&mut self, trial: Result<impl Serialize + ToString, String>) {
        self.runnable = Some(trial.is_ok());
        self.reuse = serde_json::json!(trial.as_ref().ok());
        self.reuse_in_words = trial.as_ref().ok().map(ToString::to_string);
        self.obstacle = trial.err();
    }

    /// With `brief`, without the variables.
    pub fn render(&self, brief: bool) -> String {
        let (name, version) = (self.model_name, self.fmi_version);
        let mut text =
            paragraph(&format!("{name}: an FMI {version} model for co-simulation"), 0, 0);
        for (label, fact) in self.facts() {
            for (index, line) in fact.iter().flat_map(|fact| fact.lines()).enumerate() {
                let label = if index == 0 { label } else { "" };
                text += &paragraph(&format!("{label:LABEL$}{line}"), 2, LABEL + 4);
            }
        }
        text.extend(self.warnings.iter().map(|warning| hanging(&format!("warning: {warning}"), 0)));
        if brief || self.variables.is_empty() {
            text
        } else {
            text + "\n" + &self.table().render(false)
        }
    }

    fn facts(&self) -> [(&'static str, Option<String>); 11] {
        let list =
            |items: Vec<&str>| if items.is_empty() { "none".into() } else { items.join(", ") };
        let Capabilities { once_per_process, variable_step, saves_state, needs_tool } =
            self.capabilities;
        let capabilities = vec![
            if variable_step { "variable step" } else { "fixed step" },
            if saves_state { "saves its state" } else { "cannot save its state" },
            if once_per_process { "one instance in a process" } else { "several instances" },
        ];
        let capabilities =
            list([capabilities, Vec::from_iter(needs_tool.then_some("needs its tool"))].concat());
        let platforms = self.platforms.map(|platforms| {
            let sources = (self.has_sources == Some(true)).then_some("C sources");
            list(platforms.iter().map(String::as_str).chain(sources).collect())
        });
        let Counts { variables, inputs, outputs, parameters } = self.counts;
        let counts =
            format!("{variables} (inputs {inputs}, outputs {outputs}, parameters {parameters})");
        let time = |time: Option<Seconds>| time.map(|time| time.to_string());
        [
            ("exported by", self.tool.map(words::one_line)),
            ("SHA-256", self.sha256.map(String::from)),
            ("platforms", platforms),
            ("default step", time(self.default_step)),
            ("internal step", time(self.fixed_step)),
            ("default stop", time(self.default_stop)),
            ("capabilities", Some(capabilities)),
            ("variables", Some(counts)),
            ("runs here", self.runnable.map(|runnable| if runnable { "yes" } else { "no" }.into())),
            ("", self.obstacle.clone()),
            ("repeated runs", self.reuse_in_words.clone()),
        ]
    }

    /// Inputs, outputs and parameters first.
    fn table(&self) -> Table {
        let mut groups = IndexMap::<u8, Vec<_>>::new();
        for entry in &self.variables {
            groups.entry(entry.causality as u8).or_default().push((entry.cells(), None));
        }
        groups.sort_keys();
        let titles = ["name", "causality", "variability", "type", "start", "unit", "description"];
        let column = |title: &str| match title {
            "name" => Column::Name,
            "description" => Column::Remark,
            _ => Column::Text,
        };
        let columns = titles.map(|title| (title.into(), column(title))).into();
        Table { columns, rows: groups.into_values().flatten().collect() }
    }
}

impl<'a> VariableEntry<'a> {
    fn new(variable: &'a Variable) -> Self {
        let start = match &variable.start {
            None => Json::Null,
            Some(Value::Text(text)) => text.as_str().into(),
            Some(Value::Number(number)) if variable.port.kind == Kind::Boolean => {
                (*number != 0.0).into()
            }
            Some(Value::Number(number)) => {
                Exact(*number).to_string().parse().unwrap_or_else(|_| number.to_string().into())
            }
        };
        Self {
            name: &variable.name,
            causality: variable.causality,
            variability: variable.variability,
            kind: variable.port.kind,
            value_reference: variable.port.reference,
            start,
            unit: variable.unit.as_deref(),
            min: variable.min,
            max: variable.max,
            description: variable.description.as_deref(),
            items: &variable.items,
        }
    }

    fn cells(&self) -> Vec<String> {
        let short = |text: &str| super::layout::shortened(&words::printable(text), 12);
        let item = self.items.iter().find(|(_, value)| self.start.as_i64() == Some(*value));
        let start = match (&self.start, item) {
            (_, Some((text, _))) | (Json::String(text), _) => short(text),
            (Json::Number(number), _) => significant(number.as_f64().unwrap_or_default(), 6),
            (Json::Null, _) => String::new(),
            (other, _) => other.to_string(),
        };
        vec![
            self.name.into(),
            self.causality.to_string(),
            self.variability.to_string(),
            self.kind.to_string(),
            start,
            self.unit.map(short).unwrap_or_default(),
            self.description.map(words::one_line).unwrap_or_default(),
        ]
    }
}
