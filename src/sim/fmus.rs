//! The live FMUs of a model, and how they are made ready for a run.

use std::path::Path;

use serde::{Deserialize, Serialize};

use super::model::{Fmu, Model, Setting};
use super::wiring::FmuPorts;
use crate::faults::{RunId, Stream};
use crate::fmi::{FmiError, Instance, LoadedFmu, Setup, Value};
use crate::quantity::Seconds;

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
    loaded: Vec<LoadedFmu>,
}

impl Fmus {
    pub fn load(model: &Model, scratch: &Path) -> Result<Self, String> {
        let loaded = model.fmus.iter().map(|fmu| load(fmu, scratch));
        Ok(Self { instances: Vec::new(), loaded: loaded.collect::<Result<_, _>>()? })
    }

    /// Unloads the libraries of this process, and loads them again. After an error there are none.
    pub fn reload(&mut self, model: &Model, scratch: &Path) -> Result<(), String> {
        self.instances.clear();
        let is_isolated = |fmu: &LoadedFmu| matches!(fmu, LoadedFmu::Isolated(_));
        let kept = Vec::from_iter(self.loaded.drain(..).map(|fmu| Some(fmu).filter(is_isolated)));
        let again = model.fmus.iter().zip(kept).map(|(fmu, kept)| match kept {
            Some(kept) => Ok(kept),
            None => fmu.binary.ensure_unloaded(scratch).and_then(|()| load(fmu, scratch)),
        });
        self.loaded = again.collect::<Result<_, _>>()?;
        Ok(())
    }

    /// Makes instances for a run whose last point lies no later than `length`.
    pub fn renew(
        &mut self,
        model: &Model,
        renewal: Renewal,
        length: Seconds,
    ) -> Result<(), RunError> {
        if renewal == Renewal::Reset && self.instances.len() == self.loaded.len() {
            return Ok(self.instances.iter_mut().try_for_each(Instance::reset)?);
        }
        self.instances.clear();
        for (loaded, fmu) in self.loaded.iter().zip(&model.fmus) {
            // With `order`, an FMU steps on from the last point. Another step leaves room for rounding.
            let step = fmu.step.0.max(model.clock.time_of(1).0);
            let length = Seconds(length.0 + 2.0 * step);
            let setup = Setup { start: fmu.start, length, tolerance: fmu.tolerance };
            self.instances.push(loaded.instantiate(&fmu.name, setup)?);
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
}

fn load(fmu: &Fmu, scratch: &Path) -> Result<LoadedFmu, String> {
    LoadedFmu::load(&fmu.binary, scratch, fmu.is_isolated)
        .map_err(|error| format!("FMU `{}`: {error}", fmu.name))
}
