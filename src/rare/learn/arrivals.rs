//! The components that need no learning: they make the faults of a cut set arrive.

use crate::faults::{Feature, Groups, Proposal, Tree};
use crate::scenario::TimeScales;

/// The time that is left is halved so often, and each time half of the arrivals still due come.
const HALVINGS: i32 = 6;
/// Beyond so many arrivals, one rate for all does as well.
const MAX_COUNTED: u32 = 4;
/// What is left of a repair's rate while the next fault of a cascade is awaited.
const HELD: f64 = 0.15;

/// Near the nominal law given that they arrive. So it is all but perfect where only their arrival
/// matters, and elsewhere it tries the timings that a fit has ruled out.
///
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
    of_trees(groups, trees)
}

/// For faults whose conditions let them in one after another: each is hurried once the one before
/// has come, and that one is seldom mended until then.
pub fn cascade(scales: &TimeScales, groups: Groups, faults: &[usize]) -> Proposal {
    let (laws, mut trees) = (&*scales.laws, vec![(Tree::flat(1.0), 0.0); groups.first.len()]);
    let until = |fault: usize, before: Tree| {
        Tree::split(Feature::Arrivals(Some(fault)), 0.5, before, Tree::flat(1.0))
    };
    let share = scales.horizon / faults.len() as f64;
    let wait = |before: &usize| scales.mean_length(*before).map_or(share, |mean| mean.min(share));
    let slack = scales.horizon - faults[..faults.len() - 1].iter().map(wait).sum::<f64>();
    for (place, &fault) in faults.iter().enumerate() {
        let (law, before) = (&laws.faults[fault], place.checked_sub(1).map(|at| faults[at]));
        let hurried = Tree::flat(
            (scales.horizon / scales.expected(law.arrival) / before.as_ref().map_or(slack, wait))
                .max(1.0),
        );
        let turn = match before {
            Some(before) => {
                Tree::split(Feature::Arrivals(Some(before)), 0.5, Tree::flat(1.0), hurried)
            }
            None => hurried,
        };
        trees[groups.of[law.arrival]].0 = until(fault, turn);
        if let Some((repair, &next)) = law.recovery.zip(faults.get(place + 1)) {
            trees[groups.of[repair]].0 = until(next, Tree::flat(HELD));
        }
    }
    of_trees(groups, trees)
}

fn of_trees(groups: Groups, trees: Vec<(Tree, f64)>) -> Proposal {
    Proposal::Trees {
        groups,
        trees,
        pace: Tree::flat(1.0),
        patience: u32::MAX,
        max_lead_in: 0,
        pulse: None,
    }
}
