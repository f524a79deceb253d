//! The parameters of the methods: one struct for each table of `[analysis]`.

use serde::Serialize;

use super::special::Beta;

/// The parameters of every method, at their defaults until set.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Parameters {
    pub(super) sprt: Risks,
    pub(super) biet: BietParameters,
    pub(super) hybrid: HybridParameters,
    pub(super) bht: BhtParameters,
    pub(super) ssp: Risks,
    pub(super) apmc: ApmcParameters,
}

/// The errors allowed to a test with an indifference region.
#[derive(Clone, Copy, Debug, Serialize)]
pub(super) struct Risks {
    /// The chance of failing a design that is better than the threshold by `delta`.
    pub alpha: f64,
    /// The chance of passing a design that is worse than the threshold by `delta`.
    pub beta: f64,
    /// The default depends on the threshold, so each result's details give the value used.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub delta: Option<f64>,
}

#[derive(Clone, Copy, Debug, Serialize)]
pub(super) struct BietParameters {
    pub half_width: f64,
    pub coverage: f64,
    pub prior: Prior,
}

#[derive(Clone, Copy, Debug, Serialize)]
pub(super) struct HybridParameters {
    pub switch_at: f64,
    pub sprt_trials: u32,
    pub biet_trials: u32,
    pub accept_share: f64,
}

#[derive(Clone, Copy, Debug, Serialize)]
pub(super) struct BhtParameters {
    pub bayes_factor: f64,
    pub prior: Prior,
}

#[derive(Clone, Copy, Debug, Serialize)]
pub(super) struct ApmcParameters {
    pub epsilon: f64,
}

/// A Beta prior on the probability that the property holds, as the papers write it.
#[derive(Clone, Copy, Debug, Serialize)]
pub(super) struct Prior(f64, f64);

impl Prior {
    const UNIFORM: Self = Self(1.0, 1.0);

    pub fn on_failure(self) -> Beta {
        Beta { a: self.1, b: self.0 }
    }
}

impl Default for Risks {
    fn default() -> Self {
        Self { alpha: 0.01, beta: 0.01, delta: None }
    }
}

impl Default for BietParameters {
    fn default() -> Self {
        Self { half_width: 0.01, coverage: 0.99, prior: Prior::UNIFORM }
    }
}

impl Default for HybridParameters {
    fn default() -> Self {
        Self { switch_at: 0.95, sprt_trials: 5, biet_trials: 5, accept_share: 0.5 }
    }
}

impl Default for BhtParameters {
    fn default() -> Self {
        Self { bayes_factor: 1000.0, prior: Prior::UNIFORM }
    }
}

impl Default for ApmcParameters {
    fn default() -> Self {
        Self { epsilon: 0.01 }
    }
}

impl Parameters {
    /// Each table of `[analysis]`, with its keys.
    pub const TABLES: &[(&str, &[&str])] = &[
        ("sprt", &["alpha", "beta", "delta"]),
        ("biet", &["half_width", "coverage", "prior"]),
        ("hybrid", &["switch_at", "sprt_trials", "biet_trials", "accept_share"]),
        ("bht", &["bayes_factor", "prior"]),
        ("ssp", &["alpha", "beta", "delta"]),
        ("apmc", &["epsilon"]),
    ];

    /// Sets one parameter, or says which values it can take. `prior` takes two numbers.
    pub fn set(&mut self, table: &str, key: &str, numbers: &[f64]) -> Result<(), String> {
        let must_be = |what: &str| format!("`{table}.{key}` must be {what}");
        let one = |is_valid: &dyn Fn(f64) -> bool, what: &str| match *numbers {
            [number] if is_valid(number) => Ok(number),
            _ => Err(must_be(what)),
        };
        let between = |low: f64, high: f64| {
            one(&|x| low < x && x < high, &format!("a number above {low} and below {high}"))
        };
        let trials = || {
            let is_valid = |x: f64| x.fract() == 0.0 && (1.0..=1000.0).contains(&x);
            one(&is_valid, "a whole number from 1 to 1000").map(|x| x as u32)
        };
        let prior = || match *numbers {
            [a, b] if numbers.iter().all(|x| (1e-3..=1e9).contains(x)) => Ok(Prior(a, b)),
            _ => Err(must_be("two numbers from 0.001 to 1e9, such as [1, 1]")),
        };
        let risks = if table == "ssp" { &mut self.ssp } else { &mut self.sprt };
        match (table, key) {
            ("sprt" | "ssp", "alpha") => risks.alpha = between(0.0, 0.5)?,
            ("sprt" | "ssp", "beta") => risks.beta = between(0.0, 0.5)?,
            ("sprt" | "ssp", "delta") => risks.delta = Some(between(0.0, 0.5)?),
            ("biet", "half_width") => self.biet.half_width = between(0.0, 0.5)?,
            ("biet", "coverage") => self.biet.coverage = between(0.5, 1.0)?,
            ("biet", "prior") => self.biet.prior = prior()?,
            ("hybrid", "switch_at") => self.hybrid.switch_at = between(0.0, 1.0)?,
            ("hybrid", "sprt_trials") => self.hybrid.sprt_trials = trials()?,
            ("hybrid", "biet_trials") => self.hybrid.biet_trials = trials()?,
            ("hybrid", "accept_share") => {
                self.hybrid.accept_share =
                    one(&|x| (0.0..=1.0).contains(&x), "a number from 0 to 1")?;
            }
            ("bht", "bayes_factor") => {
                self.bht.bayes_factor = one(&|x| x > 1.0 && x.is_finite(), "a number above 1")?;
            }
            ("bht", "prior") => self.bht.prior = prior()?,
            ("apmc", "epsilon") => self.apmc.epsilon = between(0.0, 0.5)?,
            _ => return Err(format!("no method has a parameter `{table}.{key}`")),
        }
        Ok(())
    }
}
