//! Processes that end with their parent, and take all that they have started with them.

use std::cell::RefCell;
use std::fs::File;
use std::io;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;
use std::process::{Command, ExitStatus};

use libc::pid_t;
use rustix::process::{Resource, Rlimit, setrlimit};
use rustix::stdio::{dup2_stderr, dup2_stdin, dup2_stdout};

use super::checked;
use crate::os::death::Death;

/// The exit status of a copy whose body returned. An FMU that calls `exit` is unlikely to use it.
const RETURNED: libc::c_int = 213;

thread_local! {
    /// The children that are no orphans.
    static KEPT: RefCell<Vec<pid_t>> = const { RefCell::new(Vec::new()) };
}

/// A copy of this process. Dropping it kills it.
///
/// Only a process with a single thread may make one: another thread's locks would stay locked in
/// the copy. A worker starts no thread, and [`Footprint`] tells whether an FMU has.
pub struct Forked(Option<pid_t>);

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
            pid => Ok(Self(Some(pid))),
        }
    }

    /// Waits for it to end, and tells whether its body returned.
    pub fn join(mut self) -> bool {
        self.0.take().and_then(reap).is_some_and(|status| status.code() == Some(RETURNED))
    }
}

impl Drop for Forked {
    fn drop(&mut self) {
        self.0.take().and_then(kill);
    }
}

/// A process in a group of its own, which dumps no core. Dropping it kills it and all that it started.
pub struct Contained {
    /// None once it has been waited for.
    pid: Option<pid_t>,
    is_for_windows: bool,
}

impl Contained {
    /// A copy of this process. It works in `folder`, reads nothing, and prints to `output` if there is one.
    pub fn fork(folder: &Path, output: Option<&File>, body: impl FnOnce()) -> io::Result<Self> {
        let nothing = File::options().read(true).write(true).open("/dev/null")?;
        let output = output.unwrap_or(&nothing);
        let mut copy = Forked::start(|| {
            stand_apart();
            report_crashes();
            // SAFETY: with one thread, nothing else is reading the environment.
            unsafe { std::env::set_var("TMPDIR", folder) };
            let streams = dup2_stdin(&nothing).and(dup2_stdout(output)).and(dup2_stderr(output));
            if streams.is_ok() && std::env::set_current_dir(folder).is_ok() {
                body();
            }
        })?;
        Ok(Self::keep(copy.0.take(), false))
    }

    /// A program for Windows.
    pub fn spawn(mut command: Command) -> io::Result<Self> {
        let parent = std::process::id();
        // SAFETY: the closure makes only system calls that take plain numbers.
        unsafe {
            command.pre_exec(move || {
                die_with(parent);
                stand_apart();
                Ok(())
            })
        };
        Ok(Self::keep(Some(command.spawn()?.id() as pid_t), true))
    }

    fn keep(pid: Option<pid_t>, is_for_windows: bool) -> Self {
        KEPT.with_borrow_mut(|kept| kept.extend(pid));
        Self { pid, is_for_windows }
    }

    /// Kills it, unless it is dead already, and tells what ended it.
    pub fn end(&mut self) -> Death {
        let status = self.pid.take().and_then(|pid| {
            KEPT.with_borrow_mut(|kept| kept.retain(|&other| other != pid));
            // SAFETY: the child has not been waited for, so the number of its group is still its own.
            unsafe { libc::kill(-pid, libc::SIGKILL) };
            let status = kill(pid);
            sweep();
            status
        });
        status.map_or(Death::Signal(libc::SIGKILL), |own| Death::of(own, self.is_for_windows))
    }
}

impl Drop for Contained {
    fn drop(&mut self) {
        self.end();
    }
}

/// Its orphans stay with it while it lives, so that they are not taken for those of another.
fn stand_apart() {
    let _ = rustix::process::setpgid(None, None);
    let _ = setrlimit(Resource::Core, Rlimit { current: Some(0), maximum: Some(0) });
    adopt_orphans();
}

/// Rust's handlers would swallow these signals where an FMU raises them itself.
pub fn report_crashes() {
    for signal in [libc::SIGSEGV, libc::SIGBUS] {
        // SAFETY: the default action needs no handler.
        unsafe { libc::signal(signal, libc::SIG_DFL) };
    }
}

/// Ends this process as if someone else had.
pub fn kill_this_process() {
    let _ = rustix::process::kill_process(rustix::process::getpid(), rustix::process::Signal::KILL);
}

/// Ends this process without the destructors of the libraries that it has loaded.
pub fn exit_at_once() -> ! {
    // SAFETY: `_exit` runs nothing of this process.
    unsafe { libc::_exit(0) }
}

fn kill(child: pid_t) -> Option<ExitStatus> {
    // SAFETY: the child has not been waited for, so its number is still its own.
    checked(unsafe { libc::kill(child, libc::SIGKILL) }).ok()?;
    reap(child)
}

fn reap(child: pid_t) -> Option<ExitStatus> {
    let mut status = 0;
    // SAFETY: `status` is valid for the write.
    while let Err(error) = checked(unsafe { libc::waitpid(child, &mut status, 0) }) {
        if error.kind() != io::ErrorKind::Interrupted {
            return None;
        }
    }
    Some(ExitStatus::from_raw(status))
}

fn die_with(parent: u32) {
    #[cfg(target_os = "linux")]
    let _ = rustix::process::set_parent_process_death_signal(Some(rustix::process::Signal::KILL));
    if std::os::unix::process::parent_id() != parent {
        exit_at_once();
    }
}

/// Makes this process the parent of every process below it whose own parent ends.
pub fn adopt_orphans() {
    #[cfg(target_os = "linux")]
    let _ = rustix::process::set_child_subreaper(Some(rustix::process::getpid()));
}

/// Of a process with one thread.
fn children() -> Vec<pid_t> {
    let list = std::fs::read_to_string("/proc/thread-self/children").unwrap_or_default();
    list.split_whitespace().filter_map(|pid| pid.parse().ok()).collect()
}

/// Kills the adopted children, and then theirs: a helper may have left its FMU's group and session.
fn sweep() {
    let is_orphan = |pid: &pid_t| KEPT.with_borrow(|kept| !kept.contains(pid));
    while children().into_iter().filter(is_orphan).filter_map(kill).count() > 0 {}
}

/// Turns off the random placing of memory for `command` and all that it starts, where that is allowed.
#[cfg(target_os = "linux")]
pub fn fix_address_layout(command: &mut Command) {
    const QUERY: libc::c_ulong = 0xffff_ffff;
    // SAFETY: the closure makes only system calls that take plain numbers.
    unsafe {
        command.pre_exec(|| {
            if let present @ 0.. = libc::personality(QUERY) {
                libc::personality((present | libc::ADDR_NO_RANDOMIZE) as libc::c_ulong);
            }
            Ok(())
        })
    };
}

#[cfg(not(target_os = "linux"))]
pub fn fix_address_layout(_: &mut Command) {}

/// Spares the present children until [`end_orphans`].
pub fn keep_children() {
    KEPT.set(children());
}

/// Whether a child is left, once those that have ended are waited for.
pub fn has_children() -> bool {
    // SAFETY: the status may be left out.
    while unsafe { libc::waitpid(-1, std::ptr::null_mut(), libc::WNOHANG) } > 0 {}
    !children().is_empty()
}

/// Kills every process below this one.
pub fn end_orphans() {
    KEPT.take();
    sweep();
}

/// Makes the wall clock of this process, which has one thread, and of its children stay within `second`.
pub fn pin_wall_clock(second: u64) {
    // SAFETY: with one thread, nothing else is reading the environment. `clock.c` reads this later.
    unsafe { std::env::set_var("RAREFAULT_PINNED_SECOND", second.to_string()) };
}

/// What a copy of this process would lack (threads) or share with it (positions in open files).
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Footprint {
    pub threads: usize,
    pub files: usize,
}

impl Footprint {
    /// None where the system does not tell.
    pub fn now() -> Option<Self> {
        let count = |folder| std::fs::read_dir(folder).map(Iterator::count).ok();
        Some(Self { threads: count("/proc/self/task")?, files: count("/proc/self/fd")? })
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
