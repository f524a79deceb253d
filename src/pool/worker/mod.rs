//! A worker: a supervisor that never loads an FMU, and the executors that it forks to do so.
//!
//! The supervisor has one thread, so that it can fork. Each model gets executors of its own, since
//! the parameters of real exports outlive their instances.

mod batch;
mod connection;
mod context;
mod counters;
mod executor;
mod fork_server;
mod golden_run;
mod probe;
mod supervisor;

use std::convert::Infallible;
use std::io;
use std::process::ExitCode;

use self::batch::{Batch, Retained};
use self::connection::{Connection, Interruption};
use self::supervisor::{Supervisor, TimeLimits};
use super::protocol::{Notice, Order, Reply, Work};
use crate::os;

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
    let Err(Interruption::Io(error)) = obey(&mut connection) else { return ExitCode::SUCCESS };
    let _ = connection.reply(&Reply::GaveUp(error.to_string()));
    ExitCode::FAILURE
}

fn obey(connection: &mut Connection) -> Result<Infallible, Interruption> {
    let out_of_turn = || Interruption::Io(io::Error::other("an order came out of turn"));
    let Order::Setup { scratch, audits_early } = connection.next_order()? else {
        return Err(out_of_turn());
    };
    let folder = tempfile::Builder::new().prefix("worker-").tempdir_in(&scratch)?;
    let (mut model, mut task, mut retained) = (None, None, Retained::new(audits_early));
    loop {
        match connection.next_order()? {
            Order::Setup { .. } => return Err(out_of_turn()),
            Order::Unpack(bundle) => bundle.unpack(&scratch)?,
            Order::Model(new) => (model, retained) = (Some(new), Retained::new(audits_early)),
            Order::Task(new) => task = Some(new),
            Order::Abandon => connection.reply(&Reply::Idle)?,
            Order::Work { call, work, timeout } => {
                let model = model.as_ref().ok_or_else(out_of_turn)?;
                let mut supervisor =
                    Supervisor { connection, scratch: &scratch, folder: folder.path(), model };
                let finding = match work {
                    Work::Probe { horizon, thorough } => {
                        let reuse = probe::probe(&mut supervisor, horizon, thorough, timeout);
                        reuse.map(|reuse| Some(Notice::Probed(reuse)))
                    }
                    Work::Runs { runs, way } => {
                        let task = task.as_ref().ok_or_else(out_of_turn)?;
                        let (retained, limits) = (&mut retained, TimeLimits::new(timeout));
                        Batch { supervisor, retained, task, call, limits }
                            .run(runs, way)
                            .map(|()| None)
                    }
                };
                let result = match finding {
                    Ok(None) | Err(Interruption::Abandoned) => continue,
                    Ok(Some(finding)) => finding,
                    Err(Interruption::Unloadable(reason)) => Notice::Unloadable(reason),
                    Err(stop) => return Err(stop),
                };
                connection.reply(&Reply::Result { call, result })?;
            }
        }
    }
}
