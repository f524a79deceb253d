//! The end of what an executor prints, which is kept for a failure.

use std::io::Read;
use std::time::Instant;

use super::executor::END_OF_OUTPUT;
use crate::os::{self, Incoming, Interest};

const MAX_BYTES: usize = 4096;
const MAX_LINES: usize = 10;
const MAX_LINE_CHARS: usize = 300;

pub struct OutputTail {
    stream: Option<Incoming>,
    tail: Vec<u8>,
    /// Whether the executor has marked the end of its run's output. What follows is read and dropped.
    is_whole: bool,
}

impl OutputTail {
    pub fn new(stream: Option<Incoming>) -> Self {
        Self { stream, tail: Vec::new(), is_whole: false }
    }

    /// None once the stream has ended.
    pub fn interest(&self) -> Option<Interest> {
        self.stream.as_ref().map(Interest::input)
    }

    pub fn read_once(&mut self) {
        let mut buffer = [0; 16 * MAX_BYTES];
        match self.stream.as_ref().map(|mut stream| stream.read(&mut buffer)) {
            Some(Ok(1..)) if self.is_whole => {}
            Some(Ok(count @ 1..)) => self.tail.extend(&buffer[..count]),
            _ => self.stream = None,
        }
        if let Some(end) = self.tail.windows(END_OF_OUTPUT.len()).position(|it| it == END_OF_OUTPUT)
        {
            self.tail.truncate(end);
            self.is_whole = true;
        }
        self.tail.drain(..self.tail.len().saturating_sub(MAX_BYTES));
    }

    /// For an executor that has answered or died. It waits for what is still on its way.
    pub fn last_lines(&mut self) -> String {
        // More than a stream holds: a process that an FMU left behind might print for ever.
        const MAX_READS: usize = 1024;
        let deadline = Instant::now() + Incoming::LAG;
        for _ in 0..MAX_READS {
            let Some(interest) = self.interest().filter(|_| !self.is_whole) else { break };
            let mut interests = [interest];
            let _ = os::await_streams(
                &mut interests,
                deadline.saturating_duration_since(Instant::now()),
            );
            if !interests[0].has_input() {
                break;
            }
            self.read_once();
        }
        let text = String::from_utf8_lossy(&self.tail);
        let printable = |line: &str| -> String {
            let blanked = line.chars().map(|c| if c.is_control() { ' ' } else { c });
            blanked.take(MAX_LINE_CHARS).collect()
        };
        let lines: Vec<_> = text.lines().filter(|l| !l.trim().is_empty()).map(printable).collect();
        lines[lines.len().saturating_sub(MAX_LINES)..].join("\n")
    }
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use super::*;

    #[test]
    fn the_lines_of_a_run_are_whole_as_soon_as_it_has_written_them() {
        for _ in 0..100 {
            let (reader, mut writer) = os::pipe().unwrap();
            let mut tail = OutputTail::new(Some(Incoming::new(reader).unwrap()));
            for part in [b"first\nsecond\n", END_OF_OUTPUT, b"while being freed\n"] {
                writer.write_all(part).unwrap();
            }
            assert_eq!(tail.last_lines(), "first\nsecond");
        }
    }
}
