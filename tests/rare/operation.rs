//! Draws, rate factors, faults from the start, common causes and a warm-up, against closed forms.

use serde_json::Value;

use super::{SURE, assert_encloses, number, result, study};

/// Φ(−6), and the z for which Φ(−z) is 0.1.
const SIX_SIGMA: f64 = 9.865_876_450_377e-10;
const DECILE: f64 = 1.281_551_565_544_6;

const FMU: &str = "fmus.m.file = 'm.fmu'";

/// Each kind of randomness, in a study that fails with a probability near `p`, and that probability.
fn cases(p: f64) -> Vec<(&'static str, String, f64)> {
    let (z, tail) = if p < 1e-6 { (6.0, SIX_SIGMA) } else { (DECILE, 0.1) };
    let (ln, poisson) = (-p.ln(), |mean: f64| -(-mean).exp_m1());
    let case = |name, keys: String, formula: String, truth| {
        (name, format!("{keys}\nproperties.p.formula = '{formula}'"), truth)
    };
    let sized = |effect: &str| {
        format!("{FMU}\nfaults.f = {{ target = 'm.u', effect = {effect}, at = 0.25 }}")
    };
    let never = |fault: &str| format!("G[0,1] !fault.{fault}");
    vec![
        case(
            "lognormal",
            "random.k.lognormal = { median = 2, sigma = 0.5 }".into(),
            format!("G[0,1] random.k < {}", 2.0 * (0.5 * z).exp()),
            tail,
        ),
        case(
            "within",
            "random.k = { normal = [0, 1], within = [-inf, 0] }".into(),
            format!("G[0,1] random.k > -{z}"),
            2.0 * tail,
        ),
        case(
            "choice",
            format!("random.k = {{ choice = [1, 2, 3], weights = [{}, {p}, 0.5] }}", 0.5 - p),
            "G[0,1] random.k != 2".into(),
            p,
        ),
        case(
            "size",
            sized("{ offset.weibull = { scale = 1, shape = 2 } }"),
            format!("G[0,1] m.y < {}", ln.sqrt()),
            p,
        ),
        case(
            "size at a rate",
            format!(
                "{FMU}\nfaults.f = {{ target = 'm.u', effect.stuck_at.exponential = 1, rate = {} }}",
                p.sqrt()
            ),
            format!("G[0,1] m.u < {}", ln / 2.0),
            poisson(p.sqrt()) * p.sqrt(),
        ),
        case(
            "duration",
            "faults.f = { at = 0, duration.weibull = { scale = 1, shape = 3 } }".into(),
            format!("F[0,{}] !fault.f", ln.cbrt()),
            p,
        ),
        case(
            "onset",
            "faults.f.at.normal = [10, 1]\nfaults.f.at.within = [0, inf]".into(),
            format!("G[0,{}] !fault.f", 10.0 - z),
            tail,
        ),
        case(
            "input",
            format!(
                "{FMU}\nrandom.k.exponential = 1\ninputs.m.u.expression = 'random.k * min(time, 0.5)'"
            ),
            format!("G[0,1] m.y < {}", ln / 2.0),
            p,
        ),
        case(
            "recording",
            format!(
                "{FMU}\ninputs.'m.u'.csv = {{ choice = ['calm.csv', 'rough.csv'], weights = [{}, {p}] }}",
                1.0 - p
            ),
            "G[0,1] m.y < 2".into(),
            p,
        ),
        // The factor is 0, 0.1, … 0.9 in the ten steps.
        case(
            "sampled factor",
            format!("{FMU}\nfaults.f = {{ rate = {p}, rate_factor = 'm.clock' }}"),
            never("f"),
            poisson(0.45 * p),
        ),
        case(
            "wear under a factor",
            format!(
                "faults.f = {{ weibull = {{ scale = {}, shape = 2 }}, rate_factor = '3' }}",
                p.powf(-0.5)
            ),
            never("f"),
            poisson(3.0 * p),
        ),
        case(
            "uncertain rate",
            format!(
                "random.k.exponential = 2\nfaults.f = {{ rate = {p}, rate_factor = 'random.k' }}"
            ),
            never("f"),
            2.0 * p / (1.0 + 2.0 * p),
        ),
        case("from the start", format!("faults.f.probability = {p}"), "G[0,0] !fault.f".into(), p),
        case(
            "two of three from the start",
            format!("faults.f = {{ probability = {}, count = 3 }}", p.sqrt()),
            "G[0,1] fault.f < 2".into(),
            3.0 * p - 2.0 * p * p.sqrt(),
        ),
        case(
            "latent beside a rate",
            format!("faults = {{ a.probability = {0}, b.rate = {0} }}", p.sqrt()),
            "G[0,1] !(fault.a && fault.b)".into(),
            p.sqrt() * poisson(p.sqrt()),
        ),
        {
            let (rate, shared) = (p.sqrt(), p / 2.0);
            let both = poisson(rate - shared) * poisson(2.0 * rate - shared);
            case(
                "common cause",
                format!(
                    "faults = {{ a.rate = {rate}, b.rate = {} }}
                     common_causes.c = {{ faults = ['a', 'b'], beta = {} }}",
                    2.0 * rate,
                    shared / rate
                ),
                "G[0,1] !(fault.a && fault.b)".into(),
                poisson(shared) + (-shared).exp() * both,
            )
        },
        case(
            "warm-up",
            format!(
                "{FMU}\nwarmup = 20\nfaults.f = {{ target = 'm.u', effect.stuck_at = 1, rate = {}, count = 2 }}",
                p.sqrt()
            ),
            "G[0,1] (fault.f < 2 && m.clock > 19.99)".into(),
            poisson(p.sqrt()).powi(2),
        ),
    ]
}

fn estimate(text: &str, options: &str) -> Value {
    let dir = study(text);
    dir.write("calm.csv", "time,u\n0,0\n1,1\n");
    dir.write("rough.csv", "time,u\n0,0\n1,9\n");
    let found = result(&dir, &format!("estimate study.toml {SURE} {options} --out out"), 0);
    let file = found["counterexample"]["file"].as_str().unwrap();
    dir.run(&format!("replay out/{file}")).exits(1).prints("bit for bit");
    found
}

#[test]
fn each_kind_of_randomness_has_its_closed_form_by_monte_carlo() {
    for (name, text, truth) in cases(0.1) {
        println!("{name}");
        assert_encloses(&estimate(&text, "--method mc --runs 20000")["failure"], truth);
    }
}

#[test]
fn each_kind_of_randomness_has_its_closed_form_at_one_in_a_billion() {
    for (name, text, truth) in cases(1e-9) {
        for method in ["ce", "auto"] {
            println!("{name} by {method}");
            let found = estimate(&text, &format!("--method {method}"));
            assert_encloses(&found["failure"], truth);
            assert_encloses(&found["proven"], truth);
            assert_ne!(found["routes"][0]["faults"], Value::Array(Vec::new()));
        }
    }
}

#[test]
fn the_probability_over_time_follows_its_closed_form() {
    for (rate, options) in
        [(0.1, "--method mc --runs 5000"), (0.1, ""), (1e-6, "--method ce"), (1e-6, "")]
    {
        let text = format!(
            "warmup = 7\nfaults.f = {{ rate = {rate}, count = 2 }}
             properties.p.formula = 'G[0,10] fault.f < 2'"
        );
        let found = estimate(&text, options);
        let curve = found["by_time"].as_array().unwrap();
        assert_eq!((curve.len(), number(&curve[19]["time"])), (20, 10.0));
        assert_eq!(curve[19]["estimate"], found["failure"]["estimate"]);
        for point in curve {
            assert_encloses(point, (-rate * number(&point["time"])).exp_m1().powi(2));
        }
        assert!(number(&curve[9]["high"]) < 3.0 * number(&curve[9]["low"]), "{}", curve[9]);
    }
}
