//! An instance in this process: initialise, exchange values, step, save and restore.

use std::ffi::CString;
use std::ptr;
use std::rc::{Rc, Weak};

use super::abi::{self, FmiStatus, Handle};
use super::calls::Direction::{Get, Set};
use super::calls::{Calls, DirectStep, Stepped};
use super::component::{Component, Setup};
use super::error::FmiError;
use super::library::{Library, OwnFunctions, StateFunctions};
use super::messages;
use super::ports::{Arrays, Ports};
use super::variable::{Kind, Port, Value};
use crate::os::restore_float_mode;

/// An instance of an FMU. Dropping it terminates and frees it, as far as its state allows.
///
/// The caller keeps to the standard's order of calls. After an error, only [`Self::reset`] and
/// [`Self::restore`] lead on, and after a fatal one nothing does.
pub struct NativeInstance {
    calls: Calls,
    /// The arrays that have been set, as they now are in the FMU.
    written: Arrays,
    setup: Setup,
    /// Whether its next step may change the mode of arithmetic.
    may_change_float_mode: bool,
    /// Whether it may, or its time has another unit than the second.
    needs_care: bool,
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
        let mut instance = Self {
            calls: Calls::new(Component::new(&library.0, name)?, setup.start),
            written: Arrays::new(),
            setup,
            may_change_float_mode: true,
            needs_care: true,
        };
        instance.set_up().map(|()| instance)
    }

    fn set_up(&mut self) -> Result<(), FmiError> {
        let fmu = Rc::clone(&self.calls.component);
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
        let (handle, Setup { length, tolerance, .. }) = (self.calls.component.handle, self.setup);
        let (start, stop) = (self.calls.own_time(0.0), self.calls.own_time(length.0));
        let (has_tolerance, tolerance) = (tolerance.is_some().into(), tolerance.unwrap_or(0.0));
        // SAFETY: the instance is live.
        unsafe { function(handle, has_tolerance, tolerance, start, true.into(), stop) }
    }

    /// Sets one value of any kind. It allocates, so it is not for the stepping loop.
    pub fn set_start(&mut self, port: Port, value: &Value) -> Result<(), FmiError> {
        let fmu = &*self.calls.component;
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
                        self.calls.transfer(
                            Set,
                            kind,
                            &[port.reference],
                            (&raw mut first).cast(),
                            1,
                        )
                    }
                }
                _ => Err(fmu.error(&format!("a variable of type {kind} cannot hold {text:?}"))),
            },
        }
    }

    pub fn enter_initialization(&mut self) -> Result<(), FmiError> {
        let fmu = &*self.calls.component;
        let status = match &fmu.library.functions.own {
            // SAFETY: the instance is live.
            OwnFunctions::Fmi2(own) => unsafe { (own.enter_initialization)(fmu.handle) },
            OwnFunctions::Fmi3(own) => self.pass_setup(own.enter_initialization),
        };
        fmu.check(status, "EnterInitializationMode")
    }

    pub fn exit_initialization(&mut self) -> Result<(), FmiError> {
        let fmu = &*self.calls.component;
        // SAFETY: the instance is live.
        let status = unsafe { (fmu.library.functions.exit_initialization)(fmu.handle) };
        fmu.is_stepping.set(true);
        fmu.check(status, "ExitInitializationMode")
    }

    /// Asks the FMU to be as new. Not every FMU that says it is, is.
    pub fn reset(&mut self) -> Result<(), FmiError> {
        let fmu = &*self.calls.component;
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
            unsafe { self.calls.transfer(Get, Kind::Float64, &ports.direct, first, count) }?;
        }
        if ports.batches.is_empty() { Ok(()) } else { self.get_batches(ports, values) }
    }

    #[inline(never)]
    fn get_batches(&mut self, ports: &mut Ports, values: &mut [f64]) -> Result<(), FmiError> {
        for batch in &mut ports.batches {
            let (first, count) = batch.buffer();
            // SAFETY: a batch has room for all values of its variables.
            unsafe { self.calls.transfer(Get, batch.kind, &batch.references, first, count) }?;
            batch.unpack(self.calls.component.version(), values);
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
            unsafe { self.calls.transfer(Set, Kind::Float64, &ports.direct, first, count) }?;
        }
        if ports.batches.is_empty() { Ok(()) } else { self.set_batches(ports, values) }
    }

    #[inline(never)]
    fn set_batches(&mut self, ports: &mut Ports, values: &[f64]) -> Result<(), FmiError> {
        for batch in &mut ports.batches {
            let binary = &self.calls.component.library.binary;
            batch.pack(binary.version, values, &mut self.written, &binary.array_starts);
            let (first, count) = batch.buffer();
            // SAFETY: a batch holds all values of its variables.
            unsafe { self.calls.transfer(Set, batch.kind, &batch.references, first, count) }?;
        }
        Ok(())
    }

    /// Advances from `time` by `step`, both in seconds of the run.
    #[inline(always)]
    pub fn step(&mut self, time: f64, step: f64) -> Result<Stepped, FmiError> {
        if self.needs_care {
            return self.step_with_care(time, step);
        }
        self.calls.step_in_own_time(self.calls.start.0 + time, step, || ())
    }

    /// A quicker way to set, step and get, if these ports allow one. None before the first step.
    pub fn direct_step(&self, writes: &Ports, reads: &Ports) -> Option<DirectStep> {
        let is_direct = !self.needs_care && writes.batches.is_empty() && reads.batches.is_empty();
        is_direct.then(|| DirectStep {
            calls: self.calls.clone(),
            writes: writes.direct[..].into(),
            reads: reads.direct[..].into(),
        })
    }

    /// Looking at the mode of arithmetic costs a few nanoseconds, so it ends with the first step that
    /// needs none. A later trap crashes the run, and in the repeat of a failed run every step is looked at.
    #[inline(never)]
    fn step_with_care(&mut self, time: f64, step: f64) -> Result<Stepped, FmiError> {
        let mut may_change = self.may_change_float_mode;
        let stepped = self.calls.step_in_own_time(
            self.calls.own_time(time),
            step / self.calls.time_unit,
            || {
                may_change = may_change && (restore_float_mode() || messages::logs_everything());
            },
        );
        self.may_change_float_mode = may_change;
        self.needs_care = may_change || self.calls.time_unit != 1.0;
        stepped
    }

    /// Saves the FMU's state, if its description says that it can.
    pub fn save(&mut self) -> Result<FmuState, FmiError> {
        let (fmu, functions, mut handle) =
            (&*self.calls.component, self.state_functions()?, ptr::null_mut());
        // SAFETY: the instance is live. After a failure the handle is not known to be valid, so it
        // is forgotten rather than freed.
        fmu.check_quietly(unsafe { (functions.get)(fmu.handle, &mut handle) }, "GetFMUstate")?;
        if handle.is_null() {
            return Err(fmu.error("it was asked for its state, and gave none"));
        }
        fmu.states.borrow_mut().insert(handle);
        let (owner, is_stepping) = (Rc::downgrade(&self.calls.component), fmu.is_stepping.get());
        Ok(FmuState { owner, handle, is_stepping, written: self.written.clone() })
    }

    /// Goes back to a state that this instance saved. The state can be used again.
    pub fn restore(&mut self, state: &FmuState) -> Result<(), FmiError> {
        let (fmu, functions) = (&*self.calls.component, self.state_functions()?);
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
        self.calls.component.ensure_sound()?;
        self.calls
            .component
            .library
            .functions
            .states
            .ok_or_else(|| self.calls.component.lacks("GetFMUstate"))
    }

    fn owns(&self, state: &FmuState) -> bool {
        ptr::eq(state.owner.as_ptr(), Rc::as_ptr(&self.calls.component))
    }
}

impl Drop for FmuState {
    fn drop(&mut self) {
        if let Some(owner) = self.owner.upgrade() {
            owner.free_state(self.handle);
        }
    }
}
