//! Which runs would bring a proof to its aim, and about how many. It makes none.

use super::bounds::{Bounds, SinglesTally, Stratum};
use crate::quantity::Probability;
use crate::stats::{Tally, Verdict};

/// What a proof is to reach.
#[derive(Clone, Copy, Default)]
pub struct Aim {
    /// A verdict on this limit.
    pub limit: Option<Probability>,
    /// An estimate with this relative error.
    pub precision: Option<f64>,
}

/// A way to an aim.
#[derive(Clone, Copy, PartialEq)]
pub enum Step {
    Sample(Stratum),
    RunSingles,
}

impl Aim {
    /// One that runs cannot meet.
    pub const ENDLESS: Self = Self { limit: None, precision: Some(0.0) };

    pub fn is_met(self, bounds: &Bounds) -> bool {
        let interval = bounds.interval();
        let is_precise =
            |error| interval.high == 0.0 || interval.relative_error.is_some_and(|own| own <= error);
        self.limit.is_none_or(|limit| interval.verdict(limit) != Verdict::Inconclusive)
            && self.precision.is_none_or(is_precise)
    }

    /// The first step of the cheapest way, and the runs of all of it, if runs go on as they have.
    pub fn forecast(self, bounds: &Bounds) -> Option<(Step, u64)> {
        let Some(singles) = bounds.singles else {
            let is_golden_wider = bounds.width(Stratum::NoFault) > bounds.width(Stratum::OneOrMore);
            let wider = if is_golden_wider { Stratum::NoFault } else { Stratum::OneOrMore };
            let both = [Stratum::NoFault, Stratum::OneOrMore];
            let strata = &both[usize::from(bounds.is_golden_certain)..];
            let alone = self.runs_for(bounds, &[wider]);
            return Some((Step::Sample(wider), alone.or_else(|| self.runs_for(bounds, strata))?));
        };
        let sampling = self.runs_for(bounds, &[Stratum::OneOrMore]);
        let share = share(bounds.tallies[Stratum::OneOrMore as usize]);
        let violating = singles.violating + share * (singles.mass - singles.covered).max(0.0);
        let tally = Tally { runs: singles.count, ..singles.tally };
        let done = SinglesTally { tally, violating, covered: singles.mass, ..singles };
        let mut after = bounds.clone();
        after.singles = Some(done);
        let listing = self
            .runs_for(&after, &[Stratum::TwoOrMore])
            .map(|more| more.saturating_add(singles.left()));
        let first =
            if singles.left() > 0 { Step::RunSingles } else { Step::Sample(Stratum::TwoOrMore) };
        let ways = [(Step::Sample(Stratum::OneOrMore), sampling), (first, listing)];
        ways.into_iter().filter_map(|(step, runs)| Some((step, runs?))).min_by_key(|way| way.1)
    }

    /// The runs that would meet it if each of `strata` got equally many more.
    fn runs_for(self, bounds: &Bounds, strata: &[Stratum]) -> Option<u64> {
        let is_enough = |&more: &u64| {
            let mut later = bounds.clone();
            for tally in strata.iter().map(|&stratum| stratum as usize) {
                let tally = &mut later.tallies[tally];
                tally.violations += (share(*tally) * more as f64).round() as u64;
                tally.runs += more;
            }
            self.is_met(&later)
        };
        // Beyond this, a run more or less is lost in rounding.
        let mut enough = Some(1 << 50).filter(is_enough)?;
        let mut too_few = 0;
        if is_enough(&0) {
            return Some(0);
        }
        while enough - too_few > 1 + too_few / 64 {
            let middle = ((too_few.max(1) as f64 * enough as f64).sqrt() as u64).max(too_few + 1);
            *(if is_enough(&middle) { &mut enough } else { &mut too_few }) = middle;
        }
        Some(enough * strata.len() as u64)
    }
}

fn share(tally: Tally) -> f64 {
    tally.violations as f64 / tally.runs.max(1) as f64
}
