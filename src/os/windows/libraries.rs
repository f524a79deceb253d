//! Loading a library, with those that it needs from its own folder.

use std::error::Error;
use std::path::Path;

use libloading::os::windows::LOAD_WITH_ALTERED_SEARCH_PATH;
pub use libloading::os::windows::Library as DynamicLibrary;

use crate::os::linkage::Linkage;

/// The longest chain of libraries that is followed in search of one that is missing.
const MAX_LINKS: usize = 16;

/// Windows itself finds and keeps the neighbours.
pub fn load(path: &Path, _: &mut Vec<DynamicLibrary>) -> Result<DynamicLibrary, String> {
    open(path).map_err(|message| match first_missing(path, MAX_LINKS) {
        Some(name) => format!("{name}: the library is not found"),
        None => format!("{}: {message}", path.display()),
    })
}

/// A later library finds it by its name.
pub fn load_for_all(path: &Path) -> Result<DynamicLibrary, String> {
    load(path, &mut Vec::new())
}

pub fn is_loaded(path: &Path) -> bool {
    DynamicLibrary::open_already_loaded(path.as_os_str()).is_ok()
}

/// The system's message does not name it.
fn first_missing(path: &Path, links_left: usize) -> Option<String> {
    Linkage::read(&std::fs::read(path).ok()?).needs.into_iter().find_map(|name| {
        match path.with_file_name(&name) {
            beside if beside.is_file() => first_missing(&beside, links_left.checked_sub(1)?),
            _ => open(Path::new(&name)).is_err().then_some(name),
        }
    })
}

fn open(path: &Path) -> Result<DynamicLibrary, String> {
    let flags = if path.is_absolute() { LOAD_WITH_ALTERED_SEARCH_PATH } else { 0 };
    // SAFETY: none can be given for foreign code. The user chose to run it, and it is loaded only
    // in worker processes, whose death is survived.
    unsafe { DynamicLibrary::load_with_flags(path.as_os_str(), flags) }
        .map_err(|error| error.source().unwrap_or(&error).to_string())
}
