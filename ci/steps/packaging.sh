# shellcheck shell=bash
# Each way to install gives a binary that runs an example outside the checkout, as the build does.
source ci/program.sh

# Prints the results that the binary $1 gets in an empty folder and a bare environment.
results_of() (
    cd "$(mktemp -d --tmpdir="$scratch")" || exit
    env -i "$1" init --example water_tank >/dev/null
    env -i "$1" check water_tank.toml --design base --json |
        python -c 'import json, sys; print(json.load(sys.stdin)["results"])'
)
results_of "$(command -v rarefault)" >"$scratch/expected"

try() {
    results_of "$scratch/$1/bin/rarefault" | diff "$scratch/expected" -
    echo "installed from the $1, it gives the same results"
}

# Unstripped, the wheel takes the build as it stands.
maturin build --quiet --locked --strip false --out "$scratch/dist"
python -m venv --without-pip "$scratch/wheel"
pip --python "$scratch/wheel/bin/python" install --quiet --no-index "$scratch"/dist/*.whl
try wheel

# These two compile all of rarefault from what was shipped, but with no optimisation and on the
# dependencies that the tests have built.
install() {
    cargo install --quiet --locked --debug --config profile.dev.package.rarefault.opt-level=0 \
        --target-dir "$CARGO_TARGET_DIR" --root "$scratch/$1" "${@:2}"
    try "$1"
}

install repository --git "file://$PWD" --rev "$(git rev-parse HEAD)"

cargo package --quiet --locked --no-verify --allow-dirty --target-dir "$scratch"
# With the archive's own old dates, Cargo would take an earlier build for this one.
tar --extract --touch --file "$scratch"/package/rarefault-*.crate --directory "$scratch"
install archive --path "$scratch"/rarefault-*/
