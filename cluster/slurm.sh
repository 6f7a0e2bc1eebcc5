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
#SBATCH --no-kill
#SBATCH --signal=B:TERM@120
set -euo pipefail

RAY_AUTH_TOKEN=$(python -c 'import secrets; print(secrets.token_hex(32))')
export RAY_AUTH_TOKEN RAY_AUTH_MODE=token RAY_USAGE_STATS_ENABLED=0
export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1

# This script runs on the first node, which becomes the head.
head_cores=$((SLURM_CPUS_ON_NODE > 1 ? SLURM_CPUS_ON_NODE - 1 : 1))  # One is left to the driver.
head_log=$(mktemp)
trap 'jobs -p | xargs -r kill 2>/dev/null || true; wait; rm -f "$head_log"' EXIT

# Ray gives up if a part of it needs over 30 s to start, as on a busy node. So try several times.
start_head() {
    ray start --head --block --port "$1" --num-cpus "$head_cores" --include-dashboard false \
        --disable-usage-stats >"$head_log" 2>&1 &
    local head=$! deadline=$((SECONDS + 300))
    while kill -0 "$head" 2>/dev/null && ((SECONDS < deadline)); do
        grep -q "Ray runtime started" "$head_log" && return 0
        sleep 1
    done
    kill "$head" 2>/dev/null || true
    tail -n 20 "$head_log" >&2
    return 1
}
address=
for attempt in 0 1 2; do
    port=$((20000 + (3 * SLURM_JOB_ID + attempt) % 10000))
    if PYTHONUNBUFFERED=1 start_head "$port"; then
        address=$SLURMD_NODENAME:$port
        break
    fi
done
if [[ -z $address ]]; then
    echo "error: Ray's head did not start in three attempts; its output is above." >&2
    exit 1
fi

if ((SLURM_JOB_NUM_NODES > 1)); then
    others=$((SLURM_JOB_NUM_NODES - 1))
    srun --nodes "$others" --ntasks "$others" --exclude "$SLURMD_NODENAME" --no-kill \
        --kill-on-bad-exit=0 ray start --block --address "$address" &
fi

# Slurm's warning before the time limit is passed on, so that the launch stores finished flights.
uavsim campaign launch "$@" --address "$address" &
launch=$!
trap 'kill "$launch" 2>/dev/null || true' TERM
status=0
wait "$launch" || status=$?
if ((status == 128 + 15)); then  # The signal ended the wait, not the launch.
    status=0
    wait "$launch" || status=$?
fi
exit "$status"
