//! Runs each importance-sampling method on studies with known answers, and prints the calibration
//! tables of `docs/calibration.md`.
//!
//! Arguments narrow it down: `seeds=20`, `method=ce`, `error=0.01`, or a part of a case's name.
//! With `write=DIR` it only writes the studies there, each with its truth in its first line.

#[path = "../tests/rare/cases.rs"]
pub mod cases;
#[path = "../tests/common/mod.rs"]
pub mod common;
#[path = "../tests/fmus/mod.rs"]
pub mod fmus;

use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Instant;

use cases::Case;
use common::Dir;
use serde_json::Value;

/// The published methods get the learning of their papers, and then at most this many runs.
const PUBLISHED_BUDGET: &str = "--max-runs 400000";

/// One estimate, at 95% confidence.
struct Trial {
    /// Over the truth; 0 where there is no estimate.
    ratio: f64,
    covers: bool,
    is_warned: bool,
    runs: f64,
    runs_for_one_percent: f64,
    skewness: f64,
}

fn main() {
    let arguments: Vec<String> = std::env::args().skip(1).filter(|one| one != "--bench").collect();
    let option = |name| arguments.iter().find_map(|argument| argument.strip_prefix(name));
    let seeds: u64 =
        option("seeds=").map_or(100, |count| count.parse().expect("a number of seeds"));
    let error = option("error=").unwrap_or("0.05");
    let names: Vec<&String> = arguments.iter().filter(|argument| !argument.contains('=')).collect();
    let mut cases = cases::all();
    cases.retain(|case| names.is_empty() || names.iter().any(|name| case.name.contains(*name)));
    let dir = Dir::empty();
    fmus::Fmu::fmi2().with(fmus::Switch::SavesState).write(dir.path("m.fmu"));

    if let Some(folder) = option("write=").map(std::path::Path::new) {
        std::fs::copy(dir.path("m.fmu"), folder.join("m.fmu"))
            .expect("a folder that can be written");
        for case in &cases {
            let name = case.name.replace(|c: char| !c.is_ascii_alphanumeric(), "-") + ".toml";
            std::fs::write(folder.join(name), format!("# {:e}\n{}", case.truth, case.study))
                .expect("free space");
        }
        return;
    }
    for method in option("method=").unwrap_or("ce,ceil,cesva,his").split(',') {
        println!("### `{method}`\n");
        println!(
            "| case | truth | held | bias | warned | wrong | skewness | runs | runs for 1% | s |"
        );
        println!("|---|---|---|---|---|---|---|---|---|---|");
        let budget = if method == "ce" { "" } else { PUBLISHED_BUDGET };
        let options = format!("--method {method} --relative-error {error} {budget}");
        let mut all = Vec::new();
        for case in &cases {
            dir.write("study.toml", &case.study);
            let start = Instant::now();
            let mut trials = in_parallel(seeds, |seed| trial(&dir, case, seed, &options));
            let seconds = start.elapsed().as_secs_f64() / seeds as f64;
            println!(
                "| {} | {:.3e} | {} | {seconds:.2} |",
                case.name,
                case.truth,
                summary(&trials)
            );
            all.append(&mut trials);
        }
        println!("| all | | {} | |\n", summary(&all));
    }
}

fn in_parallel(seeds: u64, trial: impl Fn(u64) -> Trial + Sync) -> Vec<Trial> {
    let next = AtomicU64::new(1);
    let work = || -> Vec<Trial> {
        let taken = std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed));
        taken.take_while(|&seed| seed <= seeds).map(&trial).collect()
    };
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    std::thread::scope(|scope| {
        let threads: Vec<_> = (0..cores).map(|_| scope.spawn(work)).collect();
        threads.into_iter().flat_map(|thread| thread.join().expect("a trial")).collect()
    })
}

fn trial(dir: &Dir, case: &Case, seed: u64, options: &str) -> Trial {
    let command = format!("estimate study.toml --json --jobs 1 --confidence 0.95 --seed {seed}");
    let report = dir.run(&format!("{command} {options}")).json();
    let result = &report["results"][0];
    let number = |value: &Value| value.as_f64().unwrap_or(f64::NAN);
    let (failure, details) = (&result["failure"], &result["details"]);
    let estimate = failure["estimate"].as_f64().unwrap_or(0.0);
    // A reference value has an error of its own, which widens what may count as a hit.
    let bound = number(&failure[if estimate < case.truth { "high" } else { "low" }]);
    let reach = (bound / estimate).ln().hypot(1.96 * case.uncertainty);
    let warnings = result["warnings"].as_array().expect("a list of warnings");
    let is_doubt = |warning: &Value| {
        ["unreliable", "no-violation", "budget"].iter().any(|code| warning["code"] == *code)
    };
    let error = number(&failure["relative_error"]);
    let final_runs = number(&details["final_runs"]) * (error / 0.01).powi(2);
    Trial {
        ratio: estimate / case.truth,
        covers: estimate > 0.0 && (estimate / case.truth).ln().abs() <= reach,
        is_warned: warnings.iter().any(is_doubt),
        runs: number(&result["runs"]),
        runs_for_one_percent: number(&details["learning_runs"]) + final_runs,
        skewness: number(&details["skewness"]),
    }
}

fn summary(trials: &[Trial]) -> String {
    let count = trials.len() as f64;
    let share = |test: &dyn Fn(&Trial) -> bool| {
        100.0 * trials.iter().filter(|trial| test(trial)).count() as f64 / count
    };
    let median = |value: fn(&Trial) -> f64, digits: usize| {
        let mut values: Vec<f64> = trials.iter().map(value).filter(|v| v.is_finite()).collect();
        values.sort_by(f64::total_cmp);
        values.get(values.len() / 2).map_or("–".into(), |middle| format!("{middle:.digits$}"))
    };
    let bias = trials.iter().map(|trial| trial.ratio).sum::<f64>() / count - 1.0;
    format!(
        "{:.1}% | {:+.1}% | {:.0}% | {:.1}% | {} | {} | {}",
        share(&|trial| trial.covers),
        100.0 * bias,
        share(&|trial| trial.is_warned),
        share(&|trial| !trial.is_warned && !(0.5..=2.0).contains(&trial.ratio)),
        median(|trial| trial.skewness, 1),
        median(|trial| trial.runs, 0),
        median(|trial| trial.runs_for_one_percent, 0),
    )
}
