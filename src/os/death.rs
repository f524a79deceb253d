//! What ended a process.

use std::fmt;
use std::process::ExitStatus;

/// The exceptions of Windows that an FMU is likely to meet.
pub(super) const EXCEPTIONS: [(u32, &str); 7] = [
    (0xC000_0005, "access violation"),
    (0xC000_00FD, "stack overflow"),
    (0xC000_0094, "division of an integer by zero"),
    (0xC000_001D, "illegal instruction"),
    (0xC000_0374, "corrupt heap"),
    (0xC000_0409, "aborted"),
    (0xE06D_7363, "uncaught C++ exception"),
];

/// Wine passes on one byte of an exit status. So a process that meets an exception exits with this
/// plus its place among [`EXCEPTIONS`], or with the next status for any other.
pub(super) const FIRST_EXCEPTION: i32 = 230;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Death {
    Exit(i32),
    #[cfg(unix)]
    Signal(i32),
    Exception(&'static str),
}

impl Death {
    pub fn of(status: ExitStatus, is_for_windows: bool) -> Self {
        #[cfg(unix)]
        if let Some(signal) = std::os::unix::process::ExitStatusExt::signal(&status) {
            return Self::Signal(signal);
        }
        let code = status.code().unwrap_or_default();
        let mut known = (FIRST_EXCEPTION..).zip(EXCEPTIONS);
        match known.find(|(ours, (own, _))| code == *ours || code as u32 == *own) {
            _ if !is_for_windows => Self::Exit(code),
            Some((_, (_, name))) => Self::Exception(name),
            None if code == FIRST_EXCEPTION + EXCEPTIONS.len() as i32 || code < -1 => {
                Self::Exception("unhandled exception")
            }
            // What the C library of Windows makes of `abort`.
            None if code == 3 => Self::Exception("aborted, or exited with status 3"),
            None => Self::Exit(code),
        }
    }

    /// Whether it may be Wine that gave up, as it does now and then before the program has started.
    pub fn may_be_false_start(self) -> bool {
        self == Self::Exit(1)
    }

    /// Whether someone else ended it, so that its own code may be blameless.
    pub fn is_from_outside(self) -> bool {
        #[cfg(unix)]
        if let Self::Signal(libc::SIGKILL | libc::SIGTERM | libc::SIGINT | libc::SIGHUP) = self {
            return true;
        }
        false
    }
}

impl fmt::Display for Death {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Exit(status) => write!(f, "it exited with status {status}"),
            Self::Exception(name) => f.write_str(name),
            #[cfg(unix)]
            Self::Signal(signal) => f.write_str(match signal {
                libc::SIGSEGV => "segmentation fault, SIGSEGV",
                libc::SIGABRT => "aborted, SIGABRT",
                libc::SIGFPE => "arithmetic error, SIGFPE",
                libc::SIGBUS => "bus error, SIGBUS",
                libc::SIGILL => "illegal instruction, SIGILL",
                libc::SIGKILL => "SIGKILL, perhaps for want of memory",
                _ => return write!(f, "signal {signal}"),
            }),
        }
    }
}
