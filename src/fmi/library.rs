//! An FMU's native code, loaded into this process, and the table of its functions.

use std::cell::Cell;
use std::ffi::{CString, c_int, c_void};
use std::fmt::Write;
use std::mem::ManuallyDrop;
use std::path::Path;
use std::rc::Rc;

use super::abi::{self, FmiStatus, Handle};
use super::binary::Binary;
use super::error::FmiError;
use super::python;
use super::variable::Kind;
use super::version::Version;
use crate::os::loader::SharedLibrary;

/// A loaded library. It is unloaded when its last clone and its last instance are gone.
#[derive(Clone)]
pub struct Library(pub(super) Rc<Loaded>);

pub struct Loaded {
    pub binary: Binary,
    pub functions: Functions,
    pub token: CString,
    /// The resources folder, in the form that the version asks for.
    pub resources: CString,
    /// Set by a Fatal status, after which no function may be called on any instance.
    pub is_corrupt: Cell<bool>,
    code: ManuallyDrop<SharedLibrary>,
}

/// Exporters leave out what they do not need, so only what every run calls is required.
pub struct Functions {
    pub own: OwnFunctions,
    pub exit_initialization: abi::Plain,
    pub free: abi::Free,
    pub terminate: Option<abi::Plain>,
    pub reset: Option<abi::Plain>,
    /// Present only where the description declares them too.
    pub states: Option<StateFunctions>,
    /// By [`Kind`].
    pub get: [Accessor; Kind::ALL.len()],
    pub set: [Accessor; Kind::ALL.len()],
}

/// The functions that differ between the versions.
pub enum OwnFunctions {
    Fmi2(Fmi2Functions),
    Fmi3(Fmi3Functions),
}

pub struct Fmi2Functions {
    pub instantiate: abi::Instantiate2,
    pub set_logging: Option<abi::SetLogging<c_int>>,
    pub set_up: abi::SetUp<c_int>,
    pub enter_initialization: abi::Plain,
    pub step: abi::Step2,
    pub status: Option<abi::Query<FmiStatus>>,
    pub real_status: Option<abi::Query<f64>>,
    pub boolean_status: Option<abi::Query<c_int>>,
}

pub struct Fmi3Functions {
    pub instantiate: abi::Instantiate3,
    pub set_logging: Option<abi::SetLogging<bool>>,
    pub enter_configuration: Option<abi::Plain>,
    pub exit_configuration: Option<abi::Plain>,
    pub enter_initialization: abi::SetUp<bool>,
    pub step: abi::Step3,
}

#[derive(Clone, Copy)]
pub struct StateFunctions {
    pub get: abi::UpdateState,
    pub set: abi::SetState,
    pub free: abi::UpdateState,
}

/// A get or set function.
#[derive(Clone, Copy)]
pub enum Accessor {
    Fmi2(abi::Transfer2),
    Fmi3(abi::Transfer3),
    Missing,
}

impl Accessor {
    /// # Safety
    /// `instance` is a live instance of the function's library. `values` points to `count` values
    /// of the function's type, which are as many as the variables of `references` hold.
    #[inline]
    pub unsafe fn call(
        self,
        instance: Handle,
        references: &[u32],
        values: *mut c_void,
        count: usize,
    ) -> FmiStatus {
        let (first, length) = (references.as_ptr(), references.len());
        // SAFETY: this function's own contract.
        unsafe {
            match self {
                Self::Fmi2(function) => function(instance, first, length, values),
                Self::Fmi3(function) => function(instance, first, length, values, count),
                Self::Missing => abi::ERROR,
            }
        }
    }
}

impl Library {
    /// Loads the FMU, which runs its code: call this in a worker process only.
    pub fn load(binary: &Binary, scratch: &Path) -> Result<Self, FmiError> {
        let failed = |reason: String| {
            FmiError::new(format!("cannot load `{}`: {}", binary.name, explain(reason, binary)))
        };
        let scratch = std::path::absolute(scratch).map_err(|error| failed(error.to_string()))?;
        python::start_for(&scratch.join(&binary.folder))
            .map_err(|why| FmiError::new(format!("cannot load `{}`: {why}", binary.name)))?;
        // This gives a path the separators of the system that it is used on.
        let library = std::path::absolute(scratch.join(&binary.library));
        let code =
            SharedLibrary::open(&library.map_err(|e| failed(e.to_string()))?).map_err(failed)?;
        let functions = Symbols { code: &code, binary }.functions().map_err(failed)?;
        let resources = scratch.join(&binary.folder).join("resources");
        let resources = match binary.version {
            Version::Fmi2 => file_uri(&resources).into_bytes(),
            Version::Fmi3 => resources.join("").into_os_string().into_encoded_bytes(),
        };
        Ok(Self(Rc::new(Loaded {
            binary: binary.clone(),
            functions,
            token: CString::new(binary.token.as_str()).map_err(|e| failed(e.to_string()))?,
            resources: CString::new(resources).map_err(|error| failed(error.to_string()))?,
            is_corrupt: Cell::new(false),
            code: ManuallyDrop::new(code),
        })))
    }
}

impl Drop for Loaded {
    fn drop(&mut self) {
        // Unloading runs the library's destructors, which a corrupt one may not survive.
        if !self.is_corrupt.get() {
            // SAFETY: this is the last use of `code`, and every instance has been freed.
            unsafe { ManuallyDrop::drop(&mut self.code) }
        }
    }
}

/// Adds what the user can do to the loader's own message.
fn explain(reason: String, binary: &Binary) -> String {
    let has = |words: &[&str]| words.iter().any(|word| reason.contains(word));
    let remedy = if has(&["libpython", "symbol: Py", "symbol: _Py"]) {
        "It needs Python, and only the FMUs of PythonFMU and PythonFMU3 are given one; export it \
         with one of those, or with its own interpreter"
            .into()
    } else if has(&["libmx.", "libmex.", "libmat.", "libeng.", "libmw", "libut.", "mclmcr"]) {
        "It needs an installation of MATLAB; export it as a standalone FMU, from a model whose \
         S-functions all have sources"
            .into()
    } else if let Some(tool) = &binary.needed_tool {
        format!("It needs an installation of {tool}; export it to run on its own")
    } else if cfg!(windows) && has(&["not found"]) {
        "Put the library that it needs beside its own, in the FMU's folder under `binaries`, or \
         export it with its dependencies"
            .into()
    } else if has(&["cannot open shared object", "undefined symbol", "not found"]) {
        "Install the library that it needs and name its folder in LD_LIBRARY_PATH, or export it \
         with its dependencies"
            .into()
    } else if has(&["failed to map segment"]) {
        "Set TMPDIR to a folder from which code may run".into()
    } else {
        "Export it again for this platform".to_string()
    };
    format!("{reason}. {remedy}")
}

fn file_uri(path: &Path) -> String {
    let has_drive = cfg!(windows) && !path.to_string_lossy().starts_with('\\');
    let mut uri = String::from(if has_drive { "file:///" } else { "file://" });
    for &byte in path.as_os_str().as_encoded_bytes() {
        let byte = if cfg!(windows) && byte == b'\\' { b'/' } else { byte };
        if byte.is_ascii_alphanumeric() || b"/-._~".contains(&byte) || (has_drive && byte == b':') {
            uri.push(byte.into());
        } else {
            _ = write!(uri, "%{byte:02X}");
        }
    }
    uri
}

struct Symbols<'a> {
    code: &'a SharedLibrary,
    binary: &'a Binary,
}

impl Symbols<'_> {
    fn functions(&self) -> Result<Functions, String> {
        let version = self.binary.version;
        // SAFETY: each name is looked up as the type that the standard gives it in this version.
        unsafe {
            let transfer = |verb: &str, kind: Kind| {
                let name = format!("{verb}{}", abi::suffix(version, kind));
                match version {
                    _ if kind == Kind::Binary => None,
                    Version::Fmi2 => self.find(&name).map(Accessor::Fmi2),
                    Version::Fmi3 => self.find(&name).map(Accessor::Fmi3),
                }
                .unwrap_or(Accessor::Missing)
            };
            let states = || {
                let (get, set) = (self.find("GetFMUstate")?, self.find("SetFMUstate")?);
                Some(StateFunctions { get, set, free: self.find("FreeFMUstate")? })
            };
            Ok(Functions {
                own: match version {
                    Version::Fmi2 => OwnFunctions::Fmi2(Fmi2Functions {
                        instantiate: self.require("Instantiate")?,
                        set_logging: self.find("SetDebugLogging"),
                        set_up: self.require("SetupExperiment")?,
                        enter_initialization: self.require("EnterInitializationMode")?,
                        step: self.require("DoStep")?,
                        status: self.find("GetStatus"),
                        real_status: self.find("GetRealStatus"),
                        boolean_status: self.find("GetBooleanStatus"),
                    }),
                    Version::Fmi3 => OwnFunctions::Fmi3(Fmi3Functions {
                        instantiate: self.require("InstantiateCoSimulation")?,
                        enter_configuration: self.find("EnterConfigurationMode"),
                        exit_configuration: self.find("ExitConfigurationMode"),
                        set_logging: self.find("SetDebugLogging"),
                        enter_initialization: self.require("EnterInitializationMode")?,
                        step: self.require("DoStep")?,
                    }),
                },
                exit_initialization: self.require("ExitInitializationMode")?,
                free: self.require("FreeInstance")?,
                terminate: self.find("Terminate"),
                reset: self.find("Reset"),
                states: states().filter(|_| self.binary.saves_state),
                get: Kind::ALL.map(|kind| transfer("Get", kind)),
                set: Kind::ALL.map(|kind| transfer("Set", kind)),
            })
        }
    }

    /// Code that was built from sources may have the model identifier before each name.
    ///
    /// # Safety
    /// `F` is the type of the function `name`.
    unsafe fn find<F: Copy>(&self, name: &str) -> Option<F> {
        let name = abi::full_name(self.binary.version, name);
        let prefixed = || format!("{}_{name}", self.binary.identifier);
        // SAFETY: the caller vouches for the type; `Loaded` keeps the code beside the pointers.
        unsafe { self.code.function(&name).or_else(|| self.code.function(&prefixed())) }
    }

    /// # Safety
    /// As for [`Self::find`].
    unsafe fn require<F: Copy>(&self, name: &str) -> Result<F, String> {
        // SAFETY: the caller vouches for the type.
        unsafe { self.find(name) }.ok_or_else(|| {
            format!("its library has no function {}", abi::full_name(self.binary.version, name))
        })
    }
}
