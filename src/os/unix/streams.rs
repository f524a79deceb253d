//! Byte streams between processes, and waiting for any of them.

use std::fs::File;
use std::io::{self, Read};
use std::os::fd::{AsFd, AsRawFd, OwnedFd};
use std::os::unix::net::UnixStream;
use std::os::unix::process::CommandExt;
use std::process::{Child, Command};
use std::sync::Once;
use std::time::Duration;

use rustix::process::{Resource, getrlimit, setrlimit};

use super::checked;

/// The end from which a stream is read, and that can be waited for.
pub struct Incoming(File);

impl Incoming {
    /// How long what has been written may take to show here.
    pub const LAG: Duration = Duration::ZERO;

    pub fn new(stream: File) -> io::Result<Self> {
        Ok(Self(stream))
    }
}

impl Read for &Incoming {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        (&self.0).read(buffer)
    }
}

/// The ends of a stream, to read from and to write to.
pub fn pipe() -> io::Result<(File, File)> {
    let (reader, writer) = io::pipe()?;
    Ok((OwnedFd::from(reader).into(), OwnedFd::from(writer).into()))
}

/// Takes standard input and output for messages. What is printed goes to standard error from now on.
pub fn standard_streams() -> io::Result<(File, File)> {
    let input = io::stdin().as_fd().try_clone_to_owned()?;
    let output = io::stdout().as_fd().try_clone_to_owned()?;
    rustix::stdio::dup2_stdin(File::open("/dev/null")?)?;
    rustix::stdio::dup2_stdout(io::stderr())?;
    Ok((input.into(), output.into()))
}

/// Starts `command` out of reach of the terminal's Ctrl-C, with streams from and to it. They are one
/// socket, which never blocks.
pub fn spawn_connected(mut command: Command) -> io::Result<(Child, Incoming, File)> {
    static RAISED: Once = Once::new();
    RAISED.call_once(allow_many_files);
    let (ours, theirs) = UnixStream::pair()?;
    ours.set_nonblocking(true)?;
    command.stdin(OwnedFd::from(theirs.try_clone()?)).stdout(OwnedFd::from(theirs));
    let ours = File::from(OwnedFd::from(ours));
    let input = Incoming(ours.try_clone()?);
    Ok((command.process_group(0).spawn()?, input, ours))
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
    pub fn input(stream: &Incoming) -> Self {
        Self(libc::pollfd { fd: stream.0.as_raw_fd(), events: libc::POLLIN, revents: 0 })
    }

    /// Also waits for room to write to the socket of [`spawn_connected`].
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
