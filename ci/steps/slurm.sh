# shellcheck shell=bash
REPEATS=1 ci/slurm.sh
