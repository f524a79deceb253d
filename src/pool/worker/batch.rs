//! Sees a batch of runs through, whatever becomes of the executors that make them.

use std::ops::Range;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::connection::Interruption;
use super::context::NoOutcome;
use super::executor::{Answer, Assignment, BatchEnd, ExecutorOrder};
use super::handle::{ExecutorHandle, TimeLimits};
use super::repeatability::{Repeater, wall_second};
use super::supervisor::{Supervisor, TimedOutcome};
use crate::pool::packed::{Packed, is_same};
use crate::pool::protocol::{Notice, Reply, TimedOutcomes};
use crate::pool::reuse::{Branch, Start, Way};
use crate::sim::{Outcome, Record, Task};

/// What outlasts a batch, as long as the model stays the same.
pub struct Retained {
    executor: Option<(ExecutorHandle, Assignment)>,
    /// What executors found that they could not do after all.
    unfit_starts: Vec<Start>,
    unfit_branches: Vec<Branch>,
    audits: Audits,
}

impl Retained {
    pub fn new(audits_early: bool) -> Self {
        Self {
            executor: None,
            unfit_starts: Vec::new(),
            unfit_branches: Vec::new(),
            audits: Audits { audits_early, ..Audits::default() },
        }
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
                self.run_alone(runs.start, was_suspect)?;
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
        let Retained { unfit_starts, unfit_branches, .. } = &*self.retained;
        let Some(start) =
            [way.start, Start::Fork].into_iter().find(|it| !unfit_starts.contains(it))
        else {
            return Way::FRESH;
        };
        let mut branches =
            way.branch.into_iter().flat_map(|first| [first, Branch::Fork, Branch::End]);
        Way { start, branch: branches.find(|branch| !unfit_branches.contains(branch)) }
    }

    /// Runs `index` in a fresh process, whose outcome is final. The repeat of a failed run has the
    /// FMUs' logging on.
    fn run_alone(&mut self, index: u64, has_failed: bool) -> Result<(), Interruption> {
        let (began, has_fmus) = (Instant::now(), !self.supervisor.model.fmus.is_empty());
        let mut attempt = |logs_everything| {
            let assignment =
                Assignment { logs_everything, ..Assignment::new(self.task, Way::FRESH) };
            self.supervisor.fresh_with(assignment, index, self.limits)
        };
        let mut run = match attempt(has_failed)? {
            Err(_) if !has_failed => attempt(true)?,
            first => first,
        };
        // A second try must not replace a failure, nor write over its trace.
        if let Ok(TimedOutcome { outcome: Outcome { failure: Some(failure), .. }, .. }) = &mut run
            && has_fmus
            && !has_failed
        {
            let task = Arc::new(Task { record: Record::Digest, ..Task::clone(self.task) });
            let logged = Assignment { logs_everything: true, ..Assignment::new(&task, Way::FRESH) };
            let again = self.supervisor.fresh_with(logged, index, self.limits)?;
            let again = again
                .ok()
                .and_then(|run| run.outcome.failure)
                .filter(|again| again.cause == failure.cause);
            again.into_iter().for_each(|again| failure.log = again.log);
        }
        let run = run.or_else(|loss| self.supervisor.account_for(self.task, index, loss))?;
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
                    let assignment = Assignment::new(self.task, way);
                    self.retained.executor = Some((executor, assignment));
                    // Before the batch is complete, so that no job ends with a mismatch unheard.
                    sample.map_or(Ok(()), |(index, outcome)| self.audit(index, &outcome))?;
                    None
                }
                Some(BatchEnd::Spent) => None,
                Some(BatchEnd::NoOutcome(NoOutcome::Failed(_))) => Some(runs.start),
                Some(BatchEnd::NoOutcome(NoOutcome::UnfitStart(_))) => {
                    self.retained.unfit_starts.push(way.start);
                    None
                }
                Some(BatchEnd::NoOutcome(NoOutcome::UnfitBranch(_))) => {
                    self.retained.unfit_branches.extend(way.branch);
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
            Some((mut executor, old))
                if way.start != Start::Fork
                    || (way.branch != Some(Branch::End)
                        && old.task.shares_warmup(self.task, self.supervisor.model)) =>
            {
                executor.ask(&ExecutorOrder::Assign(self.task.clone()));
                Ok(executor)
            }
            _ => Ok(self.supervisor.start(Assignment::new(self.task, way))?),
        }
    }

    fn audit(&mut self, index: u64, outcome: &Outcome) -> Result<(), Interruption> {
        if !self.retained.audits.is_due() || self.supervisor.connection.abandoned().is_some() {
            return Ok(());
        }
        // `run_timeout` is not for runs that have been completed.
        let (began, limits) = (Instant::now(), TimeLimits::new(None));
        let mut repeater =
            Repeater { supervisor: &mut self.supervisor, task: self.task, index, limits };
        let earlier = wall_second().saturating_sub(1);
        // A process that is lost once may have been unlucky.
        let fresh = repeater
            .not_at(earlier)?
            .map_or_else(|| repeater.not_at(earlier), |it| Ok(Some(it)))?;
        self.retained.audits.schedule(began.elapsed());
        if fresh.is_some_and(|fresh| is_same(&fresh, outcome)) {
            return Ok(());
        }
        let repeatability = repeater.classify()?;
        self.report(Notice::Mismatch { index, repeatability })?;
        Err(Interruption::Abandoned)
    }

    fn report(&mut self, result: Notice) -> Result<(), Interruption> {
        self.supervisor.connection.reply(&Reply::Result { call: self.call, result })
    }
}
