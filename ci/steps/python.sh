# shellcheck shell=bash
# The Python package from its wheel, outside the checkout; FMUs written in Python; the MATLAB example.
source ci/program.sh

# Unstripped, the wheel takes the build as it stands.
maturin build --quiet --locked --strip false --out "$scratch/dist"
pip install --quiet --disable-pip-version-check --no-index --target "$scratch/site" "$scratch"/dist/*.whl

project=$PWD
cd "$scratch" || exit
PYTHONPATH=$scratch/site pytest --quiet -p no:cacheprovider "$project/python/tests"

rarefault init --example water_tank --quiet
octave-cli --path "$project/examples" --eval "
    report = check_study('water_tank.toml', 'results');
    assert(strcmp(report.results{1}.verdict, 'pass') && report.results{1}.failure.high < 1)"
