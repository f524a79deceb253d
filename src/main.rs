//! Statistical model checking of FMUs under random faults. `docs/architecture.md` maps the modules.

mod bundled;
mod clock;
mod diagnostic;
mod faults;
mod fmi;
mod logic;
mod os;
mod quantity;
mod recording;
mod sim;
mod stats;
mod table;
mod text;

fn main() {}
