#!/usr/bin/env bash
# Runs cluster/slurm.sh under a real one-node Slurm, cancels it, and lets a second job resume.
# It needs root, and Debian's slurmctld, slurmd, slurm-client, munge and iproute2. Everything runs
# in new namespaces with no route out, and ends with them.
set -euo pipefail
root=$(cd "$(dirname "$0")/../.." && pwd)

if [[ ${1:-} != inside ]]; then
    work=$(mktemp -d)
    trap 'rm -rf "$work"' EXIT
    unshare --net --uts --pid --fork --mount-proc --kill-child bash "$0" inside "$work"
    exit
fi

work=$2
cd "$work"
chmod 755 .
hostname localhost
ip link set lo up
ip addr add 127.0.0.2/8 dev lo
export UAVSIM_CACHE_DIR=${UAVSIM_CACHE_DIR:-${XDG_CACHE_HOME:-$HOME/.cache}/uavsim}
export PATH=$root/.venv/bin:$PATH SLURM_CONF=$work/slurm.conf HOME=$work RAY_TMPDIR=$work
export RAY_USAGE_STATS_REPORT_URL=http://127.0.0.1:9 RAY_ENABLE_UV_RUN_RUNTIME_ENV=0
echo '{}' >ray_bootstrap_config.yaml  # Without it, Ray asks cloud metadata addresses.

cat >slurm.conf <<END
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
AuthInfo=socket=$work/munge.socket
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
StateSaveLocation=$work/state
SlurmdSpoolDir=$work/spool
SlurmctldPidFile=$work/slurmctld.pid
SlurmdPidFile=$work/slurmd.pid
SlurmdParameters=config_overrides
NodeName=localhost NodeAddr=127.0.0.1 CPUs=2
PartitionName=all Nodes=localhost Default=YES State=UP
END
mkdir state spool
mungekey --create --keyfile munge.key
munged --force --key-file munge.key --socket "$work/munge.socket" --pid-file "$work/munged.pid" \
    --log-file "$work/munged.log" --seed-file "$work/munged.seed"
slurmctld -D >slurmctld.log 2>&1 &
slurmd -D >slurmd.log 2>&1 &

await() {
    for _ in $(seq 300); do
        "$@" 2>/dev/null && return
        sleep 2
    done
    tail -n 30 ./*.log ./*.out >&2
    echo "timed out: $*" >&2
    exit 1
}
is_idle() { [[ $(sinfo --noheader --format %T) == idle ]]; }
stored() { python -c 'import uavsim; print(uavsim.open_results("out").attrs["flights_stored"])'; }
has_flights() { (($(stored || echo 0) > 0)); }
submit=(sbatch --parsable --nodes 1 --time 20 "$root/cluster/slurm.sh" study.toml --out out)

printf 'schemes = ["optimal"]\nrealizations = 60\n' >study.toml
await is_idle
job=$("${submit[@]}")
await has_flights
scancel "$job"
await is_idle
before=$(stored)
((before < 60))

job=$("${submit[@]}")
await grep -q "60 of 60 flights" "slurm-$job.out"
await is_idle
scontrol show job "$job" | grep -q "JobState=COMPLETED"
grep "Flew $((60 - before)) flights" "slurm-$job.out"
python - <<'END'
import uavsim
stored = uavsim.open_results("out")["median_transmit_power_w"].sel(scheme="optimal")
for index in (0, 59):
    assert uavsim.replay("out", "optimal", index)["transmit_power_w"].median() == stored[index]
END
echo "Slurm: cancelled after $before of 60 flights, and resumed."
