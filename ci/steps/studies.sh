# shellcheck shell=bash
# Every bundled study reaches the verdicts that it expects, and the README shows the main job truly.
source ci/program.sh

rarefault check fault_models/ffcs.toml --quiet | tee "$scratch/main-job"
awk '/^```text/ { inside = 1; next } /^```/ { inside = 0 } inside && NF' README.md >"$scratch/shown"
test -s "$scratch/shown"
if grep --invert-match --line-regexp --fixed-strings --file "$scratch/main-job" "$scratch/shown"; then
    echo "the README shows these lines, but the main job does not print them"
    exit 1
fi

shopt -s extglob
others='fault_models/!(ffcs).toml'
# shellcheck disable=SC2086  # The pattern is meant to expand.
rarefault check $others --quiet
