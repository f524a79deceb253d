//! Random studies whose failure probability comes from the forward equations of their Markov chain.

use std::fmt::Write;

use crate::faults::Stream;

const HORIZON: f64 = 4.0;

struct ChainFault {
    count: usize,
    /// Its cumulative hazard is (`rate` · t)^`shape` for each channel.
    rate: f64,
    shape: f64,
    /// Each channel ends at this rate, or else one crew mends at it.
    mending: f64,
    has_one_crew: bool,
    /// It can arrive only while this fault is active, or only while it is not.
    when: Option<(usize, bool)>,
    /// What each channel that is down adds to the load.
    load: usize,
}

/// The text of a study, and its failure probability.
pub fn random_study(seed: u64) -> (String, f64) {
    let random = &mut Stream::seeded("chains", seed);
    // A study with steps has only permanent faults, so its points miss nothing.
    let is_stepped = random.odds(0.35);
    let fault = |index: usize| {
        let is_frequent = index > 0 && random.odds(0.15);
        let shape = if random.odds(0.25) { [0.8, 2.0, 3.0][random.below(3)] } else { 1.0 };
        let expected =
            if is_frequent { random.log_uniform(0.5, 3.0) } else { random.log_uniform(1e-7, 0.04) };
        let ends = !is_stepped && shape == 1.0 && random.odds(0.6);
        ChainFault {
            count: 1 + random.below(3),
            rate: expected.powf(1.0 / shape) / HORIZON,
            shape,
            mending: if ends { random.log_uniform(0.2, 4.0) } else { 0.0 },
            has_one_crew: random.odds(0.5),
            when: (index > 0 && random.odds(0.3)).then(|| (random.below(index), random.odds(0.5))),
            load: if is_frequent { random.below(2) } else { 1 + random.below(2) },
        }
    };
    let faults = Vec::from_iter((0..2 + seed as usize % 2).map(fault));
    let limit = 1 + random.below(3);
    let mut text = if is_stepped { "step = 0.1\n".to_owned() } else { String::new() };
    for (index, own) in faults.iter().enumerate() {
        writeln!(text, "[faults.f{index}]\ncount = {}", own.count).unwrap();
        match own.shape {
            1.0 => writeln!(text, "rate = {:e}", own.rate),
            shape => {
                writeln!(text, "weibull = {{ scale = {:e}, shape = {shape} }}", 1.0 / own.rate)
            }
        }
        .unwrap();
        match own.mending {
            0.0 => Ok(()),
            rate if own.has_one_crew => writeln!(text, "repair = {{ rate = {rate}, crews = 1 }}"),
            rate => writeln!(text, "duration.exponential = {}", 1.0 / rate),
        }
        .unwrap();
        if let Some((other, is_active)) = own.when {
            writeln!(text, "when = 'fault.f{other} {} 0'", if is_active { ">" } else { "==" })
                .unwrap();
        }
    }
    let terms =
        faults.iter().enumerate().map(|(index, own)| format!("{} * fault.f{index}", own.load));
    let load = Vec::from_iter(terms).join(" + ");
    (
        text + &format!("[properties.p]\nformula = 'G[0,{HORIZON}] {load} < {limit}'\n"),
        solve(&faults, limit),
    )
}

/// By the midpoint rule. A state has two bits for each fault, and failed states are never left.
fn solve(faults: &[ChainFault], limit: usize) -> f64 {
    const SLICES: usize = 1500;
    let down = |state: usize, fault: usize| state >> (2 * fault) & 3;
    let has_failed = |state| {
        faults.iter().enumerate().map(|(at, own)| own.load * down(state, at)).sum::<usize>()
            >= limit
    };
    let change = |chances: &[f64], hazards: &[f64], length: f64| {
        let mut change = vec![0.0; chances.len()];
        for (state, chance) in
            chances.iter().enumerate().filter(|own| *own.1 > 0.0 && !has_failed(own.0))
        {
            for (at, own) in faults.iter().enumerate() {
                let is_let_in =
                    own.when.is_none_or(|(other, is_active)| (down(state, other) > 0) == is_active);
                let (failed, step) = (down(state, at), 1 << (2 * at));
                let failing =
                    if is_let_in { (own.count - failed) as f64 * hazards[at] } else { 0.0 };
                let mending = own.mending
                    * length
                    * if own.has_one_crew { failed.min(1) } else { failed } as f64;
                for (to, share) in [(state + step, failing), (state.wrapping_sub(step), mending)] {
                    if share > 0.0 {
                        change[state] -= chance * share;
                        change[to] += chance * share;
                    }
                }
            }
        }
        change
    };
    let mut chances = vec![0.0; 1 << (2 * faults.len())];
    chances[0] = 1.0;
    for slice in 0..SLICES {
        // The slices are finest at the start, where an early-failure hazard is steepest.
        let [from, to] =
            [slice, slice + 1].map(|end| HORIZON * (end as f64 / SLICES as f64).powi(2));
        let hazards = Vec::from_iter(
            faults
                .iter()
                .map(|own| (own.rate * to).powf(own.shape) - (own.rate * from).powf(own.shape)),
        );
        let ahead = |by: Vec<f64>, share: f64| {
            Vec::from_iter(chances.iter().zip(by).map(|(own, by)| own + share * by))
        };
        let midway = ahead(change(&chances, &hazards, to - from), 0.5);
        chances = ahead(change(&midway, &hazards, to - from), 1.0);
    }
    chances.iter().enumerate().filter(|own| has_failed(own.0)).map(|own| own.1).sum()
}
