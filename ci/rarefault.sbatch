#!/bin/bash
# A rarefault job on a Slurm cluster, which goes on in a new allocation if it runs out of time:
#
#   sbatch rarefault.sbatch check study.toml
#
#SBATCH --job-name=rarefault
#SBATCH --ntasks=64
#SBATCH --mem-per-cpu=1G
#SBATCH --time=04:00:00
#SBATCH --signal=B:USR1@120
#SBATCH --requeue
#SBATCH --no-kill
#SBATCH --open-mode=append

# The reports and the checkpoint go here. A requeued job keeps its number, and so finds them again.
out="rarefault-$SLURM_JOB_ID"

rarefault "$@" --cluster slurm --out "$out" --resume &
tool=$!

# Two minutes before the time limit: have the checkpoint saved, and queue the job again.
out_of_time() {
    kill -TERM "$tool"
    wait "$tool"
    status=$?
    if [ "$status" -eq 130 ]; then
        scontrol requeue "$SLURM_JOB_ID"
    fi
    exit "$status"
}
trap out_of_time USR1

wait "$tool"
