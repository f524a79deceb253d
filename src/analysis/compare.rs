//! Designs side by side, for one property at a time.

use super::assess::{Assessment, Basis, assess, begin_proof};
use super::case::{Case, Purpose, Request};
use super::finding::{Comparison, Finding, Standing};
use super::life::{Lives, is_of_life};
use super::monte_carlo::SequentialTest;
use super::proof::Proof;
use super::ratio;
use super::response::{REACH, RateEstimate, RateResponse, Rates};
use crate::experiment::{Budget, Experiment, RunSource};
use crate::faults::Arrival;
use crate::quantity::{Probability, Rate, Seconds};
use crate::sim::Model;
use crate::stats::Ratio;
use crate::study::Method;

/// Stands in for the distance from a rate of zero to any other.
const FAR_APART: f64 = 50.0;

/// Cases that can share runs, each with the index of its request.
type RateFamily<'d> = Vec<(usize, Case<'d>)>;

/// One design's result for one property.
struct Contender<'d> {
    request: usize,
    assessment: Assessment<'d>,
    /// The response that it was read from, if it was.
    seen: Option<(usize, RateEstimate)>,
}

/// The findings for each request. The first request that has a property is its reference.
pub fn compare(
    source: &mut RunSource,
    lives: &mut Lives,
    requests: &[Request],
    results_in_job: usize,
) -> Vec<Vec<Finding>> {
    let mut families: Vec<(Vec<u8>, RateFamily)> = Vec::new();
    let mut entries = Vec::new();
    for (index, request) in requests.iter().enumerate() {
        for &property in &request.properties {
            let mut case =
                Case::new(&request.design, property, Purpose::Comparison, results_in_job);
            if is_of_life(&request.design, property) {
                entries.extend(lives.assess(source, &mut case).map(|finding| Contender {
                    request: index,
                    assessment: Assessment { case, finding, basis: Basis::Other },
                    seen: None,
                }));
                continue;
            }
            let key = likeness(&case);
            match families.iter_mut().find(|family| !key.is_empty() && family.0 == key) {
                Some(family) => family.1.push((index, case)),
                None => families.push((key, vec![(index, case)])),
            }
        }
    }
    let (mut responses, mut loners) = (Vec::new(), Vec::new());
    for (_, mut family) in families {
        if family.len() == 1 {
            loners.extend(family.pop().map(|(request, case)| (request, case.subject.formula)));
        } else {
            let response = estimate_family(source, family, responses.len(), &mut entries);
            responses.push(response);
        }
    }
    for own in loners.chunk_by(|a, b| a.0 == b.0) {
        let (request, design) = (own[0].0, &requests[own[0].0].design);
        let case =
            |own: &(usize, usize)| Case::new(design, own.1, Purpose::Comparison, results_in_job);
        let tests = own.iter().filter_map(|own| SequentialTest::new(case(own)).ok()).collect();
        let entry = |assessment| Contender { request, assessment, seen: None };
        entries.extend(assess(source, tests).into_iter().map(entry));
    }
    entries.sort_by_key(|entry| (entry.request, entry.assessment.case.subject.formula));

    let mut findings = vec![Vec::new(); requests.len()];
    for entry in &entries {
        let mut finding = entry.assessment.finding.clone();
        let peers =
            entries.iter().filter(|other| other.assessment.finding.property == finding.property);
        let peers: Vec<&Contender> = peers.collect();
        // The intervals of all ratios hold together, so no design is singled out by chance.
        let risk = entry.assessment.case.analysis().confidence.complement().0;
        let confidence = Probability(risk / (peers.len() - 1).max(1) as f64).complement();
        let is_reference = peers[0].request == entry.request;
        let ratio = (!is_reference)
            .then(|| entry.ratio(source, peers[0], &responses, confidence, &mut finding));
        finding.comparison = Some(Comparison {
            rank: 1 + peers.iter().filter(|other| other.score() < entry.score()).count(),
            reference: peers[0].assessment.finding.design.clone(),
            ratio: ratio.flatten(),
            standing: match ratio {
                None => Standing::Reference,
                Some(Some(ratio)) if ratio.low > 1.0 => Standing::Worse,
                Some(Some(ratio)) if ratio.high.is_some_and(|high| high < 1.0) => Standing::Better,
                Some(_) => Standing::CannotTell,
            },
            sweep: requests[entry.request].sweep.clone(),
            reweighted: entry.seen.as_ref().is_some_and(|(_, seen)| seen.ratios.is_some())
                || (finding.life_figures().is_some() && finding.details.shared_runs.is_some()),
        });
        findings[entry.request].push(finding);
    }
    findings
}

/// Equal for cases that differ in nothing but rates, and so can share runs. Empty where none can.
fn likeness(case: &Case) -> Vec<u8> {
    if !matches!(case.method, Method::Auto | Method::Ce) || case.has_ranges() || !case.can_tilt() {
        return Vec::new();
    }
    let mut model = Model::clone(&case.subject.model);
    for fault in
        model.faults.iter_mut().filter(|fault| matches!(fault.arrival, Arrival::Poisson(_)))
    {
        fault.arrival = Arrival::Poisson(Rate(0.0));
    }
    let analysis = case.analysis();
    let terms = (analysis.seed, analysis.max_runs, analysis.on_error as u8, case.subject.formula);
    postcard::to_stdvec(&(model, terms)).unwrap_or_default()
}

fn estimate_family<'d>(
    source: &mut RunSource,
    mut family: RateFamily<'d>,
    number: usize,
    entries: &mut Vec<Contender<'d>>,
) -> RateResponse {
    let proofs = prove_verdicts(source, &mut family);
    let is_certain = |proof: &Option<Proof>| {
        proof.as_ref().is_some_and(|own| own.interval().low == own.interval().high)
    };
    let points: Vec<(Rates, f64)> =
        family.iter().map(|(_, case)| (Rates::of(&case.subject.model), case.precision())).collect();
    let open = points.iter().zip(&proofs).filter(|(_, proof)| !is_certain(proof));
    let open = Vec::from_iter(open.map(|(point, _)| point.clone()));
    let spent = Vec::from_iter(family.iter().map(|(_, case)| case.budget.clone()));
    let lead = &mut family[0].1;
    let mut response = RateResponse::new(lead);
    response.budgets_apart = true;
    let analysis = lead.analysis();
    let time = analysis.max_time.map(|time| Seconds(time.0 * points.len() as f64));
    lead.budget = Budget::new(analysis.max_runs, time, analysis.on_error);
    cover(&mut lead.experiment(source, "survey"), &mut response, &open);
    let budget = lead.budget.clone();

    for ((request, mut case), (rates, _), proof, spent) in
        itertools::izip!(family, &points, &proofs, spent)
    {
        if let Some(proof) = proof.as_ref().filter(|_| is_certain(proof) || spent.has_failed()) {
            case.budget = spent;
            let mut finding = Finding::of_proof(source, &case, proof);
            finding.account(&case, &case.budget);
            entries.push(Contender {
                request,
                assessment: Assessment { case, finding, basis: Basis::Other },
                seen: None,
            });
            continue;
        }
        let seen = response.estimate_at(rates);
        case.budget = budget.clone();
        case.budget.runs =
            spent.runs + seen.as_ref().map_or(0, |seen| response.anchors[seen.anchor].runs);
        let mut finding =
            response.finding(source, &case, seen.as_ref(), case.analysis().confidence);
        if let Some(seen) =
            seen.as_ref().filter(|seen| !finding.settled && seen.sample.doubt().is_none())
        {
            finding.fall_short(&case, seen.sample.runs_to_settle(&case));
        }
        if let Some(proven) = proof.as_ref().map(Proof::proven).or(finding.proven.clone()) {
            finding.support(&case, proven);
        }
        finding.details.shared_runs = Some(budget.runs);
        finding.account(&case, &case.budget);
        let assessment = Assessment { case, finding, basis: Basis::Other };
        entries.push(Contender { request, assessment, seen: seen.map(|seen| (number, seen)) });
    }
    response
}

/// For each case, a proof of its verdict as far as that goes. They share their single faults.
fn prove_verdicts(source: &mut RunSource, family: &mut RateFamily) -> Vec<Option<Proof>> {
    let mut proofs: Vec<Option<Proof>> = Vec::new();
    for (_, case) in family {
        let mut proof = begin_proof(source, case);
        if let Some(proof) = &mut proof {
            proofs.iter().flatten().for_each(|earlier| proof.inherit(earlier));
            let (aim, reach) = (case.verdict_aim(), case.proof_reach());
            let _stopped = proof.pursue(&mut case.experiment(source, "proof"), aim, reach);
        }
        proofs.push(proof);
    }
    proofs
}

/// Reaches each point's precision. Each new anchor serves the most outlying point that is still open,
/// from as far in as it can, so that few are needed.
fn cover(experiment: &mut Experiment, response: &mut RateResponse, points: &[(Rates, f64)]) {
    let mut open: Vec<&(Rates, f64)> = points.iter().collect();
    while experiment.source.halt.is_none() && !experiment.budget.has_failed() {
        let remoteness = |from: &&(Rates, f64)| -> f64 {
            open.iter().map(|to| from.0.distance(&to.0).min(FAR_APART).powi(2)).sum()
        };
        let by_remoteness = |a: &_, b: &_| remoteness(a).total_cmp(&remoteness(b));
        let Some(outlier) = open.iter().copied().max_by(by_remoteness) else { return };
        let is_near =
            |point: &&(Rates, f64)| point.0.distance(&outlier.0) <= 0.8 * libm::log(REACH);
        let near = open.iter().copied().filter(is_near);
        let (centre, precision) = near.min_by(by_remoteness).unwrap_or(outlier).clone();
        let _spent = response.anchor(experiment, &centre, precision);
        open.sort_by(|a, b| centre.distance(&a.0).total_cmp(&centre.distance(&b.0)));
        open.retain(|(rates, precision)| {
            let reached = response.extend(experiment, rates, *precision);
            !matches!(reached, Ok(Some(_))) && *rates != centre
        });
    }
}

impl Contender<'_> {
    /// Designs with no estimate rank by their lower bound.
    fn score(&self) -> f64 {
        let finding = &self.assessment.finding;
        let has_figures = (finding.runs > 0 || finding.life.is_some())
            && finding.error.as_ref().is_none_or(|error| !error.aborted);
        if has_figures {
            finding.figure().estimate.unwrap_or(finding.figure().low)
        } else {
            f64::INFINITY
        }
    }

    /// On common random numbers wherever the two can have them.
    fn ratio(
        &self,
        source: &mut RunSource,
        reference: &Contender,
        responses: &[RateResponse],
        confidence: Probability,
        finding: &mut Finding,
    ) -> Option<Ratio> {
        let (own, base) = (&self.assessment, &reference.assessment);
        let measured = own.finding.measured().zip(base.finding.measured())?;
        let paired = match (&self.seen, &reference.seen, &own.basis, &base.basis) {
            (Some((response, own)), Some((other, base)), ..)
                if (response, own.anchor) == (other, base.anchor) =>
            {
                ratio::reweighted(
                    &responses[*response].anchors[own.anchor].estimator,
                    own,
                    base,
                    confidence,
                )
            }
            (
                ..,
                Basis::MonteCarlo { given, runs, violating },
                Basis::MonteCarlo { given: their_given, runs: theirs, violating: others },
            ) if given == their_given && own.finding.seed == base.finding.seed => {
                Some(ratio::counted(violating, others, *runs.min(theirs), confidence))
            }
            _ => {
                let estimators = self.estimator(responses).zip(reference.estimator(responses));
                estimators.and_then(|(a, b)| {
                    ratio::weighted(source, [(&own.case, a), (&base.case, b)], confidence, finding)
                })
            }
        };
        Some(
            paired.unwrap_or_else(|| {
                crate::stats::ratio_independent(measured.0, measured.1, confidence)
            }),
        )
    }

    /// The one whose proposal serves this design, unless it is one of many that share theirs.
    fn estimator<'a>(
        &'a self,
        responses: &'a [RateResponse],
    ) -> Option<&'a crate::rare::Estimator> {
        match (&self.assessment.basis, &self.seen) {
            (Basis::Weighted(estimator), _) => Some(estimator),
            (_, Some((response, seen))) if seen.ratios.is_none() => {
                Some(&responses[*response].anchors[seen.anchor].estimator)
            }
            _ => None,
        }
    }
}
