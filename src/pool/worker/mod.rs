//! A worker: a supervisor that never loads an FMU, and the executors that it starts to do so.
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
mod handle;
mod output_tail;
mod probe;
mod repeatability;
mod supervisor;

use std::convert::Infallible;
use std::ffi::OsString;
use std::io;
use std::path::Path;
use std::process::ExitCode;

use self::batch::{Batch, Retained};
use self::connection::{Connection, Interruption};
use self::handle::TimeLimits;
use self::supervisor::Supervisor;
use super::protocol::{Notice, Order, Reply, Work};
use crate::os::loader::Platform;
use crate::os::wine::WineServer;
use crate::sim::Model;
use crate::{fmi, os};

/// With which the Windows build tells its version, and then keeps a Wine server up until its input ends.
const ANCHOR_ARGUMENTS: [&str; 2] = ["worker", "anchor"];
const ANCHOR_GREETING: &str = concat!("rarefault ", env!("CARGO_PKG_VERSION"));

/// Plays the part that `arguments` name, if they are those of a process that the program starts for itself.
pub fn serve(arguments: &[OsString]) -> Option<ExitCode> {
    let served = match arguments {
        [only] if only == "worker" => return Some(supervise()),
        _ if arguments == executor::ARGUMENTS => executor::serve_spawned(),
        _ if arguments == fmi::HOST_ARGUMENTS => fmi::serve_as_host(),
        _ if arguments == ANCHOR_ARGUMENTS => {
            println!("{ANCHOR_GREETING}");
            io::copy(&mut io::stdin(), &mut io::sink()).map(drop)
        }
        [flag, folder] if flag == os::CLEANER_FLAG => {
            os::clean_up(io::stdin().lock(), Path::new(folder));
            Ok(())
        }
        _ => return None,
    };
    Some(
        served
            .inspect_err(|error| eprintln!("error: {error}"))
            .map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS),
    )
}

/// Obeys orders on standard input until it closes.
fn supervise() -> ExitCode {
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
    let mut wine = None;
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
                if wine.is_none()
                    && model.fmus.iter().any(|fmu| fmu.binary.platform == Platform::Wine)
                {
                    match start_wine(connection, folder.path(), model) {
                        Ok(server) => wine = Some(server),
                        Err(reason) => {
                            connection.reply(&Reply::Result {
                                call,
                                result: Notice::Unloadable(reason),
                            })?;
                            continue;
                        }
                    }
                }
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

fn start_wine(
    connection: &mut Connection,
    folder: &Path,
    model: &Model,
) -> Result<WineServer, String> {
    let mut waiting = || {
        let attended =
            connection.attend("making a Wine prefix for Windows FMUs, which is done once");
        attended.map_err(|_| io::Error::from(io::ErrorKind::Interrupted))
    };
    WineServer::start(folder, (&ANCHOR_ARGUMENTS, ANCHOR_GREETING), &mut waiting).map_err(|error| {
        let first = model.fmus.iter().find(|fmu| fmu.binary.is_windows_only);
        format!(
            "`{}` has no binary for this platform, only one for 64-bit Windows (win64), which runs \
             through Wine: {error}.\nOr export it with a Linux binary (linux64) or with C sources. In \
             Simulink, that is the option \"Save source code\", or `SaveSourceCodeToFMU` of `exportToFMU`.",
            first.map_or("an FMU", |fmu| &fmu.binary.name)
        )
    })
}
