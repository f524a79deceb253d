//! All that is particular to an operating system: libraries, processes, streams and temporary files.
//!
//! `unix` and `windows` offer the same names. Where a system lacks a safeguard, they say so, and the
//! caller takes the slow way that needs none.

#![allow(unsafe_code)]

mod counters;
mod death;
mod files;
mod float_mode;
pub mod link;
pub mod linkage;
pub mod loader;
mod mapped;
mod static_memory;
#[cfg_attr(unix, path = "unix/mod.rs")]
#[cfg_attr(windows, path = "windows/mod.rs")]
mod system;
pub mod wine;

pub use counters::SharedWords;
pub use death::Death;
pub use files::{
    CLEANER_FLAG, Scratch, cache_folder, clean_up, create_file, is_executable, portable,
    with_standard_input, write_atomically,
};
pub use float_mode::restore_float_mode;
pub use mapped::MappedFloats;
pub use static_memory::StaticMemory;
pub use system::process::{
    Contained, Footprint, Forked, adopt_orphans, exit_at_once, kill_this_process, peak_memory,
    pin_wall_clock,
};
pub use system::signals::catch_interrupts;
pub use system::streams::{
    Incoming, Interest, await_streams, pipe, spawn_connected, standard_streams,
};

/// Whether a process that has loaded FMUs can be copied, and known to be safe to copy.
pub const CAN_FORK_FMUS: bool = cfg!(target_os = "linux");

/// Whether [`pin_wall_clock`] has an effect.
pub const CAN_PIN_CLOCK: bool = cfg!(all(target_os = "linux", target_env = "gnu"));

/// Readies a process that was spawned to run FMUs, and gives the streams to its parent.
pub fn begin_running_fmus() -> std::io::Result<(std::fs::File, std::fs::File)> {
    system::process::report_crashes();
    standard_streams()
}

/// Writes out what FMUs have printed into the C library's buffers.
pub fn flush_c_streams() {
    // SAFETY: a null stream stands for all of them.
    unsafe { libc::fflush(std::ptr::null_mut()) };
}
