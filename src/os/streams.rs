//! Byte streams between processes, and waiting for any of them.

use std::fs::File;
use std::io;
use std::os::fd::{AsRawFd, FromRawFd, OwnedFd};
use std::os::unix::net::UnixStream;
use std::os::unix::process::CommandExt;
use std::process::{Child, Command};
use std::sync::Once;
use std::time::Duration;

use rustix::process::{Resource, getrlimit, setrlimit};

use super::checked;

/// The two ends of a two-way stream.
pub fn stream_pair() -> io::Result<(File, File)> {
    let (one, other) = UnixStream::pair()?;
    Ok((OwnedFd::from(one).into(), OwnedFd::from(other).into()))
}

/// Standard input and output without their buffers. Call it once, and use them in no other way.
pub fn standard_streams() -> (File, File) {
    // SAFETY: Rust's runtime keeps descriptors 0 and 1 open from the start, and never closes them.
    unsafe { (File::from_raw_fd(0), File::from_raw_fd(1)) }
}

/// Starts `command` out of reach of the terminal's Ctrl-C, with its standard input and output on
/// the returned stream, which never blocks.
pub fn spawn_connected(mut command: Command) -> io::Result<(Child, File)> {
    static RAISED: Once = Once::new();
    RAISED.call_once(allow_many_files);
    let (ours, theirs) = UnixStream::pair()?;
    ours.set_nonblocking(true)?;
    command.stdin(OwnedFd::from(theirs.try_clone()?)).stdout(OwnedFd::from(theirs));
    Ok((command.process_group(0).spawn()?, OwnedFd::from(ours).into()))
}

/// The usual limit of 1024 open files is too low for a large cluster.
fn allow_many_files() {
    let mut limit = getrlimit(Resource::Nofile);
    let wanted = limit.maximum.unwrap_or(u64::MAX).min(16_384);
    limit.current = limit.current.map(|current| current.max(wanted));
    let _ = setrlimit(Resource::Nofile, limit);
}

/// What to wait for on one stream.
#[repr(transparent)]
pub struct Interest(libc::pollfd);

impl Interest {
    pub fn input(stream: &File) -> Self {
        Self(libc::pollfd { fd: stream.as_raw_fd(), events: libc::POLLIN, revents: 0 })
    }

    /// Also waits for room to write.
    pub fn or_room(mut self) -> Self {
        self.0.events |= libc::POLLOUT;
        self
    }

    /// After [`await_streams`]: whether a read would return at once, if only to tell of the end.
    pub fn has_input(&self) -> bool {
        self.0.revents & !libc::POLLOUT != 0
    }
}

/// Waits until a stream is ready, a signal arrives, or `timeout` has passed.
pub fn await_streams(interests: &mut [Interest], timeout: Duration) -> io::Result<()> {
    let millis = timeout.as_millis().try_into().unwrap_or(libc::c_int::MAX);
    // SAFETY: `Interest` is a transparent `pollfd`, and the length is the slice's own.
    let result = unsafe { libc::poll(interests.as_mut_ptr().cast(), interests.len() as _, millis) };
    match checked(result) {
        Err(error) if error.kind() != io::ErrorKind::Interrupted => Err(error),
        _ => Ok(()),
    }
}
