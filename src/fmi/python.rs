//! The user's own Python, for the FMUs of PythonFMU and PythonFMU3.
//!
//! Their library expects the interpreter in its process already. It is started here and never ended:
//! left to themselves they end it when they are unloaded, and NumPy does not survive that.

use std::collections::BTreeSet;
use std::ffi::{CString, c_char, c_int, c_void};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::OnceLock;
use std::{env, fs, ptr};

use crate::os::loader::SharedLibrary;

/// Names an interpreter to use in place of the one on the path.
const VARIABLE: &str = "RAREFAULT_PYTHON";

const DEFAULT: &str = if cfg!(windows) { "python" } else { "python3" };

/// Prints the interpreter, and then each place where its shared library may be.
const QUESTION: &str = "
import os, sys, sysconfig
get, (major, minor) = sysconfig.get_config_var, sys.version_info[:2]
print(sys.executable)
for folder in [os.path.join(sys.base_prefix, 'lib'), get('LIBDIR'), get('LIBPL'), sys.base_prefix]:
    for name in [get('INSTSONAME'), f'libpython{major}.{minor}.so.1.0', f'libpython{major}.{minor}.dylib', f'python{major}{minor}.dll']:
        if folder and name and not name.endswith('.a'):
            print(os.path.join(folder, name))
";

/// Unless the user has set them. Runs must repeat, and workers use the cores already.
const SETTINGS: [(&str, &str); 5] = [
    ("PYTHONHASHSEED", "0"),
    ("PYTHONDONTWRITEBYTECODE", "1"),
    ("OPENBLAS_NUM_THREADS", "1"),
    ("OMP_NUM_THREADS", "1"),
    ("MKL_NUM_THREADS", "1"),
];

/// The module with the model, if the FMU in `folder` is one of these.
pub fn module_of(folder: &Path) -> Option<String> {
    fs::read_to_string(folder.join("resources/slavemodule.txt")).ok().map(|name| name.trim().into())
}

/// The modules that the FMU brings. One interpreter has room for one module of each name.
pub fn module_names(folder: &Path) -> BTreeSet<String> {
    let entries = module_of(folder).and_then(|_| folder.join("resources").read_dir().ok());
    let paths = entries.into_iter().flatten().flatten().map(|entry| entry.path());
    let modules =
        paths.filter(|path| path.is_dir() || path.extension().is_some_and(|own| own == "py"));
    let names =
        modules.map(|path| path.file_stem().unwrap_or_default().to_string_lossy().into_owned());
    names
        .filter(|name| name != "__pycache__")
        .map(|name| format!("the Python module {name}"))
        .collect()
}

/// Readies this process for the FMU in `folder`, if that needs Python.
pub fn start_for(folder: &Path) -> Result<(), String> {
    static INTERPRETER: OnceLock<Result<SharedLibrary, String>> = OnceLock::new();
    let Some(module) = module_of(folder) else { return Ok(()) };
    let python = INTERPRETER.get_or_init(start).as_ref().map_err(String::clone)?;
    // Once imported, its packages are there in every fork. A failure comes again when the FMU
    // imports the module itself, and is told then.
    let [module, folder] =
        [module.into(), folder.join("resources").to_string_lossy()].map(|it| serde_json::json!(it));
    let code = format!(
        "import importlib, sys\nsys.path.insert(0, {folder})\n\
         try: importlib.import_module({module})\nexcept BaseException: pass\n"
    );
    let code = CString::new(code).map_err(|error| error.to_string())?;
    // SAFETY: these are the functions' types in Python's C interface, and the lock is held for the call.
    unsafe {
        let lock: unsafe extern "C" fn() -> c_int = function(python, "PyGILState_Ensure")?;
        let unlock: unsafe extern "C" fn(c_int) = function(python, "PyGILState_Release")?;
        let run: unsafe extern "C" fn(*const c_char) -> c_int =
            function(python, "PyRun_SimpleString")?;
        let state = lock();
        run(code.as_ptr());
        unlock(state);
    }
    Ok(())
}

fn start() -> Result<SharedLibrary, String> {
    let (program, library) = find()?;
    for (name, value) in SETTINGS.into_iter().filter(|(name, _)| env::var_os(name).is_none()) {
        // SAFETY: a process that loads FMUs has no thread of ours, and no FMU has an instance yet.
        unsafe { env::set_var(name, value) };
    }
    let python = SharedLibrary::open_for_all(&library)?;
    let program = CString::new(program).map_err(|error| error.to_string())?;
    // SAFETY: these are the functions' types in Python's C interface, called in the order that it
    // asks. The program's name is never freed.
    unsafe {
        let widen: unsafe extern "C" fn(*const c_char, *mut usize) -> *mut c_void =
            function(&python, "Py_DecodeLocale")?;
        let initialise: unsafe extern "C" fn(c_int) = function(&python, "Py_InitializeEx")?;
        let unlock: unsafe extern "C" fn() -> *mut c_void = function(&python, "PyEval_SaveThread")?;
        // From its program, Python finds a virtual environment. Without this it looks on the path.
        if let Some(name) =
            python.function::<unsafe extern "C" fn(*mut c_void)>("Py_SetProgramName")
        {
            name(widen(program.as_ptr(), ptr::null_mut()));
        }
        initialise(0);
        unlock();
    }
    Ok(python)
}

/// The interpreter's program and its shared library.
fn find() -> Result<(String, PathBuf), String> {
    let program = env::var_os(VARIABLE).filter(|name| !name.is_empty()).unwrap_or(DEFAULT.into());
    let asked = Command::new(&program).args(["-c", QUESTION]).stdin(Stdio::null()).output();
    let answer = asked.ok().filter(|output| output.status.success()).ok_or_else(|| {
        format!(
            "it needs Python 3, and `{}` does not run. Install Python with its shared library (on \
             Debian and Ubuntu, `apt install python3 libpython3-dev`), or name an interpreter in {VARIABLE}",
            program.display()
        )
    })?;
    let answer = String::from_utf8_lossy(&answer.stdout);
    let mut lines = answer.lines();
    let executable = lines.next().unwrap_or_default();
    let library = lines.map(PathBuf::from).find(|path| path.is_file()).ok_or_else(|| {
        format!(
            "it needs Python's shared library, which `{executable}` lacks. Install it (on Debian \
             and Ubuntu, `apt install libpython3-dev`), or name another interpreter in {VARIABLE}"
        )
    })?;
    Ok((executable.into(), library))
}

/// # Safety
/// `F` is the type of the function `name`.
unsafe fn function<F: Copy>(python: &SharedLibrary, name: &str) -> Result<F, String> {
    // SAFETY: the caller vouches for the type, and the library is never unloaded.
    unsafe { python.function(name) }
        .ok_or_else(|| format!("Python's library has no function {name}"))
}
