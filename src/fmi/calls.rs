//! The calls that a step makes: set, step and get.

use std::ffi::c_void;
use std::rc::Rc;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use self::Direction::{Get, Set};
use super::abi::{self, FmiStatus, Handle};
use super::component::{Component, succeeded};
use super::error::FmiError;
use super::library::{Accessor, OwnFunctions};
use super::variable::Kind;
use crate::quantity::Seconds;

/// The wait between two questions to an FMU that steps in the background.
const POLL_INTERVAL: Duration = Duration::from_micros(50);

/// The standard's `noSetFMUStatePriorToCurrentPoint`. Some FMUs take `false` to mean that the step
/// is repeated, and silently undo the one before. So it is `true` even while a state is kept, and
/// whoever restores a state must first prove that it gives the trace of a fresh process.
const NEVER_GOES_BACK: bool = true;

/// An instance, with copies from it and its library, so that a call follows no pointers to them.
#[derive(Clone)]
pub(super) struct Calls {
    pub component: Rc<Component>,
    handle: Handle,
    float64: [Accessor; 2],
    step: StepFunction,
    /// The FMU's own time at the start of a run.
    pub start: Seconds,
    /// The seconds in a unit of its own time.
    pub time_unit: f64,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Direction {
    Get,
    Set,
}

#[derive(Clone, Copy)]
enum StepFunction {
    Fmi2(abi::Step2),
    Fmi3(abi::Step3),
}

/// How a step ended.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Stepped {
    Done,
    /// The FMU has ended the simulation. Its values can still be read.
    Stopped {
        at: Seconds,
    },
}

/// The steps of an instance whose ports are all `Float64` scalars, and whose time is in seconds. The
/// instance is not freed while this lives.
pub struct DirectStep {
    pub(super) calls: Calls,
    pub(super) writes: Box<[u32]>,
    pub(super) reads: Box<[u32]>,
}

impl DirectStep {
    /// Sets the inputs, steps once and reads the outputs. These begin at two places among `values`.
    #[inline(always)]
    pub fn perform(
        &self,
        values: &mut [f64],
        [inputs, outputs]: [usize; 2],
        (time, step): (f64, f64),
    ) -> Result<Stepped, FmiError> {
        self.transfer(Set, &self.writes, &mut values[inputs..])?;
        let stepped = self.calls.step_in_own_time(self.calls.start.0 + time, step, || ())?;
        self.transfer(Get, &self.reads, &mut values[outputs..]).map(|()| stepped)
    }

    #[inline(always)]
    fn transfer(
        &self,
        direction: Direction,
        references: &[u32],
        values: &mut [f64],
    ) -> Result<(), FmiError> {
        let count = references.len();
        if count == 0 {
            return Ok(());
        }
        let first = values[..count].as_mut_ptr().cast();
        // SAFETY: there is one `f64` for each of these scalars.
        unsafe { self.calls.transfer(direction, Kind::Float64, references, first, count) }
    }
}

impl Calls {
    pub fn new(component: Component, start: Seconds) -> Self {
        let (functions, float64) = (&component.library.functions, Kind::Float64 as usize);
        Self {
            handle: component.handle,
            float64: [functions.get[float64], functions.set[float64]],
            step: match &functions.own {
                OwnFunctions::Fmi2(own) => StepFunction::Fmi2(own.step),
                OwnFunctions::Fmi3(own) => StepFunction::Fmi3(own.step),
            },
            start,
            time_unit: component.library.binary.time_unit,
            component: Rc::new(component),
        }
    }

    /// The FMU's own time at the run's `time`.
    pub fn own_time(&self, time: f64) -> f64 {
        (self.start.0 + time) / self.time_unit
    }

    fn stopped_at(&self, own_time: f64) -> Stepped {
        Stepped::Stopped { at: Seconds(own_time * self.time_unit - self.start.0) }
    }

    /// # Safety
    /// `values` points to `count` C values of `kind`: as many as these variables hold.
    #[inline(always)]
    pub unsafe fn transfer(
        &self,
        direction: Direction,
        kind: Kind,
        references: &[u32],
        values: *mut c_void,
        count: usize,
    ) -> Result<(), FmiError> {
        let function = self.function(direction, kind);
        // SAFETY: the instance is live, and the caller vouches for the values.
        let status = unsafe { function.call(self.handle, references, values, count) };
        if status == abi::OK { Ok(()) } else { self.check_transfer(status, direction, kind) }
    }

    #[inline]
    fn function(&self, direction: Direction, kind: Kind) -> Accessor {
        let functions = &self.component.library.functions;
        match direction {
            _ if kind == Kind::Float64 => self.float64[direction as usize],
            Get => functions.get[kind as usize],
            Set => functions.set[kind as usize],
        }
    }

    #[cold]
    fn check_transfer(
        &self,
        status: FmiStatus,
        direction: Direction,
        kind: Kind,
    ) -> Result<(), FmiError> {
        let name = format!("{direction:?}{}", abi::suffix(self.component.version(), kind));
        match self.function(direction, kind) {
            Accessor::Missing => Err(self.component.lacks(&name)),
            _ => self.component.check(status, &name),
        }
    }

    /// `on_return` comes before any arithmetic.
    #[inline(always)]
    pub fn step_in_own_time(
        &self,
        time: f64,
        step: f64,
        on_return: impl FnOnce(),
    ) -> Result<Stepped, FmiError> {
        match self.step {
            StepFunction::Fmi2(function) => {
                // SAFETY: the instance is live.
                let status = unsafe { function(self.handle, time, step, NEVER_GOES_BACK.into()) };
                on_return();
                if status == abi::OK { Ok(Stepped::Done) } else { self.finish2(status, time) }
            }
            StepFunction::Fmi3(function) => {
                let (mut event, mut stops, mut is_early, mut reached) = (0, 0, 0, time + step);
                // SAFETY: the instance is live, and each result has a place.
                let status = unsafe {
                    function(
                        self.handle,
                        time,
                        step,
                        NEVER_GOES_BACK,
                        &mut event,
                        &mut stops,
                        &mut is_early,
                        &mut reached,
                    )
                };
                on_return();
                if status == abi::OK && stops | is_early == 0 {
                    return Ok(Stepped::Done);
                }
                let share = if is_early == 0 { 1.0 } else { (reached - time) / step };
                self.finish3(status, stops != 0, reached, share)
            }
        }
    }

    /// Waits for a pending step, and tells a request to stop from a failure.
    #[cold]
    fn finish2(&self, mut status: FmiStatus, time: f64) -> Result<Stepped, FmiError> {
        let OwnFunctions::Fmi2(own) = &self.component.library.functions.own else {
            unreachable!("only a step of FMI 2.0 ends here")
        };
        while status == abi::PENDING {
            std::thread::sleep(POLL_INTERVAL);
            // With no answer the step may still be running, which `check` takes as fatal.
            let Some(now) = self.ask(own.status, abi::STEP_STATUS, abi::PENDING) else { break };
            status = now;
        }
        let stops = || self.ask(own.boolean_status, abi::TERMINATED, 0).is_some_and(|is| is != 0);
        if status == abi::DISCARD && stops() {
            let at = self.ask(own.real_status, abi::LAST_SUCCESSFUL_TIME, time).unwrap_or(time);
            return self.component.ensure_sound().map(|()| self.stopped_at(at));
        }
        self.component.ensure_sound()?;
        self.component.check(status, "DoStep").map(|()| Stepped::Done)
    }

    fn ask<T>(&self, query: Option<abi::Query<T>>, question: i32, mut answer: T) -> Option<T> {
        // SAFETY: the instance is live, and `answer` has the type that this query writes.
        let status = unsafe { query?(self.component.handle, question, &mut answer) };
        if status == abi::FATAL {
            self.component.library.is_corrupt.set(true);
        }
        // Some answer a question about a pending step with Pending itself, and leave `answer` alone.
        (succeeded(status) || (status, question) == (abi::PENDING, abi::STEP_STATUS))
            .then_some(answer)
    }

    /// `share` is how much of the step was done.
    #[cold]
    fn finish3(
        &self,
        status: FmiStatus,
        stops: bool,
        reached: f64,
        share: f64,
    ) -> Result<Stepped, FmiError> {
        // Exporters that grew from FMI 2.0 still ask to stop with Discard.
        self.component
            .check(if stops && status == abi::DISCARD { abi::OK } else { status }, "DoStep")?;
        if stops {
            return Ok(self.stopped_at(reached));
        }
        if share > 1.0 - 1e-6 {
            return Ok(Stepped::Done);
        }
        let reason = format!("fmi3DoStep returned early, at {}, unasked", Seconds(reached));
        Err(self.component.error(&reason))
    }
}
