//! The fault-free run, simulated once, with checkpoints from which other runs branch off.
//!
//! A run equals the fault-free one up to its departure, so it can start from the last checkpoint
//! before that. One that departs after the fault-free run has ended needs no simulation at all.

use std::time::Duration;

use super::executor::{Bench, Setback};
use super::parked::Parked;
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
    pub fn add(&mut self, branch: Branch, departure: Point, last: Point, time: Duration) {
        let time = time.as_secs_f64();
        self.seconds += if departure > last {
            time
        } else {
            time * departure as f64 / (last + 1) as f64 - branch.seconds()
        };
        self.longest = self.longest.max(last);
    }

    /// The likely length of a spine, once it would have paid for its checkpoints.
    pub fn worth_a_spine(&self, branch: Branch) -> Option<Point> {
        let cost = branch.seconds() * branch.most_checkpoints() as f64;
        (self.seconds > cost).then_some(self.longest)
    }
}

enum Checkpoint {
    Saved(Box<Snapshot>),
    Parked(Parked),
}

pub struct Spine {
    branch: Branch,
    /// The i-th stands just before point i × `spacing`.
    checkpoints: Vec<Checkpoint>,
    spacing: Point,
    end: Option<End>,
    /// Whether the simulator stands where the spine has got to. A branch by state moves it away.
    is_at_head: bool,
    has_grown: bool,
    varied: u64,
}

struct End {
    /// The fault-free run ended before this point.
    before: Point,
    /// Only for [`Branch::State`].
    state: Option<Box<Snapshot>>,
}

impl Spine {
    /// Starts the fault-free run, which is expected to last about `length` points.
    pub fn begin(
        bench: &mut Bench,
        renewal: Renewal,
        branch: Branch,
        length: Point,
    ) -> Result<Self, Setback> {
        bench.simulator.begin(None, renewal);
        let mut spine = Self {
            branch,
            checkpoints: Vec::new(),
            spacing: length / branch.most_checkpoints() as Point + 1,
            end: None,
            is_at_head: true,
            has_grown: false,
            varied: 0,
        };
        spine.keep_checkpoint(bench)?;
        Ok(spine)
    }

    /// Run `index`, which equals the fault-free run before `departure`.
    pub fn run(
        &mut self,
        bench: &mut Bench,
        index: u64,
        departure: Point,
    ) -> Result<Outcome, Setback> {
        while self.end.is_none() && self.next_stop() <= departure {
            self.extend(bench)?;
        }
        if self.end.as_ref().is_some_and(|end| end.before <= departure) {
            self.return_to_head(bench)?;
            return Ok(bench.finish(index));
        }
        match &mut self.checkpoints[(departure / self.spacing) as usize] {
            Checkpoint::Parked(process) => process.run(bench, index),
            Checkpoint::Saved(state) => {
                self.is_at_head = false;
                bench.simulator.restore(state).map_err(Setback::Unfit)?;
                Ok(bench.finish(index))
            }
        }
    }

    /// Itself, if it can serve another task with the same fault-free run. A parked process knows
    /// only the task under which it was forked.
    pub fn for_next_task(self) -> Option<Self> {
        (self.branch == Branch::State).then_some(Self { is_at_head: false, ..self })
    }

    /// A departure no later than the true one, and another each time, so that a trial with runs of
    /// `length` points starts some from the middle.
    pub fn vary(&mut self, departure: Point, length: Point) -> Point {
        self.varied += 1;
        match self.varied % 3 {
            0 => departure,
            third => departure.min(length * Point::from(third) / 3),
        }
    }

    /// Whether it has taken more memory since this was last asked.
    pub fn take_has_grown(&mut self) -> bool {
        std::mem::take(&mut self.has_grown)
    }

    fn next_stop(&self) -> Point {
        self.checkpoints.len() as Point * self.spacing
    }

    fn extend(&mut self, bench: &mut Bench) -> Result<(), Setback> {
        self.return_to_head(bench)?;
        let stop = self.next_stop();
        if bench.simulator.advance(stop, bench.board.progress()) {
            return self.keep_checkpoint(bench);
        }
        let state = (self.branch == Branch::State).then(|| save(bench)).transpose()?;
        self.end = Some(End { before: stop, state });
        Ok(())
    }

    fn keep_checkpoint(&mut self, bench: &mut Bench) -> Result<(), Setback> {
        self.checkpoints.push(match self.branch {
            Branch::State => Checkpoint::Saved(save(bench)?),
            Branch::Fork => {
                Checkpoint::Parked(Parked::here(bench, |bench, run| bench.finish(run))?)
            }
        });
        self.has_grown = true;
        if self.checkpoints.len() > self.branch.most_checkpoints() {
            // The limit is even, so the first and the newest both stay.
            self.checkpoints = self.checkpoints.drain(..).step_by(2).collect();
            self.spacing *= 2;
        }
        Ok(())
    }

    fn return_to_head(&mut self, bench: &mut Bench) -> Result<(), Setback> {
        if std::mem::replace(&mut self.is_at_head, true) {
            return Ok(());
        }
        match (&self.end, self.checkpoints.last()) {
            (Some(End { state: Some(state), .. }), _) | (None, Some(Checkpoint::Saved(state))) => {
                bench.simulator.restore(state).map_err(Setback::Unfit)
            }
            _ => Ok(()),
        }
    }
}

fn save(bench: &mut Bench) -> Result<Box<Snapshot>, Setback> {
    bench.simulator.save().map(Box::new).map_err(Setback::Unfit)
}
