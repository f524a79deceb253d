//! Windows, and Wine.

pub mod images;
pub mod libraries;
pub mod process;
pub mod signals;
pub mod streams;

/// Turns the 0 of a failed call into its error.
fn checked(result: i32) -> std::io::Result<()> {
    if result == 0 { Err(std::io::Error::last_os_error()) } else { Ok(()) }
}
