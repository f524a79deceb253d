//! The live FMUs of a model, and how they are made ready for a run.

use std::path::Path;

use serde::{Deserialize, Serialize};

use super::model::{Model, Origin, Setting};
use super::wiring::{FmuPorts, Wiring};
use crate::faults::{RunId, Stream};
use crate::fmi::{FmiError, Instance, Library, Value};

/// Connections are passed on this often at most, in search of values that agree.
const MAX_PASSES: usize = 100;

/// Values this near to each other agree: an algebraic loop may never repeat its last digits.
const SETTLED: f64 = 1e-13;

/// How the instances of an earlier run make way for the next.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Renewal {
    Reset,
    Instantiate,
}

/// Why a run cannot go on.
#[derive(Debug)]
pub enum RunError {
    Fmu(FmiError),
    Other(Box<str>),
}

impl From<FmiError> for RunError {
    fn from(error: FmiError) -> Self {
        Self::Fmu(error)
    }
}

impl From<String> for RunError {
    fn from(cause: String) -> Self {
        Self::Other(cause.into())
    }
}

pub struct Fmus {
    pub instances: Vec<Instance>,
    libraries: Vec<Library>,
}

impl Fmus {
    pub fn load(model: &Model, scratch: &Path) -> Result<Self, String> {
        let libraries = model.fmus.iter().map(|fmu| {
            Library::load(&fmu.binary, scratch)
                .map_err(|error| format!("FMU `{}`: {error}", fmu.name))
        });
        Ok(Self { instances: Vec::new(), libraries: libraries.collect::<Result<_, _>>()? })
    }

    pub fn renew(&mut self, model: &Model, renewal: Renewal) -> Result<(), RunError> {
        if renewal == Renewal::Reset && self.instances.len() == self.libraries.len() {
            return Ok(self.instances.iter_mut().try_for_each(Instance::reset)?);
        }
        self.instances.clear();
        for (library, fmu) in self.libraries.iter().zip(&model.fmus) {
            self.instances.push(Instance::new(library, &fmu.name)?);
        }
        Ok(())
    }

    /// Writes every parameter that any run changes, since some exports keep them between runs.
    /// `variates` has one draw for each drawn parameter.
    pub fn set_parameters(
        &mut self,
        model: &Model,
        fmu_ports: &[FmuPorts],
        (run, variates): (RunId, &[f64]),
        values: &mut [f64],
    ) -> Result<(), RunError> {
        let mut variates = variates.iter();
        for ((instance, fmu), ports) in self.instances.iter_mut().zip(&model.fmus).zip(fmu_ports) {
            for tunable in &ports.tunables {
                values[tunable.written] = values[tunable.healthy];
                instance.set_start(tunable.port, &Value::Number(values[tunable.healthy]))?;
            }
            for parameter in &fmu.parameters {
                let number = match &parameter.setting {
                    Setting::Fixed(Value::Number(number)) => *number,
                    Setting::Fixed(text) => {
                        instance.set_start(parameter.port, text)?;
                        continue;
                    }
                    Setting::Drawn(law) => {
                        law.at_variate(variates.next().copied().unwrap_or_default())
                    }
                    Setting::Seed => {
                        let mut stream = Stream::new(&parameter.name);
                        stream.start(run);
                        (1 + stream.bits() % i32::MAX as u64) as f64
                    }
                };
                let kind = parameter.port.kind;
                let number = kind
                    .narrow(number)
                    .ok_or_else(|| format!("`{}` ({kind}) cannot hold {number}", parameter.name))?;
                instance.set_start(parameter.port, &Value::Number(number))?;
                for tunable in
                    ports.tunables.iter().filter(|tunable| tunable.port == parameter.port)
                {
                    (values[tunable.healthy], values[tunable.written]) = (number, number);
                }
            }
        }
        Ok(())
    }

    /// Takes the FMUs through initialisation mode and reads them. False if connections did not settle.
    pub fn initialise(
        &mut self,
        model: &Model,
        wiring: &mut Wiring,
        values: &mut [f64],
    ) -> Result<bool, RunError> {
        self.instances.iter_mut().try_for_each(Instance::enter_initialization)?;
        self.write_inputs(wiring, values)?;
        let is_settled = self.propagate(model, wiring, values)?;
        for (instance, ports) in self.instances.iter_mut().zip(&mut wiring.fmu_ports) {
            instance.exit_initialization()?;
            instance.get(&mut ports.reads, &mut values[ports.newest.clone()])?;
        }
        Ok(is_settled)
    }

    fn write_inputs(&mut self, wiring: &mut Wiring, values: &[f64]) -> Result<(), FmiError> {
        let mut fmus = self.instances.iter_mut().zip(&mut wiring.fmu_ports);
        fmus.try_for_each(|(instance, ports)| {
            instance.set(&mut ports.writes, &values[ports.inputs.clone()])
        })
    }

    /// Passes outputs to inputs until nothing changes. Where that fails, the first pass stands.
    fn propagate(
        &mut self,
        model: &Model,
        wiring: &mut Wiring,
        values: &mut [f64],
    ) -> Result<bool, FmiError> {
        if wiring.fmu_ports.iter().all(|ports| ports.links.is_empty()) {
            return Ok(true);
        }
        let mut kinds = vec![None; values.len()];
        for (signal, &slot) in model.signals.iter().zip(&wiring.slots) {
            if let Origin::Input { port, .. } = signal.origin {
                kinds[slot] = Some(port.kind);
            }
        }
        let (mut read, mut first_pass) = (Vec::new(), None);
        for _ in 0..MAX_PASSES {
            for (instance, ports) in self.instances.iter_mut().zip(&mut wiring.fmu_ports) {
                let (sources, slots) = &mut ports.sources;
                read.resize(slots.len(), 0.0);
                instance.get(sources, &mut read)?;
                slots.iter().zip(&read).for_each(|(&slot, &value)| values[slot] = value);
            }
            let mut has_changed = false;
            for link in wiring.fmu_ports.iter().flat_map(|ports| &ports.links) {
                // An output may be undefined until its own inputs have come.
                let value = kinds[link.to].and_then(|kind| kind.narrow(values[link.from]));
                if let Some(value) = value.filter(|value| value.is_finite()) {
                    has_changed |= (value - values[link.to]).abs() > SETTLED * value.abs();
                    values[link.to] = value;
                }
            }
            if !has_changed {
                return Ok(true);
            }
            first_pass.get_or_insert_with(|| values.to_vec());
            self.write_inputs(wiring, values)?;
        }
        values.copy_from_slice(&first_pass.unwrap_or_default());
        self.write_inputs(wiring, values)?;
        Ok(false)
    }
}
