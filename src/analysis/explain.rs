//! Why a property fails: what each fault's rate does to it, by which routes, and one plain example.

use super::case::Case;
use super::finding::{Counterexample, CutSet, Finding, Sensitivity};
use crate::experiment::{Budget, Experiment, RunSource, SamplePath, Subject};
use crate::faults::{Laws, Stream};
use crate::quantity::Seconds;
use crate::rare::{Violations, log_rate_ratio};
use crate::scenario::{Grain, MEDIAN, Shrunk, shrink};
use crate::scenario::{StoredScript, tell};
use crate::study::OnError;

/// The violating runs that are shrunk for one that is a good example.
const CANDIDATES: usize = 4;

/// The cut sets whose occurrences are counted.
const MAX_COUNTED: usize = 24;

/// What came of shrinking a sample of violating runs. None of its runs counts towards a figure.
pub struct Explanation {
    subject: Subject,
    /// Each run as it was, with its weight and its cut set.
    specimens: Vec<(SamplePath, f64, Vec<String>)>,
    /// For the likeliest cut sets: their faults, each as often as it must occur.
    occurrences: Vec<(Vec<String>, Vec<String>)>,
    example: Option<SamplePath>,
    runs: u64,
}

impl Explanation {
    /// `witness` serves as the example if there are no violations.
    pub fn new(
        source: &mut RunSource,
        case: &Case,
        subject: &Subject,
        violations: &Violations,
        witness: Option<&SamplePath>,
    ) -> Self {
        let (analysis, laws) = (case.analysis(), &*subject.laws);
        // Runs that crash or hang are slow, and shrinking them makes more of the kind.
        let (count, tries) = match case.budget.errors {
            0 => ((case.budget.runs as usize / 20).clamp(16, 400), 2000),
            _ => (CANDIDATES, 20),
        };
        let on_error = match analysis.on_error {
            OnError::Abort => OnError::Overlook,
            other => other,
        };
        let time = analysis.max_time.map(|time| Seconds(time.0 / 5.0));
        let mut budget = Budget::new(u64::MAX, time, on_error);
        let chance = Stream::seeded("explanation", analysis.seed);
        let experiment = &mut Experiment::new(source, &mut budget, subject.clone(), chance);
        experiment.announce("explaining", None);

        let sample = violations.specimens(count);
        let paths = sample.iter().map(|specimen| specimen.0.clone()).collect();
        let shrunk = shrink(experiment, paths, Grain::Faults, tries).unwrap_or_default();
        let specimens = sample.iter().zip(&shrunk).filter(|(_, shrunk)| shrunk.is_minimal);
        let specimens = specimens
            .map(|(&(path, weight), shrunk)| (path.clone(), weight, cut_set(laws, shrunk)));
        let mut explanation = Self {
            subject: subject.clone(),
            specimens: specimens.collect(),
            occurrences: Vec::new(),
            example: None,
            runs: 0,
        };

        for CutSet { faults, .. } in explanation.routes(None).into_iter().take(MAX_COUNTED) {
            let mut own = Vec::from_iter(shrunk.iter().filter(|own| cut_set(laws, own) == faults));
            own.sort_by_key(|own| own.scenario.occurrences.len());
            let paths = own.iter().take(CANDIDATES / 2).map(|own| own.path.clone()).collect();
            let bare = shrink(experiment, paths, Grain::Occurrences, tries).unwrap_or_default();
            let Some(simplest) = bare.iter().min_by_key(|own| own.scenario.occurrences.len())
            else {
                break;
            };
            let counts = simplest.scenario.counts(laws);
            let count = |name: &String| {
                laws.faults
                    .iter()
                    .position(|law| law.name == *name)
                    .map_or(1, |at| counts[at].max(1))
            };
            let each =
                faults.iter().flat_map(|name| vec![name.clone(); count(name) as usize]).collect();
            explanation.occurrences.push((faults, each));
        }
        let likeliest = explanation.routes(None).into_iter().next().map(|cut_set| cut_set.faults);
        let mut candidates: Vec<SamplePath> = shrunk
            .into_iter()
            .filter(|shrunk| Some(cut_set(laws, shrunk)) == likeliest)
            .map(|shrunk| shrunk.path)
            .chain(witness.filter(|_| sample.is_empty()).cloned())
            .take(4 * CANDIDATES)
            .collect();
        candidates.sort_by_key(|path| path.events.len());
        candidates.truncate(if count < 50 { 1 } else { CANDIDATES });
        let examples =
            shrink(experiment, candidates, Grain::Occurrences, tries).unwrap_or_default();
        let examples = examples.into_iter().map(|shrunk| shrunk.path);
        explanation.example = examples.min_by_key(|path| path.events.len());
        explanation.runs = budget.runs;
        explanation
    }

    /// Adds it to a finding at the subject's rates, or at `ratios` times them.
    pub fn add_to(&self, finding: &mut Finding, violations: &Violations, ratios: Option<&[f64]>) {
        let Subject { model, laws, .. } = &self.subject;
        if finding.violations > 0 {
            let slopes = violations.slopes(ratios);
            let random = laws.faults.iter().enumerate();
            finding.sensitivities = random
                .filter(|(_, law)| laws.processes[law.arrival].is_random())
                .map(|(fault, law)| {
                    let (value, error) = slopes.of(fault);
                    Sensitivity { fault: law.name.clone(), value, error }
                })
                // Where every weight is too small for a double, there is no slope to give.
                .filter(|sensitivity| sensitivity.value.is_finite())
                .collect();
            finding.routes = self.routes(ratios);
        }
        let is_possible = |path: &&SamplePath| self.factor(path, ratios) > 0.0;
        finding.counterexample =
            self.example.as_ref().filter(is_possible).map(|path| Counterexample {
                timeline: tell(model, &path.events, path.end),
                violated_at: laws.clock.seconds(path.end),
                file: None,
                plan: StoredScript::new(laws, &path.clone().script()),
            });
        if self.runs > 0 {
            finding.details.explanation_runs = Some(self.runs);
        }
    }

    fn factor(&self, path: &SamplePath, ratios: Option<&[f64]>) -> f64 {
        ratios.map_or(1.0, |ratios| libm::exp(log_rate_ratio(&self.subject.laws, path, ratios)))
    }

    fn routes(&self, ratios: Option<&[f64]>) -> Vec<CutSet> {
        let (mut routes, mut total, mut squares) = (Vec::<CutSet>::new(), 0.0, 0.0);
        for (path, weight, faults) in &self.specimens {
            let share = weight * self.factor(path, ratios);
            (total, squares) = (total + share, squares + share * share);
            match routes.iter_mut().find(|cut_set| cut_set.faults == *faults) {
                Some(cut_set) => cut_set.share += share,
                None if share > 0.0 => {
                    let counted = self.occurrences.iter().find(|own| own.0 == *faults);
                    let mut occurrences = counted.map_or(faults, |own| &own.1).clone();
                    occurrences.sort();
                    routes.push(CutSet { faults: faults.clone(), occurrences, share, error: 0.0 })
                }
                None => {}
            }
        }
        let size = total / squares * total;
        for cut_set in &mut routes {
            cut_set.share /= total;
            // One more run on either side keeps a share of all or nothing from looking certain.
            let eased = (cut_set.share * size + 1.0) / (size + 2.0);
            cut_set.error = (eased * (1.0 - eased) / (size + 2.0)).sqrt();
        }
        routes.sort_by(|a, b| b.share.total_cmp(&a.share).then_with(|| a.faults.cmp(&b.faults)));
        routes
    }
}

/// The names of the faults and drawn parameters that are left in a run.
fn cut_set(laws: &Laws, shrunk: &Shrunk) -> Vec<String> {
    let parameters = laws.processes.iter().zip(&shrunk.scenario.parameters);
    let parameters =
        parameters.filter(|(_, variate)| **variate != MEDIAN).map(|(own, _)| &own.name);
    let faults = laws.faults.iter().zip(shrunk.scenario.counts(laws));
    let faults = faults.filter(|(_, count)| *count > 0).map(|(law, _)| &law.name);
    faults.chain(parameters).cloned().collect()
}
