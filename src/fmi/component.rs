//! The life of one native instance: its creation, the meaning of each status, and its end.

use std::cell::{Cell, RefCell};
use std::collections::BTreeSet;
use std::ffi::CString;
use std::ptr;
use std::rc::Rc;

use serde::{Deserialize, Serialize};

use super::abi::{self, Callbacks, FmiStatus, Handle, Text};
use super::error::FmiError;
use super::library::{Loaded, OwnFunctions};
use super::messages;
use super::version::Version;
use crate::os::restore_float_mode;
use crate::quantity::Seconds;

/// The standard's log categories for what goes wrong.
const TROUBLE: [&str; 4] =
    ["logStatusWarning", "logStatusDiscard", "logStatusError", "logStatusFatal"];

/// What an FMU is told of a run before it starts.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Setup {
    /// The FMU's own time at the run's time 0.
    pub start: Seconds,
    /// From the start. No step may end later, whatever the rounding.
    pub length: Seconds,
    pub tolerance: Option<f64>,
}

/// `handle` is a live instance of `library` until this is dropped.
pub struct Component {
    pub handle: Handle,
    pub library: Rc<Loaded>,
    /// Whether it is past initialisation and has not failed: only then may it be terminated.
    pub is_stepping: Cell<bool>,
    /// The saved states that must be freed before the instance is.
    pub states: RefCell<BTreeSet<Handle>>,
    /// FMUs keep pointers to these two.
    name: CString,
    _callbacks: Box<Callbacks>,
}

impl Component {
    pub fn new(library: &Rc<Loaded>, name: &str) -> Result<Self, FmiError> {
        if library.is_corrupt.get() {
            return Err(corrupt(name));
        }
        messages::take_logged();
        let own_name = CString::new(name.replace('\0', " ")).unwrap_or_default();
        let callbacks = Box::new(Callbacks::STANDARD);
        let (text, token) = (own_name.as_ptr(), library.token.as_ptr());
        let resources = library.resources.as_ptr();
        // SAFETY: the strings and the callbacks stay at their addresses while the instance lives.
        let handle = unsafe {
            match &library.functions.own {
                OwnFunctions::Fmi2(own) => {
                    let (kind, logs) = (abi::CO_SIMULATION, messages::logs_everything().into());
                    (own.instantiate)(text, kind, token, resources, &*callbacks, 0, logs)
                }
                // FMI 3.0 reports no errors unless logging is on.
                OwnFunctions::Fmi3(own) => (own.instantiate)(
                    text,
                    token,
                    resources,
                    false,
                    true,
                    false,
                    false,
                    ptr::null(),
                    0,
                    text.cast_mut().cast(),
                    abi::rarefault_log_fmi3,
                    ptr::null(),
                ),
            }
        };
        restore_float_mode();
        if handle.is_null() {
            return Err(not_instantiated(library, name));
        }
        let component = Self {
            handle,
            library: Rc::clone(library),
            is_stepping: Cell::new(false),
            states: RefCell::default(),
            name: own_name,
            _callbacks: callbacks,
        };
        component.log_trouble_only()?;
        Ok(component)
    }

    /// Turns on the categories that tell why a call failed, where the FMU declares them.
    fn log_trouble_only(&self) -> Result<(), FmiError> {
        let declared = self.library.binary.log_categories.iter();
        let wanted = declared.filter(|category| TROUBLE.contains(&category.as_str()));
        let wanted: Vec<CString> = wanted.filter_map(|c| CString::new(c.as_str()).ok()).collect();
        let wanted: Vec<Text> = wanted.iter().map(|category| category.as_ptr()).collect();
        if wanted.is_empty() || messages::logs_everything() {
            return Ok(());
        }
        // SAFETY: the instance is live, and the list has the length that is passed.
        let status = unsafe {
            match &self.library.functions.own {
                OwnFunctions::Fmi2(own) => {
                    own.set_logging.map(|set| set(self.handle, 1, wanted.len(), wanted.as_ptr()))
                }
                OwnFunctions::Fmi3(own) => {
                    own.set_logging.map(|set| match set(self.handle, false, 0, ptr::null()) {
                        abi::FATAL => abi::FATAL,
                        _ => set(self.handle, true, wanted.len(), wanted.as_ptr()),
                    })
                }
            }
        };
        // An FMU that cannot filter its log can still run.
        self.check(status.filter(|s| *s == abi::FATAL).unwrap_or(abi::OK), "SetDebugLogging")
    }

    #[inline]
    pub fn version(&self) -> Version {
        self.library.binary.version
    }

    /// The result of a call to `function`, which is named without its `fmi2` or `fmi3`.
    #[inline]
    pub fn check(&self, status: FmiStatus, function: &str) -> Result<(), FmiError> {
        restore_float_mode();
        match status {
            abi::OK => Ok(()),
            abi::WARNING => {
                self.warn(function);
                Ok(())
            }
            _ => Err(self.failure(status, function)),
        }
    }

    /// For a call that is no part of a run, so that its warning is none of the run's.
    pub fn check_quietly(&self, status: FmiStatus, function: &str) -> Result<(), FmiError> {
        messages::take_logged();
        self.check(if succeeded(status) { abi::OK } else { status }, function)
    }

    #[cold]
    fn warn(&self, function: &str) {
        let logged = messages::take_logged();
        messages::note_warning(|| {
            let (name, function) = (self.name(), abi::full_name(self.version(), function));
            let said = logged.map(|text| format!(", and logged \"{text}\"")).unwrap_or_default();
            format!("`{name}`: {function} returned Warning{said}")
        });
    }

    #[cold]
    fn failure(&self, status: FmiStatus, function: &str) -> FmiError {
        self.is_stepping.set(false);
        let function = abi::full_name(self.version(), function);
        let returned = |what: &str| format!("`{}`: {function} returned {what}", self.name());
        match status {
            abi::DISCARD => FmiError::new(returned("Discard")),
            abi::ERROR => FmiError::new(returned("Error")),
            _ => {
                self.library.is_corrupt.set(true);
                let unknown = format!("the unexpected status {status}");
                FmiError::fatal(returned(if status == abi::FATAL { "Fatal" } else { &unknown }))
            }
        }
    }

    #[cold]
    pub fn error(&self, reason: &str) -> FmiError {
        FmiError::new(format!("`{}`: {reason}", self.name()))
    }

    #[cold]
    pub fn lacks(&self, function: &str) -> FmiError {
        self.error(&format!("it does not offer {}", abi::full_name(self.version(), function)))
    }

    /// Refuses to go on after a Fatal status from any instance of the library.
    pub fn ensure_sound(&self) -> Result<(), FmiError> {
        if self.library.is_corrupt.get() { Err(corrupt(&self.name())) } else { Ok(()) }
    }

    /// Ends a run that is under way. Its results are in, so only a Fatal status matters.
    pub fn terminate(&self) -> Result<(), FmiError> {
        self.ensure_sound()?;
        if self.is_stepping.replace(false)
            && let Some(terminate) = self.library.functions.terminate
        {
            // SAFETY: the instance is live.
            let status = unsafe { terminate(self.handle) };
            let is_plain = (abi::OK..=abi::ERROR).contains(&status);
            return self.check(if is_plain { abi::OK } else { status }, "Terminate");
        }
        Ok(())
    }

    /// Frees `state`, if it is a saved state of this instance that has not been freed.
    pub fn free_state(&self, mut state: Handle) {
        if self.states.borrow_mut().remove(&state)
            && !self.library.is_corrupt.get()
            && let Some(functions) = self.library.functions.states
        {
            // SAFETY: the instance is live, and the state was in its list until now.
            unsafe { (functions.free)(self.handle, &mut state) };
        }
    }

    fn name(&self) -> std::borrow::Cow<'_, str> {
        self.name.to_string_lossy()
    }
}

impl Drop for Component {
    fn drop(&mut self) {
        for state in self.states.get_mut().clone() {
            self.free_state(state);
        }
        if self.terminate().is_ok() {
            // SAFETY: the instance is live, and this is its last use.
            unsafe { (self.library.functions.free)(self.handle) };
            restore_float_mode();
        }
    }
}

#[inline]
pub fn succeeded(status: FmiStatus) -> bool {
    matches!(status, abi::OK | abi::WARNING)
}

fn corrupt(name: &str) -> FmiError {
    FmiError::fatal(format!("`{name}`: its library has reported a fatal error"))
}

fn not_instantiated(library: &Loaded, name: &str) -> FmiError {
    let binary = &library.binary;
    let resources = library.resources.to_string_lossy();
    let mut message = match binary.version {
        Version::Fmi2 => format!("`{name}`: fmi2Instantiate failed"),
        Version::Fmi3 => format!("`{name}`: fmi3InstantiateCoSimulation failed"),
    };
    if let Some(tool) = &binary.needed_tool {
        message += &format!(". It needs an installation of {tool}");
    }
    if binary.version == Version::Fmi2 && resources.contains('%') {
        message += &format!(
            ". Its resources are at {resources}, which some FMUs cannot decode: set TMPDIR to a \
             path of plain letters and digits"
        );
    }
    FmiError::new(message)
}
