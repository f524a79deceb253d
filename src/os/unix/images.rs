//! The libraries in this process, as the dynamic loader of Linux lists them.

use std::ffi::{CStr, c_int, c_void};
use std::ops::Range;

use libc::{PF_W, PT_GNU_RELRO, PT_LOAD, PT_TLS, dl_phdr_info};

pub struct Image {
    pub address: usize,
    /// Without its folder.
    pub name: String,
    /// The type, flags and addresses of each.
    segments: Vec<(u32, u32, Range<usize>)>,
    tls_module: usize,
}

unsafe extern "C" {
    /// The calling thread's copy of a module's thread-local memory, from an offset.
    fn __tls_get_addr(module_and_offset: *const [usize; 2]) -> *mut u8;
}

impl Image {
    /// Its static variables, and this thread's copy of its thread-local ones.
    pub fn writable(&self) -> Vec<Range<usize>> {
        let sealed = self.of_type(PT_GNU_RELRO).next().unwrap_or_default();
        let data = self.data().map(|own| match sealed.start < own.end && own.start < sealed.end {
            true => sealed.end.min(own.end)..own.end,
            false => own,
        });
        let local = self.of_type(PT_TLS).map(|own| {
            // SAFETY: the module is loaded, and has thread-local memory.
            let start = unsafe { __tls_get_addr(&[self.tls_module, 0]) } as usize;
            start..start + own.len()
        });
        data.chain(local).collect()
    }

    /// Whether it holds the address of this function of the C library, as the loader gives it to every caller.
    pub fn may_call(&self, name: &CStr) -> bool {
        // SAFETY: the name is a C string.
        let function = unsafe { libc::dlsym(libc::RTLD_DEFAULT, name.as_ptr()) } as usize;
        self.data().any(|span| {
            let start = span.start.next_multiple_of(align_of::<usize>());
            let count = span.end.saturating_sub(start) / size_of::<usize>();
            // SAFETY: these words lie in a segment of the library, which is loaded.
            function != 0
                && unsafe { std::slice::from_raw_parts(start as *const usize, count) }
                    .contains(&function)
        })
    }

    /// The segments that the loader, at least, writes to.
    fn data(&self) -> impl Iterator<Item = Range<usize>> {
        self.segments
            .iter()
            .filter(|own| own.0 == PT_LOAD && own.1 & PF_W != 0)
            .map(|own| own.2.clone())
    }

    fn of_type(&self, kind: u32) -> impl Iterator<Item = Range<usize>> {
        self.segments.iter().filter(move |own| own.0 == kind).map(|own| own.2.clone())
    }
}

fn each_image(mut visit: &mut dyn FnMut(&dl_phdr_info)) {
    unsafe extern "C" fn pass_on(info: *mut dl_phdr_info, _: usize, visit: *mut c_void) -> c_int {
        // SAFETY: the loader passes a valid record, and the pointer that it was given below.
        unsafe { (*visit.cast::<&mut dyn FnMut(&dl_phdr_info)>())(&*info) };
        0
    }
    // SAFETY: `visit` outlives the call.
    unsafe { libc::dl_iterate_phdr(Some(pass_on), (&raw mut visit).cast()) };
}

pub fn loaded() -> Vec<Image> {
    let mut images = Vec::new();
    each_image(&mut |info| {
        // SAFETY: a record has a name, and as many headers as it says.
        let (path, headers) = unsafe {
            let headers = std::slice::from_raw_parts(info.dlpi_phdr, info.dlpi_phnum.into());
            (CStr::from_ptr(info.dlpi_name).to_string_lossy(), headers)
        };
        let address = info.dlpi_addr as usize;
        let segments = headers.iter().map(|header| {
            let start = address.wrapping_add(header.p_vaddr as usize);
            (header.p_type, header.p_flags, start..start + header.p_memsz as usize)
        });
        images.push(Image {
            address,
            name: path.rsplit('/').next().unwrap_or_default().into(),
            segments: segments.collect(),
            tls_module: info.dlpi_tls_modid,
        });
    });
    images
}

pub fn count() -> usize {
    let mut count = 0;
    each_image(&mut |_| count += 1);
    count
}

/// Whether a word of `memory` may be the address of writable memory outside every library.
pub fn points_to_heap(memory: &[u8], images: &[Image]) -> bool {
    let Ok(maps) = std::fs::read_to_string("/proc/self/maps") else { return true };
    // Some runtimes keep the address of the program's arguments.
    let writable = maps.lines().filter(|line| !line.ends_with("[stack]")).filter_map(|line| {
        let (span, rights) = line.split_once(' ')?;
        let (start, end) = span.split_once('-').filter(|_| rights.starts_with("rw"))?;
        Some(usize::from_str_radix(start, 16).ok()?..usize::from_str_radix(end, 16).ok()?)
    });
    let writable = Vec::from_iter(writable);
    let segments = Vec::from_iter(images.iter().flat_map(|image| image.of_type(PT_LOAD)));
    let words = memory.as_chunks().0.iter().map(|&bytes| usize::from_ne_bytes(bytes));
    words.filter(|&word| word != 0).any(|word| {
        writable.iter().any(|span| span.contains(&word))
            && !segments.iter().any(|span| (span.start..=span.end).contains(&word))
    })
}

/// Nothing is needed: a library that draws from the C library's generator is not used again.
pub fn reset_runtime() {}
