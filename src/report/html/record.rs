//! All that is needed to repeat the job.

use indexmap::{IndexMap, IndexSet};
use maud::{Markup, html};
use serde_json::Value;

use crate::report::{DesignRecord, Report, words};

/// Dotted keys with their values.
type Settings = IndexMap<String, String>;

pub fn flatten(value: &Value) -> Settings {
    fn add(settings: &mut Settings, path: &str, value: &Value) {
        let Some(table) = value.as_object().filter(|table| !table.is_empty() || path.is_empty())
        else {
            settings.insert(path.into(), value.to_string());
            return;
        };
        for (key, value) in table {
            let is_bare = key.chars().all(|c| c.is_ascii_alphanumeric() || "_-".contains(c));
            let key = if is_bare { key.clone() } else { Value::from(key.as_str()).to_string() };
            add(settings, &if path.is_empty() { key } else { format!("{path}.{key}") }, value);
        }
    }
    let mut settings = Settings::new();
    add(&mut settings, "", value);
    settings
}

pub fn settings(settings: &Settings) -> Markup {
    html! { pre { @for (key, value) in settings { span.note { (key) " = " } (value) "\n" } } }
}

pub fn section(report: &Report) -> Markup {
    let mut studies: IndexMap<_, Vec<_>> = IndexMap::new();
    for record in &report.designs {
        studies.entry(&record.path).or_default().push(record);
    }
    html! {
        section #repeat {
            h2 { "To repeat this job" }
            pre { (report.command) }
            p.note {
                "rarefault " (report.version) ", seed " (report.seed) ", "
                (words::count(report.timing.steps)) " steps simulated. The same study, files and \
                seed give the same results on any number of cores, unless a time limit or an \
                interrupt ended the job."
            }
            @for (path, designs) in &studies { h4 { code { (path.display()) } } (study(designs)) }
        }
    }
}

/// Its files, its first design in full, and how each other design differs from that.
fn study(designs: &[&DesignRecord]) -> Markup {
    let files = designs.iter().flat_map(|design| &design.files);
    let files: IndexSet<_> = files.map(|used| (&used.key, &used.file, &used.sha256)).collect();
    let first = flatten(&designs[0].resolved);
    let differences = |design: &DesignRecord| {
        let mut own = flatten(&design.resolved);
        let gone: Vec<_> = first.keys().filter(|key| !own.contains_key(*key)).cloned().collect();
        own.retain(|key, value| first.get(key) != Some(value));
        own.extend(gone.into_iter().map(|key| (key, "(not set)".into())));
        own
    };
    html! {
        dl.facts {
            dt { "study" } dd { (designs[0].path.display()) small { "SHA-256 " code { (designs[0].sha256) } } }
            @for (key, file, sha256) in files {
                dt { (key) } dd { (file) small { "SHA-256 " code { (sha256) } } }
            }
        }
        details { summary { "Design " (designs[0].design) ", resolved" } (settings(&first)) }
        @for design in &designs[1..] {
            details {
                summary { "Design " (design.design) ", where it differs" }
                (settings(&differences(design)))
            }
        }
    }
}
