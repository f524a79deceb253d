//! The static memory of loaded libraries, where one run can leave a mark on the next.
//!
//! Comparing it with a copy shows every such mark, however rare the run that makes it.

use std::ffi::CStr;
use std::ops::Range;
use std::path::PathBuf;

use super::system::images;
use super::system::process::Footprint;

/// More than this takes longer to compare than a fork does.
const MAX_BYTES: usize = if cfg!(windows) { 256 << 20 } else { 4 << 20 };

/// Functions of the C library that keep state for their caller.
const KEEP_STATE: [&CStr; 5] = [c"rand", c"random", c"drand48", c"lrand48", c"mrand48"];

/// A library must not forget that it has called this, since there is a limit to the calls.
const MAKES_KEYS: &CStr = c"pthread_key_create";

pub struct StaticMemory {
    /// The addresses of the libraries that were there before.
    earlier: Vec<usize>,
    regions: Vec<Range<usize>>,
    as_loaded: Vec<u8>,
    as_marked: Vec<u8>,
    libraries: usize,
    footprint: Option<Footprint>,
    /// Why no comparison can show that the libraries are as new.
    blind_spot: Option<&'static str>,
    makes_keys: bool,
    /// The working directory, which an FMU may leave.
    folder: Option<PathBuf>,
}

impl StaticMemory {
    /// Watches the libraries that `load` brings into this process. They must stay for as long as this is used.
    pub fn around<T>(load: impl FnOnce() -> T) -> (T, Self) {
        let earlier = images::loaded().iter().map(|image| image.address).collect();
        let loaded = load();
        (loaded, Self::beyond(earlier))
    }

    fn beyond(earlier: Vec<usize>) -> Self {
        let all = images::loaded();
        let is_watched = |image: &&images::Image| {
            !earlier.contains(&image.address) && !super::loader::is_runtime(&image.name)
        };
        let watched = Vec::from_iter(all.iter().filter(is_watched));
        let regions = Vec::from_iter(watched.iter().flat_map(|image| image.writable()));
        let is_large = regions.iter().map(Range::len).sum::<usize>() > MAX_BYTES;
        let calls = |name| !is_large && watched.iter().any(|image| image.may_call(name));
        let mut memory = Self {
            earlier,
            regions: if is_large { Vec::new() } else { regions },
            as_loaded: Vec::new(),
            as_marked: Vec::new(),
            libraries: images::count(),
            footprint: Footprint::now(),
            blind_spot: None,
            makes_keys: calls(MAKES_KEYS),
            folder: std::env::current_dir().ok(),
        };
        memory.as_loaded = memory.copy();
        memory.blind_spot = if all.is_empty() {
            Some("this system does not show a library's static memory")
        } else if is_large {
            Some("an FMU has too much static memory to compare")
        } else if KEEP_STATE.into_iter().any(calls) {
            Some("an FMU may draw from the C library's generator, which keeps its state")
        } else if images::points_to_heap(&memory.as_loaded, &all) {
            Some("an FMU keeps memory that it took when it was loaded")
        } else {
            None
        };
        memory
    }

    /// Makes the libraries and the working directory as they were after loading, or tells why not. No
    /// instance may be alive.
    ///
    /// The C runtime of a Windows library keeps pointers in the library's own memory, which cannot be
    /// written over. So there `reload` is called, which must unload the libraries and load them again.
    pub fn renew(&mut self, reload: impl FnOnce() -> Result<(), String>) -> Result<(), String> {
        images::reset_runtime();
        if let Some(folder) = &self.folder
            && std::env::current_dir().ok().as_ref() != Some(folder)
        {
            std::env::set_current_dir(folder)
                .map_err(|_| "an FMU removes its working directory".to_owned())?;
        }
        match self.compare(&self.as_loaded) {
            Ok(true) => Ok(()),
            _ if cfg!(windows) => {
                reload()?;
                *self = Self::beyond(std::mem::take(&mut self.earlier));
                Ok(())
            }
            Err(why) => Err(why.into()),
            Ok(false) if self.makes_keys || Footprint::now() != self.footprint => {
                Err("an FMU keeps threads or open files beside its static variables".into())
            }
            Ok(false) => {
                let mut from = self.as_loaded.as_ptr();
                for region in &self.regions {
                    // SAFETY: the region is writable, and no instance or thread is left to use it.
                    // The copy points to no memory that may since have been freed.
                    unsafe {
                        from.copy_to_nonoverlapping(region.start as *mut u8, region.len());
                        from = from.add(region.len());
                    }
                }
                Ok(())
            }
        }
    }

    /// Notes what it holds now, for [`Self::ensure_as_marked`].
    pub fn mark(&mut self) {
        self.as_marked = self.copy();
    }

    pub fn ensure_as_marked(&self) -> Result<(), String> {
        let changed = || "an FMU changes its static memory, which a saved state may lack".into();
        self.compare(&self.as_marked)?.then_some(()).ok_or_else(changed)
    }

    fn compare(&self, mut copy: &[u8]) -> Result<bool, &'static str> {
        self.blind_spot.map_or(Ok(()), Err)?;
        if images::count() != self.libraries {
            return Err("an FMU loads more libraries as it runs");
        }
        Ok(self.contents().all(|bytes| copy.split_off(..bytes.len()) == Some(bytes)))
    }

    fn copy(&self) -> Vec<u8> {
        Vec::from_iter(self.contents()).concat()
    }

    fn contents(&self) -> impl Iterator<Item = &[u8]> {
        // SAFETY: the libraries are loaded, and none of their functions is being called.
        let view = |region: &Range<usize>| unsafe {
            std::slice::from_raw_parts(region.start as *const u8, region.len())
        };
        self.regions.iter().map(view)
    }
}
