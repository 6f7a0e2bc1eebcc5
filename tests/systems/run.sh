#!/usr/bin/env bash
# Runs this checkout with Windows' Python under Wine, or with aarch64's under QEMU:
#   run.sh wine|qemu               the whole check
#   run.sh wine|qemu ARGUMENT...   that Python, with these arguments
# It needs root, micromamba, and Debian's wine, wine64, binutils, qemu-user and iproute2. After the
# install, everything runs in new namespaces with no route out, and ends with them.
set -euo pipefail
root=$(cd "$(dirname "$0")/../.." && pwd)
system=$1
shift
work=${SYSTEMS_DIR:-$root/build/systems}/$system
prefix=$work/python
export PATH=$root/.venv/bin:$PATH

install() {
    local conda_platform=$1 wheel_platform=$2 packages=$prefix/$3
    shift 3
    micromamba create --yes --quiet --prefix "$prefix" --platform "$conda_platform" \
        --override-channels --channel conda-forge python=3.11 "$@"
    uv pip install --quiet --python python --python-version 3.11 --only-binary :all: \
        --python-platform "$wheel_platform" --target "$packages" \
        --constraint "$root/constraints.txt" --requirements "$root/pyproject.toml"
    rm -r "$packages/ray"  # So that nothing can start it.
}
install_wine() {
    install win-64 windows Lib/site-packages
    ld -m i386pep --shared --entry 0 -o "$prefix/bcryptprimitives.dll" \
        "$root/tests/systems/bcryptprimitives.def"
}
install_qemu() {
    install linux-aarch64 aarch64-manylinux_2_28 lib/python3.11/site-packages \
        libstdcxx sysroot_linux-aarch64
    # The emulator would take minutes for this.
    python -m compileall -q "$prefix"/lib/python3.11/site-packages/{numba,numpy,pydantic} -x /tests/
}

if [[ ${1:-} != inside ]]; then
    [[ -e $work/installed ]] || "install_$system"
    touch "$work/installed"
    exec unshare --net --pid --fork --mount-proc --kill-child bash "$0" "$system" inside "$@"
fi

shift
ip link set lo up
export UAVSIM_CACHE_DIR=${UAVSIM_CACHE_DIR:-${XDG_CACHE_HOME:-$HOME/.cache}/uavsim}
export HOME=$work/home PYTHONPATH=$root OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
unset PYTHONDONTWRITEBYTECODE  # uv installs none, and each start would compile all libraries.
mkdir -p "$HOME"
cd "$HOME"

on_wine() {
    # Wine's own C library lacks functions that NumPy calls, so Microsoft's comes first.
    export WINEDLLOVERRIDES='ucrtbase=n,b;winedbg.exe='
    # Wine's Python cannot use streams that are files, so they are pipes.
    : | WINEPREFIX=$work/wine WINEDEBUG=-all WINEPATH="Z:$prefix;Z:$prefix/Library/bin" \
        PYTHONPATH=Z:$root UAVSIM_CACHE_DIR=Z:$work/cache wine "$prefix/python.exe" "$@" 2>&1 | cat
}
on_qemu() {
    UAVSIM_CACHE_DIR=$work/cache qemu-aarch64 \
        -cpu neoverse-n1 -L "$prefix/aarch64-conda-linux-gnu/sysroot" "$prefix/bin/python3.11" "$@"
}

if (($#)); then
    "on_$system" "$@"
    exit
fi
for flight in mission beams; do
    "on_$system" -m tests.systems.flights fly "$flight" "$flight.npz"
    python -m tests.systems.flights compare "$flight" "$flight.npz"
done
if [[ $system == wine ]]; then
    on_wine -m tests.systems.session --workers 0
fi
