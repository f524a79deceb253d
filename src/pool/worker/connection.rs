//! A worker's line to the coordinator, which it keeps an ear on whatever else it waits for.

use std::collections::VecDeque;
use std::fs::File;
use std::io::{self, Write};
use std::time::{Duration, Instant};

use crate::os::link::{self, Inbox};
use crate::os::{self, Incoming, Interest};
use crate::pool::protocol::{GREETING, HEARTBEAT, IS_COPY, Order, Reply, identity};

/// Why a piece of work ends before it is done.
pub enum Interruption {
    Abandoned,
    Unloadable(String),
    /// The coordinator has closed the stream, or died.
    Disconnected,
    Io(io::Error),
}

impl From<io::Error> for Interruption {
    fn from(error: io::Error) -> Self {
        Self::Io(error)
    }
}

pub struct Connection {
    input: Incoming,
    output: File,
    inbox: Inbox,
    orders: VecDeque<Order>,
    /// When the work in hand was abandoned.
    abandoned: Option<Instant>,
    spoke: Instant,
}

impl Connection {
    pub fn open() -> io::Result<Self> {
        let (input, mut output) = os::standard_streams()?;
        let identity = identity(&std::env::current_exe()?, std::env::var_os(IS_COPY).is_some())?;
        output.write_all(format!("\n{GREETING}{identity}\n").as_bytes())?;
        let (inbox, orders) = Default::default();
        Ok(Self {
            input: Incoming::new(input)?,
            output,
            inbox,
            orders,
            abandoned: None,
            spoke: Instant::now(),
        })
    }

    /// Waits for the next order.
    pub fn next_order(&mut self) -> Result<Order, Interruption> {
        loop {
            match self.orders.pop_front() {
                Some(order) => {
                    self.abandoned = None;
                    return Ok(order);
                }
                None => self.listen()?,
            }
        }
    }

    pub fn interest(&self) -> Interest {
        Interest::input(&self.input)
    }

    /// Reads once, and queues the orders that came.
    pub fn listen(&mut self) -> Result<(), Interruption> {
        self.inbox.fill(&self.input).map_err(|_| Interruption::Disconnected)?;
        while let Some(order) = self.inbox.take()? {
            if let Order::Abandon = order {
                self.orders.retain(|order| !matches!(order, Order::Work { .. }));
                self.abandoned.get_or_insert_with(Instant::now);
            }
            self.orders.push_back(order);
        }
        Ok(())
    }

    pub fn abandoned(&self) -> Option<Instant> {
        self.abandoned
    }

    pub fn reply(&mut self, reply: &Reply) -> Result<(), Interruption> {
        self.spoke = Instant::now();
        link::send(&self.output, reply).map_err(|_| Interruption::Disconnected)
    }

    /// For a worker that is busy with something else: tells the user `what`, and looks for orders.
    pub fn attend(&mut self, what: &str) -> Result<(), Interruption> {
        let mut interest = [self.interest()];
        os::await_streams(&mut interest, Duration::ZERO)?;
        if interest[0].has_input() {
            self.listen()?;
        }
        let is_due = self.spoke.elapsed() > HEARTBEAT / 4;
        if is_due { self.reply(&Reply::SettingUp(what.into())) } else { Ok(()) }
    }

    pub fn keep_alive(&mut self) -> Result<(), Interruption> {
        if self.spoke.elapsed() < HEARTBEAT { Ok(()) } else { self.reply(&Reply::Heartbeat) }
    }
}
