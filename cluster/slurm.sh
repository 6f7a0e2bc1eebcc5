#!/usr/bin/env bash
# Starts Ray on the allocated nodes and launches a campaign on it. From an activated environment
# that all nodes share:    sbatch cluster/slurm.sh FILE [options of `campaign launch`]
# A job that is requeued or submitted again resumes.
#SBATCH --job-name=uavsim
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=1
#SBATCH --exclusive
#SBATCH --time=04:00:00
#SBATCH --requeue
#SBATCH --signal=B:TERM@120
set -euo pipefail

RAY_AUTH_TOKEN=$(python -c 'import secrets; print(secrets.token_hex(32))')
export RAY_AUTH_TOKEN RAY_AUTH_MODE=token RAY_USAGE_STATS_ENABLED=0
export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1

# This script runs on the first node, which becomes the head.
head_node=$SLURMD_NODENAME
port=$((20000 + SLURM_JOB_ID % 10000))
head_cores=$((SLURM_CPUS_ON_NODE > 1 ? SLURM_CPUS_ON_NODE - 1 : 1))  # One is left to the driver.

ray start --head --block --port "$port" --num-cpus "$head_cores" --include-dashboard false &
for _ in $(seq 60); do
    ray health-check --address "$head_node:$port" 2>/dev/null && break
    sleep 2
done
if ((SLURM_JOB_NUM_NODES > 1)); then
    others=$((SLURM_JOB_NUM_NODES - 1))
    srun --nodes "$others" --ntasks "$others" --exclude "$head_node" --no-kill --kill-on-bad-exit=0 \
        ray start --block --address "$head_node:$port" &
fi

# With exec, SLURM's warning reaches the launch, which stores what has landed. SLURM ends Ray.
exec uavsim campaign launch "$@" --address "$head_node:$port"
