# shellcheck shell=bash
# For steps that use the program: the tests' build on the path, and a folder that goes with the step.
# A release build gives the same results, and takes longer to make than it would save.

cargo build --locked
export PATH=$CARGO_TARGET_DIR/debug:$PATH

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
