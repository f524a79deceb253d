# shellcheck shell=bash
# The reports stay in the target folder, with a picture of each, for a person to look at.
source ci/program.sh

rm -rf "$CARGO_TARGET_DIR/browser"
python ci/checks/browser.py "$CARGO_TARGET_DIR/browser"
