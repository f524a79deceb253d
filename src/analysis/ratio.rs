//! The ratio of two designs' failure probabilities, from runs that they have in common.

use std::ops::ControlFlow;

use super::case::Case;
use super::finding::Finding;
use super::response::RateEstimate;
use crate::experiment::{Budget, Experiment, RunSource};
use crate::faults::{Laws, Mixture, Proposal, Sampling, Stream};
use crate::quantity::Probability;
use crate::rare::{Estimator, Weights};
use crate::sim::Record;
use crate::stats::{Pairs, Ratio, normal_quantile, ratio_paired};

/// From the indices of the violating runs of each, among the first `runs` Monte Carlo ones.
pub fn counted(own: &[u64], base: &[u64], runs: u64, confidence: Probability) -> Ratio {
    let [own, base] = [own, base].map(|all| &all[..all.partition_point(|&index| index < runs)]);
    let both = own.iter().filter(|index| base.binary_search(index).is_ok()).count() as u64;
    let (only_base, only_other) = (base.len() as u64 - both, own.len() as u64 - both);
    ratio_paired(Pairs { runs, both, only_base, only_other }, confidence)
}

/// From one sample, reweighted to the rates of each.
pub fn reweighted(
    estimator: &Estimator,
    own: &RateEstimate,
    base: &RateEstimate,
    confidence: Probability,
) -> Option<Ratio> {
    let ones = vec![1.0; estimator.subject.laws.faults.len()];
    let weights = |seen: &RateEstimate| -> Vec<f64> {
        let ratios = seen.ratios.as_deref().unwrap_or(&ones);
        estimator.violations.reweighted(ratios).map(|run| run.1).collect()
    };
    let (own, base) = (weights(own), weights(base));
    // Faults that no violating run has still shift the ratio a little, by what one more run could.
    let unseen = if own == base { 0.0 } else { 1.0 / own.len() as f64 };
    of_pairs(&own, &base, unseen, confidence)
}

/// From fresh runs of both designs, on the same random numbers and under the mixture of their
/// proposals. It is none unless they have the same random processes.
pub fn weighted(
    source: &mut RunSource,
    designs: [(&Case, &Estimator); 2],
    confidence: Probability,
    finding: &mut Finding,
) -> Option<Ratio> {
    let [(case, own), (_, base)] = designs;
    let names = |laws: &Laws| laws.processes.iter().map(|own| own.name.clone()).collect::<Vec<_>>();
    let [a, b] = [own, base].map(|estimator| &estimator.subject.laws);
    if a.clock != b.clock || names(a) != names(b) || finding.details.shared_runs.is_some() {
        return None;
    }
    let halves = [own, base].into_iter().flat_map(|estimator| match estimator.sampling() {
        Some(Sampling::Tilted(mixture)) => mixture.parts.clone(),
        _ => vec![(1.0, Proposal::Nominal)],
    });
    let mixture = Mixture::new(halves.map(|(share, proposal)| (share / 2.0, proposal)).collect());
    let runs = own.weights.runs.max(base.weights.runs);
    let mut sides = Vec::new();
    for (side, _) in designs {
        let analysis = case.analysis();
        let mut budget =
            Budget::new(case.budget.runs_left() / 2, analysis.max_time, analysis.on_error);
        let chance = Stream::seeded("pairs", analysis.seed);
        let experiment = &mut Experiment::new(source, &mut budget, side.subject.clone(), chance);
        experiment.announce("pairing", Some(runs));
        let series = experiment.series(Sampling::Tilted(mixture.clone()), Record::Judgements);
        let (mut all, mut weights) = (Vec::new(), Weights::default());
        let ending = experiment.run(&series, 0..runs, |run| {
            all.push(if run.violates { libm::exp(run.log_weight) } else { 0.0 });
            weights.runs += 1;
            if run.violates {
                weights.add(run.path.run.index, libm::exp(run.log_weight));
            }
            ControlFlow::Continue(())
        });
        finding.runs += budget.runs;
        if ending.is_err() || weights.doubt().is_some() {
            return None;
        }
        sides.push((all, weights.largest_share()));
    }
    of_pairs(&sides[0].0, &sides[1].0, sides[0].1.max(sides[1].1), confidence)
}

/// By the delta method. `unseen` is a relative error for differences that no run has shown.
fn of_pairs(own: &[f64], base: &[f64], unseen: f64, confidence: Probability) -> Option<Ratio> {
    let [total, base_total] = [own, base].map(|weights| weights.iter().sum::<f64>());
    let gaps = own.iter().zip(base).map(|(own, base)| (own / total - base / base_total).powi(2));
    let error = (gaps.sum::<f64>() + unseen * unseen).sqrt();
    let factor = libm::exp(-normal_quantile(confidence.complement().0 / 2.0) * error);
    let ratio = total / base_total;
    (ratio.is_normal() && factor.is_finite()).then_some(Ratio {
        estimate: Some(ratio),
        low: ratio / factor,
        high: Some(ratio * factor),
    })
}
