//! The shares of a mixture that minimise the variance of its estimate.
//!
//! The second moment of a run's weight is convex in them (He and Owen, *Optimal mixture weights in
//! multiple importance sampling*), so multiplicative steps along its gradient find the minimum.

use super::history::{History, Shares};

const STEPS: usize = 15;
/// The free proposals get this much where the fixed ones leave less. The caller scales all to 1.
const LEAST_ROOM: f64 = 0.02;

/// The best split of what `fixed` leaves among `free` proposals, as far as the history's runs tell.
pub fn optimal(history: &History, fixed: &Shares, free: &[usize]) -> Shares {
    let (runs, room) = (history.weighted(), 1.0 - fixed.iter().map(|part| part.0).sum::<f64>());
    let room = room.max(LEAST_ROOM);
    let estimate: f64 = runs.iter().map(|run| run.1).sum();
    // Each run's weight, and its densities times the estimate, which are near 1 where it is served well.
    let scaled = |log_ratio: f64| libm::exp(log_ratio + libm::log(estimate)).min(f64::MAX.sqrt());
    let row = |(run, ratios): (&(_, f64), &[f64])| {
        let base: f64 = fixed.iter().map(|&(share, own)| share * scaled(ratios[own])).sum();
        (run.1 / estimate, base, Vec::from_iter(free.iter().map(|&own| scaled(ratios[own]))))
    };
    let rows = Vec::from_iter(runs.iter().zip(history.log_ratios()).map(row));
    let mut shares = vec![room / free.len() as f64; free.len()];
    for _ in 0..STEPS {
        let mut slopes = vec![0.0; free.len()];
        for (weight, base, densities) in &rows {
            let density =
                base + shares.iter().zip(densities).map(|(share, own)| share * own).sum::<f64>();
            slopes
                .iter_mut()
                .zip(densities)
                .for_each(|(slope, own)| *slope += weight / density * (own / density));
        }
        let next =
            Vec::from_iter(shares.iter().zip(&slopes).map(|(share, slope)| share * slope.sqrt()));
        let total: f64 = next.iter().sum();
        if !total.is_normal() {
            break;
        }
        shares = next.into_iter().map(|share| share / total * room).collect();
    }
    shares.into_iter().zip(free.iter().copied()).collect()
}
