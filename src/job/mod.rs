//! The work of each command, from its input to what it found. Nothing here prints or parses flags.

mod analyse;
mod baseline;
mod campaign;
mod changes;
mod date;
mod fingerprint;
mod folder;
mod inquiry;
mod inspect;
mod output;
mod recorded_run;
mod replay;
mod requirements;
mod run_table;
mod saved_run;
mod selection;
mod session;
mod simulate;
#[cfg(test)]
mod tests;

pub use analyse::{Conclusion, JobOrder, analyse};
pub use folder::withdraw_verdicts;
pub use inquiry::Inquiry;
pub use inspect::inspect;
pub use replay::replay;
pub use selection::{BASE, Selection};
pub use session::{Execution, JobError, Message, scratch};
pub use simulate::Simulation;
