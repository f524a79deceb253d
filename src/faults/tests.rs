//! Each kind of process on its own: its law against a closed form, and its likelihood ratio.

use std::collections::BTreeMap;
use std::rc::Rc;

use super::*;
use crate::clock::Clock;
use crate::logic::{Expr, parse};
use crate::quantity::{Probability, Rate, Seconds};

const RUNS: u64 = 20_000;
const END: Seconds = Seconds(4.0);
const CLOCKS: [Clock; 2] = [Clock::Stepped(Seconds(0.1)), Clock::Continuous];

fn fault(arrival: Arrival, count: u32, recovery: Recovery) -> Fault {
    Fault { count, recovery, ..Fault::new("a", arrival) }
}

fn poisson(recovery: Recovery) -> Fault {
    fault(Arrival::Poisson(Rate(0.5)), 1, recovery)
}

fn lasting(duration: Duration, overlap: Overlap) -> Fault {
    poisson(Recovery::After { duration, overlap })
}

fn mended(crews: u32, all: bool) -> Fault {
    let repair = Recovery::Repair { rate: Rate(2.0), crews, when: None, all };
    fault(Arrival::Poisson(Rate(0.5)), 3, repair)
}

fn wearing(shape: f64, count: u32, recovery: Recovery) -> Fault {
    fault(Arrival::Weibull { scale: Seconds(5.0), shape }, count, recovery)
}

/// The mean of `value` over runs, and its standard error.
fn mean(laws: Laws, sampling: &Sampling, value: impl Fn(&Laws, &Timeline) -> f64) -> (f64, f64) {
    let laws = Rc::new(laws);
    let mut timeline = Timeline::new(Rc::clone(&laws));
    let (mut sum, mut squares) = (0.0, 0.0);
    for index in 0..RUNS {
        timeline.start(sampling, RunId { seed: 1, index });
        timeline.advance(sampling, laws.clock.ticks(END)).unwrap();
        let value = value(&laws, &timeline);
        (sum, squares) = (sum + value, squares + value * value);
    }
    let mean = sum / RUNS as f64;
    (mean, ((squares / RUNS as f64 - mean * mean) / RUNS as f64).sqrt())
}

#[test]
fn the_channels_that_are_down_follow_their_closed_forms() {
    let (second, repairs) = (Seconds(1.0), Duration::Exponential(Seconds(0.5)));
    let unavailable = 0.5 / 2.5 * (1.0 - (-2.5 * END.0).exp());
    let cases = [
        ("permanent", poisson(Recovery::Never), 1.0 - (-2f64).exp()),
        ("extended", lasting(Duration::Fixed(second), Overlap::Extend), 1.0 - (-0.5f64).exp()),
        // After eight mean times to repair, these are as good as stationary.
        ("dropped", lasting(Duration::Fixed(second), Overlap::Ignore), 1.0 / 3.0),
        ("uniform", lasting(Duration::Uniform(Seconds(0.0), second), Overlap::Ignore), 0.2),
        ("queued", lasting(Duration::Fixed(Seconds(0.5)), Overlap::Queue), 0.25),
        ("exponential", lasting(repairs, Overlap::Ignore), unavailable),
        ("a crew each", mended(3, false), 3.0 * unavailable),
        ("one crew", mended(1, false), (0.75 + 0.75 + 0.281_25) / 2.218_75),
        ("all at once", mended(1, true), 3.0 * unavailable),
        (
            "from the start",
            Fault {
                probability: Probability(0.3),
                ..fault(Arrival::Poisson(Rate(0.1)), 50, Recovery::Never)
            },
            50.0 * (1.0 - 0.7 * (-0.4f64).exp()),
        ),
        (
            "drawn onset",
            fault(Arrival::Drawn(vec![Distribution::Uniform(1.0, 11.0)]), 1, Recovery::Never),
            0.3,
        ),
        ("wear", wearing(2.5, 2, Recovery::Never), 2.0 * (1.0 - (-0.8f64.powf(2.5)).exp())),
    ];
    for (name, fault, expected) in cases {
        for clock in CLOCKS {
            let laws = Laws::new(clock, 0, std::slice::from_ref(&fault), Vec::new(), &Some);
            let (down, error) =
                mean(laws, &Sampling::MonteCarlo, |_, run| run.state().down[0].into());
            assert!((down - expected).abs() < 4.0 * error, "{name}: {down} for {expected}");
        }
    }
}

/// Mild tilts that use every kind of feature, and every kind of proposal.
fn proposals(laws: &Laws) -> Vec<Proposal> {
    let second = laws.span(laws.clock.ticks(Seconds(1.0)));
    let split = |feature, threshold, below: f64, above: Tree| {
        Tree::split(feature, threshold, Tree::flat(below), above)
    };
    let by_time = |variate| {
        let ending = split(Feature::BeforeEnd(None), -0.3 * second, 1.3, Tree::flat(0.6));
        let recent = split(Feature::SinceArrival(Some(0)), 0.4 * second, 1.7, ending);
        let calm = Tree::split(Feature::SinceRecovery(None), 0.7 * second, recent, Tree::flat(1.2));
        let late = split(Feature::Elapsed, 1.3 * second, 0.7, calm);
        let seen = Feature::Sightings { fault: 0, memory: 0 };
        let phased = split(Feature::Phase, 0.6, 0.5, Tree::split(seen, 0.5, late, Tree::flat(1.5)));
        Tree::split(Feature::Variate, variate, phased, Tree::flat(0.8))
    };
    let tree = |index| (by_time(0.5 + index as f64), 0.1);
    let pace = split(Feature::Load(None), 0.5, 1.0, Tree::flat(2.0));
    let row = |first: f64| (0..laws.processes.len()).map(|at| first - 0.2 * at as f64).collect();
    let by_state = |jumps_only| Proposal::ByState {
        table: BTreeMap::from([(vec![1], row(1.5))]),
        elsewhere: row(1.2),
        jumps_only,
    };
    let by_trees = |max_lead_in| Proposal::Trees {
        groups: Groups::new(laws, Vec::new(), &[]),
        trees: (0..laws.processes.len()).map(tree).collect(),
        pace: pace.clone(),
        patience: 3,
        max_lead_in,
        pulse: None,
    };
    vec![by_trees(0), by_state(false), by_state(true), by_trees(2)]
}

#[test]
fn the_likelihood_ratios_of_each_kind_of_process_average_one() {
    let (fixed, random) = (Duration::Fixed(Seconds(1.0)), Duration::Exponential(Seconds(0.5)));
    let gate = parse("fault.a < 2").unwrap().bind(&mut |_| Expr::slot(0));
    let (delay, unit) = (Some(Effect::Delay(Seconds(1.0))), Distribution::Uniform(0.0, 1.0));
    let factor = parse("1 + fault.a").unwrap().bind(&mut |_| Expr::slot(0));
    let sizes = vec![(0, unit.clone())];
    let cases = [
        ("permanent", poisson(Recovery::Never)),
        ("dropped", lasting(fixed.clone(), Overlap::Ignore)),
        ("extended", lasting(fixed.clone(), Overlap::Extend)),
        ("queued", lasting(fixed.clone(), Overlap::Queue)),
        ("uniform", lasting(Duration::Uniform(Seconds(0.2), Seconds(2.0)), Overlap::Extend)),
        ("exponential", lasting(random.clone(), Overlap::Ignore)),
        ("exponential and queued", lasting(random.clone(), Overlap::Queue)),
        ("one crew", mended(1, false)),
        ("all at once", mended(1, true)),
        ("gated", Fault { when: Some(gate), ..mended(2, false) }),
        ("wear", wearing(2.5, 2, mended(1, false).recovery)),
        ("early failure", wearing(0.6, 1, lasting(fixed.clone(), Overlap::Ignore).recovery)),
        (
            "random delay",
            Fault {
                effect: delay.clone(),
                sizes: sizes.clone(),
                ..lasting(fixed.clone(), Overlap::Ignore)
            },
        ),
        ("load sharing", Fault { rate_factor: Some(factor.clone()), ..mended(2, false) }),
        (
            "wear under load",
            Fault { rate_factor: Some(factor), ..wearing(2.5, 2, Recovery::Never) },
        ),
        (
            "from the start",
            Fault { probability: Probability(0.3), effect: delay, sizes, ..mended(1, false) },
        ),
        ("drawn onset", fault(Arrival::Drawn(vec![unit.clone(); 2]), 2, mended(1, false).recovery)),
        ("drawn parameter", fault(Arrival::At(Vec::new()), 1, Recovery::Never)),
        ("brief", lasting(Duration::Exponential(Seconds(0.1)), Overlap::Ignore)),
    ];
    for ((name, fault), clock) in cases.into_iter().zip(CLOCKS.into_iter().cycle()) {
        let warmup = clock.ticks(Seconds(if name.starts_with(['d', 'w']) { 0.5 } else { 0.0 }));
        let laws = || {
            let drawn = name.contains("parameter").then(|| ("m.x".to_owned(), unit.clone()));
            Laws::new(clock, warmup, std::slice::from_ref(&fault), Vec::from_iter(drawn), &Some)
        };
        let alone = proposals(&laws()).into_iter().map(|proposal| vec![(1.0, proposal)]);
        let mixed = [0.3, 0.3, 0.2, 0.2].into_iter().zip(proposals(&laws())).collect();
        for (number, parts) in alone.chain([mixed]).enumerate() {
            let mixture = Mixture::new(parts);
            let (ratio, error) = mean(laws(), &Sampling::Tilted(mixture.clone()), |laws, run| {
                run.log_weight(&mixture, laws.clock.ticks(END)).exp()
            });
            assert!(error < 0.02, "{name}, proposal {number}: an error of {error} tells nothing");
            assert!(
                (ratio - 1.0).abs() <= 4.0 * error + 1e-9,
                "{name}, proposal {number}: {ratio}"
            );
        }
    }
}
