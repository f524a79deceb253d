# shellcheck shell=bash
# For steps that use the tool: one release build on the path, and a folder that goes with the step.

cargo build --release --locked
export PATH=$CARGO_TARGET_DIR/release:$PATH

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
