//! One run in a fresh process, with every signal recorded.

use std::io::{self, Write};
use std::ops::ControlFlow;
use std::path::Path;

use sha2::{Digest, Sha256};
use tempfile::{NamedTempFile, TempPath};

use super::exit::Stop;
use super::folder;
use crate::analysis::FailedRun;
use crate::clock::Point;
use crate::diagnostic::Diagnostic;
use crate::faults::{Sampling, Script};
use crate::os::{self, Scratch};
use crate::pool::Pool;
use crate::report::trace;
use crate::scenario::StoredScript;
use crate::sim::{Halt, Runner};
use crate::sim::{Outcome, Record, RunSeries, Task, Trace};
use crate::study::Design;

/// The file of a trace in the folder of `--out`.
pub const TRACE: &str = "trace.csv";

/// Which run to make, and how far.
pub struct RunChoice {
    pub sampling: Sampling,
    pub index: u64,
    /// Indices of properties.
    pub watch: Vec<usize>,
    /// Without it, the run ends once those are decided.
    pub until: Option<Point>,
}

pub struct RecordedRun<'a> {
    design: &'a Design,
    file: TempPath,
    pub outcome: Outcome,
}

impl<'a> RecordedRun<'a> {
    pub fn new(
        design: &'a Design,
        RunChoice { sampling, index, watch, until }: RunChoice,
        pool: &mut Pool,
        scratch: &Scratch,
    ) -> Result<Self, Stop> {
        let file = NamedTempFile::new_in(scratch.path()).map_err(unreadable)?.into_temp_path();
        let record = Record::Trace(file.to_path_buf());
        let task = Task { seed: design.analysis.seed, sampling, watch, until, record };
        let mut found = None;
        pool.set_run_timeout(design.analysis.run_timeout);
        pool.run(
            &RunSeries { model: design.model.clone(), task },
            index..index + 1,
            &mut |_, outcome| {
                found = Some(outcome);
                ControlFlow::Break(())
            },
        )?;
        let outcome = found.ok_or_else(|| Halt::Broken("the run gave no outcome".into()))?;
        Ok(Self { design, file, outcome })
    }

    /// Follows `script` until `property` is decided.
    pub fn scripted(
        design: &'a Design,
        script: Script,
        property: usize,
        pool: &mut Pool,
        scratch: &Scratch,
    ) -> Result<Self, Stop> {
        let sampling = Sampling::Scripts(vec![script]);
        Self::new(
            design,
            RunChoice { sampling, index: 0, watch: vec![property], until: None },
            pool,
            scratch,
        )
    }

    /// Why the run could not be completed. `run` is its index, if it is a Monte Carlo one.
    pub fn failed_run(&self, run: Option<u64>) -> Option<FailedRun> {
        self.outcome.failure.as_ref().map(|failure| FailedRun {
            run,
            time: failure.at.map(|point| self.design.model.clock.time_of(point)),
            cause: failure.cause.clone(),
            active_faults: failure.active_faults.clone(),
            aborted: true,
            file: None,
            log: failure.log.clone(),
            plan: StoredScript::default(),
        })
    }

    fn rows(&self) -> io::Result<Trace> {
        Trace::open(&self.file, &self.design.model)
    }

    pub fn write(&self, format: trace::Format, out: &mut dyn Write) -> io::Result<()> {
        let rows = self.rows()?.take_while(|_| !os::catch_interrupts().is_cancelled());
        trace::write(format, &self.design.model, rows, out)
    }

    /// As CSV.
    pub fn save(&self, path: &Path) -> Result<(), Diagnostic> {
        folder::write(path, |out| {
            trace::write(trace::Format::Csv, &self.design.model, self.rows()?, out)
        })
    }

    /// Of every value, row by row, as little-endian doubles.
    pub fn sha256(&self) -> Result<String, Diagnostic> {
        let mut hash = Sha256::new();
        self.rows()
            .map_err(unreadable)?
            .flatten()
            .for_each(|value| hash.update(value.to_le_bytes()));
        Ok(hash.finalize().iter().map(|byte| format!("{byte:02x}")).collect())
    }
}

fn unreadable(error: io::Error) -> Diagnostic {
    Diagnostic::new(format!("cannot keep a trace in the temporary folder: {error}"))
        .help("set TMPDIR to a folder with free space that you may write to")
}
