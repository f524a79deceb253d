//! Messages over a byte stream: a length, then the value in postcard's encoding.

use std::io::{self, Read, Write};

use serde::Serialize;
use serde::de::DeserializeOwned;

const LENGTH_BYTES: usize = size_of::<u32>();

/// Appends `value` to `bytes`.
pub fn encode(value: &impl Serialize, bytes: &mut Vec<u8>) {
    *bytes = postcard::to_extend(value, std::mem::take(bytes))
        .expect("our types have known lengths, and a vector takes any number of bytes");
}

/// `message` as it goes over a stream.
pub fn frame(message: &impl Serialize) -> Vec<u8> {
    let mut bytes = vec![0; LENGTH_BYTES];
    encode(message, &mut bytes);
    let length = (bytes.len() - LENGTH_BYTES) as u32;
    bytes[..LENGTH_BYTES].copy_from_slice(&length.to_le_bytes());
    bytes
}

/// Writes `message` to a stream that blocks.
pub fn send(mut stream: impl Write, message: &impl Serialize) -> io::Result<()> {
    stream.write_all(&frame(message))
}

/// What has been read from a stream, and not yet taken.
#[derive(Default)]
pub struct Inbox {
    buffer: Vec<u8>,
    start: usize,
    end: usize,
}

impl Inbox {
    /// Reads once. The end of the stream is an error.
    pub fn fill(&mut self, mut stream: impl Read) -> io::Result<()> {
        if self.start > 0 {
            self.buffer.copy_within(self.start..self.end, 0);
            (self.start, self.end) = (0, self.end - self.start);
        }
        if self.end == self.buffer.len() {
            self.buffer.resize((2 * self.end).max(4096), 0);
        }
        match stream.read(&mut self.buffer[self.end..]) {
            Ok(0) => return Err(io::ErrorKind::UnexpectedEof.into()),
            Ok(count) => self.end += count,
            Err(error) if is_passing(&error) => {}
            Err(error) => return Err(error),
        }
        Ok(())
    }

    /// The next message, if all of it has come.
    pub fn take<T: DeserializeOwned>(&mut self) -> io::Result<Option<T>> {
        let Some((length, rest)) = self.buffer[self.start..self.end].split_first_chunk() else {
            return Ok(None);
        };
        let Some(body) = rest.get(..u32::from_le_bytes(*length) as usize) else { return Ok(None) };
        self.start += LENGTH_BYTES + body.len();
        postcard::from_bytes(body).map(Some).map_err(io::Error::other)
    }

    /// The next line of text, if all of it has come.
    pub fn take_line(&mut self) -> Option<String> {
        let rest = &self.buffer[self.start..self.end];
        let length = rest.iter().position(|&byte| byte == b'\n')?;
        self.start += length + 1;
        Some(String::from_utf8_lossy(&rest[..length]).into())
    }

    pub fn into_unread(self) -> impl Read {
        io::Cursor::new(self.buffer[self.start..self.end].to_vec())
    }

    /// Waits for the next message on a stream that blocks.
    pub fn receive<T: DeserializeOwned>(&mut self, mut stream: impl Read) -> io::Result<T> {
        loop {
            match self.take()? {
                Some(message) => return Ok(message),
                None => self.fill(&mut stream)?,
            }
        }
    }
}

/// Whether the same call may succeed later.
pub fn is_passing(error: &io::Error) -> bool {
    matches!(error.kind(), io::ErrorKind::WouldBlock | io::ErrorKind::Interrupted)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn messages_survive_any_cutting_of_the_stream() {
        let messages = ["".to_string(), "x".repeat(10_000), "last".into()];
        let stream: Vec<u8> = messages.iter().flat_map(frame).collect();
        for size in [1, 3, 5000, stream.len()] {
            let (mut inbox, mut taken) = (Inbox::default(), Vec::<String>::new());
            for mut piece in stream.chunks(size) {
                while inbox.fill(&mut piece).is_ok() {
                    taken.extend(std::iter::from_fn(|| inbox.take().unwrap()));
                }
            }
            assert_eq!(taken, messages);
        }
    }
}
