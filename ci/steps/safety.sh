# shellcheck shell=bash
# Campaigns against SCRAM, and the figures of a life against whole lives in continuous time.
source ci/program.sh

python ci/checks/fault_trees.py "$scratch"
python ci/checks/lives.py "$scratch"
