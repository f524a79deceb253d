//! Ctrl-C and Ctrl-Break as a request to wind up.

use std::sync::OnceLock;

use windows_sys::Win32::System::Console::SetConsoleCtrlHandler;

use crate::cancel::Cancel;

static CANCEL: OnceLock<Cancel> = OnceLock::new();

/// From now on an interrupt cancels the token that this returns; a second one ends the process at once.
pub fn catch_interrupts() -> Cancel {
    let install = || {
        // SAFETY: the handler lives as long as the process, and runs in a thread of its own.
        unsafe { SetConsoleCtrlHandler(Some(handle), 1) };
        Cancel::default()
    };
    CANCEL.get_or_init(install).clone()
}

unsafe extern "system" fn handle(_: u32) -> i32 {
    let cancel = CANCEL.wait();
    if cancel.is_cancelled() {
        std::process::exit(130);
    }
    cancel.cancel();
    1
}
