//! Loading a library whose symbols no other library sees: all FMUs use the same names.

use std::error::Error;
use std::path::Path;

pub use libloading::os::unix::Library as DynamicLibrary;
use libloading::os::unix::{RTLD_GLOBAL, RTLD_LOCAL, RTLD_NOW};

/// The longest chain of libraries that is followed through an FMU's own folder.
const MAX_LINKS: usize = 16;

/// The library at `path`. Those that it needs from its own folder are added to `neighbours`.
pub fn load(path: &Path, neighbours: &mut Vec<DynamicLibrary>) -> Result<DynamicLibrary, String> {
    // Some exports call the maths library without naming it as a dependency.
    std::mem::forget(open(Path::new("libm.so.6"), RTLD_GLOBAL));
    open_with_neighbours(path, neighbours, MAX_LINKS)
}

pub fn load_for_all(path: &Path) -> Result<DynamicLibrary, String> {
    open(path, RTLD_GLOBAL)
}

pub fn is_loaded(path: &Path) -> bool {
    open(path, libc::RTLD_NOLOAD).is_ok()
}

/// Windows looks for a library's dependencies beside it, and many exports count on that. Here
/// they are found only if they are loaded already.
fn open_with_neighbours(
    path: &Path,
    neighbours: &mut Vec<DynamicLibrary>,
    links_left: usize,
) -> Result<DynamicLibrary, String> {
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

fn open(path: &Path, scope: i32) -> Result<DynamicLibrary, String> {
    // SAFETY: none can be given for foreign code. The user chose to run it, and it is loaded only
    // in worker processes, whose death is survived.
    unsafe { DynamicLibrary::open(Some(path), RTLD_NOW | scope) }
        .map_err(|error| error.source().unwrap_or(&error).to_string())
}
