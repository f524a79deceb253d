//! The golden run, simulated once, with snapshots from which other runs branch off.
//!
//! A run equals the golden one up to its first fault, so it can start from the last snapshot
//! before that. One that departs after the golden run has ended needs no simulation at all. Scripted
//! runs that begin with the same faults share those steps too.

use std::sync::Arc;
use std::time::Duration;

use super::context::{NoOutcome, RunContext};
use super::fork_server::ForkServer;
use crate::clock::Point;
use crate::pool::reuse::Branch;
use crate::sim::{FirstFault, Outcome, Renewal, Snapshot, Task};

impl Branch {
    /// About how long it takes to start a run from a snapshot, or to make one.
    fn seconds(self) -> f64 {
        match self {
            Self::State | Self::End => 1e-6,
            Self::Fork => 400e-6,
        }
    }

    /// A snapshot by fork is a process, so there are fewer of those.
    fn max_snapshots(self) -> usize {
        match self {
            Self::State | Self::End => 64,
            Self::Fork => 16,
        }
    }
}

/// The time that a golden run would have saved on the runs that were made without one.
#[derive(Default)]
pub struct Savings {
    seconds: f64,
    longest: Point,
}

impl Savings {
    /// Takes in a run that ended at `last` and took `time`.
    pub fn add(&mut self, branch: Branch, first_fault: Point, last: Point, time: Duration) {
        let time = time.as_secs_f64();
        self.seconds += if first_fault > last {
            time
        } else if branch == Branch::End {
            0.0
        } else {
            time * first_fault as f64 / (last + 1) as f64 - branch.seconds()
        };
        self.longest = self.longest.max(last);
    }

    /// The likely length of a golden run, once it would have paid for its snapshots.
    pub fn golden_run_length(&self, branch: Branch) -> Option<Point> {
        let cost = branch.seconds() * branch.max_snapshots() as f64;
        (self.seconds > cost).then_some(self.longest)
    }
}

enum BranchPoint {
    Saved(Box<Snapshot>),
    ForkServer(ForkServer),
    /// For [`Branch::End`].
    Passed,
}

/// A scripted run, paused where the next one of its task parts from it.
struct SharedStart {
    task: Arc<Task>,
    index: u64,
    point: Point,
    state: Box<Snapshot>,
}

pub struct GoldenRun {
    branch: Branch,
    warmup: Point,
    /// Where there is a warm-up: stands before point 0, for the runs with a fault in it.
    cold: Option<BranchPoint>,
    /// The i-th stands just before point `warmup` + i × `spacing`.
    snapshots: Vec<BranchPoint>,
    spacing: Point,
    end: Option<GoldenEnd>,
    shared: Option<SharedStart>,
    /// Whether the simulator stands where the golden run has got to. A branch by state moves it away.
    is_at_head: bool,
    /// Once it can go no further than the warm-up: the steps that this has cost.
    forgone: Option<Point>,
    has_grown: bool,
    varied: u64,
}

struct GoldenEnd {
    /// The golden run ended before this point.
    before: Point,
    /// Not for [`Branch::Fork`], with which the simulator stays there.
    state: Option<Box<Snapshot>>,
}

impl GoldenRun {
    /// Starts the golden run, which is expected to last about `length` points.
    pub fn begin(
        context: &mut RunContext,
        renewal: Renewal,
        branch: Branch,
        length: Point,
    ) -> Result<Self, NoOutcome> {
        context.begin(None, renewal)?;
        if let Some(statics) = context.statics.as_mut().filter(|_| branch == Branch::State) {
            statics.mark();
        }
        let warmup = context.simulator.model().warmup;
        let mut golden_run = Self {
            branch,
            warmup,
            cold: None,
            forgone: None,
            snapshots: Vec::new(),
            spacing: (length - warmup).max(0) / branch.max_snapshots() as Point + 1,
            end: None,
            shared: None,
            is_at_head: true,
            has_grown: false,
            varied: 0,
        };
        golden_run.keep_snapshot(context)?;
        golden_run.cold = golden_run.snapshots.pop_if(|_| warmup > 0);
        while branch == Branch::End && golden_run.end.is_none() {
            golden_run.extend(context)?;
        }
        Ok(golden_run)
    }

    /// Run `index`, which equals the golden run before `first_fault`. None if it must be made whole.
    pub fn run(
        &mut self,
        context: &mut RunContext,
        index: u64,
        mut first_fault: Point,
    ) -> Result<Option<Outcome>, NoOutcome> {
        while self.end.is_none() && self.forgone.is_none() && self.next_stop() <= first_fault {
            self.extend(context)?;
            // A condition may have opened on the way.
            if let FirstFault::At(known) = context.simulator.first_fault(index) {
                first_fault = first_fault.min(known);
            }
        }
        if self.end.as_ref().is_some_and(|end| end.before <= first_fault) {
            self.return_to_head(context)?;
            return Ok(Some(context.finish(index)));
        }
        let latest = self.snapshots.len().saturating_sub(1) as Point;
        let from = match &mut self.cold {
            Some(cold) if first_fault < self.warmup => cold,
            _ => {
                &mut self.snapshots
                    [((first_fault - self.warmup) / self.spacing).min(latest) as usize]
            }
        };
        match from {
            BranchPoint::ForkServer(process) => {
                let outcome = process.run(context, index)?;
                let shared = (first_fault.min(outcome.last) - self.warmup).max(0);
                self.forgone = self.forgone.map(|steps| steps + shared);
                Ok(Some(outcome))
            }
            BranchPoint::Passed => Ok(None),
            BranchPoint::Saved(state) => {
                self.is_at_head = false;
                let shared = self.shared.as_ref().filter(|own| {
                    Arc::ptr_eq(&own.task, context.simulator.task())
                        && context.simulator.parting(own.index, index) >= Some(own.point)
                });
                context.restore(shared.map_or(state, |own| &own.state))?;
                self.finish(context, index, first_fault).map(Some)
            }
        }
    }

    /// Goes on with run `index`, and saves it on the way if the next run can start from there.
    fn finish(
        &mut self,
        context: &mut RunContext,
        index: u64,
        first_fault: Point,
    ) -> Result<Outcome, NoOutcome> {
        let worth = context.simulator.point().max(first_fault) + self.spacing;
        if let Some(point) = context.simulator.parting(index, index + 1).filter(|&at| at > worth) {
            if let Some(end) = context.simulator.pause(index, point, context.counters.progress()) {
                return Ok(end);
            }
            let task = Arc::clone(context.simulator.task());
            self.shared = Some(SharedStart { task, index, point, state: context.save()? });
        }
        Ok(context.finish(index))
    }

    /// Readies it for a task that has the same warm-up, and another golden run from there on.
    pub fn cut_back(mut self) -> Option<Self> {
        self.snapshots.truncate(1);
        (self.end, self.is_at_head) = (None, false);
        // A process cannot go back, so runs then all start at the end of the warm-up.
        self.forgone = (self.branch == Branch::Fork).then(|| self.forgone.unwrap_or(0));
        (self.branch != Branch::End && !self.snapshots.is_empty()).then_some(self)
    }

    /// Whether a new warm-up would have cost less than it has to do without the rest.
    pub fn is_worn_out(&self) -> bool {
        self.forgone.is_some_and(|steps| steps > self.warmup)
    }

    /// Itself, if it can go on after a whole run has taken its instances.
    pub fn after_whole_run(self) -> Option<Self> {
        (self.branch == Branch::End).then_some(Self { is_at_head: false, ..self })
    }

    /// A first fault no later than the true one, and another each time, so that a trial with runs of
    /// `length` points starts some from the middle.
    pub fn vary(&mut self, first_fault: Point, length: Point) -> Point {
        self.varied += 1;
        match self.varied % 3 {
            0 => first_fault,
            third => first_fault.min(length * Point::from(third) / 3),
        }
    }

    /// Whether it has taken more memory since this was last asked.
    pub fn take_has_grown(&mut self) -> bool {
        std::mem::take(&mut self.has_grown)
    }

    fn next_stop(&self) -> Point {
        self.warmup + self.snapshots.len() as Point * self.spacing
    }

    fn extend(&mut self, context: &mut RunContext) -> Result<(), NoOutcome> {
        self.return_to_head(context)?;
        let stop = self.next_stop();
        if context.simulator.advance(stop, context.counters.progress()) {
            return self.keep_snapshot(context);
        }
        let state = match self.branch {
            Branch::State => Some(context.save()?),
            Branch::End => Some(Box::new(context.simulator.save_ended())),
            Branch::Fork => None,
        };
        self.end = Some(GoldenEnd { before: stop, state });
        Ok(())
    }

    fn keep_snapshot(&mut self, context: &mut RunContext) -> Result<(), NoOutcome> {
        self.snapshots.push(match self.branch {
            Branch::State => BranchPoint::Saved(context.save()?),
            Branch::End => BranchPoint::Passed,
            Branch::Fork => BranchPoint::ForkServer(
                ForkServer::here(context, |context, run| context.finish(run))
                    .map_err(NoOutcome::UnfitBranch)?,
            ),
        });
        self.has_grown = true;
        if self.snapshots.len() > self.branch.max_snapshots() {
            // The limit is even, so the first and the newest both stay.
            self.snapshots = self.snapshots.drain(..).step_by(2).collect();
            self.spacing *= 2;
        }
        Ok(())
    }

    fn return_to_head(&mut self, context: &mut RunContext) -> Result<(), NoOutcome> {
        if std::mem::replace(&mut self.is_at_head, true) {
            return Ok(());
        }
        match (&self.end, self.snapshots.last().or(self.cold.as_ref())) {
            (Some(GoldenEnd { state: Some(state), .. }), _)
            | (None, Some(BranchPoint::Saved(state))) => match self.branch {
                Branch::End => context.simulator.restore(state).map_err(NoOutcome::UnfitBranch),
                _ => context.restore(state),
            },
            _ => Ok(()),
        }
    }
}
