# shellcheck shell=bash
ci/slurm.sh
