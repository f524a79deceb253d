# shellcheck shell=bash
source ci/program.sh

REPEATS=1 RUNS=8000 ci/slurm.sh "$(command -v rarefault)"
