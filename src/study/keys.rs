//! Every key of a study file, with its type, its range and its meaning.

use std::ops::Bound::{Excluded, Included, Unbounded};
use std::path::Path;
use std::sync::LazyLock;

use super::design::Method;
use super::shape::{Context, Range, Shape, TableKey};
use super::tree::Node;
use crate::diagnostic::Diagnostic;
use crate::sim::Statistic;
use crate::stats::Parameters;

/// The newest format that this version reads.
const FORMAT: i128 = 1;

/// Identical channels in one fault.
const MAX_COUNT: i128 = 100_000;

/// A step of this length still has a tick that an `f64` holds with all its digits.
const SHORTEST_STEP: f64 = 1e-12;

/// 30,000 years. Continuous time could count to 3e19 s, which leaves room for sums.
pub const LONGEST_TIME: f64 = 1e12;

/// Each gives a property a verdict.
pub const LIMIT_KEYS: [&str; 4] = ["threshold", "max_failure", "max_rate", "max_pfd"];

const FINITE: Range = (Excluded(f64::NEG_INFINITY), Excluded(f64::INFINITY));
const POSITIVE: Range = (Excluded(0.0), Excluded(f64::INFINITY));
const NOT_NEGATIVE: Range = (Included(0.0), Excluded(f64::INFINITY));
const FRACTION: Range = (Excluded(0.0), Excluded(1.0));
const SHARE: Range = (Included(0.0), Included(1.0));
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

fn design_keys() -> Vec<TableKey> {
    let verdict = || words(["pass", "fail", "inconclusive"]);
    let stop = Shape::Time((Included(0.0), Included(LONGEST_TIME)));
    let random = drawn(Shape::Number, either([Shape::Number(FINITE), Shape::Flag]));
    vec![
        key("title", Shape::Text, "what the study is about, for its reports"),
        key("step", Shape::Time(STEP), "the communication step; by default the FMUs' own"),
        key(
            "start",
            Shape::Time((Included(-LONGEST_TIME), Included(LONGEST_TIME))),
            "the FMUs' own time at the study's time 0",
        ),
        key("warmup", stop.clone(), "the time after which formulas and random arrivals begin"),
        key("stop", stop, "the length of `simulate`; a checked run lasts as its formulas need"),
        key("order", list(Shape::Text), "every FMU's name, to step them one after another"),
        key("expect", either([verdict(), dotted(verdict())]), "the verdict that `check` expects"),
        key("fmus", named(fmu()), "the FMUs to co-simulate"),
        key("random", named(random), "values that are drawn once in a run, as `random.NAME`"),
        key(
            "inputs",
            dotted(input()),
            "a value, `points`, a `csv` or an `expression` for an input",
        ),
        key("connections", dotted(connection()), r#"input = "output""#),
        key("faults", named(fault()), "what can go wrong, and how often"),
        key("common_causes", named(common_cause()), "shares of faults that strike together"),
        key("life", life(), "the missions over which faults pile up"),
        key("signals", dotted(Shape::Text), "named expressions for formulas to use"),
        key("properties", named(property()), "the requirements"),
        key("measures", named(measure()), "numbers whose distribution `measure` finds"),
        key("analysis", analysis(), "the method and its budget"),
    ]
}

/// A number, a truth value, or the name of an enumeration's item.
fn value() -> Shape {
    either([Shape::Number((Unbounded, Unbounded)), Shape::Flag, Shape::Text])
}

/// `fixed`, or a draw in its place. `amount` is the shape of the numbers of its law.
fn drawn(amount: fn(Range) -> Shape, fixed: Shape) -> Shape {
    let bound = || amount((Included(f64::NEG_INFINITY), Included(f64::INFINITY)));
    let lognormal = table([
        key("median", amount(POSITIVE), "half of the values lie below it"),
        key("sigma", Shape::Number((Excluded(0.0), Included(10.0))), "that of the logarithm"),
    ]);
    let laws = exclusive([
        key("uniform", pair(amount(FINITE), amount(FINITE)), "[low, high]"),
        key("normal", pair(amount(FINITE), amount(POSITIVE)), "[mean, standard deviation]"),
        key("exponential", amount(POSITIVE), "the mean"),
        key("lognormal", lognormal, "a value whose logarithm is Gaussian"),
        key("weibull", weibull(amount), "a Weibull law"),
        key("choice", list(fixed.clone()), "one of these values"),
    ]);
    let within = key("within", pair(bound(), bound()), "[low, high]: only values in here count");
    let keys = laws.into_iter().chain([weights(), within]).collect();
    either([fixed, Shape::Table { keys, is_choice: true }])
}

fn weights() -> TableKey {
    key(
        "weights",
        list(Shape::Number(NOT_NEGATIVE)),
        "how likely each `choice` is; by default alike",
    )
}

fn weibull(amount: fn(Range) -> Shape) -> Shape {
    table([
        key("scale", amount(POSITIVE), "63% lie below it"),
        key("shape", Shape::Number((Included(0.01), Included(100.0))), "above 1 for wear-out"),
    ])
}

fn fmu() -> Shape {
    table([
        key("file", Shape::File, "a .fmu file or folder, relative to the study; or builtin:NAME"),
        key("step", Shape::Time(STEP), "a whole fraction or multiple of the study's step"),
        key(
            "tolerance",
            Shape::Number(FRACTION),
            "of its solver; by default that of its default experiment",
        ),
        key("isolate", Shape::Flag, "run it in a process of its own, even where no need is seen"),
        key(
            "parameters",
            dotted(either([drawn(Shape::Number, value()), list(or_array(value()))])),
            r#"a value, a draw, or "seed""#,
        ),
    ])
}

/// One value, or those of an array: in one list, or in a list for each row.
fn or_array(one: Shape) -> Shape {
    either([one.clone(), list(either([one.clone(), list(one)]))])
}

fn connection() -> Shape {
    let number = || or_array(Shape::Number(FINITE));
    let converted = table([
        key("from", Shape::Text, "the output that the input follows"),
        key("factor", number(), "multiplies the output"),
        key("offset", number(), "added after that"),
        key(
            "start",
            or_array(value()),
            "what the input holds until the output's first value comes",
        ),
    ]);
    either([Shape::Text, converted])
}

fn input() -> Shape {
    let number = or_array(either([Shape::Number(FINITE), Shape::Flag, Shape::Text]));
    let points = list(pair(Shape::Time(FINITE), number.clone()));
    let files = key("choice", list(Shape::File), "recordings, of which each run draws one");
    let csv = either([Shape::File, table([files, weights()])]);
    let keys = vec![
        key("points", points, "[[time, value], …]").excluding(&["csv", "column", "expression"]),
        key("csv", csv, "a CSV file, relative to the study").excluding(&["points", "expression"]),
        key("column", or_array(Shape::Text), "the heading of the values")
            .excluding(&["points", "expression"]),
        key("expression", Shape::Text, "computed at each point").excluding(&[
            "points",
            "csv",
            "column",
            "interpolate",
            "repeat",
        ]),
        key("interpolate", words(["linear", "hold"]), "straight lines, or steps")
            .excluding(&["expression"]),
        key("repeat", Shape::Flag, "start again after the last point").excluding(&["expression"]),
    ];
    either([number, Shape::Table { keys, is_choice: true }])
}

fn fault() -> Shape {
    let length = || Shape::Time(POSITIVE);
    let instant = || drawn(Shape::Time, Shape::Time(NOT_NEGATIVE));
    let repair = table([
        key("rate", Shape::Rate(POSITIVE), "the repairs of one crew"),
        key("crews", Shape::Whole(1..=MAX_COUNT), "channels under repair at once; by default all"),
        key("when", Shape::Text, "repairs happen only while this holds"),
        key("all", Shape::Flag, "a repair mends every channel at once"),
    ]);
    let rate_range = pair(Shape::Rate(POSITIVE), Shape::Rate(POSITIVE));
    let proof_test = table([
        key("every", length(), "the time between two tests"),
        key("coverage", Shape::Number(SHARE), "the share of failures that it can find at all"),
    ]);
    table([
        key("description", Shape::Text, "what it is"),
        key("source", Shape::Text, "where its rate comes from"),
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
        key(
            "weibull",
            weibull(Shape::Time),
            "the time to failure from new or from the last repair",
        )
        .excluding(&["rate", "mean_interval", "at", "rate_range"]),
        key("at", either([instant(), list(instant())]), "the times at which it arrives")
            .excluding(&["rate", "mean_interval", "weibull", "rate_range"]),
        key("rate_range", rate_range, "[low, high]: the bounds within which the rate is known")
            .excluding(&["weibull", "at"]),
        key("rate_factor", Shape::Text, "an expression that multiplies its hazard"),
        key("probability", Shape::Number(SHARE), "that each channel is down from the start"),
        key("count", Shape::Whole(1..=MAX_COUNT), "identical channels"),
        key("when", Shape::Text, "it arrives only while this holds"),
        key("duration", drawn(Shape::Time, length()), "how long it lasts; left out, for ever")
            .excluding(&["repair"]),
        key("repair", repair, "repair by crews").excluding(&["duration"]),
        key("overlap", words(["ignore", "extend", "queue"]), "an arrival while it is active"),
        key("detected", Shape::Text, "holds once the system has noticed it"),
        key("mend_after", Shape::Time(NOT_NEGATIVE), "in a life: from detection to repair"),
        key("proof_test", proof_test, "in a life: finds it where it is not detected"),
    ])
}

fn life() -> Shape {
    let length = || Shape::Time((Excluded(0.0), Included(LONGEST_TIME)));
    table([
        key("length", length(), "the time in operation"),
        key("mission", length(), "the part of a run in which faults arrive; by default all"),
    ])
}

fn common_cause() -> Shape {
    table([
        key("description", Shape::Text, "what it is"),
        key("source", Shape::Text, "where its `beta` comes from"),
        key("faults", either([Shape::Text, list(Shape::Text)]), "the faults that it fails at once"),
        key("beta", Shape::Number(SHARE), "its rate, as a share of the lowest among theirs"),
    ])
}

fn effect() -> Shape {
    let number = |range| drawn(Shape::Number, Shape::Number(range));
    let limit = || number((Included(f64::NEG_INFINITY), Included(f64::INFINITY)));
    let bit = drawn(Shape::Number, Shape::Whole(0..=63));
    let with_value = choice([
        key("stuck_at", drawn(Shape::Number, value()), "the value that takes the signal's place"),
        key("offset", number(FINITE), "added to the signal"),
        key("gain", number(FINITE), "multiplies the signal"),
        key("drift", number(FINITE), "added for each second since the fault arrived"),
        key("noise", number(NOT_NEGATIVE), "the standard deviation of Gaussian noise"),
        key("saturate", pair(limit(), limit()), "[low, high]"),
        key("quantize", number(POSITIVE), "rounds to the nearest multiple of this"),
        key("bit_flip", bit, "the bit to invert; 0 is the least significant"),
        key("drop", number(SHARE), "the share of values lost"),
        key("delay", drawn(Shape::Time, Shape::Time(NOT_NEGATIVE)), "how late values arrive"),
        key("expression", Shape::Text, "the faulty value, from `value` and any signals"),
    ]);
    either([words(["freeze", "negate", "abs"]), with_value])
}

fn property() -> Shape {
    let probability = || Shape::Number(FRACTION);
    let limits = exclusive([
        key("threshold", probability(), "the least probability with which it must hold, as 0.99"),
        key("max_failure", probability(), "the highest probability of a violation, as 1e-9"),
        key("max_rate", Shape::Rate(POSITIVE), r#"the highest rate over a life, as "10 FIT""#),
        key("max_pfd", probability(), "the highest PFDavg over a life, as 1e-3"),
    ]);
    let own = [
        key("id", Shape::Text, "the requirement's own name, for reports"),
        key("description", Shape::Text, "the requirement in words"),
        key("formula", Shape::Text, "what must hold, in bounded temporal logic"),
    ];
    let order =
        key("min_order", Shape::Whole(1..=9), "for `campaign`: no fewer faults may violate it");
    table(own.into_iter().chain(limits).chain([order]))
}

/// The keys of a measure that hold its expression.
pub const STATISTICS: [(&str, Statistic, &str); 6] = [
    ("max", Statistic::Max, "the greatest value of this expression"),
    ("min", Statistic::Min, "the least value of this expression"),
    ("mean", Statistic::Mean, "the average of this expression over time"),
    ("integral", Statistic::Integral, "the integral of this expression over time, in seconds"),
    ("last", Statistic::Last, "the value of this expression at the end"),
    ("first_time", Statistic::FirstTime, "when this condition first holds"),
];

fn measure() -> Shape {
    let statistics = exclusive(STATISTICS.map(|(name, _, about)| key(name, Shape::Text, about)));
    let instant = || Shape::Time(NOT_NEGATIVE);
    table(statistics.into_iter().chain([
        key("over", pair(instant(), instant()), "[from, to], from the end of the warm-up"),
        key(
            "quantiles",
            list(Shape::Number(FRACTION)),
            "their levels; by default 0.05, 0.5 and 0.95",
        ),
        key("description", Shape::Text, "what it is"),
    ]))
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
        key("evidence", words(["estimate", "exact"]), "what a verdict must rest on"),
        key("relative_error", Shape::Number(FRACTION), "standard error over estimate, as 0.05"),
        key("runs", RUNS, "exactly this many runs, for `mc` and `measure`"),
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
    Shape::Table { keys: exclusive(keys).into(), is_choice: true }
}

fn exclusive<const N: usize>(keys: [TableKey; N]) -> [TableKey; N] {
    let names = keys.each_ref().map(|key| key.name);
    keys.map(|key| TableKey {
        rivals: names.into_iter().filter(|name| *name != key.name).collect(),
        ..key
    })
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
