//! Native libraries: where an FMU keeps the one for a platform, and how it is built and loaded.

use std::env::consts::{ARCH, DLL_EXTENSION, OS};
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::float_mode::restore_float_mode;
pub use super::system::libraries::is_loaded;
use super::system::libraries::{self, DynamicLibrary};

/// The C compiler, unless `CC` names one.
pub const COMPILER: &str = if cfg!(windows) { "gcc" } else { "cc" };

pub const COMPILE_OPTIONS: &[&str] = if cfg!(windows) { &[] } else { &["-fPIC", "-pthread"] };

/// What makes the C compiler write a library that is complete, and whose own globals are not
/// taken for those of the C library: a model may well have a `y0` or a `step`.
pub const LINK_OPTIONS: &[&str] = if cfg!(windows) {
    &["-shared", "-static", "-Wl,--export-all-symbols"]
} else if cfg!(target_os = "macos") {
    &["-shared"]
} else {
    &["-shared", "-Wl,-Bsymbolic", "-Wl,--no-undefined", "-pthread", "-lm", "-ldl"]
};

/// The system that a library is built for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Platform {
    /// That of the program which has read the study.
    Native,
    /// 64-bit Windows, where that is not the native one.
    Wine,
}

impl Platform {
    /// Its folders under `binaries`: that of FMI 2.0 first, and that of 3.0 last.
    pub fn folders(self) -> Vec<String> {
        let (arch, system) = if self == Self::Wine { ("x86_64", "windows") } else { (ARCH, OS) };
        let (old, new) = match system {
            "windows" => ("win", system),
            "macos" => ("darwin", "darwin"),
            _ => (system, system),
        };
        let bits = [("x86_64", 64), ("x86", 32)].into_iter().filter(|own| own.0 == arch);
        bits.map(|(_, bits)| format!("{old}{bits}")).chain([format!("{arch}-{new}")]).collect()
    }

    /// The place of a library inside an FMU.
    pub fn library_path(self, folder: &str, identifier: &str) -> String {
        let extension = if self == Self::Wine { "dll" } else { DLL_EXTENSION };
        format!("binaries/{folder}/{identifier}.{extension}")
    }

    /// Whether this very process can load its libraries.
    pub fn is_loadable(self) -> bool {
        self == Self::Native || cfg!(windows)
    }
}

/// Whether the library `name` belongs to C or C++ themselves, and so holds no state of a model.
pub fn is_runtime(name: &str) -> bool {
    const OF_UNIX: &str = "libc libm libmvec libdl librt libpthread libutil libgcc_s libstdc++";
    const OF_WINDOWS: &str = "api-ms- kernel ntdll ucrtbase msvcr msvcp vcruntime advapi32 sechost";
    let name = name.to_lowercase();
    match name.split_once(".so") {
        Some((stem, _)) => stem.starts_with("ld-") || OF_UNIX.split(' ').any(|own| own == stem),
        None => OF_WINDOWS.split(' ').any(|start| name.starts_with(start)),
    }
}

/// A loaded library whose symbols no other library sees: all FMUs use the same names.
pub struct SharedLibrary {
    library: DynamicLibrary,
    _neighbours: Vec<DynamicLibrary>,
}

impl SharedLibrary {
    /// Loads the library at an absolute path, and runs its constructors. The error is the
    /// loader's own message.
    pub fn open(path: &Path) -> Result<Self, String> {
        let (mut neighbours, folder) = (Vec::new(), path.with_file_name("").display().to_string());
        let library = libraries::load(path, &mut neighbours);
        restore_float_mode();
        let library = library.map_err(|message| message.replace(&folder, ""))?;
        Ok(Self { library, _neighbours: neighbours })
    }

    /// As [`Self::open`], for a library whose symbols those that are loaded later expect to find.
    pub fn open_for_all(path: &Path) -> Result<Self, String> {
        Ok(Self { library: libraries::load_for_all(path)?, _neighbours: Vec::new() })
    }

    /// # Safety
    /// `F` is the function's pointer type, and the pointer is not used after `self` is dropped.
    pub unsafe fn function<F: Copy>(&self, name: &str) -> Option<F> {
        // SAFETY: this function's own contract.
        unsafe { self.library.get::<F>(name) }.ok().map(|symbol| *symbol)
    }
}
