//! The C functions of FMI 2.0 for one model: the type `Unit` of the module that includes this file.
//!
//! Every function has the same safety contract, which is the standard's: a pointer is null, or
//! valid for what the standard says of it, and one thread at a time uses an instance. So an
//! optional reference or box stands for the pointer to an instance, a state or a result.

use std::ffi::{CStr, CString, c_char, c_int, c_void};

use super::Fmu;
use super::export::{Instance, Refusal, Scalar, guid};

pub type Status = c_int;
pub const OK: Status = 0;
pub const DISCARD: Status = 2;
pub const ERROR: Status = 3;

const CO_SIMULATION: c_int = 1;

type Text = *const c_char;
type State = Instance<Fmu>;
type Handle<'a> = Option<&'a mut Component>;
pub type Logger = unsafe extern "C" fn(*mut c_void, Text, Status, Text, Text, ...);

/// `fmi2CallbackFunctions`.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Callbacks {
    pub logger: Option<Logger>,
    /// `allocateMemory`, `freeMemory` and `stepFinished`.
    pub unused: [*const c_void; 3],
    pub environment: *mut c_void,
}

/// `fmi2Component`.
pub struct Component {
    instance: State,
    name: CString,
    callbacks: Callbacks,
}

impl Component {
    /// Errors are logged even with logging off: the status alone would not say what to mend.
    #[cold]
    fn refuse(&mut self, function: &str, refusal: &str) -> Status {
        self.instance.fail();
        let format = format!("{function}: {refusal}").replace('%', "%%").replace('#', "##");
        if let (Some(logger), Ok(format)) = (self.callbacks.logger, CString::new(format)) {
            let (name, category) = (self.name.as_ptr(), c"logStatusError".as_ptr());
            // SAFETY: the strings outlive the call, and the format asks for no arguments.
            unsafe { logger(self.callbacks.environment, name, ERROR, category, format.as_ptr()) };
        }
        ERROR
    }
}

#[inline]
fn call(
    component: Handle,
    function: &str,
    action: impl FnOnce(&mut State) -> Result<(), Refusal>,
) -> Status {
    let Some(component) = component else { return ERROR };
    match action(&mut component.instance) {
        Ok(()) => OK,
        Err(refusal) => component.refuse(function, &refusal),
    }
}

#[cold]
fn null_pointer() -> Refusal {
    "a pointer is null".into()
}

#[inline]
unsafe fn get<T: Scalar, C: From<T>>(
    instance: &mut State,
    references: *const u32,
    count: usize,
    values: *mut C,
) -> Result<(), Refusal> {
    if references.is_null() || values.is_null() {
        return if count == 0 { Ok(()) } else { Err(null_pointer()) };
    }
    // SAFETY: neither is null, so each points at `count` elements.
    let (references, values) = unsafe {
        (
            std::slice::from_raw_parts(references, count),
            std::slice::from_raw_parts_mut(values, count),
        )
    };
    instance.get::<T, C>(references, values)
}

#[inline]
unsafe fn set<T: Scalar, C: Copy>(
    instance: &mut State,
    references: *const u32,
    count: usize,
    values: *const C,
    convert: impl Fn(C) -> T,
) -> Result<(), Refusal> {
    if references.is_null() || values.is_null() {
        return if count == 0 { Ok(()) } else { Err(null_pointer()) };
    }
    // SAFETY: neither is null, so each points at `count` elements.
    let (references, values) = unsafe {
        (std::slice::from_raw_parts(references, count), std::slice::from_raw_parts(values, count))
    };
    instance.set(references, values.iter().copied().map(convert))
}

#[unsafe(no_mangle)]
pub extern "C" fn fmi2GetTypesPlatform() -> Text {
    c"default".as_ptr()
}

#[unsafe(no_mangle)]
pub extern "C" fn fmi2GetVersion() -> Text {
    c"2.0".as_ptr()
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn fmi2Instantiate(
    name: Text,
    interface: c_int,
    given_guid: Text,
    _resources: Text,
    callbacks: Option<&Callbacks>,
    _visible: c_int,
    _logging_on: c_int,
) -> Option<Box<Component>> {
    // SAFETY: a string that is not null ends with a zero byte.
    let read = |text: Text| if text.is_null() { c"" } else { unsafe { CStr::from_ptr(text) } };
    let (name, callbacks) = (read(name).to_owned(), *callbacks?);
    let mut component = Box::new(Component { instance: State::default(), name, callbacks });
    let refusal = if component.name.is_empty() {
        "the instance needs a name"
    } else if interface != CO_SIMULATION {
        "this unit offers co-simulation only"
    } else if read(given_guid).to_bytes() != guid::<Fmu>().as_bytes() {
        "the GUID is not that of this library's model description"
    } else {
        return Some(component);
    };
    component.refuse("fmi2Instantiate", refusal);
    None
}

#[unsafe(no_mangle)]
pub extern "C" fn fmi2FreeInstance(component: Option<Box<Component>>) {
    drop(component);
}

/// Defines functions on an instance. Each body gives a `Result`, and a refusal is logged.
macro_rules! functions {
    ($(fn $name:ident($instance:pat $(, $argument:tt: $type:ty)*) $body:block)+) => {$(
        #[unsafe(no_mangle)]
        pub unsafe extern "C" fn $name(component: Handle $(, $argument: $type)*) -> Status {
            call(component, stringify!($name), |$instance| $body)
        }
    )+};
}

functions! {
    fn fmi2SetDebugLogging(_, _on: c_int, _count: usize, _categories: *const Text) { Ok(()) }

    fn fmi2SetupExperiment(
        instance, _has_tolerance: c_int, _tolerance: f64, start: f64, has_stop: c_int, stop: f64
    ) {
        instance.set_up(start, (has_stop != 0).then_some(stop))
    }

    fn fmi2EnterInitializationMode(instance) { instance.enter_initialisation() }

    fn fmi2ExitInitializationMode(instance) { instance.exit_initialisation() }

    fn fmi2DoStep(instance, time: f64, step: f64, _no_rollback: c_int) { instance.step(time, step) }

    fn fmi2Terminate(instance) { instance.terminate() }

    fn fmi2Reset(instance) {
        *instance = State::default();
        Ok(())
    }

    fn fmi2GetReal(instance, references: *const u32, count: usize, values: *mut f64) {
        // SAFETY: the importer gives two arrays of `count` elements.
        unsafe { get::<f64, _>(instance, references, count, values) }
    }

    fn fmi2GetInteger(instance, references: *const u32, count: usize, values: *mut c_int) {
        // SAFETY: as for `fmi2GetReal`.
        unsafe { get::<i32, _>(instance, references, count, values) }
    }

    fn fmi2GetBoolean(instance, references: *const u32, count: usize, values: *mut c_int) {
        // SAFETY: as for `fmi2GetReal`.
        unsafe { get::<bool, _>(instance, references, count, values) }
    }

    fn fmi2SetReal(instance, references: *const u32, count: usize, values: *const f64) {
        // SAFETY: as for `fmi2GetReal`.
        unsafe { set(instance, references, count, values, |value| value) }
    }

    fn fmi2SetInteger(instance, references: *const u32, count: usize, values: *const c_int) {
        // SAFETY: as for `fmi2GetReal`.
        unsafe { set(instance, references, count, values, |value| value) }
    }

    fn fmi2SetBoolean(instance, references: *const u32, count: usize, values: *const c_int) {
        // SAFETY: as for `fmi2GetReal`.
        unsafe { set(instance, references, count, values, |value| value != 0) }
    }

    fn fmi2GetString(_, _: *const u32, count: usize, _: *mut Text) { no_strings(count) }

    fn fmi2SetString(_, _: *const u32, count: usize, _: *const Text) { no_strings(count) }

    fn fmi2GetFMUstate(instance, saved: Option<&mut Option<Box<State>>>) {
        match saved.ok_or_else(null_pointer)? {
            Some(state) => **state = *instance,
            empty => *empty = Some(Box::new(*instance)),
        }
        Ok(())
    }

    fn fmi2SetFMUstate(instance, saved: Option<&State>) {
        *instance = *saved.ok_or_else(null_pointer)?;
        Ok(())
    }

    fn fmi2FreeFMUstate(_, saved: Option<&mut Option<Box<State>>>) {
        drop(saved.map(Option::take));
        Ok(())
    }

    fn fmi2SerializedFMUstateSize(_, _: *const State, _: *mut usize) { undeclared() }

    fn fmi2SerializeFMUstate(_, _: *const State, _: *mut c_char, _: usize) { undeclared() }

    fn fmi2DeSerializeFMUstate(_, _: Text, _: usize, _: *mut *mut State) { undeclared() }

    fn fmi2GetDirectionalDerivative(
        _, _: *const u32, _: usize, _: *const u32, _: usize, _: *const f64, _: *mut f64
    ) {
        undeclared()
    }

    fn fmi2SetRealInputDerivatives(_, _: *const u32, _: usize, _: *const c_int, _: *const f64) {
        undeclared()
    }

    fn fmi2GetRealOutputDerivatives(_, _: *const u32, _: usize, _: *const c_int, _: *mut f64) {
        undeclared()
    }

    fn fmi2CancelStep(_) { undeclared() }
}

fn no_strings(count: usize) -> Result<(), Refusal> {
    if count == 0 { Ok(()) } else { Err("this unit has no String variables".into()) }
}

fn undeclared() -> Result<(), Refusal> {
    Err("the model description does not declare this capability".into())
}

/// A step is never left pending or unfinished, so these have nothing to tell.
macro_rules! status_queries {
    ($($name:ident)+) => {$(
        #[unsafe(no_mangle)]
        pub extern "C" fn $name(_: Handle, _kind: c_int, _value: *mut c_void) -> Status {
            DISCARD
        }
    )+};
}

status_queries! {
    fmi2GetStatus fmi2GetRealStatus fmi2GetIntegerStatus fmi2GetBooleanStatus fmi2GetStringStatus
}
