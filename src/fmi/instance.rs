//! One running copy of an FMU, in this process or in one of its own.

use std::path::Path;

use super::binary::Binary;
use super::calls::{DirectStep, Stepped};
use super::component::Setup;
use super::error::FmiError;
use super::isolated::{IsolatedFmu, IsolatedInstance};
use super::library::Library;
use super::native::{FmuState, NativeInstance};
use super::ports::Ports;
use super::variable::{Port, Value};

/// An FMU that is ready to be instantiated.
pub enum LoadedFmu {
    Native(Library),
    Isolated(Box<IsolatedFmu>),
}

impl LoadedFmu {
    /// This runs the FMU's code: call it in a worker process only.
    pub fn load(binary: &Binary, scratch: &Path, isolate: bool) -> Result<Self, FmiError> {
        match isolate {
            true => IsolatedFmu::start(binary, scratch).map(Box::new).map(Self::Isolated),
            false => Library::load(binary, scratch).map(Self::Native),
        }
    }

    /// An isolated FMU has one instance at a time.
    pub fn instantiate(&self, name: &str, setup: Setup) -> Result<Instance, FmiError> {
        match self {
            Self::Native(library) => {
                NativeInstance::new(library, name, setup).map(Instance::Native)
            }
            Self::Isolated(fmu) => fmu.instantiate(name, setup).map(Instance::Isolated),
        }
    }
}

/// Its methods are those of [`NativeInstance`].
pub enum Instance {
    Native(NativeInstance),
    Isolated(IsolatedInstance),
}

macro_rules! either {
    ($self:ident.$method:ident($($argument:expr),*)) => {
        match $self {
            Self::Native(instance) => instance.$method($($argument),*),
            Self::Isolated(instance) => instance.$method($($argument),*),
        }
    };
}

impl Instance {
    pub fn set_start(&mut self, port: Port, value: &Value) -> Result<(), FmiError> {
        either!(self.set_start(port, value))
    }

    pub fn enter_initialization(&mut self) -> Result<(), FmiError> {
        either!(self.enter_initialization())
    }

    pub fn exit_initialization(&mut self) -> Result<(), FmiError> {
        either!(self.exit_initialization())
    }

    pub fn reset(&mut self) -> Result<(), FmiError> {
        self.native()?.reset()
    }

    #[inline(always)]
    pub fn get(&mut self, ports: &mut Ports, values: &mut [f64]) -> Result<(), FmiError> {
        either!(self.get(ports, values))
    }

    #[inline(always)]
    pub fn set(&mut self, ports: &mut Ports, values: &[f64]) -> Result<(), FmiError> {
        either!(self.set(ports, values))
    }

    #[inline(always)]
    pub fn step(&mut self, time: f64, step: f64) -> Result<Stepped, FmiError> {
        either!(self.step(time, step))
    }

    pub fn direct_step(&self, writes: &Ports, reads: &Ports) -> Option<DirectStep> {
        match self {
            Self::Native(instance) => instance.direct_step(writes, reads),
            Self::Isolated(_) => None,
        }
    }

    pub fn save(&mut self) -> Result<FmuState, FmiError> {
        self.native()?.save()
    }

    pub fn restore(&mut self, state: &FmuState) -> Result<(), FmiError> {
        self.native()?.restore(state)
    }

    fn native(&mut self) -> Result<&mut NativeInstance, FmiError> {
        match self {
            Self::Native(instance) => Ok(instance),
            Self::Isolated(_) => {
                Err(FmiError::new("an isolated FMU is only ever started anew".into()))
            }
        }
    }
}
