//! What FMUs say on the way: the first warning of a run, and whether they are asked to log at all.

use std::cell::{Cell, RefCell};
use std::ffi::{CStr, c_char};

thread_local! {
    static WARNING: RefCell<Option<String>> = const { RefCell::new(None) };
    static LOGS_EVERYTHING: Cell<bool> = const { Cell::new(false) };
}

// Defined in logger.c.
unsafe extern "C" {
    fn rarefault_take_message(to: *mut c_char, room: usize);
}

/// Turns the logging of later instances on. It slows some FMUs down, so it is for runs that have failed.
pub fn log_everything() {
    LOGS_EVERYTHING.set(true);
}

pub(super) fn logs_everything() -> bool {
    LOGS_EVERYTHING.get()
}

/// The first call that returned Warning since this was last asked.
pub fn take_warning() -> Option<String> {
    WARNING.take()
}

pub(super) fn note_warning(warning: impl FnOnce() -> String) {
    WARNING.with_borrow_mut(|first| _ = first.get_or_insert_with(warning));
}

/// The last warning or error that an FMU has logged since this was last asked.
pub(super) fn take_logged() -> Option<String> {
    let mut text = [0u8; 300];
    // SAFETY: it writes no more than it has room for.
    unsafe { rarefault_take_message(text.as_mut_ptr().cast(), text.len()) };
    let text = CStr::from_bytes_until_nul(&text).ok().filter(|text| !text.is_empty())?;
    Some(text.to_string_lossy().replace(char::is_control, " ").trim().into())
}
