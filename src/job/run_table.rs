//! `measures.csv`: a row for each run, with its draws, its faults and its values.

use std::fs::File;
use std::io::{self, BufWriter, Seek, Write};
use std::path::Path;

use indexmap::IndexSet;

use super::output;
use crate::diagnostic::Diagnostic;
use crate::faults::{Change, Laws, Role};
use crate::report::csv::{self, Exact};
use crate::sim::{Model, Outcome};
use crate::study::Design;

/// The rows wait in a temporary file, so that memory does not grow with them.
pub struct RunTable {
    /// Those of all designs.
    columns: IndexSet<String>,
    rows: io::Result<BufWriter<File>>,
}

/// The columns of one design, in the order in which [`cells`] gives them.
fn columns(model: &Model, laws: &Laws) -> Vec<String> {
    let draws = laws.processes.iter().filter(|process| process.role == Role::Draw);
    let draws = draws.map(|process| process.name.clone());
    let faults = laws.faults.iter().map(|law| &law.name);
    let faults =
        faults.flat_map(|name| [format!("{name} (arrivals)"), format!("{name} (first at)")]);
    let mut columns: IndexSet<String> = ["design".into(), "run".into()].into();
    let measures = model.measures.iter().map(|measure| measure.name.clone());
    for mut name in draws.chain(faults).chain(measures) {
        while columns.contains(&name) {
            name += " (measure)";
        }
        columns.insert(name);
    }
    columns.into_iter().collect()
}

/// All but the design and the run. A fault's draws are those of its first arrival.
fn cells(model: &Model, laws: &Laws, outcome: &Outcome) -> Vec<String> {
    let (mut variates, mut arrivals) =
        (vec![None; laws.processes.len()], vec![(0, None); laws.faults.len()]);
    for event in &outcome.events {
        let process = &laws.processes[event.process];
        match (event.change, process.role, process.fault) {
            (Change::Drawn(variate), ..) => _ = variates[event.process].get_or_insert(variate),
            (Change::Fires, Role::Arrival, Some(fault)) => {
                let (count, first) = arrivals[fault];
                arrivals[fault] = (count + 1u64, first.or(Some(laws.clock.seconds(event.at).0)));
            }
            _ => {}
        }
    }
    let number =
        |value: Option<f64>| value.map(|value| Exact(value).to_string()).unwrap_or_default();
    let draws = laws.processes.iter().zip(variates).enumerate();
    let draws =
        draws.filter(|(_, own)| own.0.role == Role::Draw).map(|(index, (process, variate))| {
            let value = variate.map(|variate| process.value(variate));
            value
                .and_then(|value| model.label(index, value))
                .map_or_else(|| number(value), str::to_owned)
        });
    let faults = arrivals.into_iter().flat_map(|(count, first)| [count.to_string(), number(first)]);
    let values = outcome.measures.iter().map(|&value| number(value.is_finite().then_some(value)));
    draws.chain(faults).chain(values).collect()
}

impl RunTable {
    pub fn new<'a>(designs: impl Iterator<Item = &'a Design>, scratch: &Path) -> Self {
        let columns = designs.flat_map(|design| columns(&design.model, &design.model.laws()));
        Self {
            columns: columns.collect(),
            rows: tempfile::tempfile_in(scratch).map(BufWriter::new),
        }
    }

    /// Takes the runs of `design`. An error waits for [`Self::save`].
    pub fn sink<'a>(&'a mut self, design: &'a Design) -> impl FnMut(u64, &Outcome) + 'a {
        let (model, laws) = (&design.model, design.model.laws());
        let own = columns(model, &laws);
        let places: Vec<usize> =
            own.iter().filter_map(|name| self.columns.get_index_of(name)).collect();
        move |run, outcome| {
            let mut row = vec![String::new(); self.columns.len()];
            let own = [design.name.clone(), run.to_string()]
                .into_iter()
                .chain(cells(model, &laws, outcome));
            places.iter().zip(own).for_each(|(&place, cell)| row[place] = cell);
            if let Ok(Err(error)) =
                self.rows.as_mut().map(|rows| rows.write_all(csv::line(row).as_bytes()))
            {
                self.rows = Err(error);
            }
        }
    }

    pub fn save(self, path: &Path) -> Result<(), Diagnostic> {
        output::write(path, |out| {
            let mut rows = self.rows?.into_inner()?;
            rows.rewind()?;
            out.write_all(csv::line(&self.columns).as_bytes())?;
            io::copy(&mut rows, out).map(drop)
        })
    }
}
