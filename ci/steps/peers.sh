# shellcheck shell=bash
# The importer and the bundled units against FMPy, and the monitor against RTAMT.
source ci/program.sh

# Only its OpenModelica exports are wanted, so its dependencies are left out.
pip install --quiet --disable-pip-version-check --no-deps --no-compile \
    --target "$scratch/packages" gemseo-fmu==3.1.1

python ci/checks/traces.py "$scratch/packages/gemseo_fmu/problems/fmu_files/linux" "$scratch"
python ci/checks/formulas.py "$scratch"
