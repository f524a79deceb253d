# shellcheck shell=bash
# Model descriptions from real exporters. They are others' files, so they lie outside the project.
folder=${RAREFAULT_DESCRIPTIONS:-../shared/fmi/descriptions}
if [[ -z ${RAREFAULT_DESCRIPTIONS:-} && ! -d $folder ]]; then
    echo "NOT CHECKED: there is no $folder, and RAREFAULT_DESCRIPTIONS names no other folder"
    exit 0
fi

source ci/program.sh
python ci/checks/descriptions.py "$folder"
