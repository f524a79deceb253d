//! Copies of this process, which die with it, and memory that they share with it.

use std::fs::File;
use std::ops::Deref;
use std::os::fd::AsRawFd;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;
use std::sync::atomic::AtomicU64;
use std::{fmt, io, ptr};

use super::checked;

/// The exit status of a copy whose body returned. An FMU that calls `exit` is unlikely to use it.
const RETURNED: libc::c_int = 213;

/// A copy of this process. Dropping it kills it.
///
/// Only a process with a single thread may make one: another thread's locks would stay locked in
/// the copy. A worker starts no thread, and [`Footprint`] tells whether an FMU has.
pub struct Forked {
    /// None once it has been waited for.
    pid: Option<libc::pid_t>,
    leads_group: bool,
}

impl Forked {
    /// Runs `body` in a copy of this process.
    pub fn start(body: impl FnOnce()) -> io::Result<Self> {
        let parent = std::process::id();
        // SAFETY: the process has one thread. The copy ends with `_exit`, so it never returns or
        // unwinds into frames whose values the parent owns.
        match checked(unsafe { libc::fork() })? {
            0 => {
                die_with(parent);
                let status = catch_unwind(AssertUnwindSafe(body)).map_or(101, |()| RETURNED);
                // SAFETY: `_exit` runs nothing of this process.
                unsafe { libc::_exit(status) }
            }
            pid => Ok(Self { pid: Some(pid), leads_group: false }),
        }
    }

    /// Like [`Self::start`], in a process group of its own, which is killed with it. It works in
    /// `folder`, reads nothing, prints to `output` if there is one, and dumps no core.
    pub fn start_apart(
        folder: &Path,
        output: Option<&File>,
        body: impl FnOnce(),
    ) -> io::Result<Self> {
        let nothing = File::options().read(true).write(true).open("/dev/null")?;
        let output = output.unwrap_or(&nothing).as_raw_fd();
        let mut copy = Self::start(|| {
            // SAFETY: the descriptors are open, and with one thread nothing else is reading the
            // environment.
            unsafe {
                libc::setpgid(0, 0);
                libc::dup2(nothing.as_raw_fd(), 0);
                libc::dup2(output, 1);
                libc::dup2(output, 2);
                // Rust's handlers would swallow these signals where an FMU raises them itself.
                libc::signal(libc::SIGSEGV, libc::SIG_DFL);
                libc::signal(libc::SIGBUS, libc::SIG_DFL);
                libc::setrlimit(libc::RLIMIT_CORE, &libc::rlimit { rlim_cur: 0, rlim_max: 0 });
                std::env::set_var("TMPDIR", folder);
            }
            if std::env::set_current_dir(folder).is_ok() {
                body();
            }
        })?;
        if let Some(pid) = copy.pid {
            // SAFETY: plain numbers. Both sides set the group, since either may run first.
            unsafe { libc::setpgid(pid, pid) };
        }
        copy.leads_group = true;
        Ok(copy)
    }

    /// Waits for it to end, and tells whether its body returned.
    pub fn join(mut self) -> bool {
        self.pid.take().and_then(reap).is_some_and(|death| death == Death::Exit(RETURNED))
    }

    /// Kills it, unless it is dead already, and tells what ended it.
    pub fn end(&mut self) -> Death {
        let death = self.pid.take().and_then(|pid| {
            // SAFETY: the child has not been waited for, so its number is still its own.
            unsafe {
                libc::kill(pid, libc::SIGKILL);
                if self.leads_group {
                    libc::kill(-pid, libc::SIGKILL);
                }
            }
            let death = reap(pid);
            while self.leads_group && reap(-pid).is_some() {}
            death
        });
        death.unwrap_or(Death::Signal(libc::SIGKILL))
    }
}

impl Drop for Forked {
    fn drop(&mut self) {
        self.end();
    }
}

/// Waits for the child `pid`, or for any in the group `-pid`. None if there is no such child.
fn reap(pid: libc::pid_t) -> Option<Death> {
    let mut status = 0;
    // SAFETY: `status` is valid for the write.
    while let Err(error) = checked(unsafe { libc::waitpid(pid, &mut status, 0) }) {
        if error.kind() != io::ErrorKind::Interrupted {
            return None;
        }
    }
    Some(if libc::WIFSIGNALED(status) {
        Death::Signal(libc::WTERMSIG(status))
    } else {
        Death::Exit(libc::WEXITSTATUS(status))
    })
}

fn die_with(parent: u32) {
    #[cfg(target_os = "linux")]
    let _ = rustix::process::set_parent_process_death_signal(Some(rustix::process::Signal::KILL));
    if std::os::unix::process::parent_id() != parent {
        // SAFETY: `_exit` runs nothing of this process.
        unsafe { libc::_exit(1) }
    }
}

/// Makes this process the one that waits for its grandchildren, since a container may have no other.
pub fn adopt_orphans() {
    #[cfg(target_os = "linux")]
    let _ = rustix::process::set_child_subreaper(Some(rustix::process::getpid()));
}

/// What ended a process.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Death {
    Exit(libc::c_int),
    Signal(libc::c_int),
}

impl Death {
    /// Whether someone else ended it, so that its own code may be blameless.
    pub fn is_from_outside(self) -> bool {
        matches!(self, Self::Signal(libc::SIGKILL | libc::SIGTERM | libc::SIGINT | libc::SIGHUP))
    }
}

impl fmt::Display for Death {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Exit(status) => write!(f, "it exited with status {status}"),
            Self::Signal(libc::SIGSEGV) => f.write_str("segmentation fault, SIGSEGV"),
            Self::Signal(libc::SIGABRT) => f.write_str("aborted, SIGABRT"),
            Self::Signal(libc::SIGFPE) => f.write_str("arithmetic error, SIGFPE"),
            Self::Signal(libc::SIGBUS) => f.write_str("bus error, SIGBUS"),
            Self::Signal(libc::SIGILL) => f.write_str("illegal instruction, SIGILL"),
            Self::Signal(libc::SIGKILL) => f.write_str("SIGKILL, perhaps for want of memory"),
            Self::Signal(signal) => write!(f, "signal {signal}"),
        }
    }
}

/// What a copy of this process would lack (threads) or share with it (positions in open files).
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Footprint {
    pub threads: usize,
    pub files: usize,
}

impl Footprint {
    pub fn now() -> Self {
        let count = |folder| std::fs::read_dir(folder).map_or(0, Iterator::count);
        Self { threads: count("/proc/self/task"), files: count("/proc/self/fd") }
    }
}

/// The most memory that this process has held, in bytes.
pub fn peak_memory() -> u64 {
    const UNIT: u64 = if cfg!(target_os = "macos") { 1 } else { 1024 };
    // SAFETY: `rusage` is plain numbers, and valid for the write.
    let usage = unsafe {
        let mut usage: libc::rusage = std::mem::zeroed();
        libc::getrusage(libc::RUSAGE_SELF, &mut usage);
        usage
    };
    usage.ru_maxrss as u64 * UNIT
}

/// Writes out what FMUs have printed into the C library's buffers.
pub fn flush_c_streams() {
    // SAFETY: a null stream stands for all of them.
    unsafe { libc::fflush(ptr::null_mut()) };
}

/// Words, at first zero, that stay common to this process and the copies that it makes later.
pub struct SharedWords<const N: usize>(*const [AtomicU64; N]);

impl<const N: usize> SharedWords<N> {
    const BYTES: usize = size_of::<[AtomicU64; N]>();

    pub fn new() -> io::Result<Self> {
        let access = libc::PROT_READ | libc::PROT_WRITE;
        let kind = libc::MAP_SHARED | libc::MAP_ANONYMOUS;
        // SAFETY: a new anonymous mapping disturbs no other memory.
        match unsafe { libc::mmap(ptr::null_mut(), Self::BYTES, access, kind, -1, 0) } {
            libc::MAP_FAILED => Err(io::Error::last_os_error()),
            start => Ok(Self(start.cast())),
        }
    }
}

impl<const N: usize> Deref for SharedWords<N> {
    type Target = [AtomicU64; N];

    fn deref(&self) -> &Self::Target {
        // SAFETY: the mapping is aligned, starts as zeros, and lasts until `self` is dropped.
        unsafe { &*self.0 }
    }
}

impl<const N: usize> Drop for SharedWords<N> {
    fn drop(&mut self) {
        // SAFETY: this is the mapping that `new` made, and no borrow of it is left.
        unsafe { libc::munmap(self.0.cast_mut().cast(), Self::BYTES) };
    }
}
