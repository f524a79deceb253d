//! All that is particular to Unix: libraries, processes, signals and temporary files.

#![allow(unsafe_code)]

mod files;
pub mod loader;
mod process;
mod signals;
mod streams;

pub use files::{Scratch, write_atomically};
pub use process::{
    Death, Footprint, Forked, SharedWords, adopt_orphans, flush_c_streams, peak_memory,
};
pub use signals::catch_interrupts;
pub use streams::{Interest, await_streams, spawn_connected, standard_streams, stream_pair};

/// Turns the -1 of a failed system call into its error.
fn checked(result: libc::c_int) -> std::io::Result<libc::c_int> {
    if result == -1 { Err(std::io::Error::last_os_error()) } else { Ok(result) }
}
