//! How likely the faults of a campaign are to come, and when.

use itertools::Itertools;
use libm::{exp, expm1, lgamma, log, log1p, pow};

use super::lines::{FaultSet, LineRun, OnsetCell};
use super::plan::Plan;
use crate::analysis::injection::is_initial_only;
use crate::faults::{Arrival, Fault, Recovery};
use crate::quantity::{Probability, Rate, Seconds};

/// Of one channel, up to `time`. None where the study gives no rate that holds all the time.
fn cumulative_hazard(fault: &Fault, Seconds(time): Seconds) -> Option<f64> {
    match fault.arrival {
        _ if fault.rate_factor.is_some() => None,
        Arrival::Poisson(rate) => Some(rate.0 * time),
        Arrival::Weibull { scale, shape } => Some(pow(time / scale.0, shape)),
        _ => None,
    }
}

fn recurs(fault: &Fault) -> bool {
    !matches!(fault.recovery, Recovery::Never) && !is_initial_only(fault)
}

/// The hazard of one channel up to `time`, with its `probability` as a lump at the start.
fn total_hazard(fault: &Fault, time: Seconds) -> Option<f64> {
    Some(cumulative_hazard(fault, time)? - log1p(-fault.probability.0))
}

/// The chance of at least `least` events, from the logarithm of the chance of each number below it
/// and of those from it up to `most`. The smaller side is summed, which keeps its digits.
fn at_least(least: u32, most: u32, log_chance: impl Fn(f64) -> f64) -> f64 {
    let chance = |count: u32| exp(log_chance(count.into()));
    let below: f64 = (0..least).map(chance).sum();
    if below < 0.5 { 1.0 - below } else { (least..=most.min(least + 100)).map(chance).sum() }
}

impl Plan<'_> {
    fn window(&self) -> Seconds {
        self.grid().time(self.grid().last)
    }

    /// Of all its channels. Wear is averaged over the life, or else over the window.
    pub fn rate(&self, index: usize) -> Option<Rate> {
        let fault = self.fault(index);
        let each = match fault.arrival {
            Arrival::Poisson(rate) => rate.0,
            Arrival::Weibull { scale, shape } => {
                let time = self.design.life.as_ref().map_or(self.window(), |life| life.length).0;
                pow(time / scale.0, shape) / time
            }
            _ => 0.0,
        };
        (each > 0.0).then(|| Rate(each * f64::from(fault.count)))
    }

    /// That a fault occurs at least so many `times` within the window.
    pub fn occurrence(&self, index: usize, times: u32) -> Option<Probability> {
        let fault = self.fault(index);
        let (hazard, count) = (total_hazard(fault, self.window())?, f64::from(fault.count));
        Some(Probability(if hazard == 0.0 {
            0.0
        } else if recurs(fault) {
            let mean = hazard * count;
            at_least(times, u32::MAX, |events| events * log(mean) - mean - lgamma(events + 1.0))
        } else if fault.count == 1 && times == 1 {
            -expm1(-hazard)
        } else {
            at_least(times.min(fault.count + 1), fault.count, |down| {
                let ways = lgamma(count + 1.0) - lgamma(down + 1.0) - lgamma(count - down + 1.0);
                ways + down * log(-expm1(-hazard)) - (count - down) * hazard
            })
        }))
    }

    /// The share of a set's counted runs that pass `test`, by time.
    pub fn share(&self, set: &FaultSet, test: impl Fn(&LineRun) -> bool) -> f64 {
        let last = self.grid().last;
        let length = |fault: usize, (after, until): OnsetCell| match self.range(fault) {
            (0, 0) => 1.0,
            _ => (until - after.max(0)) as f64 / last as f64,
        };
        let counted = set.weigh(last, &length, |run| run.class.is_some());
        if counted > 0.0 { (set.weigh(last, &length, test) / counted).min(1.0) } else { 0.0 }
    }

    /// That a set occurs within the window, and violates.
    pub fn probability(&self, set: &FaultSet) -> Option<Probability> {
        // Of the faults that stay, and of those that recur. These can make a set more than once.
        let (mut lasting, mut recurring, mut combinations) = (1.0, None, 1.0);
        for (times, &index) in set.faults.iter().dedup_with_count() {
            let (fault, chance) = (self.fault(index), self.occurrence(index, times as u32)?.0);
            if recurs(fault) {
                let mean = total_hazard(fault, self.window())? * f64::from(fault.count);
                combinations *= (1..=times).map(|nth| mean / nth as f64).product::<f64>();
                *recurring.get_or_insert(1.0) *= chance;
            } else {
                lasting *= chance;
            }
        }
        let arrived_by = |index: usize, onset| {
            let fault = self.fault(index);
            let hazard = total_hazard(fault, self.grid().time(onset)).filter(|_| onset >= 0);
            hazard.map_or(0.0, |hazard| if recurs(fault) { hazard } else { -expm1(-hazard) })
        };
        let mass = |fault, (after, until)| arrived_by(fault, until) - arrived_by(fault, after);
        let last = self.grid().last;
        let (violating, all) =
            (set.weigh(last, &mass, LineRun::violates), set.weigh(last, &mass, |_| true));
        let share = if all > 0.0 { (violating / all).min(1.0) } else { 0.0 };
        let of_rest = recurring.map_or(share, |most: f64| most.min(-expm1(-combinations * share)));
        Some(Probability(lasting * of_rest))
    }
}
