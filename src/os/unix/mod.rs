//! Linux and macOS.

#[cfg_attr(not(target_os = "linux"), path = "no_images.rs")]
pub mod images;
pub mod libraries;
pub mod process;
pub mod signals;
pub mod streams;

/// Turns the -1 of a failed system call into its error.
fn checked(result: libc::c_int) -> std::io::Result<libc::c_int> {
    if result == -1 { Err(std::io::Error::last_os_error()) } else { Ok(result) }
}
