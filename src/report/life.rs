//! What all forms of a report say of a life, and of the time that any probability is for.

use super::Report;
use super::units::{RateUnit, TimeUnit};
use crate::analysis::{Finding, LifeCutSet, LifeFigures};
use crate::quantity::{HOUR, Probability, Rate, significant};
use crate::stats::Interval;

/// Shows a result's `failure`, and values on its scale, as its requirement is stated.
pub struct FigureScale {
    pub name: &'static str,
    /// Of a probability over a life: its unit as a rate, and that rate where it is 1.
    rate: Option<(RateUnit, Rate)>,
}

impl FigureScale {
    pub fn of(report: &Report, finding: &Finding) -> Self {
        match finding.life_figures() {
            None => Self { name: "P(fail)", rate: None },
            Some(life) if life.max_pfd.is_some() => Self { name: "PFDavg", rate: None },
            Some(life) => {
                let unit = RateUnit::of(report, &finding.study, &finding.design);
                Self { name: "rate", rate: Some((unit, Rate(1.0 / life.length.0))) }
            }
        }
    }

    pub fn amount(&self, value: f64) -> f64 {
        self.rate.as_ref().map_or(value, |(unit, rate)| value * unit.amount(*rate))
    }

    fn number(&self, value: f64) -> String {
        if self.rate.is_some() {
            significant(self.amount(value), 3)
        } else {
            Probability(value).to_string()
        }
    }

    pub fn unit(&self) -> Option<&str> {
        self.rate.as_ref().map(|(unit, _)| unit.name())
    }

    pub fn show(&self, value: f64) -> String {
        self.number(value) + &self.unit().map(|name| format!(" {name}")).unwrap_or_default()
    }

    pub fn estimate(&self, interval: &Interval) -> String {
        interval.estimate.map_or("–".into(), |estimate| self.show(estimate))
    }

    pub fn bounds(&self, interval: &Interval) -> String {
        format!("{} to {}", self.number(interval.low), self.show(interval.high))
    }
}

/// As the study writes it.
pub fn length(report: &Report, finding: &Finding, life: &LifeFigures) -> String {
    let record = report.record(&finding.study, &finding.design);
    let written = record.and_then(|record| record.resolved["life"]["length"].as_str());
    written
        .filter(|text| text.ends_with(char::is_alphabetic))
        .map_or(life.length.to_string(), String::from)
}

/// The time that a result's figure is for, such as `a run of 101 s`.
pub fn span(report: &Report, finding: &Finding) -> Option<String> {
    Some(match finding.life_figures() {
        Some(life) => format!("a life of {}", length(report, finding, life)),
        None => format!("a run of {}", TimeUnit::of_result(report, finding).show(finding.time?)),
    })
}

pub fn per_hour(report: &Report, finding: &Finding, value: f64) -> String {
    RateUnit::of(report, &finding.study, &finding.design).show(Rate(value / HOUR.0))
}

/// Each of the three figures by its name, with its estimate and its bounds.
pub fn figures(
    report: &Report,
    finding: &Finding,
    life: &LifeFigures,
) -> [(&'static str, String, String); 3] {
    let shown = |name, interval: &Interval, show: &dyn Fn(f64) -> String| {
        let estimate = interval.estimate.map_or("unknown".into(), show);
        (name, estimate, format!("{} to {}", show(interval.low), show(interval.high)))
    };
    let probability = |value| Probability(value).to_string();
    [
        shown("rate (PMHF, PFH)", &life.per_hour, &|value| per_hour(report, finding, value)),
        shown("probability", &life.probability, &probability),
        shown("PFDavg", &life.pfd, &probability),
    ]
}

pub fn sentence(report: &Report, finding: &Finding) -> Option<String> {
    let life = finding.life.as_ref().filter(|_| super::usable_failure(finding).is_some())?;
    let figures = figures(report, finding, life)
        .map(|(name, estimate, bounds)| format!("{name} {estimate} ({bounds})"));
    let (length, mission) = (length(report, finding, life), life.mission);
    Some(format!("Over {length}, in missions of {mission}: {}.", figures.join(", ")))
}

/// What the interval of a life rests on.
pub fn evidence(report: &Report, finding: &Finding, life: &LifeFigures) -> String {
    let rate = |value| per_hour(report, finding, value);
    let unseen = match life.unseen_per_hour {
        0.0 => "Each kind of mission that could hide a violation was run at every distinct onset."
            .into(),
        unseen => {
            format!("Its upper end allows {} for what the runs could have missed.", rate(unseen))
        }
    };
    format!(
        "An estimate: missions were simulated, and lives followed through them. The interval covers \
         the error of both. {unseen} Sets of faults that were not simulated count in full, with {}.",
        rate(life.left_out_per_hour)
    )
}

pub fn faults(cut_set: &LifeCutSet) -> String {
    if cut_set.faults.is_empty() { "no fault".into() } else { cut_set.faults.join(" + ") }
}

pub fn is_latent(cut_set: &LifeCutSet) -> bool {
    cut_set.latent_share > 0.5
}

/// A cut set's part of the figure that is required.
pub fn part(
    report: &Report,
    finding: &Finding,
    life: &LifeFigures,
    cut_set: &LifeCutSet,
) -> String {
    let amount = match life.max_pfd {
        Some(_) => Probability(cut_set.pfd).to_string(),
        None => per_hour(report, finding, cut_set.per_hour),
    };
    if is_latent(cut_set) { format!("{amount} (latent)") } else { amount }
}
