//! Byte streams between processes, and waiting for any of them.
//!
//! Windows cannot wait for several pipes at once, so each that is waited for has a thread to read it.

use std::collections::VecDeque;
use std::fs::File;
use std::io::{self, Read};
use std::os::windows::io::{AsHandle, OwnedHandle};
use std::os::windows::process::CommandExt;
use std::process::{Child, Command};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use windows_sys::Win32::System::Console::{STD_INPUT_HANDLE, STD_OUTPUT_HANDLE, SetStdHandle};
use windows_sys::Win32::System::Threading::CREATE_NEW_PROCESS_GROUP;

/// A reader stops while this much has not been taken, so that a flood waits in its writer.
const MAX_UNREAD: usize = 1 << 20;

/// Told whenever a buffer has changed.
static CHANGED: (Mutex<()>, Condvar) = (Mutex::new(()), Condvar::new());

#[derive(Default)]
struct Received {
    bytes: VecDeque<u8>,
    has_ended: bool,
}

fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

fn wait_until(timeout: Duration, mut is_ready: impl FnMut() -> bool) {
    drop(CHANGED.1.wait_timeout_while(locked(&CHANGED.0), timeout, |()| !is_ready()));
}

/// The end from which a stream is read, and that can be waited for.
pub struct Incoming(Arc<Mutex<Received>>);

impl Incoming {
    /// How long what has been written may take to show here, if its thread has to wait for a core.
    pub const LAG: Duration = Duration::from_secs(5);

    pub fn new(mut stream: File) -> io::Result<Self> {
        let received = Arc::<Mutex<Received>>::default();
        let shared = Arc::downgrade(&received);
        std::thread::Builder::new().spawn(move || {
            let mut buffer = vec![0; 1 << 16];
            loop {
                let count = stream.read(&mut buffer).unwrap_or(0);
                while shared.upgrade().is_some_and(|own| locked(&own).bytes.len() > MAX_UNREAD) {
                    std::thread::sleep(Duration::from_millis(1));
                }
                let Some(received) = shared.upgrade() else { return };
                locked(&received).bytes.extend(&buffer[..count]);
                locked(&received).has_ended = count == 0;
                drop(locked(&CHANGED.0));
                CHANGED.1.notify_all();
                if count == 0 {
                    return;
                }
            }
        })?;
        Ok(Self(received))
    }
}

impl Read for &Incoming {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while !Interest::input(self).has_input() {
            await_streams(&mut [Interest::input(self)], Duration::from_secs(60))?;
        }
        locked(&self.0).bytes.read(buffer)
    }
}

/// The ends of a stream, to read from and to write to.
pub fn pipe() -> io::Result<(File, File)> {
    let (reader, writer) = io::pipe()?;
    Ok((OwnedHandle::from(reader).into(), OwnedHandle::from(writer).into()))
}

/// Takes standard input and output for messages. What is printed goes to standard error from now on.
pub fn standard_streams() -> io::Result<(File, File)> {
    let input = io::stdin().as_handle().try_clone_to_owned()?;
    let output = io::stdout().as_handle().try_clone_to_owned()?;
    // SAFETY: the descriptors are the C library's own, and their handles are never closed.
    unsafe {
        libc::dup2(libc::open(c"NUL".as_ptr(), libc::O_RDONLY), 0);
        libc::dup2(2, 1);
        SetStdHandle(STD_INPUT_HANDLE, libc::get_osfhandle(0) as _);
        SetStdHandle(STD_OUTPUT_HANDLE, libc::get_osfhandle(1) as _);
    }
    Ok((input.into(), output.into()))
}

/// Starts `command` out of reach of the terminal's Ctrl-C, with streams from and to it.
pub fn spawn_connected(mut command: Command) -> io::Result<(Child, Incoming, File)> {
    let ((their_input, output), (input, their_output)) = (pipe()?, pipe()?);
    command.stdin(their_input).stdout(their_output).creation_flags(CREATE_NEW_PROCESS_GROUP);
    Ok((command.spawn()?, Incoming::new(input)?, output))
}

/// What to wait for on one stream.
pub struct Interest(Arc<Mutex<Received>>);

impl Interest {
    pub fn input(stream: &Incoming) -> Self {
        Self(Arc::clone(&stream.0))
    }

    /// There is always room: the thread at the other end takes what is written.
    pub fn or_room(self) -> Self {
        self
    }

    /// Whether a read would return at once, if only to tell of the end.
    pub fn has_input(&self) -> bool {
        let received = locked(&self.0);
        received.has_ended || !received.bytes.is_empty()
    }
}

/// Waits until a stream is ready, or `timeout` has passed.
pub fn await_streams(interests: &mut [Interest], timeout: Duration) -> io::Result<()> {
    wait_until(timeout, || interests.iter().any(Interest::has_input));
    Ok(())
}
