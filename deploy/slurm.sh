#!/usr/bin/env bash
# Runs a scenario on the ranks of a Slurm job, with a build that has the feature `mpi`:
#
#     sbatch deploy/slurm.sh SCENARIO RUN [OPTIONS OF `tidewarp run`...]
#
# Both folders must be on a file system that all nodes share. A job that is requeued, or submitted
# again, goes on from its last checkpoint.
#SBATCH --job-name=tidewarp
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=16
#SBATCH --time=01:00:00
#SBATCH --requeue
set -euo pipefail

if [ $# -lt 2 ]; then
    echo "usage: sbatch $0 SCENARIO RUN [OPTIONS...]" >&2
    exit 2
fi
exec mpirun --bind-to none -np "$SLURM_NTASKS" "${TIDEWARP:-tidewarp}" run "$1" --out "$2" \
    --provider mpi --threads "${SLURM_CPUS_PER_TASK:-1}" --resume "${@:3}"
