//! Faults: when they arrive and end, what they do to signals, and how likely a run is.
//!
//! Everything random in a run is a *process* with a hazard: an arrival, a recovery, or a draw, whose
//! Exp(1) variate takes the place of time. A [`Timeline`] samples them into [`Event`]s,
//! under their true [`Laws`] or with each hazard multiplied as a [`Proposal`] says. The same
//! [`State`] machine replays those events for their likelihood.

mod distribution;
mod effect;
mod feature;
mod groups;
mod hazard;
mod laws;
mod likelihood;
mod mixture;
mod noise;
mod orders;
mod process;
mod proposal;
mod pulse;
mod sampling;
mod sightings;
mod single;
mod spec;
mod state;
mod streams;
#[cfg(test)]
mod tests;
mod timeline;
mod tree;

pub use distribution::{Distribution, normal_score, variate_of_score};
pub use effect::{ActiveFault, EffectStage};
pub use feature::{Feature, phase_after};
pub use groups::Groups;
pub use hazard::Hazard;
pub use laws::{Governed, Laws};
pub use likelihood::{SufficientStatistics, WaitMerger};
pub use mixture::{Mixture, Roulette, RunningWeight};
pub use noise::NoiseLaw;
pub use orders::Counted;
pub use process::{Process, Role};
pub use proposal::Proposal;
pub use pulse::{Pulse, PulseSegment};
pub use sampling::{Background, GivenFaults, Sampling, Script};
pub use single::SingleFaults;
pub use spec::{Arrival, Duration, Effect, Fault, Overlap, Recovery};
pub use state::{Change, Event, State};
pub use streams::{RunId, Stream};
pub use timeline::Timeline;
pub use tree::Tree;
