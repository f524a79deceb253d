//! Whether a run gives the same outcome in every fresh process, whatever the time of day.

use std::sync::Arc;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use super::connection::Interruption;
use super::executor::Assignment;
use super::handle::TimeLimits;
use super::supervisor::Supervisor;
use crate::os;
use crate::os::loader::Platform;
use crate::pool::packed::is_same;
use crate::pool::reuse::{Repeatability, Way};
use crate::sim::{Outcome, Task};

/// An hour, a minute and a second: whichever of them an FMU goes by, it finds another.
const SHIFT: u64 = 3661;

/// One run, to be made again.
pub struct Repeater<'a, 'b> {
    pub supervisor: &'a mut Supervisor<'b>,
    pub task: &'a Arc<Task>,
    pub index: u64,
    pub limits: TimeLimits,
}

pub fn wall_second() -> u64 {
    since_epoch().as_secs()
}

fn since_epoch() -> Duration {
    SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default()
}

impl Repeater<'_, '_> {
    /// The outcome in a fresh process, at another second than `second`. None if the process is lost.
    ///
    /// Where the FMUs' clock cannot be set, this waits for that second to pass.
    pub fn not_at(&mut self, second: u64) -> Result<Option<Outcome>, Interruption> {
        let mut assignment = Assignment::new(self.task, Way::FRESH);
        if self.can_pin() {
            assignment.pinned_second = Some(second.saturating_sub(SHIFT));
            let run = self.supervisor.fresh_with(assignment.clone(), self.index, self.limits)?;
            // An FMU may wait for the clock, or check a licence by it.
            if let Some(run) = run.ok().filter(|run| run.outcome.failure.is_none()) {
                return Ok(Some(run.outcome));
            }
            assignment.pinned_second = None;
        } else if wall_second() == second {
            std::thread::sleep(Duration::from_secs(second + 1).saturating_sub(since_epoch()));
        }
        Ok(self
            .supervisor
            .fresh_with(assignment, self.index, self.limits)?
            .ok()
            .map(|run| run.outcome))
    }

    /// For a run that has once differed.
    pub fn classify(&mut self) -> Result<Repeatability, Interruption> {
        let (second, mut outcomes) = (wall_second(), Vec::new());
        for _ in 0..3 {
            outcomes.extend(self.not_at(second)?);
        }
        let mut agreements = outcomes.windows(2).map(|pair| is_same(&pair[0], &pair[1]));
        // A clock that runs on may have struck between two of them.
        let agree = if self.can_pin() { agreements.all(|is| is) } else { agreements.any(|is| is) };
        if !agree && outcomes.len() > 1 {
            return Ok(Repeatability::Varies);
        }
        let other = if self.can_pin() { second - SHIFT } else { wall_second() };
        Ok(match self.not_at(other)?.zip(outcomes.last()) {
            Some((later, earlier)) if !is_same(&later, earlier) => Repeatability::FollowsClock,
            _ => Repeatability::Repeats,
        })
    }

    fn can_pin(&self) -> bool {
        let mut fmus = self.supervisor.model.fmus.iter();
        os::CAN_PIN_CLOCK && fmus.all(|fmu| fmu.binary.platform == Platform::Native)
    }
}
