//! An FMU in a process of its own, which may be one of Wine's, as its caller sees it.

use std::cell::RefCell;
use std::io::{self, Write};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::rc::Rc;

use super::binary::Binary;
use super::calls::Stepped;
use super::component::Setup;
use super::error::FmiError;
use super::host::{HostCall, HostOrder, HostReply, Returned};
use super::messages;
use super::ports::Ports;
use super::variable::{Port, Value};
use crate::os::link::{Inbox, frame};
use crate::os::{self, Death};

/// With which the program serves as a host.
pub const HOST_ARGUMENTS: [&str; 2] = ["worker", "host"];

pub struct IsolatedFmu {
    order: HostOrder,
    host: Rc<RefCell<HostProcess>>,
}

/// Dropping it frees the instance.
pub struct IsolatedInstance(Rc<RefCell<HostProcess>>);

struct HostProcess {
    child: Child,
    inbox: Inbox,
    /// The calls that need no answer, and go with the next that does.
    outbox: Vec<u8>,
    name: String,
    is_for_windows: bool,
}

impl IsolatedFmu {
    pub fn start(binary: &Binary, scratch: &Path) -> Result<Self, FmiError> {
        let (binary, scratch) = (binary.clone(), scratch.into());
        let order = HostOrder { binary, scratch, logs_everything: messages::logs_everything() };
        Ok(Self { host: Rc::new(RefCell::new(HostProcess::start(&order)?)), order })
    }

    pub fn instantiate(&self, name: &str, setup: Setup) -> Result<IsolatedInstance, FmiError> {
        let (mut host, call) = (self.host.borrow_mut(), HostCall::Instantiate(name.into(), setup));
        if let Returned::Spent = host.call(&call)? {
            *host = HostProcess::start(&self.order)?;
            host.call(&call)?;
        }
        Ok(IsolatedInstance(Rc::clone(&self.host)))
    }
}

impl HostProcess {
    /// Now and then Wine gives up before the program has started, so a crash gets a second try.
    fn start(order: &HostOrder) -> Result<Self, FmiError> {
        Self::start_once(order)
            .or_else(|error| if error.is_fatal() { Self::start_once(order) } else { Err(error) })
    }

    fn start_once(order: &HostOrder) -> Result<Self, FmiError> {
        let name = order.binary.name.clone();
        let is_for_windows = cfg!(windows) || !order.binary.platform.is_loadable();
        let spawn = || -> io::Result<Child> {
            let mut command = match is_for_windows {
                true => os::wine::command()?,
                false => Command::new(std::env::current_exe()?),
            };
            command.args(HOST_ARGUMENTS).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn()
        };
        let child = spawn().map_err(|error| {
            FmiError::new(format!("cannot start a process for `{name}`: {error}"))
        })?;
        let mut host =
            Self { child, inbox: Inbox::default(), outbox: frame(order), name, is_for_windows };
        host.exchange().map(|_| host)
    }

    fn call(&mut self, call: &HostCall<&Ports>) -> Result<Returned, FmiError> {
        self.outbox.extend(frame(call));
        self.exchange()
    }

    fn exchange(&mut self) -> Result<Returned, FmiError> {
        let streams = self.child.stdin.as_mut().zip(self.child.stdout.as_mut());
        let reply = streams.and_then(|(input, output)| {
            input
                .write_all(&self.outbox)
                .and_then(|()| self.inbox.receive::<HostReply>(output))
                .ok()
        });
        self.outbox.clear();
        let (result, warning) = reply.ok_or_else(|| self.crash())?;
        warning.into_iter().for_each(|warning| messages::note_warning(|| warning));
        result
    }

    fn crash(&mut self) -> FmiError {
        let death = self.child.wait().map(|status| Death::of(status, self.is_for_windows));
        if death.as_ref().is_ok_and(|death| death.is_from_outside()) {
            // The FMU is blameless. Whoever watches this process then makes the run again.
            os::kill_this_process();
        }
        let death = death.map_or_else(|error| error.to_string(), |death| death.to_string());
        FmiError::fatal(format!("`{}` crashed its process ({death})", self.name))
    }
}

impl Drop for HostProcess {
    fn drop(&mut self) {
        // This closes its input first, at which it ends.
        let _ = self.child.wait();
    }
}

impl IsolatedInstance {
    #[inline(never)]
    fn call(&mut self, call: &HostCall<&Ports>) -> Result<Returned, FmiError> {
        self.0.borrow_mut().call(call)
    }

    pub fn set_start(&mut self, port: Port, value: &Value) -> Result<(), FmiError> {
        self.call(&HostCall::SetStart(port, value.clone())).map(drop)
    }

    pub fn enter_initialization(&mut self) -> Result<(), FmiError> {
        self.call(&HostCall::EnterInitialization).map(drop)
    }

    pub fn exit_initialization(&mut self) -> Result<(), FmiError> {
        self.call(&HostCall::ExitInitialization).map(drop)
    }

    #[inline(never)]
    pub fn get(&mut self, ports: &Ports, values: &mut [f64]) -> Result<(), FmiError> {
        if let Returned::Values(read) = self.call(&HostCall::Get(ports))? {
            values[..read.len()].copy_from_slice(&read);
        }
        Ok(())
    }

    #[inline(never)]
    pub fn set(&mut self, ports: &Ports, values: &[f64]) -> Result<(), FmiError> {
        let call = HostCall::Set(ports, values[..ports.count()].to_vec());
        self.0.borrow_mut().outbox.extend(frame(&call));
        Ok(())
    }

    #[inline(never)]
    pub fn step(&mut self, time: f64, step: f64) -> Result<Stepped, FmiError> {
        match self.call(&HostCall::Step(time, step))? {
            Returned::Stepped(stepped) => Ok(stepped),
            _ => Ok(Stepped::Done),
        }
    }
}

impl Drop for IsolatedInstance {
    fn drop(&mut self) {
        let _ = self.call(&HostCall::Free);
    }
}
