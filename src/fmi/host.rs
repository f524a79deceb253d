//! The process of an isolated FMU, and the calls that reach it.

use std::io;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::binary::Binary;
use super::calls::Stepped;
use super::component::Setup;
use super::error::FmiError;
use super::library::Library;
use super::messages;
use super::native::NativeInstance;
use super::ports::Ports;
use super::variable::{Port, Value};
use crate::os::link::{self, Inbox};
use crate::os::{self, StaticMemory};

/// The first message to a host, which answers it like a call.
#[derive(Serialize, Deserialize)]
pub struct HostOrder {
    pub binary: Binary,
    pub scratch: PathBuf,
    pub logs_everything: bool,
}

/// `P` is [`Ports`], or a reference to them.
#[derive(Serialize, Deserialize)]
pub enum HostCall<P> {
    Instantiate(String, Setup),
    SetStart(Port, Value),
    EnterInitialization,
    ExitInitialization,
    Get(P),
    /// It has no answer, which saves a round trip. Its error answers the next call.
    Set(P, Vec<f64>),
    Step(f64, f64),
    Free,
}

#[derive(Serialize, Deserialize)]
pub enum Returned {
    Nothing,
    Values(Vec<f64>),
    Stepped(Stepped),
    /// The library cannot be made as new, so the next instance needs another process.
    Spent,
}

/// What a call came to, and the first warning on the way.
pub type HostReply = (Result<Returned, FmiError>, Option<String>);

/// The body of a host: answers calls on standard input until it closes.
pub fn serve_as_host() -> io::Result<()> {
    let ((input, output), mut inbox) = (os::begin_running_fmus()?, Inbox::default());
    let order: HostOrder = inbox.receive(&input)?;
    if order.logs_everything {
        messages::log_everything();
    }
    let reply = |result| link::send(&output, &(result, messages::take_warning()) as &HostReply);
    let (library, statics) = StaticMemory::around(|| Library::load(&order.binary, &order.scratch));
    let mut host = match library {
        Ok(library) => {
            Host { instance: None, library: Some(library), statics, order, is_used: false }
        }
        Err(error) => return reply(Err(error)),
    };
    reply(Ok(Returned::Nothing))?;
    let mut held = Ok(Returned::Nothing);
    while let Ok(call) = inbox.receive(&input) {
        let (is_set, is_free) = (matches!(call, HostCall::Set(..)), matches!(call, HostCall::Free));
        if held.is_ok() || is_free {
            held = host.perform(call);
        }
        if !is_set {
            if held.is_err() {
                os::flush_c_streams();
            }
            reply(std::mem::replace(&mut held, Ok(Returned::Nothing)))?;
        }
    }
    host.instance = None;
    os::exit_at_once()
}

struct Host {
    instance: Option<NativeInstance>,
    /// None if it could not be loaded again.
    library: Option<Library>,
    statics: StaticMemory,
    order: HostOrder,
    is_used: bool,
}

impl Host {
    fn perform(&mut self, call: HostCall<Ports>) -> Result<Returned, FmiError> {
        match (call, &mut self.instance) {
            (HostCall::Instantiate(name, setup), _) => {
                self.instance = None;
                let is_clean = !std::mem::replace(&mut self.is_used, true) || self.renew().is_ok();
                let Some(library) = self.library.as_ref().filter(|_| is_clean) else {
                    return Ok(Returned::Spent);
                };
                self.instance = Some(NativeInstance::new(library, &name, setup)?);
            }
            (HostCall::Free, _) | (_, None) => self.instance = None,
            (HostCall::SetStart(port, value), Some(instance)) => {
                instance.set_start(port, &value)?
            }
            (HostCall::EnterInitialization, Some(instance)) => instance.enter_initialization()?,
            (HostCall::ExitInitialization, Some(instance)) => instance.exit_initialization()?,
            (HostCall::Get(mut ports), Some(instance)) => {
                let mut values = vec![0.0; ports.count()];
                return instance.get(&mut ports, &mut values).map(|()| Returned::Values(values));
            }
            (HostCall::Set(mut ports, values), Some(instance)) => {
                instance.set(&mut ports, &values)?
            }
            (HostCall::Step(time, step), Some(instance)) => {
                return instance.step(time, step).map(Returned::Stepped);
            }
        }
        Ok(Returned::Nothing)
    }

    fn renew(&mut self) -> Result<(), String> {
        let HostOrder { binary, scratch, .. } = &self.order;
        self.statics.renew(|| {
            self.library = None;
            binary.ensure_unloaded(scratch)?;
            self.library = Some(Library::load(binary, scratch).map_err(|error| error.to_string())?);
            Ok(())
        })
    }
}
