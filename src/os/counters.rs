//! Words of memory that several processes see, even if one of them runs under Wine.

use std::fs::File;
use std::io;
use std::ops::Deref;
use std::path::Path;
use std::sync::atomic::AtomicU64;

use memmap2::MmapRaw;

pub struct SharedWords<const N: usize>(MmapRaw);

impl<const N: usize> SharedWords<N> {
    /// The words in the file `path`. Those of a new file are zero.
    pub fn open(path: &Path) -> io::Result<Self> {
        let file =
            File::options().read(true).write(true).create(true).truncate(false).open(path)?;
        if file.metadata()?.len() < size_of::<[AtomicU64; N]>() as u64 {
            // Written, since a mapping of a hole faults on a full disk.
            io::Write::write_all(&mut &file, [[0; 8]; N].as_flattened())?;
        }
        MmapRaw::map_raw(&file).map(Self)
    }
}

impl<const N: usize> Deref for SharedWords<N> {
    type Target = [AtomicU64; N];

    fn deref(&self) -> &Self::Target {
        // SAFETY: the mapping is aligned, holds `N` words, and lasts until `self` is dropped.
        unsafe { &*self.0.as_ptr().cast() }
    }
}
