//! Statistical model checking of FMUs under random faults. `docs/architecture.md` maps the modules.

mod analysis;
mod bundled;
mod cancel;
mod cli;
mod clock;
mod diagnostic;
mod experiment;
mod faults;
mod fmi;
mod logic;
mod os;
mod pool;
mod quantity;
mod rare;
mod recording;
mod report;
mod scenario;
mod sim;
mod starter;
mod stats;
mod study;
mod table;
mod text;
mod warning;

use std::process::ExitCode;

fn main() -> ExitCode {
    if std::env::args_os().skip(1).eq(["worker"]) {
        return pool::serve();
    }
    cli::run()
}
