//! Every key of a study file, with its type, its range and its meaning.

use std::ops::Bound::{Excluded, Included, Unbounded};
use std::path::Path;
use std::sync::LazyLock;

use super::design::Method;
use super::shape::{Context, Range, Shape, TableKey};
use super::tree::Node;
use crate::diagnostic::Diagnostic;
use crate::stats::Parameters;

/// The newest format that this version reads.
const FORMAT: i128 = 1;

/// Identical channels in one fault.
const MAX_COUNT: i128 = 100_000;

/// A step of this length still has a tick that an `f64` holds with all its digits.
const SHORTEST_STEP: f64 = 1e-12;

/// 30,000 years. Continuous time could count to 3e19 s, which leaves room for sums.
pub const LONGEST_TIME: f64 = 1e12;

const FINITE: Range = (Excluded(f64::NEG_INFINITY), Excluded(f64::INFINITY));
const POSITIVE: Range = (Excluded(0.0), Excluded(f64::INFINITY));
const NOT_NEGATIVE: Range = (Included(0.0), Excluded(f64::INFINITY));
const FRACTION: Range = (Excluded(0.0), Excluded(1.0));
const STEP: Range = (Included(SHORTEST_STEP), Included(LONGEST_TIME));
const RUNS: Shape = Shape::Whole(1..=1_000_000_000_000_000);

/// A whole file.
pub static STUDY: LazyLock<Shape> = LazyLock::new(|| {
    let format = key("format", Shape::Whole(FORMAT..=FORMAT), "the version of this file format");
    let designs = key("designs", named(DESIGN.clone()), "variants: any keys, laid over the study");
    table([format].into_iter().chain(design_keys()).chain([designs]))
});

/// What a design or an override may set.
pub static DESIGN: LazyLock<Shape> = LazyLock::new(|| table(design_keys()));

pub fn check_study(root: Node) -> Result<Node, Diagnostic> {
    if let Some(format) = root.get("format")
        && let Some(number) = format.as_whole().filter(|number| *number > FORMAT)
    {
        let message = format!("this study has format {number}, and this rarefault reads {FORMAT}");
        return Err(format.place.error(message).help("install a newer rarefault"));
    }
    STUDY.check(root, Context { name: "", about: "", folder: None })
}

/// Paths in `layer` are relative to `folder`.
pub fn check_override(layer: Node, folder: &Path) -> Result<Node, Diagnostic> {
    DESIGN.check(layer, Context { name: "", about: "", folder: Some(folder) })
}

fn design_keys() -> [TableKey; 11] {
    let verdict = || words(["pass", "fail", "inconclusive"]);
    let stop = Shape::Time((Included(0.0), Included(LONGEST_TIME)));
    [
        key("step", Shape::Time(STEP), "the communication step; by default the FMUs' own"),
        key("stop", stop, "the length of `simulate`; a checked run lasts as its formulas need"),
        key("order", list(Shape::Text), "every FMU's name, to step them one after another"),
        key("expect", either([verdict(), dotted(verdict())]), "the verdict that `check` expects"),
        key("fmus", named(fmu()), "the FMUs to co-simulate"),
        key("inputs", dotted(input()), "a value, `{ points = … }` or `{ csv = … }` for an input"),
        key("connections", dotted(Shape::Text), r#"input = "output""#),
        key("faults", named(fault()), "what can go wrong, and how often"),
        key("signals", dotted(Shape::Text), "named expressions for formulas to use"),
        key("properties", named(property()), "the requirements"),
        key("analysis", analysis(), "the method and its budget"),
    ]
}

/// A number, a truth value, or the name of an enumeration's item.
fn value() -> Shape {
    either([Shape::Number((Unbounded, Unbounded)), Shape::Flag, Shape::Text])
}

fn fmu() -> Shape {
    let number = || Shape::Number(FINITE);
    let draw = choice([
        key("uniform", pair(number(), number()), "[low, high]"),
        key("normal", pair(number(), Shape::Number(POSITIVE)), "[mean, standard deviation]"),
        key("exponential", Shape::Number(POSITIVE), "the mean"),
    ]);
    table([
        key("file", Shape::File, "a .fmu file or folder, relative to the study; or builtin:NAME"),
        key("step", Shape::Time(STEP), "a whole fraction or multiple of the study's step"),
        key("parameters", dotted(either([value(), draw])), r#"a value, a draw, or "seed""#),
    ])
}

fn input() -> Shape {
    let number = either([Shape::Number(FINITE), Shape::Flag, Shape::Text]);
    let points = list(pair(Shape::Time(FINITE), number.clone()));
    let keys = vec![
        key("points", points, "[[time, value], …]").excluding(&["csv", "column"]),
        key("csv", Shape::File, "a CSV file, relative to the study").excluding(&["points"]),
        key("column", Shape::Text, "the heading of the values").excluding(&["points"]),
        key("interpolate", words(["linear", "hold"]), "straight lines, or steps"),
        key("repeat", Shape::Flag, "start again after the last point"),
    ];
    either([number, Shape::Table { keys, is_choice: true }])
}

fn fault() -> Shape {
    let length = || Shape::Time(POSITIVE);
    let instant = || Shape::Time(NOT_NEGATIVE);
    let weibull = table([
        key("scale", length(), "the age by which 63% have failed"),
        key("shape", Shape::Number((Included(0.01), Included(100.0))), "above 1 for wear-out"),
    ]);
    let duration = choice([
        key("exponential", length(), "the mean"),
        key("uniform", pair(instant(), length()), "[shortest, longest]"),
    ]);
    let repair = table([
        key("rate", Shape::Rate(POSITIVE), "the repairs of one crew"),
        key("crews", Shape::Whole(1..=MAX_COUNT), "channels under repair at once; by default all"),
        key("when", Shape::Text, "repairs happen only while this holds"),
        key("all", Shape::Flag, "a repair mends every channel at once"),
    ]);
    let rate_range = pair(Shape::Rate(POSITIVE), Shape::Rate(POSITIVE));
    table([
        key("target", either([Shape::Text, list(Shape::Text)]), "the signals that it acts on"),
        key("effect", effect(), "what it does to its targets"),
        key(
            "rate",
            Shape::Rate(NOT_NEGATIVE),
            "how often each channel fails; per second by default",
        )
        .excluding(&["mean_interval", "weibull", "at"]),
        key("mean_interval", Shape::Time((Included(1e-300), POSITIVE.1)), "1 / rate")
            .excluding(&["rate", "weibull", "at"]),
        key("weibull", weibull, "the time to failure from new or from the last repair")
            .excluding(&["rate", "mean_interval", "at", "rate_range"]),
        key("at", either([instant(), list(instant())]), "the times at which it arrives")
            .excluding(&["rate", "mean_interval", "weibull", "rate_range"]),
        key("rate_range", rate_range, "[low, high]: the bounds within which the rate is known")
            .excluding(&["weibull", "at"]),
        key("count", Shape::Whole(1..=MAX_COUNT), "identical channels"),
        key("when", Shape::Text, "it arrives only while this holds"),
        key("duration", either([length(), duration]), "how long it lasts; left out, for ever")
            .excluding(&["repair"]),
        key("repair", repair, "repair by crews").excluding(&["duration"]),
        key("overlap", words(["ignore", "extend", "queue"]), "an arrival while it is active"),
    ])
}

fn effect() -> Shape {
    let finite = || Shape::Number(FINITE);
    let limit = || Shape::Number((Included(f64::NEG_INFINITY), Included(f64::INFINITY)));
    let random = choice([key("exponential", Shape::Time(POSITIVE), "the mean delay")]);
    let with_value = choice([
        key("stuck_at", value(), "the value that takes the signal's place"),
        key("offset", finite(), "added to the signal"),
        key("gain", finite(), "multiplies the signal"),
        key("drift", finite(), "added for each second since the fault arrived"),
        key("noise", Shape::Number(NOT_NEGATIVE), "the standard deviation of Gaussian noise"),
        key("saturate", pair(limit(), limit()), "[low, high]"),
        key("quantize", Shape::Number(POSITIVE), "rounds to the nearest multiple of this"),
        key("bit_flip", Shape::Whole(0..=63), "the bit to invert; 0 is the least significant"),
        key("drop", Shape::Number((Included(0.0), Included(1.0))), "the share of values lost"),
        key("delay", either([Shape::Time(NOT_NEGATIVE), random]), "how late values arrive"),
        key("expression", Shape::Text, "the faulty value, from `value` and any signals"),
    ]);
    either([words(["freeze", "negate", "abs"]), with_value])
}

fn property() -> Shape {
    let probability = || Shape::Number(FRACTION);
    table([
        key("formula", Shape::Text, "what must hold, in bounded temporal logic"),
        key("threshold", probability(), "the least probability with which it must hold, as 0.99")
            .excluding(&["max_failure"]),
        key("max_failure", probability(), "the highest probability of a violation, as 1e-9")
            .excluding(&["threshold"]),
    ])
}

fn analysis() -> Shape {
    let seed = either([Shape::Whole(0..=u64::MAX.into()), words(["random"])]);
    let budget = || Shape::Time((Excluded(0.0), Included(1e9)));
    let confidence = Shape::Number((Included(0.5), Excluded(1.0)));
    let factor = Shape::Number((Excluded(1.0), POSITIVE.1));
    let own = [
        key("method", words(Method::NAMES), "the statistical method"),
        key("seed", seed, "the same seed gives the same runs"),
        key("confidence", confidence, "of every interval and of the verdict of `auto`, as 0.99"),
        key("relative_error", Shape::Number(FRACTION), "standard error over estimate, as 0.05"),
        key("runs", RUNS, "exactly this many runs, for `mc`"),
        key("max_runs", RUNS, "the budget of one result, learning included"),
        key("max_time", budget(), "the budget of one result, by the clock on the wall"),
        key("run_timeout", budget(), "the longest that one run may take"),
        key("regression_factor", factor, "the rise in failures that a baseline must show"),
        key("on_stop", words(["error", "hold"]), "when an FMU ends the simulation itself"),
        key("on_error", words(["abort", "violation"]), "when a run cannot be completed"),
    ];
    let schedule = table([
        key("initial_rate", Shape::Rate(POSITIVE), "every rate in the first round"),
        key("smoothing", Shape::Number((Included(0.0), Excluded(1.0))), "the old rate's share"),
        key("rounds", Shape::Whole(1..=10_000), "rounds of learning"),
        key("round_runs", RUNS, "runs in each round"),
    ]);
    // The statistics check the ranges of their own parameters.
    let number = || Shape::Number(FINITE);
    let parameter =
        |name: &&'static str| key(name, either([number(), pair(number(), number())]), "");
    let about = "parameters of this method";
    let tests = Parameters::TABLES
        .iter()
        .map(|(name, keys)| key(name, table(keys.iter().map(parameter)), about));
    let schedules = ["ceil", "cesva", "his"].map(|name| key(name, schedule.clone(), about));
    table(own.into_iter().chain(tests).chain(schedules))
}

fn key(name: &'static str, shape: Shape, about: &'static str) -> TableKey {
    TableKey { name, shape, about, rivals: Vec::new() }
}

impl TableKey {
    fn excluding(self, rivals: &[&'static str]) -> Self {
        Self { rivals: rivals.into(), ..self }
    }
}

fn table(keys: impl IntoIterator<Item = TableKey>) -> Shape {
    Shape::Table { keys: keys.into_iter().collect(), is_choice: false }
}

/// A table that holds exactly one of `keys`.
fn choice<const N: usize>(keys: [TableKey; N]) -> Shape {
    let names = keys.each_ref().map(|key| key.name);
    let keys = keys.map(|key| TableKey {
        rivals: names.into_iter().filter(|name| *name != key.name).collect(),
        ..key
    });
    Shape::Table { keys: keys.into(), is_choice: true }
}

fn named(each: Shape) -> Shape {
    Shape::Named(each.into())
}

fn dotted(each: Shape) -> Shape {
    Shape::Dotted(each.into())
}

fn list(item: Shape) -> Shape {
    Shape::List(item.into())
}

fn pair(first: Shape, second: Shape) -> Shape {
    Shape::Pair([first, second].into())
}

fn words<const N: usize>(words: [&'static str; N]) -> Shape {
    Shape::Word(words.into())
}

fn either<const N: usize>(shapes: [Shape; N]) -> Shape {
    Shape::Either(shapes.into())
}
