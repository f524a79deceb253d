//! Native libraries: where an FMU keeps the one for this platform, and how it is built and loaded.

use std::env::consts::{ARCH, DLL_EXTENSION, OS};
use std::error::Error;
use std::fs::{File, Metadata};
use std::io;
use std::os::unix::fs::{OpenOptionsExt, PermissionsExt};
use std::path::Path;

use libloading::os::unix::{Library, RTLD_GLOBAL, RTLD_LOCAL, RTLD_NOW};

/// What makes the C compiler write a library that is complete, and whose own globals are not
/// taken for those of the C library: a model may well have a `y0` or a `step`.
pub const LINK_OPTIONS: &[&str] = if cfg!(target_os = "macos") {
    &["-shared", "-fPIC"]
} else {
    &["-shared", "-fPIC", "-Wl,-Bsymbolic", "-Wl,--no-undefined", "-pthread", "-lm", "-ldl"]
};

/// The longest chain of libraries that is followed through an FMU's own folder.
const MAX_LINKS: usize = 16;

/// This platform's folders under `binaries`: that of FMI 2.0 first, and that of 3.0 last.
pub fn platforms() -> Vec<String> {
    let system = if OS == "macos" { "darwin" } else { OS };
    let tuple = format!("{ARCH}-{system}");
    match ARCH {
        "x86_64" => vec![format!("{system}64"), tuple],
        "x86" => vec![format!("{system}32"), tuple],
        _ => vec![tuple],
    }
}

/// The place of a library inside an FMU.
pub fn library_path(platform: &str, identifier: &str) -> String {
    format!("binaries/{platform}/{identifier}.{DLL_EXTENSION}")
}

/// Creates a file that does not exist yet. Some FMUs start a program from their resources.
pub fn create(path: &Path, is_executable: bool) -> io::Result<File> {
    let mode = if is_executable { 0o777 } else { 0o666 };
    File::options().write(true).create_new(true).mode(mode).open(path)
}

pub fn is_executable(file: &Metadata) -> bool {
    file.permissions().mode() & 0o100 != 0
}

/// A loaded library whose symbols no other library sees: all FMUs use the same names.
pub struct SharedLibrary {
    library: Library,
    _neighbours: Vec<Library>,
}

impl SharedLibrary {
    /// Loads the library at an absolute path, and runs its constructors. The error is the
    /// loader's own message.
    pub fn open(path: &Path) -> Result<Self, String> {
        // Some exports call the maths library without naming it as a dependency.
        if let Ok(maths) = open(Path::new("libm.so.6"), RTLD_GLOBAL) {
            std::mem::forget(maths);
        }
        let mut neighbours = Vec::new();
        let library =
            open_with_neighbours(path, &mut neighbours, MAX_LINKS).map_err(|message| {
                message.replace(&path.with_file_name("").display().to_string(), "")
            })?;
        Ok(Self { library, _neighbours: neighbours })
    }

    /// # Safety
    /// `F` is the function's pointer type, and the pointer is not used after `self` is dropped.
    pub unsafe fn function<F: Copy>(&self, name: &str) -> Option<F> {
        // SAFETY: this function's own contract.
        unsafe { self.library.get::<F>(name) }.ok().map(|symbol| *symbol)
    }
}

/// Windows looks for a library's dependencies beside it, and many exports count on that. Here
/// they are found only if they are loaded already.
fn open_with_neighbours(
    path: &Path,
    neighbours: &mut Vec<Library>,
    links_left: usize,
) -> Result<Library, String> {
    let mut last_missing = None;
    loop {
        let message = match open(path, RTLD_LOCAL) {
            Ok(library) => return Ok(library),
            Err(message) => message,
        };
        let name = message.split_once(": cannot open shared object").map(|(name, _)| name);
        let missing = name.filter(|name| !name.contains('/')).map(|name| path.with_file_name(name));
        match &missing {
            Some(file) if file.is_file() && missing != last_missing && links_left > 0 => {
                let neighbour = open_with_neighbours(file, neighbours, links_left - 1)?;
                neighbours.push(neighbour);
            }
            _ => return Err(message),
        }
        last_missing = missing;
    }
}

fn open(path: &Path, scope: i32) -> Result<Library, String> {
    // SAFETY: none can be given for foreign code. The user chose to run it, and it is loaded only
    // in worker processes, whose death is survived.
    unsafe { Library::open(Some(path), RTLD_NOW | scope) }
        .map_err(|error| error.source().unwrap_or(&error).to_string())
}
