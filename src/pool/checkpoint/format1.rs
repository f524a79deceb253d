//! Format 1, frozen. Its keys are digests of a model and a task as postcard encoded them at the time.
//!
//! The layouts below pick those fields from today's types by name. A series with a variant that they
//! lack, or with a later field that is set, has no key, and its runs are made again.

use ciborium::Value;
use serde::{Deserialize, Serialize};

use self::FrozenLayout::*;
use crate::clock::Point;
use crate::os::MappedFloats;
use crate::os::link::encode;
use crate::pool::keys::{ContentKey, key_of};
use crate::pool::packed::Packed;

/// Later fields that change no outcome of a study that could be written for format 1.
const WITHOUT_EFFECT: &[&str] = &[];

#[derive(Clone, Copy)]
enum FrozenLayout {
    Nothing,
    Flag,
    Count,
    Time,
    Real,
    Text,
    /// Of an FMU's binary.
    Sha256,
    Formula,
    Series,
    Maybe(&'static FrozenLayout),
    List(&'static FrozenLayout),
    Map(&'static [FrozenLayout; 2]),
    Tuple(&'static [FrozenLayout]),
    Struct(&'static [(&'static str, FrozenLayout)]),
    Enum(&'static [(&'static str, FrozenLayout)]),
    /// An enum whose variants hold nothing.
    Names(&'static str),
}

#[rustfmt::skip]
mod layouts {
    use super::FrozenLayout::{self, *};

    const PAIR: FrozenLayout = Tuple(&[Real, Real]);
    const PORT: FrozenLayout = Struct(&[
        ("kind", Names("Float64 Float32 Int8 UInt8 Int16 UInt16 Int32 UInt32 Int64 UInt64 Enumeration Boolean String Binary")),
        ("length", Count), ("reference", Count), ("element", Count),
    ]);
    const LAW: FrozenLayout = Enum(&[
        ("Uniform", PAIR), ("Normal", Struct(&[("mean", Real), ("sigma", Real)])), ("Exponential", Struct(&[("mean", Real)])),
    ]);
    const SETTING: FrozenLayout = Enum(&[("Fixed", Enum(&[("Number", Real), ("Text", Text)])), ("Drawn", LAW), ("Seed", Nothing)]);
    const FMU: FrozenLayout = Struct(&[
        ("name", Text), ("binary", Sha256), ("step", Real), ("pace", Enum(&[("Substeps", Count), ("Every", Count)])),
        ("saves_state", Flag), ("parameters", List(&Struct(&[("name", Text), ("port", PORT), ("setting", SETTING)]))),
    ]);
    const FEED: FrozenLayout = Enum(&[
        ("Start", Real), ("Constant", Real), ("Series", Series),
        ("Wire", Struct(&[("from", Count), ("start", Real)])),
    ]);
    const ORIGIN: FrozenLayout = Enum(&[
        ("Time", Nothing), ("Fault", Count), ("Operand", Nothing),
        ("Read", Struct(&[("fmu", Count), ("port", PORT), ("is_output", Flag)])),
        ("Input", Struct(&[("fmu", Count), ("port", PORT), ("feed", FEED)])),
        ("Tunable", Struct(&[("fmu", Count), ("port", PORT), ("start", Real)])),
    ]);
    const BOUNDS: FrozenLayout = Struct(&[("text", Text), ("from", Real), ("to", Real), ("open_end", Flag)]);
    pub const OPERATOR: FrozenLayout = Enum(&[
        ("Arithmetic", Names("Add Subtract Multiply Divide Min Max")), ("Compare", Names("Equal Unequal Less AtMost Greater AtLeast")),
        ("Abs", Nothing), ("Not", Nothing), ("And", Nothing), ("Or", Nothing), ("Implies", Text), ("Next", Nothing),
        ("Eventually", BOUNDS), ("Always", BOUNDS), ("Until", BOUNDS),
    ]);
    pub const LEAF: FrozenLayout = Enum(&[("Number", Real), ("Slot", Count)]);
    pub const EFFECT: FrozenLayout = Maybe(&Enum(&[
        ("StuckAt", Real), ("Freeze", Nothing), ("Offset", Real), ("Gain", Real), ("Drift", Real), ("Noise", Real),
        ("Negate", Nothing), ("Abs", Nothing), ("Saturate", PAIR), ("Quantize", Real), ("BitFlip", Count), ("Drop", Real),
        ("Delay", Real), ("RandomDelay", Real), ("Expression", Formula),
    ]));
    const RECOVERY: FrozenLayout = Enum(&[
        ("Never", Nothing),
        ("After", Struct(&[
            ("duration", Enum(&[("Fixed", Real), ("Exponential", Real), ("Uniform", PAIR)])), ("overlap", Names("Ignore Extend Queue")),
        ])),
        ("Repair", Struct(&[("rate", Real), ("crews", Count), ("when", Maybe(&Formula)), ("all", Flag)])),
    ]);
    const FAULT: FrozenLayout = Struct(&[
        ("name", Text),
        ("arrival", Enum(&[
            ("Poisson", Real), ("Weibull", Struct(&[("scale", Real), ("shape", Real)])), ("At", List(&Real)), ("Always", Nothing),
        ])),
        ("count", Count), ("when", Maybe(&Formula)), ("recovery", RECOVERY), ("rate_range", Maybe(&PAIR)),
        ("effect", EFFECT), ("targets", List(&Count)),
    ]);
    pub const MODEL: [(&str, FrozenLayout); 7] = [
        ("clock", Enum(&[("Stepped", Real), ("Continuous", Nothing)])), ("fmus", List(&FMU)), ("in_turn", Flag),
        ("signals", List(&Struct(&[("name", Text), ("aliases", List(&Text)), ("origin", ORIGIN)]))),
        ("on_stop", Names("Error Hold")), ("faults", List(&FAULT)), ("formulas", List(&Formula)),
    ];

    const OF: FrozenLayout = Maybe(&Count);
    const FEATURE: FrozenLayout = Enum(&[
        ("Load", OF), ("Arrivals", OF), ("Drawn", Count), ("Elapsed", Nothing), ("SinceArrival", OF), ("SinceRecovery", OF),
        ("BeforeEnd", OF), ("BeforeClear", Count), ("Variate", Nothing),
    ]);
    const TREE: FrozenLayout = List(&Enum(&[
        ("Leaf", Real), ("Split", Struct(&[("feature", FEATURE), ("key", Count), ("threshold", Real), ("above", Count)])),
    ]));
    const PROPOSAL: FrozenLayout = Enum(&[
        ("Nominal", Nothing), ("Trees", Struct(&[("trees", List(&Tuple(&[TREE, Real]))), ("pace", TREE), ("patience", Count)])),
        ("ByState", Struct(&[("table", Map(&[List(&Count), List(&Real)])), ("elsewhere", List(&Real)), ("jumps_only", Flag)])),
    ]);
    const EVENT: FrozenLayout = Struct(&[
        ("at", Time), ("process", Count), ("change", Enum(&[("Fires", Nothing), ("Drawn", Real), ("Gate", Flag)])),
    ]);
    const SCRIPT: FrozenLayout = Struct(&[
        ("run", Struct(&[("seed", Count), ("index", Count)])), ("events", List(&EVENT)), ("end", Time),
        ("background", Enum(&[("Alone", Nothing), ("Forced", Nothing), ("Natural", Count)])),
    ]);
    pub const TASK: FrozenLayout = Struct(&[
        ("seed", Count),
        ("sampling", Enum(&[
            ("MonteCarlo", Nothing), ("Tilted", Struct(&[("parts", List(&Tuple(&[Real, PROPOSAL])))])), ("Scripts", List(&SCRIPT)),
        ])),
        ("watch", List(&Count)), ("until", Maybe(&Time)), ("record", Names("Judgements Distance Digest")),
    ]);
}

pub fn model_key(model: &Value, horizon: Point) -> Option<ContentKey> {
    let model = &with_random_delays(model.clone())?;
    Struct(&layouts::MODEL).write(model, &mut Vec::new())?;
    let write = |parts: &[(&str, FrozenLayout)], of: &Value, out: &mut Vec<u8>| {
        parts.iter().try_for_each(|(name, layout)| layout.write(field(of, name)?, out))
    };
    let (mut seen, mut rest) = (Vec::new(), Vec::new());
    write(&layouts::MODEL[..4], model, &mut seen)?;
    let faults = field(model, "faults")?.as_array()?;
    encode(&faults.len(), &mut seen);
    let effect = [("effect", layouts::EFFECT), ("targets", List(&Count))];
    faults.iter().try_for_each(|fault| write(&effect, fault, &mut seen))?;
    encode(&horizon, &mut seen);
    write(&layouts::MODEL[4..5], model, &mut seen)?;
    write(&layouts::MODEL[5..], model, &mut rest)?;
    Some(key_of(&[&key_of(&[&length(&seen), &seen]), &length(&rest), &rest]))
}

/// Format 1 had an effect of its own for a delay with an exponential draw.
fn with_random_delays(mut model: Value) -> Option<Value> {
    fn field_mut<'a>(of: &'a mut Value, name: &str) -> Option<&'a mut Value> {
        let mut fields = of.as_map_mut()?.iter_mut();
        fields.find(|(own, _)| own.as_text() == Some(name)).map(|(_, value)| value)
    }
    let mean_of = |fault: &Value| {
        field(field(fault, "effect")?, "Delay")?;
        let law = field(fault, "sizes")?.as_array()?.first()?.as_array()?.last()?;
        field(field(law, "Exponential")?, "mean").cloned()
    };
    for fault in field_mut(&mut model, "faults")?.as_array_mut()? {
        if let Some(mean) = mean_of(fault) {
            *field_mut(fault, "effect")? = Value::Map(vec![("RandomDelay".into(), mean)]);
            *field_mut(fault, "sizes")? = Value::Null;
        }
    }
    Some(model)
}

pub fn series_key(model: ContentKey, task: &Value) -> Option<ContentKey> {
    // The task was hashed as an order to a worker, of which it was the fourth kind.
    let mut order = vec![3];
    layouts::TASK.write(task, &mut order)?;
    Some(key_of(&[&model, &length(&order), &order]))
}

/// A formula was a tree, of a bounded size, with each shared node written out where it is used.
fn write_as_tree(nodes: &[Value], out: &mut Vec<u8>) -> Option<()> {
    const MAX_TERMS: usize = 20_000;
    const APPLY: u32 = 2;
    let mut pending = vec![nodes.last()?];
    for _ in 0..=MAX_TERMS {
        let Some(node) = pending.pop() else { return Some(()) };
        let Some(applied) = field(node, "Apply").and_then(Value::as_array) else {
            layouts::LEAF.write(node, out)?;
            continue;
        };
        let operands: Vec<usize> = applied.get(1)?.deserialized().ok()?;
        encode(&APPLY, out);
        layouts::OPERATOR.write(applied.first()?, out)?;
        encode(&operands.len(), out);
        pending.extend(operands.iter().rev().map(|&operand| &nodes[operand]));
    }
    None
}

/// A series held its numbers itself, however many.
fn numbers(samples: &Value) -> Option<Vec<f64>> {
    let Some(stored) = field(samples, "Stored") else {
        return field(samples, "Listed")?.deserialized().ok();
    };
    MappedFloats::open(field(stored, "file")?.as_text()?.as_ref()).ok().map(|all| all.to_vec())
}

fn length(bytes: &[u8]) -> [u8; 4] {
    (bytes.len() as u32).to_le_bytes()
}

fn field<'a>(of: &'a Value, name: &str) -> Option<&'a Value> {
    of.as_map()?.iter().find(|(own, _)| own.as_text() == Some(name)).map(|(_, value)| value)
}

/// Whether a field is `None`, false or empty.
pub fn is_blank(value: &Value) -> bool {
    match value {
        Value::Array(items) => items.is_empty(),
        Value::Map(fields) => fields.is_empty(),
        _ => matches!(value, Value::Null | Value::Bool(false)),
    }
}

/// Whether a later field is blank or zero in all its parts.
fn is_unset(value: &Value) -> bool {
    let is_zero = value.as_float() == Some(0.0) || value.as_integer() == Some(0.into());
    let parts =
        value.as_map().filter(|parts| parts.iter().all(|part| part.0.as_text() >= Some("a")));
    is_zero || is_blank(value) || parts.is_some_and(|parts| parts.iter().all(|p| is_unset(&p.1)))
}

impl FrozenLayout {
    fn write(self, value: &Value, out: &mut Vec<u8>) -> Option<()> {
        fn put(value: impl Serialize, out: &mut Vec<u8>) -> Option<()> {
            encode(&value, out);
            Some(())
        }
        match self {
            Nothing => Some(()),
            Flag => put(value.as_bool()?, out),
            Count => put(value.deserialized::<u64>().ok()?, out),
            Time => put(value.deserialized::<i128>().ok()?, out),
            Real => put(value.as_float()?, out),
            Text => put(value.as_text()?, out),
            Sha256 => Text.write(field(value, "sha256")?, out),
            Formula => write_as_tree(value.as_array()?, out),
            Series => {
                let [times, values] = ["times", "values"].map(|name| numbers(field(value, name)?));
                put(Vec::from_iter(times?.into_iter().zip(values?)), out);
                ["hold", "repeat"]
                    .into_iter()
                    .try_for_each(|name| Flag.write(field(value, name)?, out))
            }
            Maybe(_) if value.is_null() => put(false, out),
            Maybe(inner) => put(true, out).and_then(|()| inner.write(value, out)),
            List(item) => {
                put(value.as_array()?.len(), out);
                value.as_array()?.iter().try_for_each(|own| item.write(own, out))
            }
            Map([key, item]) => {
                put(value.as_map()?.len(), out);
                let mut entries = value.as_map()?.iter();
                entries.try_for_each(|own| key.write(&own.0, out).and(item.write(&own.1, out)))
            }
            Tuple(parts) => {
                let values = value.as_array().filter(|values| values.len() == parts.len())?;
                parts.iter().zip(values).try_for_each(|(part, own)| part.write(own, out))
            }
            Struct(fields) => {
                let names = fields.iter().map(|field| &field.0).chain(WITHOUT_EFFECT);
                let is_known = |own: &Value| names.clone().any(|name| own.as_text() == Some(name));
                let mut present = value.as_map()?.iter();
                present.all(|(name, own)| is_known(name) || is_unset(own)).then_some(())?;
                fields.iter().try_for_each(|(name, part)| part.write(field(value, name)?, out))
            }
            Enum(variants) => {
                let held = value.as_map().and_then(|entries| entries.first());
                let (name, inner) = held.map_or((value, value), |(name, inner)| (name, inner));
                let index = variants.iter().position(|own| name.as_text() == Some(own.0))?;
                put(index, out).and_then(|()| variants[index].1.write(inner, out))
            }
            Names(names) => put(names.split(' ').position(|n| value.as_text() == Some(n))?, out),
        }
    }
}

/// The outcomes of an entry. Each is the start of one of today, and lacks only its length.
pub fn read_entry(body: &[u8]) -> Option<(ContentKey, Packed)> {
    #[derive(Deserialize)]
    #[expect(dead_code, reason = "it is read only to find where it ends")]
    enum StoredChange {
        Fires,
        Drawn(f64),
        Gate(bool),
    }
    type Judgements = Vec<(Option<bool>, i128, u64)>;
    type Events = Vec<(i128, u64, StoredChange)>;
    type StoredFailure = (String, Option<i128>, Vec<String>, String, bool);
    type StoredOutcome =
        (Judgements, Events, f64, f64, u64, i128, bool, bool, Option<StoredFailure>);

    let (key, first, _, mut rows): (ContentKey, u64, u64, &[u8]) =
        postcard::from_bytes(body).ok()?;
    let mut outcomes = Packed::empty_at(first);
    while !rows.is_empty() {
        let (_, after) = postcard::take_from_bytes::<StoredOutcome>(rows).ok()?;
        let (outcome, runs) = (&rows[..rows.len() - after.len()], postcard::take_from_bytes(after));
        let (runs, rest) = runs.ok()?;
        outcomes.push_row(outcome, runs);
        rows = rest;
    }
    Some((key, outcomes))
}
