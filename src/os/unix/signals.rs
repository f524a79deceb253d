//! Ctrl-C and SIGTERM as a request to wind up.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Instant;

use crate::cancel::Cancel;

/// `timeout` and batch systems signal both a process and its group: that is still one request.
const ECHO_MILLIS: u64 = 250;

static START: OnceLock<(Instant, Cancel)> = OnceLock::new();

/// One more than the milliseconds from [`START`] to the first signal; 0 before it.
static FIRST: AtomicU64 = AtomicU64::new(0);

/// From now on SIGINT and SIGTERM cancel the token that this returns; a second one ends the process at once.
pub fn catch_interrupts() -> Cancel {
    let (_, cancel) = START.get_or_init(|| (Instant::now(), Cancel::default()));
    for signal in [libc::SIGINT, libc::SIGTERM] {
        // SAFETY: the handler only reads the clock, uses atomics and calls `_exit`, all of which
        // are safe in a signal handler.
        unsafe { libc::signal(signal, handle as extern "C" fn(libc::c_int) as libc::sighandler_t) };
    }
    cancel.clone()
}

extern "C" fn handle(_: libc::c_int) {
    let Some((start, cancel)) = START.get() else { return };
    cancel.cancel();
    let now = start.elapsed().as_millis() as u64 + 1;
    if FIRST.compare_exchange(0, now, Relaxed, Relaxed).is_err_and(|at| now > at + ECHO_MILLIS) {
        // SAFETY: `_exit` runs nothing of this process.
        unsafe { libc::_exit(130) }
    }
}
