//! The component that needs no learning: the faults of a cut set arrive, evenly over the horizon.
//!
//! It comes near the nominal law given that they do. So it is all but perfect where only their
//! arrival matters, and elsewhere it tries the timings that a fit has ruled out.

use crate::faults::{Feature, Groups, Proposal, Tree};
use crate::scenario::TimeScales;

/// The time that is left is halved so often, and each time half of the arrivals still due come.
const HALVINGS: i32 = 6;
/// Beyond so many arrivals, one rate for all does as well.
const MAX_COUNTED: u32 = 4;

/// `needed` has sets of faults, each with the arrivals that it must have.
pub fn given_arrivals(
    scales: &TimeScales,
    groups: Groups,
    needed: &[(Vec<usize>, u32)],
) -> Proposal {
    let (laws, mut trees) = (&*scales.laws, vec![(Tree::flat(1.0), 0.0); groups.first.len()]);
    let start = laws.span(laws.warmup);
    for (faults, count) in needed {
        let own = Vec::from_iter(
            scales.arrivals.iter().copied().filter(|&own| faults.contains(&scales.fault_of(own))),
        );
        let expected: f64 = own.iter().map(|&own| scales.expected(own)).sum();
        let class = groups.classes.iter().position(|class| class == faults);
        let arrivals = class.map_or(Feature::Arrivals(Some(faults[0])), Feature::ClassArrivals);
        let until_one = |left: u32| {
            let during = |halving| {
                (f64::from(left) * std::f64::consts::LN_2 * libm::exp2(f64::from(halving + 1))
                    / expected)
                    .max(1.0)
            };
            (0..HALVINGS).rev().fold(Tree::flat(during(HALVINGS + 1)), |later, halving| {
                let until = start + scales.horizon * (1.0 - libm::exp2(-f64::from(halving + 1)));
                Tree::split(Feature::Elapsed, until, Tree::flat(during(halving)), later)
            })
        };
        let tree = match *count {
            count @ 0..=MAX_COUNTED => (0..count).rev().fold(Tree::flat(1.0), |later, seen| {
                Tree::split(arrivals, f64::from(seen) + 0.5, until_one(count - seen), later)
            }),
            count => Tree::split(
                arrivals,
                f64::from(count) - 0.5,
                Tree::flat((f64::from(count) / expected).max(1.0)),
                Tree::flat(1.0),
            ),
        };
        own.into_iter().for_each(|process| trees[groups.of[process]].0 = tree.clone());
    }
    Proposal::Trees { groups, trees, pace: Tree::flat(1.0), patience: u32::MAX, pulse: None }
}
