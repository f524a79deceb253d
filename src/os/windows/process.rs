//! Processes that end with their parent, and take all that they have started with them.

use std::fs::File;
use std::os::windows::io::{AsRawHandle, HandleOrNull, OwnedHandle};
use std::os::windows::process::CommandExt;
use std::path::Path;
use std::process::{Child, Command};
use std::{io, ptr};

use windows_sys::Win32::System::Diagnostics::Debug::{
    EXCEPTION_POINTERS, SEM_FAILCRITICALERRORS, SEM_NOGPFAULTERRORBOX, SetErrorMode,
    SetUnhandledExceptionFilter,
};
use windows_sys::Win32::System::JobObjects::{
    AssignProcessToJobObject, CreateJobObjectW, JOB_OBJECT_LIMIT_KILL_ON_JOB_CLOSE,
    JOBOBJECT_EXTENDED_LIMIT_INFORMATION, JobObjectExtendedLimitInformation,
    SetInformationJobObject, TerminateJobObject,
};
use windows_sys::Win32::System::ProcessStatus::{K32GetProcessMemoryInfo, PROCESS_MEMORY_COUNTERS};
use windows_sys::Win32::System::Threading::{
    CREATE_NEW_PROCESS_GROUP, GetCurrentProcess, TerminateProcess,
};

use super::checked;
use crate::os::death::{Death, EXCEPTIONS, FIRST_EXCEPTION};

/// Windows cannot copy a process.
pub enum Forked {}

impl Forked {
    pub fn start(_: impl FnOnce()) -> io::Result<Self> {
        Err(io::ErrorKind::Unsupported.into())
    }

    pub fn join(self) -> bool {
        match self {}
    }
}

/// A process in a job of its own. Dropping it kills it and all that it started.
pub struct Contained {
    child: Child,
    job: OwnedHandle,
}

impl Contained {
    pub fn fork(_: &Path, _: Option<&File>, _: impl FnOnce()) -> io::Result<Self> {
        Err(io::ErrorKind::Unsupported.into())
    }

    /// The program must start no other before it has been sent a message.
    pub fn spawn(mut command: Command) -> io::Result<Self> {
        let mut limits = JOBOBJECT_EXTENDED_LIMIT_INFORMATION::default();
        limits.BasicLimitInformation.LimitFlags = JOB_OBJECT_LIMIT_KILL_ON_JOB_CLOSE;
        let (class, size) = (JobObjectExtendedLimitInformation, size_of_val(&limits) as u32);
        // SAFETY: the new handle is owned from the start, and `limits` has the size that is passed.
        unsafe {
            let job = HandleOrNull::from_raw_handle(CreateJobObjectW(ptr::null(), ptr::null()));
            let job = OwnedHandle::try_from(job).map_err(|_| io::Error::last_os_error())?;
            let handle = job.as_raw_handle();
            checked(SetInformationJobObject(handle, class, (&raw const limits).cast(), size))?;
            let child = command.creation_flags(CREATE_NEW_PROCESS_GROUP).spawn()?;
            let contained = Self { child, job };
            checked(AssignProcessToJobObject(handle, contained.child.as_raw_handle()))?;
            Ok(contained)
        }
    }

    /// Kills it, unless it is dead already, and tells what ended it.
    pub fn end(&mut self) -> Death {
        // SAFETY: the handle is open.
        unsafe { TerminateJobObject(self.job.as_raw_handle(), 1) };
        let _ = self.child.kill();
        self.child.wait().map_or(Death::Exit(1), |status| Death::of(status, true))
    }
}

impl Drop for Contained {
    fn drop(&mut self) {
        self.end();
    }
}

/// Makes a crash end the process at once, with a status that tells its kind, and without a dialog.
pub fn report_crashes() {
    unsafe extern "system" fn end(exception: *const EXCEPTION_POINTERS) -> i32 {
        // SAFETY: the system passes a valid record.
        let code = unsafe { (*(*exception).ExceptionRecord).ExceptionCode } as u32;
        let place = EXCEPTIONS.iter().position(|own| own.0 == code).unwrap_or(EXCEPTIONS.len());
        terminate(FIRST_EXCEPTION as u32 + place as u32)
    }
    // SAFETY: the filter lives as long as the process.
    unsafe {
        SetErrorMode(SEM_FAILCRITICALERRORS | SEM_NOGPFAULTERRORBOX);
        SetUnhandledExceptionFilter(Some(end));
    }
}

pub fn kill_this_process() {
    terminate(1)
}

/// Ends this process without the destructors of the libraries that it has loaded.
pub fn exit_at_once() -> ! {
    terminate(0)
}

fn terminate(status: u32) -> ! {
    // SAFETY: a process may end itself.
    unsafe { TerminateProcess(GetCurrentProcess(), status) };
    std::process::abort()
}

/// A job holds every process below a [`Contained`], so there are no orphans.
pub fn adopt_orphans() {}
pub fn end_orphans() {}
pub fn keep_children() {}
pub fn fix_address_layout(_: &mut Command) {}

pub fn has_children() -> bool {
    false
}

pub fn pin_wall_clock(_: u64) {}

/// What a copy of this process would lack or share with it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Footprint {
    pub threads: usize,
    pub files: usize,
}

impl Footprint {
    pub fn now() -> Option<Self> {
        None
    }
}

/// The most memory that this process has held, in bytes.
pub fn peak_memory() -> u64 {
    let mut counters = PROCESS_MEMORY_COUNTERS::default();
    // SAFETY: `counters` has the size that is passed.
    unsafe {
        K32GetProcessMemoryInfo(GetCurrentProcess(), &mut counters, size_of_val(&counters) as u32)
    };
    counters.PeakWorkingSetSize as u64
}
