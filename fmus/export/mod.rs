//! What a model must provide to become an FMU. The rest of this module owns the protocol.

mod description;
mod instance;
mod timing;
mod variables;

pub use description::{guid, identifier, model_description};
pub use instance::{Instance, Refusal};
pub use timing::Timing;
pub(crate) use variables::variables;
pub use variables::{Causality, Kind, Scalar, Variable, Variables};

/// The private state of a model, and how it moves. `Copy` makes a saved FMU state exact and cheap.
///
/// Faults can put any value on an input, so no value may cause a panic or an endless loop.
pub trait Model: Copy {
    /// Studies name the FMU `builtin:NAME`.
    const NAME: &str;
    const DESCRIPTION: &str;
    const TIMING: Timing;
    /// The length of the default experiment, in seconds.
    const STOP_TIME: f64;

    type Variables: Variables;

    /// The state at `time`, from the parameters alone, or what is wrong with them.
    /// It writes the first outputs, unless the model is sampled: there the first sample gives them.
    fn start(variables: &mut Self::Variables, time: f64) -> Result<Self, &'static str>;

    /// Moves from `time` to `time + step` with the inputs held, and writes the outputs.
    fn step(&mut self, variables: &mut Self::Variables, time: f64, step: f64);
}
