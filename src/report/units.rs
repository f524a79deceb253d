//! Rates and times in the units of the study that they are about.

use serde_json::Value;

use super::{DesignRecord, Report};
use crate::analysis::Finding;
use crate::clock::Clock;
use crate::logic::{self, Expr};
use crate::quantity::{Rate, Seconds, significant, time_symbol};

/// The unit in which a study's formulas count time.
#[derive(Clone, Copy)]
pub struct TimeUnit {
    pub name: &'static str,
    pub size: Seconds,
}

impl TimeUnit {
    /// The longest in the windows of a resolved study, and seconds at least.
    pub fn of(resolved: &Value) -> Self {
        let entries = |table| resolved[table].as_object().into_iter().flat_map(|own| own.values());
        let texts = entries("properties").map(|own| &own["formula"]).chain(entries("signals"));
        let formulas = texts.filter_map(|text| logic::parse(text.as_str()?).ok());
        let windows =
            formulas.flat_map(|own| own.bind(&mut |_| Expr::slot(0)).windows(Clock::Continuous));
        let mut longest = Self { name: "s", size: Seconds(1.0) };
        for window in windows {
            for name in window.text.split(|c: char| !c.is_alphabetic()).filter_map(time_symbol) {
                if let Some(size) = Seconds::in_unit(1.0, name).filter(|size| *size > longest.size)
                {
                    longest = Self { name, size };
                }
            }
        }
        longest
    }

    pub fn of_result(report: &Report, finding: &Finding) -> Self {
        Self::of(
            report
                .record(&finding.study, &finding.design)
                .map_or(&Value::Null, |own| &own.resolved),
        )
    }

    pub fn show(self, time: Seconds) -> String {
        format!("{} {}", significant(time.0 / self.size.0, 6), self.name)
    }
}

/// The unit in which a study writes its rates.
pub struct RateUnit {
    name: String,
    size: Rate,
}

impl RateUnit {
    /// That of the first `max_rate` or `rate` that has one. Else per hour for a life, or per second.
    pub fn of(report: &Report, study: &str, design: &str) -> Self {
        let resolved = report.record(study, design).map_or(&Value::Null, |record| &record.resolved);
        let written = |table, key| {
            let entries = resolved[table].as_object().into_iter().flat_map(|own| own.values());
            entries.filter_map(move |entry| entry[key].as_str())
        };
        let mut units = written("properties", "max_rate").chain(written("faults", "rate"));
        let usual = if resolved["life"].is_null() { "/s" } else { "/h" };
        units
            .find_map(Self::written_in)
            .or(Self::written_in(usual))
            .expect("the usual units are known")
    }

    /// That in which the rate of `fault` is written, or else the study's.
    pub fn of_fault(report: &Report, finding: &Finding, fault: Option<&str>) -> Self {
        let record = report.record(&finding.study, &finding.design);
        let own = record.zip(fault).map(|(record, fault)| &record.resolved["faults"][fault]);
        let mut written = own.iter().flat_map(|own| [&own["rate"], &own["rate_range"][0]]);
        let own = written.find_map(|text| Self::written_in(text.as_str()?));
        own.unwrap_or_else(|| Self::of(report, &finding.study, &finding.design))
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    fn written_in(text: &str) -> Option<Self> {
        let name = match text.rsplit_once('/') {
            _ if text.to_lowercase().contains("fit") => "FIT".into(),
            Some((_, time)) => format!("/{}", time.trim()),
            None => return None,
        };
        let is_unit = name.contains(char::is_alphabetic);
        Some(Self { size: Rate::parse(&format!("1 {name}")).filter(|_| is_unit)?, name })
    }

    pub fn amount(&self, rate: Rate) -> f64 {
        rate.0 / self.size.0
    }

    pub fn show(&self, rate: Rate) -> String {
        format!("{} {}", significant(self.amount(rate), 3), self.name)
    }
}

/// A short time, in seconds to four digits.
pub fn brief(time: Seconds) -> String {
    format!("{} s", significant(time.0, 4))
}

impl DesignRecord {
    /// What the study says under `key` of a fault or a common cause, as it was written.
    pub fn of_fault(&self, name: &str, key: &str) -> Option<String> {
        let tables = ["faults", "common_causes"].map(|table| &self.resolved[table][name][key]);
        tables.into_iter().find(|value| !value.is_null()).map(as_written)
    }
}

pub fn as_written(value: &Value) -> String {
    match value {
        Value::String(text) => text.clone(),
        Value::Array(items) => items.iter().map(as_written).collect::<Vec<_>>().join(", "),
        Value::Object(table) => {
            let entries = table.iter().map(|(key, value)| format!("{key} {}", as_written(value)));
            entries.collect::<Vec<_>>().join(", ")
        }
        Value::Number(number) => significant(number.as_f64().unwrap_or_default(), 12),
        other => other.to_string(),
    }
}
