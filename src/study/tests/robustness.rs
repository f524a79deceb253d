//! Whatever is typed, the loader answers with a design or with an error that can be shown.

use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::{Rng, SeedableRng};

use super::{Bench, FMUS};
use crate::study::{Override, Study};

/// Every key that holds a value, one a line.
const KEYS: &str = r#"step = "10 ms"
stop = 4
order = ["control", "plant"]
expect.p = "fail"
fmus.control.step = 0.02
fmus.plant.parameters.gain = { uniform = [1, 2] }
fmus.plant.parameters.body.mass.normal = [1, 2]
fmus.plant.parameters.noise = "seed"
inputs.n = { points = [[0, 1], [1, 2]], repeat = true }
inputs.u.csv = "drive.csv"
inputs.u.column = "load"
inputs.u.interpolate = "hold"
inputs.mode = "off"
connections."control.speed" = "v"
faults.a.target = ["byte", "n"]
faults.a.effect = { stuck_at = 1 }
faults.a.mean_interval = "1 h"
faults.a.rate_range = ["1 FIT", 1]
faults.a.duration = 1
faults.a.overlap = "queue"
faults.b.target = "gain"
faults.b.effect.expression = "value * fault.a"
faults.b.weibull = { scale = 1, shape = 2 }
faults.b.count = 2
faults.b.when = "fast"
faults.b.repair = { rate = 1, crews = 1, when = "!fast", all = true }
faults.c = { target = "command", effect.delay.exponential = 1, at = [1] }
signals.fast = "v > 1 ∧ on"
properties.p.formula = "F[0,2] G[0,1) (fast -> time > 1)"
properties.p.threshold = 0.99
analysis.seed = "random"
analysis.max_runs = 10
analysis.biet.prior = [1, 1]
analysis.ceil.rounds = 2
"#;

#[rustfmt::skip]
const VALUES: [&str; 30] = [
    "0", "-1", "0.5", "1e308", "5e-324", "nan", "-inf", "9223372036854775807", "true", "''", "'é'",
    "'1/0'", "'1e300 h'", "'u'", "'seed'", "'freeze'", "1979-05-27", "[]", "[1]", "[0, 0]", "[[]]",
    "['u', 2]", "[[0, 'off']]", "{}", "{ exponential = 1 }", "{ uniform = [0, 1] }", "{ rate = 1 }",
    "{ delay = {} }", "{ a.b = 1 }", "'G[0,1e300] on'",
];

fn pick<T: Copy>(random: &mut ChaCha8Rng, items: &[T]) -> T {
    items[random.next_u32() as usize % items.len()]
}

fn mutate(random: &mut ChaCha8Rng, text: &str) -> String {
    let mut characters: Vec<char> = text.chars().collect();
    for _ in 0..pick(random, &[1, 1, 2, 3]) {
        let at = random.next_u32() as usize % characters.len();
        let new = pick(random, &"\"'\\.,=[]{}`-0e9 \né".chars().collect::<Vec<_>>());
        match random.next_u32() % 3 {
            0 => characters.insert(at, new),
            1 => characters[at] = new,
            _ => _ = characters.remove(at),
        }
    }
    characters.into_iter().collect()
}

/// Whether it loads. What does must load again from its resolved form.
fn loads(bench: &mut Bench, text: &str, sets: &[&str]) -> bool {
    match bench.load(text, "base", sets) {
        Ok(design) => {
            let folder = bench.folder.path();
            let again = Study::from_resolved(&design.resolved, "s", folder, folder)
                .and_then(|study| bench.loader.design(&study, "base", &[]))
                .unwrap_or_else(|error| panic!("{sets:?}\n{error}"));
            assert_eq!(format!("{:?}", again.model), format!("{:?}", design.model), "{sets:?}");
            true
        }
        Err(error) => {
            assert!(error.place.is_some() && error.to_string().starts_with("error"), "{error}");
            false
        }
    }
}

#[test]
fn any_value_under_any_key_is_taken_or_refused() {
    let (mut bench, study) = (Bench::new(), format!("{FMUS}{KEYS}"));
    assert!(loads(&mut bench, &study, &[]));
    for (key, _) in KEYS.lines().filter_map(|line| line.split_once(" = ")) {
        for value in VALUES {
            loads(&mut bench, &study, &[&format!("{key}={value}")]);
        }
    }
}

#[test]
fn mutated_studies_and_arguments_never_panic() {
    let (mut bench, study) = (Bench::new(), format!("{FMUS}{KEYS}"));
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let lines: Vec<&str> = KEYS.lines().collect();
    let mut loaded = 0;
    for _ in 0..1500 {
        loaded += u32::from(loads(&mut bench, &mutate(&mut random, &study), &[]));
        let line = pick(&mut random, &lines);
        let argument = mutate(&mut random, line);
        loaded += u32::from(loads(&mut bench, &study, &[&argument]));
        _ = Override::sweep(&argument).map_err(|error| error.to_string());
    }
    assert!(loaded > 100, "only {loaded} mutants got past the parser and the checks");
}
