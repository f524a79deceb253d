//! A worker: a supervisor that never loads an FMU, and the executors that it forks to do so.
//!
//! The supervisor has one thread, so that it can fork. Each model gets executors of its own, since
//! the parameters of real exports outlive their instances.

mod batch;
mod connection;
mod counters;
mod executor;
mod fork_server;
mod golden_run;
mod host;
mod probe;

use std::convert::Infallible;
use std::io;
use std::process::ExitCode;

use self::batch::{Batch, Tenure};
use self::connection::Connection;
use self::host::{Host, Patience};
use super::link::frame;
use super::protocol::{Notice, Order, Reply, Work};
use crate::os;
use crate::sim::Outcome;

/// Why a piece of work ends before it is done.
enum Stop {
    Abandoned,
    Unloadable(String),
    /// The coordinator has closed the stream, or died.
    Dismissed,
    Trouble(io::Error),
}

impl From<io::Error> for Stop {
    fn from(error: io::Error) -> Self {
        Self::Trouble(error)
    }
}

/// The body of the hidden `worker` command: obeys orders on standard input until it closes.
pub fn serve() -> ExitCode {
    os::adopt_orphans();
    let mut connection = match Connection::open() {
        Ok(connection) => connection,
        Err(error) => {
            eprintln!("error: a worker cannot start: {error}");
            return ExitCode::FAILURE;
        }
    };
    let Err(Stop::Trouble(error)) = obey(&mut connection) else { return ExitCode::SUCCESS };
    let _ = connection.reply(&Reply::Farewell(error.to_string()));
    ExitCode::FAILURE
}

fn obey(connection: &mut Connection) -> Result<Infallible, Stop> {
    let out_of_turn = || Stop::Trouble(io::Error::other("an order came out of turn"));
    let Order::Settle { scratch, vigilant } = connection.next_order()? else {
        return Err(out_of_turn());
    };
    let folder = tempfile::Builder::new().prefix("worker-").tempdir_in(&scratch)?;
    let (mut model, mut task, mut tenure) = (None, None, Tenure::new(vigilant));
    loop {
        match connection.next_order()? {
            Order::Settle { .. } => return Err(out_of_turn()),
            Order::Unpack(bundle) => bundle.unpack(&scratch)?,
            Order::Model(new) => (model, tenure) = (Some(new), Tenure::new(vigilant)),
            Order::Task(new) => task = Some(new),
            Order::Abandon => connection.reply(&Reply::Idle)?,
            Order::Work { call, work, timeout } => {
                let model = model.as_ref().ok_or_else(out_of_turn)?;
                let mut host = Host { connection, scratch: &scratch, folder: folder.path(), model };
                let finding = match work {
                    Work::Probe { horizon, thorough } => {
                        let reuse = probe::probe(&mut host, horizon, thorough, timeout);
                        reuse.map(|reuse| Some(Notice::Probed(reuse)))
                    }
                    Work::Runs { runs, way } => {
                        let task = task.as_ref().ok_or_else(out_of_turn)?;
                        let (tenure, patience) = (&mut tenure, Patience::new(timeout));
                        Batch { host, tenure, task, call, patience }.run(runs, way).map(|()| None)
                    }
                };
                let result = match finding {
                    Ok(None) | Err(Stop::Abandoned) => continue,
                    Ok(Some(finding)) => finding,
                    Err(Stop::Unloadable(reason)) => Notice::Unloadable(reason),
                    Err(stop) => return Err(stop),
                };
                connection.reply(&Reply::Result { call, result })?;
            }
        }
    }
}

/// Whether two outcomes agree bit for bit, whatever the FMUs printed on the way.
fn is_same(one: &Outcome, other: &Outcome) -> bool {
    let bits = |outcome: &Outcome| {
        let mut outcome = outcome.clone();
        outcome.failure.iter_mut().for_each(|failure| failure.log.clear());
        frame(&outcome)
    };
    bits(one) == bits(other)
}
