//! Sees a batch of runs through, whatever becomes of the executors that make them.

use std::ops::Range;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::connection::Interruption;
use super::context::Refusal;
use super::executor::{Answer, Assignment, BatchEnd, ExecutorOrder};
use super::supervisor::{ExecutorHandle, Supervisor, TimeLimits};
use crate::pool::packed::{Packed, is_same};
use crate::pool::protocol::{Notice, Reply, TimedOutcomes};
use crate::pool::reuse::{Start, Way};
use crate::sim::{Outcome, Task};

/// What outlasts a batch, as long as the model stays the same.
pub struct Retained {
    executor: Option<(ExecutorHandle, Assignment)>,
    /// A way that an executor found it could not take after all.
    unfit: Option<Way>,
    audits: Audits,
}

impl Retained {
    pub fn new(audits_early: bool) -> Self {
        Self { executor: None, unfit: None, audits: Audits { audits_early, ..Audits::default() } }
    }
}

/// When to repeat a run in a fresh process.
#[derive(Default)]
struct Audits {
    audits_early: bool,
    runs: u64,
    /// `runs` at the last audit.
    audited: u64,
    busy: Duration,
    due: Duration,
}

impl Audits {
    /// Audits take about one part in this many of the time.
    const SHARE: u32 = 100;

    /// An early auditor also audits whenever its runs have grown by this factor. FMUs wear with
    /// the count of their runs, however little time those take.
    const GROWTH: u64 = 4;

    fn is_due(&self) -> bool {
        let has_grown = self.runs >= Self::GROWTH * self.audited.max(1);
        (self.audits_early && has_grown)
            || (self.runs >= Self::SHARE.into() && self.busy >= self.due)
    }

    fn schedule(&mut self, cost: Duration) {
        (self.audited, self.due) = (self.runs, self.busy + cost * Self::SHARE);
    }
}

pub struct Batch<'a> {
    pub supervisor: Supervisor<'a>,
    pub retained: &'a mut Retained,
    pub task: &'a Arc<Task>,
    pub call: u64,
    pub limits: TimeLimits,
}

impl Batch<'_> {
    /// Sends the outcomes of `runs` to the coordinator, in order.
    pub fn run(&mut self, mut runs: Range<u64>, way: Way) -> Result<(), Interruption> {
        // The runs that went wrong under reuse, latest first.
        let mut suspects = Vec::new();
        while !runs.is_empty() {
            if self.supervisor.connection.abandoned().is_some() {
                return Err(Interruption::Abandoned);
            }
            let way = self.fit(way);
            let was_suspect = suspects.pop_if(|suspect| *suspect == runs.start).is_some();
            if was_suspect || way == Way::FRESH {
                self.run_alone(runs.start, !was_suspect)?;
                runs.start += 1;
            } else {
                let mut part = runs.start..suspects.last().copied().unwrap_or(runs.end);
                suspects.extend(self.run_together(&mut part, way)?);
                runs.start = part.start;
            }
        }
        Ok(())
    }

    /// `way`, or the next safer one if it has proved unfit.
    fn fit(&self, way: Way) -> Way {
        match self.retained.unfit {
            None => way,
            Some(unfit) if unfit.branch.is_some() => Way::whole(way.start),
            Some(_) => Way::FRESH,
        }
    }

    /// Runs `index` in a fresh process, whose outcome is final.
    fn run_alone(&mut self, index: u64, may_retry: bool) -> Result<(), Interruption> {
        let began = Instant::now();
        let mut attempt = self.supervisor.fresh(self.task, index, self.limits)?;
        if attempt.is_err() && may_retry {
            attempt = self.supervisor.fresh(self.task, index, self.limits)?;
        }
        let run = attempt.or_else(|loss| self.supervisor.account_for(self.task, index, loss))?;
        let outcomes = Packed::single(index, &run.outcome);
        self.report(Notice::Outcomes(TimedOutcomes {
            outcomes,
            steps: run.steps,
            time: began.elapsed(),
        }))
    }

    /// Has one executor make as many of `runs` as it can, and takes those off the front. Returns
    /// the run that went wrong, if one did.
    fn run_together(
        &mut self,
        runs: &mut Range<u64>,
        way: Way,
    ) -> Result<Option<u64>, Interruption> {
        let mut executor = self.executor_for(way)?;
        executor.ask(&ExecutorOrder::Runs(runs.clone()));
        loop {
            let Answer { done, ending } =
                match self.supervisor.listen(&mut executor, self.limits)? {
                    Ok(answer) => answer,
                    Err(loss) => {
                        let run = loss.position.run.filter(|run| runs.contains(run));
                        return Ok(Some(run.unwrap_or(runs.start)));
                    }
                };
            self.retained.audits.runs += done.outcomes.runs.end - runs.start;
            self.retained.audits.busy += done.time;
            runs.start = done.outcomes.runs.end;
            let suspect = match ending {
                None => {
                    self.report(Notice::Outcomes(done))?;
                    continue;
                }
                Some(BatchEnd::Finished { sample }) => {
                    let assignment = Assignment { task: self.task.clone(), way, is_trial: false };
                    self.retained.executor = Some((executor, assignment));
                    // Before the batch is complete, so that no job ends with a mismatch unheard.
                    sample.map_or(Ok(()), |(index, outcome)| self.audit(index, &outcome))?;
                    None
                }
                Some(BatchEnd::Leaking) => None,
                Some(BatchEnd::Refusal(Refusal::Failed(_))) => Some(runs.start),
                Some(BatchEnd::Refusal(Refusal::Unfit(_))) => {
                    self.retained.unfit = Some(way);
                    None
                }
            };
            self.report(Notice::Outcomes(done))?;
            return Ok(suspect);
        }
    }

    /// The executor of the last batch if it can go on, or else a new one.
    fn executor_for(&mut self, way: Way) -> Result<ExecutorHandle, Interruption> {
        match self.retained.executor.take().filter(|(_, assignment)| assignment.way == way) {
            Some((executor, assignment)) if Arc::ptr_eq(&assignment.task, self.task) => {
                Ok(executor)
            }
            Some((mut executor, _)) if way.start != Start::Fork => {
                executor.ask(&ExecutorOrder::Assign(self.task.clone()));
                Ok(executor)
            }
            _ => Ok(self.supervisor.start(Assignment {
                task: self.task.clone(),
                way,
                is_trial: false,
            })?),
        }
    }

    fn audit(&mut self, index: u64, outcome: &Outcome) -> Result<(), Interruption> {
        if !self.retained.audits.is_due() || self.supervisor.connection.abandoned().is_some() {
            return Ok(());
        }
        // `run_timeout` is not for runs that have been completed.
        let (began, limits) = (Instant::now(), TimeLimits::new(None));
        let fresh = self.supervisor.fresh(self.task, index, limits)?.map(|run| run.outcome);
        self.retained.audits.schedule(began.elapsed());
        if fresh.as_ref().is_ok_and(|fresh| is_same(fresh, outcome)) {
            return Ok(());
        }
        let deterministic = match (fresh, self.supervisor.fresh(self.task, index, limits)?) {
            (Ok(fresh), Ok(again)) => is_same(&fresh, &again.outcome),
            (Err(_), Ok(again)) if is_same(&again.outcome, outcome) => return Ok(()),
            _ => true,
        };
        self.report(Notice::Mismatch { index, deterministic })?;
        Err(Interruption::Abandoned)
    }

    fn report(&mut self, result: Notice) -> Result<(), Interruption> {
        self.supervisor.connection.reply(&Reply::Result { call: self.call, result })
    }
}
