//! What the actions of a point work on, and those of them that are kept out of the hot loop.

use std::ops::Range;

use super::fmus::RunError;
use super::input::InputSource;
use super::model::{Model, Pace};
use super::run_state::RunState;
use super::wiring::{FmuPorts, Transfer, Wiring};
use crate::faults::ActiveFault;
use crate::fmi::{FmiError, Instance, Kind, Stepped};

pub struct StepContext<'a> {
    pub model: &'a Model,
    pub wiring: &'a mut Wiring,
    pub instances: &'a mut [Instance],
    pub run: &'a mut RunState,
    /// For each fault; none while it is not active.
    pub statuses: &'a mut [Option<ActiveFault>],
}

pub enum SignalAction {
    Time {
        slot: usize,
        step: f64,
    },
    /// Passes on a slow FMU's output, at the points to which its steps lead.
    Latch {
        wire: Transfer,
        every: i64,
    },
    Copy(Transfer),
    Compute {
        fmu: usize,
    },
    Distort {
        slot: usize,
        stages: Range<usize>,
    },
    Narrow {
        slot: usize,
        kind: Kind,
    },
}

impl StepContext<'_> {
    #[inline(never)]
    pub fn act(
        &mut self,
        actions: &[SignalAction],
        values: &mut [f64],
        point: i64,
    ) -> Result<(), RunError> {
        actions.iter().try_for_each(|action| self.act_on_signal(action, values, point))
    }

    #[inline(always)]
    fn act_on_signal(
        &mut self,
        action: &SignalAction,
        values: &mut [f64],
        point: i64,
    ) -> Result<(), RunError> {
        match *action {
            SignalAction::Time { slot, step } => values[slot] = point as f64 * step,
            SignalAction::Latch { every, .. } if point % every != 0 => {}
            SignalAction::Copy(wire) | SignalAction::Latch { wire, .. } => {
                values[wire.to] = values[wire.from];
            }
            SignalAction::Compute { fmu } => {
                compute(self.model, &self.wiring.fmu_ports[fmu], values, point)?;
            }
            SignalAction::Distort { slot, ref stages } => {
                let mut value = values[slot];
                for stage in &mut self.run.stages[stages.clone()] {
                    value = stage.apply(value, self.statuses[stage.fault], point.into(), values);
                }
                values[slot] = value;
            }
            SignalAction::Narrow { slot, kind } => {
                let value = values[slot];
                values[slot] =
                    kind.narrow(value).ok_or_else(|| misfit(self.name_at(slot), kind, value))?;
            }
        }
        Ok(())
    }

    #[inline(never)]
    pub fn step(
        &mut self,
        fmu: usize,
        values: &mut [f64],
        point: i64,
    ) -> Result<Stepped, FmiError> {
        let (instance, ports) = (&mut self.instances[fmu], &mut self.wiring.fmu_ports[fmu]);
        let fmu = &self.model.fmus[fmu];
        let steps = match fmu.pace {
            Pace::Substeps(count) => point * i64::from(count)..(point + 1) * i64::from(count),
            Pace::Every(points) if point % i64::from(points) != 0 => return Ok(Stepped::Done),
            Pace::Every(points) => point / i64::from(points)..point / i64::from(points) + 1,
        };
        instance.set(&mut ports.writes, &values[ports.inputs.clone()])?;
        for tunable in &mut ports.tunables {
            if values[tunable.slot].to_bits() != values[tunable.written].to_bits() {
                values[tunable.written] = values[tunable.slot];
                instance.set(&mut tunable.ports, &[values[tunable.slot]])?;
            }
        }
        let mut stepped = Stepped::Done;
        for own in steps {
            stepped = instance.step(own as f64 * fmu.step.0, fmu.step.0)?;
            if stepped != Stepped::Done {
                break;
            }
        }
        instance.get(&mut ports.reads, &mut values[ports.newest.clone()])?;
        Ok(stepped)
    }

    /// A NaN that one FMU passes to another may vanish there, and leave a verdict that means nothing.
    #[cold]
    pub fn refuse_nan(&self, fmu: usize, values: &[f64]) -> Result<(), RunError> {
        match self.wiring.fmu_ports[fmu].links.iter().find(|link| values[link.from].is_nan()) {
            Some(link) => {
                Err(format!("the output that feeds `{}` is NaN", self.name_at(link.to)).into())
            }
            None => Ok(()),
        }
    }

    #[cold]
    fn name_at(&self, slot: usize) -> &str {
        let signal = self.wiring.slots.iter().position(|&own| own == slot);
        signal.map_or("a faulted output", |signal| &self.model.signals[signal].name)
    }
}

fn compute(
    model: &Model,
    ports: &FmuPorts,
    values: &mut [f64],
    point: i64,
) -> Result<(), RunError> {
    for input in &ports.computed {
        values[input.slot] = input.source.at(model.clock.tick_of(point.into()), values);
        if values[input.slot].is_nan() && matches!(input.source, InputSource::Program(_)) {
            let name = &model.signals[input.signal].name;
            return Err(format!("the expression that feeds `{name}` gives NaN").into());
        }
    }
    Ok(())
}

#[cold]
fn misfit(name: &str, kind: Kind, value: f64) -> RunError {
    format!("`{name}` ({kind}) cannot hold {value}").into()
}
