//! What a result says beside its numbers: errors, and the signs of an empty pass.

use super::finding::{FailedRun, Finding};
use super::plan::Plan;
use crate::diagnostic::Warning;
use crate::experiment::Ledger;
use crate::stats::Verdict;
use crate::study::Design;

/// Completes a finding with what its runs cost and showed.
pub fn note(design: &Design, property: usize, ledger: &Ledger, finding: &mut Finding) {
    (finding.runs, finding.errors) = (ledger.runs, ledger.errors);
    finding.early_stops = ledger.early_stops;
    finding.error = ledger.first_error.as_ref().map(|mishap| FailedRun {
        run: mishap.plain_run,
        time: mishap.failure.at.map(|point| design.model.clock.time_of(point)),
        cause: mishap.failure.cause.clone(),
        active_faults: mishap.failure.active_faults.clone(),
        aborted: ledger.has_failed(),
        file: None,
        log: mishap.failure.log.clone(),
        plan: Plan::new(&design.model.laws(), &mishap.script),
    });
    if ledger.has_failed() {
        finding.settled = false;
        finding.verdict = finding.verdict.map(|_| Verdict::Inconclusive);
        return;
    }
    let premises = design.model.formulas[property].implications();
    for (bit, premise) in premises.iter().enumerate() {
        if ledger.triggered >> bit & 1 == 0 && ledger.runs > 0 {
            let message = format!(
                "`{premise}` never held in any run, so what it implies was never put to the test; \
                 check its signals, and that the inputs and faults can bring it about"
            );
            finding.warnings.push(Warning::new("vacuous", message));
        }
    }
    if ledger.unsettled {
        let message = "the connections form a loop whose values did not settle in initialisation \
            mode, so the first point depends on the order of the units";
        finding.warnings.push(Warning::new("algebraic-loop", message));
    }
}
