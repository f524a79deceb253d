//! The one interface to all methods: feed a rule outcomes, in run order, until it says stop.

use serde_json::{Map, Value};

use super::interval::{Interval, Tally, Verdict};
use super::methods::procedure::{Goal, Procedure, Refusal};
use super::methods::{Auto, Bht, Biet, FixedSize, Hybrid, Precision, Sprt, Ssp};
use super::mixture::ConfidenceSequence;
use super::parameters::Parameters;
use crate::quantity::Probability;

/// The methods that work on Monte Carlo runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RuleKind {
    Auto,
    Hybrid,
    Sprt,
    Biet,
    Bht,
    Ssp,
    Apmc,
    Mc,
    /// Runs until the goal's relative error is reached.
    Precision,
}

/// A method at work on one result.
pub trait Rule {
    /// Takes the next outcome, and says whether to stop. Outcomes after that refine the interval
    /// and leave the verdict alone.
    fn observe(&mut self, violated: bool) -> bool;

    /// The method's own verdict: inconclusive until it has stopped, and none without a threshold.
    fn verdict(&self) -> Option<Verdict>;

    /// Exact where the rule stopped, where a budget of runs or time cut it short, and where it was
    /// fed on until [`is_sized`](super::is_sized).
    fn interval(&self) -> Interval;

    /// What is particular to the method, for the report.
    fn details(&self) -> Map<String, Value>;

    /// About how many more runs an unfinished rule needs, if the outcomes go on as they have.
    /// None once it has stopped, and where no end is in sight.
    fn runs_to_settle(&self) -> Option<u64>;
}

/// Starts `method`, unless it could not give a meaningful answer.
pub fn rule(
    method: RuleKind,
    goal: &Goal,
    parameters: &Parameters,
) -> Result<Box<dyn Rule>, Refusal> {
    check(goal)?;
    let limit = |name: &str| {
        goal.max_failure.ok_or_else(|| {
            Refusal::new(
                format!("`{name}` tests against a threshold, and there is none"),
                "give the property a `threshold` or `max_failure`, or estimate it with `auto`",
            )
        })
    };
    Ok(match method {
        RuleKind::Auto => start(Auto::new(limit("auto")?, goal.confidence), goal),
        RuleKind::Hybrid => start(Hybrid::new(limit("hybrid")?, parameters)?, goal),
        RuleKind::Sprt => start(Sprt::new(limit("sprt")?, parameters.sprt)?, goal),
        RuleKind::Biet => start(Biet::new(goal.max_failure, parameters.biet)?, goal),
        RuleKind::Bht => start(Bht::new(limit("bht")?, parameters.bht)?, goal),
        RuleKind::Ssp => start(Ssp::new(limit("ssp")?, parameters.ssp)?, goal),
        RuleKind::Apmc => start(FixedSize::apmc(goal, parameters.apmc), goal),
        RuleKind::Mc => start(FixedSize::mc(goal)?, goal),
        RuleKind::Precision => start(Precision::new(goal)?, goal),
    })
}

fn check(goal: &Goal) -> Result<(), Refusal> {
    let is_uncertain = |chance: Probability| chance.0.is_normal() && (0.0..1.0).contains(&chance.0);
    if !is_uncertain(goal.confidence) {
        return Err(Refusal::new(
            format!("a confidence of {} is not above 0 and below 1", goal.confidence),
            "use a confidence such as 0.99",
        ));
    }
    match goal.max_failure {
        Some(limit) if !is_uncertain(limit) => Err(Refusal::new(
            format!("random runs cannot test a threshold of {}", limit.complement()),
            "use a threshold above 0 and below 1, or a small `max_failure` such as 1e-9",
        )),
        _ => Ok(()),
    }
}

fn start(method: impl Procedure + 'static, goal: &Goal) -> Box<dyn Rule> {
    Box::new(Running { method, goal: *goal, tally: Tally::default(), reached: None })
}

/// What all methods share: the tally, and a verdict that stays once it is reached.
struct Running<M> {
    method: M,
    goal: Goal,
    tally: Tally,
    reached: Option<Verdict>,
}

impl<M: Procedure> Rule for Running<M> {
    fn observe(&mut self, violated: bool) -> bool {
        self.tally.record(violated);
        if self.reached.is_none() {
            self.reached = self.method.step(violated, self.tally);
        }
        self.reached.is_some()
    }

    fn verdict(&self) -> Option<Verdict> {
        self.goal.max_failure.map(|_| self.reached.unwrap_or(Verdict::Inconclusive))
    }

    fn interval(&self) -> Interval {
        let Goal { max_failure, confidence, .. } = self.goal;
        let interval = if M::IS_MONOTONE {
            Interval::clopper_pearson(self.tally, confidence)
        } else {
            ConfidenceSequence::new(max_failure, confidence).interval(self.tally)
        };
        self.method.refine(interval)
    }

    fn details(&self) -> Map<String, Value> {
        self.method.details().into_iter().map(|(key, value)| (key.to_owned(), value)).collect()
    }

    fn runs_to_settle(&self) -> Option<u64> {
        self.reached.is_none().then(|| self.method.runs_to_settle(self.tally))?
    }
}
