//! A file of numbers as memory, which all processes that map it have in common.

use std::fs::File;
use std::io;
use std::ops::Deref;
use std::path::Path;

use memmap2::Mmap;

const _: () = assert!(cfg!(target_endian = "little"), "the files hold little-endian doubles");

#[derive(Debug)]
pub struct MappedFloats(Mmap);

impl MappedFloats {
    /// `path` is in the scratch folder, complete and not empty.
    pub fn open(path: &Path) -> io::Result<Self> {
        // SAFETY: the scratch folder is private to this job, which never changes such a file.
        unsafe { Mmap::map(&File::open(path)?) }.map(Self)
    }
}

impl Deref for MappedFloats {
    type Target = [f64];

    fn deref(&self) -> &[f64] {
        // SAFETY: a mapping starts on a page, and any eight bytes are a double.
        unsafe { self.0.align_to().1 }
    }
}
