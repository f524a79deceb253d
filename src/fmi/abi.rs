//! The C types of the FMI functions that are called.

use std::ffi::{c_char, c_int, c_void};

use super::variable::Kind;
use super::version::Version;

/// An instance, or a saved state.
pub type Handle = *mut c_void;
pub type Text = *const c_char;

/// A plain integer, as an FMU may return a code that the standard does not have.
pub type FmiStatus = c_int;
pub const OK: FmiStatus = 0;
pub const WARNING: FmiStatus = 1;
pub const DISCARD: FmiStatus = 2;
pub const ERROR: FmiStatus = 3;
pub const FATAL: FmiStatus = 4;
pub const PENDING: FmiStatus = 5;

pub const CO_SIMULATION: c_int = 1;

/// What FMI 2.0's status functions can be asked.
pub const STEP_STATUS: c_int = 0;
pub const LAST_SUCCESSFUL_TIME: c_int = 2;
pub const TERMINATED: c_int = 3;

pub type Plain = unsafe extern "C" fn(Handle) -> FmiStatus;
pub type Free = unsafe extern "C" fn(Handle);
pub type UpdateState = unsafe extern "C" fn(Handle, *mut Handle) -> FmiStatus;
pub type SetState = unsafe extern "C" fn(Handle, Handle) -> FmiStatus;
pub type Query<T> = unsafe extern "C" fn(Handle, c_int, *mut T) -> FmiStatus;

/// `B` is the version's Boolean.
pub type SetLogging<B> = unsafe extern "C" fn(Handle, B, usize, *const Text) -> FmiStatus;
pub type SetUp<B> = unsafe extern "C" fn(Handle, B, f64, f64, B, f64) -> FmiStatus;

pub type Log2 = unsafe extern "C" fn(*mut c_void, Text, FmiStatus, Text, Text, ...);
pub type Instantiate2 =
    unsafe extern "C" fn(Text, c_int, Text, Text, *const Callbacks, c_int, c_int) -> Handle;
pub type Step2 = unsafe extern "C" fn(Handle, f64, f64, c_int) -> FmiStatus;
pub type Transfer2 = unsafe extern "C" fn(Handle, *const u32, usize, *mut c_void) -> FmiStatus;

pub type Log3 = unsafe extern "C" fn(*mut c_void, FmiStatus, Text, Text);
pub type Instantiate3 = unsafe extern "C" fn(
    name: Text,
    token: Text,
    resources: Text,
    visible: bool,
    logging: bool,
    event_mode: bool,
    early_return: bool,
    intermediate_variables: *const u32,
    intermediate_count: usize,
    environment: *mut c_void,
    log: Log3,
    intermediate_update: *const c_void,
) -> Handle;
/// The flags that come back are C `bool`s, read as bytes so that any value is sound.
pub type Step3 = unsafe extern "C" fn(
    instance: Handle,
    time: f64,
    step: f64,
    never_goes_back: bool,
    needs_event: *mut u8,
    terminates: *mut u8,
    returned_early: *mut u8,
    reached: *mut f64,
) -> FmiStatus;
pub type Transfer3 =
    unsafe extern "C" fn(Handle, *const u32, usize, *mut c_void, usize) -> FmiStatus;

/// FMI 2.0's `fmi2CallbackFunctions`.
#[repr(C)]
pub struct Callbacks {
    log: Log2,
    allocate: unsafe extern "C" fn(usize, usize) -> *mut c_void,
    free: unsafe extern "C" fn(*mut c_void),
    step_finished: *const c_void,
    environment: *mut c_void,
}

impl Callbacks {
    pub const STANDARD: Self = Self {
        log: rarefault_log_fmi2,
        allocate: libc::calloc,
        free: libc::free,
        step_finished: std::ptr::null(),
        environment: std::ptr::null_mut(),
    };
}

// Defined in logger.c.
unsafe extern "C" {
    fn rarefault_log_fmi2(
        _: *mut c_void,
        name: Text,
        _: FmiStatus,
        category: Text,
        format: Text,
        ...
    );
    pub fn rarefault_log_fmi3(name: *mut c_void, _: FmiStatus, category: Text, message: Text);
}

/// The kind whose C type carries `kind`.
#[inline]
pub fn carrier(version: Version, kind: Kind) -> Kind {
    match (version, kind) {
        (Version::Fmi2, Kind::Boolean | Kind::Enumeration) => Kind::Int32,
        (Version::Fmi3, Kind::Boolean) => Kind::UInt8,
        (Version::Fmi3, Kind::Enumeration) => Kind::Int64,
        _ => kind,
    }
}

/// How the names of the get and set functions for `kind` end.
pub fn suffix(version: Version, kind: Kind) -> &'static str {
    match (version, kind) {
        (Version::Fmi2, Kind::Float64) => "Real",
        (Version::Fmi2, Kind::Int32 | Kind::Enumeration) => "Integer",
        (Version::Fmi3, Kind::Enumeration) => "Int64",
        _ => kind.name(),
    }
}

/// The full name of a function. FMI 3.0 writes `FMUState` where 2.0 has `FMUstate`.
pub fn full_name(version: Version, name: &str) -> String {
    match version {
        Version::Fmi2 => format!("fmi2{name}"),
        Version::Fmi3 => format!("fmi3{}", name.replace("FMUstate", "FMUState")),
    }
}
