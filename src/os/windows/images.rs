//! The libraries in this process, as the loader of Windows lists them.

use std::ffi::CStr;
use std::ops::Range;

use object::LittleEndian;
use object::pe::IMAGE_SCN_MEM_WRITE;
use object::read::pe::PeFile64;
use windows_sys::Win32::Foundation::HMODULE;
use windows_sys::Win32::System::LibraryLoader::GetModuleFileNameW;
use windows_sys::Win32::System::ProcessStatus::K32EnumProcessModules;
use windows_sys::Win32::System::Threading::GetCurrentProcess;

use super::libraries::DynamicLibrary;

/// The headers of a library lie in its first page.
const HEADER_BYTES: usize = 4096;

const MAX_LIBRARIES: usize = 1024;

pub struct Image {
    pub address: usize,
    /// Without its folder.
    pub name: String,
}

impl Image {
    /// Its static variables.
    pub fn writable(&self) -> Vec<Range<usize>> {
        // SAFETY: the first page of a loaded library can be read.
        let headers =
            unsafe { std::slice::from_raw_parts(self.address as *const u8, HEADER_BYTES) };
        let Ok(file) = PeFile64::parse(headers) else { return Vec::new() };
        let sections = file.section_table().iter();
        let writable =
            sections.filter(|own| own.characteristics.get(LittleEndian) & IMAGE_SCN_MEM_WRITE != 0);
        let spans = writable.map(|section| {
            let start = self.address + section.virtual_address.get(LittleEndian) as usize;
            start..start + section.virtual_size.get(LittleEndian) as usize
        });
        spans.collect()
    }

    /// It does not matter here: see [`reset_runtime`].
    pub fn may_call(&self, _: &CStr) -> bool {
        false
    }
}

pub fn loaded() -> Vec<Image> {
    let (mut modules, mut bytes): ([HMODULE; MAX_LIBRARIES], u32) = ([std::ptr::null_mut(); _], 0);
    let room = size_of_val(&modules) as u32;
    // SAFETY: the buffer has the size that is passed.
    unsafe { K32EnumProcessModules(GetCurrentProcess(), modules.as_mut_ptr(), room, &mut bytes) };
    let image = |&module: &HMODULE| {
        let mut path = [0; 1024];
        // SAFETY: the buffer has the length that is passed.
        let length = unsafe { GetModuleFileNameW(module, path.as_mut_ptr(), path.len() as u32) };
        let path = String::from_utf16_lossy(&path[..length as usize]);
        Image {
            address: module as usize,
            name: path.rsplit('\\').next().unwrap_or_default().into(),
        }
    };
    modules.iter().take(bytes as usize / size_of::<HMODULE>()).map(image).collect()
}

pub fn count() -> usize {
    let (mut first, mut bytes): (HMODULE, u32) = (std::ptr::null_mut(), 0);
    let room = size_of_val(&first) as u32;
    // SAFETY: the buffer has the size that is passed.
    unsafe { K32EnumProcessModules(GetCurrentProcess(), &mut first, room, &mut bytes) };
    bytes as usize / size_of::<HMODULE>()
}

/// Every library's own C runtime does, so it tells nothing here.
pub fn points_to_heap(_: &[u8], _: &[Image]) -> bool {
    false
}

/// Starts the generators of the shared C runtimes again.
pub fn reset_runtime() {
    for name in ["msvcrt.dll", "ucrtbase.dll"] {
        let Ok(runtime) = DynamicLibrary::open_already_loaded(name) else { continue };
        // SAFETY: this is the type that C gives the function.
        if let Ok(seed) = unsafe { runtime.get::<extern "C" fn(u32)>("srand") } {
            seed(1);
        }
    }
}
