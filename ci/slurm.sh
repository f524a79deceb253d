#!/bin/bash
# Tests `--cluster slurm` on a real controller and two nodes, which live in namespaces of their own
# on this machine and end with this script. It needs Debian, and root or sudo.
#
#   [REPEATS=2] [RUNS=12000] ci/slurm.sh [BINARY]
set -euo pipefail
cd "$(dirname "$0")/.."

if [ "${1:-}" != --inside ]; then
    [ $# -gt 0 ] || cargo build --release --locked
    binary=$(realpath "${1:-${CARGO_TARGET_DIR:-target}/release/rarefault}")
    as_root=()
    [ "$(id -u)" -eq 0 ] || as_root=(sudo)
    packages=(slurmctld slurmd slurm-client munge iproute2 procps jq)
    if ! dpkg -s "${packages[@]}" >/dev/null 2>&1; then
        "${as_root[@]}" apt-get update -qq
        "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
            apt-get install -y -qq --no-install-recommends "${packages[@]}"
    fi
    work=$(mktemp -d)
    trap 'rmdir "$work"' EXIT
    # When the first process of a PID namespace ends, the kernel ends all others in it.
    "${as_root[@]}" env REPEATS="${REPEATS:-2}" RUNS="${RUNS:-12000}" \
        timeout --kill-after=5 1200 unshare --net --uts --pid --mount-proc --fork \
        --kill-child ci/slurm.sh --inside "$binary" "$work"
    exit
fi

binary=$2 work=$3 project=$PWD

fail() {
    echo "FAILED: $*" >&2
    tail -n 8 "$work"/{controller,one,two}.log "$work"/home/slurm-*.out >&2 || true
    exit 1
}

trap 'fail "line $LINENO: $BASH_COMMAND"' ERR

# Waits up to $1 seconds for a command to succeed.
await() {
    local deadline=$((SECONDS + $1))
    shift
    until "$@"; do
        [ "$SECONDS" -lt "$deadline" ] || fail "waited in vain for: $*"
        sleep 0.1
    done
}

start_cluster() {
    mount -t tmpfs -o mode=755 tmpfs "$work"
    mkdir -p "$work"/{state,spool/one,spool/two,node,home/tmp,home/bin}
    hostname localhost
    ip link set lo up
    # Slurm's name look-ups fail on a machine whose only address is 127.0.0.1.
    ip address add 127.0.0.2/8 dev lo
    export SLURM_CONF=$work/slurm.conf
    cat >"$SLURM_CONF" <<CONF
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
SlurmUser=root
AuthInfo=socket=$work/munge.socket,cred_expire=10
StateSaveLocation=$work/state
SlurmdSpoolDir=$work/spool/%n
SlurmctldPidFile=$work/controller.pid
SlurmdPidFile=$work/%n.pid
SlurmdParameters=config_overrides
SchedulerParameters=sched_interval=1,batch_sched_delay=0
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
DefMemPerCPU=1024
MpiDefault=none
ReturnToService=2
NodeName=one NodeHostname=localhost NodeAddr=127.0.0.1 Port=17001 CPUs=1 RealMemory=2048
NodeName=two NodeHostname=localhost NodeAddr=127.0.0.1 Port=17002 CPUs=1 RealMemory=2048
PartitionName=all Nodes=one,two Default=YES State=UP
CONF
    mungekey --create --keyfile="$work/munge.key"
    munged --foreground --force --key-file="$work/munge.key" --socket="$work/munge.socket" \
        --pid-file="$work/munge.pid" --seed-file="$work/munge.seed" >"$work/munge.log" 2>&1 &
    await 10 test -S "$work/munge.socket"
    slurmctld -D >"$work/controller.log" 2>&1 &
    # Each node has a temporary folder of its own, and the second sees none of the user's files.
    start_node one "$work/node"
    start_node two "$work/node" "$work/home"
    await 30 nodes_are_idle
}

# Starts the node $1 with empty folders in place of the other arguments.
start_node() {
    # shellcheck disable=SC2016
    unshare --mount sh -ec 'for hidden; do mount -t tmpfs tmpfs "$hidden"; done; exec slurmd -D -N "$0"' \
        "$@" >"$work/$1.log" 2>&1 &
}

nodes_are_idle() { [ "$(sinfo --noheader --format='%t %D' 2>/dev/null)" = "idle 2" ]; }
no_tool_runs() { ! pgrep -x rarefault >/dev/null; }
checkpoint_has_runs() { [ -n "$(find "$1" -maxdepth 1 -type f -size +2k -name checkpoint 2>/dev/null)" ]; }
on_cluster() { salloc --quiet --nodes=2 --ntasks=2 rarefault "$@" --cluster slurm; }
job_shows() { [[ $(scontrol show job "$id") == *"$1"* ]]; }

# The command after $1 and $2 must end with the exit code $1, and say $2.
is_refused() {
    local status=0
    "${@:3}" >refusal.txt 2>&1 || status=$?
    if [ "$status" -ne "$1" ] || ! grep -q "$2" refusal.txt; then
        fail "exit $status: $(cat refusal.txt)"
    fi
}

same_results() {
    [ "$(jq '.results | length' "$1")" -gt 0 ] || fail "$1 has no results"
    diff <(jq .results "$1") <(jq .results "$2") || fail "$2 differs from $1"
}

# The oldest process that runs a copy of the tool on the node $1: its worker.
worker_on() {
    local pid
    for pid in $(pgrep -f "^$work/node/.*/rarefault worker"); do
        if grep -sqxz "SLURMD_NODENAME=$1" "/proc/$pid/environ"; then
            echo "$pid"
            return
        fi
    done
    return 1
}

nothing_is_left() {
    await 20 no_tool_runs
    await 20 nodes_are_idle
    local node
    for node in one two; do
        [ -z "$(ls -A "/proc/$(cat "$work/$node.pid")/root$work/node")" ] || fail "files are left on $node"
    done
    [ -z "$(ls -A "$TMPDIR")" ] || fail "files are left in $TMPDIR"
}

start_cluster
cp "$binary" "$work/home/bin/rarefault"
cp fault_models/ffcs.toml "$work/home"
cd "$work/home"
export PATH=$work/home/bin:$PATH TMPDIR=$work/home/tmp RAREFAULT_NODE_TMPDIR=$work/node

echo "Outside an allocation, it says what to do"
is_refused 2 sbatch rarefault check ffcs.toml --cluster slurm

echo "The fuel system gives the same results as on one machine"
rarefault check ffcs.toml --json --quiet >local.json
on_cluster check ffcs.toml --json --quiet >cluster.json
same_results local.json cluster.json
jq -rs '"  \(.[0].timing.seconds | round) s here, \(.[1].timing.seconds | round) s on the cluster"' local.json cluster.json
nothing_is_left

echo "A worker of another build is refused"
mkdir other
cat >other/sbcast <<SBCAST
#!/bin/sh
case \$3 in */rarefault) set -- "\$1" "$PWD/other/build" "\$3" ;; esac
exec /usr/bin/sbcast "\$@"
SBCAST
{ cat bin/rarefault; echo; } >other/build
chmod +x other/*
PATH=$PWD/other:$PATH is_refused 4 "another version" on_cluster check ffcs.toml
nothing_is_left

# Runs that all take the same time, about a millisecond.
steady=(estimate ffcs.toml --design base --method mc --runs "$RUNS" --no-shortcuts --json --quiet)

echo "Throughput through srun, as a share of two local workers', start included (target: 85%)"
for _ in $(seq "$REPEATS"); do
    rarefault "${steady[@]}" --jobs 2 --out steady >steady.json
    on_cluster "${steady[@]}" --out steady >cluster.json
    same_results steady.json cluster.json
    jq -rs --arg load "$(cut -d' ' -f1 /proc/loadavg)" \
        'map(.timing.seconds) | "  \(100 * .[0] / .[1] | round)% in \(.[1] | round) s, at load \($load)"' \
        steady.json cluster.json
done

# Starts the steady job, and sends the signal $1 to the second node's worker once runs are saved.
signal_worker() {
    on_cluster "${steady[@]}" --out "$1" >"$1.json" &
    job=$!
    await 20 worker_on two >/dev/null
    await 30 checkpoint_has_runs "$1"
    sleep 1
    victim=$(worker_on two) || fail "the job ended before its worker could be signalled"
    kill "-$1" "$victim"
}

echo "A worker that is killed half-way is replaced, and changes nothing"
signal_worker KILL
await 20 test ! -e "/proc/$victim"
await 20 worker_on two >/dev/null
wait "$job"
same_results steady.json KILL.json
nothing_is_left

echo "The runs of a worker that stalls go to the other"
signal_worker STOP
wait "$job"
same_results steady.json STOP.json
nothing_is_left

echo "A job resumes when Slurm requeues it, and when it requeues itself before its time limit"
id=$(sbatch --parsable --nodes=2 --ntasks=2 "$project/ci/rarefault.sbatch" "${steady[@]}")
await 30 checkpoint_has_runs "rarefault-$id"
scontrol requeue "$id"
await 30 job_shows Restarts=1
await 60 job_shows JobState=RUNNING
await 20 worker_on two >/dev/null
sleep 1
scancel --batch --signal=USR1 "$id"
await 30 job_shows Restarts=2
await 120 job_shows JobState=COMPLETED
same_results steady.json "rarefault-$id/report.json"
jq -es '.[1].timing.steps < .[0].timing.steps' steady.json "rarefault-$id/report.json" >/dev/null ||
    fail "the requeued job started again from its first run"
nothing_is_left

echo "All cluster tests passed"
