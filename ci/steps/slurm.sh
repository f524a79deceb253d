# shellcheck shell=bash
source ci/program.sh

REPEATS=1 RUNS=5000 ci/slurm.sh "$(command -v rarefault)"
