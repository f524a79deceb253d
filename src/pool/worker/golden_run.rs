//! The golden run, simulated once, with checkpoints from which other runs branch off.
//!
//! A run equals the golden one up to its first fault, so it can start from the last checkpoint
//! before that. One that departs after the golden run has ended needs no simulation at all.

use std::time::Duration;

use super::executor::{RunContext, Setback};
use super::fork_server::ForkServer;
use crate::clock::Point;
use crate::pool::reuse::Branch;
use crate::sim::{Outcome, Renewal, Snapshot};

impl Branch {
    /// About how long it takes to start a run from a checkpoint, or to make one.
    fn seconds(self) -> f64 {
        match self {
            Self::State => 1e-6,
            Self::Fork => 400e-6,
        }
    }

    /// A checkpoint by fork is a process, so there are fewer of those.
    fn most_checkpoints(self) -> usize {
        match self {
            Self::State => 64,
            Self::Fork => 16,
        }
    }
}

/// The time that a spine would have saved on the runs that were made without one.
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
        } else {
            time * first_fault as f64 / (last + 1) as f64 - branch.seconds()
        };
        self.longest = self.longest.max(last);
    }

    /// The likely length of a spine, once it would have paid for its checkpoints.
    pub fn worth_a_spine(&self, branch: Branch) -> Option<Point> {
        let cost = branch.seconds() * branch.most_checkpoints() as f64;
        (self.seconds > cost).then_some(self.longest)
    }
}

enum KeptPoint {
    Saved(Box<Snapshot>),
    ForkServer(ForkServer),
}

pub struct GoldenRun {
    branch: Branch,
    /// The i-th stands just before point i × `spacing`.
    checkpoints: Vec<KeptPoint>,
    spacing: Point,
    end: Option<End>,
    /// Whether the simulator stands where the spine has got to. A branch by state moves it away.
    is_at_head: bool,
    has_grown: bool,
    varied: u64,
}

struct End {
    /// The golden run ended before this point.
    before: Point,
    /// Only for [`Branch::State`].
    state: Option<Box<Snapshot>>,
}

impl GoldenRun {
    /// Starts the golden run, which is expected to last about `length` points.
    pub fn begin(
        context: &mut RunContext,
        renewal: Renewal,
        branch: Branch,
        length: Point,
    ) -> Result<Self, Setback> {
        context.simulator.begin(None, renewal);
        let mut golden_run = Self {
            branch,
            checkpoints: Vec::new(),
            spacing: length / branch.most_checkpoints() as Point + 1,
            end: None,
            is_at_head: true,
            has_grown: false,
            varied: 0,
        };
        golden_run.keep_checkpoint(context)?;
        Ok(golden_run)
    }

    /// Run `index`, which equals the golden run before `first_fault`.
    pub fn run(
        &mut self,
        context: &mut RunContext,
        index: u64,
        first_fault: Point,
    ) -> Result<Outcome, Setback> {
        while self.end.is_none() && self.next_stop() <= first_fault {
            self.extend(context)?;
        }
        if self.end.as_ref().is_some_and(|end| end.before <= first_fault) {
            self.return_to_head(context)?;
            return Ok(context.finish(index));
        }
        match &mut self.checkpoints[(first_fault / self.spacing) as usize] {
            KeptPoint::ForkServer(process) => process.run(context, index),
            KeptPoint::Saved(state) => {
                self.is_at_head = false;
                context.simulator.restore(state).map_err(Setback::Unfit)?;
                Ok(context.finish(index))
            }
        }
    }

    /// Itself, if it can serve another task with the same golden run. A parked process knows
    /// only the task under which it was forked.
    pub fn for_next_task(self) -> Option<Self> {
        (self.branch == Branch::State).then_some(Self { is_at_head: false, ..self })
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
        self.checkpoints.len() as Point * self.spacing
    }

    fn extend(&mut self, context: &mut RunContext) -> Result<(), Setback> {
        self.return_to_head(context)?;
        let stop = self.next_stop();
        if context.simulator.advance(stop, context.counters.progress()) {
            return self.keep_checkpoint(context);
        }
        let state = (self.branch == Branch::State).then(|| save(context)).transpose()?;
        self.end = Some(End { before: stop, state });
        Ok(())
    }

    fn keep_checkpoint(&mut self, context: &mut RunContext) -> Result<(), Setback> {
        self.checkpoints.push(match self.branch {
            Branch::State => KeptPoint::Saved(save(context)?),
            Branch::Fork => KeptPoint::ForkServer(ForkServer::here(context, |context, run| {
                context.finish(run)
            })?),
        });
        self.has_grown = true;
        if self.checkpoints.len() > self.branch.most_checkpoints() {
            // The limit is even, so the first and the newest both stay.
            self.checkpoints = self.checkpoints.drain(..).step_by(2).collect();
            self.spacing *= 2;
        }
        Ok(())
    }

    fn return_to_head(&mut self, context: &mut RunContext) -> Result<(), Setback> {
        if std::mem::replace(&mut self.is_at_head, true) {
            return Ok(());
        }
        match (&self.end, self.checkpoints.last()) {
            (Some(End { state: Some(state), .. }), _) | (None, Some(KeptPoint::Saved(state))) => {
                context.simulator.restore(state).map_err(Setback::Unfit)
            }
            _ => Ok(()),
        }
    }
}

fn save(context: &mut RunContext) -> Result<Box<Snapshot>, Setback> {
    context.simulator.save().map(Box::new).map_err(Setback::Unfit)
}
