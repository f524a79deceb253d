//! `rarefault compare`

use std::path::PathBuf;

use super::exit::Ending;
use super::job::{self, Work};
use super::selection::{BASE, GridPoint, Selection};
use crate::analysis::SweepValue;
use crate::diagnostic::Diagnostic;
use crate::study::{Override, Study};

const MAX_POINTS: usize = 10_000;

const AFTER_HELP: &str = "\
Each gets a ratio to the first, which is `base` unless --design names two others.

Examples:
  rarefault compare study.toml
  rarefault compare study.toml --sweep faults.glitch.rate=0.001,0.01,0.1 --csv
  rarefault compare study.toml --sweep faults.glitch.rate=0.01,0.1 \\
      --sweep faults.glitch.duration=0.5,1,2 --out results";

/// Rank designs, or the values of a key, by their failure probability
#[derive(clap::Args)]
#[command(after_help = AFTER_HELP)]
pub struct Compare {
    /// The study file
    study: PathBuf,
    /// Compare these values of a key, in `base` or each --design; repeat it for a grid
    #[arg(long, value_name = "KEY=V1,V2,…")]
    sweep: Vec<String>,
    /// Print the results as CSV; --out writes the same as compare.csv
    #[arg(long, conflicts_with = "json")]
    csv: bool,
    #[command(flatten)]
    selection: Selection,
    #[command(flatten)]
    options: job::Options,
}

impl Compare {
    pub fn run(self) -> Ending {
        job::run(&self.options, Work::Compare { as_csv: self.csv }, |loader| {
            let study = Study::read(&self.study)?;
            let (names, grid) = (self.designs(&study), self.grid()?);
            let chosen = self.selection.of_study(&study, &names, &grid, loader)?;
            if chosen.len() < 2 && self.sweep.is_empty() {
                let error = Diagnostic::new("there is only one design, so nothing to compare");
                return Err(error.help("add a [designs.NAME] table, or use `--sweep KEY=V1,V2`"));
            }
            Ok(chosen)
        })
    }

    /// The reference comes first.
    fn designs(&self, study: &Study) -> Vec<String> {
        let mut names = self.selection.designs.clone();
        match (names.len(), self.sweep.is_empty()) {
            (0, true) => names = study.designs(),
            (0, false) | (1, true) => names.push(BASE.into()),
            _ => {}
        }
        names.sort_by_key(|name| name != BASE);
        names
    }

    /// Every combination of the swept values. The last key changes fastest.
    fn grid(&self) -> Result<Vec<GridPoint>, Diagnostic> {
        let mut grid = vec![GridPoint::new()];
        for argument in &self.sweep {
            let sweep = Override::sweep(argument)?;
            if grid[0].iter().any(|(earlier, _)| earlier.key == sweep.key) {
                let error = Diagnostic::new(format!("`{}` is swept twice", sweep.key));
                return Err(error.help("give all its values in one `--sweep`"));
            }
            if grid.len() * sweep.values.len() > MAX_POINTS {
                let message = format!("the grid is over the limit of {MAX_POINTS} points");
                return Err(Diagnostic::new(message).help("sweep fewer keys or values"));
            }
            let extend = |point: &GridPoint, (value, setting): &(String, Override)| {
                let value = SweepValue { key: sweep.key.clone(), value: value.clone() };
                [&point[..], &[(value, setting.clone())]].concat()
            };
            let points =
                grid.iter().flat_map(|point| sweep.values.iter().map(|value| extend(point, value)));
            grid = points.collect();
        }
        Ok(grid)
    }
}
