//! A property over a life of many missions, in which faults that nobody notices pile up.
//!
//! Simulation tells what each kind of mission does (`missions`). A `chain` follows weighted lives
//! through them, under the rates and the upkeep of the `parts`, and a `pursuit` raises its `effort`
//! until the figures are sure enough. `docs/life.md` has the model and the method.

mod chain;
mod effort;
mod explain;
mod limit;
mod missions;
mod particle;
mod parts;
mod pursuit;
mod regime;

use std::collections::HashMap;
use std::time::Instant;

use self::effort::Reckoning;
use self::missions::Missions;
use self::parts::Parts;
use self::pursuit::Pursuit;
use self::regime::LifeFigure;
use super::case::{Case, Purpose, Request};
use super::finding::{Counterexample, Finding, Limit, LimitOutcome};
use super::injection::Injector;
use super::life_figures::LifeFigures;
use crate::diagnostic::Diagnostic;
use crate::experiment::{Budget, Experiment, RunSource};
use crate::faults::{RunId, Script, Stream};
use crate::quantity::{HOUR, Rate, significant};
use crate::scenario::{StoredScript, tell};
use crate::sim::Record;
use crate::stats::{Interval, Verdict};
use crate::study::{Design, LifeLimit, Method, OnError};
use crate::warning::{Warning, WarningCode};

/// A larger share of a figure that the end of the runs cuts off is worth a warning.
const MAX_CUT_OFF: f64 = 0.03;

/// The missions that a job has simulated. Designs that differ only in rates and upkeep share them.
#[derive(Default)]
pub struct Lives {
    missions: HashMap<Vec<u8>, Missions>,
    /// What the runs have shown to be wrong with a study.
    pub refusal: Option<Diagnostic>,
}

/// Whether the result of a property is about the life. A `threshold` is about one run.
pub fn is_of_life(design: &Design, property: usize) -> bool {
    let own = &design.properties[property];
    design.life.is_some() && (own.life_limit.is_some() || own.max_failure.is_none())
}

/// Refuses what the model of a life cannot hold. `limited` is the fault whose limit is sought.
pub fn validate(case: &Case, limited: Option<&str>) -> Result<(), Diagnostic> {
    let (design, faults) = (case.design, &case.design.model.faults);
    let Some(parts) = Parts::new(design, &Injector::new(design, case.subject.formula))? else {
        return Ok(());
    };
    let index = faults.iter().position(|fault| Some(fault.name.as_str()) == limited);
    match index.filter(|&index| !parts.all[index].causes.is_empty()) {
        Some(index) if is_of_life(design, case.subject.formula) => {
            let message =
                format!("a common cause takes a share of the rate of `{}`", faults[index].name);
            Err(Diagnostic::new(message).help("use `--all`, or `compare --sweep` over its rate"))
        }
        _ => Ok(()),
    }
}

pub fn validate_comparison(requests: &[Request]) -> Result<(), Diagnostic> {
    let mut kinds = HashMap::new();
    for Request { design, properties, .. } in requests {
        for &index in properties {
            let own = &design.properties[index];
            let kind =
                (is_of_life(design, index), matches!(own.life_limit, Some(LifeLimit::Pfd(_))));
            let (first, name) = *kinds.entry(&own.name).or_insert((kind, &design.name));
            if first != kind {
                let message = format!(
                    "`{}` has another kind of figure in `{}` than in `{name}`",
                    own.name, design.name
                );
                let help = "a probability for one run, a rate over a life and a PFD cannot be ranked together";
                return Err(own.place.error(message).help(help));
            }
        }
    }
    Ok(())
}

fn figure_of(case: &Case) -> LifeFigure {
    match case.property().life_limit {
        Some(LifeLimit::Pfd(_)) => LifeFigure::Pfd,
        _ => LifeFigure::Probability,
    }
}

impl Lives {
    /// None without a life, or if the study is refused.
    pub fn assess(&mut self, source: &mut RunSource, case: &mut Case) -> Option<Finding> {
        let (parts, missions) = self.prepare(source, case)?;
        Some(conclude(source, case, missions, &parts))
    }

    /// Gives a result that is about one run the figures of its design's life, if that has one.
    pub fn add_beside(&mut self, source: &mut RunSource, case: &mut Case, finding: &mut Finding) {
        if finding.life.is_none()
            && finding.limit.is_none()
            && finding.error.is_none()
            && let Some(own) = self.assess(source, case).filter(|own| own.error.is_none())
        {
            finding.life = own.life;
            let late = own.warnings.into_iter().filter(|own| own.code == WarningCode::LateFault);
            finding
                .warnings
                .extend(late.filter(|own| !finding.warnings.contains(own)).collect::<Vec<_>>());
        }
    }

    /// With no `fault`, the limit is a factor on all rates.
    pub fn limit(
        &mut self,
        source: &mut RunSource,
        case: &mut Case,
        fault: Option<&str>,
    ) -> Option<Finding> {
        let (mut parts, missions) = self.prepare(source, case)?;
        let index =
            case.design.model.faults.iter().position(|own| Some(own.name.as_str()) == fault);
        let own = index.map_or(1.0, |index| parts.all[index].rate / parts.mission.0);
        // A fault that the study has switched off starts from a rate that is rare in a life.
        let start = if own > 0.0 { own } else { 1e-3 / (parts.missions * parts.mission.0) };
        index.into_iter().for_each(|index| parts.all[index].rate = start * parts.mission.0);
        let goal = (figure_of(case), case.property().max_failure?);
        let answer = limit::search(&mut pursuit(source, case, missions), &parts, index, goal);

        let mut finding = conclude(source, case, missions, &answer.parts);
        let [rate, low, high] = answer.factors.map(|factor| Some(factor? * start));
        finding.settled = answer.outcome != LimitOutcome::Inconclusive && finding.error.is_none();
        finding.limit = Some(Limit {
            fault: fault.map(String::from),
            outcome: answer.outcome,
            rate,
            low,
            high,
            mean_interval: rate.filter(|_| fault.is_some()).map(|rate| Rate(rate).mean_interval()),
            factor: rate.filter(|_| own > 0.0).map(|rate| rate / own),
            proven: None,
        });
        Some(finding)
    }

    fn prepare(
        &mut self,
        source: &mut RunSource,
        case: &mut Case,
    ) -> Option<(Parts, &mut Missions)> {
        let (design, seed) = (case.design, case.analysis().seed);
        let injector = design.life.as_ref().map(|_| Injector::new(design, case.subject.formula))?;
        let parts = Parts::new(design, &injector).ok()?.filter(|_| self.refusal.is_none())?;
        source.progress.status.subject = format!("{} {}", design.name, case.property().name);
        let terms = (seed, case.analysis().on_error as u8, &parts.always_on, &parts.scheduled);
        let key = postcard::to_extend(&terms, injector.key()).ok()?;
        if !self.missions.contains_key(&key) {
            let golden = injector.script(RunId { seed, index: 0 }, &parts.always_on, &[]);
            // The first pass makes this run again, and tells if it cannot be made.
            let mut budget = Budget::new(1, None, OnError::Overlook);
            let _stopped =
                injector.run(source, &mut budget, Record::Alarms, [golden].into_iter(), |run| {
                    self.refusal = injector.check_alarms(design, &run).err();
                });
        }
        let missions = self.missions.entry(key).or_insert_with(|| Missions::new(injector, seed));
        self.refusal.is_none().then_some((parts, missions))
    }
}

fn pursuit<'a, 'source>(
    source: &'a mut RunSource<'source>,
    case: &'a mut Case,
    missions: &'a mut Missions,
) -> Pursuit<'a, 'source> {
    let (analysis, relative_error) = (case.analysis(), case.precision());
    Pursuit { missions, source, budget: &mut case.budget, analysis, relative_error }
}

fn conclude(
    source: &mut RunSource,
    case: &mut Case,
    missions: &mut Missions,
    parts: &Parts,
) -> Finding {
    let (figure, property) = (figure_of(case), case.property());
    let limit =
        property.life_limit.and(property.max_failure).filter(|_| case.purpose != Purpose::Estimate);
    let other = if figure == LifeFigure::Pfd { LifeFigure::Probability } else { LifeFigure::Pfd };
    let mut pursuit = pursuit(source, case, missions);
    let runs = pursuit.usual_runs();
    let wanted = pursuit.figure(parts, figure, limit, runs);
    let beside = pursuit.figure(parts, other, None, runs / 4);
    let failure = wanted.0.interval;
    let example = explain::example(missions, parts, &wanted.1);
    let (first, all) = if figure == LifeFigure::Pfd { (beside, wanted) } else { (wanted, beside) };

    let length = case.design.life.as_ref().map_or(parts.mission, |life| life.length);
    let (probability, hours) = (first.0.interval, length.0 / HOUR.0);
    let mut finding = Finding::new(case, failure);
    finding.life = Some(LifeFigures {
        length,
        mission: parts.mission,
        runs: missions.runs(),
        probability,
        per_hour: Interval {
            estimate: probability.estimate.map(|estimate| estimate / hours),
            low: probability.low / hours,
            high: probability.high / hours,
            ..probability
        },
        pfd: all.0.interval,
        max_per_hour: if let Some(LifeLimit::Rate(rate)) = property.life_limit {
            Some(rate.0 * HOUR.0)
        } else {
            None
        },
        max_pfd: if let Some(LifeLimit::Pfd(pfd)) = property.life_limit { Some(pfd) } else { None },
        cut_sets: explain::cut_sets(missions, parts, [&first.1, &all.1], hours),
        left_out_per_hour: first.0.left_out.min(1.0) / hours,
        unseen_per_hour: first.0.unseen / hours,
        assumptions: explain::assumptions(case.design, parts),
    });
    (finding.method, finding.weighted) = (Method::Life, true);
    finding.time = Some(if figure == LifeFigure::Pfd { parts.mission } else { length });
    finding.violations = (missions.kinds.iter().map(|kind| kind.violations() as u64).sum::<u64>())
        .min(case.budget.runs);
    finding.details.shared_runs = Some(missions.runs()).filter(|&all| all > case.budget.runs);
    finding.verdict = limit.map(|limit| failure.verdict(limit));
    finding.settled = match case.limit().and(finding.verdict) {
        Some(verdict) => verdict != Verdict::Inconclusive,
        None => {
            failure.high == 0.0
                || failure.relative_error.is_some_and(|error| error <= case.precision())
        }
    };
    let reckoning = if figure == LifeFigure::Pfd { &all.0 } else { &first.0 };
    let late = late_arrivals(reckoning);
    let is_explained = late.is_some() && !parts.has_own_mission;
    finding.warnings.extend(late);
    if !finding.settled && !case.budget.has_failed() && !is_explained {
        finding.warnings.push(shortfall(reckoning, case.budget.is_closed(Instant::now())));
    }
    let as_run =
        |script: &Script| explain::as_run(script, &missions.injector.laws, &case.subject.laws);
    finding.counterexample =
        example.and_then(|script| counterexample(source, case, as_run(&script)));
    let mut budget = case.budget.clone();
    budget.first_error.iter_mut().for_each(|failed| failed.script = as_run(&failed.script));
    finding.account(case, &budget);
    finding
}

fn late_arrivals(reckoning: &Reckoning) -> Option<Warning> {
    let share = reckoning.cut_off / reckoning.interval.estimate?;
    let message = format!(
        "faults that come late in a mission seem safe only because the run ends first, and with time \
         to do harm they would add about {}%; let the formula look beyond a shorter `life.mission`",
        significant(100.0 * share, 2)
    );
    (share > MAX_CUT_OFF).then(|| Warning::new(WarningCode::LateFault, message))
}

/// Names the widest part of an interval that has not settled its result.
fn shortfall(reckoning: &Reckoning, is_cut_short: bool) -> Warning {
    let (high, estimate) = (reckoning.interval.high, reckoning.interval.estimate.unwrap_or(0.0));
    let share = |part: f64| {
        format!("{}% of the upper bound", significant(100.0 * (part / high).min(1.0), 2))
    };
    let why = match reckoning.unseen.max(reckoning.left_out) {
        widest if widest <= (high - estimate) / 2.0 => {
            "the interval is as narrow as the runs, and the counting in whole missions, allow"
                .into()
        }
        widest if widest == reckoning.left_out => {
            format!(
                "{} stands for sets of faults that were not simulated; `max_runs` allows more",
                share(widest)
            )
        }
        widest => format!(
            "{} stands for what sampled runs could have missed; with a `step`, no noise or draws, and \
             durations of whole steps, every run of a single arrival can be made instead",
            share(widest)
        ),
    };
    let code = if estimate > 0.0 { WarningCode::Budget } else { WarningCode::NoViolation };
    let cause = if is_cut_short {
        "the budget ended first, so the estimates may be far too low; "
    } else {
        ""
    };
    Warning::new(code, format!("the life's figure is not settled: {cause}{why}"))
}

/// None unless the design itself violates in that run.
fn counterexample(source: &mut RunSource, case: &Case, script: Script) -> Option<Counterexample> {
    let (mut budget, subject) = (Budget::new(1, None, OnError::Overlook), case.subject.clone());
    let mut experiment = Experiment::new(source, &mut budget, subject, Stream::new("life"));
    let path = experiment
        .play(vec![script], Record::Judgements)
        .ok()?
        .pop()
        .filter(|run| run.violates)?
        .path;
    let (model, laws) = (&case.subject.model, &case.subject.laws);
    Some(Counterexample {
        timeline: tell(model, &path.events, path.end),
        violated_at: laws.clock.seconds(path.end),
        file: None,
        plan: StoredScript::new(laws, &path.script()),
    })
}
