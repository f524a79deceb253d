# shellcheck shell=bash
# Several nights in a project that has copied the nightly job.
source ci/program.sh

check-jsonschema --builtin-schema vendor.github-workflows ci/github-nightly.yml
check-jsonschema --builtin-schema vendor.gitlab-ci ci/gitlab-nightly.yml

nightly=$PWD/ci/nightly.sh
cd "$scratch" || exit
rarefault init --example water_tank
export GITHUB_STEP_SUMMARY=$scratch/step-summary.md
baseline=rarefault-baseline/report.json

# night WHAT STATUS [OPTION...]
night() {
    echo "--- $1"
    local status=0
    "$nightly" water_tank.toml --design base "${@:3}" || status=$?
    ((status == $2)) || { echo "exit $status, where $2 was expected" && return 1; }
}
good=(--set 'faults.pump.rate=0.0005')
worse=(--set 'faults.pump.rate=0.0015')

night "a job that fails makes no baseline" 1 --set faults.pump.rate=0.05
test ! -e $baseline

RAREFAULT_NEEDS_BASELINE=true night "a baseline that is lost is not replaced unseen" 2 "${good[@]}"
test ! -e $baseline

night "the first job that passes is the baseline" 0 "${good[@]}"
cmp rarefault-out/report.json $baseline
cp $baseline first.json

night "another seed is no regression" 0 "${good[@]}" --seed 2
night "a loosened requirement is caught" 1 "${good[@]}" --set expect=pass --set properties.no_overflow.threshold=0.6
night "a worse pump is caught" 1 "${worse[@]}"
cmp first.json $baseline
grep -q '<failure' rarefault-out/junit.xml
grep -q 'WORSE' "$GITHUB_STEP_SUMMARY"

RAREFAULT_ACCEPT=true night "it still passes, so it can be accepted" 0 "${worse[@]}"
night "and is then no regression" 0 "${worse[@]}"

night "a wrong study leaves no stale report" 2 --set no.such.key=1
test ! -e rarefault-out/junit.xml
