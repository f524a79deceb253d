//! The CSV files of a job's inputs. Each is read once, and all designs share its columns.

use std::collections::HashMap;
use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use indexmap::IndexMap;
use sha2::{Digest, Sha256};

use super::parameters::{can_hold, cannot_hold};
use super::tree::Node;
use crate::diagnostic::Diagnostic;
use crate::fmi::{Kind, Variable};
use crate::quantity::Seconds;
use crate::sim::Samples;
use crate::table::{ColumnChoice, TableReader};
use crate::text;

/// A longer column goes to a file, from which every process maps the same memory.
const MAX_LISTED: usize = 2048;

pub struct ColumnRequest<'a> {
    pub path: PathBuf,
    pub choice: ColumnChoice,
    /// Where the study names the file.
    pub csv: &'a Node,
    /// It must be able to hold every value.
    pub variable: &'a Variable,
}

pub struct Tables {
    scratch: PathBuf,
    loaded: HashMap<PathBuf, LoadedTable>,
}

pub struct LoadedTable {
    pub sha256: String,
    /// See [`TableReader::guess`].
    pub guess: Option<String>,
    pub times: Samples,
    /// The first and the last time.
    pub span: [Seconds; 2],
    columns: HashMap<(ColumnChoice, Kind), Samples>,
}

impl ColumnRequest<'_> {
    fn key(&self) -> (ColumnChoice, Kind) {
        (self.choice.clone(), self.variable.port.kind)
    }
}

impl Tables {
    pub fn new(scratch: &Path) -> Self {
        Self { scratch: scratch.into(), loaded: HashMap::new() }
    }

    /// Reads those of `requests` that have not been read.
    pub fn read(&mut self, requests: &[ColumnRequest]) -> Result<(), Diagnostic> {
        let mut missing = IndexMap::<_, IndexMap<_, _>>::new();
        for request in requests {
            if !self
                .loaded
                .get(&request.path)
                .is_some_and(|own| own.columns.contains_key(&request.key()))
            {
                missing.entry(&request.path).or_default().entry(request.key()).or_insert(request);
            }
        }
        for (path, requests) in missing {
            let requests = Vec::from_iter(requests.into_values());
            let read = self
                .read_file(path, &requests)
                .map_err(|error| error.at(&requests[0].csv.place))?;
            match self.loaded.get_mut(path) {
                Some(known) if known.sha256 != read.sha256 => {
                    let error = requests[0]
                        .csv
                        .place
                        .error("this file has changed while it was being read");
                    return Err(error.help("start the job once the file is complete"));
                }
                Some(known) => known.columns.extend(read.columns),
                None => _ = self.loaded.insert(path.clone(), read),
            }
        }
        Ok(())
    }

    /// The table and the values of a request that has been read.
    pub fn get(&self, request: &ColumnRequest) -> (&LoadedTable, &Samples) {
        let table = &self.loaded[&request.path];
        (table, &table.columns[&request.key()])
    }

    fn read_file(
        &self,
        path: &Path,
        requests: &[&ColumnRequest],
    ) -> Result<LoadedTable, Diagnostic> {
        let no_room = |error: io::Error| {
            Diagnostic::new(format!(
                "cannot keep `{}` in the temporary folder: {error}",
                path.display()
            ))
            .help("set TMPDIR to a folder with free space that you may write to")
        };
        let mut table = TableReader::open(path, path)?;
        let mut columns = Vec::new();
        for request in requests {
            let source =
                table.source(&request.choice).map_err(|error| error.at(&request.csv.place))?;
            columns.push((source, ColumnWriter::default()));
        }
        let (mut times, mut span) = (ColumnWriter::default(), None);
        while let Some(time) = table.next_row()? {
            span.get_or_insert([time; 2])[1] = time;
            times.push(time.0, &self.scratch).map_err(no_room)?;
            for (ColumnRequest { choice, csv, variable, .. }, (source, writer)) in
                requests.iter().zip(&mut columns)
            {
                let value =
                    table.sample(*source, &choice.items).map_err(|error| error.at(&csv.place))?;
                if !can_hold(variable, value) {
                    let value = format!("{value}, which `{}` has at {time}", csv.text());
                    return Err(cannot_hold(variable, &value).at(&csv.place));
                }
                writer.push(value, &self.scratch).map_err(no_room)?;
            }
        }
        let columns = columns
            .into_iter()
            .zip(requests)
            .map(|((_, writer), it)| Ok((it.key(), writer.finish(&self.scratch)?)));
        Ok(LoadedTable {
            sha256: text::sha256(path).map_err(|error| text::unreadable(path, &error))?,
            guess: table.guess(),
            times: times.finish(&self.scratch).map_err(no_room)?,
            span: span.expect("a table without rows is refused"),
            columns: columns.collect::<io::Result<_>>().map_err(no_room)?,
        })
    }
}

/// Collects a column, in bounded memory and with no file left open.
#[derive(Default)]
struct ColumnWriter {
    values: Vec<f64>,
    file: Option<PathBuf>,
    hash: Sha256,
}

impl ColumnWriter {
    fn push(&mut self, value: f64, scratch: &Path) -> io::Result<()> {
        self.values.push(value);
        if self.values.len() > MAX_LISTED { self.flush(scratch) } else { Ok(()) }
    }

    fn flush(&mut self, scratch: &Path) -> io::Result<()> {
        let new = || {
            tempfile::Builder::new()
                .prefix("column-")
                .tempfile_in(scratch)?
                .keep()
                .map_err(|it| it.error)
        };
        let file = self.file.take().map_or_else(|| new().map(|(_, path)| path), Ok)?;
        let bytes = Vec::from_iter(self.values.drain(..).flat_map(f64::to_le_bytes));
        self.hash.update(&bytes);
        File::options().append(true).open(self.file.insert(file))?.write_all(&bytes)
    }

    fn finish(mut self, scratch: &Path) -> io::Result<Samples> {
        if self.file.is_some() {
            self.flush(scratch)?;
        }
        Ok(match self.file {
            Some(file) => Samples::stored(file, text::hexadecimal(&self.hash.finalize())),
            None => Samples::Listed(self.values.into()),
        })
    }
}
