//! What tells a job's own checkpoint from that of another job.

use serde::de::IgnoredAny;

use super::inquiry::Inquiry;
use super::selection::Chosen;
use crate::analysis::Request;
use crate::bundled::BUILTIN;
use crate::pool::DigestAliases;
use crate::study::UsedFile;

/// All that the results depend on. Stored checkpoints hold this text, so it must not change.
pub fn fingerprint(inquiry: &Inquiry, chosen: &[Chosen], aliases: &DigestAliases) -> String {
    let request = |Chosen { request: Request { design, properties, .. }, .. }: &Chosen| {
        let mut files = design.files.clone();
        files.iter_mut().for_each(|used| aliases.apply(&mut used.sha256));
        let factor = design.analysis.regression_factor;
        serde_json::json!([design.name, design.resolved, files, properties, factor])
    };
    let requests: Vec<_> = chosen.iter().map(request).collect();
    serde_json::json!([inquiry.question(), inquiry.terms(), requests]).to_string()
}

/// The digests that the bundled FMUs of `chosen` had in the job of the `stored` fingerprint. They
/// differ from one build of the program to the next, though the models do not.
pub fn earlier_builds(chosen: &[Chosen], stored: &str) -> DigestAliases {
    type StoredRequest = (IgnoredAny, IgnoredAny, Vec<UsedFile>, IgnoredAny, IgnoredAny);
    let (_, _, requests): (IgnoredAny, IgnoredAny, Vec<StoredRequest>) =
        serde_json::from_str(stored).unwrap_or_default();
    let earlier = requests.iter().flat_map(|request| &request.2);
    let files = chosen.iter().flat_map(|one| &one.request.design.files);
    let bundled =
        files.filter(|used| used.key.starts_with("fmus.") && used.file.starts_with(BUILTIN));
    let alias = |used: &UsedFile| {
        let same = earlier.clone().find(|other| other.file == used.file)?;
        Some((used.sha256.clone(), same.sha256.clone()))
    };
    DigestAliases(bundled.filter_map(alias).collect())
}
