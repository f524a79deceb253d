//! The questions that end in a report: which designs each is about, and which analysis answers it.

use std::ops::Range;

use super::campaign;
use super::run_table::RunTable;
use super::selection::{BASE, Chosen, GridPoint, Selection};
use crate::analysis::{self, Analyst, CampaignOptions, Purpose, Request, SweepValue};
use crate::diagnostic::Diagnostic;
use crate::report::{Question, Report, words};
use crate::study::{Loader, Override, Study};

const MAX_GRID_POINTS: usize = 10_000;

/// What is asked. Only `Check` and `Estimate` take more than one study.
pub enum Inquiry {
    Check,
    Estimate,
    /// With each `KEY=V1,V2,…` that is swept.
    Compare {
        sweep: Vec<String>,
    },
    /// Of one fault's rate, or else of a factor on all.
    Limit {
        fault: Option<String>,
    },
    Campaign(CampaignOptions),
    /// With each `KEY=V1,V2,…` that is swept.
    Measure {
        sweep: Vec<String>,
    },
}

impl Inquiry {
    pub(super) fn question(&self) -> Question {
        match self {
            Self::Check => Question::Check,
            Self::Estimate => Question::Estimate,
            Self::Compare { .. } => Question::Compare,
            Self::Limit { .. } => Question::Limit,
            Self::Campaign(_) => Question::Campaign,
            Self::Measure { .. } => Question::Measure,
        }
    }

    /// What the results depend on, beside the question and the designs.
    pub(super) fn terms(&self) -> serde_json::Value {
        match self {
            Self::Limit { fault } => fault.clone().into(),
            Self::Campaign(options) => serde_json::json!(options),
            _ => serde_json::Value::Null,
        }
    }

    pub(super) fn choose(
        &self,
        studies: &[Study],
        selection: &Selection,
        loader: &mut Loader,
    ) -> Result<Vec<Chosen>, Diagnostic> {
        match self {
            Self::Check | Self::Estimate => selection.all(studies, loader),
            Self::Compare { sweep } => compared(&studies[0], selection, sweep, loader),
            Self::Limit { .. } => limited(&studies[0], selection, loader),
            Self::Measure { sweep } => selection.measured(&studies[0], &grid(sweep)?, loader),
            Self::Campaign(options) => campaign::choose(&studies[0], selection, options, loader),
        }
    }

    pub(super) fn validate(&self, request: &Request) -> Result<(), Diagnostic> {
        match self {
            Self::Check => analysis::validate(request, Purpose::Verdict),
            Self::Estimate => analysis::validate(request, Purpose::Estimate),
            Self::Compare { .. } => analysis::validate(request, Purpose::Comparison),
            Self::Limit { fault } => analysis::validate_limit(request, fault.as_deref()),
            Self::Campaign(_) | Self::Measure { .. } => Ok(()),
        }
    }

    /// Checks the requests as a whole, and tells what they will cost where that is known.
    pub(super) fn forecast(&self, requests: &[Request]) -> Result<Option<String>, Diagnostic> {
        if let Self::Compare { .. } = self {
            analysis::validate_comparison(requests)?;
        }
        let Self::Campaign(options) = self else { return Ok(None) };
        let runs = words::count(campaign::campaigns(options, requests).planned_runs(requests)?);
        Ok(Some(format!(
            "about {runs} runs are planned; more follow where the outcome changes between two onsets"
        )))
    }

    /// The groups of requests that are analysed together.
    pub(super) fn parts(&self, requests: usize) -> Vec<Range<usize>> {
        let size = if matches!(self, Self::Compare { .. } | Self::Campaign(_)) {
            requests.max(1)
        } else {
            1
        };
        (0..requests).step_by(size).map(|first| first..first + size).collect()
    }

    /// Adds the results of one part to the report's list of their kind, even if the runs halt.
    pub(super) fn perform(
        &self,
        analyst: &mut Analyst,
        part: &[Request],
        report: &mut Report,
        table: Option<&mut RunTable>,
    ) -> Result<(), Diagnostic> {
        match self {
            Self::Check => report.results.extend(analyst.assess(&part[0], Purpose::Verdict)),
            Self::Estimate => report.results.extend(analyst.assess(&part[0], Purpose::Estimate)),
            Self::Compare { .. } => report.results.extend(analyst.compare(part)),
            Self::Limit { fault } => {
                report.results.extend(analyst.limit(&part[0], fault.as_deref()))
            }
            Self::Measure { .. } => {
                let mut rows = table.map(|table| table.sink(&part[0].design));
                let sink =
                    &mut |run, outcome: &_| rows.iter_mut().for_each(|rows| rows(run, outcome));
                report.measures.extend(analyst.measure(&part[0], sink));
            }
            Self::Campaign(options) => {
                campaign::perform(options, &mut analyst.source, part, report)?
            }
        }
        analyst.refusal()
    }
}

/// The reference comes first.
fn compared(
    study: &Study,
    selection: &Selection,
    sweep: &[String],
    loader: &mut Loader,
) -> Result<Vec<Chosen>, Diagnostic> {
    let mut names = selection.designs.clone();
    match (names.len(), sweep.is_empty()) {
        (0, true) => names = study.designs(),
        (0, false) | (1, true) => names.push(BASE.into()),
        _ => {}
    }
    names.sort_by_key(|name| name != BASE);
    let chosen = selection.of_study(study, &names, &grid(sweep)?, loader)?;
    if chosen.len() < 2 && sweep.is_empty() {
        let error = Diagnostic::new("there is only one design, so nothing to compare");
        return Err(error.help("add a [designs.NAME] table, or use `--sweep KEY=V1,V2`"));
    }
    Ok(chosen)
}

/// Every combination of the swept values. The last key changes fastest.
fn grid(arguments: &[String]) -> Result<Vec<GridPoint>, Diagnostic> {
    let mut grid = vec![GridPoint::new()];
    for argument in arguments {
        let sweep = Override::sweep(argument)?;
        if grid[0].iter().any(|(earlier, _)| earlier.key == sweep.key) {
            let error = Diagnostic::new(format!("`{}` is swept twice", sweep.key));
            return Err(error.help("give all its values in one `--sweep`"));
        }
        if grid.len() * sweep.values.len() > MAX_GRID_POINTS {
            let message = format!("the grid is over the limit of {MAX_GRID_POINTS} points");
            return Err(Diagnostic::new(message).help("sweep fewer keys or values"));
        }
        let extend = |point: &GridPoint, (value, setting): &(String, Override)| {
            let value = SweepValue { key: sweep.key.clone(), value: value.clone() };
            [&point[..], &[(value, setting.clone())]].concat()
        };
        let points =
            grid.iter().flat_map(|point| sweep.values.iter().map(|value| extend(point, value)));
        grid = points.collect();
    }
    Ok(grid)
}

/// Leaves out what is only estimated, unless that is all there is: the analysis then says why not.
fn limited(
    study: &Study,
    selection: &Selection,
    loader: &mut Loader,
) -> Result<Vec<Chosen>, Diagnostic> {
    let (named, base) = (&selection.designs, vec![BASE.into()]);
    let names = if named.is_empty() { &base } else { named };
    let mut chosen = selection.of_study(study, names, &[GridPoint::new()], loader)?;
    for Chosen { request: Request { design, properties, .. }, .. } in &mut chosen {
        let has_threshold = |index: &usize| design.properties[*index].max_failure.is_some();
        if selection.properties.is_empty() && properties.iter().any(has_threshold) {
            properties.retain(has_threshold);
        }
    }
    Ok(chosen)
}
