//! Studies whose failure probability is known, for the tests and for the calibration benchmark.
//!
//! Those with an FMU expect the test model as `m.fmu`: its `y` is the input `u` a step later, and `x`
//! is the integral of that. Faults add to `u`, so the formulas see them only through the FMU.

use std::fmt::Write;

const STEP: f64 = 0.1;

pub struct Case {
    pub name: &'static str,
    pub study: String,
    pub truth: f64,
    /// The relative standard error of `truth`, where it comes from another simulation.
    pub uncertainty: f64,
}

pub fn all() -> Vec<Case> {
    let mut cases = coincidences();
    cases.extend(repairable());
    cases.extend([
        many_in_a_row(),
        one_long_fault(),
        short_window(),
        two_unlike_routes(),
        route_by_a_common_fault(),
        cascade("a route by a cascade", 5, 0.005, 2e-10),
        cascade("a route by a long cascade", 12, 0.08, 4e-12),
        cascade_through_the_fmu(),
        cascade_with_repairs(),
        rates_far_apart(),
        three_of_twenty(),
        any_three_of_twelve(),
        busy_fault(),
        busy_background(),
        wear_out(),
        normal_tail(),
        unequal_tails(),
        two_drawn_parameters(),
        parameter_and_fault(),
    ]);
    cases
}

pub fn named(name: &str) -> Case {
    all().into_iter().find(|case| case.name == name).expect("a case of that name")
}

fn exact(name: &'static str, study: String, truth: f64) -> Case {
    Case { name, study, truth, uncertainty: 0.0 }
}

fn property(formula: &str) -> String {
    format!("[properties.p]\nformula = '{formula}'\n")
}

/// Three faults of 1 s at 0.001 per second, with every time multiplied by `scale`.
pub fn coincidence(is_elevator: bool, overlap: &str, close: char, scale: f64) -> String {
    let mut study = format!("step = {}\n", 0.01 * scale);
    for name in ["a", "b", "c"] {
        let rate = 0.001 / scale;
        writeln!(
            study,
            "faults.{name} = {{ rate = {rate:e}, duration = {scale}, overlap = '{overlap}' }}"
        )
        .unwrap();
    }
    let (horizon, both) = match is_elevator {
        true => (25.0 * scale, "(fault.a || fault.c) && fault.b"),
        false => (100.0 * scale, "fault.a + fault.b + fault.c >= 2"),
    };
    study + &property(&format!("!F[0,{horizon}] G[0,{scale}{close} ({both})"))
}

fn coincidences() -> Vec<Case> {
    let cases = [
        ("two of three, 101 points", false, "ignore", ']', 1.04e-10, 0.005),
        ("two of three, 100 points", false, "ignore", ')', 3.30e-6, 0.005),
        ("two of three, queued, 101 points", false, "queue", ']', 1.59e-9, 0.005),
        ("two of three, queued, 100 points", false, "queue", ')', 3.87e-6, 0.015),
        ("elevator, 101 points", true, "ignore", ']', 3.69e-13, 0.005),
        ("elevator, 100 points", true, "ignore", ')', 5.24e-7, 0.005),
        ("elevator, queued, 101 points", true, "queue", ']', 1.71e-10, 0.005),
        ("elevator, queued, 100 points", true, "queue", ')', 6.22e-7, 0.015),
    ];
    let case = |(name, is_elevator, overlap, close, truth, uncertainty)| Case {
        name,
        study: coincidence(is_elevator, overlap, close, 1.0),
        truth,
        uncertainty,
    };
    cases.map(case).into()
}

#[derive(Clone, Copy, PartialEq)]
enum Crews {
    One,
    PerType,
    PerChannel,
}

fn six_types(epsilon: f64, crews: Crews) -> String {
    let types =
        [(5, 2.5, 1.0), (4, 1.0, 1.5), (6, 5.0, 1.0), (3, 3.0, 2.0), (7, 1.0, 1.0), (5, 5.0, 1.5)];
    let (mut study, mut down, mut failed) = (String::new(), "0".to_owned(), "0".to_owned());
    for (name, (count, rate, repair)) in ('a'..).zip(types) {
        let when = if crews == Crews::One { format!("{down} == 0") } else { "1".into() };
        let (rate, crews) = (rate * epsilon, if crews == Crews::PerChannel { count } else { 1 });
        let repair = format!("{{ rate = {repair}, crews = {crews}, when = '{when}' }}");
        writeln!(study, "faults.{name} = {{ count = {count}, rate = {rate}, repair = {repair} }}")
            .unwrap();
        write!(down, " + fault.{name}").unwrap();
        write!(failed, " || fault.{name} == {count}").unwrap();
    }
    study + &property(&format!("!X (({down} > 0) U[0,1000] ({failed}))"))
}

pub fn three_types(alpha: f64) -> String {
    let squared = alpha * alpha;
    format!(
        "faults.a = {{ count = 4, rate = {squared}, repair = {{ rate = 1, crews = 1, all = true, when = 'fault.a >= 2' }} }}
         faults.b = {{ count = 4, rate = {alpha}, repair = {{ rate = 1, crews = 1, all = true, when = 'fault.a < 2 && fault.b >= 2' }} }}
         faults.c = {{ count = 4, rate = {alpha}, repair = {{ rate = 1, crews = 1, when = 'fault.a < 2 && fault.b < 2' }} }}
         signals.down = 'fault.a + fault.b + fault.c'\n"
    ) + &property("!X ((down > 0) U[0,1000] (down == 12))")
}

fn repairable() -> [Case; 8] {
    [
        exact("six types, one crew", six_types(0.001, Crews::One), 7.488061e-7),
        exact("six types, a crew each", six_types(0.001, Crews::PerType), 4.965738e-7),
        exact("six types, a crew a channel", six_types(0.001, Crews::PerChannel), 2.477618e-7),
        exact("six worn types, a crew each", six_types(0.01, Crews::PerType), 1.316836e-4),
        exact("six worn types, a crew a channel", six_types(0.01, Crews::PerChannel), 4.606775e-5),
        exact("three types, α = 0.09852", three_types(0.09852), 1.005622e-7),
        exact("three types, α = 0.1", three_types(0.1), 1.177406e-7),
        exact("three types, α = 0.10048", three_types(0.10048), 1.238539e-7),
    ]
}

fn fmu(faults: &str, formula: &str) -> String {
    format!("fmus.m.file = 'm.fmu'\n{faults}{}", property(formula))
}

fn adds(name: &str, offset: f64, rest: &str) -> String {
    format!("faults.{name} = {{ target = 'm.u', effect.offset = {offset}, {rest} }}\n")
}

/// It is active at a point just if it arrives in the step before, so the points are independent.
fn blip(name: &str, offset: f64, rate: f64) -> String {
    adds(name, offset, &format!("rate = {rate:e}, duration = {STEP}, overlap = 'extend'"))
}

/// The chance of an arrival within `time`.
pub fn within(rate: f64, time: f64) -> f64 {
    -(-rate * time).exp_m1()
}

/// The chance that at least `least` of some independent events happen.
pub fn at_least(least: usize, chances: impl Iterator<Item = f64>) -> f64 {
    let mut counts = vec![0.0; least + 1];
    counts[0] = 1.0;
    for chance in chances {
        for count in (0..least).rev() {
            counts[count + 1] += counts[count] * chance;
            counts[count] *= 1.0 - chance;
        }
    }
    counts[least]
}

fn blips(least: usize, points: usize, rate: f64) -> f64 {
    at_least(least, std::iter::repeat_n(within(rate, STEP), points))
}

fn many_in_a_row() -> Case {
    let study = fmu(&blip("a", 1.0, 0.08), "G[0,10] m.x < 1.15");
    exact("twelve faults in a row", study, blips(12, 99, 0.08))
}

fn one_long_fault() -> Case {
    let (rate, mending) = (0.01, 4.0);
    let fault = adds("a", 1.0, &format!("rate = {rate}, duration.exponential = {}", 1.0 / mending));
    // The fault is a two-state chain, seen at points 0 to 98; `runs[k]` is active for k points.
    let mixed = within(rate + mending, STEP) / (rate + mending);
    let (starts, ends) = (rate * mixed, mending * mixed);
    let (mut runs, mut truth) = ([0.0; 50], 0.0);
    runs[0] = 1.0;
    for _ in 1..=98 {
        let active: f64 = runs[1..].iter().sum();
        truth += runs[49] * (1.0 - ends);
        for length in (2..50).rev() {
            runs[length] = runs[length - 1] * (1.0 - ends);
        }
        (runs[1], runs[0]) = (runs[0] * starts, runs[0] * (1.0 - starts) + active * ends);
    }
    exact("one very long fault", fmu(&fault, "!F[0,5] G[0,5) m.y > 0.5"), truth)
}

fn short_window() -> Case {
    let faults = blip("a", 1.0, 1e-4) + &blip("b", 1.0, 1e-3);
    let formula = "G[0,30] !(m.y > 1.5 && m.clock > 17.25 && m.clock < 17.55)";
    let at_a_point = within(1e-4, STEP) * within(1e-3, STEP);
    exact(
        "two faults in a short window",
        fmu(&faults, formula),
        at_least(1, [at_a_point; 3].into_iter()),
    )
}

fn two_unlike_routes() -> Case {
    let many = blips(8, 99, 0.025);
    let faults =
        blip("often", 1.0, 0.025) + &adds("once", 100.0, &format!("rate = {:e}", many / 9.9));
    let once = within(many / 9.9, 9.9);
    exact("two unlike routes", fmu(&faults, "G[0,10] m.x < 0.75"), many + once - many * once)
}

/// Beside `a`, either the rare `b` has come, or the common `busy` is active at each of eight points.
fn route_by_a_common_fault() -> Case {
    let (rate, busy) = (2e-7, within(1.6, STEP));
    let faults = adds("a", 10.0, "rate = 1e-4") + &adds("b", 5.0, &format!("rate = {rate:e}"));
    let formula = "!G[1.1,1.8] (m.y == 11 || m.y > 14)";
    let comes_by = |point: i32| within(rate, STEP * f64::from(10 + point));
    let late: f64 =
        (1..8).map(|point| (comes_by(point) - comes_by(point - 1)) * busy.powi(point)).sum();
    let truth = within(1e-4, 1.0) * (comes_by(0) + late + (1.0 - comes_by(7)) * busy.powi(8));
    exact("a route by a common fault", fmu(&(faults + &blip("busy", 1.0, 1.6)), formula), truth)
}

/// Either `once` comes, or all the links do, each of which lets the next one in.
fn chain(links: i32, link: &str, once: f64) -> String {
    let link = |index: i32| {
        let when = if index == 0 { "true".into() } else { format!("fault.f{}", index - 1) };
        let offset = f64::from(u8::from(index == links - 1));
        adds(&format!("f{index}"), offset, &format!("{link}, when = '{when}'"))
    };
    let once = adds("once", 1.0, &format!("rate = {once:e}"));
    fmu(&((0..links).rev().map(link).collect::<String>() + &once), "G[0,10] m.y == 0")
}

fn cascade(name: &'static str, links: i32, rate: f64, once: f64) -> Case {
    let time = 9.9;
    let poisson = |count: i32| {
        (rate * time).powi(count) * (-rate * time).exp()
            / (1..=count).map(f64::from).product::<f64>()
    };
    let truth = (links..links + 12).map(poisson).sum::<f64>() + within(once, time);
    exact(name, chain(links, &format!("rate = {rate}"), once), truth)
}

/// Each link waits for the FMU to show the one before, which costs it a step.
fn cascade_through_the_fmu() -> Case {
    let (links, rate, once) = (8, 0.03, 5e-11);
    let link = |index: usize| {
        adds(&format!("f{index}"), 1.0, &format!("rate = {rate}, when = 'm.y >= {index}'"))
    };
    let faults = (0..links).rev().map(link).collect::<String>()
        + &adds("once", links as f64, &format!("rate = {once:e}"));
    let truth = blips(links, 100 - links, rate) + within(once, 9.9);
    let study = fmu(&faults, &format!("G[0,10] m.y < {links}"));
    exact("a route by a cascade through the FMU", study, truth)
}

/// The truth is from the Markov chain of which links are down, in slices of a step.
fn cascade_with_repairs() -> Case {
    const LINKS: usize = 8;
    const SLICES: usize = 20;
    let (rate, mending, once) = (0.1, 1.5, 1.5e-10);
    let change = |chances: &[f64]| {
        let mut change = vec![0.0; chances.len()];
        for (down, chance) in chances.iter().enumerate() {
            for link in (0..LINKS).map(|index| 1 << index) {
                let can_fail = f64::from(u8::from(link == 1 || down & (link >> 1) != 0));
                let flow = chance * if down & link != 0 { mending } else { rate * can_fail };
                change[down] -= flow;
                change[down ^ link] += flow;
            }
        }
        change
    };
    let ahead = |chances: &[f64], change: Vec<f64>, share: f64| -> Vec<f64> {
        let time = share * STEP / SLICES as f64;
        chances.iter().zip(change).map(|(chance, change)| chance + time * change).collect()
    };
    let (mut chances, mut truth) = (vec![0.0; 1 << LINKS], within(once, 9.9));
    chances[0] = 1.0;
    for _point in 1..100 {
        for _ in 0..SLICES {
            let midway = ahead(&chances, change(&chances), 0.5);
            chances = ahead(&chances, change(&midway), 1.0);
        }
        truth += chances[1 << (LINKS - 1)..].iter_mut().map(std::mem::take).sum::<f64>();
    }
    let study = chain(LINKS as i32, &format!("rate = {rate}, repair.rate = {mending}"), once);
    exact("a route by a cascade with repairs", study, truth)
}

fn rates_far_apart() -> Case {
    let rates = [("a", 1e-2), ("b", 1e-5), ("c", 1e-8)];
    let faults: String =
        rates.map(|(name, rate)| adds(name, 1.0, &format!("rate = {rate:e}"))).concat();
    let truth = rates.map(|(_, rate)| within(rate, 9.9)).iter().product();
    exact("permanent faults, rates 1000 times apart", fmu(&faults, "G[0,10] m.y < 2.5"), truth)
}

fn three_of_twenty() -> Case {
    let fault = |index: usize| match index {
        4 | 11 | 17 => adds(&format!("f{index}"), 1.0, "rate = 1e-4"),
        _ => adds(&format!("f{index}"), 0.001, "rate = 0.003, duration = 1"),
    };
    let study = fmu(&(0..20).map(fault).collect::<String>(), "G[0,10] m.y < 2.5");
    exact("three of twenty faults matter", study, within(1e-4, 9.9).powi(3))
}

fn any_three_of_twelve() -> Case {
    let rates = || (0..12).map(|index| 1e-6 * 1.4f64.powi(index));
    let fault = |(index, rate)| adds(&format!("f{index}"), 1.0, &format!("rate = {rate:e}"));
    let study = fmu(&rates().enumerate().map(fault).collect::<String>(), "G[0,10] m.y < 2.5");
    exact("any three of twelve", study, at_least(3, rates().map(|rate| within(rate, 9.9))))
}

fn busy_fault() -> Case {
    let study = fmu(&blip("a", 1.0, 2.0), "G[0,20] m.x < 7.15");
    exact("72 faults where 36 are usual", study, blips(72, 199, 2.0))
}

fn busy_background() -> Case {
    let faults = blip("a", 1.0, 1e-4) + &blip("b", 1.0, 1e-4) + &blip("busy", 0.1, 3.0);
    let truth = at_least(1, std::iter::repeat_n(within(1e-4, STEP).powi(2), 99));
    exact("a coincidence amid a busy fault", fmu(&faults, "G[0,10] m.y < 1.5"), truth)
}

fn wear_out() -> Case {
    let faults = adds("a", 1.0, "weibull = { scale = 300, shape = 3 }")
        + &adds("b", 1.0, "weibull = { scale = 1e8, shape = 0.7 }");
    let truth = within(1.0, (9.9f64 / 300.0).powi(3)) * within(1.0, (9.9f64 / 1e8).powf(0.7));
    exact("wear-out and early failure", fmu(&faults, "G[0,10] m.y < 1.5"), truth)
}

/// The chance that a standard normal variable exceeds `z`.
pub fn beyond(z: f64) -> f64 {
    libm::erfc(z / std::f64::consts::SQRT_2) / 2.0
}

fn normal_tail() -> Case {
    let study = fmu("fmus.m.parameters.x0.normal = [0, 1]\n", "G[0,1] abs(m.x) < 7");
    exact("a parameter in either tail", study, 2.0 * beyond(7.0))
}

fn unequal_tails() -> Case {
    let study = fmu("fmus.m.parameters.x0.normal = [0, 1]\n", "G[0,1] (m.x > -5.8 && m.x < 6)");
    exact("a parameter in unequal tails", study, beyond(5.8) + beyond(6.0))
}

fn two_drawn_parameters() -> Case {
    let draws =
        "fmus.m.parameters = { x0.normal = [0, 3], gain.normal = [0, 4] }\ninputs.'m.u' = 1\n";
    exact("the sum of two parameters", fmu(draws, "G[1,1] m.x < 30"), beyond(6.0))
}

fn parameter_and_fault() -> Case {
    let fault = adds("a", 1.0, "rate = 1e-5") + "fmus.m.parameters.gain.exponential = 1\n";
    let truth = within(1e-5, 9.9) * (-15f64).exp();
    exact("a fault and a parameter", fmu(&fault, "G[0,10] m.y < 15"), truth)
}
