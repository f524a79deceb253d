#!/usr/bin/env bash
# A nightly gate, to copy into your project: `nightly.sh STUDY... [OPTIONS OF rarefault check]`.
#
# It fails where a verdict is not as expected, or a failure probability has risen since the
# baseline, or where a requirement of the baseline has changed or is gone.
# The first job that passes becomes the baseline and stays it, so that small rises cannot
# add up unseen.
#
#   RAREFAULT_OUT        the folder for the reports             (rarefault-out)
#   RAREFAULT_BASELINE   the baseline's file                    (rarefault-baseline/report.json)
#   RAREFAULT_FACTOR     the rise that must be seen             (2)
#   RAREFAULT_ACCEPT     `true` makes this job the new baseline, if its verdicts are as expected
#   RAREFAULT_NEEDS_BASELINE   `true` fails where there is no baseline, in place of making one
set -euo pipefail

out=${RAREFAULT_OUT:-rarefault-out}
baseline=${RAREFAULT_BASELINE:-rarefault-baseline/report.json}

compare=()
if [[ -f $baseline && ${RAREFAULT_ACCEPT:-} != true ]]; then
    compare=(--baseline "$baseline" --strict-baseline)
elif [[ ${RAREFAULT_NEEDS_BASELINE:-} == true && ${RAREFAULT_ACCEPT:-} != true ]]; then
    echo "There is no baseline at $baseline. To make one, run with RAREFAULT_ACCEPT=true." >&2
    exit 2
else
    echo "This job is compared with no baseline. If it passes, it becomes $baseline." >&2
fi

status=0
rarefault check --out "$out" --regression-factor "${RAREFAULT_FACTOR:-2}" "${compare[@]}" "$@" ||
    status=$?

if [[ -n ${GITHUB_STEP_SUMMARY:-} && -f $out/summary.md ]]; then
    cat -- "$out/summary.md" >>"$GITHUB_STEP_SUMMARY"
fi
if ((status == 0 && ${#compare[@]} == 0)); then
    mkdir -p -- "$(dirname -- "$baseline")"
    cp -- "$out/report.json" "$baseline"
fi
exit "$status"
