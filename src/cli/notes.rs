//! What the library says of slow or doubtful things on its way, as lines on standard error.

use log::{Level, LevelFilter, Log, Metadata, Record};

use super::streams;

struct Notes;

/// Warnings are shown even to those who asked for quiet.
pub fn show(is_quiet: bool) {
    log::set_max_level(if is_quiet { LevelFilter::Warn } else { LevelFilter::Info });
    let _already_set = log::set_logger(&Notes);
}

impl Log for Notes {
    fn enabled(&self, metadata: &Metadata) -> bool {
        metadata.target().starts_with(env!("CARGO_PKG_NAME"))
    }

    fn log(&self, record: &Record) {
        if self.enabled(record.metadata()) {
            let kind = if record.level() == Level::Info { "note" } else { "warning" };
            streams::say_over_progress(&format!("{kind}: {}", record.args()));
        }
    }

    fn flush(&self) {}
}
