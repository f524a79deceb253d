//! An instance in this process: initialise, exchange values, step, save and restore.

use std::ffi::{CString, c_void};
use std::ptr;
use std::rc::{Rc, Weak};
use std::time::Duration;

use serde::{Deserialize, Serialize};

use self::Direction::{Get, Set};
use super::abi::{self, FmiStatus, Handle};
use super::component::{Component, Setup, succeeded};
use super::error::FmiError;
use super::library::{Accessor, Library, OwnFunctions, StateFunctions};
use super::messages;
use super::ports::{Arrays, Ports};
use super::variable::{Kind, Port, Value};
use crate::os::restore_float_mode;
use crate::quantity::Seconds;

/// The wait between two questions to an FMU that steps in the background.
const POLL_INTERVAL: Duration = Duration::from_micros(50);

/// The standard's `noSetFMUStatePriorToCurrentPoint`. Some FMUs take `false` to mean that the step
/// is repeated, and silently undo the one before. So it is `true` even while a state is kept, and
/// whoever restores a state must first prove that it gives the trace of a fresh process.
const NEVER_GOES_BACK: bool = true;

/// An instance of an FMU. Dropping it terminates and frees it, as far as its state allows.
///
/// The caller keeps to the standard's order of calls. After an error, only [`Self::reset`] and
/// [`Self::restore`] lead on, and after a fatal one nothing does.
pub struct NativeInstance {
    component: Rc<Component>,
    /// Copies from the component and its library, so that a step follows no pointers to them.
    handle: Handle,
    float64: [Accessor; 2],
    step: StepFunction,
    /// The arrays that have been set, as they now are in the FMU.
    written: Arrays,
    setup: Setup,
    /// The seconds in a unit of its own time.
    time_unit: f64,
    /// Whether its next step may change the mode of arithmetic.
    may_change_float_mode: bool,
    /// Whether it may, or its time has another unit than the second.
    needs_care: bool,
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

/// A saved state. It is freed with its instance, if it is not dropped first.
pub struct FmuState {
    owner: Weak<Component>,
    handle: Handle,
    is_stepping: bool,
    written: Arrays,
}

impl NativeInstance {
    pub fn new(library: &Library, name: &str, setup: Setup) -> Result<Self, FmiError> {
        let (component, time_unit) =
            (Rc::new(Component::new(&library.0, name)?), library.0.binary.time_unit);
        let (functions, float64) = (&library.0.functions, Kind::Float64 as usize);
        let mut instance = Self {
            handle: component.handle,
            float64: [functions.get[float64], functions.set[float64]],
            step: match &functions.own {
                OwnFunctions::Fmi2(own) => StepFunction::Fmi2(own.step),
                OwnFunctions::Fmi3(own) => StepFunction::Fmi3(own.step),
            },
            component,
            written: Arrays::new(),
            setup,
            may_change_float_mode: true,
            needs_care: true,
            time_unit,
        };
        instance.set_up().map(|()| instance)
    }

    fn set_up(&mut self) -> Result<(), FmiError> {
        let fmu = Rc::clone(&self.component);
        let own = match &fmu.library.functions.own {
            OwnFunctions::Fmi2(own) => {
                return fmu.check(self.pass_setup(own.set_up), "SetupExperiment");
            }
            OwnFunctions::Fmi3(_) if fmu.library.binary.structure.is_empty() => return Ok(()),
            OwnFunctions::Fmi3(own) => own,
        };
        let call = |function: Option<abi::Plain>, name| {
            // SAFETY: the instance is live.
            fmu.check(unsafe { function.ok_or_else(|| fmu.lacks(name))?(fmu.handle) }, name)
        };
        call(own.enter_configuration, "EnterConfigurationMode")?;
        fmu.library
            .binary
            .structure
            .iter()
            .try_for_each(|(port, value)| self.set_start(*port, value))?;
        call(own.exit_configuration, "ExitConfigurationMode")
    }

    fn pass_setup<B: From<bool>>(&self, function: abi::SetUp<B>) -> FmiStatus {
        let (handle, Setup { length, tolerance, .. }) = (self.component.handle, self.setup);
        let (start, stop) = (self.own_time(0.0), self.own_time(length.0));
        let (has_tolerance, tolerance) = (tolerance.is_some().into(), tolerance.unwrap_or(0.0));
        // SAFETY: the instance is live.
        unsafe { function(handle, has_tolerance, tolerance, start, true.into(), stop) }
    }

    /// The FMU's own time at the run's `time`.
    fn own_time(&self, time: f64) -> f64 {
        (self.setup.start.0 + time) / self.time_unit
    }

    fn stopped_at(&self, own_time: f64) -> Stepped {
        Stepped::Stopped { at: Seconds(own_time * self.time_unit - self.setup.start.0) }
    }

    /// Sets one value of any kind. It allocates, so it is not for the stepping loop.
    pub fn set_start(&mut self, port: Port, value: &Value) -> Result<(), FmiError> {
        let fmu = &*self.component;
        let kind = port.kind;
        match value {
            Value::Number(number) => match kind.narrow(*number) {
                Some(number) => self.set(&mut Ports::new(&[port]), &[number]),
                None => Err(fmu.error(&format!("a variable of type {kind} cannot hold {number}"))),
            },
            Value::Text(text) => match CString::new(text.as_str()) {
                Ok(text) if kind == Kind::String && port.length == 0 => {
                    let mut first = text.as_ptr();
                    // SAFETY: one string is passed for one scalar.
                    unsafe {
                        self.transfer(Set, kind, &[port.reference], (&raw mut first).cast(), 1)
                    }
                }
                _ => Err(fmu.error(&format!("a variable of type {kind} cannot hold {text:?}"))),
            },
        }
    }

    pub fn enter_initialization(&mut self) -> Result<(), FmiError> {
        let fmu = &*self.component;
        let status = match &fmu.library.functions.own {
            // SAFETY: the instance is live.
            OwnFunctions::Fmi2(own) => unsafe { (own.enter_initialization)(fmu.handle) },
            OwnFunctions::Fmi3(own) => self.pass_setup(own.enter_initialization),
        };
        fmu.check(status, "EnterInitializationMode")
    }

    pub fn exit_initialization(&mut self) -> Result<(), FmiError> {
        let fmu = &*self.component;
        // SAFETY: the instance is live.
        let status = unsafe { (fmu.library.functions.exit_initialization)(fmu.handle) };
        fmu.is_stepping.set(true);
        fmu.check(status, "ExitInitializationMode")
    }

    /// Asks the FMU to be as new. Not every FMU that says it is, is.
    pub fn reset(&mut self) -> Result<(), FmiError> {
        let fmu = &*self.component;
        let reset = fmu.library.functions.reset.ok_or_else(|| fmu.lacks("Reset"))?;
        fmu.terminate()?;
        self.written.clear();
        // SAFETY: the instance is live.
        fmu.check_quietly(unsafe { reset(fmu.handle) }, "Reset")?;
        self.set_up()
    }

    /// Reads the i-th port into `values[i]`. While stepping, no get may follow a set.
    #[inline(always)]
    pub fn get(&mut self, ports: &mut Ports, values: &mut [f64]) -> Result<(), FmiError> {
        let count = ports.direct.len();
        if count > 0 {
            let first = values[..count].as_mut_ptr().cast();
            // SAFETY: there is one `f64` for each of these scalars.
            unsafe { self.transfer(Get, Kind::Float64, &ports.direct, first, count) }?;
        }
        if ports.batches.is_empty() { Ok(()) } else { self.get_batches(ports, values) }
    }

    #[inline(never)]
    fn get_batches(&mut self, ports: &mut Ports, values: &mut [f64]) -> Result<(), FmiError> {
        for batch in &mut ports.batches {
            let (first, count) = batch.buffer();
            // SAFETY: a batch has room for all values of its variables.
            unsafe { self.transfer(Get, batch.kind, &batch.references, first, count) }?;
            batch.unpack(self.component.version(), values);
            batch.ensure_exact().map_err(FmiError::new)?;
        }
        Ok(())
    }

    /// Writes `values[i]`, which has been through [`Kind::narrow`], to the i-th port.
    #[inline(always)]
    pub fn set(&mut self, ports: &mut Ports, values: &[f64]) -> Result<(), FmiError> {
        let count = ports.direct.len();
        if count > 0 {
            let first = values[..count].as_ptr().cast_mut().cast();
            // SAFETY: there is one `f64` for each of these scalars, and a setter only reads them.
            unsafe { self.transfer(Set, Kind::Float64, &ports.direct, first, count) }?;
        }
        if ports.batches.is_empty() { Ok(()) } else { self.set_batches(ports, values) }
    }

    #[inline(never)]
    fn set_batches(&mut self, ports: &mut Ports, values: &[f64]) -> Result<(), FmiError> {
        for batch in &mut ports.batches {
            let binary = &self.component.library.binary;
            batch.pack(binary.version, values, &mut self.written, &binary.array_starts);
            let (first, count) = batch.buffer();
            // SAFETY: a batch holds all values of its variables.
            unsafe { self.transfer(Set, batch.kind, &batch.references, first, count) }?;
        }
        Ok(())
    }

    /// # Safety
    /// `values` points to `count` C values of `kind`: as many as these variables hold.
    #[inline(always)]
    unsafe fn transfer(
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

    /// Advances from `time` by `step`, both in seconds of the run.
    #[inline(always)]
    pub fn step(&mut self, time: f64, step: f64) -> Result<Stepped, FmiError> {
        if self.needs_care {
            return self.step_with_care(time, step);
        }
        self.step_in_own_time(self.setup.start.0 + time, step, || ())
    }

    /// Looking at the mode of arithmetic costs a few nanoseconds, so it ends with the first step that
    /// needs none. A later trap crashes the run, and in the repeat of a failed run every step is looked at.
    #[inline(never)]
    fn step_with_care(&mut self, time: f64, step: f64) -> Result<Stepped, FmiError> {
        let mut may_change = self.may_change_float_mode;
        let stepped = self.step_in_own_time(self.own_time(time), step / self.time_unit, || {
            may_change = may_change && (restore_float_mode() || messages::logs_everything());
        });
        self.may_change_float_mode = may_change;
        self.needs_care = may_change || self.time_unit != 1.0;
        stepped
    }

    /// `on_return` comes before any arithmetic.
    #[inline(always)]
    fn step_in_own_time(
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

    /// Saves the FMU's state, if its description says that it can.
    pub fn save(&mut self) -> Result<FmuState, FmiError> {
        let (fmu, functions, mut handle) =
            (&*self.component, self.state_functions()?, ptr::null_mut());
        // SAFETY: the instance is live. After a failure the handle is not known to be valid, so it
        // is forgotten rather than freed.
        fmu.check_quietly(unsafe { (functions.get)(fmu.handle, &mut handle) }, "GetFMUstate")?;
        if handle.is_null() {
            return Err(fmu.error("it was asked for its state, and gave none"));
        }
        fmu.states.borrow_mut().insert(handle);
        let (owner, is_stepping) = (Rc::downgrade(&self.component), fmu.is_stepping.get());
        Ok(FmuState { owner, handle, is_stepping, written: self.written.clone() })
    }

    /// Goes back to a state that this instance saved. The state can be used again.
    pub fn restore(&mut self, state: &FmuState) -> Result<(), FmiError> {
        let (fmu, functions) = (&*self.component, self.state_functions()?);
        if !self.owns(state) || !fmu.states.borrow().contains(&state.handle) {
            return Err(fmu.error("the state to restore is not one that it saved"));
        }
        // SAFETY: the instance is live, and the state is in its list.
        fmu.check_quietly(unsafe { (functions.set)(fmu.handle, state.handle) }, "SetFMUstate")?;
        fmu.is_stepping.set(state.is_stepping);
        self.written.clone_from(&state.written);
        Ok(())
    }

    fn state_functions(&self) -> Result<StateFunctions, FmiError> {
        self.component.ensure_sound()?;
        self.component.library.functions.states.ok_or_else(|| self.component.lacks("GetFMUstate"))
    }

    fn owns(&self, state: &FmuState) -> bool {
        ptr::eq(state.owner.as_ptr(), Rc::as_ptr(&self.component))
    }
}

impl Drop for FmuState {
    fn drop(&mut self) {
        if let Some(owner) = self.owner.upgrade() {
            owner.free_state(self.handle);
        }
    }
}

#[derive(Clone, Copy, Debug)]
enum Direction {
    Get,
    Set,
}
