//! The file of a counterexample or a failed run: all that `replay` needs but the FMUs themselves.

use std::path::{Component, Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::changes;
use crate::diagnostic::Diagnostic;
use crate::os;
use crate::report::json::Stored;
use crate::report::replay::RunEnding;
use crate::report::{Difference, ResultId, VERSION};
use crate::scenario::StoredScript;
use crate::sim::WholeTrace;
use crate::study::{BUILTIN, Design, Loader, Override, Study, UsedFile};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct SavedRun {
    format: u32,
    /// Of rarefault.
    version: String,
    /// Whether FMUs got the tolerances of their default experiments.
    #[serde(default)]
    default_tolerances: bool,
    study: String,
    design: String,
    pub property: String,
    /// How the run ended when it was saved.
    pub ending: RunEnding,
    pub plan: StoredScript,
    /// Of every value of its trace, row by row, as little-endian doubles.
    pub trace_sha256: Option<String>,
    /// How many rows the trace beside this file leaves out, to bound its size.
    #[serde(default)]
    rows_left_out: u64,
    /// Where the study's files were: as seen from this file, and from the root.
    folders: Vec<String>,
    files: Vec<UsedFile>,
    /// The design as a study of its own.
    resolved: serde_json::Value,
}

impl Stored for SavedRun {
    const NAME: &str = "a saved run";
    const FORMAT: u32 = 1;
    const MARK: &str = "plan";
    const REMEDY: &str = "give a .json file from the `counterexamples` folder that `--out` wrote";
}

impl SavedRun {
    /// The study's files lie in `folder`, and this one will lie in `home`.
    pub fn new(
        design: &Design,
        property: &str,
        (folder, home): (&Path, &Path),
        plan: &StoredScript,
        ending: RunEnding,
    ) -> Self {
        let folder = folder.canonicalize().unwrap_or_else(|_| folder.into());
        let relative = home.canonicalize().ok().map(|home| seen_from(&home, &folder));
        let folders =
            relative.into_iter().chain([folder]).filter(|_| outside(&design.files).count() > 0);
        Self {
            format: Self::FORMAT,
            version: VERSION.into(),
            default_tolerances: true,
            study: design.study.clone(),
            design: design.name.clone(),
            property: property.into(),
            ending,
            plan: plan.clone(),
            trace_sha256: None,
            rows_left_out: 0,
            folders: folders.map(|folder| os::portable(&folder)).collect(),
            files: design.files.clone(),
            resolved: design.resolved.clone(),
        }
    }

    pub fn describe_trace(&mut self, whole: Option<WholeTrace>) {
        if let Some(WholeTrace { sha256, rows, kept_rows }) = whole {
            (self.trace_sha256, self.rows_left_out) = (Some(sha256), rows - kept_rows);
        }
    }

    pub fn subject(&self) -> ResultId {
        let Self { study, design, property, .. } = self;
        ResultId { study: study.clone(), design: design.clone(), property: property.clone() }
    }

    /// The design of this run, which was read from `path`. Its files are sought where they were,
    /// then beside `path`, and then in the working directory.
    pub fn design(
        &self,
        path: &Path,
        overrides: &[Override],
        loader: &mut Loader,
    ) -> Result<Design, Diagnostic> {
        let real = path.canonicalize().unwrap_or_else(|_| path.into());
        let home = real.parent().unwrap_or(Path::new("."));
        let folders = self.folders.iter().map(|folder| home.join(folder));
        let folders =
            folders.chain([home.into(), ".".into()]).filter_map(|it| it.canonicalize().ok());
        let folder =
            folders.min_by_key(|folder| self.missing_from(folder).count()).unwrap_or_default();
        let mut study = Study::from_resolved(&self.resolved, &self.study, &folder, path)?;
        study.has_default_tolerances = self.default_tolerances;
        loader.design(&study, &study.designs()[0], overrides).map_err(|error| {
            match self.missing_from(&folder).find(|used| error.message.contains(&used.file)) {
                Some(UsedFile { key, .. }) => {
                    let part = if key.starts_with("fmus.") { "file" } else { "csv" };
                    error.help(format!("say where it is now, with `--set {key}.{part}=PATH`"))
                }
                None => error,
            }
        })
    }

    fn missing_from(&self, folder: &Path) -> impl Iterator<Item = &UsedFile> {
        let is_there = |file: &str| folder.join(file).exists();
        outside(&self.files)
            .filter(move |used| !is_there(&used.file) && !is_there(&used.file.replace('\\', "/")))
    }

    /// How `design` differs from what was saved.
    pub fn changes(&self, design: &Design) -> Vec<Difference> {
        changes::between((&self.resolved, &self.files), (&design.resolved, &design.files))
    }
}

/// The files that are not inside rarefault itself.
fn outside(files: &[UsedFile]) -> impl Iterator<Item = &UsedFile> {
    files.iter().filter(|used| !used.file.starts_with(BUILTIN))
}

fn seen_from(home: &Path, folder: &Path) -> PathBuf {
    let shared = home.components().zip(folder.components()).take_while(|(a, b)| a == b).count();
    let up = home.components().skip(shared).map(|_| Component::ParentDir);
    up.chain(folder.components().skip(shared)).collect()
}
