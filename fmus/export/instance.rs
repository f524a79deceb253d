//! The calling sequence of FMI 2.0 co-simulation (section 4.2.4 of the standard), held strictly,
//! so that an importer's mistake shows as an error.

use super::timing::Division;
use super::{Causality, Model, Scalar, Timing, Variables};

/// Why a call was refused.
pub type Refusal = String;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Phase {
    Instantiated,
    /// Instantiated, and the experiment is set up.
    SetUp,
    Initialising,
    StepComplete,
    /// A value was set since the last step, so nothing may be read until the next.
    AwaitingStep,
    Terminated,
    Failed,
}

/// All that an FMU instance knows. A copy of it is a saved FMU state.
#[derive(Clone, Copy)]
pub struct Instance<M: Model> {
    phase: Phase,
    variables: M::Variables,
    /// There is one from the end of initialisation.
    model: Option<M>,
    start_time: f64,
    stop_time: f64,
    time: f64,
    /// The samples that a sampled model has taken.
    samples: u64,
    /// That of the last step, since the next is nearly always as long.
    division: Option<Division>,
}

impl<M: Model> Default for Instance<M> {
    fn default() -> Self {
        Self {
            phase: Phase::Instantiated,
            variables: M::Variables::default(),
            model: None,
            start_time: 0.0,
            stop_time: f64::INFINITY,
            time: 0.0,
            samples: 0,
            division: None,
        }
    }
}

impl<M: Model> Instance<M> {
    pub fn set_up(&mut self, start_time: f64, stop_time: Option<f64>) -> Result<(), Refusal> {
        self.require(&[Phase::Instantiated, Phase::SetUp])?;
        let stop_time = stop_time.unwrap_or(f64::INFINITY);
        if !(start_time.is_finite() && start_time <= stop_time) {
            return Err(format!("cannot run from {start_time} s to {stop_time} s"));
        }
        (self.start_time, self.time, self.stop_time) = (start_time, start_time, stop_time);
        self.phase = Phase::SetUp;
        Ok(())
    }

    pub fn enter_initialisation(&mut self) -> Result<(), Refusal> {
        self.require(&[Phase::SetUp])?;
        self.phase = Phase::Initialising;
        Ok(())
    }

    pub fn exit_initialisation(&mut self) -> Result<(), Refusal> {
        self.require(&[Phase::Initialising])?;
        self.model = Some(self.start()?);
        self.phase = Phase::StepComplete;
        Ok(())
    }

    pub fn terminate(&mut self) -> Result<(), Refusal> {
        self.require(&[Phase::StepComplete, Phase::AwaitingStep])?;
        self.phase = Phase::Terminated;
        Ok(())
    }

    /// Enters the state that follows any refused call.
    pub fn fail(&mut self) {
        self.phase = Phase::Failed;
    }

    /// Reads variables of type `T` into the type `C` that FMI has for it.
    #[inline]
    pub fn get<T: Scalar, C: From<T>>(
        &mut self,
        references: &[u32],
        values: &mut [C],
    ) -> Result<(), Refusal> {
        if self.phase != Phase::StepComplete {
            self.prepare_unusual_get()?;
        }
        for (&reference, value) in references.iter().zip(values) {
            let field = self.variables.field::<T>(reference);
            *value = C::from(*field.ok_or_else(|| unknown::<T>(reference))?.1);
        }
        Ok(())
    }

    #[inline]
    pub fn set<T: Scalar>(
        &mut self,
        references: &[u32],
        values: impl Iterator<Item = T>,
    ) -> Result<(), Refusal> {
        use Causality::{Input, Parameter, Tunable};
        let bit = |causality| 1u8 << causality as u8;
        let settable = match self.phase {
            Phase::StepComplete | Phase::AwaitingStep => bit(Input) | bit(Tunable),
            Phase::Initialising => bit(Input) | bit(Tunable) | bit(Parameter),
            Phase::Instantiated | Phase::SetUp => bit(Tunable) | bit(Parameter),
            Phase::Terminated | Phase::Failed => return Err(self.phase.refusal()),
        };
        for (&reference, value) in references.iter().zip(values) {
            let field = self.variables.field(reference);
            let (variable, field) = field.ok_or_else(|| unknown::<T>(reference))?;
            if settable & bit(variable.causality) == 0 {
                return Err(unsettable(variable.name, variable.causality));
            }
            *field = value;
        }
        if self.phase == Phase::StepComplete && !references.is_empty() {
            self.phase = Phase::AwaitingStep;
        }
        Ok(())
    }

    #[inline]
    pub fn step(&mut self, time: f64, step: f64) -> Result<(), Refusal> {
        let (Phase::StepComplete | Phase::AwaitingStep, Some(model)) =
            (self.phase, &mut self.model)
        else {
            return Err(self.phase.refusal());
        };
        let Division { part, slack, .. } = match self.division {
            Some(division) if division.whole == step => division,
            _ => *self.division.insert(M::TIMING.divide(step)?),
        };
        let last_start = time + step - slack;
        if !((time - self.time).abs() <= slack && last_start <= self.stop_time) {
            return Err(self.mistimed(time, step));
        }
        let is_sampled = matches!(M::TIMING, Timing::Sampled(_));
        let (origin, mut taken) =
            if is_sampled { (self.start_time, self.samples) } else { (time, 0) };
        loop {
            let now = origin + taken as i64 as f64 * part;
            if now >= last_start {
                break;
            }
            model.step(&mut self.variables, now, part);
            taken += 1;
        }
        (self.time, self.samples, self.phase) = (time + step, taken, Phase::StepComplete);
        Ok(())
    }

    /// The model's first state, with the outputs that go with the present inputs and parameters.
    fn start(&mut self) -> Result<M, Refusal> {
        let model = M::start(&mut self.variables, self.start_time)?;
        if let Timing::Sampled(period) = M::TIMING {
            // The first step takes this sample for good; a copy shows what it will give.
            let mut preview = model;
            preview.step(&mut self.variables, self.start_time, period);
        }
        Ok(model)
    }

    #[cold]
    fn prepare_unusual_get(&mut self) -> Result<(), Refusal> {
        match self.phase {
            Phase::Initialising => self.start().map(drop),
            _ => self.require(&[Phase::Terminated, Phase::Failed]),
        }
    }

    fn require(&self, phases: &[Phase]) -> Result<(), Refusal> {
        if phases.contains(&self.phase) { Ok(()) } else { Err(self.phase.refusal()) }
    }

    #[cold]
    fn mistimed(&self, time: f64, step: f64) -> Refusal {
        if time + step > self.stop_time {
            format!("a step to {} s passes the stop time, {} s", time + step, self.stop_time)
        } else {
            format!("the step starts at {time} s, but the FMU is at {} s", self.time)
        }
    }
}

impl Phase {
    #[cold]
    fn refusal(self) -> Refusal {
        let when = match self {
            Self::Instantiated => "before fmi2SetupExperiment",
            Self::SetUp => "before fmi2EnterInitializationMode",
            Self::Initialising => "in initialisation mode",
            Self::StepComplete => "after initialisation",
            Self::AwaitingStep => "between setting a value and the next fmi2DoStep",
            Self::Terminated => "after fmi2Terminate",
            Self::Failed => "after an error",
        };
        format!("not allowed {when}")
    }
}

#[cold]
fn unknown<T: Scalar>(reference: u32) -> Refusal {
    format!("no {:?} variable has the value reference {reference}", T::KIND)
}

#[cold]
fn unsettable(name: &str, causality: Causality) -> Refusal {
    match causality {
        Causality::Output => format!("`{name}` is an output, which cannot be set"),
        Causality::Input => format!("the input `{name}` cannot be set before initialisation mode"),
        _ => format!("the parameter `{name}` cannot be set after initialisation"),
    }
}
