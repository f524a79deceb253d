//! The folder of `--out`. Each file in it is whole at all times, and is refreshed as results come.

use std::collections::HashSet;
use std::fs;
use std::path::{Path, PathBuf};

use super::output::{create, write};
use super::recorded_run::RecordedRun;
use super::run_table::RunTable;
use super::saved_run::SavedRun;
use super::selection::{self, Chosen};
use super::session::Session;
use crate::analysis::Finding;
use crate::diagnostic::Diagnostic;
use crate::report::campaign::{open_psa, tables};
use crate::report::html::{self, Plot};
use crate::report::replay::RunEnding;
use crate::report::{Question, Report, csv, json, junit, markdown};
use crate::scenario::StoredScript;

const REPORT: &str = "report.json";

/// Stands in for [`REPORT`] until the job is complete, where that file is its baseline.
const PARTIAL_REPORT: &str = "report.partial.json";

/// Where a job that cannot start puts the report of an earlier one.
const PREVIOUS_REPORT: &str = "report.previous.json";

/// The forms of every report, other than JSON.
const RENDERED: [&str; 3] = ["report.html", "junit.xml", "summary.md"];

type Form = fn(&Report) -> String;

/// The forms that only one question has.
const OWN_FORMS: [(Question, &str, Form); 4] = [
    (Question::Compare, "compare.csv", csv::comparison),
    (Question::Campaign, "fmea.csv", tables::fmea_csv),
    (Question::Campaign, "cut-sets.csv", tables::cut_sets_csv),
    (Question::Campaign, "fault-tree.xml", open_psa::render),
];

const RUN_TABLE: &str = "measures.csv";

const RUNS: &str = "counterexamples";

/// The most characters that a study, a design or a property gives to a file's name.
const LONGEST_PART: usize = 60;

pub struct Folder {
    path: PathBuf,
    holds_baseline: bool,
    /// What the reports that were here had answered.
    earlier_questions: Vec<Question>,
    /// The files in [`RUNS`] that the report in this folder names.
    saved: Vec<PathBuf>,
    /// In lower case, since some file systems ignore it.
    taken_names: HashSet<String>,
    plots: Vec<Plot>,
}

impl Folder {
    pub fn checkpoint(out: &Path) -> PathBuf {
        out.join("checkpoint")
    }

    pub fn open(path: &Path, baseline: Option<&Path>) -> Result<Self, Diagnostic> {
        create(&path.join(RUNS))?;
        let report = path.join(REPORT).canonicalize().ok().filter(|report| report.is_file());
        let earlier = report.iter().cloned().chain([path.join(PREVIOUS_REPORT)]);
        let earlier = earlier.filter_map(|report| json::read::<Report>(&report).ok());
        let earlier = Vec::from_iter(earlier);
        let earlier_questions = earlier.iter().map(|report| report.question).collect();
        let results = earlier.into_iter().flat_map(|report| report.results);
        let named = results.flat_map(|finding| {
            [
                finding.counterexample.and_then(|run| run.file),
                finding.error.and_then(|run| run.file),
            ]
        });
        let baseline = baseline.and_then(|baseline| baseline.canonicalize().ok());
        Ok(Self {
            path: path.into(),
            holds_baseline: report.is_some() && report == baseline,
            earlier_questions,
            saved: named.flatten().filter(|file| file.parent() == Some(Path::new(RUNS))).collect(),
            taken_names: HashSet::new(),
            plots: Vec::new(),
        })
    }

    /// Replaces what an earlier job left, which could be mistaken for this one's.
    pub fn start(&mut self, report: &Report) -> Result<(), Diagnostic> {
        self.taken_names.clear();
        self.plots.clear();
        self.write(report)?;
        let _ = fs::remove_file(self.path.join(PREVIOUS_REPORT));
        for (question, name, _) in OWN_FORMS {
            if question != report.question && self.earlier_questions.contains(&question) {
                let _ = fs::remove_file(self.path.join(name));
            }
        }
        if self.earlier_questions.contains(&Question::Measure) {
            let _ = fs::remove_file(self.path.join(RUN_TABLE));
        }
        for file in self.saved.drain(..).map(|file| self.path.join(file)) {
            let _ = fs::remove_file(file.with_extension("csv"));
            let _ = fs::remove_file(file);
        }

        Ok(())
    }

    pub fn write(&self, report: &Report) -> Result<(), Diagnostic> {
        let put = |name, text: String| {
            write(&self.path.join(name), |file| file.write_all(text.as_bytes()))
        };
        put("report.html", html::render(report, &self.plots))?;
        put("junit.xml", junit::render(report))?;
        put("summary.md", markdown::render(report))?;
        for (_, name, render) in OWN_FORMS.iter().filter(|form| form.0 == report.question) {
            put(name, render(report))?;
        }
        if self.holds_baseline && report.partial {
            return put(PARTIAL_REPORT, json::render(report));
        }
        let _ = fs::remove_file(self.path.join(PARTIAL_REPORT));
        put(REPORT, json::render(report))
    }

    pub fn save_table(&self, table: RunTable) -> Result<(), Diagnostic> {
        table.save(&self.path.join(RUN_TABLE))
    }

    /// Saves the counterexample and the failed run of result `index`, and notes their files in it.
    pub fn save_runs(
        &mut self,
        index: usize,
        finding: &mut Finding,
        chosen: &Chosen,
        session: &mut Session,
    ) -> Result<(), Diagnostic> {
        let design = &chosen.request.design;
        let name = [&finding.study, &finding.design, &finding.property].map(|part| slug(part));
        let runs = self.path.join(RUNS);
        let saved = |plan: &StoredScript, ending| {
            SavedRun::new(design, &finding.property, (&chosen.folder, &runs), plan, ending)
        };
        if let Some(run) = &mut finding.counterexample {
            let file = self.new_file(&name.join("-"));
            let mut saved = saved(&run.plan, RunEnding::Violated { time: run.violated_at });
            let property = selection::property(design, &finding.property)?;
            let script = run.plan.script(&design.model.laws())?;
            // Where the pool has halted, the plan alone is still worth having.
            if let Ok(recorded) =
                RecordedRun::scripted(design, script.clone(), property, true, session)
            {
                let trace = self.path.join(&file).with_extension("csv");
                recorded.save(&trace)?;
                let formula = &design.model.formulas[property];
                let rows = |visit: &mut dyn FnMut(f64, &[f64])| recorded.visit_rows(visit);
                let golden = recorded.golden(script, session).ok();
                let golden_rows = |visit: &mut dyn FnMut(f64, &[f64])| {
                    golden.iter().for_each(|run| run.visit_rows(visit))
                };
                self.plots.push(Plot::new(
                    index,
                    [&rows, &golden_rows],
                    design,
                    formula,
                    recorded.violated_from(formula),
                ));
                saved.describe_trace(recorded.whole.clone());
            }
            run.file = Some(self.save(file, &saved)?);
        }
        if let Some(run) = &mut finding.error {
            let file = self.new_file(&(name.join("-") + "-failed-run"));
            let ending = RunEnding::Failed { time: run.time, cause: run.cause.clone() };
            run.file = Some(self.save(file, &saved(&run.plan, ending))?);
        }
        Ok(())
    }

    /// A path from this folder that no other run of the job has.
    fn new_file(&mut self, name: &str) -> PathBuf {
        let (mut unique, mut number) = (name.to_owned(), 1);
        while !self.taken_names.insert(unique.to_lowercase()) {
            number += 1;
            unique = format!("{name}-{number}");
        }
        format!("{RUNS}/{unique}.json").into()
    }

    fn save(&mut self, file: PathBuf, run: &SavedRun) -> Result<PathBuf, Diagnostic> {
        write(&self.path.join(&file), |out| out.write_all(json::render(run).as_bytes()))?;
        self.saved.push(file.clone());
        Ok(file)
    }
}

/// For a job that could not start: takes an earlier job's verdicts out of the folder `out`, so that
/// none is published as this one's. Its report is kept, and in place if it is among `inputs`.
/// Tells where that is, if there was one.
pub fn withdraw_verdicts(out: &Path, inputs: &[PathBuf]) -> Option<PathBuf> {
    let report = Some(out.join(REPORT)).filter(|report| report.is_file())?;
    // A partial one claims nothing, and may be of a job that still runs.
    let earlier = json::read::<Report>(&report).ok().filter(|earlier| !earlier.partial)?;
    let own = OWN_FORMS.iter().filter(|form| form.0 == earlier.question).map(|form| form.1);
    for name in RENDERED
        .into_iter()
        .chain(own)
        .chain((earlier.question == Question::Measure).then_some(RUN_TABLE))
    {
        let _ = fs::remove_file(out.join(name));
    }
    if inputs.iter().any(|input| input.canonicalize().ok() == report.canonicalize().ok()) {
        return Some(report);
    }
    let previous = out.join(PREVIOUS_REPORT);
    fs::rename(&report, &previous).ok().map(|()| previous)
}

/// `name` in characters that are safe in any file system, shell and link.
fn slug(name: &str) -> String {
    let safe = |c: char| if c.is_ascii_alphanumeric() { c } else { '_' };
    let slug: String = name.chars().map(safe).take(LONGEST_PART).collect();
    if slug.is_empty() { "_".into() } else { slug }
}
