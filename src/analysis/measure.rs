//! The distribution of each measure of a design, from Monte Carlo runs that they all share.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::Instant;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::finding::FailedRun;
use crate::experiment::{Budget, RunSource};
use crate::faults::{Fault, Process, Sampling};
use crate::quantity::significant;
use crate::sim::{Outcome, Record, RunSeries, Setting, Task};
use crate::stats::Guarantee;
use crate::stats::sample::{self, Bin, Moments, ValueInterval};
use crate::study::{Design, OnError};
use crate::warning::{Warning, WarningCode};

/// The runs before the first look at the precision. Each later look has twice as many.
const FIRST_LOOK: u64 = 1000;

/// A measure that is 0 in every run is given up at the first look past this many.
const FRUITLESS_RUNS: u64 = 10_000;

/// One measure in one design.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Measurement {
    pub study: String,
    pub design: String,
    pub name: String,
    pub runs: u64,
    /// The runs in which the condition of a `first_time` never held. Their value is infinite.
    pub censored: u64,
    pub min: Option<f64>,
    pub max: Option<f64>,
    pub mean: ValueInterval,
    pub standard_deviation: Option<f64>,
    pub quantiles: Vec<Quantile>,
    pub histogram: Vec<Bin>,
    /// False where it is short of the runs or the precision that were asked for.
    pub settled: bool,
    pub seed: u64,
    pub warnings: Vec<Warning>,
    /// The run that could not be completed, and so ended the analysis.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub error: Option<FailedRun>,
}

/// The least value that a share `level` of all runs does not exceed.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Quantile {
    pub level: f64,
    #[serde(flatten)]
    pub value: ValueInterval,
}

/// Takes each run's index and outcome.
pub type RunSink<'a> = &'a mut dyn FnMut(u64, &Outcome);

struct Sample<'d> {
    design: &'d Design,
    /// For each measure, its value in each run.
    values: Vec<Vec<f64>>,
    /// Whether chance has a part in the runs.
    is_random: bool,
    budget: Budget,
    error: Option<FailedRun>,
    /// The chance that the interval of a quantile may miss at the present look.
    risk: f64,
}

pub fn measure(source: &mut RunSource, design: &Design, sink: RunSink) -> Vec<Measurement> {
    let analysis = &design.analysis;
    let (count, risk) = (design.model.measures.len(), analysis.confidence.complement().0);
    let budget = Budget::new(analysis.max_runs, analysis.max_time, OnError::Abort);
    let model = &design.model;
    let is_random = model.laws().processes.iter().any(Process::is_random)
        || model.faults.iter().any(Fault::is_noisy)
        || model.parameters().any(|parameter| matches!(parameter.setting, Setting::Seed));
    let mut sample =
        Sample { design, is_random, values: vec![Vec::new(); count], budget, error: None, risk };
    if let Some(runs) = analysis.runs {
        sample.fill(source, runs, sink);
    } else {
        // Stopping by the values is safe for the quantiles because the looks share out the risk.
        let levels = design.levels.iter().flatten();
        let needed = levels.map(|&level| sample::values_for_quantile(level, risk / 2.0));
        let mut runs = needed.fold(FIRST_LOOK, u64::max);
        for look in 1.. {
            sample.risk = risk / f64::from(look * (look + 1));
            let is_filled = sample.fill(source, runs, sink);
            let is_done = |index| sample.is_precise(index) || sample.is_fruitless(index);
            if !is_filled || (0..count).all(is_done) {
                break;
            }
            runs = runs.saturating_mul(2);
        }
    }
    (0..count).map(|index| sample.measurement(index, source.halt.is_some())).collect()
}

impl Sample<'_> {
    /// Goes on until there are so many `runs`. False if something stops it first.
    fn fill(&mut self, source: &mut RunSource, runs: u64, sink: RunSink) -> bool {
        let (model, seed) = (&self.design.model, self.design.analysis.seed);
        let (sampling, record) = (Sampling::MonteCarlo, Record::Measures);
        let task = Task { seed, sampling, watch: Vec::new(), until: None, record };
        let series = RunSeries { model: Arc::clone(model), task };
        let status = &mut source.progress.status;
        (status.subject, status.stage) = (self.design.name.clone(), "measuring");
        let range = self.budget.runs..runs.min(self.budget.allowance.runs);
        source.keep_to(&self.budget);
        let _halted = source.run(&series, range, |index, outcome, progress| {
            if let Some(failure) = &outcome.failure {
                self.error = Some(FailedRun::new(Some(index), failure, model.clock));
                return ControlFlow::Break(());
            }
            self.values.iter_mut().zip(&outcome.measures).for_each(|(own, &value)| own.push(value));
            self.budget.count(&outcome);
            sink(index, &outcome);
            let now = Instant::now();
            progress.tell(now, |status| {
                (status.runs, status.more) = (index + 1, Some(runs - index - 1))
            });
            if self.budget.is_closed(now) {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        });
        self.budget.runs == runs
    }

    /// A time that never came counts as the end of its window.
    fn moments(&self, index: usize) -> Moments {
        let model = &self.design.model;
        let end = model.clock.time_of(model.measures[index].window[1]).0;
        Moments::of(
            self.values[index].iter().map(|&value| if value.is_finite() { value } else { end }),
        )
    }

    fn is_precise(&self, index: usize) -> bool {
        let (moments, wanted) = (self.moments(index), self.design.analysis.relative_error);
        let is_narrow = moments.relative_error().is_some_and(|error| error <= wanted);
        (is_narrow && !moments.is_too_skewed()) || (moments.sigma == 0.0 && !self.is_random)
    }

    fn is_fruitless(&self, index: usize) -> bool {
        self.budget.runs >= FRUITLESS_RUNS && self.moments(index).sigma == 0.0
    }

    fn measurement(&mut self, index: usize, is_halted: bool) -> Measurement {
        let (design, runs) = (self.design, self.budget.runs);
        let (analysis, moments) = (&design.analysis, self.moments(index));
        let settled = analysis.runs.map_or_else(|| self.is_precise(index), |wanted| runs == wanted);
        let mut sorted = std::mem::take(&mut self.values[index]);
        sorted.sort_by(f64::total_cmp);
        let censored = sorted.iter().rev().take_while(|value| value.is_infinite()).count() as u64;
        let mut warnings = design.warnings.clone();
        warnings.extend(self.budget.notes());
        warnings.extend(self.doubt(moments, censored));
        if !settled && !is_halted && self.error.is_none() && moments.sigma != 0.0 {
            warnings.push(shortfall(runs, moments));
        }
        if self.error.is_some() {
            // The runs before a failed one are no fair sample.
            sorted.clear();
        }
        let mut mean = moments.interval(analysis.confidence);
        if censored > 0 || sorted.is_empty() {
            let low = mean.low.filter(|_| !sorted.is_empty());
            mean = ValueInterval { estimate: None, low, high: None, relative_error: None, ..mean };
        }
        let quantile = |&level| {
            let [estimate, low, high] = sample::quantile(&sorted, level, self.risk);
            let value = ValueInterval {
                estimate,
                low,
                high,
                relative_error: None,
                guarantee: Guarantee::Exact,
                ..mean
            };
            Quantile { level: level.0, value }
        };
        let finite = |value: Option<&f64>| value.copied().filter(|value| value.is_finite());
        Measurement {
            study: design.study.clone(),
            design: design.name.clone(),
            name: design.model.measures[index].name.clone(),
            runs,
            censored,
            min: finite(sorted.first()),
            max: finite(sorted.last()),
            mean,
            standard_deviation: finite(mean.estimate.and(Some(&moments.sigma))),
            quantiles: design.levels[index].iter().map(quantile).collect(),
            histogram: sample::histogram(&sorted),
            settled: settled && self.error.is_none(),
            seed: analysis.seed,
            warnings,
            error: self.error.clone(),
        }
    }

    /// Why the mean says less than it seems to.
    fn doubt(&self, moments: Moments, censored: u64) -> Option<Warning> {
        let runs = self.budget.runs;
        let (code, message) = if self.error.is_some() {
            return None;
        } else if censored > 0 {
            let message = format!(
                "the condition never held in {censored} of {runs} runs, so the mean has only a \
                 lower bound, and so have the quantiles among those runs; lengthen `over`"
            );
            (WarningCode::Censored, message)
        } else if moments.sigma == 0.0 && self.is_random {
            let message = format!(
                "all {runs} runs gave the same value, so the mean leaves out whatever is too rare \
                 to show in them; `estimate` finds how often a limit on it is passed"
            );
            (WarningCode::Unreliable, message)
        } else if moments.is_too_skewed() {
            let message = "a few runs decide the mean, so its interval may be too narrow; the \
                quantiles' intervals are exact all the same. Allow more runs";
            (WarningCode::Unreliable, message.into())
        } else {
            return None;
        };
        Some(Warning::new(code, message))
    }
}

fn shortfall(runs: u64, moments: Moments) -> Warning {
    let reached = moments.relative_error().map_or_else(String::new, |error| {
        format!(" with a relative error of {}%", significant(100.0 * error, 2))
    });
    let message = format!(
        "the budget ended after {runs} runs{reached}; raise `max_runs` or `max_time`, or give \
         `--runs`, since a mean near 0 never gets a small relative error"
    );
    Warning::new(WarningCode::Budget, message)
}
